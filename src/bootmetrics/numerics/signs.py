"""Random signs kept as bits, eight draws to a byte, and sums of rows with those signs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._typing import Floats

Bytes = NDArray[np.uint8]

_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
_SIGNS_OF_BYTE: dict[type, Any] = {kind: 1 - 2 * _BITS.astype(kind) for kind in (np.float32, float)}
TABLE_ROWS = 4096  # these share out among 256 entries, so no entry comes near 128 of them
_TABLE_WIDTH = 128  # bytes, so that the tables stay in cache
_LANES = 4  # columns of bytes that share each load of a row
_PRODUCT_ROWS = 256
# No term passes through more than about 256 additions in single precision, by either route.
SUM_ROUNDING = 272 * 2.0**-24  # as a share of the sum of the terms' sizes


def signs_of(bits: Bytes, precision: type = float) -> Floats:
    """(rows, bytes) to (rows, 8 bytes)."""
    return _SIGNS_OF_BYTE[precision].take(bits, axis=0).reshape(len(bits), -1)


def joined_bits(parts: list[Bytes], sizes: list[int]) -> Bytes:
    """The first ``sizes`` draws of each part (rows, bytes), one after another with no gaps."""
    joined, draw = np.zeros((sum(sizes) // 8 + 2, len(parts[0])), np.uint8), 0
    for part, size in zip(parts, sizes, strict=True):
        own, (first, shift) = part.T.copy(), divmod(draw, 8)
        own[-1] &= 0xFF << -size % 8 & 0xFF
        joined[first : first + len(own)] |= own >> shift
        if shift + size > 8:
            joined[first + 1 : first + 1 + len(own)] |= own * (256 >> shift & 0xFF)
        draw += size
    return np.ascontiguousarray(joined[: -(-draw // 8)].T)


def signed_sums(bits: Bytes, features: Floats, precision: type, tables: bool) -> Floats:
    """``signs_of(bits).T @ features``. ``tables`` is faster, but first builds its machine code."""
    (rows, columns), count, size = bits.shape, features.shape[1], np.dtype(precision).itemsize
    tiles = -(-count * size // _TABLE_WIDTH)
    width = -(-count * size // (32 * tiles)) * 32 // size  # whole vector registers
    sums, add_up = np.zeros((8 * columns, tiles * width)), None
    if tables:
        from .sign_kernel import kernel

        add_up = kernel(width, size, _LANES)
    if add_up is None:
        for first in range(0, rows, _PRODUCT_ROWS):
            run = slice(first, first + _PRODUCT_ROWS)
            sums[:, :count] += signs_of(bits[run], precision).T @ features[run].astype(precision)
        return sums[:, :count]
    own = np.zeros((min(rows, TABLE_ROWS), -(-columns // _LANES) * _LANES), np.uint8)
    sizes = len(own), 256 * _LANES, 8 * own.shape[1]
    tile, table, part = (_zeros(n, width, precision) for n in sizes)
    addresses = [x.ctypes.data for x in (own, tile, table, part)]
    for first in range(0, rows, TABLE_ROWS):
        run, length = slice(first, first + TABLE_ROWS), min(rows - first, TABLE_ROWS)
        own[:length, :columns] = bits[run]
        for start in range(0, count, width):
            tile[:length, : count - start] = features[run, start : start + width]
            part[:] = 0
            add_up(*addresses, length, own.shape[1])
            sums[:, start : start + width] += part[: len(sums)]
    return sums[:, :count]


def _zeros(rows: int, width: int, precision: type) -> Floats:
    """Starting at a cache line."""
    spare: Floats = np.zeros(rows * width + 16, precision)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][: rows * width].reshape(rows, width)
