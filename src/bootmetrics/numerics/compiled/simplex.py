"""The simplex method for quantile regression. ``numerics.simplex`` makes every array.

A minimum is a plane through k rows, its basis. Each step frees one of them, follows that edge
across as many rows as lowers the loss, and takes in the row where it stops.
"""

import math

from ..._typing import Floats, Ints, Mask
from . import compiled, stopped

_LEVEL = 1e-9  # the loss's slope along an edge, below which it is rounding
_PARALLEL = 1e-11  # a row that moves less than this along a unit edge never meets the plane


@compiled
def _stopping_row(times: Floats, rises: Floats, rows: Ints, count: int, fall: float) -> int:
    """The row at which ``rises``, in order of ``times``, add up to ``fall``; -1 if they never do.

    It selects without sorting, by splitting ``rows`` at a time that is likely to be early.
    """
    while count:
        chosen, samples = rows[count // 2], min(count // 32, 8)
        for sample in range(samples):
            other = rows[sample * count // samples]
            chosen = other if times[other] < times[chosen] else chosen
        time, before, kept = times[chosen], 0.0, 0
        for i in range(count):
            before += rises[rows[i]] * (times[rows[i]] < time)
        earlier = before >= fall
        if not earlier:
            fall -= before + rises[chosen]
            if fall <= 0:
                return int(chosen)
        for i in range(count):
            row = rows[kept] = rows[i]
            kept += ((times[row] < time) == earlier) & (row != chosen)
        count = kept
    return -1


@compiled
def _descend(
    columns: Floats, m: int, q: float, edges: Floats, basis: Ints, rows: Ints, stop: Mask
) -> bool:
    """Move ``basis`` to a minimum, and say whether there is one.

    ``columns`` holds the m rows' regressors, residuals and weights, and then space for work.
    ``edges`` is the inverse of the basis's regressors, and then the loss's downhill gradient.
    """
    k = len(basis)
    residuals, weights, sides = columns[k], columns[k + 1], columns[k + 2]
    moves, times, rises, downhill = columns[k + 3], columns[k + 4], columns[k + 5], edges[k]
    for i in range(m):
        sides[i] = 1.0 if residuals[i] >= 0 else -1.0
        moves[i] = weights[i] * (q - (residuals[i] < 0))
    for j in range(k):
        pull = 0.0
        for i in range(m):
            pull += moves[i] * columns[j, i]
        downhill[j] += pull
    for _ in range(100 * k + m):
        if stopped(stop):
            break
        freed, steepest, fall, sign, length = -1, _LEVEL, 0.0, 0.0, 0.0
        for j in range(k):
            pull = square = 0.0
            for other in range(k):
                pull += edges[j, other] * downhill[other]
                square += edges[j, other] * edges[j, other]
            held = 0.0 if basis[j] < 0 else weights[basis[j]] * (1 - q if pull > 0 else q)
            if (abs(pull) - held) / math.sqrt(square) > steepest:
                freed, fall, length = j, abs(pull) - held, math.sqrt(square)
                steepest, sign = fall / length, 1.0 if pull > 0 else -1.0
        if freed < 0:
            return True
        for i in range(m):
            moves[i] = 0.0
        for j in range(k):
            part = sign * edges[freed, j]
            for i in range(m):
                moves[i] += part * columns[j, i]
        for i in range(m):
            times[i], rises[i] = residuals[i] / moves[i], weights[i] * abs(moves[i])
        count = 0
        for i in range(m):
            rows[count] = i
            count += sides[i] * moves[i] > _PARALLEL * length
        taken, left = _stopping_row(times, rises, rows, count, fall), basis[freed]
        if taken < 0:
            break
        time, count = times[taken], 0
        for i in range(m):
            residuals[i] -= time * moves[i]
        for i in range(m):
            if (times[i] < time) & (sides[i] * moves[i] > _PARALLEL * length):
                rows[count] = i
                count += 1
        for place in range(count + 2):  # the rows crossed, the one taken in and the one freed
            row = rows[place] if place < count else (taken if place == count else left)
            if row >= 0:
                side = -sides[row] if place < count else (0.0 if place == count else -sign)
                change = (q - (side < 0)) * abs(side) - (q - (sides[row] < 0)) * abs(sides[row])
                sides[row] = side
                for j in range(k):
                    downhill[j] += change * weights[row] * columns[j, row]
        basis[freed] = taken
        for j in range(k):
            edges[freed, j] *= sign / moves[taken]
        for j in range(k):
            along = 0.0
            for other in range(k * (j != freed)):
                along += edges[j, other] * columns[other, taken]
            for other in range(k):
                edges[j, other] -= along * edges[freed, other]
    return False


@compiled
def minimise(
    table: Floats,
    weights: Floats,
    q: float,
    found: Floats,
    columns: Floats,
    edges: Floats,
    basis: Ints,
    rows: Ints,
    stop: Mask,
) -> None:
    """For each row of ``weights``, the minimum from a start at the origin.

    ``table`` has each row's regressors, its outcome nudged off any tie, and its outcome. ``found``
    holds the downhill gradient of any other rows. It gets the point, and then the number of rows
    in its basis, or -1 if there is no minimum.
    """
    k = len(basis)
    for draw in range(len(weights)):
        if stopped(stop):
            break
        m = 0
        for row in range(len(table)):
            rows[1, m] = row
            m += weights[draw, row] > 0
        for i in range(m):
            for j in range(k + 1):
                columns[j, i] = table[rows[1, i], j]
            columns[k + 1, i] = weights[draw, rows[1, i]]
        for j in range(k):
            basis[j], edges[k, j], found[draw, j] = -1, found[draw, j], 0.0
            for other in range(k):
                edges[j, other] = j == other
        if not _descend(columns, m, q, edges, basis, rows[0], stop):
            found[draw, k] = -1
            continue
        for j in range(k):
            if basis[j] >= 0:
                found[draw, k] += 1
                for other in range(k):
                    found[draw, other] += edges[j, other] * table[rows[1, basis[j]], k + 1]
