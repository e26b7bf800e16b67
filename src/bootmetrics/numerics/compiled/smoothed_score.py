"""Trust-region Newton descents on minus a smoothed score. See ``numerics.smoothed_score``.

A row outside the kernel's window counts by its sign alone. So a pass in single precision finds the
rows inside, and only they enter the derivatives. The kernel is so flat at its edge that a row put
on the wrong side of it by rounding changes nothing. The caller makes every array, since numba is
slow to compile anything but plain loops.
"""

import math

import numpy as np

from ..._typing import Floats, Ints, Mask
from . import compiled, stopped

_MOST_STEPS = 300
_SAME_HILL = 0.05  # widths between a Newton step's end and a lower minimum
_RUNAWAY = 1e3  # widths from the start, past which a search off the sphere has diverged


@compiled
def _evaluate(
    design: Floats,
    rough: Floats,
    rows: Ints,
    size: int,
    width: float,
    point: Floats,
    near: Floats,
    sums: Floats,
) -> float:
    """The objective. ``sums`` gets the Hessian's lower triangle and then the downhill gradient.

    ``rough`` holds the drawn rows' columns, signed weights and indices, and ``near`` a block of
    those inside the window. Columns are padded with zeros to a multiple of four.
    """
    k, end, edge, inverse = design.shape[1], len(point), np.float32(width), 1 / width
    index, weights, inside, count, total = rough[end + 1], rough[end], rows[1], 0, 0.0
    for i in range(size):
        index[i] = 0
    for j in range(0, end, 4):
        p, q = np.float32(point[j]), np.float32(point[j + 1])
        r, s = np.float32(point[j + 2]), np.float32(point[j + 3])
        for i in range(size):
            index[i] += (
                p * rough[j, i] + q * rough[j + 1, i] + r * rough[j + 2, i] + s * rough[j + 3, i]
            )
    for i in range(size):
        total -= weights[i] * np.float32(index[i] >= edge) - weights[i] * np.float32(
            index[i] <= -edge
        )
    for i in range(size):
        inside[np.uint64(count)] = i
        count += abs(index[i]) < edge
    for j in range(k + 1):
        for other in range(end):
            sums[j, other] = 0.0
    u, slopes, bends = near[end], near[end + 1], near[end + 2]
    for first in range(0, count, len(u) - 8):
        length = min(len(u) - 8, count - first)
        for i in range(length):
            place = inside[np.uint64(first + i)]
            row, entry = rows[0, place], 0.0
            for j in range(k):
                near[j, i] = design[row, j]
                entry += design[row, j] * point[j]
            u[i], slopes[i] = entry * inverse, weights[place]
        while length % 8:  # whole vectors are faster than a remainder
            u[length] = slopes[length] = 0.0
            length += 1
        for i in range(length):
            v, weight = u[i], slopes[i] * (35 / 32)
            square = v * v
            total -= 2 * weight * v * (1 - square * (1 - square * (3 / 5 - square / 7)))
            weight *= (1 - square) * (1 - square) * inverse
            slopes[i], bends[i] = weight * (1 - square), 6 * weight * v * inverse
        for j in range(k + 1):
            if j < k:
                for i in range(length):
                    u[i] = bends[i] * near[j, i]
            scaled = u if j < k else slopes
            for other in range(0, min(j + 1, k), 4):
                a = b = c = d = 0.0
                for i in range(length):
                    a += scaled[i] * near[other, i]
                    b += scaled[i] * near[other + 1, i]
                    c += scaled[i] * near[other + 2, i]
                    d += scaled[i] * near[other + 3, i]
                sums[j, other] += a
                sums[j, other + 1] += b
                sums[j, other + 2] += c
                sums[j, other + 3] += d
    return total / 2


@compiled
def _restrict(
    sums: Floats, point: Floats, on_sphere: bool, normal: Floats, pushed: Floats
) -> float:
    """Project the sums on the constraint's tangent plane. Returns the gradient's length there."""
    k, size, outward, across, pull = len(sums) - 1, 1.0, 0.0, 0.0, 0.0
    for j in range(k):
        normal[j] = point[j] if on_sphere else 1.0 * (j == 0)
        size += abs(sums[j, j])
        outward += sums[k, j] * normal[j]
        pushed[j] = sums[j, j] * normal[j]
        for other in range(j):
            pushed[j] += sums[j, other] * normal[other]
            pushed[other] += sums[j, other] * normal[j]
    for j in range(k):
        across += pushed[j] * normal[j]
    bend = outward if on_sphere else 0.0  # the constraint's own curvature
    across += size - bend  # a positive curvature keeps steps in the plane
    for j in range(k):
        sums[k, j] -= outward * normal[j]
        pull += sums[k, j] * sums[k, j]
        sums[j, j] += bend
        for other in range(j + 1):
            sums[j, other] += (
                normal[j] * (across * normal[other] - pushed[other]) - pushed[j] * normal[other]
            )
    return math.sqrt(pull)


