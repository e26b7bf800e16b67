"""Exact quantile refits, by the simplex method on the rows near the fitted plane."""

import numpy as np

from .._stopping import interruptible
from .._typing import Floats, Ints
from .check_loss import CheckLoss
from .starts import search_generator

_NUDGE = 1e-8  # of outcomes and weights: enough to break ties, and too little to pass over a vertex
_GROWTH = 3  # of the radius, for the draws that left it


class ExactRefits:
    """The unsmoothed loss, whose minimum in the sample is at the origin.

    Within a ``radius`` of the origin, a row's residual moves by at most that times the row's
    length. A row that is further from the plane keeps its side, so all such rows enter as one sum.
    A minimum found within the radius is then exact, and a draw that leaves it gets a larger one.
    """

    def __init__(self, loss: CheckLoss, radius: float) -> None:
        self.loss, self.radius = loss, radius
        outcomes, weights = search_generator().uniform(-_NUDGE, _NUDGE, (2, len(loss.target)))
        self.table = np.column_stack([loss.design, loss.target + outcomes, loss.target])
        # Where a whole edge is lowest, its end nearest the start would understate the error.
        self.weights = loss.weights * (1 + 10 * weights)
        lengths = np.linalg.norm(loss.design, axis=1)
        self.distances = np.abs(loss.target) / np.maximum(lengths, 1e-300)
        self.first = self._within(radius)

    def minimise(self, counts: Ints) -> tuple[Floats, Floats]:
        """For counts (b, n): points, and the rows in each one's basis, or -1 for a failure."""
        radius, (near, far) = self.radius, self.first
        found = self._minimise(counts, near, far)
        while len(near) < len(self.table):
            left = (found[:, -1] < 0) | ~(np.linalg.norm(found[:, :-1], axis=1) < radius)
            if not left.any():
                break
            radius = max(_GROWTH * radius, np.partition(self.distances, len(near))[len(near)])
            near, far = self._within(radius)
            found[left] = self._minimise(counts[left], near, far)
        return found[:, :-1], found[:, -1]

    def _within(self, radius: float) -> tuple[Ints, Floats]:
        """The near rows, and each other row's score."""
        far = self.distances > radius
        slopes = far * self.weights * (self.loss.q - (self.loss.target < 0))
        return np.flatnonzero(~far), self.loss.design * slopes[:, None]

    def _minimise(self, counts: Ints, near: Ints, far: Floats) -> Floats:
        from .compiled import simplex

        k, found = far.shape[1], np.zeros((len(counts), far.shape[1] + 1))
        found[:, :k] = counts.astype(float) @ far
        interruptible(
            simplex.minimise,
            self.table[near],
            np.ascontiguousarray(counts.take(near, axis=1) * self.weights[near]),
            self.loss.q,
            found,
            np.empty((k + 6, len(near))),
            np.empty((k + 1, k)),
            np.empty(k, dtype=np.int64),
            np.empty((2, len(near) + 1), dtype=np.uint32),
        )
        return found
