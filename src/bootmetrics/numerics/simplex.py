"""Exact quantile refits, by the simplex method on the rows near the fitted plane."""

from typing import NamedTuple

import numpy as np

from .._stopping import interruptible
from .._typing import Floats, Ints
from .check_loss import CheckLoss
from .starts import search_generator

_NUDGE = 1e-8  # of a bandwidth: enough to break ties, and too little to pass over a vertex
_TILT = 1e-7  # of a weight: where a whole edge is lowest, it picks an end at random
_GROWTH = 3  # of the radius, for the draws that left it


class _Ball(NamedTuple):
    radius: float
    rows: Ints  # those that can reach the plane
    table: Floats  # their regressors, nudged outcomes and outcomes
    others: Floats  # (n, k): the scores of the rest


class ExactRefits:
    """The unsmoothed loss, whose minimum in the sample is at the origin.

    Within a ``radius`` of the origin, a row's residual moves by at most that times the row's
    length. A row that is further from the plane keeps its side, so all such rows enter as one sum.
    A minimum found within the radius is then exact, and a draw that leaves it gets a larger one.
    """

    def __init__(self, loss: CheckLoss, radius: float) -> None:
        nudges, tilts = search_generator().uniform(-1, 1, (2, len(loss.target)))
        self.loss, self.nudged = loss, loss.target + _NUDGE * loss.scales * nudges
        # Always to take the end nearer the start would understate the draws' errors.
        self.weights = loss.weights * (1 + _TILT * tilts)
        self.distances = np.abs(loss.target) / np.linalg.norm(loss.design, axis=1).clip(1e-100)
        self.ball = self._within(radius)

    def minimise(self, counts: Ints) -> tuple[Floats, Floats]:
        """For counts (b, n): points, and the rows in each one's basis, or -1 for a failure."""
        ball, found = self.ball, self._minimise(counts, self.ball)
        while (size := len(ball.rows)) < len(self.distances):
            left = (found[:, -1] < 0) | ~(np.linalg.norm(found[:, :-1], axis=1) < ball.radius)
            if not left.any():
                break
            next_row = np.partition(self.distances, size)[size]
            ball = self._within(max(_GROWTH * ball.radius, next_row))
            found[left] = self._minimise(counts[left], ball)
        return found[:, :-1], found[:, -1]

    def _within(self, radius: float) -> _Ball:
        loss, far = self.loss, self.distances > radius
        table = np.column_stack([loss.design[~far], self.nudged[~far], loss.target[~far]])
        slopes = far * self.weights * (loss.q - (loss.target < 0))
        return _Ball(radius, np.flatnonzero(~far), table, loss.design * slopes[:, None])

    def _minimise(self, counts: Ints, ball: _Ball) -> Floats:
        from .compiled import simplex

        m, k = len(ball.rows), ball.others.shape[1]
        found = np.zeros((len(counts), k + 1))
        found[:, :k] = counts.astype(float) @ ball.others
        interruptible(
            simplex.minimise,
            np.ascontiguousarray(ball.table),
            np.ascontiguousarray(counts.take(ball.rows, axis=1) * self.weights[ball.rows]),
            self.loss.q,
            found,
            np.empty((k + 6, m)),
            np.empty((k + 1, k)),
            np.empty(k, dtype=np.int64),
            np.empty((2, m + 1), dtype=np.uint32),
        )
        return found
