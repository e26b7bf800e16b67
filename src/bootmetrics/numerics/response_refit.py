"""Least squares refits for new errors on a fixed design."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._typing import Floats
from .batched import pairwise_products, unpack
from .covariance import Sandwich
from .units import UnitChunk, Units

_BLOCK_CELLS = 2**18
_KEPT_CELLS = 2**21


def refit_errors(
    units: Units,
    sandwich: Sandwich,
    directions: Floats,
    errors: Callable[[], Callable[[UnitChunk], Floats]],
    draws: int,
    joint: bool,
) -> tuple[Floats, Floats]:
    """How far each direction's estimate moves (b, m), and its variance (b, m) or (b, m, m).

    ``errors`` restarts the batch's stream, which gives each block's errors as (units, r, b).
    """

    def stream() -> Iterator[tuple[UnitChunk, Floats]]:
        draw = errors()
        return ((block, draw(block)) for block in units.blocks(min(_BLOCK_CELLS // draws, 512)))

    kept = list(stream()) if units.n_rows * draws <= _KEPT_CELLS else None
    moved = np.zeros((units.rank, draws))
    for block, values in kept or stream():
        block.add_coordinates(moved, values.reshape(-1, draws))

    def residuals() -> Iterator[tuple[UnitChunk, Floats]]:
        for block, values in kept or stream():
            fitted = block.fitted(moved).reshape(values.shape)
            yield block, np.subtract(values, fitted, out=fitted)

    meat = _classical if sandwich.kind == "nonrobust" else _robust
    variances = meat(residuals(), sandwich, directions, joint)
    return (directions @ moved).T, variances * sandwich.factor(
        units.n_rows, units.rank, units.count
    )


def _classical(
    residuals: Iterable[tuple[UnitChunk, Floats]],
    sandwich: Sandwich,
    directions: Floats,
    joint: bool,
) -> Floats:
    squares = sum(np.einsum("grb,grb->b", values, values) for _, values in residuals)
    shape = directions @ directions.T if joint else (directions**2).sum(axis=1)
    return np.multiply.outer(squares, shape)


def _robust(
    residuals: Iterable[tuple[UnitChunk, Floats]],
    sandwich: Sandwich,
    directions: Floats,
    joint: bool,
) -> Floats:
    return sum(_block_meat(*pair, sandwich, directions, joint) for pair in residuals)  # type: ignore[return-value]


def _block_meat(
    block: UnitChunk, residuals: Floats, sandwich: Sandwich, directions: Floats, joint: bool
) -> Floats:
    weights = block.along(directions) * np.sqrt(sandwich.inflation(block.leverage[:, None]))
    if block.depth == 1:
        weights = weights[:, :, 0]
        squares = np.square(residuals[:, 0], out=residuals[:, 0]).T
        if joint:
            return unpack(squares @ pairwise_products(weights), len(directions))
        return squares @ weights**2
    scores = weights @ residuals  # (units, m, b)
    if joint:
        scores = np.ascontiguousarray(scores.transpose(2, 1, 0))
        return scores @ scores.transpose(0, 2, 1)
    return np.einsum("gmb,gmb->bm", scores, scores)
