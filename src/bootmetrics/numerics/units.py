"""The independent units of a linear fit, rows or clusters, in one form.

Least squares needs only Q_g'Q_g and Q_g'u_g from a cluster. So a cluster of any size is rotated
into at most k orthogonal pseudo-rows with the same two sums, and a draw costs the same whatever n
is. Orthogonal rows also make the cluster's block of the hat matrix diagonal, which is what makes
its jackknife cheap. A single row is the special case of one pseudo-row.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._typing import Floats, Ints
from .batched import pairwise_products
from .covariance import FULL_LEVERAGE

_STACKED_CELLS = 2**18


@dataclass(frozen=True)
class UnitChunk:
    """Consecutive units with the same number r of rows."""

    first: int  # the number of the first unit
    rows: Floats  # (units, r, k), in the orthonormal basis
    residuals: Floats  # (units, r)
    leverage: Floats  # (units, r), the rows' squared lengths

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def depth(self) -> int:
        return self.rows.shape[1]

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self))

    @property
    def flat(self) -> Floats:
        return self.rows.reshape(-1, self.rows.shape[2])

    def part(self, first: int, count: int) -> Self:
        own = slice(first, first + count)
        return replace(
            self,
            first=self.first + first,
            rows=self.rows[own],
            residuals=self.residuals[own],
            leverage=self.leverage[own],
        )

    def moments(self) -> Floats:
        """Each unit's Q_g'Q_g, as an upper triangle, above its Q_g'u_g: (k(k + 3)/2, units)."""
        if self.depth == 1:
            products = pairwise_products(self.flat)
        else:
            grams = self.rows.transpose(0, 2, 1) @ self.rows
            products = grams[:, *np.triu_indices(self.rows.shape[2])]
        return np.vstack([products.T, self.scores.T])

    @cached_property
    def kept_moments(self) -> Floats:
        """For a block that every batch uses whole."""
        return self.moments()

    @property
    def scores(self) -> Floats:
        return self.sums(self.residuals[:, None])[:, 0]

    def along(self, directions: Floats) -> Floats:
        """Each row's weight in each of m combinations of the coordinates: (units, m, r)."""
        return (self.flat @ directions.T).reshape(len(self), self.depth, -1).transpose(0, 2, 1)

    def unfitted(self, weights: Floats) -> Floats:
        """Weights from ``along``, but for rows whose fit by a dummy ``sums`` leaves out."""
        return weights

    def add_coordinates(self, total: Floats, values: Floats) -> None:
        """Add Q' times values of shape (units r, b)."""
        total += self.flat.T @ values

    def fitted(self, coordinates: Floats) -> Floats:
        return self.flat @ coordinates

    def sums(self, values: Floats) -> Floats:
        """Q_g' times values of shape (units, m, r): (units, m, k)."""
        if self.depth == 1:
            return np.einsum("gm,gk->gmk", values[:, :, 0], self.rows[:, 0])
        return values @ self.rows


