"""The adaptive lasso's residual and wild bootstraps, which repeat both stages in each draw."""

import numpy as np

from ..._typing import Floats
from ...dependence.structure import Dependence
from ...engine.batch import Batch
from ...inference.estimate import selector
from ...inference.resampler import Resampler, Traits, skewness_of_sum
from ...numerics.absorb import indicator
from ...numerics.covariance import effective_count, effective_df
from ...numerics.left_out import left_out_residuals
from ...schemes import Parametric, Residual, Wild
from .fit import LassoFit
from .supports import covariances

_FEWEST_DF = 4  # that heavy tails alone can leave; below it, Student's quantiles soar


class LassoResampler(Resampler):
    scheme: Residual | Parametric | Wild
    truth: Floats
    traits = Traits(hybrid=True)  # else a term that nearly all draws drop gets almost no width
    failure_cause = "the lasso did not converge, or selected as many terms as there are rows"

    def __init__(
        self,
        fit: LassoFit,
        dependence: Dependence,
        corrected: bool,
        scheme: Residual | Parametric | Wild,
        reps: int,
    ) -> None:
        self.fit, self.corrected, self.dependence = fit, corrected, dependence
        self.estimate, self.truth = fit.estimate(dependence.sandwich, corrected), fit.params
        columns, q, clusters = fit.design.columns, fit.basis.q, dependence.clusters
        self.clusters = clusters if isinstance(scheme, Wild) else None  # that get one weight each
        self.scheme, residuals = scheme._on_rows(fit.residuals, np.square(q).sum(axis=1))
        errors_are = self.scheme._errors_are
        if isinstance(scheme, Wild) and clusters is not None:
            self.scheme = scheme._resolved(clusters.count, clustered=True)._without_null()
            self.patterns = self.scheme._patterns(clusters.count, reps)
            errors_are = "that keep each cluster's own correlations"
            if self.scheme.residuals == "jackknife":
                residuals = left_out_residuals(q, fit.residuals, clusters.codes, clusters.sizes)
        # Selection depends on the errors' size, so restore what absorbing will take from it again.
        self.residuals = residuals / np.sqrt(1 - dependence.sandwich.absorbed / len(q))
        self.signal = columns @ (fit.point @ columns)
        self.batch_size = int(np.clip(min(2**21 // len(q), 2**18 // len(columns)), 1, 125))
        self.reason = (
            f"Each draw repeats both stages on errors {errors_are}, so it allows for selection and "
            "shrinkage, and beats the normal approximation if no coefficient is small without "
            "being zero."
        )

    def _errors(self, batch: Batch) -> Floats:
        """Draws by rows."""
        if self.clusters is None or not isinstance(self.scheme, Wild):
            return self.scheme._row_errors(batch, self.residuals).T
        weights = self.scheme._multipliers(batch, self.patterns is not None)(self.clusters.count)
        return self.dependence.by_row(weights.T) * self.residuals

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, design, dependence = self.fit, self.fit.design, self.dependence
        free, errors = design.split(self._errors(batch))
        found = fit.stages.solve(self.signal + errors @ design.columns.T, fit.points)
        moves = (found.refitted if self.corrected else found.final) - fit.point
        asked = contrasts
        if asked is None:
            asked = selector(range(len(self.truth)) if joint else fit.estimated, len(self.truth))
        # A term that the draw drops keeps the standard error that it would have had.
        chosen = (found.final != 0) | (fit.point != 0)
        variances = covariances(design, chosen, moves, errors, asked, dependence, joint)
        n, sizes = design.n_rows, np.count_nonzero(found.final, axis=1)
        factors = dependence.sandwich.factor(n, sizes + free.shape[1], dependence.n_units(n))
        variances = (variances.T * factors).T
        changes = design.params(free, moves)
        undefined = np.isnan(variances).reshape(len(changes), -1).any(axis=1)
        changes[~found.solved | (sizes >= design.spare_rows) | undefined] = np.nan
        if contrasts is not None:
            return changes @ contrasts.T, variances
        if joint:
            return changes, variances
        by_term = np.zeros(changes.shape)
        by_term[:, fit.estimated] = variances
        return changes, by_term

    def hybrid_df(self, contrasts: Floats) -> float | None:
        """Those of the robust variance of contrasts (m, k), given the selection.

        Where a few rows or clusters carry a term and happen to fit well, wild draws cannot show the
        risk. A squared error's variance is in proportion to the kurtosis less one: 2 if normal.
        """
        basis, residuals, codes = self.fit.basis, self.fit.residuals, self.dependence.codes
        directions = contrasts @ basis.to_params
        if codes is not None:
            parts = np.bincount(codes, np.square(basis.q @ directions.T).sum(axis=1))
            return max(float(effective_count(parts[:, None])[0]) - 1, 1) if parts.any() else None
        sandwich = self.dependence.sandwich
        if not (sandwich.uses_leverage or (sandwich.kind == "HC1" and sandwich.absorbed)):
            return None
        normal = effective_df(basis.q, directions)
        squares = np.square(residuals / np.abs(residuals).max(initial=1e-300))
        kurtosis = np.mean(squares**2) / max(np.mean(squares) ** 2, 1e-300)
        return float(max(normal * 2 / max(kurtosis - 1, 2), min(normal, _FEWEST_DF)))

    def acceleration(self, contrasts: Floats) -> Floats:
        sizes, skewness = self.scheme._shape_of_errors(self.residuals)
        scores = self.fit.basis.q @ (contrasts @ self.fit.basis.to_params).T * sizes[:, None]
        if self.clusters is not None:
            scores = indicator(self.clusters.codes) @ scores
        return skewness * skewness_of_sum(scores) / 6
