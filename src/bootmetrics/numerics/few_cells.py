"""Local least squares on few cells in plain NumPy, which takes less time than loading numba.

Arguments and results are those of the functions of the same names in ``compiled/local.py``.
"""

import numpy as np

from .._typing import Floats, Ints

MOST_CELLS, MOST_POINTS = 128, 1000


class NeedsLoop(Exception):
    """A window must widen to identify the terms, or rounding decides if a cell lies in it."""


def linear_weights(
    x: Floats, counts: Floats, at: Floats, widths: Floats, kernel: Floats, powers: Ints, term: int
) -> Floats:
    basis, to_terms = _windows(x, counts, at, widths, kernel, powers)
    return np.einsum("mj,jmn->mn", to_terms[:, term], basis)


def local_means(
    x: Floats, counts: Floats, y: Floats, at: Floats, widths: Floats, kernel: Floats, powers: Ints
) -> tuple[Floats, Floats]:
    basis, to_terms = _windows(x, counts, at, widths, kernel, powers)
    return np.einsum("mkj,jm->mk", to_terms, basis @ y), np.square(to_terms[:, 0]).sum(axis=1)


def _windows(
    x: Floats, counts: Floats, at: Floats, widths: Floats, kernel: Floats, powers: Ints
) -> tuple[Floats, Floats]:
    """What takes responses to coordinates (k, m, n), and those to coefficients (m, k, k)."""
    (inner, outer, reach), gaps = kernel, x.T[:, None] - at.T[:, :, None]
    v = np.abs(gaps) / widths.T[:, :, None]
    if not outer and (np.abs(v - reach) < 1e-12).any():
        raise NeedsLoop
    inside = v <= reach
    v, gaps = v * inside, gaps * inside
    shape = (1 - v ** int(inner)) ** int(outer) if inner else np.exp(-v * v / 2)
    roots = np.sqrt(counts * (shape * inside).prod(axis=0))
    basis, to_terms = np.empty((len(powers), *roots.shape)), np.zeros((len(at), *[len(powers)] * 2))
    for j, exponents in enumerate(powers):
        term, to_terms[:, j, j] = roots.copy(), 1
        for gap in np.repeat(gaps, exponents, axis=0):
            term *= gap
        whole = np.einsum("mn,mn->m", term, term)
        for other in range(j):
            overlap = np.einsum("mn,mn->m", term, basis[other])[:, None]
            term -= overlap * basis[other]
            to_terms[:, :, j] -= overlap * to_terms[:, :, other]
        rest = np.einsum("mn,mn->m", term, term)
        if not (rest > 1e-10 * whole).all():
            raise NeedsLoop
        basis[j] = term / np.sqrt(rest)[:, None]
        to_terms[:, :, j] /= np.sqrt(rest)[:, None]
    return basis * roots, to_terms
