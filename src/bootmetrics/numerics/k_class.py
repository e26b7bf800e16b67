"""Two-stage least squares and LIML from their sums, for a batch of samples."""

import numpy as np

from .._typing import Floats
from .batched import gram_inverse


def excess_kappa(excluded: Floats, left: Floats) -> Floats:
    """LIML's kappa less 1: the least ratio of two quadratic forms (b, m, m) in the outcomes.

    They are what the excluded instruments explain, and what no instrument does. The second is
    singular where an identity links the terms, so the ratio is found as a share of their sum.
    """
    total = excluded + left
    sizes = np.sqrt(np.maximum(np.einsum("bmm->bm", total), 1e-300))
    scale = sizes[:, :, None] * sizes[:, None]
    values, vectors = np.linalg.eigh(total / scale)
    whitening = vectors / np.sqrt(np.maximum(values, 1e-14))[:, None]
    shares = np.linalg.eigvalsh(whitening.transpose(0, 2, 1) @ (excluded / scale) @ whitening)
    least = shares[:, 0].clip(0, 1 - 1e-14)
    return least / (1 - least)


def liml_equations(explained: Floats, left: Floats) -> Floats:
    """[X, u]' (I - kappa M) [X, u], where M takes residuals from the instruments.

    ``explained`` is that for a kappa of 1, with the endogenous terms last in X. ``left`` holds the
    products with M of those terms and u alone.
    """
    first = explained.shape[1] - left.shape[1]
    shared = explained[:, :first, first:]
    exogenous = gram_inverse(explained[:, :first, :first], np.empty((0, first)))[0]
    excluded = explained[:, first:, first:] - shared.transpose(0, 2, 1) @ exogenous @ shared
    equations = explained.copy()
    equations[:, first:, first:] -= excess_kappa(excluded, left)[:, None, None] * left
    return equations


def solved(equations: Floats, directions: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients (b, k), and each direction's errors (b, m) and row of the bread (b, m, k)."""
    inverses, _, known = gram_inverse(equations[:, :-1, :-1], directions)
    moves = np.einsum("bkl,bl->bk", inverses, equations[:, :-1, -1])
    return moves, np.where(known, moves @ directions.T, np.nan), directions @ inverses
