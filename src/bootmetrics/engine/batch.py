"""A batch of draws: a function of the seed and the batch number, and of nothing else."""

import numbers
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._stopping import checkpoint


@dataclass(frozen=True)
class Seed:
    key: tuple[int, ...]
    number: int | None  # what to pass as ``rng`` to get the same draws, if it is an integer

    @classmethod
    def from_rng(cls, rng: Any) -> "Seed":
        if rng is None:
            rng = secrets.randbelow(10**9)
        try:
            key = np.random.default_rng(rng).integers(2**63, size=2)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"rng must be a whole number of zero or more or a NumPy generator, not {rng!r}."
            ) from error
        return cls(tuple(key.tolist()), int(rng) if isinstance(rng, numbers.Integral) else None)


@dataclass(frozen=True)
class Batch:
    """``size`` draws from draw number ``start`` on, of which the slice ``wanted`` is used."""

    seed: Seed
    number: int
    start: int
    size: int
    wanted: range
    reps: int  # in all batches
    stride: int  # the size of every batch but the last

    def __len__(self) -> int:
        return len(self.wanted)

    @property
    def part(self) -> slice:
        return slice(self.wanted.start, self.wanted.stop)

    def generator(self, stream: int = 0) -> np.random.Generator:
        """A new generator at the start of this batch's stream, so that draws can be replayed."""
        sequence = np.random.SeedSequence(self.seed.key, spawn_key=(self.number, stream))
        return np.random.Generator(np.random.SFC64(sequence))

    def split(self, most: int) -> Iterator["Batch"]:
        """The same draws in smaller parts, for work that needs much memory for each draw."""
        most = max(most, 1)
        for first in range(0, len(self), most):
            checkpoint()
            yield replace(self, wanted=self.wanted[first : first + most])

    def divided(self, stride: int) -> list["Batch"]:
        """The batches that hold these draws in a plan of a smaller size, which divides this one."""
        end = self.start + self.size
        sizes = {start: min(stride, end - start) for start in range(self.start, end, stride)}
        return [
            Batch(self.seed, start // stride, start, size, range(size), self.reps, stride)
            for start, size in sizes.items()
        ]

    def joined(self, draw: Callable[["Batch"], Any], stride: int | None) -> Any:
        """``draw``'s rows for the wanted draws, where each ``stride`` have their own generator."""
        if stride is None or stride == self.stride:
            return draw(self)
        return np.concatenate([draw(batch) for batch in self.divided(stride)])[self.part]

    def checkpoint(self) -> None:
        """Called between the steps of a long batch, so that Ctrl-C stops it promptly."""
        checkpoint()
