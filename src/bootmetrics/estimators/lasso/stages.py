"""Both stages of the adaptive lasso, for the sample or a batch."""

from dataclasses import dataclass

import numpy as np

from ..._stopping import interruptible
from ..._typing import Floats, Mask
from .design import LassoDesign
from .supports import least_squares

_LEFT_OUT = 1e300  # a threshold; see numerics.compiled.lasso
_FEW_TERMS = 40  # up to here, solving in batches takes less time than loading the compiler


@dataclass(frozen=True)
class StagePoints:
    """Points (b, p) in the design's coordinates."""

    initial: Floats
    final: Floats
    refitted: Floats  # least squares on the terms that ``final`` selects
    solved: Mask


@dataclass(frozen=True)
class Stages:
    design: LassoDesign
    penalty: float
    initial_penalty: float
    whitening: Floats | None  # times its transpose, the inverse Gram matrix; for OLS alone
    design_effects: Floats  # (p,): each score's variance, over that for independent rows

    def solve(self, correlations: Floats, near: StagePoints | None = None) -> StagePoints:
        """From ``responses @ columns.T``, starting both at the final solution of ``near``."""
        start = None if near is None else near.final[0]
        initial, solved = self.first(correlations, start)
        thresholds = np.full(initial.shape, _LEFT_OUT)
        prices = self.penalty / 2 * self.design_effects
        np.divide(prices, np.abs(initial), out=thresholds, where=initial != 0)
        final, finished = lasso(
            self.design, correlations, thresholds, start, self.whitening is not None
        )
        refitted = least_squares(self.design, final != 0, correlations)
        return StagePoints(initial, final, refitted, solved & finished)

    def first(self, correlations: Floats, start: Floats | None) -> tuple[Floats, Mask]:
        if self.whitening is not None:
            points = correlations @ self.whitening @ self.whitening.T
            return points, np.ones(len(points), dtype=bool)
        threshold = self.initial_penalty / (2 * np.sqrt(self.design.n_rows))
        return lasso(self.design, correlations, threshold * np.sqrt(self.design_effects), start)


def lasso(
    design: LassoDesign,
    correlations: Floats,
    thresholds: Floats,
    start: Floats | None = None,
    independent: bool = False,
) -> tuple[Floats, Mask]:
    """Points (b, p), and which were reached. ``independent`` says that the columns are."""
    columns, thresholds = design.columns, np.full(correlations.shape, thresholds)
    points = np.where(thresholds < _LEFT_OUT, 0.0 if start is None else start, 0.0)
    if independent and len(columns) <= _FEW_TERMS:
        found = _by_pivoting(design, correlations, thresholds, np.sign(points))
        if found is not None:
            return found, np.ones(len(points), dtype=bool)
    from ...numerics.compiled.lasso import lasso as descend

    solved, places = np.zeros(len(points), dtype=bool), np.empty((2, len(columns) + 1), int)
    interruptible(descend, columns, design.gram, correlations, thresholds, points, solved, places)
    return points, solved


def _by_pivoting(
    design: LassoDesign, correlations: Floats, thresholds: Floats, signs: Floats
) -> Floats | None:
    """The lasso of independent columns: solve for a guess of the signs, and mend those that err.

    Mending all at once can cycle, so later rounds mend only the first. None if that takes too long.
    """
    points, left = np.empty(signs.shape), np.arange(len(signs))
    for number in range(8 + 4 * signs.shape[1]):
        sides, bars = correlations[left], thresholds[left]
        points[left] = found = least_squares(design, signs != 0, sides - signs * bars)
        pulls = sides - found @ design.gram
        wrong = np.where(signs == 0, np.abs(pulls) > bars, found * signs < 0)
        if not wrong.any():
            return points
        if number >= 8:
            wrong &= wrong.cumsum(axis=1) == 1
        signs = np.where(wrong, np.sign(pulls) * (signs == 0), signs)
        left, signs = left[wrong.any(axis=1)], signs[wrong.any(axis=1)]
    return None
