"""The lasso's design: penalised columns of length 1, clear of the unpenalised terms."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError, counted
from ..._typing import Floats, Ints, Mask
from ...data.sample import Sample
from ...diagnostics.design import check_values, without_redundant
from ...fits.fixed_effects import FixedEffects, absorber_of
from ...numerics.absorb import Absorber
from ...numerics.basis import orthonormal_basis
from ...numerics.starts import search_generator
from ...numerics.weighted import normalised

_GRAM_COLUMNS = 2500  # past this the Gram matrix is not stored, unless the design is as large
_FEWEST_SPARE_ROWS = 5
NO_WORLD = (
    "coverage turns on small coefficients that selection misses, and a world made from the fit "
    "has none."
)
PERFECT_FIT = (
    "The fit is perfect, so no inference is possible. Check whether the outcome is among the "
    "regressors, or raise the penalties."
)


@dataclass(frozen=True)
class LassoDesign:
    """``exog @ params`` is ``free_basis @ free + columns.T @ point``.

    ``exog`` and ``endog`` are the sample's times ``roots``, less any absorbed effects.
    """

    sample: Sample
    effects: FixedEffects | None
    exog: Floats
    endog: Floats
    penalised: Mask  # over the sample's terms
    free_basis: Floats  # (n, u), orthonormal
    free_to_params: Floats  # (u, u)
    overlap: Floats  # (u, p): the penalised terms' coordinates in that basis
    lengths: Floats  # (p,)
    columns: Floats  # (p, n)
    gram: Floats  # (p, p), or empty

    @classmethod
    def of(
        cls, sample: Sample, effects: FixedEffects | None, x: Floats, y: Floats, penalised: Mask
    ) -> "LassoDesign":
        basis, to_params, overlap, columns = _cleared(x, penalised)
        lengths = np.linalg.norm(columns, axis=1)
        columns /= lengths[:, None]
        stored = len(columns) <= max(_GRAM_COLUMNS, len(x))
        gram = columns @ columns.T if stored else np.empty((0, 0))
        return cls(
            sample, effects, x, y, penalised, basis, to_params, overlap, lengths, columns, gram
        )

    @property
    def n_rows(self) -> int:
        return len(self.free_basis)

    @property
    def absorber(self) -> Absorber:
        return absorber_of(self.effects)

    @property
    def spare_rows(self) -> int:
        return self.n_rows - self.free_basis.shape[1] - self.absorber.rank

    def split(self, responses: Floats) -> tuple[Floats, Floats]:
        """Responses (b, n) as coordinates on the unpenalised terms, and what no effect explains."""
        responses = self.absorber(responses.T).T
        free = responses @ self.free_basis
        return free, responses - free @ self.free_basis.T

    def basis(self, point: Floats) -> Floats:
        """Of the unpenalised terms and those that the point selects: (n, k), orthonormal."""
        if not point.any():
            return self.free_basis
        return np.hstack([self.free_basis, orthonormal_basis(self.columns[point != 0].T).q])

    def params(self, free: Floats, points: Floats) -> Floats:
        params, slopes = np.empty((len(points), len(self.penalised))), points / self.lengths
        params[:, self.penalised] = slopes
        params[:, ~self.penalised] = (free - slopes @ self.overlap.T) @ self.free_to_params.T
        return params

    def directions(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """Contrasts of the parameters as ones of the free coordinates and of the point."""
        free = contrasts[:, ~self.penalised] @ self.free_to_params
        return free, (contrasts[:, self.penalised] - free @ self.overlap) / self.lengths

    def estimated(self, point: Floats) -> Mask:
        """The terms that are unpenalised or selected."""
        estimated = ~self.penalised
        estimated[self.penalised] = point != 0
        return estimated


def build_design(given: Sample, exempt: Collection[int], last: Collection[int] = ()) -> LassoDesign:
    """``exempt`` are positions of terms. A constant is always exempt.

    Of collinear terms, those in ``last`` are dropped first, and exempt ones are kept.
    """
    check_values(given)
    is_exempt = (np.ptp(given.exog, axis=0) == 0) & (given.exog[0] != 0)
    is_exempt[list(exempt)] = True
    ranks = np.where(is_exempt, 0, 1)
    ranks[list(last)] *= 2
    sample, x, y = given, given.exog, given.endog
    if given.weights is not None:
        x, y = x * weight_roots(given)[:, None], y * weight_roots(given)
    effects, absorbed = FixedEffects.of(given), 0
    if effects is not None:
        sample, x, y = effects.cleared(given, x, y, selects=True)
        ranks, absorbed = ranks[np.isin(given.columns, sample.columns)], effects.absorber.rank
    (n, k), is_exempt = x.shape, ranks == 0
    if n < absorbed + is_exempt.sum() + _FEWEST_SPARE_ROWS:
        raise InputError(
            f"There are {counted(n, 'complete row')} and "
            f"{counted(absorbed + int(is_exempt.sum()), 'unpenalised term')}"
            f"{' or absorbed levels' * bool(absorbed)}. The lasso needs at least "
            f"{_FEWEST_SPARE_ROWS} more rows than that: add rows, or exempt fewer terms."
        )
    order = np.argsort(ranks, kind="stable")
    if k < n - absorbed and (k <= _GRAM_COLUMNS or 4 * k <= n):
        kept = np.sort(order[orthonormal_basis(x[:, order]).kept])
    else:
        kept = np.sort(order[_distinct_columns(x[:, order], is_exempt[order])])
    plain, sample = x is sample.exog, without_redundant(sample, kept)
    if is_exempt[kept].all():
        raise InputError("No term is penalised, so there is nothing to select. Use bm.ols.")
    x = sample.exog if plain else x if len(kept) == k else x[:, kept]
    return LassoDesign.of(sample, effects, x, y, ~is_exempt[kept])


def weight_roots(sample: Sample) -> Floats:
    """Of weights with a mean of one, so that their units do not change what a penalty means."""
    return np.sqrt(normalised(sample.weights, len(sample.endog)))


def _cleared(exog: Floats, penalised: Mask) -> tuple[Floats, Floats, Floats, Floats]:
    columns = exog.T[penalised]
    q, to_params = np.empty((len(exog), 0)), np.empty((0, 0))
    if not penalised.all():
        basis = orthonormal_basis(exog[:, ~penalised])
        q, to_params = basis.q, basis.to_params
    overlap = np.zeros((q.shape[1], len(columns)))
    for _ in range(2):  # the second pass removes the rounding of the first
        part = columns @ q
        columns -= part @ q.T
        overlap += part.T
    return q, to_params, overlap, np.ascontiguousarray(columns)


def _distinct_columns(exog: Floats, exempt: Mask) -> Ints:
    """With more terms than rows all are collinear, so only constants and copies are dropped."""
    free, others = np.flatnonzero(exempt), np.flatnonzero(~exempt)
    free = free[orthonormal_basis(exog[:, free]).kept] if len(free) else free
    columns = _cleared(exog, ~exempt)[3]
    lengths = np.linalg.norm(columns, axis=1)
    varying = lengths > 1e-11 * np.linalg.norm(exog[:, others], axis=0)
    others, columns = others[varying], columns[varying] / lengths[varying, None]
    # Copies have the same size along any direction, so they are neighbours once sorted by it.
    order = np.argsort(np.abs(columns @ search_generator().normal(size=len(exog))))
    alike = np.abs(np.einsum("jn,jn->j", columns[order[1:]], columns[order[:-1]])) > 1 - 1e-13
    starts = np.flatnonzero(np.append(True, ~alike))
    return np.append(free, np.minimum.reduceat(others[order], starts) if len(others) else others)
