"""Sandwich covariances of an estimator with a linear index, for a batch of weighted samples."""

import numpy as np

from .._typing import Floats, Mask
from .batched import gram_inverse, pairwise_products, unpack

_CACHED_CELLS = 2**16


def weighted_grams(design: Floats, weights: Floats) -> Floats:
    """The sum of weight * x x' for each row of weights (b, n): (b, k, k)."""
    (n, k), b = design.shape, len(weights)
    if 4 * b <= k + 2:  # too few to pay for the products of columns
        return np.array([design.T @ (design * row[:, None]) for row in weights]).reshape(b, k, k)
    total, step = np.zeros((b, k * (k + 1) // 2)), max(_CACHED_CELLS // k**2, 256)
    for first in range(0, n, step):
        total += weights[:, first : first + step] @ pairwise_products(design[first : first + step])
    return unpack(total, k)


def breads(hessians: Floats, directions: Floats) -> tuple[Floats, Mask]:
    """Pseudo-inverses of Hessians (b, k, k) of any size, and the directions that they identify."""
    size = np.linalg.norm(hessians, axis=(1, 2), keepdims=True)
    size[~(size > 1e-9)] = np.inf  # no row bends the objective, and what is left is rounding
    inverses, _, identified = gram_inverse(np.nan_to_num(hessians / size), directions)
    return inverses / size, identified
