"""The lasso by coordinate descent with an exact finish, and least squares on what it selects.

``columns`` is the design transposed, (p, n), with rows of length 1. ``gram`` is its product with
itself, or is empty where that would be too large, and entries are then made as they are needed.
"""

import numpy as np

from ..._typing import Floats, Ints, Mask
from . import compiled, dot, stopped

_RIDGE = 1e-13
_TOLERANCE = 1e-11  # on the optimality conditions, relative to the largest correlation


@compiled
def _nonzero(values: Floats) -> Floats:
    places, count = np.empty(len(values), np.int64), 0
    for j in range(len(values)):
        places[count] = j
        count += values[j] != 0
    return places[:count]


@compiled
def _part_of_gram(columns: Floats, gram: Floats, chosen: Ints) -> Floats:
    part = np.empty((len(chosen), len(chosen)))
    for a in range(len(chosen)):
        row = part[a]
        if len(gram):
            source = gram[chosen[a]]
            for b in range(len(chosen)):
                row[b] = source[np.uint64(chosen[b])]
        else:
            for b in range(a + 1):
                row[b] = part[b, a] = dot(columns[chosen[a]], columns[chosen[b]])
    return part


@compiled
def _subtract_rows(target: Floats, rows: Floats, factors: Floats) -> None:
    for j in range(len(factors)):
        factor = factors[j]
        if factor != 0:
            row = rows[j]
            for i in range(len(target)):
                target[i] -= factor * row[i]


@compiled
def _factorise(matrix: Floats, stop: Mask) -> float:
    """Cholesky's factor in place, and its mirror image. Returns the least squared pivot."""
    least = 1.0
    for j in range(len(matrix)):
        if stopped(stop):
            break
        row = matrix[j]
        for other in range(j):
            factor, earlier = matrix[other, j], matrix[other, j:]
            rest = row[j:]
            for i in range(len(rest)):
                rest[i] -= factor * earlier[i]
        least, pivot = min(least, row[j]), np.sqrt(max(row[j], _RIDGE))
        for i in range(j + 1, len(row)):
            row[i] *= 1 / pivot
            matrix[i, j] = row[i]
        row[j] = pivot
    return least


@compiled
def _solve(factor: Floats, vector: Floats) -> None:
    for j in range(len(vector)):
        entry = vector[j]
        for inner in range(j):
            entry -= factor[j, inner] * vector[inner]
        vector[j] = entry / factor[j, j]
    for j in range(len(vector) - 1, -1, -1):
        vector[j] /= factor[j, j]
        for inner in range(j):
            vector[inner] -= factor[j, inner] * vector[j]


@compiled
def _improve(
    gram: Floats, gradient: Floats, thresholds: Floats, point: Floats, exact: bool, stop: Mask
) -> None:
    """A few sweeps find the signs, and Newton's steps then solve for them, dropping any that flip.

    Sweeps alone would take millions of passes where columns are highly correlated.
    """
    for _ in range(4):
        for j in range(len(point)):
            free = point[j] + gradient[j]
            move = np.sign(free) * max(abs(free) - thresholds[j], 0.0) - point[j]
            if move != 0:
                point[j] += move
                for i in range(len(point)):
                    gradient[i] -= move * gram[j, i]
    while exact and not stopped(stop):
        support = _nonzero(point)
        factor, step = _part_of_gram(gram, gram, support), np.empty(len(support))
        for a, j in enumerate(support):
            step[a] = gradient[j] - np.sign(point[j]) * thresholds[j]
            factor[a, a] += _RIDGE  # with dependent columns, the step runs on until one drops out
        _factorise(factor, stop)
        _solve(factor, step)
        share, blocking = 1.0, -1
        for a, j in enumerate(support):
            if step[a] * point[j] < 0 and -point[j] / step[a] < share:
                share, blocking = -point[j] / step[a], j
        moves = np.zeros(len(point))
        for a, j in enumerate(support):
            moves[j] = -point[j] if j == blocking else share * step[a]
            point[j] += moves[j]
        if blocking < 0:
            return
        _subtract_rows(gradient, gram, moves)


