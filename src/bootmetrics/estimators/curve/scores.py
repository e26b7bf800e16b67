"""A curve's error as a sum over independent units, for weights, clusters or repeated rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from ...numerics.cells import Cells
from ...numerics.starts import search_generator

# More units are pooled at random into this many, which are still independent. Memory is then
# flat, and a standard error moves by about 2%.
_MOST_UNITS = 2048
_MOST_SHARE = 0.75  # a unit that is nearly alone in a window has no residual worth magnifying


@dataclass(frozen=True)
class UnitScores:
    errors: Any  # sparse (cells, units): each unit's part in each cell's mean error
    shares: Any  # sparse (cells, units): its part in each cell's weight

    @classmethod
    def of(cls, cells: Cells, errors: Floats, clusters: Ints | None) -> "UnitScores":
        from scipy import sparse

        rows = np.arange(len(errors))
        units = rows if clusters is None else clusters
        if (count := units.max() + 1) > _MOST_UNITS:
            units = search_generator().permutation(count)[units] % _MOST_UNITS
        members = sparse.csr_array((np.ones(len(rows)), (rows, units)))
        return cls(*(cells.averaging(values) @ members for values in (errors, np.ones(len(rows)))))

    @property
    def count(self) -> int:
        return int(self.errors.shape[1])

    @property
    def factor(self) -> float:
        """The jackknife's, on a variance."""
        return 1 - 1 / self.count

    def leverage(self, weights: Floats) -> Floats:
        """(m, units): each unit's share of the estimates that have these weights (m, cells)."""
        sizes = np.abs(weights)
        return sizes @ self.shares / sizes.sum(axis=1, keepdims=True)

    def at(self, weights: Floats) -> tuple[Floats, Floats]:
        """(m, units): the scores, and the gains that undo each unit's pull on its own residuals."""
        return weights @ self.errors, 1 / (1 - np.minimum(self.leverage(weights), _MOST_SHARE))
