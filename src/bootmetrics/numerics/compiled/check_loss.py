"""The smoothed quantile loss, and a multi-start trust-region Newton search on its sum.

The sum is not convex, so draws take different paths and different numbers of steps, which rules out
batching. ``numerics.check_loss`` describes the arguments. It also makes every array, and each
function is called from one place, since numba is slow to compile anything more.
"""

import math

from ..._typing import Floats, Ints, Mask
from . import compiled, stopped

_MOST_STEPS = 300
_SAME_HILL = 0.01  # bandwidths between a Newton step's end and a known minimum


@compiled
def _row_losses(
    sizes: Floats, q: float, shape: Floats, kinks: Floats, length: int, work: Floats
) -> None:
    """From the index in ``work[3]``: each row's loss, downhill slope and curvature in the others.

    A row's loss is measured from the line that it follows at an index of zero, so that a distant
    outcome adds no rounding.
    """
    h, e0, e2, e4, e6, e8 = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]
    inverse = 1 / h
    for i in range(length):
        work[0, i], work[1, i], work[2, i] = (1 - q) * work[3, i], q - 1, 0.0
    for kink in range(len(sizes)):
        size = sizes[kink]
        for i in range(length):
            place, index = kinks[kink, i], work[3, i]
            v = min(max((place - index) * inverse, -1.0), 1.0)
            s = v * v
            even = e0 + s * (e2 + s * (e4 + s * (e6 + s * e8)))
            plain = max(-index, -place) if place > 0 else max(place - index, 0.0)
            work[0, i] += size * (plain + h * (even - abs(v) / 2))
            work[1, i] += size * (0.5 + v * (2 * e2 + s * (4 * e4 + s * (6 * e6 + s * 8 * e8))))
            work[2, i] += size * inverse * (2 * e2 + s * (12 * e4 + s * (30 * e6 + s * 56 * e8)))


@compiled
def _evaluate(
    sizes: Floats,
    q: float,
    shape: Floats,
    blocks: Floats,
    drawn: int,
    point: Floats,
    work: Floats,
    sums: Floats,
) -> float:
    """The drawn rows' objective. Adds the Hessian and then the downhill gradient to ``sums``."""
    k, total, weights = len(point), 0.0, blocks.shape[1] - 1
    for number in range(len(blocks)):
        block, length = blocks[number], min(blocks.shape[2], drawn - number * blocks.shape[2])
        if length <= 0:
            break
        for i in range(length):
            work[3, i] = 0.0
        for j in range(k):
            coordinate = point[j]
            for i in range(length):
                work[3, i] += coordinate * block[len(sizes) + j, i]
        _row_losses(sizes, q, shape, block, length, work)
        for i in range(length):
            total += work[0, i] * block[weights, i]
        for j in range(k):
            gradient = 0.0
            for i in range(length):
                weighted = block[weights, i] * block[len(sizes) + j, i]
                gradient += weighted * work[1, i]
                work[3, i] = weighted * work[2, i]
            sums[k, j] += gradient
            for other in range(j + 1):
                entry = 0.0
                for i in range(length):
                    entry += work[3, i] * block[len(sizes) + other, i]
                sums[j, other] += entry
    return total


@compiled
def _solve(sums: Floats, ridge: float, factor: Floats, step: Floats) -> float:
    """Solve (Hessian + ridge) step = gradient. Returns the step's length, or -1 if indefinite."""
    k, square = len(step), 0.0
    for j in range(k + 1):  # the gradient is the last row, so it gets the forward solution
        for other in range(min(j + 1, k)):
            entry = sums[j, other]
            for inner in range(other):
                entry -= factor[j, inner] * factor[other, inner]
            if other < j:
                factor[j, other] = entry / factor[other, other]
            elif entry + ridge > 0:
                factor[j, j] = math.sqrt(entry + ridge)
            else:
                return -1.0
    for j in range(k - 1, -1, -1):
        entry = factor[k, j]
        for inner in range(j + 1, k):
            entry -= factor[inner, j] * step[inner]
        step[j] = entry / factor[j, j]
        square += step[j] * step[j]
    return math.sqrt(square)


