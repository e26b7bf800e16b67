"""Smoothed kinks and steps, and a multi-start trust-region Newton search on their sum.

The objective is the sum over rows of ``weight * loss(u)``, with ``u = target - x @ point``. It is
not convex, so draws take different paths and different numbers of steps, which rules out batching.
numba's cache does not notice changes in other files, so the losses and the search share this one.
``numerics.losses`` describes the arguments.
"""

import numpy as np

from ..._typing import Floats, Ints, Mask
from . import compiled, stopped

CHECK, CENSORED, STEP, STEP_ON_SPHERE = range(4)  # STEP holds the first coordinate fixed
_BLOCK = 1024
_MOST_STEPS = 300
_SAME_HILL = 0.01  # bandwidths between a Newton step's end and a known minimum
_RUNAWAY = 1e3  # bandwidths from the start, past which a step function's search has diverged


@compiled
def row_losses(family: int, q: float, shape: Floats, u: Floats, extra: Floats, out: Floats) -> None:
    """Write each row's loss, slope and curvature in u to the three rows of ``out``."""
    h, e0, e2, e4, e6, e8 = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]
    value, slope, curvature, inverse = out[0], out[1], out[2], 1 / h
    if family >= STEP:
        for i in range(len(u)):
            v = min(max(u[i] * inverse, -1.0), 1.0)
            s = v * v
            value[i] = extra[i] * v * (2 * e2 + s * (4 * e4 + s * (6 * e6 + s * 8 * e8)))
            slope[i] = extra[i] * inverse * (2 * e2 + s * (12 * e4 + s * (30 * e6 + s * 56 * e8)))
            curvature[i] = extra[i] * inverse**2 * v * (24 * e4 + s * (120 * e6 + s * 336 * e8))
        return
    for i in range(len(u)):
        value[i], slope[i], curvature[i] = (q - 1) * u[i], q - 1, 0.0
    for kink in range(2 if family == CENSORED else 1):
        size, shift = (1.0, 0.0) if kink == 0 else (-q, 1.0)
        for i in range(len(u)):
            r = u[i] - shift * extra[i]
            v = min(max(r * inverse, -1.0), 1.0)
            s = v * v
            even = e0 + s * (e2 + s * (e4 + s * (e6 + s * e8)))
            value[i] += size * (max(r, 0.0) + h * (even - abs(v) / 2))
            slope[i] += size * (0.5 + v * (2 * e2 + s * (4 * e4 + s * (6 * e6 + s * 8 * e8))))
            curvature[i] += size * inverse * (2 * e2 + s * (12 * e4 + s * (30 * e6 + s * 56 * e8)))


