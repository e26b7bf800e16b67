"""A minimised quantile loss, and its refits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._typing import Floats, Ints, Mask
from ...numerics.check_loss import CheckLoss, NearRows
from ...numerics.m_estimation import breads, weighted_grams
from ..smoothed import Linearised, SmoothedFit


@dataclass(frozen=True)
class QuantileFit(SmoothedFit):
    objective: CheckLoss
    close_draws: bool = True  # whether draws fall as near the estimate as its covariance says

    def widened(self, factor: float) -> Self:
        return replace(super().widened(factor), close_draws=False)

    def linearised(self, points: Floats, weights: Floats, directions: Floats) -> Linearised:
        inverses, known = _breads(self.objective, points, weights, directions)
        return Linearised(points, inverses, self.objective.derivatives(points)[1], known)

    def effective_rows(self, contrasts: Floats, codes: Ints | None = None) -> Floats:
        """How many equal rows, or clusters with those codes, each combination rests on.

        With a for each row's least-squares weight in it, that is (sum a^2)^2 / sum a^4.
        """
        loss, design = self.objective, self.objective.design
        if loss.floor is not None:
            design = design * (design @ self.point > loss.floor)[:, None]
        inverse = np.linalg.pinv(design.T @ design, hermitian=True)
        loadings = inverse @ (contrasts @ self.to_params).T
        squares = np.square(design @ (loadings / np.abs(loadings).max(axis=0, initial=1e-300)))
        if codes is not None:
            squares = np.column_stack([np.bincount(codes, column) for column in squares.T])
        return np.square(squares.sum(axis=0)) / np.square(squares).sum(axis=0).clip(1e-300)

    def minima(self, weights: Ints) -> tuple[Floats, Mask]:
        if self._near is None:
            return super().minima(weights)
        points, sure = self._near.minimise(self.search, weights)
        if not sure.all():
            points[~sure], sure[~sure] = super().minima(weights[~sure])
        return points, sure

    def estimates(self, points: Floats, weights: Ints, directions: Floats) -> tuple[Floats, Mask]:
        loss, near = self.objective, self._near
        if near is not None:
            loss, weights = near.loss, weights.take(near.rows, axis=1)
        return points, _breads(loss, points, weights, directions)[1]

    @cached_property
    def _near(self) -> NearRows | None:
        """The shortcut for draws that take one descent, where it halves the rows at least."""
        if self.search.n_staged or not self.close_draws or np.linalg.cond(self.root) > 1e6:
            return None
        near = NearRows(self.objective, self.point, self.root)
        return near if 2 * len(near.rows) < len(self.objective.target) else None


def _breads(
    loss: CheckLoss, points: Floats, weights: Floats | Ints, directions: Floats
) -> tuple[Floats, Mask]:
    """From a kernel estimate of the expected Hessian, which is less noisy than the exact one."""
    return breads(weighted_grams(loss.design, loss.densities(points) * weights), directions)