@compiled
def _descend(
    sizes: Floats,
    q: float,
    shape: Floats,
    blocks: Floats,
    drawn: int,
    point: Floats,
    tolerance: float,
    known: Floats,
    n_known: int,
    work: Floats,
    small: Floats,
    stop: Mask,
) -> tuple[float, bool]:
    """Move ``point`` to a local minimum. Returns the objective there, and whether it got there.

    A descent that is heading for one of the ``known`` minima ends early, and returns infinity.
    """
    k, h, value = len(point), shape[0], math.inf
    sums, next_sums, factor, step, trial = small[0], small[1], small[2], small[3, 0], small[3, 1]
    radius, least_ridge = 0.25 * h, 1e-9 / h  # the ridge is for directions that a draw has lost
    length, hoped = 0.0, 1.0
    for j in range(k):
        trial[j] = point[j]
    for count in range(_MOST_STEPS + 1):
        if stopped(stop):
            break
        for j in range(k):
            next_sums[k, j] = 0.0
            for other in range(j + 1):
                next_sums[j, other] = 0.0
        next_value = _evaluate(sizes, q, shape, blocks, drawn, trial, work, next_sums)
        gain = (value - next_value) / hoped if count else 0.5
        if gain > 0:
            value, sums, next_sums = next_value, next_sums, sums
            for j in range(k):
                point[j] = trial[j]
        if gain < 0.25:
            radius = length / 2.5
        elif gain > 0.7:
            radius = max(radius, 2.5 * length)
        ridge = least_ridge
        while True:
            length, descent, steepness = _solve(sums, ridge, factor, step), 0.0, 0.0
            for j in range(k):
                trial[j] = point[j] + step[j]
                descent += step[j] * sums[k, j]
                steepness += sums[k, j] * sums[k, j]
            steepness = math.sqrt(steepness)
            if ridge == least_ridge:
                if 0 <= length <= tolerance * h:
                    for j in range(k):
                        point[j] = trial[j]
                    return value - descent / 2, True
                for other in range(n_known if length >= 0 else 0):
                    gap = 0.0
                    for j in range(k):
                        gap += (trial[j] - known[other, j]) * (trial[j] - known[other, j])
                    if math.sqrt(gap) < _SAME_HILL * h:
                        return math.inf, False
                if steepness <= least_ridge * h or radius < 1e-3 * tolerance * h:
                    return value, True  # flat, or as close as rounding can tell
            if 0 <= length <= radius:
                hoped = (descent + ridge * length * length) / 2
                break
            ridge = max(2 * ridge, 0.25 * steepness / radius)
            if not ridge < 1e300:
                return value, False
    return value, False


@compiled
def search(
    sizes: Floats,
    q: float,
    stages: Floats,
    table: Floats,
    counts: Ints,
    starts: Floats,
    n_staged: int,
    blocks: Floats,
    rows: Ints,
    known: Floats,
    work: Floats,
    small: Floats,
    found: Floats,
    stop: Mask,
) -> None:
    """For each row of ``counts``, ``found`` gets the best point, its objective, and 1 if converged.

    ``table`` has a row for each observation: its kinks, its regressors and its weight. ``blocks``
    gets the drawn ones as columns. Each draw's first ``n_staged`` starts go through all ``stages``,
    and the rest take the last alone.
    """
    k, last, width, size = starts.shape[2], len(stages) - 1, table.shape[1], blocks.shape[2]
    for draw in range(len(counts)):
        if stopped(stop):
            break
        drawn = n_known = 0
        for row in range(len(table)):
            rows[drawn] = row
            drawn += counts[draw, row] > 0
        for number in range(len(blocks)):
            for i in range(min(size, drawn - number * size)):
                row = rows[number * size + i]
                for j in range(width):
                    blocks[number, j, i] = table[row, j]
                blocks[number, width - 1, i] *= counts[draw, row]
        for attempt in range(starts.shape[1]):
            point, value, arrived = starts[draw, attempt], math.inf, False
            for stage in range(0 if attempt < n_staged else last, last + 1):
                value, arrived = _descend(
                    sizes, q, stages[stage], blocks, drawn, point,
                    1e-5 if stage == last else 0.05, known, n_known * (stage == last),
                    work, small, stop,
                )  # fmt: skip
            better = value < found[draw, k]
            for j in range(k):
                known[n_known, j] = point[j]
                found[draw, j] = point[j] if better else found[draw, j]
            n_known += arrived
            if better:
                found[draw, k], found[draw, k + 1] = value, arrived
