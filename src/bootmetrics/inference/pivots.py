"""The bootstrap law of one t statistic, and the values of it that a test accepts.

A null value is named by the t statistic that it gives in the sample: it lies t standard errors
below the estimate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from .._typing import Floats
from .counting import Counting, Tail, less_tie, oriented, plus_tie

Pieces = list[tuple[float, float]]

_CEILING_STEPS = 16  # for each unit of t
_FAR = 1e7  # a null still accepted this many standard errors away makes the set unbounded
_NEAR = np.concatenate([[0.5, 1], np.arange(1.25, 4, 0.125)])
GRID = np.concatenate([_NEAR, np.geomspace(4, 40, 40), np.geomspace(50, _FAR, 30)])
GRID = np.concatenate([-GRID[::-1], [0], GRID])


class Pivot(ABC):
    counting: Counting

    @abstractmethod
    def draws(self, t: float) -> Floats:
        """t* for the test of the null whose sample statistic is ``t``."""

    def tail(self, t: float, alternative: str) -> Tail:
        statistics = self.counting.statistics(self.draws(t), alternative)
        return Tail(oriented(t, alternative), statistics, self.counting)

    def far_end(self, alpha: float, alternative: str) -> float:
        """The most distant null that is accepted, where the draws depend on it."""
        return 0.0

    def warning(self, tail: float) -> str | None:
        """What is wrong with limits that leave out this probability."""
        return None

    @abstractmethod
    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        """The sample statistics that the test does not reject, as intervals in rising order.

        ``at_zero`` is the statistic for a null of zero, where the set must agree with the p-value.
        ``rivals`` is each draw's largest statistic among other terms, for a simultaneous set.
        """


@dataclass(frozen=True)
class FixedPivot(Pivot):
    """One set of t draws, whatever the null."""

    t_draws: Floats
    counting: Counting

    def draws(self, t: float) -> Floats:
        return self.t_draws

    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        statistics = self.counting.statistics(self.t_draws, alternative)
        if rivals is not None:
            statistics = np.maximum(statistics, rivals)
        limit = plus_tie(self.counting.critical_value(alpha, statistics))
        if math.isnan(limit):
            return []
        low = -math.inf if alternative == "greater" else -limit
        return [(low, math.inf if alternative == "less" else limit)]


@dataclass(frozen=True)
class CurvePivot(Pivot):
    """With the null imposed, each draw is a curve t*(t) = (a + b t) / sqrt(c + e t + f t^2)."""

    curves: Floats  # (5, draws)
    counting: Counting

    def draws(self, t: float) -> Floats:
        return on_curves(self.curves, t)

    def far_end(self, alpha: float, alternative: str) -> float:
        edges = np.ravel(self.accepted(alpha, alternative, 0.0))
        return float(max(edges[np.isfinite(edges)], key=abs, default=0.0))

    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        needed = self.counting.needed(alpha, self.curves.shape[1])
        if not needed:
            return [(-math.inf, math.inf)]
        margin = self._margin(needed, alternative, rivals)
        grid = np.unique(np.append(GRID, at_zero))
        points = [(t, margin(t, False)) for t in grid.tolist()]
        return accepted_pieces(points, partial(edge, lambda t: margin(t, True)))

    def _margin(
        self, needed: int, alternative: str, rivals: Floats | None
    ) -> Callable[[float, bool], float]:
        """The critical value less the statistic, as a function of t; or, faster, just its sign.

        A curve never passes its own ceiling, so only draws whose ceiling reaches t are evaluated.
        """
        ceilings = _ceilings(self.curves)
        if rivals is not None:
            ceilings = np.maximum(ceilings, rivals)
        # Ceilings rounded up to a byte take a radix sort, many times faster than an exact one.
        steps = np.ceil(np.minimum(ceilings * _CEILING_STEPS, 255)).astype(np.uint8)
        order = np.argsort(~steps, kind="stable")
        at_least = np.cumsum(np.bincount(steps, minlength=256)[::-1])[::-1].tolist()
        curves = self.curves.take(order, axis=1)
        rivals = None if rivals is None else rivals[order]

        def margin(t: float, smooth: bool) -> float:
            size = abs(t) if alternative == "two-sided" else t if alternative == "greater" else -t
            target = less_tie(size)
            count = at_least[min(max(math.ceil(target * _CEILING_STEPS), 0), 255)]
            if count < needed:
                return -1.0
            statistics = oriented(on_curves(curves[:, :count], t), alternative)
            if rivals is not None:
                np.maximum(statistics, rivals[:count], out=statistics)
            if not smooth:
                return float(np.count_nonzero(statistics >= target) - needed)
            statistics.partition(count - needed)
            return float(statistics[count - needed]) - target

        return margin


def on_curves(curves: Floats, t: float) -> Floats:
    a, b, c, e, f = curves
    variance = (f * t + e) * t + c
    # A variance of zero makes the draw as extreme as can be, unless its estimate is zero too.
    return (a + b * t) / np.sqrt(np.maximum(variance, 1e-200, out=variance), out=variance)


def _ceilings(curves: Floats) -> Floats:
    """An upper bound on each |t*(t)| over all t, by the Cauchy-Schwarz inequality."""
    a, b, c, e, f = curves
    determinant = c * f - e * e / 4
    regular = determinant > 1e-6 * c * f
    squares = np.full(len(a), np.inf)
    np.divide(a * a * f - a * b * e + b * b * c, determinant, out=squares, where=regular)
    return np.sqrt(np.abs(squares)) * (1 + 1e-6)


def accepted_pieces(
    points: list[tuple[float, float]], boundary: Callable[[float, float], float]
) -> Pieces:
    """Where a margin, known at sorted points, is not negative; ``boundary(inside, outside)``."""
    edges = [-math.inf] if points[0][1] >= 0 else []
    for (left, at_left), (right, at_right) in pairwise(points):
        if (at_left >= 0) != (at_right >= 0):
            edges.append(boundary(left, right) if at_left >= 0 else boundary(right, left))
    edges += [math.inf] if points[-1][1] >= 0 else []
    return list(zip(edges[::2], edges[1::2], strict=True))


def edge(
    margin: Callable[[float], float], inside: float, outside: float, tolerance: float = 1e-11
) -> float:
    """The last accepted point between two, by false position with the Illinois rule.

    scipy's root finders return a point on either side, and cost more to import than this to run.
    """
    above, below, side = margin(inside), margin(outside), 0
    for step in range(200):
        if (
            abs(outside - inside) <= tolerance * max(abs(inside), 1)
            or (above <= tolerance / 10 and side > 0)
            or above <= 1e-12
        ):
            break
        share = 0.5 if step % 5 == 4 else min(max(above / (above - below), 1e-9), 1 - 1e-9)
        t = inside + share * (outside - inside)
        value = margin(t)
        if value >= 0:
            inside, above, below, side = t, value, below / 2 if side > 0 else below, 1
        else:
            outside, below, above, side = t, value, above / 2 if side < 0 else above, -1
    return inside
