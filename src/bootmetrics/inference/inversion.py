"""Inverting a test whose every null has draws of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from .._typing import Floats
from ..engine.plan import Plan
from .counting import Counting, less_tie, oriented
from .pivots import Pieces, Pivot, edge
from .resampler import Resampler, UnderAnyNull

# A null accepted at the last makes it unbounded.
_STEPS: tuple[float, ...] = (2.0, 3.0, 4.5, 7.0, 12.0, 25.0, 100.0)
_TOLERANCE = 2e-3  # standard errors; Monte Carlo error is many times this
_REACH = 0.2  # as a share of t: how far from a pass its draws may be interpolated
_NEAR, _FORETOLD = 0.25, 2 * _TOLERANCE  # draws so near the statistic must all be so well foretold


@dataclass
class Shortcuts:
    """Holds a resampler's ``under_any`` for the latest contrasts only, which bounds its memory."""

    resampler: Resampler
    plan: Plan
    _held: dict[bytes, UnderAnyNull] = field(default_factory=dict)

    def of_first(self, contrasts: Floats) -> UnderAnyNull | None:
        """The other contrasts are wanted next, and may share a pass."""
        if (key := contrasts[0].tobytes()) not in self._held:
            self._held = {}
            found = self.resampler.under_any(self.plan, contrasts)
            self._held = dict(zip((row.tobytes() for row in contrasts), found, strict=False))
        return self._held.get(key)


@dataclass(frozen=True)
class RefittedPivot(Pivot):
    """``run`` gives the draws under a null, or None for one that the model rules out.

    If ``costly``, a search makes no pass where earlier ones foretell its critical value.
    """

    run: Callable[[float], Floats | None]
    reps: int
    counting: Counting
    costly: bool = False
    _seen: dict[float, Floats | None] = field(default_factory=dict)

    def draws(self, t: float) -> Floats:
        draws = self._under(t)
        return np.zeros(self.reps) if draws is None else draws

    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        """The interval out to the first rejection on each side, and to zero if that is accepted."""
        passes: dict[float, Floats | None] = {}  # of this search, so that no other can change it

        def critical(draws: Floats | None) -> float:
            statistics = self.counting.statistics(
                np.zeros(self.reps) if draws is None else draws, alternative
            )
            if rivals is not None and draws is not None:
                statistics = np.maximum(statistics, rivals)
            return min(self.counting.critical_value(alpha, statistics), 1e6)

        @cache
        def margin(t: float) -> float:
            size = less_tie(oriented(t, alternative))
            if self.costly and t != at_zero and (guesses := _interpolated(passes, t)):
                line, parabola = guesses
                found, gaps = critical(parabola) - size, np.abs(line - parabola)
                near = np.abs(oriented(parabola, alternative) - size) < abs(found) + _NEAR + gaps
                if gaps[near].max(initial=0) <= max(
                    _FORETOLD, abs(found) / 2
                ):  # then a sign will do
                    return found
            passes[t] = self._under(t)
            return critical(passes[t]) - size

        if not margin(0.0) >= 0:
            return []
        ends, steps = [], _STEPS
        if self.costly:  # passes on both sides, near where the ends would be if the law stayed
            first = min(max(margin(0.0), 0.5), _STEPS[1])
            steps = (first, first * (1 + _REACH / 2), *(s for s in _STEPS if s > first * 1.25))
            for t in (-first, first) if alternative == "two-sided" else ():
                margin(t)
        for sign, open_for in ((-1, "greater"), (1, "less")):
            points = [sign * step for step in steps]
            if at_zero * sign > 0 and alternative != open_for:
                beyond = [t for t in points if abs(t) > abs(at_zero)]
                within = (
                    [] if margin(at_zero) >= 0 else [t for t in points if abs(t) < abs(at_zero)]
                )
                points = [*within, at_zero, *beyond]
            inside, end = 0.0, sign * math.inf
            for t in points if alternative != open_for else ():
                if not margin(t) >= 0:
                    end = edge(lambda t: np.nan_to_num(margin(t), nan=-1), inside, t, _TOLERANCE)
                    break
                inside = t
            ends.append(end)
        return [(ends[0], ends[1])]

    def _under(self, t: float) -> Floats | None:
        if t not in self._seen:
            self._seen[t] = self.run(t)
        return self._seen[t]


def _interpolated(passes: dict[float, Floats | None], t: float) -> tuple[Floats, ...]:
    """Each draw at t by a line and by a parabola through the nearest passes, if one is close.

    A draw is mostly smooth in the null, though an order statistic of the draws is not. The gap
    between the curves is then the line's error, and the parabola's is far less. A draw that jumps
    from one maximum to another shows a wide gap.
    """
    nodes: list[float] = []
    for node in sorted(passes, key=lambda node: abs(node - t)):
        # Passes that nearly coincide would magnify the refits' own small errors.
        if len(nodes) < 3 and all(abs(node - other) >= abs(nodes[0] - t) for other in nodes):
            nodes.append(node)
    draws = [found for node in nodes if (found := passes[node]) is not None]
    if len(draws) < 3 or abs(nodes[0] - t) > _REACH * abs(t) or not np.isfinite(draws).all():
        return ()
    (a, b, c), slope = nodes, (draws[1] - draws[0]) / (nodes[1] - nodes[0])
    line, bend = draws[0] + slope * (t - a), ((draws[2] - draws[1]) / (c - b) - slope) / (c - a)
    return line, line + bend * (t - a) * (t - b)
