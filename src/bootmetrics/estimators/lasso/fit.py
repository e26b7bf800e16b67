"""An adaptive lasso fit as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._typing import Floats, Ints
from ...data.rows import Clusters
from ...dependence.structure import Dependence
from ...fits.linear import LinearFit
from ...inference.estimate import Estimate
from ...numerics.basis import Basis, orthonormal_basis
from ...numerics.covariance import Sandwich
from .design import PERFECT_FIT, LassoDesign
from .stages import StagePoints, Stages
from .tuning import tuned


@dataclass(frozen=True)
class LassoFit:
    stages: Stages
    free: Floats  # (1, u): the outcome's coordinates on the unpenalised terms
    y: Floats  # the rest of the outcome
    points: StagePoints
    clusters: Clusters | None

    @property
    def design(self) -> LassoDesign:
        return self.stages.design

    @property
    def point(self) -> Floats:
        return self.points.final[0]

    @property
    def params(self) -> Floats:
        return self.design.params(self.free, self.points.final)[0]

    @property
    def residuals(self) -> Floats:
        return self.y - self.point @ self.design.columns

    @cached_property
    def estimated(self) -> Ints:
        """The positions of the unpenalised and the selected terms."""
        return np.flatnonzero(self.design.estimated(self.point))

    @cached_property
    def basis(self) -> Basis:
        """Of the estimated terms. ``to_params`` has a row of zeros for each of the others."""
        x, size = self.design.exog[:, self.estimated], len(self.design.penalised)
        if not len(self.estimated):
            return Basis(x, np.zeros((size, 0)), self.estimated, 1.0)
        basis = orthonormal_basis(x)
        kept, to_params = self.estimated[basis.kept], np.zeros((size, len(basis.kept)))
        to_params[kept] = basis.to_params
        return replace(basis, to_params=to_params, kept=kept)

    def linear(self, corrected: bool) -> LinearFit:
        """As a regression on the estimated terms. The estimate plus its bias term is their OLS."""
        basis, sample = self.basis, self.design.sample
        params, residuals = self.params, self.residuals
        if corrected:
            left = residuals @ basis.q
            params, residuals = params + basis.to_params @ left, residuals - basis.q @ left
        return LinearFit(
            sample.names, sample.dropped_names, basis, params, residuals, self.clusters
        )

    def estimate(self, sandwich: Sandwich, corrected: bool) -> Estimate:
        """With the covariance that OLS would have if the selection were known to be right."""
        estimate = self.linear(corrected).estimate(sandwich)
        left_out = np.delete(np.array(estimate.names, dtype=object), self.estimated)
        return replace(estimate, fixed=tuple(left_out), fixed_as="not selected")


def fit_lasso(
    design: LassoDesign, dependence: Dependence, penalty: float | None, initial: float | None
) -> LassoFit:
    """Both stages, with the default for any penalty that is None."""
    free, (y,) = design.split(design.endog[None])
    rounding = 1e-13 * np.linalg.norm(design.sample.endog)
    if np.linalg.norm(y) <= rounding:
        raise InputError(PERFECT_FIT)
    stages = tuned(design, y, dependence, penalty, initial)
    fit = LassoFit(stages, free, y, stages.solve((design.columns @ y)[None]), dependence.clusters)
    size = np.count_nonzero(fit.point)
    left = np.linalg.norm(y - fit.points.refitted[0] @ design.columns)
    if size >= design.spare_rows or left <= max(rounding, 1e-9 * np.linalg.norm(y)):
        raise InputError(PERFECT_FIT)
    if not fit.points.solved[0] or len(fit.basis.kept) < len(fit.estimated):
        raise InputError(
            "The lasso has no single solution that it can reach, as the terms that it selects "
            "are collinear. Raise the penalties, or leave out redundant terms."
        )
    return fit