@dataclass(frozen=True)
class Units:
    groups: tuple[UnitChunk, ...]
    n_rows: int
    sizes: Ints | None  # rows in each cluster; None without clusters

    @property
    def count(self) -> int:
        return self.groups[-1].span.stop

    @property
    def rank(self) -> int:
        return self.width

    @property
    def width(self) -> int:
        """The coordinates that the rows spell out."""
        return self.groups[0].rows.shape[2]

    @property
    def depth(self) -> int:
        return self.groups[-1].depth

    def blocks(self, most_rows: int) -> Iterator[UnitChunk]:
        """All units in order, in blocks of at most so many rows, or else of one unit."""
        for group in self.groups:
            step = max(most_rows // group.depth, 1)
            if step >= len(group):
                yield group
                continue
            yield from (group.part(first, step) for first in range(0, len(group), step))

    def scores(self, directions: Floats) -> Floats:
        """Each unit's contribution to the error of each direction's estimate: (units, m)."""
        return np.concatenate([block.scores @ directions.T for block in self.blocks(4096)])

    def resting_on_one(self, directions: Floats) -> Floats:
        """For each direction, the share of its variance that comes from rows fitted exactly.

        Residuals say nothing about that share. It is positive just when some unit is needed to
        identify the direction.
        """
        hidden = np.zeros(len(directions))
        for block in self.blocks(4096):
            exact = block.rows[1 - block.leverage < FULL_LEVERAGE]
            hidden += ((exact @ directions.T) ** 2).sum(axis=0)
        return hidden / (directions**2).sum(axis=1)

    def largest_shares(self, directions: Floats, count: int) -> tuple[Floats, Ints]:
        """The largest shares that units have in each direction's variance, falling, and the units.

        A share is the unit's partial leverage. Both arrays are (count, m).
        """
        shares: Floats = np.empty((len(directions), 0))
        owners: Ints = shares.astype(np.intp)
        for block in self.blocks(4096):
            weights, numbers = block.along(directions), block.first + np.arange(len(block))
            shares = np.hstack([shares, np.einsum("gmr,gmr->mg", weights, weights)])
            owners = np.hstack([owners, np.tile(numbers, (len(directions), 1))])
            top = np.argpartition(-shares, range(min(count, shares.shape[1])))[:, :count]
            shares, owners = np.take_along_axis(shares, top, 1), np.take_along_axis(owners, top, 1)
        return shares.T / (directions**2).sum(axis=1), owners.T


def row_units(q: Floats, residuals: Floats) -> Units:
    return Units((_block(0, q[:, None], residuals[:, None]),), len(q), None)


def cluster_units(
    q: Floats, residuals: Floats, codes: Ints, sizes: Ints, compress: bool = True
) -> Units:
    """Clusters numbered in order of size. Uncompressed, they keep their own rows."""
    order = np.argsort(codes, kind="stable")
    starts = np.append(0, np.cumsum(sizes))
    by_depth: dict[int, list[tuple[Floats, Floats]]] = {}
    cluster = 0
    while cluster < len(sizes):
        size = int(sizes[cluster])
        same_size = int(np.searchsorted(sizes, size, side="right")) - cluster
        count = min(same_size, max(_STACKED_CELLS // (size * q.shape[1]), 1))
        members = order[starts[cluster] : starts[cluster + count]].reshape(count, size)
        if compress and size > q.shape[1]:
            stack = _from_sums(q, residuals, members)
        else:
            stack = q.take(members, axis=0), residuals.take(members)
            stack = _rotated(*stack) if compress and size > 1 else stack
        by_depth.setdefault(stack[0].shape[1], []).append(stack)
        cluster += count
    groups: list[UnitChunk] = []
    for depth in list(by_depth):
        rows, values = (np.concatenate(part) for part in zip(*by_depth.pop(depth), strict=True))
        groups.append(_block(groups[-1].span.stop if groups else 0, rows, values))
    return Units(tuple(groups), len(q), sizes)


def _block(first: int, rows: Floats, residuals: Floats) -> UnitChunk:
    return UnitChunk(first, rows, residuals, np.einsum("grk,grk->gr", rows, rows))


def _rotated(rows: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    rotation = np.linalg.eigh(rows @ rows.transpose(0, 2, 1))[1]
    return rotation.transpose(0, 2, 1) @ rows, (residuals[:, None] @ rotation)[:, 0]


def _from_sums(q: Floats, residuals: Floats, members: Ints) -> tuple[Floats, Floats]:
    k = q.shape[1]
    grams, scores = np.zeros((len(members), k, k)), np.zeros((len(members), 1, k))
    for first in range(0, members.shape[1], 2048):  # gathered rows stay in cache
        part = members[:, first : first + 2048]
        rows = q.take(part, axis=0)
        grams += rows.transpose(0, 2, 1) @ rows
        scores += residuals.take(part)[:, None] @ rows
    values, vectors = np.linalg.eigh(grams)
    # Raising rounding-sized eigenvalues to a floor, and not to zero, keeps Q_g'u_g exact.
    lengths = np.sqrt(np.maximum(values, 1e-16 * values[:, -1:] + 1e-300))
    return vectors.transpose(0, 2, 1) * lengths[:, :, None], (scores @ vectors)[:, 0] / lengths
