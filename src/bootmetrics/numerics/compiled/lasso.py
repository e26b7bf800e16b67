"""The lasso by coordinate descent with an exact finish.

``columns`` is the design transposed, (p, n), with rows of length 1. ``gram`` is its product with
itself, or is empty where that would be too large, and entries are then made as they are needed.
Everything is a plain loop, since numba is slow to compile array expressions.
"""

import math

import numpy as np

from ..._typing import Floats, Ints, Mask
from . import compiled, stopped

_RIDGE = 1e-13
_TOLERANCE = 1e-11  # on the optimality conditions, relative to the largest correlation
_ROUNDING = 1e-13  # of a gradient, relative to the coefficients, which collinearity makes large


@compiled
def _subtract_rows(target: Floats, rows: Floats, factors: Floats) -> None:
    for j in range(len(rows)):
        factor = factors[j]
        if factor != 0:
            for i in range(rows.shape[1]):
                target[i] -= factor * rows[j, i]


@compiled
def _solve(lower: Floats, size: int, step: Floats, stop: Mask) -> None:
    """Cholesky's method, in place. The matrix's lower triangle has the right side as a last row."""
    for j in range(size):
        if stopped(stop):
            return
        for later in range(j, size + 1):
            entry = lower[later, j]
            for inner in range(j):
                entry -= lower[later, inner] * lower[j, inner]
            if later == j:
                lower[j, j] = 1 / math.sqrt(entry if entry > _RIDGE else _RIDGE)
            else:
                lower[later, j] = entry * lower[j, j]
    for back in range(size):
        j = size - 1 - back
        step[j] = entry = lower[size, j] * lower[j, j]
        for inner in range(j):
            lower[size, inner] -= lower[j, inner] * entry


@compiled
def _improve(gram: Floats, work: Floats, support: Ints, exact: bool, stop: Mask) -> None:
    """A few sweeps find the signs, and Newton's steps then solve for them, dropping any that flip.

    Sweeps alone would take millions of passes where columns are highly correlated.
    """
    point, gradient, limits, step, count = work[0], work[1], work[2], work[3], len(gram)
    for _ in range(4):
        for j in range(count):
            free = point[j] + gradient[j]
            move = (free - math.copysign(limits[j], free)) * (abs(free) > limits[j]) - point[j]
            if move != 0:
                point[j] += move
                for i in range(count):
                    gradient[i] -= move * gram[j, i]
    while exact and not stopped(stop):
        size = np.int64(0)
        for j in range(count):
            support[size] = j
            size += point[j] != 0
        lower = np.empty((size + 1, size))
        for a in range(size):
            j = support[a]
            for b in range(a):
                lower[a, b] = gram[j, np.uint64(support[b])]
            lower[a, a] = gram[j, j] + _RIDGE  # with dependent columns, one then drops out
            lower[size, a] = gradient[j] - math.copysign(limits[j], point[j])
        _solve(lower, size, step, stop)  # type: ignore[arg-type]
        share, blocking = 1.0, -1
        for a in range(size):
            j = support[a]
            if step[a] * point[j] < 0 and -point[j] / step[a] < share:
                share, blocking = -point[j] / step[a], j
        exact = blocking >= 0
        for a in range(size):
            j = support[a]
            move = -point[j] if j == blocking else share * step[a]
            point[j] += move
            for i in range(count * exact):
                gradient[i] -= move * gram[j, i]


@compiled
def lasso(
    columns: Floats,
    gram: Floats,
    correlations: Floats,
    thresholds: Floats,
    points: Floats,
    solved: Mask,
    places: Ints,
    stop: Mask,
) -> None:
    """Move each draw's point to the minimum of ``b'Gb / 2 - correlations'b + thresholds'|b|``.

    A threshold of 1e300 or more leaves its column out. ``places`` (2, p + 1) is room to work in.
    """
    p, n = columns.shape
    scratch, working = np.empty((2, p if len(gram) else p + n)), places[0]
    gradient, excess = scratch[0], scratch[1]
    for draw in range(len(points)):
        point, limits = points[draw], thresholds[draw]
        for attempt in range(500):
            if stopped(stop):
                return
            for j in range(p):
                gradient[j] = correlations[draw, j]
            _subtract_rows(gradient, gram, point)
            if not len(gram):
                for i in range(n):
                    excess[i] = 0.0  # for now, minus the fitted values
                _subtract_rows(excess, columns, point)
                for j in range(p):
                    entry = 0.0
                    for i in range(n * (limits[j] < 1e300)):
                        entry += columns[j, i] * excess[i]
                    gradient[j] += entry
            worst, size, active, length = 0.0, 0.0, 0, 0.0
            for j in range(p):
                excess[j], entry = abs(gradient[j]) - limits[j], abs(correlations[draw, j])
                if point[j] != 0:
                    excess[j] = abs(gradient[j] - math.copysign(limits[j], point[j]))
                    entry += _ROUNDING / _TOLERANCE * abs(point[j])
                    active, length = active + 1, length + point[j] * point[j]
                size = entry if entry > size else size
                worst = excess[j] if excess[j] > worst else worst
            if worst <= _TOLERANCE * size:
                solved[draw] = length < np.inf
                break
            # Admit the worst offenders alone, so that the working set stays near the support.
            bar = 0.0
            while True:
                count = 0
                for j in range(p):
                    count += excess[j] > bar
                if count <= 3 * active + 32 or not bar < 0.99 * worst:
                    break
                bar += (worst - bar) / 8
            count = 0
            for j in range(p):
                if excess[j] > bar or point[j] != 0:
                    working[count] = j
                    count += 1
            part, work = np.empty((count, count)), np.empty((4, count))
            for a in range(count):
                j = working[a]
                work[0, a], work[1, a], work[2, a] = point[j], gradient[j], limits[j]
                if len(gram):
                    for b in range(count):
                        part[a, b] = gram[j, np.uint64(working[b])]
                else:
                    for b in range(a + 1):
                        other, entry = working[b], 0.0
                        for i in range(n):
                            entry += columns[j, i] * columns[other, i]
                        part[a, b] = part[b, a] = entry
            _improve(part, work, places[1], attempt > 1 or count == active, stop)
            for a in range(count):
                point[working[a]] = work[0, a]
