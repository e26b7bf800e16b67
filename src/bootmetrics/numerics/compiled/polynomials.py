"""Filters, roots and small matrices, in lanes. A count follows the rows that it measures."""

from . import compiled
from .lanes import Lanes, Row, Table, same, some, sqrt, where

EDGE = 1 - 1e-7  # the largest modulus of a root


@compiled
def inner(a: Row, b: Row, n: int) -> Lanes:
    total = same(0, a)
    for t in range(n):
        total += a[t] * b[t]
    return total


@compiled
def scale(out: Row, source: Row, n: int, factor: Lanes) -> None:
    for t in range(n):
        out[t] = factor * source[t]


@compiled
def fill(out: Row, n: int, value: float) -> None:
    for t in range(n):
        out[t] = value


@compiled
def slide(weights: Row, count: int, source: Row, way: int, out: Row, n: int, add: bool) -> None:
    """``out[t]`` is the sum of ``weights[j] * source[t + way * j]``, for four t at a time."""
    for t in range(0, n, 4):
        a = b = c = d = same(0, out)
        for j in range(count):
            weight, near = weights[j], source + (t + way * j)
            a, b = a + weight * near[0], b + weight * near[1]
            c, d = c + weight * near[2], d + weight * near[3]
        for place in range(t, t + 4 if t + 4 < n else n):
            out[place] = out[place] + a if add else a
            a, b, c = b, c, d


@compiled
def convolve(weights: Row, count: int, source: Row, out: Row, n: int, add: bool) -> None:
    """Apply a lag polynomial from zeros, which are written in the margin before ``source``."""
    fill(source + -count, count, 0.0)
    slide(weights, count, source, -1, out, n, add)


@compiled
def undo_average(ma: Row, q: int, e: Row, first: int, n: int, way: int) -> None:
    """Divide by 1 + ma[0] L + ... in place, from ``first`` on."""
    if q == 0 or n <= first:
        return
    last, nearest = e[way * (first - 1)] if first else 0.0, ma[0]
    for t in range(first, n):
        total = e[way * t]
        for lag in range(q if q < t else t, 1, -1):
            total -= ma[lag - 1] * e[way * (t - lag)]
        last = e[way * t] = total - nearest * last


@compiled
def roots_within(coefficients: Row, p: int, sign: float, radius: Lanes, partials: Row) -> Lanes:
    """Of z^p - sign * (c1 z^(p-1) + ...), by Levinson's recursion run backward."""
    factor, inside = sign / radius, same(1, partials)
    for j in range(p):
        partials[j] = factor * coefficients[j]
        factor /= radius
    for last in range(p - 1, -1, -1):
        partial = partials[last]
        left = (1 - partial) * (1 + partial)
        inside, factor = inside & (left > 0), 1 / left
        for j in range((last + 1) >> 1):
            low, high = partials[j], partials[last - 1 - j]
            partials[j] = (low + partial * high) * factor
            partials[last - 1 - j] = (high + partial * low) * factor
    return inside


@compiled
def pull_inside(coefficients: Row, p: int, sign: float, spare: Row) -> None:
    """Shrink every root alike, where the largest is beyond the edge."""
    outside = ~roots_within(coefficients, p, sign, same(EDGE, spare), spare)
    if not some(outside):
        return
    low, high = same(0.99, spare), same(1e3, spare)
    for _ in range(40):
        middle = sqrt(low * high)
        inside = roots_within(coefficients, p, sign, middle, spare)
        low, high = where(inside, low, middle), where(inside, middle, high)
    ratio = factor = where(outside, (1 - 1e-6) / high, 1)
    for j in range(p):
        coefficients[j] *= factor
        factor *= ratio


@compiled
def autocovariances(ar: Row, p: int, gamma: Row, count: int, spare: Row) -> Lanes:
    """Of an autoregression with unit innovations; and the root determinant for p rows."""
    roots_within(ar, p, 1.0, same(1, spare), spare)
    variance = root = same(1, spare)
    for j in range(p - 1, -1, -1):
        variance /= (1 - spare[j]) * (1 + spare[j])
        root *= sqrt(variance)
    gamma[0] = variance
    for lag in range(count - 1):
        partial = spare[lag] if lag < p else 0.0
        total = partial * variance
        for j in range(lag if lag < p else p):
            total += spare[j] * gamma[lag - j]
        gamma[lag + 1] = total
        variance *= (1 - partial) * (1 + partial)
        for j in range((lag + 1) >> 1 if lag < p else 0):
            low, high = spare[j], spare[lag - 1 - j]
            spare[j], spare[lag - 1 - j] = low - partial * high, high - partial * low
    return root


@compiled
def outward(ar: Row, p: int, slopes: Row, gamma: Row, spare: Row) -> Lanes:
    """Add the gradient of the log of that root, which it also gives, to ``slopes``.

    The root is infinite on the stationary region's edge, so near it the gradient is the normal.
    """
    root = autocovariances(ar, p, gamma, p, spare)
    for i in range(p):
        for j in range(p):
            slopes[i] += (j + 1) * ar[j] * gamma[i - j if i > j else j - i]
    return root


@compiled
def invert(matrix: Table, size: int) -> Lanes:
    """A positive definite matrix, in place. Gives the root of its determinant, or else NaN."""
    root = 1.0
    for j in range(size):
        pivot = matrix[j]
        root, factor = root * sqrt(pivot[j]), 1 / pivot[j]
        pivot[j] = 1
        scale(pivot, pivot, size, factor)
        for i in range(size):
            if i != j:
                row = matrix[i]
                factor, row[j] = row[j], 0
                for c in range(size):
                    row[c] -= factor * pivot[c]
    return root
