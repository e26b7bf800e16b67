"""The smoothed objective of a quantile fit, and the search for its minimum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._stopping import interruptible
from .._typing import Floats, Ints, Mask
from .losses import Search, Smoothing, horner

_BLOCK = 512  # rows, so that a block stays in the cache

Minima = tuple[Floats, Floats, Mask]  # points (b, k), objectives and convergence


@dataclass(frozen=True)
class CheckLoss:
    """The weighted sum of (q - 1) u + max(u, 0), for ``u = target - design @ point``.

    With a ``floor`` it is less q max(floor - design @ point, 0). That is Powell's loss, as the
    second kink flattens it once the index is censored. A row's kinks are smoothed over its
    ``scales`` times the smoothing's width. Objectives are given up to a constant.
    """

    smoothing: Smoothing
    design: Floats  # (n, k), with nearly orthogonal columns of mean square near 1
    target: Floats
    q: float
    scales: Floats
    weights: Floats  # with mean 1
    floor: Floats | None = None

    def widened(self, factor: float) -> "CheckLoss":
        return replace(self, smoothing=self.smoothing.widened(factor))

    def residuals(self, points: Floats) -> Floats:
        """In units of each row's scale, which the smoothing's width applies to."""
        return (self.target - points @ self.design.T) / self.scales

    def inside(self, point: Floats) -> Floats:
        """The weights of the rows within the window."""
        return self.weights[np.abs(self.residuals(point)) < self.smoothing.width]

    def densities(self, points: Floats) -> Floats:
        """Each uncensored row's kernel weight: (b, n)."""
        densities = self.smoothing.density(self.residuals(points)) * (self.weights / self.scales)
        return densities if self.floor is None else densities * (self.target > self.floor)

    def losses(self, points: Floats) -> Floats:
        """Each row's loss, less its line at an index of zero, as in the search: (b, n)."""
        index, widths = points @ self.design.T, self.smoothing.width * self.scales
        total = (1 - self.q) * index
        for size, kink in zip(self._sizes, self._kinks, strict=True):
            v = np.clip((kink - index) / widths, -1, 1)
            rounded = horner(v * v, np.array(self.smoothing.polynomial)) - np.abs(v) / 2
            plain = np.maximum(np.minimum(kink, 0) - index, -np.maximum(kink, 0))
            total += size * (plain + widths * rounded)
        return total * self.weights

    def slopes(self, points: Floats) -> Floats:
        """The derivative of each row's loss in u: (b, n)."""
        index, widths = points @ self.design.T, self.smoothing.width * self.scales
        total = np.full(index.shape, self.q - 1)
        for size, kink in zip(self._sizes, self._kinks, strict=True):
            v = np.clip((kink - index) / widths, -1, 1)
            total += size * (0.5 + v * horner(v * v, self.smoothing.slope_terms))
        return total * self.weights

    def minimise(self, search: Search, counts: Ints | None = None) -> Minima:
        """For counts (b, n), or for the sample."""
        from .compiled import check_loss

        n, k = self.design.shape
        counts = np.ones((1, n), dtype=np.uint8) if counts is None else counts
        starts, size = self._starts(search, counts), min(n, _BLOCK)
        found = np.zeros((len(counts), k + 2))
        found[:, k] = np.inf
        interruptible(
            check_loss.search,
            self._sizes,
            self.q,
            _shapes(*search.stages, self.smoothing),
            self._table,
            np.ascontiguousarray(counts),
            starts,
            search.n_staged,
            np.empty((-(-n // size), self._table.shape[1], size)),
            np.empty(n + 1, dtype=np.int64),
            np.empty(starts.shape[1:]),
            np.empty((4, size)),
            np.zeros((4, k + 1, k)),
            found,
        )
        return found[:, :k], found[:, k], found[:, k + 1] > 0

    def _starts(self, search: Search, counts: Ints) -> Floats:
        """(b, attempts, k): the staged starts, and then those with the lowest objectives."""
        starts = np.array(search.starts, dtype=float, ndmin=2)
        order = np.tile(np.arange(len(starts)), (len(counts), 1))
        staged = order[:, : search.n_staged]
        if 0 < search.n_tried < len(starts):
            parts = np.array_split(
                starts, min(1 + len(starts) * counts.shape[1] // 2**20, len(starts))
            )
            values = np.hstack([counts @ self.losses(part).T for part in parts])
            order = np.argsort(values, axis=1, kind="stable")
        return starts[np.hstack([staged, order[:, : search.n_tried]])]

    @property
    def _kinks(self) -> list[Floats]:
        return [self.target] if self.floor is None else [self.target, self.floor]

    @property
    def _sizes(self) -> Floats:
        return np.array([1.0] if self.floor is None else [1.0, -self.q])

    @cached_property
    def _table(self) -> Floats:
        """To widen a row's window s times is to shrink the row and weight it by s."""
        shrunk = np.column_stack([*self._kinks, self.design]) / self.scales[:, None]
        return np.ascontiguousarray(np.column_stack([shrunk, self.scales * self.weights]))


def _shapes(*smoothings: Smoothing) -> Floats:
    return np.array([[smoothing.width, *smoothing.polynomial] for smoothing in smoothings])
