"""The recentred bootstrap of GMM, by rows, clusters or blocks."""

from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._typing import Floats
from ...diagnostics.design import SMALL_SAMPLE
from ...engine.batch import Batch
from ...inference.estimate import Estimate
from ...inference.resampler import Resampler, skewness_of_sum
from ...numerics import newton
from ...numerics.covariance import matrix_root
from ...numerics.scores import by_unit
from ...resampling.means import MeansFit
from ...resampling.means_in_time import BlockResampler
from ...resampling.reasons import NO_BCA, REFINED
from ...schemes import Block, Picking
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
            self.scheme, fact, self.warnings = scheme._resolved(rows)
            if len(rows) < SMALL_SAMPLE * self.scheme._size:
                self.warnings += (
                    f"With only {len(rows) // self.scheme._size} blocks in a draw, 95% intervals "
                    "can cover 90% of the time if the moments are very nonlinear or skewed. Treat "
                    "p-values near your level with caution.",
                )
            weights, self.facts = self.scheme._expected_counts(len(rows)), (fact,)
            root = self.scheme._root(rows - rows.mean(axis=0))[0]
            self.actual = root.T @ root  # the variance that the moments' sum has under blocks
            self.reason = (
                "Blocks of rows keep their dependence, each draw subtracts the sample's moments, "
                "t is studentised by the blocks' sums, and J has Hall and Horowitz's correction."
            )
        self.estimator = estimator.recentred(own.points[0], weights)
        if isinstance(self.scheme, Block):
            influence = len(rows) * rows @ self.loadings.T
            self.linear = BlockResampler(
                MeansFit.of(estimate.names, influence, None), self.scheme, reps
            )
            root, sizes = self.linear.estimate.root, estimate.se
            by_blocks = self._for_blocks(
                own.covariances, (root @ root.T)[None], np.ones((1, len(rows)))
            )[0]
            self.estimate = replace(
                estimate,
                root=sizes[:, None] * matrix_root(by_blocks / sizes / sizes[:, None]),
                covariance_name=self.linear.estimate.covariance_name,
            )

    def solve(self, batch: Batch) -> Solutions:
        counts, own = self.scheme._counts(batch, self.n_units).astype(float), self.own
        return self.estimator.solve(own.points[0], own.jacobians[0], counts, newton.DRAW_TOLERANCE)

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        found = self.solve(batch)
        contrasts = np.eye(len(self.estimate.names)) if contrasts is None else contrasts
        errors = (
            np.where(found.worked[:, None], found.points - self.own.points, np.nan) @ contrasts.T
        )
        covariances = np.nan_to_num(found.covariances)
        if self.actual is not None:
            by_blocks = self.linear.refit(batch, None, joint=True)[1]
            counts = self.scheme._counts(batch, self.n_units).astype(float)
            covariances = self._for_blocks(covariances, by_blocks, counts)
        covariances = contrasts @ covariances @ contrasts.T
        return errors, covariances if joint else np.einsum("bkk->bk", covariances)

    def _for_blocks(self, covariances: Floats, by_blocks: Floats, counts: Floats) -> Floats:
        """The linear part's covariances from the blocks' sums, times what nonlinearity adds.

        That is the ratio of the fit's covariance to the linear part's by the same formula.
        """
        influence = self.linear.fit.deviations / self.n_units
        rows = np.broadcast_to(influence, (len(counts), *influence.shape))
        sizes = np.sqrt(np.diag(self.own.covariances[0]))
        whole, linear = (
            matrix / sizes / sizes[:, None]
            for matrix in (covariances, self.estimator.spread(rows, counts))
        )
        factor = sizes[:, None] * (_power(whole, 0.5) @ _power(linear, -0.5)) / sizes
        return factor @ by_blocks @ factor.transpose(0, 2, 1)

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
        sums = by_unit((self.rows - self.rows.mean(axis=0))[None], self.estimator.codes)[0]
        return skewness_of_sum(-sums @ (contrasts @ self.loadings).T) / 6
