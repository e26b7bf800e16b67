"""Whether what is left of a column, once something large has been taken from it, is rounding."""

import numpy as np

from .._typing import Floats
from .basis import Basis

ROUNDING = 2e-15  # of a sum, relative to the sizes of its terms, with room for a few operations
_SINGLE_DIGITS = 9  # at most, when a number in single precision is written as text


def is_single_precision(values: Floats) -> bool:
    """Whether they were rounded to it, as in Stata's files. Small whole numbers are exact."""
    with np.errstate(over="ignore"):
        stored = np.array_equal(values, values.astype(np.float32))
    if np.array_equal(values, np.round(values)):
        return stored and bool(np.abs(values).max() > 2**24)
    sizes = np.abs(values[values != 0])
    digits = sizes * 10 ** (_SINGLE_DIGITS - 1 - np.floor(np.log10(sizes)))
    return stored or bool(np.abs(digits - np.round(digits)).max() < 1e-5)


def is_perfect(residuals: Floats, x: Floats, params: Floats, basis: Basis) -> bool:
    """Whether least squares residuals are no more than the terms' rounding.

    A far row draws the fit to itself, so that its own rounding stays out of the residuals.
    """
    left, lengths = (
        np.linalg.norm(residuals),
        np.linalg.norm(np.linalg.inv(basis.to_params), axis=0),
    )
    if left > ROUNDING * (lengths @ np.abs(params)):
        return False
    room = np.maximum(1 - np.einsum("nk,nk->n", basis.q, basis.q), ROUNDING)
    sizes = np.sqrt(np.einsum("n,nk,nk->k", room, x, x))
    return bool(left <= 2 * ROUNDING * (sizes @ np.abs(params)))
