"""The search for a regression with ARMA errors, with one series and start in each lane.

A point holds the k coefficients on ``x`` (k, n), then p autoregressive and q moving average ones.
"""

import numpy as np

from ..._typing import Floats, Mask
from . import compiled, stopped
from .arma_innovations import derivatives, lags_the_last, linearise, read, write
from .arma_likelihood import Shape, objective
from .lanes import Lanes, Row, Table, same, some, table, where
from .polynomials import EDGE, fill, inner, invert, outward, pull_inside, roots_within, scale

_MOST_STEPS, _MOST_TRIES, _SHRINK = 300, 25, 0.4
_AT_EDGE = 1 - 1e-5
_MOST_INFLATION = 1e7  # of a variance by collinearity; beyond it, the caller takes more care


@compiled
def _products(work: Table, shape: Shape, gram: Table, stop: Mask) -> None:
    """The Gram matrix. For two lags, it is the entry for the lags before, but for the end rows."""
    k, p, q, n, _ = shape
    for i in range(k + p + q):
        a, first = derivatives(i, shape, work), 0 if i < k else p
        for j in range(0 if stopped(stop) else i + 1):
            b = derivatives(j, shape, work)
            if lags_the_last(i, shape) and lags_the_last(j, shape):
                total = gram[i - 1][j - 1] + a[p] * b[p] - a[n] * b[n]
            else:
                total = inner(a + first, b + first, n - first)
            gram[i][j] = gram[j][i] = total


@compiled
def _transform(matrix: Table, size: int, basis: Table, count: int, half: Table) -> None:
    """To ``basis @ matrix @ basis.T``, in place."""
    for a in range(count):
        for j in range(size):
            half[a][j] = inner(basis[a], matrix[j], size)
    for a in range(count):
        for b in range(a + 1):
            matrix[a][b] = matrix[b][a] = inner(half[a], basis[b], size)


@compiled
def _keep_inside(trial: Row, shape: Shape, free: bool, spare: Row) -> Lanes:
    """Say where the trial is stable. If free of restrictions, it may first be moved to the edge."""
    k, p, q, _, exact = shape
    if free:
        pull_inside(trial + (k + p), q, -1.0, spare)
        pull_inside(trial + k, 0 if exact else p, 1.0, spare)
    stationary = roots_within(trial + k, p, 1.0, same(EDGE, spare), spare)
    return stationary & roots_within(trial + (k + p), q, -1.0, same(1, spare), spare)


@compiled
def _follow_edge(point: Row, gradient: Row, shape: Shape, inverse: Table, small: Table) -> Lanes:
    """Where a step would cross the moving average's edge, confine ``inverse`` to its tangent.

    The exact likelihood is level across that edge, but a conditional sum of squares falls on.
    """
    k, p, q, _, _ = shape
    size, negated, normal, turned = k + p + q, small[0], small[1], small[2]
    scale(negated, point + (k + p), q, same(-1, point))
    at_edge = ~roots_within(negated, q, 1.0, same(_AT_EDGE, point), small[3])
    fill(normal, size, 0.0)
    outward(negated, q, normal + (k + p), small[3], small[4])  # inward, for the terms themselves
    for a in range(size):
        turned[a] = inner(inverse[a], normal, size)
    pressed, length = at_edge & (inner(turned, gradient, size) > 0), inner(turned, normal, size)
    for a in range(size):
        for b in range(size):
            inverse[a][b] -= where(pressed, turned[a] * turned[b] / length, 0)
    return pressed


@compiled
def _update(inverse: Table, size: int, step: Row, change: Row, moved: Lanes, turned: Row) -> None:
    """BFGS's, where the gradient's change along the step shows curvature."""
    bend = inner(step, change, size)
    curved = moved & (bend > 0)
    for a in range(size):
        turned[a] = inner(inverse[a], change, size) / bend
    stretch = (1 + inner(change, turned, size)) / bend
    for a in range(size):
        row, across = inverse[a], stretch * step[a] - turned[a]
        for b in range(size):
            row[b] = where(curved, row[b] + across * step[b] - step[a] * turned[b], row[b])


