"""Least squares in an orthonormal basis, refined where cancellation would cost digits."""

import math

import numpy as np

from .._typing import Floats
from .basis import Basis

_SPLITTER = 2.0**27 + 1
_ROW_BLOCK = 16384
_EXACTLY_SUMMED = 10**6
_ALWAYS_REFINED = 5000  # cells of the design; below this, the refinement takes no time


def least_squares(x: Floats, y: Floats, basis: Basis) -> tuple[Floats, Floats]:
    """Coefficients and residuals. ``x`` holds the basis's kept columns."""
    coordinates = y @ basis.q
    residuals = y - basis.q @ coordinates
    params = basis.to_params @ coordinates
    small = x.size <= _ALWAYS_REFINED
    if small or basis.condition > 1e3 or residuals @ residuals < 1e-8 * (y @ y):
        residuals = _exact_residuals(x, y, params)
        if basis.condition > 1e3 and x.size <= _EXACTLY_SUMMED:
            # Rounding in Q costs the squared condition number; x'residuals does not involve Q.
            correction = _exact_products(x, residuals) @ basis.to_params
        else:
            correction = residuals @ basis.q
        params = params + basis.to_params @ correction
        residuals -= basis.q @ correction
    return params, residuals


def _exact_residuals(x: Floats, y: Floats, params: Floats) -> Floats:
    """``y - x @ params`` as if in twice the precision, by error-free products and sums."""
    residuals = np.empty_like(y)
    for first in range(0, len(y), _ROW_BLOCK):
        rows = slice(first, first + _ROW_BLOCK)
        total, error = y[rows], np.zeros_like(y[rows])
        for column, value in zip(np.ascontiguousarray(x[rows].T), -params, strict=True):
            product, rounding = _two_product(column, value)
            updated = total + product
            absorbed = updated - total
            error += rounding + ((total - (updated - absorbed)) + (product - absorbed))
            total = updated
        residuals[rows] = total + error
    return residuals


def _exact_products(x: Floats, residuals: Floats) -> Floats:
    parts = (_two_product(column, residuals) for column in x.T)
    return np.array([math.fsum(product.tolist()) + rounding.sum() for product, rounding in parts])


def _two_product(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """A product and its rounding error, from 26-bit halves whose own products are exact."""
    product = left * right
    (a, b), (c, d) = _halves(left), _halves(right)
    return product, ((a * c - product) + a * d + b * c) + b * d


def _halves(values: Floats) -> tuple[Floats, Floats]:
    scaled = _SPLITTER * values
    high = scaled - (scaled - values)
    return high, values - high