@compiled
def lasso(
    columns: Floats,
    gram: Floats,
    correlations: Floats,
    thresholds: Floats,
    start: Floats,
    stop: Mask,
) -> tuple[Floats, Mask]:
    """Minimise ``b'Gb / 2 - correlations'b + thresholds'|b|`` for each draw: (b, p), and success.

    A threshold of 1e300 or more leaves its column out.
    """
    p = len(start)
    points, solved = np.zeros((len(correlations), p)), np.zeros(len(correlations), np.bool_)
    gradient, excess = np.empty(p), np.empty(p)
    for draw in range(len(correlations)):
        point, limits, largest = points[draw], thresholds[draw], 0.0
        for j in range(p):
            point[j] = start[j] if limits[j] < 1e300 else 0.0
            largest = max(largest, abs(correlations[draw, j]))
        for attempt in range(500):
            if stopped(stop):
                return points, solved
            for j in range(p):
                gradient[j] = correlations[draw, j]
            if len(gram):
                _subtract_rows(gradient, gram, point)
            else:
                fitted = np.zeros(columns.shape[1])
                _subtract_rows(fitted, columns, point)
                for j in range(p):
                    if limits[j] < 1e300:
                        gradient[j] += dot(columns[j], fitted)
            worst, size, active = 0.0, largest, 0
            for j in range(p):
                excess[j] = abs(gradient[j]) - limits[j]
                if point[j] != 0:
                    excess[j] = abs(gradient[j] - np.sign(point[j]) * limits[j])
                    size, active = max(size, abs(point[j])), active + 1
                worst = max(worst, excess[j])
            if worst <= _TOLERANCE * size:
                solved[draw] = np.isfinite(dot(point, point))
                break
            # Admit the worst offenders alone, so that the working set stays near the support.
            bar = 0.0
            while np.count_nonzero(excess > bar) > 3 * active + 32 and bar < 0.99 * worst:
                bar += (worst - bar) / 8
            working = _nonzero((excess > bar) | (point != 0))
            part, exact = point[working], attempt > 1 or len(working) == active
            _improve(
                _part_of_gram(columns, gram, working),
                gradient[working],
                limits[working],
                part,
                exact,
                stop,
            )
            for a, j in enumerate(working):
                point[j] = part[a]
    return points, solved


@compiled
def least_squares_on_support(
    columns: Floats, gram: Floats, points: Floats, correlations: Floats, stop: Mask
) -> Floats:
    refitted = np.zeros_like(points)
    for draw in range(len(points)):
        if stopped(stop):
            break
        support = _nonzero(points[draw])
        factor, solution = _part_of_gram(columns, gram, support), correlations[draw][support]
        _factorise(factor, stop)
        _solve(factor, solution)
        for a, j in enumerate(support):
            refitted[draw, j] = solution[a]
    return refitted


@compiled
def meats(
    columns: Floats,
    gram: Floats,
    moves: Floats,
    errors: Floats,
    supports: Mask,
    directions: Floats,
    outside: Floats,
    robust: bool,
    joint: bool,
    stop: Mask,
) -> Floats:
    """Covariances (b, m, m), or their diagonals (b, m, 1), of least squares on ``supports``.

    They lack the factor for degrees of freedom. A draw's residuals are ``errors - design @ moves``.
    ``outside`` (m, n) is each row's weight in a direction through the unpenalised terms, which are
    orthogonal to the columns.
    """
    m, n = outside.shape
    result = np.zeros((len(moves), m, m if joint else 1))
    outer, loadings = outside @ outside.T, np.empty((m, n))
    for draw in range(len(moves)):
        if stopped(stop):
            break
        support, squares = _nonzero(supports[draw]), errors[draw].copy()
        _subtract_rows(squares, columns, moves[draw])
        total = 0.0
        for i in range(n):
            squares[i] *= squares[i]
            total += squares[i]
        factor = _part_of_gram(columns, gram, support)
        if _factorise(factor, stop) < _RIDGE:
            total = np.nan
        for a in range(m):
            if stopped(stop):
                break
            solution = directions[a][support]
            _solve(factor, solution)
            if robust:
                for i in range(n):
                    loadings[a, i] = outside[a, i]
                for place, j in enumerate(support):
                    for i in range(n):
                        loadings[a, i] += solution[place] * columns[j, i]
            for b in range(0 if joint else a, a + 1):
                entry = 0.0
                if robust:
                    for i in range(n):
                        entry += loadings[a, i] * loadings[b, i] * squares[i]
                    entry = np.nan if np.isnan(total) else entry
                else:
                    for place, j in enumerate(support):
                        entry += solution[place] * directions[b, j]
                    entry = (entry + outer[a, b]) * total / n
                result[draw, a, b if joint else 0] = result[draw, b, a if joint else 0] = entry
    return result
