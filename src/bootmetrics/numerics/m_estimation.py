"""Sandwich covariances of an estimator with a linear index, for a batch of weighted samples."""

import numpy as np

from .._typing import Floats, Mask
from .batched import gram_inverse


def weighted_grams(design: Floats, weights: Floats) -> Floats:
    """The sum of weight * x x' for each row of weights (b, n): (b, k, k)."""
    if len(weights) == 1:  # not worth loading the compiler for
        return (design.T @ (design * weights.T))[None]
    from .compiled.grams import sparse_grams

    return sparse_grams(np.ascontiguousarray(design), np.ascontiguousarray(weights, dtype=float))


def breads(hessians: Floats, directions: Floats) -> tuple[Floats, Mask]:
    """Pseudo-inverses of Hessians (b, k, k) of any size, and the directions that they identify."""
    size = np.linalg.norm(hessians, axis=(1, 2), keepdims=True)
    size[~(size > 1e-9)] = np.inf  # no row bends the objective, and what is left is rounding
    inverses, _, identified = gram_inverse(np.nan_to_num(hessians / size), directions)
    return inverses / size, identified
