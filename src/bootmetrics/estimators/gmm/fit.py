"""One-step and two-step GMM on weighted rows, for the sample or a batch."""

from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Floats, Ints, Mask
from ...fits.user_function import RowFunction, differences
from ...numerics import newton
from ...numerics.batched import positive_inverse
from ...numerics.scores import by_unit


@dataclass(frozen=True)
class Distance(newton.Criterion):
    """Minus half of g'Wg, for the recentred moments' weighted sum g. A response is a flat W."""

    function: RowFunction
    steps: Floats
    scales: Floats  # give each moment's sum a standard deviation near 1
    centre: Floats

    def rows(self, point: Floats) -> Floats:
        return self.function(point) / self.scales - self.centre

    def values(self, points: Floats, responses: Floats | None) -> Floats:
        return np.array([self.rows(point) for point in points])

    def totals(self, points: Floats, weights: Floats, responses: Floats | None) -> Floats:
        sums = weights[:, None] @ self.values(points, None)
        totals = -(sums @ self._matrices(responses) @ sums.transpose(0, 2, 1))[:, 0, 0] / 2
        return np.where(np.isfinite(totals), totals, -np.inf)

    def derivatives(
        self, points: Floats, weights: Floats, responses: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """The slopes are the sum's Jacobian: (b, moments, k)."""
        parts = []
        for j, point in enumerate(points):
            own = weights if len(points) == 1 else weights[[j % len(weights)]]
            parts.append(differences(lambda at, own=own: own @ self.rows(at), point, self.steps))  # type: ignore[misc]
        sums, first, second = (np.concatenate(part) for part in zip(*parts, strict=True))
        per_unit, matrices = np.linalg.inv(self.steps), self._matrices(responses)
        jacobians, pull = first @ per_unit, (sums[:, None] @ matrices)[:, 0]
        bends = (
            per_unit.T
            @ np.einsum(
                "bl,blij->bij", pull, np.broadcast_to(second, (len(pull), *second.shape[1:]))
            )
            @ per_unit
        )
        information = jacobians.transpose(0, 2, 1) @ matrices @ jacobians + bends
        return -(pull[:, None] @ jacobians)[:, 0], information, jacobians

    def _matrices(self, responses: Floats | None) -> Floats:
        assert responses is not None
        return responses.reshape(-1, len(self.scales), len(self.scales))


@dataclass(frozen=True)
class Solutions:
    points: Floats
    covariances: Floats
    jacobians: Floats
    matrices: Floats  # the last step's weights
    sums: Floats
    worked: Mask

    @property
    def j_statistics(self) -> Floats:
        return np.einsum("bk,bkl,bl->b", self.sums, self.matrices, self.sums)


@dataclass(frozen=True)
class Estimator:
    distance: Distance
    first_matrix: Floats
    two_step: bool
    codes: Ints | None
    lags: int

    def recentred(self, point: Floats, weights: Floats) -> "Estimator":
        """So that the moments hold exactly at the point, in the world that draws come from."""
        centre = self.distance.centre + weights @ self.distance.rows(point) / weights.sum()
        return replace(self, distance=replace(self.distance, centre=centre))

    def by_row(self, counts: Floats) -> Floats:
        return counts if self.codes is None else counts.take(self.codes, axis=1)

    def spread(self, rows: Floats, counts: Floats) -> Floats:
        """The covariance of the moments' sum. A row brings its own products with later rows."""
        weights = self.by_row(counts)
        rows = rows - (weights[:, None] @ rows) / weights.sum(axis=1)[:, None, None]
        if self.codes is not None:
            rows, weights = by_unit(rows, self.codes), counts
        later = rows / 2
        for lag in range(1, self.lags + 1):
            later[:, :-lag] += (1 - lag / (self.lags + 1)) * rows[:, lag:]
        half = (rows * weights[:, :, None]).transpose(0, 2, 1) @ later
        return half + half.transpose(0, 2, 1)

    def step(
        self, start: Floats, near: Floats, counts: Floats, matrices: Floats, tolerance: float
    ) -> newton.Maxima:
        """``near`` is a Jacobian like the one at the solution, to set the search's units."""
        free = newton.whitening(near.T @ matrices.mean(axis=0) @ near)
        flat = matrices.reshape(len(matrices), -1)
        return newton.maximise(self.distance, start, free, self.by_row(counts), flat, tolerance)

    def solve(self, start: Floats, near: Floats, counts: Floats, tolerance: float) -> Solutions:
        with np.errstate(all="ignore"):
            matrices, worked = self.first_matrix[None], np.ones(len(counts), dtype=bool)
            found = self.step(start, near, counts, matrices, tolerance)
            if self.two_step:
                matrices, worked = self._efficient(found, counts)
                found = self.step(found.points, near, counts, matrices, tolerance)
            rows = self.distance.values(found.points, None)
            spread, jacobians = self.spread(rows, counts), found.slopes
            final, positive = positive_inverse(spread) if self.two_step else (matrices, worked)
            loadings = jacobians.transpose(0, 2, 1) @ final
            free = newton.whitening(near.T @ self.first_matrix @ near)
            inverses, known = positive_inverse(free.T @ loadings @ jacobians @ free)
            loadings = free @ inverses @ free.T @ loadings
            covariances = loadings @ spread @ loadings.transpose(0, 2, 1)
        sums = (self.by_row(counts)[:, None] @ rows)[:, 0]
        matrices = np.broadcast_to(matrices, spread.shape)
        return Solutions(
            found.points,
            covariances,
            jacobians,
            matrices,
            sums,
            worked & positive & known & found.converged,
        )

    def _efficient(self, first: newton.Maxima, counts: Floats) -> tuple[Floats, Mask]:
        matrices, positive = positive_inverse(
            self.spread(self.distance.values(first.points, None), counts)
        )
        worked = positive & first.converged
        return np.where(worked[:, None, None], matrices, self.first_matrix), worked
