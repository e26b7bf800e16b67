"""The residuals that wild multipliers scale: raw or jackknifed, with or without a null imposed.

``kind`` is "raw", "leverage" (each row by its own leverage) or "jackknife" (each unit as a whole,
which needs its rows orthogonal, as compressed clusters are). Where a unit alone identifies a
direction, the fit without it is the minimum-norm one, and so that part of its residual stays zero.
"""

import numpy as np

from .._typing import Floats
from .covariance import FULL_LEVERAGE
from .units import UnitChunk

_UNRELATED = 1e-7  # the weight of an exactly fitted row in a unit direction, if it is only rounding


def unrestricted(block: UnitChunk, kind: str) -> Floats:
    """(units, r)."""
    if kind == "raw":
        return block.residuals
    return _divided(block.residuals, 1 - block.leverage)


def restricted_lines(block: UnitChunk, directions: Floats, kind: str) -> Floats:
    """Residuals under each of m single restrictions, as lines: (units, m, 2, r).

    Holding the coordinates' unit direction a distance d below its estimate adds d times the
    direction's row weights a to the residuals. The result holds the intercept and slope in d.
    """
    weights = block.along(directions)
    lines = np.empty((*weights.shape[:2], 2, block.depth))
    residuals, room = block.residuals[:, None], 1 - block.leverage[:, None]
    if kind == "raw":
        lines[:, :, 0], lines[:, :, 1] = residuals, weights
    elif kind == "leverage" or block.depth == 1:
        inverse = _divided(np.ones(1), room + weights**2)  # the restricted leverage is h - a^2
        lines[:, :, 0], lines[:, :, 1] = residuals * inverse, weights * inverse
    else:
        # One minus the restricted hat block is diag(room) + aa'; invert it by Sherman-Morrison.
        # For exactly fitted rows, a tiny room and a zero residual give the formula's limit.
        exact = room < FULL_LEVERAGE
        weights = np.where(exact & (np.abs(weights) < _UNRELATED), 0, weights)
        own = _divided(residuals, room)
        scaled = weights / np.where(exact, 1e-40, room)
        slope = scaled / (1 + (weights * scaled).sum(axis=2, keepdims=True))
        lines[:, :, 0] = own - slope * (weights * own).sum(axis=2, keepdims=True)
        lines[:, :, 1] = slope
    return lines


def restricted(block: UnitChunk, directions: Floats, distances: Floats, kind: str) -> Floats:
    """Residuals with orthonormal directions held jointly below their estimates: (units, r)."""
    weights = block.along(directions)
    residuals = block.residuals + distances @ weights
    if kind == "raw":
        return residuals
    room = 1 - block.leverage
    if kind == "leverage" or block.depth == 1:
        return _divided(residuals, room + (weights**2).sum(axis=1))
    complement = weights.transpose(0, 2, 1) @ weights + room[:, None] * np.eye(block.depth)
    values, vectors = np.linalg.eigh(complement)
    rotated = _divided((residuals[:, None] @ vectors)[:, 0], values)
    return (vectors @ rotated[:, :, None])[:, :, 0]


def _divided(values: Floats, room: Floats) -> Floats:
    return values / np.where(room < FULL_LEVERAGE, np.inf, room)
