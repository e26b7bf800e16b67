"""Products with a matrix whose rows are zero outside a window that moves along them."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats

_ROWS = 24  # fewer would save arithmetic, but slow the matrix products


@dataclass(frozen=True)
class Banded:
    blocks: tuple[tuple[slice, Floats], ...]  # each run of rows: its columns and its entries

    @classmethod
    def of(cls, matrix: Floats) -> "Banded":
        blocks = []
        for first in range(0, len(matrix), _ROWS):
            rows = matrix[first : first + _ROWS]
            used = np.flatnonzero(rows.any(axis=0))
            columns = slice(used[0], used[-1] + 1) if len(used) else slice(0, 0)
            blocks.append((columns, np.ascontiguousarray(rows[:, columns])))
        return cls(tuple(blocks))

    def __matmul__(self, other: Floats) -> Floats:
        return np.vstack([block @ other[columns] for columns, block in self.blocks])
