"""A design with a large category, whose dummies are kept as one code for each row.

Scaled to length 1, the dummies are already orthonormal. So a basis of the design is those columns S
beside a basis of what they leave of the others, and each row has one entry in S. Coordinates list
the others first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _limits
from .._errors import InputError
from .._memory import LEAST_SQUARES_COPIES, check_memory
from .._typing import Floats, Ints
from .absorb import indicator
from .basis import Basis, orthonormal_basis
from .least_squares import least_squares
from .rounding import ROUNDING

_INVOLVED = 1e-8  # a dummy's share in a collinear combination, if it is more than rounding
_REMEDY = "This needs every dummy as a column. Absorb the category instead: 'y ~ x | g'."


@dataclass(frozen=True)
class SplitDesign:
    others: Floats  # (n, k - count)
    codes: Ints  # each row's dummy, or -1 if it has none
    first: int  # the dummies are consecutive columns of the design, from this one on
    count: int

    @property
    def other_columns(self) -> Ints:
        columns = np.arange(self.others.shape[1])
        return columns + self.count * (columns >= self.first)

    def with_columns(self, kept: Ints) -> "SplitDesign":
        stays = np.isin(self.first + np.arange(self.count), kept)
        codes = np.append(np.where(stays, np.cumsum(stays) - 1, -1), -1)[self.codes]
        others = self.others[:, np.isin(self.other_columns, kept)]
        return SplitDesign(others, codes, int(np.sum(kept < self.first)), int(stays.sum()))

    def whole(self) -> Floats:
        design = _zeros(len(self.codes), self.others.shape[1] + self.count)
        rows = np.flatnonzero(self.codes >= 0)
        design[:, self.other_columns], design[rows, self.first + self.codes[rows]] = self.others, 1
        return design


@dataclass(frozen=True)
class LevelColumns:
    """The columns S."""

    codes: Ints  # each row's column
    loadings: Floats  # and its entry there, which is zero if the row has no dummy
    lengths: Floats  # of the dummies, before scaling

    @classmethod
    def of(cls, design: SplitDesign, roots: Floats) -> "LevelColumns":
        codes, entries = np.maximum(design.codes, 0), roots * (design.codes >= 0)
        lengths = np.sqrt(np.bincount(codes, entries**2, design.count))
        return cls(codes, entries / lengths[codes], lengths)

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def transposed(self) -> Any:
        return indicator(self.codes, self.loadings)

    def removed(self, columns: Floats) -> tuple[Floats, Floats]:
        """Columns less their projection on S, and its coordinates. Two passes lose no digits."""
        sums = self.transposed @ columns
        left = columns - self.transposed.T @ sums
        more = self.transposed @ left
        left -= self.transposed.T @ more
        return left, sums + more


class DummyBasis(Basis):
    """``q`` is formed only if something asks for it, and ``to_params`` is not triangular."""

    design: SplitDesign  # of the kept columns
    levels: LevelColumns
    within: Basis  # of what the dummies leave of the other columns
    left: Floats  # those columns

    def __init__(self, design: SplitDesign, roots: Floats, kept: Ints) -> None:
        levels, within, left, sums = _cleared(design, roots)
        others, width = design.other_columns, len(within.kept)
        if width < len(others):
            own = np.delete(np.arange(len(kept)), np.delete(others, within.kept))
            design, kept = design.with_columns(own), kept[own]
            left, sums = left[:, within.kept], sums[:, within.kept]
        to_params, dummies = np.zeros((len(kept),) * 2), design.first + np.arange(design.count)
        to_params[design.other_columns, :width] = within.to_params
        to_params[dummies, :width] = -sums / levels.lengths[:, None] @ within.to_params
        to_params[dummies, width + np.arange(design.count)] = 1 / levels.lengths
        vars(self).update(design=design, levels=levels, within=within, left=left, kept=kept)
        vars(self).update(to_params=to_params, condition=within.condition)

    @classmethod
    def of(cls, design: SplitDesign, roots: Floats) -> "DummyBasis":
        """``roots`` are those of the weights. As ever, a column yields to earlier ones."""
        columns = np.arange(design.others.shape[1] + design.count)
        basis = cls(design, roots, columns)
        if basis.design.first == design.first or not len(late := _redundant(design, roots)):
            return basis
        kept = np.delete(columns, design.first + late)
        return cls(design.with_columns(kept), roots, kept)

    @cached_property
    def q(self) -> Floats:
        n, width = self.within.q.shape
        q = _zeros(n, len(self.kept))
        q[:, :width] = self.within.q
        q[np.arange(n), width + self.levels.codes] = self.levels.loadings
        return q

    def sparse_q(self) -> Any:
        from scipy import sparse

        return sparse.hstack([sparse.csr_array(self.within.q), self.levels.transposed.T], "csr")

    @cached_property
    def leverage(self) -> Floats:
        return np.einsum("nk,nk->n", self.within.q, self.within.q) + self.levels.loadings**2

    def projected(self, column: Floats) -> tuple[Floats, Floats]:
        """A column's coordinates, and what is left of it."""
        left, sums = self.levels.removed(column)
        own = left @ self.within.q
        return np.append(own, sums), left - self.within.q @ own

    def least_squares(self, y: Floats, roots: Floats) -> tuple[Floats, Floats, bool]:
        """Coefficients, residuals, and whether those are mere rounding. ``y`` is weighted."""
        design, levels, x = self.design, self.levels, self.design.others * roots[:, None]
        slopes, residuals = least_squares(self.left, levels.removed(y)[0], self.within)
        effects = levels.removed(y - x @ slopes)[1] / levels.lengths
        room = np.maximum(1 - self.leverage, ROUNDING)
        terms = np.sqrt(np.einsum("n,nk,nk->k", room, x, x)) @ np.abs(slopes)
        terms += np.sqrt(np.bincount(levels.codes, room * levels.loadings**2)) @ np.abs(
            effects * levels.lengths
        )
        perfect = bool(np.linalg.norm(residuals) <= 2 * ROUNDING * terms)
        return np.insert(slopes, design.first, effects), residuals, perfect


