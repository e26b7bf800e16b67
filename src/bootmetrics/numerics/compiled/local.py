"""Polynomials fitted in a kernel's window, by least squares or by quantile regression.

``x`` is (n, d), sorted by its first column. ``at`` and ``widths`` are (m, d), and ``powers`` (k, d)
has each term's exponents. ``kernel`` is (a, b, reach): (1 - |v|^a)^b, or the normal curve if a is
0, out to ``reach`` widths. Coefficients are on powers of ``x - at``.
"""

import numpy as np

from ..._typing import Floats, Ints, Mask
from . import compiled, dot, stopped

_EXPONENTIAL = tuple(-1 / n for n in range(13, 0, -1))  # Taylor's series, exact for s up to 0.4


@compiled
def _weigh(weights: Floats, gaps: Floats, width: float, kernel: Floats) -> None:
    """Multiply weights by the kernel. The loops have no branch or call, so they vectorise."""
    a, b, reach = int(kernel[0]), int(kernel[1]), kernel[2]
    if a == 0:
        for i in range(len(gaps)):
            v = min(abs(gaps[i]) / width, 2 * reach)
            s, root = v * v / 128, 1.0  # the normal curve is exp(-s) to the power 64
            for term in _EXPONENTIAL:
                root = 1 + s * term * root
            for _ in range(6):
                root *= root
            weights[i] *= root * (v <= reach)
        return
    for i in range(len(gaps)):
        v = abs(gaps[i]) / width
        base = 1 - v * (v if a > 1 else 1.0) * (v if a > 2 else 1.0)
        value = (base if b > 0 else 1.0) * (base if b > 1 else 1.0) * (base if b > 2 else 1.0)
        weights[i] = weights[i] * value if v <= reach else 0.0


@compiled
def _window(
    x: Floats, counts: Floats, at: Floats, width: Floats, kernel: Floats, powers: Ints, skip: int
) -> tuple[Ints, Floats, Floats, Floats]:
    """The rows, their weights' roots, an orthonormal basis (k, rows) of the weighted terms, and
    the matrix that takes its coordinates to coefficients.

    The window grows until the terms are independent in it. If they never are, the matrix is NaN.
    """
    (k, d), stretch = powers.shape, 1.0
    while True:
        reach = stretch * width[0] * kernel[2]
        first = np.searchsorted(x[:, 0], at[0] - reach)
        last = np.searchsorted(x[:, 0], at[0] + reach, side="right")
        near, own, size = x[first:last], counts[first:last], last - first
        rows, roots, gaps = np.empty(size, np.int64), np.empty(size), np.empty((d, size))
        for i in range(size):
            rows[i], roots[i] = first + i, own[i] * (first + i != skip)
        for axis in range(d):
            for i in range(size):
                gaps[axis, i] = near[i, axis] - at[axis]
            _weigh(roots, gaps[axis], stretch * width[axis], kernel)
        empty = 0
        for i in range(size):
            roots[i] = np.sqrt(roots[i])
            empty += roots[i] == 0
        if empty:
            size = 0
            for i in range(len(rows)):
                rows[size], roots[size] = rows[i], roots[i]
                for axis in range(d):
                    gaps[axis, size] = gaps[axis, i]
                size += roots[i] > 0
        basis, to_terms, independent = np.empty((k, size)), np.zeros((k, k)), size >= k
        for j in range(k):
            term, to_terms[j, j] = basis[j], 1.0
            for i in range(size):
                term[i] = roots[i]
            for axis in range(d):
                for _ in range(powers[j, axis]):
                    for i in range(size):
                        term[i] *= gaps[axis, i]
            whole = dot(term, term)
            for other in range(j):
                overlap = dot(term, basis[other])
                for i in range(size):
                    term[i] -= overlap * basis[other, i]
                for i in range(j):
                    to_terms[i, j] -= overlap * to_terms[i, other]
            rest = dot(term, term)
            independent = independent and rest > 1e-10 * whole
            for i in range(size):
                term[i] *= 1 / np.sqrt(rest)
            for i in range(j + 1):
                to_terms[i, j] /= np.sqrt(rest)
        if independent or stretch > 1e9:
            return rows[:size], roots[:size], basis, to_terms if independent else to_terms * np.nan
        stretch *= 1.3


@compiled
def linear_weights(
    x: Floats,
    counts: Floats,
    at: Floats,
    widths: Floats,
    kernel: Floats,
    powers: Ints,
    term: int,
    stop: Mask,
) -> Floats:
    """(m, n): one coefficient at each point, as a combination of the responses."""
    weights = np.zeros((len(at), len(x)))
    for point in range(len(at)):
        if stopped(stop):
            break
        rows, roots, basis, to_terms = _window(
            x, counts, at[point], widths[point], kernel, powers, -1
        )
        for j in range(len(powers)):
            for i in range(len(rows)):
                weights[point, rows[i]] += to_terms[term, j] * basis[j, i] * roots[i]
    return weights


@compiled
def local_means(
    x: Floats,
    counts: Floats,
    y: Floats,
    at: Floats,
    widths: Floats,
    kernel: Floats,
    powers: Ints,
    stop: Mask,
) -> tuple[Floats, Floats]:
    """Coefficients (m, k), and the leverage that one row at each point has there."""
    coefficients, leverage = np.zeros((len(at), len(powers))), np.zeros(len(at))
    for point in range(len(at)):
        if stopped(stop):
            break
        rows, roots, basis, to_terms = _window(
            x, counts, at[point], widths[point], kernel, powers, -1
        )
        for i in range(len(rows)):
            roots[i] *= y[rows[i]]
        for j in range(len(powers)):
            coordinate = dot(basis[j], roots)
            for term in range(len(powers)):
                coefficients[point, term] += to_terms[term, j] * coordinate
            leverage[point] += to_terms[0, j] ** 2
    return coefficients, leverage


