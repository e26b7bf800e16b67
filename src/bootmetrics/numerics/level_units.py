"""Units in a basis with dummies, where a row holds the other columns and one entry among those.

A cluster that has its levels to itself takes the same form. It is rotated in the other columns
alone, and gains a row for each level, which the level's dummy fits exactly.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._typing import Floats, Ints
from .absorb import indicator
from .covariance import FULL_LEVERAGE
from .dummies import DummyBasis, LevelColumns
from .units import UnitChunk, Units, cluster_units

_STACKED_ROWS = 256


@dataclass(frozen=True)
class LevelBlock(UnitChunk):
    """``rows``, ``flat`` and ``sums`` cover the other columns alone."""

    places: Ints  # (units, r), of each row's level among the coordinates
    loadings: Floats  # (units, r)

    def part(self, first: int, count: int) -> Self:
        own = slice(first, first + count)
        return replace(
            super().part(first, count), places=self.places[own], loadings=self.loadings[own]
        )

    def along(self, directions: Floats) -> Floats:
        weights = super().along(directions[:, : self.rows.shape[2]])
        return weights + (directions[:, self.places] * self.loadings).transpose(1, 0, 2)

    def unfitted(self, weights: Floats) -> Floats:
        return weights * (self.loadings == 0)[:, None]

    def add_coordinates(self, total: Floats, values: Floats) -> None:
        super().add_coordinates(total[: self.rows.shape[2]], values)
        places, codes = np.unique(self.places.ravel(), return_inverse=True)
        total[places] += indicator(codes, self.loadings.ravel()) @ values

    def fitted(self, coordinates: Floats) -> Floats:
        own = coordinates.take(self.places.ravel(), axis=0)
        own *= self.loadings.reshape(-1, 1)
        return np.add(own, super().fitted(coordinates[: self.rows.shape[2]]), out=own)


@dataclass(frozen=True)
class LevelUnits(Units):
    groups: tuple[LevelBlock, ...]
    levels: LevelColumns

    @property
    def rank(self) -> int:
        return self.width + len(self.levels)

    def resting_on_one(self, directions: Floats) -> Floats:
        products = np.zeros((self.rank, self.width))  # of the rows that are fitted exactly
        squares = np.zeros(self.rank)
        for block in self.groups:
            exact = 1 - block.leverage < FULL_LEVERAGE
            rows, places, loadings = block.rows[exact], block.places[exact], block.loadings[exact]
            products[: self.width] += rows.T @ rows
            np.add.at(products, places, 2 * loadings[:, None] * rows)
            squares += np.bincount(places, loadings**2, self.rank)
        hidden = np.einsum("mk,mk->m", directions @ products, directions[:, : self.width])
        hidden += np.einsum("mk,mk,k->m", directions, directions, squares)
        return hidden / np.einsum("mk,mk->m", directions, directions)

    @cached_property
    def stacks(self) -> list[Ints]:
        """The rows of every level, as tables (levels, size) of a few hundred rows or one level."""
        rows = np.flatnonzero(self.levels.loadings)
        codes = self.levels.codes[rows]
        sizes = np.bincount(codes)[codes]
        order = np.lexsort((codes, sizes))
        distinct, starts = np.unique(sizes[order], return_index=True)
        stacks: list[Ints] = []
        for size, own in zip(distinct, np.split(rows[order], starts[1:]), strict=True):
            table, step = own.reshape(-1, size), max(_STACKED_ROWS // size, 1)
            stacks += np.split(table, range(step, len(table), step))
        return stacks


def level_rows(basis: DummyBasis, residuals: Floats) -> LevelUnits:
    q, levels = basis.within.q, basis.levels
    fields: Any = q, residuals, basis.leverage, q.shape[1] + levels.codes, levels.loadings
    return LevelUnits((LevelBlock(0, *(x[:, None] for x in fields)),), len(q), None, levels)


def homes_of(levels: LevelColumns, codes: Ints) -> Ints | None:
    """Each level's cluster; None if some level cuts across clusters."""
    rows, homes = levels.loadings > 0, np.empty(len(levels), np.intp)
    homes[levels.codes[rows]] = codes[rows]
    return homes if np.array_equal(homes[levels.codes[rows]], codes[rows]) else None


def level_clusters(
    basis: DummyBasis, residuals: Floats, codes: Ints, sizes: Ints, homes: Ints
) -> LevelUnits:
    within, groups = cluster_units(basis.within.q, residuals, codes, sizes), []
    held, order = np.bincount(homes, minlength=len(sizes)), np.argsort(homes, kind="stable")
    starts, room = np.cumsum(held) - held, np.maximum.accumulate(np.maximum(held, 1))
    for group in within.groups:
        _, firsts, counts = np.unique(room[group.span], return_index=True, return_counts=True)
        for block in map(group.part, firsts.tolist(), counts.tolist()):
            slots = np.arange(-block.depth, room[block.first])
            real = (slots >= 0) & (slots < held[block.span, None])
            places = within.width + order.take(starts[block.span, None] + slots, mode="clip")
            more = (0, 0), (0, room[block.first])
            groups.append(
                LevelBlock(
                    block.first,
                    np.pad(block.rows, (*more, (0, 0))),
                    np.pad(block.residuals, more),
                    np.pad(block.leverage, more) + real,
                    places,
                    real.astype(float),
                )
            )
    return LevelUnits(tuple(groups), within.n_rows, sizes, basis.levels)
