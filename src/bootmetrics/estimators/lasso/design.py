"""The lasso's design: penalised columns of length 1, clear of the unpenalised terms."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError, counted
from ..._typing import Floats, Ints, Mask
from ...data.sample import Sample
from ...diagnostics.design import check_values, without_redundant
from ...numerics.basis import orthonormal_basis
from ...numerics.starts import search_generator

_GRAM_COLUMNS = 2500  # past this the Gram matrix is not stored, unless the design is as large
_FEWEST_SPARE_ROWS = 5


@dataclass(frozen=True)
class LassoDesign:
    """``exog @ params`` is ``free_basis @ free + columns.T @ point``."""

    sample: Sample
    penalised: Mask  # over the sample's terms
    free_basis: Floats  # (n, u), orthonormal
    free_to_params: Floats  # (u, u)
    overlap: Floats  # (u, p): the penalised terms' coordinates in that basis
    lengths: Floats  # (p,)
    columns: Floats  # (p, n)
    gram: Floats  # (p, p), or empty

    @property
    def n_rows(self) -> int:
        return len(self.free_basis)

    @property
    def spare_rows(self) -> int:
        return self.n_rows - self.free_basis.shape[1]

    def split(self, responses: Floats) -> tuple[Floats, Floats]:
        """Responses (b, n) as coordinates on the unpenalised terms, and the rest."""
        free = responses @ self.free_basis
        return free, responses - free @ self.free_basis.T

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


def build_design(given: Sample, exempt: Collection[int]) -> LassoDesign:
    """``exempt`` are positions of terms. A constant is always exempt."""
    n, k = given.exog.shape
    is_exempt = (np.ptp(given.exog, axis=0) == 0) & (given.exog[0] != 0)
    is_exempt[list(exempt)] = True
    if n < is_exempt.sum() + _FEWEST_SPARE_ROWS:
        raise InputError(
            f"There are {counted(n, 'complete row')} and "
            f"{counted(int(is_exempt.sum()), 'unpenalised term')}. The lasso needs at least "
            f"{_FEWEST_SPARE_ROWS} more rows than that: add rows, or exempt fewer terms."
        )
    check_values(given)
    # A penalised term that repeats an exempt one gives way to it, wherever it stands.
    order = np.argsort(~is_exempt, kind="stable")
    kept: Ints
    if k < n and (k <= _GRAM_COLUMNS or 4 * k <= n):
        kept = order[orthonormal_basis(given.exog[:, order]).kept]
    else:
        kept = _distinct_columns(given.exog, is_exempt)
    sample = without_redundant(given, np.sort(kept))
    penalised = ~is_exempt[np.sort(kept)]
    if not penalised.any():
        raise InputError("No term is penalised, so there is nothing to select. Use bm.ols.")
    basis, to_params, overlap, columns = _cleared(sample.exog, penalised)
    lengths = np.linalg.norm(columns, axis=1)
    columns /= lengths[:, None]
    gram = columns @ columns.T if len(columns) <= max(_GRAM_COLUMNS, n) else np.empty((0, 0))
    return LassoDesign(sample, penalised, basis, to_params, overlap, lengths, columns, gram)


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
