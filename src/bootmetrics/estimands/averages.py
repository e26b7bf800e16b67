"""A mean that is a function of a linear index, its differences and their averages: for a batch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Floats, Ints
from ..engine.batch import Batch
from ..inference.transform import Transformed
from ..numerics.scores import by_unit
from ..resampling.reweighting import Reweighted

# From the index (b, n) and any scales (b, 1), to the mean and its derivative in each.
Link = Callable[[list[Floats]], tuple[Floats, list[Floats]]]
_CELLS = 2**17  # draws times rows, worked on together


@dataclass(frozen=True)
class Change:
    """Two settings of one variable, as additions to the columns of the design that it moves."""

    exog: Floats  # (n, k)
    columns: Ints
    high: Floats  # (n, columns)
    low: Floats
    step: Floats  # (n,), and 1 for a discrete change

    @classmethod
    def between(cls, exog: Floats, high: Floats, low: Floats, step: Any) -> "Change":
        high, low, steps = high - exog, low - exog, np.broadcast_to(step, len(exog))
        columns = np.flatnonzero(high.any(axis=0) | low.any(axis=0))
        return cls(exog, columns, high[:, columns], low[:, columns], steps)

    def __getitem__(self, rows: Ints) -> "Change":
        if len(rows) == len(self.exog):
            return self
        return Change(
            self.exog[rows], self.columns, self.high[rows], self.low[rows], self.step[rows]
        )

    def mean(self, shares: Floats) -> "Change":
        exog, high, low = (shares[None] @ part for part in (self.exog, self.high, self.low))
        return Change(exog, self.columns, high, low, self.step[:1])

    @property
    def slopes(self) -> Floats:
        return (self.high - self.low) / self.step[:, None]


@dataclass(frozen=True)
class Average:
    change: Change
    offset: Floats
    shares: Floats  # of its rows, summing to 1
    rows: Ints  # which of the sample's they are

    def linear(self, k: int) -> Floats:
        """Its contrast of the parameters, where the mean is the index."""
        contrast = np.zeros(k)
        contrast[self.change.columns] = self.shares @ self.change.slopes
        return contrast

    def at(self, link: Link, points: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Each row's effect (b, n), and the slopes (b, used) of their average by ``shares``."""
        change, k = self.change, self.change.exog.shape[1]
        index = points[:, :k] @ change.exog.T + self.offset
        scales = [points[:, [j]] for j in range(k, points.shape[1])]
        (above, ups), (below, downs) = (
            link([index + points[:, change.columns] @ shift.T, *scales])
            for shift in (change.high, change.low)
        )
        weights, slopes = shares / change.step, np.empty(points.shape)
        up, down = weights * ups[0], weights * downs[0]
        slopes[:, :k] = (up - down) @ change.exog
        slopes[:, change.columns] += up @ change.high - down @ change.low
        for j, (more, less) in enumerate(zip(ups[1:], downs[1:], strict=True), k):
            slopes[:, j] = (weights * (more - less)).sum(axis=1)
        return (above - below) / change.step, slopes


@dataclass(frozen=True)
class Averages:
    names: tuple[str, ...]
    averages: tuple[Average, ...]
    link: Link
    terms: int
    scales: int
    linear: bool = False

    @property
    def used(self) -> list[int]:
        return list(range(self.terms + self.scales))

    def __call__(self, points: Floats) -> Floats:
        return self.with_slopes(points)[0]

    def with_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        return self.evaluate(points, None, None)[:2]

    def evaluate(
        self, points: Floats, counts: Floats | None, codes: Ints | None
    ) -> tuple[Floats, Floats, Floats]:
        """Values and slopes; with each unit's ``counts``, also a root of the averaging's error."""
        points, size = points[:, self.used], (len(points), len(self.names))
        values, slopes = np.empty(size), np.empty((*size, points.shape[1]))
        noise = np.zeros((*size, 0 if counts is None else counts.shape[1]))
        for place, average in enumerate(self.averages):
            units = average.rows if codes is None else codes[average.rows]
            step = max(_CELLS // len(units), 1)
            for part in (slice(first, first + step) for first in range(0, len(points), step)):
                with np.errstate(all="ignore"):
                    drawn = np.ones((1, 1)) if counts is None else counts[part].take(units, axis=1)
                    each = average.shares / (drawn * average.shares).sum(axis=1, keepdims=True)
                    rows, slopes[part, place] = average.at(self.link, points[part], drawn * each)
                    values[part, place] = (rows * drawn * each).sum(axis=1)
                    if counts is not None:
                        spread = (rows - values[part, place, None]) * each * np.sqrt(drawn)
                        present = units if codes is None else np.unique(units)
                        noise[part, place, present] = by_unit(
                            spread, None if codes is None else units
                        )
        return values, slopes, noise


class OverPopulation(Transformed):
    """Where rows are resampled, the average over them is too, and adds to the standard error."""

    parent: Reweighted
    function: Averages

    def __init__(self, parent: Reweighted, function: Averages) -> None:
        super().__init__(parent, function)
        once = np.ones((1, parent.fit.n_units))
        (noise,) = function.evaluate(parent.estimate.params[None], once, parent.fit.codes)[2]
        noise = np.transpose(np.linalg.qr(noise.T, mode="r"))
        self.estimate = replace(self.estimate, root=np.hstack([self.estimate.root, noise]))
        self.facts = (*self.facts, ("Averaged over", "the population's regressors"))

    def _evaluate(self, points: Floats, batch: Batch) -> tuple[Floats, Floats, Floats]:
        counts = self.parent.counts(batch).astype(float)
        return self.function.evaluate(points, counts, self.parent.fit.codes)

    def _most_draws(self) -> int:
        cells = self.parent.fit.n_units * len(self.tangent)
        return min(super()._most_draws(), 64 * _CELLS // cells)


@dataclass(frozen=True)
class Predictions:
    names: tuple[str, ...]
    exog: Floats
    offset: Floats
    link: Link
    scales: int
    linear: bool = False

    @property
    def used(self) -> list[int]:
        return list(range(self.exog.shape[1] + self.scales))

    def __call__(self, points: Floats) -> Floats:
        return self._mean(points)[0]

    def with_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        values, (first, *others) = self._mean(points)
        parts = [first[:, :, None] * self.exog, *(other[:, :, None] for other in others)]
        return values, np.concatenate(parts, axis=2)

    def _mean(self, points: Floats) -> tuple[Floats, list[Floats]]:
        k = self.exog.shape[1]
        scales = [points[:, [j]] for j in self.used[k:]]
        with np.errstate(all="ignore"):
            return self.link([points[:, :k] @ self.exog.T + self.offset, *scales])