def _cleared(design: SplitDesign, roots: Floats) -> tuple[LevelColumns, Basis, Floats, Floats]:
    levels, x = LevelColumns.of(design, roots), design.others * roots[:, None]
    left, sums = levels.removed(x)
    return levels, orthonormal_basis(left, np.sqrt(np.einsum("nk,nk->k", x, x))), left, sums


def _redundant(design: SplitDesign, roots: Floats) -> Ints:
    """The dummies that depend on earlier columns: the last in each collinear combination."""
    early = design.with_columns(np.arange(design.first + design.count))
    _, within, left, sums = _cleared(early, roots)
    lost = np.delete(np.arange(design.first), within.kept)
    explained = sums[:, within.kept] @ (within.to_params @ (within.q.T @ left[:, lost]))
    lengths = np.linalg.norm(early.others[:, lost] * roots[:, None], axis=0)
    shares = (sums[:, lost] - explained) / (lengths + 1e-300)
    found = []
    while len(involved := np.flatnonzero((np.abs(shares) > _INVOLVED).any(axis=1))):
        found.append(last := involved[-1])
        pivot = np.argmax(np.abs(shares[last]))
        shares = shares - np.outer(shares[:, pivot], shares[last] / shares[last, pivot])
    return np.array(found, dtype=np.intp)


def _zeros(rows: int, columns: int) -> Floats:
    if rows * columns > _limits.DESIGN_CELLS:
        raise InputError(
            f"A design of {rows:,} rows and {columns:,} columns is over the limit of "
            f"{_limits.DESIGN_CELLS:,} cells. {_REMEDY}"
        )
    check_memory(rows, columns, LEAST_SQUARES_COPIES, _REMEDY)
    return np.zeros((rows, columns))
