"""Efron's BCa intervals, in a form that gives the matching tests too."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats
from ..numerics import distributions
from .counting import Counting, Tail, usable
from .pivots import FixedPivot, Pieces, Pivot


@dataclass(frozen=True)
class BcaPivot(Pivot):
    """Each array has the one-sided limits for every level that the draws can give.

    A limit is written as the t statistic that it has as a null value, so that counting the limits
    which a statistic fails to pass gives its p-value.
    """

    lower: Floats
    upper: Floats
    counting: Counting
    resolved: float  # the least tail probability whose limits both fall within the draws

    @classmethod
    def of(cls, errors: Floats, se: float, acceleration: float, counting: Counting) -> "BcaPivot":
        limits, kept, resolved = np.full((2, len(errors)), np.nan), usable(errors), 0.0
        if kept is None or math.isnan(se):
            return cls(limits[0], limits[1], counting, resolved)
        if math.isnan(acceleration) or not kept.min() <= 0 <= kept.max() or not np.ptp(kept):
            return cls(limits[0], limits[1], counting, math.inf)
        tails = np.arange(1, len(kept) + 1) / (len(kept) + 1)
        for side, sign in zip(limits, (-1, 1), strict=True):
            outward = np.sort(sign * kept)[::-1]
            ranks = np.floor(_levels(outward, sign * acceleration, tails) * (len(kept) + 1) + 1e-9)
            side[: len(kept)] = -sign * outward[ranks.astype(int).clip(1, len(kept)) - 1] / se
            resolved = max(resolved, tails[np.argmax(ranks >= 1)])
        return cls(limits[0], limits[1], counting, resolved)

    def draws(self, t: float) -> Floats:
        return self.lower if t > 0 else self.upper

    def tail(self, t: float, alternative: str) -> Tail:
        if alternative != "two-sided":
            return self._side(alternative).tail(t, alternative)
        tails = [self.tail(t, side) for side in ("greater", "less")]
        nearer = min(tails, key=lambda tail: tail.pvalue)
        return replace(nearer, counting=replace(self.counting, sides=2))

    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        if alternative != "two-sided":
            return self._side(alternative).accepted(alpha, alternative, at_zero)
        below, above = (self.accepted(alpha / 2, side, at_zero) for side in ("less", "greater"))
        return [(below[0][0], above[0][1])] if below else []

    def warning(self, tail: float) -> str | None:
        if math.isinf(self.resolved):
            return "is undefined: the draws are constant or all on one side of the estimate."
        if tail < self.resolved * (1 - 1e-9):
            return "ends at the most extreme draw and is too short. Raise reps."
        return None

    def _side(self, alternative: str) -> FixedPivot:
        return FixedPivot(self.lower if alternative == "greater" else self.upper, self.counting)


def _levels(errors: Floats, acceleration: float, tails: Floats) -> Floats:
    """The upper tail probabilities that BCa uses in place of ``tails``."""
    below = (np.count_nonzero(errors < 0) + np.count_nonzero(errors <= 0)) / (2 * len(errors))
    bias = distributions.quantile(below)
    shifted = bias - distributions.quantile(tails)
    return distributions.cdf(-bias - shifted / np.maximum(1 - acceleration * shifted, 1e-12))
