"""What every scheme has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._portable import Versioned
from .._typing import Floats, Ints
from ..engine.batch import Batch

# Gives the next so many units (rows or clusters) of one batch, as an array of units by draws.
# The values do not depend on how the units are split between calls.
Stream = Callable[[int], Floats]


@dataclass(frozen=True)
class Scheme(Versioned):
    """The options of one way to draw samples. Holds no data and no random state."""

    name: ClassVar[str]

    def _describe(self) -> str:
        return self.name

    def _without_null(self) -> "Scheme":
        return self


@dataclass(frozen=True)
class Picking(Scheme, ABC):
    """A scheme whose samples are made of the data's own rows or clusters."""

    @abstractmethod
    def _indices(self, batch: Batch, n_units: int) -> Ints:
        """The units of each draw, in order: draws by the size of a draw."""

    def _counts(self, batch: Batch, n_units: int) -> Ints:
        """How often each unit is drawn: draws by units, in bytes."""
        indices = self._indices(batch, n_units)
        counts, step = np.empty((len(indices), n_units), np.uint8), max(2**16 // n_units, 1)
        for first in range(0, len(indices), step):
            block = counts[first : first + step]
            places = indices[first : first + step] + np.arange(len(block))[:, None] * n_units
            block.reshape(-1)[:] = np.bincount(places.astype(np.intp).ravel(), minlength=block.size)
        return counts
