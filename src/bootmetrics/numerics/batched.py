"""Linear algebra on one small matrix per draw."""

import functools

import numpy as np

from .._typing import Floats, Ints, Mask

_SINGULAR = 1e-11  # an eigenvalue of a Gram matrix that is near the identity when all is well
_SWEEP_UP_TO = 24  # past this size LAPACK, one matrix at a time, is faster


@functools.lru_cache(maxsize=16)
def _pairs(size: int) -> tuple[Ints, Ints, Ints]:
    """Row and column of each entry in the upper triangle, and each entry's place in that list."""
    rows, columns = np.triu_indices(size)
    place = np.empty((size, size), dtype=np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows, columns, place


def pairwise_products(x: Floats) -> Floats:
    """(n, k) to (n, k(k + 1)/2), so that all draws' Gram matrices are one product with weights."""
    rows, columns, _ = _pairs(x.shape[1])
    by_column = np.ascontiguousarray(x.T)
    products = by_column[rows]
    products *= by_column[columns]
    return products.T


def pack(matrices: Floats) -> Floats:
    """Symmetric matrices (b, k, k) to their upper triangles (b, k(k + 1)/2)."""
    rows, columns, _ = _pairs(matrices.shape[1])
    return matrices[:, rows, columns]


def unpack(triangles: Floats, size: int) -> Floats:
    """(b, k(k + 1)/2) to symmetric matrices (b, k, k)."""
    return triangles.take(_pairs(size)[2], axis=1)


def pack_form(matrices: Floats) -> Floats:
    """Symmetric (b, k, k) to rows whose products with ``pairwise_products(x)`` are x'Mx."""
    rows, columns, _ = _pairs(matrices.shape[1])
    return matrices[:, rows, columns] * np.where(rows == columns, 1, 2)


def positive_inverse(matrices: Floats) -> tuple[Floats, Mask]:
    """Inverses of symmetric matrices (b, k, k), and which are safely positive definite.

    The matrices should be of the order of the identity. The other inverses mean nothing.
    """
    size = matrices.shape[1]
    with np.errstate(all="ignore"):
        inverses, positive = (_sweep if size <= _SWEEP_UP_TO else _by_cholesky)(matrices)
        return inverses, positive & (np.einsum("bkk->b", inverses) < 1e7)


def _sweep(matrices: Floats) -> tuple[Floats, Mask]:
    """Gauss-Jordan on all draws at once, with the draws on the last, contiguous axis."""
    work = matrices.transpose(1, 2, 0).copy()
    positive = np.ones(len(matrices), dtype=bool)
    update = np.empty_like(work)
    for j in range(len(work)):
        column = work[j].copy()
        positive &= column[j] > 0
        pivot = 1 / column[j]
        scaled = column * pivot
        work -= np.einsum("ib,jb->ijb", scaled, column, out=update)
        work[j] = work[:, j] = scaled
        work[j, j] = -pivot
    return np.negative(work, out=work).transpose(2, 0, 1).copy(), positive


def _by_cholesky(matrices: Floats) -> tuple[Floats, Mask]:
    from scipy.linalg import lapack

    inverses, positive = np.zeros_like(matrices), np.zeros(len(matrices), dtype=bool)
    for draw, matrix in enumerate(matrices):
        factor, failure = lapack.dpotrf(matrix)
        if not failure:
            inverses[draw], positive[draw] = lapack.dpotri(factor)[0], True
    return inverses + np.triu(inverses, 1).transpose(0, 2, 1), positive


def gram_inverse(grams: Floats, directions: Floats) -> tuple[Floats, Ints, Mask]:
    """Pseudo-inverses (b, k, k), ranks (b,), and which directions stay identified (b, m)."""
    inverses, regular = positive_inverse(grams)
    ranks = np.full(len(grams), grams.shape[1])
    identified = np.ones((len(grams), len(directions)), dtype=bool)
    if not regular.all():
        doubtful = ~regular
        values, vectors = np.linalg.eigh(grams[doubtful])
        lost = np.abs(values) < _SINGULAR
        inverted = np.divide(1, values, out=np.zeros_like(values), where=~lost)
        inverses[doubtful] = (vectors * inverted[:, None]) @ vectors.transpose(0, 2, 1)
        ranks[doubtful] -= lost.sum(axis=1)
        in_lost = ((directions @ vectors) ** 2 * lost[:, None]).sum(axis=2)
        identified[doubtful] = in_lost < 1e-14 * (directions**2).sum(axis=1)
    return inverses, ranks, identified


def quadratic_form(vectors: Floats, covariances: Floats) -> Floats:
    """v' inv(C) v for each draw. Where C, of the order of the identity, is singular: infinite."""
    inverses, _ = positive_inverse(covariances)
    with np.errstate(all="ignore"):
        diagonal = np.einsum("bkk->bk", inverses)
        regular = ((diagonal > 0) & (diagonal < 1 / _SINGULAR)).all(axis=1)
        defined = (np.linalg.norm(vectors, axis=1) > 1e-7) & np.isfinite(covariances).all(
            axis=(1, 2)
        )
        forms = np.einsum("bk,bkl,bl->b", vectors, inverses, vectors)
        return np.where(regular, forms, np.where(defined, np.inf, np.nan))