@compiled
def _descend(
    shape: Shape,
    x: Floats,
    basis: Table,
    m: int,
    tolerance: float,
    work: Table,
    band: Table,
    state: Table,
    stop: Mask,
) -> tuple[Lanes, Lanes]:
    """BFGS from the Gauss-Newton matrix, along m rows of ``basis``, within the stable region.

    Moves ``state[0]``, and gives the objective and convergence. Each round tries one point in every
    lane, whether that lane is starting a step or shortening one.
    """
    k, p, q, n, exact = shape
    size, least = k + p + q, tolerance * tolerance
    point, trial, gradient, change, step = state[0], state[1], state[2], state[3], state[4]
    inverse, matrix, small = state + 5, state + (5 + size), state + (5 + 2 * size)
    value = objective(point, gradient, shape, x, work, small)
    active = fresh = starting = value < np.inf
    converged = sliding = steps = tries = same(0, point)
    while not stopped(stop):
        renewed = active & starting & fresh
        if some(renewed):
            linearise(point, shape, x, work, band, small, stop)
            _products(work, shape, matrix, stop)
            variance = inner(work[3], work[3], n) / (n if exact else n - p)
            if m < size:
                _transform(matrix, size, basis, m, small)
            for a in range(m):
                matrix[a][a] = matrix[a][a] * (1 + 1e-6) + 1e-12 * variance
            invert(matrix, m)
            if m < size:
                _transform(matrix, m, basis + m, size, small)
            elif not exact:
                pressed = _follow_edge(point, gradient, shape, matrix, small)
                sliding = where(renewed, pressed, sliding)
            for a in range(size):
                for b in range(size):
                    inverse[a][b] = where(renewed, variance * matrix[a][b], inverse[a][b])
        for a in range(size):
            step[a] = where(starting, -inner(inverse[a], gradient, size), _SHRINK * step[a])
        promised = -inner(step, gradient, size)
        arrived = active & starting & (promised < least)
        converged, active = converged | (arrived & (promised > -np.inf)), active & ~arrived
        if not some(active):
            break
        while True:
            for a in range(size):
                trial[a] = where(active, point[a] + step[a], point[a])
            inside, tries = _keep_inside(trial, shape, m == size, small[0]), tries + 1
            again = active & ~inside & (tries < _MOST_TRIES)
            if not some(again):
                break
            scale(step, step, size, where(again, _SHRINK, 1))
            tries -= again < 1
        reached = where(inside, objective(trial, change, shape, x, work, small), np.inf)
        hopeful = (tries < _MOST_TRIES) & (promised > least / 100)
        starting = (reached < value) | ~hopeful
        moved = active & (reached < value - least / 100)
        stuck = active & starting & ~moved  # at the region's edge, or the matrix is stale
        for a in range(size):
            change[a], gradient[a] = change[a] - gradient[a], where(moved, change[a], gradient[a])
            step[a] = where(moved, trial[a] - point[a], step[a])
            point[a] = where(moved, trial[a], point[a])
        _update(inverse, size, step, change, moved, small[0])
        value, steps, tries = where(moved, reached, value), steps + starting, tries * ~starting
        converged = converged | (stuck & fresh)
        active = active & ~converged & (steps < _MOST_STEPS)
        fresh = where(starting, stuck | sliding, fresh)
    # Conditional least squares has no minimum for a drifting series: the mean recedes for ever.
    drifting = ~roots_within(point + k, 0 if exact else p, 1.0, same(_AT_EDGE, point), small[0])
    return value, converged | ((drifting | sliding) & (value < np.inf))


@compiled
def _summarise(
    shape: Shape, work: Table, gram: Table, spare: Row, out: Table, group: int, stop: Mask
) -> None:
    """What the covariance needs of a linearised fit; see ``fit``."""
    k, p, q, n, exact = shape
    size, given, e, excess = k + p + q, 0 if exact else p, work[3], work[2]
    variance = inner(e, e, n) / (n - given)
    for t in range(n):
        excess[t] = e[t] * e[t] - variance if t >= given else 0.0
    out[0][group], out[1][group] = variance, inner(excess, e, n)
    out[2][group] = inner(excess, excess, n)
    fill(excess, n, 1 / (n - given))
    _products(work, shape, gram, stop)
    for j in range(size):
        row, first = derivatives(j, shape, work), 0 if j < k else p
        if lags_the_last(j, shape):
            mean = out[3 + j][group] + (row[p] - row[n]) * excess[0]
        else:
            mean = inner(row + first, excess, n - first)
        out[4 + j][group], spare[j] = mean, gram[j][j]
    regular = invert(gram, size) > 0
    for j in range(size):
        regular = regular & (gram[j][j] * spare[j] < _MOST_INFLATION)
        write(out + (4 + size * (j + 1)), group, gram[j], size)
    out[3][group] = regular


@compiled
def fit(
    series: Floats,
    x: Floats,
    points: Floats,
    bases: Floats,
    p: int,
    exact: bool,
    tolerance: float,
    found: Floats,
    linear: Floats,
    rows: Floats,
    bands: Floats,
    states: Floats,
    stop: Mask,
) -> None:
    """Move each point to a maximum for its series, unless the tolerance is infinite.

    ``bases`` holds the free directions and then their transpose. ``found`` gets the objective and
    convergence. If it has room, there follow the innovations' variance, the sums of their squares'
    excess times the innovation and times itself, whether the derivatives are far from collinear,
    their means, and their Gram matrix's inverse. ``linear``, if it has room, gets each row's
    innovation scale, then its innovation, and then ``derivatives``.
    """
    work, band, state, out = table(rows), table(bands), table(states), table(found)
    size, n = len(points), len(series)
    shape, m, point = (len(x), p, size - len(x) - p, n, exact), len(bases) - size, state[0]
    for group in range(points.shape[1]):
        if stopped(stop):
            break
        read(table(series), group, work[0], n)
        read(table(points), group, point, size)
        if tolerance < np.inf:
            out[0][group], out[1][group] = _descend(
                shape, x, table(bases), m, tolerance, work, band, state, stop
            )
            write(table(points), group, point, size)
        if not len(linear) and len(found) == 2:
            continue
        settled = linearise(point, shape, x, work, band, state + 1, stop)
        for j in range(size + 2 if len(linear) else 0):
            for t in range(0 if j else n):
                work[2][t] = 1 / band[t][0] if t < settled else 1.0
            row = work[2 + j] if j < 2 else derivatives(j - 2, shape, work)
            write(table(linear) + j * n, group, row, n)
        if len(found) > 2:
            _summarise(shape, work, state + 1, point, out + 2, group, stop)
