"""The moments of wild_moments.py for rows with dummies, at a cost free of the number of levels.

With W the rows' weights in a variance, u = v e the errors, c = Q'u for the other columns and S for
the dummies, the variance is (u - Qc - SS'u)' W (u - Qc - SS'u). As S'WS is diagonal, that is

    u'Wu  -  2 c . Q'W(I - SS')u  +  c' Q'WQ c  +  sum over levels of (S'u) (S'WS S'u - 2 S'Wu).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._stopping import checkpoint
from .._typing import Floats, Ints
from .covariance import Sandwich
from .level_units import LevelUnits
from .signs import TABLE_ROWS, signed_sums, signs_of
from .wild_moments import Residuals, zero_cancelled

_GATHERED_ROWS = 256


def level_moments(
    units: LevelUnits,
    sandwich: Sandwich,
    directions: Floats,
    residuals: Residuals,
    tables: bool,
    v: Any,
) -> Floats:
    """``v`` holds every row's multipliers, or the bits of their signs."""
    rows = units.groups[0]
    factor = sandwich.factor(units.n_rows, units.rank, units.count)
    inflation, moments = factor * sandwich.inflation(rows.leverage[:, 0]), []
    for direction in directions[:, None]:
        checkpoint()
        a, e = rows.along(direction)[:, 0, 0], residuals(rows, direction)[:, 0, :, 0]
        w, upper = inflation * a * a, np.triu_indices(e.shape[1])
        estimates, halves = _across_levels(units, a, w, e, v, tables)
        halves += _within_levels(units, w, e, v)
        squares = w * (e[:, upper[0]] * e[:, upper[1]]).T
        gross = squares.sum(axis=1, keepdims=True) if v.dtype == np.uint8 else squares @ (v * v)
        variances = gross + halves[upper] + halves[upper[::-1]]
        zero_cancelled(variances[None], gross[None])
        moments.append(np.vstack([estimates, variances]))
    return np.transpose(moments, (2, 0, 1))


def _across_levels(
    units: LevelUnits, a: Floats, w: Floats, e: Floats, v: Any, tables: bool
) -> tuple[Floats, Floats]:
    """The estimates (p, draws), and half of the terms in c, as (p, p, draws)."""
    q, levels, (n, p) = units.groups[0].flat, units.levels, e.shape
    weighted, k = w[:, None] * q, q.shape[1]
    means, sums = levels.transposed @ weighted, np.zeros(1)
    for first in range(0, n, TABLE_ROWS):
        run = slice(first, first + TABLE_ROWS)
        pull = levels.loadings[run, None] * means[levels.codes[run]] - weighted[run]
        columns = np.hstack([q[run], pull, a[run, None]])
        features = np.hstack([columns * line[:, None] for line in e[run].T])
        if v.dtype == np.uint8:
            sums = sums + signed_sums(v[run], features, float, tables).T
        else:
            sums = sums + features.T @ v[run]
    moved, other, estimates = np.split(sums.reshape(p, 2 * k + 1, -1), [k, 2 * k], axis=1)
    return estimates[:, 0], np.einsum("pkb,qkb->pqb", moved, other + q.T @ weighted / 2 @ moved)


def _within_levels(units: LevelUnits, w: Floats, e: Floats, v: Any) -> Floats:
    """Half of the last term."""
    levels, p = units.levels, e.shape[1]
    own = np.bincount(levels.codes, w * levels.loadings**2)[levels.codes]
    features = levels.loadings[:, None] * np.hstack([e, (own / 2 - w)[:, None] * e])
    total = np.zeros(1)
    for stack in units.stacks:
        first, *more = (
            features.take(rows, axis=0).transpose(0, 2, 1) @ values
            for rows, values in _gathered(stack, v)
        )
        sums = sum(more, first)
        total = total + np.einsum("gpb,gqb->pqb", sums[:, :p], sums[:, p:])
    return total


def _gathered(stack: Ints, v: Any) -> Iterator[tuple[Ints, Floats]]:
    for first in range(0, stack.shape[1], _GATHERED_ROWS):
        rows = stack[:, first : first + _GATHERED_ROWS]
        values = v.take(rows.ravel(), axis=0)
        yield rows, (signs_of(values) if v.dtype == np.uint8 else values).reshape(*rows.shape, -1)
