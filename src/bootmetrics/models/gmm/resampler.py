"""The recentred bootstrap of GMM, by rows, clusters or blocks."""

import numpy as np

from ..._errors import InputError
from ..._typing import Floats
from ...engine.batch import Batch
from ...inference.estimate import Estimate
from ...inference.resampler import Resampler, skewness_of_sum
from ...numerics import newton
from ...schemes import Block, Picking
from ..design_checks import SMALL_SAMPLE, few_cluster_doubts
from ..ols.resamplers import REFINED
from ..ols.series import NO_BCA
from .fit import Estimator, Solutions


def _power(matrix: Floats, exponent: float) -> Floats:
    """Of symmetric matrices, with negligible eigenvalues left at zero."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10 * values[..., -1:]
    powers = np.where(kept, np.where(kept, values, 1) ** exponent, 0)
    return (vectors * powers[..., None, :]) @ np.swapaxes(vectors, -1, -2)


class MomentResampler(Resampler):
    scheme: Picking
    failure_cause = "the search did not converge, or the moments' covariance was singular"

    def __init__(
        self, estimator: Estimator, own: Solutions, estimate: Estimate, scheme: Picking, reps: int
    ) -> None:
        self.own, self.estimate, self.scheme = own, estimate, scheme
        self.rows = rows = estimator.distance.rows(own.points[0])
        self.n_units = len(rows) if estimator.codes is None else int(estimator.codes.max()) + 1
        self.batch_size = int(np.clip(2**17 // rows.size, 1, 64))
        self.doubts = few_cluster_doubts(None if estimator.codes is None else self.n_units)
        self.loadings = np.linalg.solve(
            own.jacobians[0].T @ own.matrices[0] @ own.jacobians[0],
            own.jacobians[0].T @ own.matrices[0],
        )
        weights, self.actual = np.ones(len(rows)), None
        self.reason = (
            "Each draw subtracts the sample's moments, so that the model holds in the bootstrap "
            f"world even when overidentified; {REFINED}."
        )
        if isinstance(scheme, Block):
            if scheme.kind == "block-block":
                raise InputError("GMM corrects for the joins between blocks. Use another kind.")
            self.scheme, fact, self.doubts = scheme._resolved(rows)
            if len(rows) < SMALL_SAMPLE * self.scheme._size:
                self.doubts += (
                    f"With only {len(rows) // self.scheme._size} blocks in a draw, 95% intervals "
                    "can cover 90% of the time if the moments are very nonlinear or skewed. Treat "
                    "p-values near your level with caution.",
                )
            weights, self.facts = self.scheme._expected_counts(len(rows)), (fact,)
            root = self.scheme._root(rows - rows.mean(axis=0))[0]
            self.actual = root.T @ root  # the variance that the moments' sum has under blocks
            self.reason = (
                "Blocks of rows keep their dependence, each draw subtracts the sample's moments, "
                "and Hall and Horowitz's factors correct t and J for the joins between blocks."
            )
        self.estimator = estimator.recentred(own.points[0], weights)

    def solve(self, batch: Batch) -> Solutions:
        counts, own = self.scheme._counts(batch, self.n_units).astype(float), self.own
        return self.estimator.solve(own.points[0], own.jacobians[0], counts, newton.DRAW_TOLERANCE)

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        found = self.solve(batch)
        contrasts = np.eye(len(self.estimate.names)) if contrasts is None else contrasts
        errors = (
            np.where(found.worked[:, None], found.points - self.own.points, np.nan) @ contrasts.T
        )
        covariances = contrasts @ np.nan_to_num(found.covariances) @ contrasts.T
        if self.actual is not None:
            usual = contrasts @ self.own.covariances[0] @ contrasts.T
            actual = contrasts @ self.loadings @ self.actual @ (contrasts @ self.loadings).T
            sizes = np.sqrt(np.diag(usual))
            factor = np.diag(np.sqrt(np.diag(actual)) / sizes)
            if joint:
                scaled = (matrix / sizes / sizes[:, None] for matrix in (actual, usual))
                factor = sizes[:, None] * np.matmul(*map(_power, scaled, (0.5, -0.5))) / sizes
            covariances = factor @ covariances @ factor.T
        return errors, covariances if joint else np.einsum("bkk->bk", covariances)

    def j_statistics(self, batch: Batch) -> Floats:
        found = self.solve(batch)
        statistics = found.j_statistics
        if self.actual is not None:
            left = np.eye(len(self.actual)) - self.own.jacobians[0] @ self.loadings
            half = _power(self.own.matrices[0], 0.5) @ left
            whitened = _power(found.matrices, 0.5) @ np.nan_to_num(found.sums)[:, :, None]
            statistics = np.square(_power(half @ self.actual @ half.T, -0.5) @ whitened).sum(
                axis=(1, 2)
            )
        return np.where(found.worked, statistics, np.nan)

    def acceleration(self, contrasts: Floats) -> Floats:
        if self.actual is not None:
            raise InputError(NO_BCA)
        sums = newton.by_unit((self.rows - self.rows.mean(axis=0))[None], self.estimator.codes)[0]
        return skewness_of_sum(-sums @ (contrasts @ self.loadings).T) / 6
