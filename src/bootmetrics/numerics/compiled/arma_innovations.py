"""An ARMA model's one-step innovations: from a series, to a series, and on into the future.

With the autoregression applied from row max(p, q) on, the errors' covariance is banded, and its
factor L D L' gives their innovations. It soon settles at the moving average itself.

Arrays from Python are (items, groups of lanes), and hold one draw in each lane; see ``lanes``.
"""

from ..._typing import Floats, Mask
from . import compiled, stopped
from .arma_likelihood import Shape, errors_of
from .lanes import Row, Table, some, sqrt, table
from .polynomials import autocovariances, convolve, fill, inner, undo_average


@compiled
def read(source: Table, group: int, row: Row, n: int) -> None:
    for t in range(n):
        row[t] = source[t][group]


@compiled
def write(out: Table, group: int, row: Row, n: int) -> None:
    for t in range(n):
        out[t][group] = row[t]


@compiled
def _factorise(ar: Row, p: int, q: int, band: Table, n: int, small: Table) -> int:
    """Fill the rows of ``band`` with 1 / sqrt(D) and L's band until they settle; say how many."""
    m, ma = p if p > q else q, ar + p
    theta, psi, mixed, own, gamma, pure = small[0], small[1], small[2], small[3], small[4], small[5]
    for j in range(q + 1):
        total = theta[j] = ma[j - 1] if j else 1.0
        for i in range(j if j < p else p):
            total += ar[i] * psi[j - 1 - i]
        psi[j] = total
    for lag in range(m + 1):
        mixed[lag] = inner(theta + lag, psi, q + 1 - lag)
        own[lag] = inner(theta + lag, theta, q + 1 - lag)
    autocovariances(ar, p, pure, m + q, psi)
    for lag in range(m):
        total = own[0] * pure[lag]
        for j in range(1, q + 1):
            total += own[j] * (pure[lag + j] + pure[lag - j if lag > j else j - lag])
        gamma[lag] = total
    entries = psi  # of L D
    for t in range(n):
        row, width, variance = band[t], t if t < m else q, gamma[0] if t < m else own[0]
        for lag in range(width, 0, -1):
            earlier = band[t - lag]
            entry = gamma[lag] if t < m else mixed[lag] if t - lag < m else own[lag]
            entry = entries[lag] = entry - inner(entries + (lag + 1), earlier + 1, width - lag)
            row[lag] = entry * earlier[0] * earlier[0]
            variance -= entry * row[lag]
        row[0] = 1 / sqrt(variance)
        if t >= m and not some(variance > 1 + 1e-13):
            return t + 1
    return n


@compiled
def _innovate(phi: Row, ma: Row, shape: Shape, band: Table, settled: int, u: Row, e: Row) -> None:
    """The standardised innovations of ``u``; zero in rows that are taken as given."""
    _, p, q, n, exact = shape
    m = p if p > q else q
    convolve(phi, p + 1, u, e, n, False)
    fill(e, 0 if exact else p, 0.0)
    for t in range(settled):
        total = u[t] if t < m else e[t]
        for lag in range(t if t < m else q, 0, -1):
            total -= band[t][lag] * e[t - lag]
        e[t] = total
    undo_average(ma, q, e, settled, n, 1)
    for t in range(settled):
        e[t] *= band[t][0]


@compiled
def linearise(
    point: Row, shape: Shape, x: Floats, work: Table, band: Table, small: Table, stop: Mask
) -> int:
    """Leave the errors in ``work[1]``, their innovations in ``work[3]``, and ``derivatives``.

    Gives the number of rows in ``band``.
    """
    k, p, q, n, exact = shape
    u, regressor, e, slopes, phi, ma = (
        work[1],
        work[2],
        work[3],
        work + 4,
        small[6],
        point + (k + p),
    )
    errors_of(point, shape, work[0], x, u, phi)
    settled = _factorise(point + k, p, q, band, n, small) if exact else 0
    _innovate(phi, ma, shape, band, settled, u, e)
    for j in range(k + p + q if q else k):
        row = slopes[j]
        if stopped(stop):
            break
        if j < k:
            for t in range(n):
                regressor[t] = x[j, t]
            _innovate(phi, ma, shape, band, settled, regressor, row)
        elif not lags_the_last(j, shape):
            source, lag = (u, j - k + 1) if j < k + p else (e, j - k - p + 1)
            for t in range(-q, n):
                row[t] = 0.0 if t < p or t < lag else source[t - lag]
            undo_average(ma, q, row, 0, n, 1)
    return settled


