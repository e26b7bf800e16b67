"""A fit with a large category, by the algebra of its dummies in place of their columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats
from ...data.rows import Clusters
from ...data.sample import Sample
from ...diagnostics.design import check_values, without_redundant
from ...fits.linear import LinearFit
from ...inference.estimate import NEGLIGIBLE, Estimate
from ...models.results import result_class
from ...numerics.absorb import indicator
from ...numerics.covariance import Sandwich, matrix_root
from ...numerics.dummies import DummyBasis
from ...numerics.level_units import homes_of, level_clusters, level_rows
from ...numerics.units import Units
from .results import OLSResults


@dataclass(frozen=True)
class _Root:
    """Of the coordinates' covariance: [[cross, rest], [diag(own), 0]]."""

    own: Floats
    cross: Floats
    rest: Floats

    @property
    def trace(self) -> float:
        return float(sum(np.square(part).sum() for part in (self.own, self.cross, self.rest)))


@dataclass(frozen=True)
class DummyFit(LinearFit):
    basis: DummyBasis

    @classmethod
    def of(cls, given: Sample, clusters: Clusters | None) -> tuple[Sample, "DummyFit", bool]:
        """The sample without redundant terms, the fit, and whether it is perfect."""
        assert given.split is not None
        design, roots = given.split, given.root_weights
        names, others = given.plain_exog
        check_values(given, others * roots[:, None], names)
        basis = DummyBasis.of(design, roots)
        sample = without_redundant(given, basis.kept)
        params, residuals, perfect = basis.least_squares(given.endog * roots, roots)
        fit = cls(sample.names, sample.dropped_names, basis, params, residuals, clusters)
        return sample, fit, perfect

    def estimate(self, sandwich: Sandwich, df: float | None = None) -> Estimate:
        if sandwich.kind == "HAC":
            return super().estimate(sandwich, df)
        to_params, design, levels = self.basis.to_params, self.basis.design, self.basis.levels
        width, dummies = design.others.shape[1], slice(design.first, design.first + design.count)
        if (parts := self.root(sandwich)) is None:
            own, others = self._scores(sandwich)
            if len(others) <= len(to_params):
                middle = np.vstack([others.T, own.toarray()])
            else:
                mixed = own @ others
                squares = [[others.T @ others, mixed.T], [mixed, (own @ own.T).toarray()]]
                middle = matrix_root(np.block(squares))
            root, trace = to_params[:, :width] @ middle[:width], np.square(middle).sum()
            root[dummies] += middle[width:] / levels.lengths[:, None]
        else:
            used, trace = np.flatnonzero(parts.own), parts.trace
            root = to_params[:, :width] @ np.hstack([parts.cross[:, used], parts.rest])
            root[design.first + used, np.arange(len(used))] += (parts.own / levels.lengths)[used]
        reference_root = to_params * np.sqrt(max(self._variance, trace))
        return Estimate(
            self.names, self.params, root, reference_root, str(sandwich), df, self.dropped
        )

    @property
    def _variance(self) -> float:
        return float(self.residuals @ self.residuals / (len(self.residuals) - len(self.params)))

    def _scores(self, sandwich: Sandwich) -> tuple[Any, Floats]:
        """Each unit's, for the dummies as a sparse (levels, units), and for the other columns."""
        n, levels, clusters = len(self.residuals), self.basis.levels, self.clusters
        factor = sandwich.factor(n, len(self.params), n if clusters is None else clusters.count)
        scaled = self.residuals * np.sqrt(factor * sandwich.inflation(self.basis.leverage))
        summing = indicator(np.arange(n) if clusters is None else clusters.codes, scaled)
        own = levels.transposed @ summing.T
        if clusters is not None and homes_of(levels, clusters.codes) is not None:
            own = own * 0  # a level's residuals sum to zero
        own.eliminate_zeros()
        return own, summing @ self.basis.within.q

    def root(self, sandwich: Sandwich) -> _Root | None:
        """None if the scores of two levels are correlated."""
        count, width = len(self.basis.levels), self.basis.within.q.shape[1]
        if sandwich.kind == "nonrobust":
            size = np.sqrt(self._variance)
            return _Root(np.full(count, size), np.zeros((width, count)), size * np.eye(width))
        own, others = self._scores(sandwich)
        if sandwich.kind == "HAC" or np.diff(own.tocsc().indptr).max() > 1:
            return None
        sizes = np.sqrt((own * own).sum(axis=1))
        inverses = np.divide(1, sizes, out=np.zeros(count), where=sizes > 0)[:, None]
        cross = own @ others * inverses
        others -= own.T @ (cross * inverses)
        return _Root(sizes, cross.T, matrix_root(others.T @ others))

    @property
    def _design(self) -> Any:
        return self.basis.sparse_q()

    def lean_units(self, compress: bool = True) -> Units:
        if self.clusters is None:
            return level_rows(self.basis, self.residuals)
        codes, sizes = self.clusters.codes, self.clusters.sizes
        if not compress or (homes := homes_of(self.basis.levels, codes)) is None:
            return self.units(compress)
        return level_clusters(self.basis, self.residuals, codes, sizes, homes)


@result_class
class DummyResults(OLSResults):
    __doc__ = OLSResults.__doc__
    _fit: DummyFit

    @property
    def _constant(self) -> Floats | None:
        ones = np.sqrt(self._weights)
        coordinates, left = self._fit.basis.projected(ones)
        return coordinates if np.linalg.norm(left) < 1e-8 * np.linalg.norm(ones) else None

    @property
    def fvalue(self) -> float:
        """The F statistic for all terms but the constant; NaN if their covariance is singular."""
        if self._perfect or (self._clusters and self._clusters.count <= self.df_model):
            return np.nan
        fit, constant = self._fit, self._constant
        if self.cov_type == "CV3" or (root := fit.root(self._sandwich)) is None:
            return super().fvalue
        fitted = fit.basis.projected(self._model._sample.endog * np.sqrt(self._weights))[0]
        lines = np.column_stack([fitted] if constant is None else [constant, fitted])
        return _wald(root, lines, np.sqrt(max(fit._variance, root.trace))) / self.df_model


def _wald(root: _Root, lines: Floats, reference_root: float) -> float:
    """That the last column of ``lines`` is a multiple of the one before, or zero if it is alone.

    Once whitened, the levels matter only through as many combinations as there are columns.
    """
    others, levels = np.split(lines, [len(root.rest)])
    firm = root.own > NEGLIGIBLE * reference_root
    if (faint := np.count_nonzero(~firm)) >= (count := lines.shape[1]):
        return np.nan
    white = levels[firm] / root.own[firm, None]
    others = others - root.cross[:, firm] @ white
    lines = np.vstack(
        [np.asarray(np.linalg.qr(white, "r")) * reference_root, levels[~firm], others]
    )
    small = np.diag(np.r_[[reference_root] * count, root.own[~firm], np.zeros(len(others))])
    small[count + faint :, count:] = np.hstack([root.cross[:, ~firm], root.rest])
    across = np.linalg.qr(lines, mode="complete")[0][:, count - 1 :].T
    left, sizes, _ = np.linalg.svd(across @ small, full_matrices=False)
    if sizes[-1] <= NEGLIGIBLE * reference_root:
        return np.nan
    return float(np.square(left.T @ across @ lines[:, -1] / sizes).sum())
