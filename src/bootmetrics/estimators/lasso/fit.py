"""An adaptive lasso fit as arrays, and its residual and wild bootstraps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Floats
from ...engine.batch import Batch
from ...fits.linear import LinearFit
from ...inference.estimate import Estimate, selector
from ...inference.resampler import Resampler, Traits, skewness_of_sum
from ...numerics.basis import Basis, orthonormal_basis
from ...numerics.covariance import Sandwich, effective_df
from ...schemes import Parametric, Residual, Wild
from .design import LassoDesign
from .stages import Solutions, Stages
from .supports import covariances

NOT_SELECTED = "not selected"
_FEWEST_DF = 4  # that heavy tails alone can leave; below it, Student's quantiles soar


@dataclass(frozen=True)
class LassoFit:
    stages: Stages
    free: Floats  # (1, u): the outcome's coordinates on the unpenalised terms
    y: Floats  # the rest of the outcome
    solution: Solutions

    @property
    def design(self) -> LassoDesign:
        return self.stages.design

    @property
    def point(self) -> Floats:
        return self.solution.final[0]

    @property
    def params(self) -> Floats:
        return self.design.params(self.free, self.solution.final)[0]

    @property
    def residuals(self) -> Floats:
        return self.y - self.point @ self.design.columns

    @cached_property
    def estimated(self) -> Floats:
        """The positions of the unpenalised and the selected terms."""
        return np.flatnonzero(self.design.estimated(self.point))

    @cached_property
    def basis(self) -> Basis:
        return orthonormal_basis(self.design.sample.exog[:, self.estimated])

    def linear(self, corrected: bool) -> LinearFit:
        """The estimated terms alone. The lasso's estimate plus its bias term is OLS on them."""
        basis, sample = self.basis, self.design.sample
        params, residuals = self.params[self.estimated], self.residuals
        if corrected:
            left = residuals @ basis.q
            params, residuals = params + basis.to_params @ left, residuals - basis.q @ left
        names = tuple(np.array(sample.names, dtype=object)[self.estimated])
        return LinearFit(names, sample.dropped_names, basis, params, residuals, None)

    def degrees_of_freedom(self, contrasts: Floats) -> float:
        """Of the robust variance of contrasts (m, k), given the selection.

        A squared error's variance is in proportion to the kurtosis less one, which is 2 if normal.
        """
        normal = effective_df(self.basis.q, contrasts[:, self.estimated] @ self.basis.to_params)
        squares = np.square(self.residuals / np.abs(self.residuals).max(initial=1e-300))
        kurtosis = np.mean(squares**2) / max(np.mean(squares) ** 2, 1e-300)
        return float(max(normal * 2 / max(kurtosis - 1, 2), min(normal, _FEWEST_DF)))

    def estimate(self, sandwich: Sandwich, corrected: bool) -> Estimate:
        """With the covariance that OLS would have if the selection were known to be right."""
        names = self.design.sample.names
        if not len(self.estimated):
            zeros = np.zeros((len(names), 1))
            return Estimate(
                names, self.params, zeros, zeros, str(sandwich), None, (), names, NOT_SELECTED
            )
        return self.linear(corrected).estimate(sandwich).among(names, NOT_SELECTED)


class LassoResampler(Resampler):
    scheme: Residual | Parametric | Wild
    truth: Floats
    traits = Traits(hybrid=True)  # else a term that nearly all draws drop gets almost no width
    failure_cause = "the lasso did not converge, or selected as many terms as there are rows"

    def __init__(
        self,
        fit: LassoFit,
        sandwich: Sandwich,
        corrected: bool,
        scheme: Residual | Parametric | Wild,
        reps: int,
    ) -> None:
        self.fit, self.corrected, self.sandwich = fit, corrected, sandwich
        self.estimate, self.truth = fit.estimate(sandwich, corrected), fit.params
        columns, q = fit.design.columns, fit.basis.q
        self.scheme, self.residuals = scheme._on_rows(fit.residuals, np.square(q).sum(axis=1))
        self.signal = columns @ (fit.point @ columns)
        self.batch_size = int(np.clip(min(2**21 // len(q), 2**18 // len(columns)), 1, 125))
        self.reason = (
            f"Each draw repeats both stages on errors {self.scheme._errors_are}, so it allows for "
            "selection and shrinkage, and beats the normal approximation if no coefficient is "
            "small without being zero."
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, design = self.fit, self.fit.design
        free, errors = design.split(self.scheme._row_errors(batch, self.residuals).T)
        found = fit.stages.solve(self.signal + errors @ design.columns.T, fit.solution)
        moves = (found.refitted if self.corrected else found.final) - fit.point
        asked = contrasts
        if asked is None:
            asked = selector(range(len(self.truth)) if joint else fit.estimated, len(self.truth))
        # A term that the draw drops keeps the standard error that it would have had.
        chosen = (found.final != 0) | (fit.point != 0)
        variances = covariances(design, chosen, moves, errors, asked, self.sandwich, joint)
        spare = design.spare_rows - np.count_nonzero(found.final, axis=1)
        if not self.sandwich.uses_leverage:
            variances = (variances.T * design.n_rows / np.maximum(spare, 1)).T
        changes = design.params(free, moves)
        undefined = np.isnan(variances).reshape(len(changes), -1).any(axis=1)
        changes[~found.solved | (spare < 1) | undefined] = np.nan
        if contrasts is not None:
            return changes @ contrasts.T, variances
        if joint:
            return changes, variances
        by_term = np.zeros(changes.shape)
        by_term[:, fit.estimated] = variances
        return changes, by_term

    def hybrid_df(self, contrasts: Floats) -> float | None:
        """Where a few rows carry a term and happen to fit well, wild draws cannot show the risk."""
        return self.fit.degrees_of_freedom(contrasts) if self.sandwich.uses_leverage else None

    def acceleration(self, contrasts: Floats) -> Floats:
        basis = self.fit.basis
        weights = basis.q @ (contrasts[:, self.fit.estimated] @ basis.to_params).T
        sizes, skewness = self.scheme._shape_of_errors(self.residuals)
        return skewness * skewness_of_sum(weights * sizes[:, None]) / 6
