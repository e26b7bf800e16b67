"""Each cluster's residuals from the least squares fit that leaves it out, row by row."""

import numpy as np

from .._typing import Floats, Ints
from .covariance import FULL_LEVERAGE


def left_out_residuals(q: Floats, residuals: Floats, codes: Ints, sizes: Ints) -> Floats:
    """``inv(I - Q_g Q_g') u_g``, for clusters numbered in order of size.

    A direction that one cluster alone identifies has no such residual, and gets zero.
    """
    result, order = residuals.copy(), np.argsort(codes, kind="stable")
    if not q.shape[1]:
        return result
    distinct, counts = np.unique(sizes, return_counts=True)
    for size, rows in zip(distinct, np.split(order, np.cumsum(distinct * counts)), strict=False):
        members = rows.reshape(-1, size)
        vectors, roots, _ = np.linalg.svd(q[members], full_matrices=False)
        room = 1 - roots**2
        gains = 1 / np.where(room < FULL_LEVERAGE, np.inf, room) - 1
        along = np.einsum("gr,grk->gk", residuals[members], vectors)
        result[members] += np.einsum("grk,gk->gr", vectors, along * gains)
    return result
