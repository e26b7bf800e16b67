"""The two passes of a screened wild bootstrap: bounds for every draw, and curves for a few."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._stopping import checkpoint
from .._typing import Floats, Ints, Mask
from ..engine.batch import Batch
from ..engine.plan import Plan
from ..numerics.signs import Bytes, signs_of
from ..numerics.wild_bounds import Bounder, Bounds
from ..schemes import Wild

if TYPE_CHECKING:
    from .wild import LinearWild

_MOST_CELLS = 2**21  # of the terms' k by k matrices, in one pass
_MOST_BITS = 2**29  # of the chosen draws' signs, unless the design itself is larger
_MOST_DRAWS = 2048  # of one term, in one batch
_REPLAYED_BYTES = 2**20
_LOWEST_BITS = np.uint64(0x0101010101010101)


@dataclass(frozen=True)
class RowScreen:
    wild: "LinearWild"

    def bounds(self, plan: Plan, contrasts: Floats) -> list[Bounds]:
        wild, found = self.wild, []
        units, directions = wild.units, wild.directions(contrasts)
        step = max(_MOST_CELLS // (units.rank * (units.rank + 64)), 1)
        for first in range(0, len(directions), step):
            some = directions[first : first + step]
            bounder = Bounder(units, wild.sandwich, some, wild.scheme.residuals)
            fields = plan.run(
                partial(_bound, bounder, wild.scheme, wild.tables), "Imposing the null"
            )
            found += bounder.bounds(fields)
        return found

    def exact(self, plan: Plan, contrasts: Floats, chosen: Mask) -> Floats:
        """One replay of the random numbers picks the signs for many batches of one term each."""
        n, k = self.wild.units.count, self.wild.units.rank
        at_once = max(_MOST_BITS // n, 64 * k)
        most = _MOST_DRAWS if self.wild.tables else plan.batch_size  # signs as numbers take room
        terms, draws = np.nonzero(chosen)
        curves = np.empty((len(draws), 5))
        for first in range(0, len(draws), at_once):
            some = np.arange(first, min(first + at_once, len(draws)))
            runs = [
                run
                for own in np.split(some, np.flatnonzero(np.diff(terms[some])) + 1)
                for run in np.array_split(own, -(-len(own) // most))
            ]
            bits = _replayed(plan, self.wild.scheme, [draws[run] for run in runs], n)
            size, own = max(map(len, runs)), contrasts[[terms[run[0]] for run in runs]]
            task = partial(self._exact, own, bits)
            padded = plan.sized(size * len(runs), size).run(task, "Refining close draws")
            for number, run in enumerate(runs):
                curves[run] = padded[number * size :][: len(run)]
        return curves

    def _exact(self, contrasts: Floats, bits: list[Bytes], batch: Batch) -> Floats:
        stream = partial(self._stream, bits[batch.number])
        return np.resize(self.wild.curves_for(stream, contrasts[[batch.number]]), (batch.size, 5))

    def _stream(self, bits: Bytes) -> Callable[[int], Any]:
        def draw(units: int) -> Any:
            nonlocal bits
            checkpoint()
            given, bits = np.ascontiguousarray(bits[:, :units].T), bits[:, units:]
            return given if self.wild.tables else signs_of(given)

        return draw


def _bound(bounder: Bounder, scheme: Wild, tables: bool, batch: Batch) -> Floats:
    return bounder(scheme._sign_bits(batch), batch.size, tables)


def _replayed(plan: Plan, scheme: Wild, lists: list[Ints], n: int) -> list[Bytes]:
    """For each list of draws, the bits of their signs: (draws / 8, n)."""
    lists = [np.resize(draws, -(-len(draws) // 8) * 8) for draws in lists]
    draws = np.concatenate(lists)
    numbers, places = np.divmod(draws, plan.batch_size)
    keys, ranks = np.unique(numbers * plan.batch_size + places // 8, return_inverse=True)
    sources = [
        (scheme._sign_bits(batch), columns)
        for batch in plan.batches()
        if len(columns := keys[keys // plan.batch_size == batch.number] % plan.batch_size)
    ]
    shifts = (7 - places[:, None] % 8).astype(np.uint64)
    rows = int(np.clip(_REPLAYED_BYTES // len(keys), 64, 2048)) // 8 * 8
    bits = np.empty((len(draws) // 8, -(-n // rows) * rows), np.uint8)
    for first in range(0, n, rows):  # eight rows at a time, as the bytes of a word
        needed = np.vstack([stream(rows).T[columns] for stream, columns in sources])
        words = np.ascontiguousarray(needed).view(np.uint64)
        own = np.zeros((len(bits), rows // 8), np.uint64)
        for bit in range(8):
            picked = words.take(ranks[bit::8], axis=0)
            picked >>= shifts[bit::8]
            picked &= _LOWEST_BITS
            own += own
            own |= picked
        bits[:, first : first + rows] = own.view(np.uint8)
    return np.split(bits[:, :n], np.cumsum([len(draws) // 8 for draws in lists])[:-1])
