"""Objectives that sum a smoothed kink or step over rows, and the search for their minimum.

With v = u / h clipped to [-1, 1], a smoothing replaces max(u, 0) inside the window by
h (v / 2 + E(v)), for an even polynomial E, and the step 1{u > 0} by that function's derivative.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._stopping import interruptible
from .._typing import Floats, Ints, Mask

# E's coefficients on 1, v^2, ..., v^8.
HOROWITZ = (0.0, 105 / 64, -175 / 64, 147 / 64, -45 / 64)  # u K(v), with K of fourth order
EPANECHNIKOV = (3 / 16, 3 / 8, -1 / 16, 0.0, 0.0)  # convolution with that kernel
TRIWEIGHT = (35 / 256, 35 / 64, -35 / 128, 7 / 64, -5 / 256)
_FAMILIES = {"check": 0, "censored": 1, "step": 2, "step on sphere": 3}


@dataclass(frozen=True)
class Smoothing:
    polynomial: tuple[float, ...]
    width: float  # h, the half-width of the window

    def widened(self, factor: float) -> "Smoothing":
        return replace(self, width=factor * self.width)

    def density(self, u: Floats) -> Floats:
        """The kernel behind the smoothing, K'(v) / h."""
        factors = [1, 3, 5, 7] if self.polynomial == HOROWITZ else [2, 12, 30, 56]
        square = np.minimum(np.square(u / self.width), 1)
        total = np.zeros_like(square)
        for coefficient in (np.multiply(self.polynomial[1:], factors) / self.width)[::-1]:
            total *= square
            total += coefficient
        total *= square < 1  # exactly zero, so that a term with no row inside counts as lost
        return total


@dataclass(frozen=True)
class Search:
    """Where a search starts. See ``compiled.smoothed.search``."""

    starts: Floats  # (starts, k)
    n_tried: int = 0
    n_staged: int = 0
    stages: tuple[Smoothing, ...] = ()  # easier objectives that lead to the real one


@dataclass(frozen=True)
class Objective:
    """The sum over rows of a loss of ``u = target - design @ point``.

    check     (q - 1) u + max(u, 0)
    censored  the same less q max(u - extra, 0), where extra is the outcome less the limit;
              that is Powell's loss, as the second kink flattens it once the index is censored
    step      extra (1{u > 0} - 1/2), with the first coordinate held at its start

    "step on sphere" holds the point's length at 1 instead.
    """

    family: str
    smoothing: Smoothing
    design: Floats  # (n, k), with nearly orthogonal columns of mean square near 1
    target: Floats
    extra: Floats
    q: float = 0.5

    @cached_property
    def _table(self) -> Floats:
        return np.ascontiguousarray(np.vstack([self.design.T, self.target, self.extra]))

    def minimise(self, search: Search, counts: Ints | None = None) -> tuple[Floats, Floats, Mask]:
        """Points (b, k), objectives and convergence, for counts (b, n) or for the sample."""
        from .compiled import smoothed

        if counts is None:
            counts = np.ones((1, len(self.target)), dtype=np.uint8)
        return interruptible(
            smoothed.search,
            _FAMILIES[self.family],
            self.q,
            np.array([[s.width, *s.polynomial] for s in (*search.stages, self.smoothing)]),
            self._table,
            np.ascontiguousarray(counts),
            np.array(search.starts, dtype=float, order="C", ndmin=2),
            search.n_tried,
            search.n_staged,
        )

    def widened(self, factor: float) -> "Objective":
        return replace(self, smoothing=self.smoothing.widened(factor))

    def residuals(self, points: Floats) -> Floats:
        return self.target - points @ self.design.T

    def derivatives(self, u: Floats) -> Floats:
        """Each row's loss, slope and curvature, for residuals (b, n): (3, b, n)."""
        from .compiled import smoothed

        out = np.empty((3, u.size))
        shape = np.array([self.smoothing.width, *self.smoothing.polynomial])
        extra = np.tile(self.extra, len(u))
        smoothed.row_losses(_FAMILIES[self.family], self.q, shape, u.reshape(-1), extra, out)
        return out.reshape(3, *u.shape)
