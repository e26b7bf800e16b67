"""Draws known only within bounds, and made exact just where a p-value or an interval turns on them.

A test needs only the side of its statistic on which each draw lies. Until a draw is exact, a curve
within its bounds stands in for it, and that is on the right side wherever the bounds are.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._typing import Floats, Mask
from ..numerics.wild_bounds import Bounds
from .counting import Counting, Tail, less_tie, oriented
from .draws import Draws
from .pivots import GRID, CurvePivot, FixedPivot, Pieces, Pivot
from .resampler import Screen

_WIDEN = 1.1  # a limit moves a little as draws become exact; this saves a second pass for that
_MOST_PICKED = 0.5  # of the draws; one that is picked out costs about two in a whole pass


class _PartlyExact(Pivot):
    """One term. It answers only the questions for which no draw is undecided."""

    def __init__(self, bounds: Bounds, counting: Counting) -> None:
        self.bounds, self.counting = bounds, counting
        self.curves, self.rough = bounds.curves(), np.ones(len(bounds.a), dtype=bool)
        self.sets: dict[tuple[float, str], Pieces] = {}

    def draws(self, t: float) -> Floats:
        return CurvePivot(self.curves, self.counting).draws(t)

    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        return self.sets[alpha, alternative]

    def undecided_in_test(self, t: float, alternative: str, widen: float = 1.0) -> Mask:
        return self.rough & self.bounds.may_equal(t, t, alternative == "two-sided", widen)

    def undecided_in_set(self, alpha: float, alternative: str, at_zero: float) -> Mask:
        """The draws that could move a limit, or else change a verdict on the inversion's grid."""
        undecided = np.zeros_like(self.rough)
        if (alpha, alternative) in self.sets:
            return undecided
        pieces = CurvePivot(self.curves, self.counting).accepted(alpha, alternative, at_zero)
        limits = [t for piece in pieces for t in piece if np.isfinite(t)]
        if any(self.undecided_in_test(t, alternative).any() for t in limits):
            nulls = [*limits, at_zero]  # the p-value's draws can share the pass
            return np.any([self.undecided_in_test(t, alternative, _WIDEN) for t in nulls], axis=0)
        needed, grid = self.counting.needed(alpha, len(undecided)), np.append(GRID, at_zero)
        low, high = self.bounds.of_rank(needed, oriented(self.bounds.a, alternative), grid)
        sizes = oriented(grid, alternative)
        for t in grid[(low <= sizes) & (sizes <= high)].tolist():
            unsure = self.undecided_in_test(t, alternative)
            reaching = oriented(self.draws(t), alternative) >= less_tie(oriented(t, alternative))
            sure = np.count_nonzero(reaching & ~unsure)
            if sure < needed <= sure + np.count_nonzero(unsure):
                undecided |= unsure
        if not undecided.any():
            self.sets[alpha, alternative] = pieces
        return undecided


@dataclass
class ScreenedDraws(Draws):
    """For a resampler with a ``screen``. Whatever needs every draw is computed in full."""

    _partly_exact: dict[int, _PartlyExact] = field(default_factory=dict)

    def zero_tests(self, terms: Sequence[int]) -> Iterator[Tail]:
        t = self.estimate.tvalues
        pivots = self._decided(terms, lambda j, pivot: pivot.undecided_in_test(t[j], "two-sided"))
        return self._tails(pivots, terms, "two-sided")

    def pivots_to_invert(
        self, terms: Sequence[int], alpha: float, alternative: str
    ) -> Iterable[Pivot]:
        t = self.estimate.tvalues
        return self._decided(
            terms, lambda j, pivot: pivot.undecided_in_set(alpha, alternative, t[j])
        )

    @property
    def _screen(self) -> Screen:
        assert self.resampler.screen is not None
        return self.resampler.screen

    def _in_errors(self, terms: Sequence[int]) -> Floats:
        return self.selector(terms) / self.estimate.se[terms][:, None]

    def _decided(
        self, terms: Sequence[int], undecided: Callable[[int, _PartlyExact], Mask]
    ) -> list[Pivot]:
        pivots, open_terms = self._partly_exact, [j for j in terms if self.estimate.se[j] > 0]
        if new := [j for j in open_terms if j not in pivots]:
            found = self._screen.bounds(self.plan, self._in_errors(new))
            pivots.update(zip(new, (_PartlyExact(b, self.counting) for b in found), strict=True))
        while wanted := {j: own for j in open_terms if (own := undecided(j, pivots[j])).any()}:
            open_terms = list(wanted)
            self._make_exact(wanted)
        undefined = FixedPivot(np.full(self.plan.reps, np.nan), self.counting)
        return [pivots.get(j, undefined) for j in terms]

    def _make_exact(self, wanted: dict[int, Mask]) -> None:
        pivots, whole = self._partly_exact, [j for j in wanted if wanted[j].mean() > _MOST_PICKED]
        self.term_pivots(whole)
        for j in whole:
            pivots[j].curves[:], pivots[j].rough[:] = self._term_curves[j], False
        if picked := [j for j in wanted if j not in whole]:
            chosen = np.array([wanted[j] for j in picked])
            exact = self._screen.exact(self.plan, self._in_errors(picked), chosen)
            parts = np.split(exact, np.cumsum(chosen.sum(axis=1))[:-1])
            for j, curves in zip(picked, parts, strict=True):
                pivots[j].curves[:, wanted[j]] = curves.T
                pivots[j].rough &= ~wanted[j]
