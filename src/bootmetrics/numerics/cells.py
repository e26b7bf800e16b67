"""Rows grouped by their regressors: by distinct value, or in narrow bins if there are many."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Floats, Ints


@dataclass(frozen=True)
class Cells:
    x: Floats  # (cells, d): the mean of each, sorted by the first column
    counts: Floats
    codes: Ints  # (n,): each row's cell
    binned: bool

    @classmethod
    def of(cls, x: Floats, most: int) -> "Cells":
        """``x`` is standardised. Bins are cut both at even steps and at even shares of the rows."""
        codes = _groups(np.round(x, 9))
        binned = bool(codes.max() >= most)
        if binned:
            shares = np.linspace(0, 1, int(most ** (1 / x.shape[1]) / 2) + 1)[1:-1] + 1e-7
            edges = [np.append(np.quantile(c, shares), c.min() + np.ptp(c) * shares) for c in x.T]
            bins = [np.searchsorted(np.sort(e), c) for e, c in zip(edges, x.T, strict=True)]
            codes = _groups(np.column_stack(bins))
        counts = np.bincount(codes).astype(float)
        centres = np.column_stack([np.bincount(codes, column) for column in x.T]) / counts[:, None]
        order = np.argsort(centres[:, 0], kind="stable")
        return cls(centres[order], counts[order], np.argsort(order)[codes], binned)

    @cached_property
    def _are_rows(self) -> bool:
        return np.array_equal(self.codes, np.arange(len(self.codes)))

    @cached_property
    def _averaging(self) -> Any:
        return self.averaging(np.ones(len(self.codes)))

    def means(self, values: Floats) -> Floats:
        """Rows on the first axis, to cells. If they are the same, so is the array."""
        return values if self._are_rows else self._averaging @ values

    def averaging(self, factors: Floats) -> Any:
        """A sparse (cells, n) matrix that takes values to the means of ``factors`` times them."""
        from scipy import sparse

        n = len(self.codes)
        return sparse.csr_array((factors / self.counts[self.codes], (self.codes, np.arange(n))))

    def by_row(self, values: Floats) -> Floats:
        return values if self._are_rows else values.take(self.codes, axis=0)

    def nearest(self, at: Floats, count: int, scales: Floats | float = 1.0) -> tuple[Floats, Ints]:
        """Distances and cells (m, count), nearest first, by the largest gap over ``scales``."""
        count, x, at = min(count, len(self.x)), self.x / scales, at / scales
        if x.shape[1] > 1:
            from scipy.spatial import KDTree

            return KDTree(x).query(at, list(range(1, count + 1)), p=np.inf)
        size = min(2 * count, len(x))
        first = np.clip(np.searchsorted(x[:, 0], at) - count, 0, len(x) - size)
        distances = np.abs(x[first + np.arange(size), 0] - at)
        order = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(distances, order, axis=1), first + order


def _groups(values: Floats) -> Ints:
    codes = np.zeros(len(values), dtype=np.intp)
    for column in values.T:
        distinct, own = np.unique(column, return_inverse=True)
        codes = codes * len(distinct) + own
    return codes if values.shape[1] == 1 else np.unique(codes, return_inverse=True)[1]
