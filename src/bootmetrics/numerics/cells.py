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
    weights: Floats | None = None  # (n,), with a mean of one

    @classmethod
    def of(cls, x: Floats, most: int, weights: Floats | None = None) -> "Cells":
        """``x`` is standardised. Bins are cut both at even steps and at even shares of the rows."""
        codes = distinct_rows(np.round(x, 9))
        binned = bool(codes.max() >= most)
        if binned:
            shares = np.linspace(0, 1, int(most ** (1 / x.shape[1]) / 2) + 1)[1:-1] + 1e-7
            edges = [np.append(np.quantile(c, shares), c.min() + np.ptp(c) * shares) for c in x.T]
            bins = [np.searchsorted(np.sort(e), c) for e, c in zip(edges, x.T, strict=True)]
            codes = distinct_rows(np.column_stack(bins))
        counts = np.bincount(codes).astype(float)
        weights = None if weights is None else weights / weights.mean()
        sums = [np.bincount(codes, c if weights is None else weights * c) for c in x.T]
        centres = np.column_stack(sums) / np.bincount(codes, weights)[:, None]
        order = np.argsort(centres[:, 0], kind="stable")
        return cls(centres[order], counts[order], np.argsort(order)[codes], binned, weights)

    @cached_property
    def row_weights(self) -> Floats:
        return np.ones(len(self.codes)) if self.weights is None else self.weights

    @cached_property
    def masses(self) -> Floats:
        """Each cell's total weight."""
        return self.counts if self.weights is None else np.bincount(self.codes, self.weights)

    @cached_property
    def effective_counts(self) -> Floats:
        """How many rows of equal weight would give each cell's mean its variance."""
        if self.weights is None:
            return self.counts
        return self.masses**2 / np.bincount(self.codes, self.weights**2)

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

        entries = factors * self.row_weights / self.masses[self.codes]
        return sparse.csr_array((entries, (self.codes, np.arange(len(self.codes)))))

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


def distinct_rows(values: Floats) -> Ints:
    """Each row's number among the distinct ones, in sorted order."""
    codes = np.zeros(len(values), dtype=np.intp)
    for column in values.T:
        distinct, own = np.unique(column, return_inverse=True)
        codes = codes * len(distinct) + own
    return codes if values.shape[1] == 1 else np.unique(codes, return_inverse=True)[1]
