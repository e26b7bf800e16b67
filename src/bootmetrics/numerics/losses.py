"""Smoothings of a kink, and the plan of a search for a smoothed objective's minimum.

With v = u / h clipped to [-1, 1], a smoothing replaces max(u, 0) inside the window by
h (v / 2 + E(v)), for an even polynomial E.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats

# E's coefficients on 1, v^2, ..., v^8.
HOROWITZ = (0.0, 105 / 64, -175 / 64, 147 / 64, -45 / 64)  # u K(v), with K of fourth order
EPANECHNIKOV = (3 / 16, 3 / 8, -1 / 16, 0.0, 0.0)  # convolution with that kernel


def horner(x: Floats, coefficients: Floats) -> Floats:
    """A polynomial, lowest power first, in place; NumPy's own makes an array for each power."""
    *lower, highest = coefficients.tolist()
    total = x * highest
    for coefficient in lower[:0:-1]:
        total += coefficient
        total *= x
    total += lower[0]
    return total


@dataclass(frozen=True)
class Smoothing:
    polynomial: tuple[float, ...]
    width: float  # h, the half-width of the window

    def widened(self, factor: float) -> "Smoothing":
        return replace(self, width=factor * self.width)

    @property
    def slope_terms(self) -> Floats:
        """The smoothed step is 1/2 plus v times the polynomial in v^2 with these coefficients."""
        return np.multiply(self.polynomial[1:], [2, 4, 6, 8])

    def density(self, u: Floats) -> Floats:
        """The kernel behind the smoothing, K'(v) / h."""
        factors = [1, 3, 5, 7] if self.polynomial == HOROWITZ else [2, 12, 30, 56]
        square = np.minimum(np.square(u / self.width), 1)
        total = horner(square, np.multiply(self.polynomial[1:], factors) / self.width)
        total *= square < 1  # exactly zero, so that a term with no row inside counts as lost
        return total


@dataclass(frozen=True)
class Search:
    """Where a search starts. See ``compiled.check_loss.search``."""

    starts: Floats  # (starts, k)
    n_tried: int = 0
    n_staged: int = 0
    stages: tuple[Smoothing, ...] = ()  # easier objectives that lead to the real one