@compiled
def _solve(sums: Floats, ridge: float, factor: Floats, step: Floats) -> float:
    """Solve (Hessian + ridge) step = gradient. Returns the step's length, or -1 if indefinite."""
    k, length = len(sums) - 1, 0.0
    for j in range(k):  # the gradient is one more row of the factor, whose pivots are inverted
        pivot = sums[j, j] + ridge
        for inner in range(j):
            pivot -= factor[j, inner] * factor[j, inner]
        if not pivot > 0:
            return -1.0
        factor[j, j] = pivot = 1 / math.sqrt(pivot)
        for later in range(j + 1, k + 1):
            entry = sums[later, j]
            for inner in range(j):
                entry -= factor[later, inner] * factor[j, inner]
            factor[later, j] = entry * pivot
    for back in range(k):
        j = np.uint64(k - 1 - back)  # type: ignore[assignment]
        step[j] = factor[k, j] * factor[j, j]
        length += step[j] * step[j]
        for inner in range(k - 1 - back):
            factor[k, inner] -= factor[j, inner] * step[j]
    return math.sqrt(length)


@compiled
def descend(
    design: Floats,
    votes: Floats,
    counts: Ints,
    width: float,
    on_sphere: bool,
    tolerance: float,
    patience: float,
    points: Floats,
    values: Floats,
    arrived: Mask,
    rough: Floats,
    rows: Ints,
    near: Floats,
    squares: Floats,
    vectors: Floats,
    stop: Mask,
) -> None:
    """Move each draw's ``points`` (draws, starts, k) downhill, and fill in their ``values``.

    ``values`` start infinite. A descent is given up if it is heading for an earlier one's end, or
    lags the draw's best by more than ``patience`` times the fall that is in sight.
    """
    k, factor, least_ridge = design.shape[1], squares[2], 1e-9 / (width * width)
    trial, step, normal, pushed = vectors[0], vectors[1], vectors[2], vectors[3]
    size = 0
    for draw in range(len(points)):
        if draw < len(counts):  # else the same rows serve again
            size = 0
            for row in range(len(design)):
                rows[0, size] = row
                size += counts[draw, row] > 0
            for i in range(size):
                row = np.int64(rows[0, i])  # type: ignore[assignment]
                rough[len(trial), i] = counts[draw, row] * votes[row]
                for j in range(k):
                    rough[j, i] = design[row, j]
            while size % 32:
                rough[len(trial), size] = 0
                for j in range(k):
                    rough[j, size] = 0
                rows[0, size] = 0
                size += 1
        best = 0
        for start in range(points.shape[1]):
            point, held, value, pull = points[draw, start], 0, np.inf, 0.0
            radius, travelled, length, ridge, fall = 0.4 * width, 0.0, 0.0, 0.0, 1.0
            for j in range(k):
                trial[j] = point[j]
            for number in range(_MOST_STEPS):
                if stopped(stop):
                    return
                sums = squares[1 - held]
                reached = _evaluate(design, rough, rows, size, width, trial, near, sums)
                gain = (value - reached) / fall
                if gain > 0:
                    pull = _restrict(sums, trial, on_sphere, normal, pushed)
                    value, held, travelled = reached, 1 - held, travelled + length
                    for j in range(k):
                        point[j] = trial[j]
                if gain < 0.25:
                    radius = length / 2.5
                elif gain > 0.6 and 2 * length > radius:
                    radius = 2 * length
                if pull <= least_ridge * width or radius < 1e-3 * tolerance * width:
                    arrived[draw, start] = True  # flat, or as close as rounding can tell
                    break
                sums, ridge = squares[held], ridge / 4
                if ridge < 0.2 * pull / radius:
                    ridge = least_ridge
                while True:
                    length = _solve(sums, ridge, factor, step)
                    if 0 <= length <= 1.5 * radius or not ridge < 1e300:
                        break
                    ridge = 2 * ridge + 0.4 * pull / radius
                fall, norm, gap = ridge * length * length / 2, 0.0, np.inf
                for j in range(k):
                    trial[j] = point[j] + step[j]
                    fall += step[j] * sums[k, j] / 2
                    norm += trial[j] * trial[j]
                norm = 1 / math.sqrt(norm) if on_sphere else 1.0
                for j in range(k):
                    trial[j] *= norm
                for other in range(start):
                    if ridge == least_ridge and values[draw, other] < value:
                        apart = 0.0
                        for j in range(k):
                            apart += (trial[j] - points[draw, other, j]) ** 2
                        gap = apart if apart < gap else gap
                lag = value - values[draw, best]
                if ridge == least_ridge:
                    if length <= tolerance * width:
                        value, arrived[draw, start] = value - fall, True
                        for j in range(k):
                            point[j] = trial[j]
                        break
                    if lag > 4 * fall or gap < (_SAME_HILL * width) ** 2:
                        break
                if number > 1 and lag > patience * fall and gain > 0.25:
                    break
                if not length >= 0 or (travelled > _RUNAWAY * width and not on_sphere):
                    break
            values[draw, start] = value
            best = start if value < values[draw, best] else best
