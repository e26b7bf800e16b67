"""One fit's part of draws that are made for the units of several fits."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._typing import Ints
from ..engine.batch import Batch
from ..numerics.signs import Bytes, signs_of
from .base import Scheme, Stream
from .pairs import Pairs
from .wild import Wild

_COUNTED_CELLS = 2**17  # draws times units that share a generator


def shared(scheme: Any, units: Ints, total: int) -> Any:
    """The scheme for a fit whose own units are these, among ``total``."""
    options = {option.name: getattr(scheme, option.name) for option in fields(scheme)}
    if isinstance(scheme, Pairs):
        return _SharedPairs(**options, units=units, total=total)
    whole = np.array_equal(units, np.arange(total))
    return scheme if whole else _SharedWild(**options, units=units, total=total)


@dataclass(frozen=True, kw_only=True)
class _Shared(Scheme):
    units: Ints = field(compare=False)
    total: int


@dataclass(frozen=True, kw_only=True)
class _SharedWild(_Shared, Wild):
    def _patterns(self, n_units: int, reps: int) -> int | None:
        return super()._patterns(self.total, reps)

    def _sign_bits(self, batch: Batch) -> Callable[[int], Bytes]:
        return _in_turn(super()._sign_bits(batch)(self.total), self.units)

    def _multipliers(self, batch: Batch, enumerate_all: bool) -> Stream:
        if enumerate_all or not self._signs_only:
            return _in_turn(super()._multipliers(batch, enumerate_all)(self.total), self.units)
        bits = self._sign_bits(batch)
        return lambda units: signs_of(bits(units))[:, batch.part]


@dataclass(frozen=True, kw_only=True)
class _SharedPairs(_Shared, Pairs):
    def _counts(self, batch: Batch, n_units: int) -> Ints:
        """A function of each draw's number, since the fits' own batches differ in size."""
        stride = int(np.clip(_COUNTED_CELLS // self.total, 1, 64))
        first, last = batch.start + batch.wanted.start, batch.start + batch.wanted.stop
        parts = []
        for start in range(first - first % stride, last, stride):
            size = min(stride, batch.reps - start)
            wanted = range(max(first - start, 0), min(last - start, size))
            own = Batch(batch.seed, start // stride, start, size, wanted, batch.reps, stride)
            parts.append(Pairs._counts(self, own, self.total))
        return np.concatenate(parts).take(self.units, axis=1)


def _in_turn(values: Any, units: Ints) -> Callable[[int], Any]:
    def draw(count: int) -> Any:
        nonlocal units
        now, units = units[:count], units[count:]
        return values[np.pad(now, (0, count - len(now)))]  # a replay reads whole words of rows

    return draw
