"""Regression with ARMA errors: exact and conditional least squares, simulation and forecasts.

A point holds the k coefficients on ``x`` (k, n), then p autoregressive and q moving average ones.
With the autoregression applied from row max(p, q) on, the errors' covariance is banded, and its
factor L D L' gives their one-step innovations. It soon settles at the moving average itself.
"""

import numpy as np

from ..._typing import Floats, Mask
from . import compiled, dot, stopped

_EDGE = 1 - 1e-7  # the largest modulus of a root


@compiled
def _solve(matrix: Floats, columns: Floats) -> None:
    """Elimination with pivoting, in place. A singular matrix gives infinities.

    Near a unit root, the likelihood needs the small residuals that back substitution leaves.
    """
    for j in range(len(matrix)):
        best = j
        for i in range(j, len(matrix)):
            best = i if abs(matrix[i, j]) > abs(matrix[best, j]) else best
        for side in (matrix, columns):
            for c in range(side.shape[1]):
                side[j, c], side[best, c] = side[best, c], side[j, c]
        for i in range(j + 1, len(matrix)):
            factor = matrix[i, j] / matrix[j, j]
            for side in (matrix, columns):
                for c in range(side.shape[1]):
                    side[i, c] -= factor * side[j, c]
    for j in range(len(matrix) - 1, -1, -1):
        for c in range(columns.shape[1]):
            for i in range(j + 1, len(matrix)):
                columns[j, c] -= matrix[j, i] * columns[i, c]
            columns[j, c] /= matrix[j, j]