@compiled
def _dot(a: Floats, b: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += a[i] * b[i]
    return total


@compiled
def _evaluate(
    family: int, q: float, shape: Floats, blocks: Floats, point: Floats, work: Floats, sums: Floats
) -> float:
    """The objective. ``sums`` gets the Hessian and then the downhill gradient.

    ``blocks`` is (blocks, k + 3, rows): the design's columns, the target, extra and the weights.
    """
    k, length, total = len(point), blocks.shape[2], 0.0
    u, scaled = work[3], work[4]
    sums[:] = 0
    for number in range(len(blocks)):
        block = blocks[number]
        for i in range(length):
            u[i] = block[k, i]
        for j in range(k):
            coordinate = point[j]
            for i in range(length):
                u[i] -= coordinate * block[j, i]
        row_losses(family, q, shape, u, block[k + 1], work)
        total += _dot(work[0], block[k + 2], length)
        for j in range(k):
            gradient = 0.0
            for i in range(length):
                weighted = block[k + 2, i] * block[j, i]
                gradient += weighted * work[1, i]
                scaled[i] = weighted * work[2, i]
            sums[k, j] += gradient
            for other in range(j + 1):
                entry = 0.0
                for i in range(length):
                    entry += scaled[i] * block[other, i]
                sums[j, other] += entry
    if family >= STEP:
        _restrict(sums, point, family == STEP_ON_SPHERE)
    return total


@compiled
def _restrict(sums: Floats, point: Floats, on_sphere: bool) -> None:
    """Project the Hessian and gradient on the constraint's tangent plane, with its curvature."""
    k = len(point)
    normal, pushed, size = np.zeros(k), np.zeros(k), 1.0
    for j in range(k):
        normal[j] = point[j] if on_sphere else j == 0
        size += abs(sums[j, j])
    for j in range(k):
        for other in range(k):
            pushed[j] += sums[max(j, other), min(j, other)] * normal[other]
    outward = _dot(sums[k], normal, k)
    bend = outward if on_sphere else 0.0
    across = _dot(pushed, normal, k) - bend + size  # a positive curvature keeps steps in the plane
    for j in range(k):
        sums[k, j] -= outward * normal[j]
        sums[j, j] += bend
        for other in range(j + 1):
            sums[j, other] += normal[j] * (across * normal[other] - pushed[other])
            sums[j, other] -= pushed[j] * normal[other]


@compiled
def _move(family: int, point: Floats, step: Floats, out: Floats) -> None:
    for j in range(len(point)):
        out[j] = point[j] + step[j]
    if family == STEP_ON_SPHERE:
        length = np.sqrt(_dot(out, out, len(out)))
        for j in range(len(out)):
            out[j] /= length


@compiled
def _solve(sums: Floats, ridge: float, factor: Floats, step: Floats) -> float:
    """Solve (Hessian + ridge) step = gradient. Returns the step's length, or -1 if indefinite."""
    k = len(step)
    for j in range(k):
        for other in range(j + 1):
            entry = sums[j, other]
            for inner in range(other):
                entry -= factor[j, inner] * factor[other, inner]
            if other < j:
                factor[j, other] = entry / factor[other, other]
            elif entry + ridge > 0:
                factor[j, j] = np.sqrt(entry + ridge)
            else:
                return -1.0
        entry = sums[k, j]
        for inner in range(j):
            entry -= factor[j, inner] * step[inner]
        step[j] = entry / factor[j, j]
    for j in range(k - 1, -1, -1):
        for inner in range(j + 1, k):
            step[j] -= factor[inner, j] * step[inner]
        step[j] /= factor[j, j]
    return np.sqrt(_dot(step, step, k))


@compiled
def _descend(
    family: int,
    q: float,
    shape: Floats,
    blocks: Floats,
    point: Floats,
    tolerance: float,
    known: Floats,
    stop: Mask,
) -> tuple[float, bool]:
    """Move ``point`` to a local minimum. Returns the objective there, and whether it got there.

    A descent that is heading for one of the ``known`` minima ends early, and returns infinity.
    """
    k, h = len(point), shape[0]
    work, factor = np.empty((5, blocks.shape[2])), np.empty((k, k))
    sums, next_sums = np.empty((k + 1, k)), np.empty((k + 1, k))
    step, trial = np.empty(k), np.empty(k)
    value = _evaluate(family, q, shape, blocks, point, work, sums)
    radius, travelled = 0.25 * h, 0.0
    least_ridge = 1e-9 / (h * h if family >= STEP else h)  # for directions that a draw has lost
    for _ in range(_MOST_STEPS):
        if stopped(stop):
            break
        ridge, pull = least_ridge, np.sqrt(_dot(sums[k], sums[k], k))
        length = _solve(sums, ridge, factor, step)
        if 0 <= length <= tolerance * h:
            _move(family, point, step, point)
            return value - _dot(step, sums[k], k) / 2, True
        if length >= 0 and len(known):
            _move(family, point, step, trial)
            for other in range(len(known)):
                gap = 0.0
                for j in range(k):
                    gap += (trial[j] - known[other, j]) ** 2
                if gap < (_SAME_HILL * h) ** 2:
                    return np.inf, False
        if pull <= least_ridge * h or radius < 1e-3 * tolerance * h:
            return value, True  # flat, or as close as rounding can tell
        while not 0 <= length <= radius:
            ridge = max(2 * ridge, 0.25 * pull / radius)
            if not ridge < 1e300:
                return value, False
            length = _solve(sums, ridge, factor, step)
        _move(family, point, step, trial)
        next_value = _evaluate(family, q, shape, blocks, trial, work, next_sums)
        gain = (value - next_value) / ((_dot(step, sums[k], k) + ridge * length**2) / 2)
        if gain > 0:
            for j in range(k):
                point[j] = trial[j]
            value, sums, next_sums, travelled = next_value, next_sums, sums, travelled + length
        if gain < 0.25:
            radius = length / 2.5
        elif gain > 0.7:
            radius = max(radius, 2.5 * length)
        if family == STEP and travelled > _RUNAWAY * h:
            break
    return value, False


@compiled
def _drawn_rows(table: Floats, counts: Ints) -> Floats:
    """The rows with a count, in equal blocks that fit the cache; the padding has no weight."""
    drawn, size = np.empty(len(counts), np.int64), 0
    for row in range(len(counts)):
        drawn[size] = row
        size += counts[row] > 0
    n_blocks = size // _BLOCK + 1
    length = (size // n_blocks // 32 + 1) * 32
    blocks = np.zeros((n_blocks, len(table) + 1, length))
    for number in range(n_blocks):
        rows = drawn[number * length : min((number + 1) * length, size)]
        for j in range(len(table)):
            for i in range(len(rows)):
                blocks[number, j, i] = table[j, rows[i]]
        for i in range(len(rows)):
            blocks[number, len(table), i] = counts[rows[i]]
    return blocks


@compiled
def _at_starts(
    family: int, q: float, shape: Floats, table: Floats, counts: Ints, starts: Floats, stop: Mask
) -> Floats:
    """Objectives (draws, starts). A row's loss at a start is the same in every draw."""
    k, n = starts.shape[1], table.shape[1]
    values = np.zeros((len(counts), len(starts)))
    weights, work = np.empty((len(counts), _BLOCK)), np.empty((4, _BLOCK))
    for first in range(0, n, _BLOCK):
        if stopped(stop):
            break
        length = min(_BLOCK, n - first)
        u, rows = work[3, :length], slice(first, first + length)
        for draw in range(len(counts)):
            for i in range(length):
                weights[draw, i] = counts[draw, first + i]
        for start in range(len(starts)):
            target = table[k, rows]
            for i in range(length):
                u[i] = target[i]
            for j in range(k):
                coordinate, column = starts[start, j], table[j, rows]
                for i in range(length):
                    u[i] -= coordinate * column[i]
            row_losses(family, q, shape, u, table[k + 1, rows], work)
            for draw in range(len(counts)):
                values[draw, start] += _dot(work[0], weights[draw], length)
    return values


@compiled
def search(
    family: int,
    q: float,
    stages: Floats,
    table: Floats,
    counts: Ints,
    starts: Floats,
    n_tried: int,
    n_staged: int,
    stop: Mask,
) -> tuple[Floats, Floats, Mask]:
    """For each row of ``counts``: the best point found, its objective, and whether it converged.

    The ``n_tried`` starts with the lowest objectives descend on the last of ``stages``, and the
    first ``n_staged`` starts descend through all of them.
    """
    k = starts.shape[1]
    points, values = np.zeros((len(counts), k)), np.full(len(counts), np.inf)
    converged = np.zeros(len(counts), np.bool_)
    at_starts, point, last = np.zeros((len(counts), len(starts))), np.empty(k), len(stages) - 1
    known = np.empty((n_staged + min(n_tried, len(starts)), k))
    if 0 < n_tried < len(starts):
        at_starts = _at_starts(family, q, stages[last], table, counts, starts, stop)
    for draw in range(len(counts)):
        if stopped(stop):
            break
        blocks, scores, found = _drawn_rows(table, counts[draw]), at_starts[draw], 0
        for attempt in range(len(known)):
            if stopped(stop):
                break
            start = attempt
            if attempt >= n_staged:
                start = int(np.argmin(scores))
                scores[start] = np.inf
            for j in range(k):
                point[j] = starts[start, j]
            for stage in range(last if attempt < n_staged else 0):
                _descend(family, q, stages[stage], blocks, point, 0.05, known[:0], stop)
            value, arrived = _descend(
                family, q, stages[last], blocks, point, 1e-5, known[:found], stop
            )
            if arrived:
                for j in range(k):
                    known[found, j] = point[j]
                found += 1
            if value < values[draw]:
                values[draw], converged[draw] = value, arrived
                for j in range(k):
                    points[draw, j] = point[j]
    return points, values, converged