@compiled
def derivatives(term: int, shape: Shape, work: Table) -> Row:
    """Minus those of the innovations, after ``linearise``. For ARMA terms, use rows p onward.

    These are conditional ones, since the exact ones vanish where a moving average root reaches the
    unit circle. With only some of its lags, a first row of a persistent series would look decisive.
    """
    k, p, q, _, _ = shape
    if not lags_the_last(term, shape):
        return work[4 + term] if q or term < k else work[1] + -1
    held = k + 2 * p - 1 if p else k  # the moving average term whose row the later ones share
    return work[4 + held] + (held - term) if q else work[1] + (k - 1 - term)


@compiled
def lags_the_last(term: int, shape: Shape) -> bool:
    """Whether, after row p, this term's derivatives are the previous term's one row earlier."""
    k, p, q, _, _ = shape
    return term > k and (q == 0 or term >= k + 2 * p)


@compiled
def colour(
    series: Floats,
    points: Floats,
    p: int,
    exact: bool,
    rows: Floats,
    bands: Floats,
    smalls: Floats,
) -> None:
    """Turn standardised innovations into errors, in place. Rows that are taken as given stay."""
    work, band, small, n, q = table(rows), table(bands), table(smalls), len(series), len(points) - p
    v, u, ar, ma, m = work[0], work[1], small[6], small[6] + p, p if p > q else q
    read(table(points), 0, ar, p + q)
    settled, given = (_factorise(ar, p, q, band, n, small), 0) if exact else (0, p)
    for group in range(series.shape[1]):
        read(table(series), group, v, n)
        for t in range(n):
            total = v[t] = v[t] / band[t][0] if t < settled else v[t]
            if t < given:
                u[t], v[t] = total, 0
                continue
            opening, weights = exact and t < m, band[t] + 1 if t < settled else ma
            for lag in range(t if opening or t < q else q):
                total += weights[lag] * v[t - 1 - lag]
            for lag in range(0 if opening else p, 0, -1):
                total += ar[lag - 1] * u[t - lag]
            u[t] = total
        write(table(series), group, u, n)


@compiled
def forecast(
    series: Floats,
    x: Floats,
    points: Floats,
    p: int,
    exact: bool,
    out: Floats,
    rows: Floats,
    bands: Floats,
    smalls: Floats,
    stop: Mask,
) -> None:
    """Fill ``out`` with the errors' forecasts, and then with their responses to one innovation."""
    work, band, small = table(rows), table(bands), table(smalls)
    k, n, q, steps = len(x), len(series), len(points) - len(x) - p, len(out) >> 1
    shape, phi, point, u, e, psi = (
        (k, p, q, n, exact),
        small[6],
        small[7],
        work[1],
        work[2],
        work[3],
    )
    ar, ma = point + k, point + (k + p)
    read(table(series), 0, work[0], n)
    for group in range(points.shape[1]):
        if stopped(stop):
            break
        read(table(points), group, point, k + p + q)
        errors_of(point, shape, work[0], x, u, phi)
        settled = _factorise(ar, p, q, band, n + q, small) if exact else 0
        _innovate(phi, ma, shape, band, settled if settled < n else n, u, e)
        for h in range(steps):
            t, total, response = n + h, 0.0, 1.0 if h == 0 else ma[h - 1] if h <= q else 0.0
            for lag in range(h + 1, q + 1):
                v = e[t - lag] / band[t - lag][0] if t - lag < settled else e[t - lag]
                total += (band[t][lag] if t < settled else ma[lag - 1]) * v
            for lag in range(p):
                total += ar[lag] * u[t - 1 - lag]
                response += ar[lag] * psi[h - 1 - lag] if lag < h else 0.0
            u[t], psi[h] = total, response
        write(table(out), group, u + n, steps)
        write(table(out) + steps, group, psi, steps)
