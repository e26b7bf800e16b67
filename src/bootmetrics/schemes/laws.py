"""The distributions of wild weights and multipliers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Floats
from ..engine.batch import Batch
from ..numerics.signs import Bytes, signs_of
from .base import Stream
from .indices import index_stream

_ROOT_5 = np.sqrt(5)
_WEBB_POINTS = np.sqrt([0.5, 1, 1.5, 0.5, 1, 1.5]) * [1, 1, 1, -1, -1, -1]


def sign_bits(batch: Batch) -> Callable[[int], Bytes]:
    """The stream of Rademacher weights, with eight draws to a byte."""
    bits = batch.generator().bit_generator

    def draw(units: int) -> Bytes:
        batch.checkpoint()
        words = bits.random_raw((units, -(-batch.size // 64))).astype("<u8", copy=False)
        return words.view(np.uint8)[:, : -(-batch.size // 8)]

    return draw


def _rademacher(batch: Batch) -> Stream:
    draw = sign_bits(batch)
    return lambda units: signs_of(draw(units))


def _webb(batch: Batch) -> Stream:
    draw = index_stream(batch, 6)
    return lambda units: _WEBB_POINTS.take(draw(units, batch.size))


def _mammen(batch: Batch) -> Stream:
    rng, chance_of_low = batch.generator(), (_ROOT_5 + 1) / (2 * _ROOT_5)
    high = (1 + _ROOT_5) / 2
    return lambda units: high - _ROOT_5 * (rng.random((units, batch.size)) < chance_of_low)


def _normal(batch: Batch) -> Stream:
    rng = batch.generator()
    return lambda units: rng.standard_normal((units, batch.size))


@dataclass(frozen=True)
class _Law:
    """A distribution with mean 0 and variance 1."""

    title: str
    stream: Callable[[Batch], Stream]
    skewness: float = 0.0
    points: Floats | None = None  # where they are equally likely, so that they can be enumerated


LAWS = {
    "rademacher": _Law("Rademacher", _rademacher, points=np.array([1.0, -1.0])),
    "webb": _Law("Webb", _webb, points=_WEBB_POINTS),
    "mammen": _Law("Mammen", _mammen, skewness=1.0),
    "normal": _Law("normal", _normal),
}
