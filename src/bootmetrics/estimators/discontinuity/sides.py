"""The rows on each side of a cutoff, and polynomials fitted to them with a triangular kernel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Floats, Ints

NEIGHBOURS = 3  # as in Calonico, Cattaneo and Titiunik
_CLEARANCE = 1.1  # times a value's distance: a window this wide gives it a weight that counts


def triangular(x: Floats, width: float) -> Floats:
    return np.maximum(1 - np.abs(x) / width, 0)


@dataclass(frozen=True)
class Side:
    sign: int  # -1 below the cutoff, and 1 at or above it
    rows: Ints  # of the sample, nearest first
    distances: Floats
    weights: Floats

    @classmethod
    def both(cls, x: Floats, weights: Floats) -> tuple["Side", "Side"]:
        """``x`` is the running variable less the cutoff."""
        order, split = np.argsort(x), np.count_nonzero(x < 0)
        below, above = order[:split][::-1], order[split:]
        return cls(-1, below, -x[below], weights[below]), cls(1, above, x[above], weights[above])

    @property
    def name(self) -> str:
        return "below" if self.sign < 0 else "above"

    @cached_property
    def starts(self) -> Ints:
        """The first row at each distinct value. Values that differ by rounding are one."""
        return np.flatnonzero(np.diff(self.distances, prepend=-np.inf) > 1e-12 * self.distances)

    def count(self, width: float) -> int:
        """The rows that have weight in a window."""
        return int(self.distances.searchsorted(width * (1 - 1e-9)))

    def distinct(self, width: float) -> int:
        return int(self.starts.searchsorted(self.count(width)))

    def holding(self, values: int) -> float:
        """A width that holds so many distinct values, or all of them."""
        return _CLEARANCE * float(self.distances[self.starts[:values][-1]])

    def powers(self, width: float, degree: int) -> Floats:
        """(degree + 1, rows): the powers of x / width, for the rows in the window."""
        x = self.distances[: self.count(width)] * (self.sign / width)
        powers = np.ones((degree + 1, len(x)))
        for order in range(degree):
            np.multiply(powers[order], x, out=powers[order + 1])
        return powers

    def polynomial(self, width: float, degree: int) -> Floats:
        """(degree + 1, rows): the coefficients on ``powers``, as combinations of the outcomes."""
        powers = self.powers(width, degree)
        size = powers.shape[1]
        weighted = powers * (self.weights[:size] * (1 - self.distances[:size] / width))
        return np.linalg.inv(weighted @ powers.T) @ weighted

    def bias(self, width: float, degree: int, order: int, pilot: float) -> Floats:
        """A coefficient's leading bias, as a combination of the outcomes within ``pilot``.

        It is what the next power would add to it, times that power's coefficient in a wider fit.
        """
        next_power = self.powers(width, degree + 1)[-1]
        leak = self.polynomial(width, degree)[order] @ next_power
        return leak * (width / pilot) ** (degree + 1) * self.polynomial(pilot, degree + 1)[-1]

    def neighbour_residuals(self, y: Floats, width: float = np.inf) -> Floats:
        """Each row's gap from the mean of its nearest rows in a window, and of their ties.

        No curvature disturbs them, and each has its row's variance if rows are independent.
        """
        own, starts = y[self.rows[: self.count(width)]], self.starts[: self.distinct(width)]
        edges, values = np.append(starts, len(own)), np.r_[-np.inf, self.distances[starts], np.inf]
        centres, sizes = values[1:-1], np.diff(edges)
        low, high = np.arange(len(starts)), np.arange(1, len(starts) + 1)  # the values in use
        for _ in range(NEIGHBOURS):
            short = edges[high] - edges[low] <= min(NEIGHBOURS, len(own) - 1)
            before, after = centres - values[low], values[high + 1] - centres
            low = low - (short & (before <= after * (1 + 1e-9)))
            high = high + (short & (after <= before * (1 + 1e-9)))
        own = own - own.mean()
        totals = np.append(0, np.cumsum(own))
        others = np.repeat(edges[high] - edges[low] - 1, sizes)
        means = (np.repeat(totals[edges[high]] - totals[edges[low]], sizes) - own) / others
        return (own - means) * np.sqrt(others / (others + 1))


def jump_weights(sides: tuple[Side, Side], parts: list[Floats]) -> Floats:
    """(n,): the combination above less the one below, from each side's nearest rows."""
    weights = np.zeros(sum(len(side.rows) for side in sides))
    for side, part in zip(sides, parts, strict=True):
        weights[side.rows[: len(part)]] = side.sign * part
    return weights
