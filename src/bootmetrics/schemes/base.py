"""What every scheme has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from .._typing import Floats

# Gives the next so many units (rows or clusters) of one batch, as an array of units by draws.
# The values do not depend on how the units are split between calls.
Stream = Callable[[int], Floats]


@dataclass(frozen=True)
class Scheme:
    """The options of one way to draw samples. Holds no data and no random state."""

    name: ClassVar[str]

    def _describe(self) -> str:
        return self.name

    def _without_null(self) -> "Scheme":
        return self
