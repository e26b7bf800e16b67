"""Inverting a test whose every null has draws of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._typing import Floats
from ..engine.plan import Plan
from .counting import Counting, less_tie, oriented
from .pivots import Pieces, Pivot, edge
from .resampler import Resampler, UnderAnyNull

_STEPS = (2.0, 3.0, 4.5, 7.0, 12.0, 25.0, 100.0)  # a null accepted at the last makes it unbounded
_TOLERANCE = 2e-3  # standard errors; Monte Carlo error is many times this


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
    """``run`` gives the draws under a null, or None for one that the model rules out."""

    run: Callable[[float], Floats | None]
    reps: int
    counting: Counting
    _seen: dict[float, Floats | None] = field(default_factory=dict)

    def draws(self, t: float) -> Floats:
        draws = self._under(t)
        return np.zeros(self.reps) if draws is None else draws

    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        """The interval out to the first rejection on each side, and to zero if that is accepted."""

        def margin(t: float) -> float:
            statistics = self.tail(t, alternative).draws
            if rivals is not None and self._under(t) is not None:
                statistics = np.maximum(statistics, rivals)
            critical = self.counting.critical_value(alpha, statistics)
            return min(critical, 1e6) - less_tie(oriented(t, alternative))

        if not margin(0.0) >= 0:
            return []
        ends = []
        for sign, open_for in ((-1, "greater"), (1, "less")):
            points = [sign * step for step in _STEPS]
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
