"""Maximise a weighted count of the rows whose index is positive, less a quadratic penalty.

The objective sums ``weight * 1{offset + x @ point >= 0}``, less ``penalty * |point|^2 / 2``.
Along a line the count is a step function, so sorting its break points gives the exact maximum. One
coordinate needs one such search. More get a sequence of lines, which is a heuristic.
"""

import numpy as np

from ..._typing import Floats, Ints, Mask
from . import compiled, stopped

_THINNEST = 1e-9  # a cell narrower than this is rounding between tied rows


@compiled
def _order(values: Floats, count: int, order: Ints, starts: Ints, stop: Mask) -> None:
    """Sort positions by values between -1 and 1: buckets first, then insertion."""
    scale = count / 2.000001
    for bucket in range(count + 1):
        starts[bucket] = 0
    for i in range(count):
        starts[int((values[i] + 1) * scale) + 1] += 1
    for bucket in range(count):
        starts[bucket + 1] += starts[bucket]
    for i in range(count):
        bucket = int((values[i] + 1) * scale)
        order[starts[bucket]] = i
        starts[bucket] += 1
    for i in range(1, count):
        if i % 1024 == 0 and stopped(stop):  # a crowded bucket takes quadratic time
            return
        moving, j = order[i], i
        while j > 0 and values[order[j - 1]] > values[moving]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = moving


@compiled
def _along(
    index: Floats,
    slopes: Floats,
    weights: Floats,
    penalty: float,
    vertex: float,
    noise: Floats,
    heat: float,
    work: Floats,
    places: Ints,
    stop: Mask,
) -> float:
    """The best step along a line, from -1 to 1. ``vertex`` is where the penalty is least.

    With heat, each cell's value first gets a random bonus, which lets the search leave a summit.
    """
    breaks, jumps, count = work[0], work[1], 0
    for i in range(len(index)):
        breaks[count] = -index[i] / slopes[i]
        jumps[count] = weights[i] if slopes[i] > 0 else -weights[i]
        count += abs(index[i]) < abs(slopes[i])
    _order(breaks, count, places[0], places[1], stop)
    total, left, best, best_step = 0.0, -1.0, -np.inf, 0.0
    for cell in range(count + 1):
        right = breaks[places[0, cell]] if cell < count else 1.0
        if right - left > _THINNEST:
            margin = (right - left) * (1e-4 if penalty > 0 and heat == 0 else 0.25)
            step = (left + right) / 2
            if penalty > 0:
                step = min(max(vertex, left + margin), right - margin)
            value = total - penalty * (step - vertex) ** 2 / 2 + heat * noise[cell % len(noise)]
            if penalty == 0:
                value -= 1e-6 * abs(step)  # of equal cells, the nearest
            if value > best:
                best, best_step = value, step
        if cell < count:
            total += jumps[places[0, cell]]
        left = right
    return best_step


@compiled
def climb(
    x: Floats,
    offset: Floats,
    weights: Floats,
    penalty: float,
    starts: Floats,
    lines: Floats,
    heats: Floats,
    noise: Floats,
    stop: Mask,
) -> tuple[Floats, Floats]:
    """For each row of ``weights``, the best point visited and its objective.

    ``x`` is (k, n). From each start in turn, the search follows that start's ``lines``
    (starts, steps, k), each reaching its own length to both sides, with the step's heat.
    """
    k, n = x.shape
    best_points, best_values = np.zeros((len(weights), k)), np.full(len(weights), -np.inf)
    index, slopes, point = np.empty(n), np.empty(n), np.empty(k)
    work, places = np.empty((2, n + 1)), np.empty((2, n + 2), np.int64)
    for draw in range(len(weights)):
        turn = 0
        for start in range(len(starts)):
            for i in range(n):
                index[i] = offset[i]
            for j in range(k):
                point[j] = starts[start, j]
                for i in range(n):
                    index[i] += starts[start, j] * x[j, i]
            for number in range(len(heats)):
                if stopped(stop):
                    return best_points, best_values
                line, length, along = lines[start, number], 0.0, 0.0
                for i in range(n):
                    slopes[i] = 0.0
                for j in range(k):
                    part = line[j]
                    length, along = length + part * part, along + part * point[j]
                    for i in range(n):
                        slopes[i] += part * x[j, i]
                turn = (turn + 61) % (len(noise) // 2)
                step = _along(
                    index, slopes, weights[draw], penalty * length, -along / length,
                    noise[turn:], heats[number], work, places, stop,
                )  # fmt: skip
                value = 0.0
                for j in range(k):
                    point[j] += step * line[j]
                    value -= penalty * point[j] ** 2 / 2
                for i in range(n):
                    index[i] += step * slopes[i]
                    value += weights[draw, i] * (index[i] >= 0)
                if value > best_values[draw]:
                    best_values[draw] = value
                    for j in range(k):
                        best_points[draw, j] = point[j]
    return best_points, best_values