@compiled
def _weighted_select(places: Floats, weights: Floats, rows: Ints, count: int, need: float) -> int:
    """The row at which the weights, summed in rising order of place, first reach ``need``."""
    low, high = 0, count
    while high - low > 1:
        pivot, middle, below = places[(low + high) // 2], low, 0.0
        other = (low + high) // 2
        chosen, own = rows[other], weights[other]
        high -= 1
        places[other], weights[other], rows[other] = places[high], weights[high], rows[high]
        for i in range(low, high):
            place, weight, row = places[i], weights[i], rows[i]
            places[i], weights[i], rows[i] = places[middle], weights[middle], rows[middle]
            places[middle], weights[middle], rows[middle] = place, weight, row
            below += weight * (place < pivot)
            middle += place < pivot
        if below >= need and middle > low:
            high = middle
        elif below + own >= need or middle == high:
            return chosen
        else:
            low, need = middle, need - below - own
    return rows[low]


@compiled
def _quantile_fit(
    basis: Floats, weights: Floats, residuals: Floats, q: float, work: Floats, rows: Ints
) -> Floats:
    """Exact quantile regression of ``residuals``, by descent along the edges of its objective.

    Edge j moves the fit off one of the k rows that it passes through and keeps the rest. Ties
    must be broken beforehand. NaN if the descent does not end.
    """
    k, n = basis.shape
    point, edges, through, pull = np.zeros(k), np.eye(k), np.full(k, -1), np.empty(k)
    signs, change, places, sizes = work[0, :n], work[1, :n], work[2], work[3]
    for step in range(200 * k + 1000):
        for i in range(n):
            signs[i] = weights[i] * (q * (residuals[i] > 0) + (q - 1) * (residuals[i] < 0))
        for j in range(k):
            pull[j] = dot(signs, basis[j])
        edge, way, descent = -1, 1.0, 0.0
        for j in range(k):
            slope = dot(edges[j], pull)
            if step < k and j == step:  # the first k steps each find a row to pass through
                edge, way, descent = j, 1.0 if slope > 0 else -1.0, abs(slope)
            elif step >= k:
                own = weights[through[j]]
                gain = max(slope - (1 - q) * own, -slope - q * own)
                if gain > max(descent, 1e-11 * (own + abs(slope))):
                    edge, way, descent = j, np.sign(slope), gain
        if edge < 0:
            return point
        change[:] = 0
        for j in range(k):
            factor = way * edges[edge, j]
            for i in range(n):
                change[i] += factor * basis[j, i]
        for j in range(k):
            if j != edge and through[j] >= 0:
                change[through[j]] = 0
        count = 0
        for _ in range(2):  # on a flat start, rows may lie in the other direction alone
            for i in range(n):
                places[count], rows[count] = residuals[i] / change[i], i
                sizes[count] = weights[i] * abs(change[i])
                count += residuals[i] * change[i] > 0 and abs(change[i]) > 1e-11
            if count or step >= k:
                break
            way = -way
            for i in range(n):
                change[i] = -change[i]
        if not count:
            break
        entering = _weighted_select(places, sizes, rows, count, descent)
        length = residuals[entering] / change[entering]
        for i in range(n):
            residuals[i] -= length * change[i]
        residuals[entering], through[edge] = 0.0, entering
        for j in range(k):
            point[j] += length * way * edges[edge, j]
            edges[edge, j] *= way / change[entering]
        for other in range(k):
            overlap = 0.0
            for j in range(k if other != edge else 0):
                overlap += edges[other, j] * basis[j, entering]
            for j in range(k):
                edges[other, j] -= overlap * edges[edge, j]
    return point * np.nan


@compiled
def local_quantiles(
    x: Floats,
    counts: Floats,
    y: Floats,
    q: float,
    at: Floats,
    widths: Floats,
    kernel: Floats,
    powers: Ints,
    left_out: Ints,
    stop: Mask,
) -> Floats:
    """Coefficients (b, m, k) for responses (b, n). ``left_out`` is a row for each point, or -1.

    Each descent starts near the least squares fit of the first response.
    """
    k = len(powers)
    coefficients = np.zeros((len(y), len(at), k))
    work, spare = np.empty((5, len(x) + 1)), np.empty(len(x) + 1, np.int64)
    for point in range(len(at)):
        if stopped(stop):
            break
        rows, roots, basis, to_terms = _window(
            x, counts, at[point], widths[point], kernel, powers, left_out[point]
        )
        # The loss is homogeneous, so one root goes into each row and the other is its weight.
        residuals, start = work[4, : len(rows)], np.zeros(k)
        for draw in range(len(y)):
            if stopped(stop):
                break
            for i in range(len(rows)):
                residuals[i] = roots[i] * y[draw, rows[i]]
            for j in range(k):
                if draw == 0:  # a little aside, so that no residual starts at zero
                    start[j] = dot(residuals, basis[j]) * (1 + 1e-3 / (j + np.pi))
                for i in range(len(rows)):
                    residuals[i] -= start[j] * basis[j, i]
            moved = _quantile_fit(basis, roots, residuals, q, work, spare)
            for j in range(k):
                for term in range(k):
                    coefficients[draw, point, term] += to_terms[term, j] * (start[j] + moved[j])
    return coefficients