@compiled
def roots_within(coefficients: Floats, sign: float, radius: float) -> bool:
    """Of z^p - sign * (c1 z^(p-1) + ...), by Levinson's recursion run backward."""
    work = np.empty(len(coefficients))
    for j in range(len(work)):
        work[j] = sign * coefficients[j] / radius ** (j + 1)
    for last in range(len(work) - 1, -1, -1):
        partial = work[last]
        if not abs(partial) < 1:
            return False
        for j in range((last + 1) // 2):
            low, high, scale = work[j], work[last - 1 - j], 1 - partial * partial
            work[j], work[last - 1 - j] = (
                (low + partial * high) / scale,
                (high + partial * low) / scale,
            )
    return True


@compiled
def _pull_inside(coefficients: Floats, sign: float) -> None:
    if roots_within(coefficients, sign, _EDGE):
        return
    low, high = 0.99, 1e3
    for _ in range(40):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if roots_within(coefficients, sign, middle) else (middle, high)
    for j in range(len(coefficients)):
        coefficients[j] *= ((1 - 1e-6) / high) ** (j + 1)


@compiled
def factorise(ar: Floats, ma: Floats, exact: bool, table: Floats) -> int:
    """Fill the rows of ``table`` with 1 / sqrt(D) and L's band until they settle; say how many."""
    p, q = len(ar), len(ma)
    m = max(p, q)
    if not exact:
        table[:p] = 0  # the first p rows are taken as given
        return p
    work = np.zeros((4, m + 1))
    theta, psi, mixed, own = work[0], work[1], work[2], work[3]
    for j in range(q + 1):
        theta[j] = psi[j] = ma[j - 1] if j else 1.0
        for i in range(min(j, p)):
            psi[j] += ar[i] * psi[j - 1 - i]
    system, gamma = np.eye(m + 1), np.zeros((m + 1, 1))
    for lag in range(m + 1):
        for j in range(lag, q + 1):
            mixed[lag] += theta[j] * psi[j - lag]
            own[lag] += theta[j] * theta[j - lag]
        for i in range(p):
            system[lag, abs(lag - 1 - i)] -= ar[i]
        gamma[lag, 0] = mixed[lag]
    _solve(system, gamma)
    for t in range(len(table)):
        width, variance = t if t < m else q, gamma[0, 0] if t < m else own[0]
        table[t] = 0
        for lag in range(width, 0, -1):
            entry = gamma[lag, 0] if t < m else mixed[lag] if t - lag < m else own[lag]
            for far in range(lag + 1, width + 1):
                entry -= table[t, far] * table[t - lag, far - lag] / table[t - far, 0] ** 2
            table[t, lag] = entry * table[t - lag, 0] ** 2
            variance -= entry * table[t, lag]
        table[t, 0] = 1 / np.sqrt(variance)
        if t >= m and variance < 1 + 1e-13:
            return t + 1
    return len(table)


@compiled
def innovate(ar: Floats, ma: Floats, table: Floats, settled: int, u: Floats, e: Floats) -> None:
    """The standardised innovations of ``u``."""
    p, q, n = len(ar), len(ma), len(u)
    for t in range(n):
        e[t] = u[t]
    start = min(max(p, q) if settled > p else p, n)
    for lag in range(p):
        later, earlier, factor = e[start:], u[start - 1 - lag :], ar[lag]
        for t in range(len(later)):
            later[t] -= factor * earlier[t]
    for t in range(settled):
        for lag in range(1, min(t, table.shape[1] - 1) + 1):
            e[t] -= table[t, lag] * e[t - lag]
        e[t] *= table[t, 0] != 0
    _undo_average(ma, e, settled)
    for t in range(settled):
        e[t] *= table[t, 0]


@compiled
def _undo_average(ma: Floats, e: Floats, first: int) -> None:
    if len(ma) == 1:  # the commonest case, with the last value held in a register
        last, factor = e[first - 1] if first else 0.0, ma[0]
        for t in range(first, len(e)):
            last = e[t] = e[t] - factor * last
        return
    for t in range(first, len(e) if len(ma) else 0):
        for lag in range(min(len(ma), t)):
            e[t] -= ma[lag] * e[t - 1 - lag]


@compiled
def colour(ar: Floats, ma: Floats, exact: bool, e: Floats, start: Floats) -> Floats:
    """The series (b, n) with these standardised innovations; if not exact, from ``start``."""
    p, q = len(ar), len(ma)
    table = np.empty((e.shape[1], max(p, q) + 1))
    settled, u, v = factorise(ar, ma, exact, table), np.empty(e.shape), np.empty(e.shape[1])
    for draw in range(len(e)):
        for t in range(e.shape[1]):
            if t < p and not exact:
                v[t], u[draw, t] = 0.0, start[t]
                continue
            value = v[t] = e[draw, t] / table[t, 0] if t < settled else e[draw, t]
            for lag in range(min(t, max(p, q) if t < settled else q)):
                value += (table[t, lag + 1] if t < settled else ma[lag]) * v[t - 1 - lag]
            for lag in range(p if t >= max(p, q) or not exact else 0):
                value += ar[lag] * u[draw, t - 1 - lag]
            u[draw, t] = value
    return u


@compiled
def _objective(
    point: Floats, p: int, exact: bool, y: Floats, x: Floats, table: Floats, work: Floats
) -> tuple[float, int]:
    """Minus the log-likelihood with the variance concentrated out, up to a constant.

    Leaves the errors in ``work[0]`` and their innovations in ``work[1]``.
    """
    k, u, e = len(x), work[0], work[1]
    ar, ma = point[k : k + p], point[k + p :]
    for t in range(len(y)):
        u[t] = y[t]
    for j in range(k):
        row, factor = x[j], point[j]
        for t in range(len(y)):
            u[t] -= factor * row[t]
    settled, product = factorise(ar, ma, exact, table), 1.0
    innovate(ar, ma, table, settled, u, e)
    for t in range(settled if exact else 0):
        product *= table[t, 0]
    rows = len(y) if exact else len(y) - p
    value = rows * np.log(dot(e, e)) / 2 - np.log(product)
    return value if np.isfinite(value) else np.inf, settled


@compiled
def _slopes(
    point: Floats, p: int, x: Floats, table: Floats, settled: int, work: Floats, every: bool
) -> None:
    """Minus the innovations' derivatives, in ``work[2:]``; conditional ones for the ARMA terms.

    The exact ones vanish where a moving average root reaches the unit circle. The first p rows
    count for nothing: with only some of its lags, a row of a persistent series would look decisive.
    """
    k, n = x.shape
    ar, ma = point[k : k + p], point[k + p :]
    for j in range(k):
        innovate(ar, ma, table, settled, x[j], work[2 + j])
    for j in range(len(point) - k if every else 0):
        row, source, lag = work[2 + k + j], work[0 if j < p else 1], 1 + (j if j < p else j - p)
        for t in range(n):
            row[t] = source[t - lag] if t >= max(lag, p) else 0.0
        _undo_average(ma, row, 0)


@compiled
def _products(rows: Floats, basis: Floats) -> Floats:
    """The rows' Gram matrix, in the coordinates of the rows of ``basis``."""
    gram, half = np.empty((len(rows), len(rows))), np.empty(basis.shape)
    result = np.empty((len(basis), len(basis)))
    for i in range(len(rows)):
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = dot(rows[i], rows[j])
    for a in range(len(basis)):
        for j in range(len(rows)):
            half[a, j] = dot(basis[a], gram[j])
        for b in range(a + 1):
            result[a, b] = result[b, a] = dot(half[a], basis[b])
    return result


@compiled
def _descend(
    point: Floats,
    basis: Floats,
    p: int,
    exact: bool,
    y: Floats,
    x: Floats,
    tolerance: float,
    stop: Mask,
) -> tuple[float, bool]:
    """BFGS from the Gauss-Newton matrix, along the rows of ``basis``, within the stable region."""
    k, size, m, rows = len(x), len(point), len(basis), len(y) if exact else len(y) - p
    table = np.empty((len(y), max(p, size - k - p) + 1))
    work, spare = np.empty((2 + size, len(y))), np.empty((2, len(y)))
    small = np.zeros((7, size))
    trial, full, gradient, previous, step, turned = (
        small[0],
        small[1],
        small[2, :m],
        small[3, :m],
        small[4, :m],
        small[5, :m],
    )
    inverse, fresh = np.eye(m), True
    value, settled = _objective(point, p, exact, y, x, table, work)
    for _ in range(300 if m and value < np.inf else 0):
        _slopes(point, p, x, table, settled, work, fresh)
        variance = dot(work[1], work[1]) / rows
        for j in range(size):
            if stopped(stop):
                return value, False
            if j < k:
                full[j] = -dot(work[1], work[2 + j]) / variance
                continue
            trial[:] = point
            trial[j] += 3e-8
            full[j] = (_objective(trial, p, exact, y, x, table, spare)[0] - value) / 3e-8
        for a in range(m):
            previous[a], gradient[a] = gradient[a], dot(basis[a], full)
            previous[a] = gradient[a] - previous[a]
        bend = dot(step, previous)
        if fresh:
            matrix, inverse = _products(work[2:], basis), np.eye(m)
            for a in range(m):
                matrix[a, a] *= 1 + 1e-6
                matrix[a, a] += 1e-12 * variance
                inverse[a, a] = variance
            _solve(matrix, inverse)
        elif bend > 0:
            for a in range(m):
                turned[a] = dot(inverse[a], previous)
            stretch = 1 + dot(previous, turned) / bend
            for a in range(m):
                for b in range(m):
                    inverse[a, b] += (
                        stretch * step[a] * step[b] - turned[a] * step[b] - step[a] * turned[b]
                    ) / bend
        for a in range(m):
            step[a] = -dot(inverse[a], gradient)
        promised = -dot(step, gradient)
        if promised < tolerance**2:
            return value, promised > -np.inf
        reached = np.inf
        for _ in range(25):
            if stopped(stop):
                return value, False
            for j in range(size):
                trial[j] = point[j]
                for a in range(m):
                    trial[j] += step[a] * basis[a, j]
            if m == size:  # a restriction would be broken by this
                _pull_inside(trial[k + p :], -1.0)
                if not exact:
                    _pull_inside(trial[k : k + p], 1.0)
            if roots_within(trial[k : k + p], 1.0, _EDGE) and roots_within(
                trial[k + p :], -1.0, 1.0
            ):
                reached, settled = _objective(trial, p, exact, y, x, table, work)
                if reached < value:
                    break
            step *= 0.4
        if not reached < value - tolerance**2 / 100:  # at the region's edge, or the matrix is stale
            if fresh:
                return value, True
            fresh, (value, settled) = True, _objective(point, p, exact, y, x, table, work)
            continue
        for a in range(m if m == size else 0):
            step[a] = trial[a] - point[a]
        point[:], value, fresh = trial, reached, False
    return value, m == 0 and value < np.inf


@compiled
def fit(
    y: Floats,
    x: Floats,
    starts: Floats,
    basis: Floats,
    p: int,
    exact: bool,
    tolerance: float,
    stop: Mask,
) -> tuple[Floats, Floats, Mask]:
    """For each series (b, n), the best of the descents: points, objectives and convergence."""
    points, values = np.zeros((len(y), starts.shape[1])), np.full(len(y), np.inf)
    converged = np.zeros(len(y), np.bool_)
    for draw in range(len(y)):
        for start in range(len(starts)):
            if stopped(stop):
                break
            point = starts[start].copy()
            value, arrived = _descend(point, basis, p, exact, y[draw], x, tolerance, stop)
            if value < values[draw] - 1e-7:
                points[draw], values[draw], converged[draw] = point, value, arrived
    return points, values, converged


@compiled
def linearise(y: Floats, x: Floats, points: Floats, p: int, exact: bool) -> Floats:
    """(b, 2 + terms, n): each row's innovation scale, its innovation, and minus its derivatives."""
    size = points.shape[1]
    out = np.empty((len(y), 2 + size, y.shape[1]))
    table = np.empty((y.shape[1], max(p, size - len(x) - p) + 1))
    for draw in range(len(y)):
        settled = _objective(points[draw], p, exact, y[draw], x, table, out[draw])[1]
        _slopes(points[draw], p, x, table, settled, out[draw], True)
        for t in range(y.shape[1]):
            out[draw, 0, t] = 1 / table[t, 0] if t < settled and exact else 1.0
    return out


@compiled
def forecast(
    y: Floats, x: Floats, points: Floats, p: int, exact: bool, steps: int, stop: Mask
) -> Floats:
    """(b, 2, steps): the errors' forecasts from ``y``, and their responses to one innovation."""
    k, n, q = len(x), len(y), points.shape[1] - len(x) - p
    table, work = np.empty((n + q, max(p, q) + 1)), np.empty((2, n))
    out, u = np.zeros((len(points), 2, steps)), np.empty(n + steps)
    for draw in range(len(points)):
        if stopped(stop):
            break
        ar, ma, psi = points[draw, k : k + p], points[draw, k + p :], out[draw, 1]
        _objective(points[draw], p, exact, y, x, table[:n], work)
        settled, u[:n] = factorise(ar, ma, exact, table), work[0]
        for h in range(steps):
            t, psi[h] = n + h, 1.0 if h == 0 else ma[h - 1] if h <= q else 0.0
            u[t] = 0.0
            for lag in range(h + 1, q + 1):
                v = work[1, t - lag] / (table[t - lag, 0] if exact and t - lag < settled else 1.0)
                u[t] += (table[t, lag] if t < settled else ma[lag - 1]) * v
            for lag in range(p):
                u[t] += ar[lag] * u[t - 1 - lag]
                psi[h] += ar[lag] * psi[h - 1 - lag] if lag < h else 0.0
            out[draw, 0, h] = u[t]
    return out
