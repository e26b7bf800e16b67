"""An orthonormal basis of a design, in which every later step is well conditioned."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._typing import Floats, Ints

# Q from one Cholesky factor of X'X is orthonormal to about 1e-16 times the squared condition
# number, and a second round repairs that. Both are several times faster than Householder's QR.
_ONE_CHOLESKY = 30.0
_TWO_CHOLESKYS = 1e4
_COLLINEAR = 1e-12
_ROW_BLOCK = 8192


@dataclass(frozen=True)
class Basis:
    """``x[:, kept] @ to_params == q``, so coefficients are ``to_params`` times coordinates."""

    q: Floats  # (n, k)
    to_params: Floats  # (k, k)
    kept: Ints  # the columns that do not depend on earlier ones
    condition: float  # of the kept columns, scaled to unit length


def orthonormal_basis(x: Floats, lengths: Floats | None = None) -> Basis:
    """If the columns are what is left of longer ones, ``lengths`` are theirs, to judge rounding."""
    gram = x.T @ x
    lengths = np.sqrt(np.diag(gram)) if lengths is None else lengths.copy()
    lengths[lengths == 0] = 1
    gram /= np.outer(lengths, lengths)
    smallest, largest = np.linalg.eigvalsh(gram)[[0, -1]]
    largest = max(largest, 1)
    if smallest * _TWO_CHOLESKYS**2 <= largest:
        return _householder(x, lengths)
    condition = float(np.sqrt(largest / smallest))
    to_params = _inverse_triangle(np.linalg.cholesky(gram).T) / lengths[:, None]
    q = x @ to_params
    if condition > _ONE_CHOLESKY:
        repair = _inverse_triangle(np.linalg.cholesky(q.T @ q).T)
        for first in range(0, len(q), _ROW_BLOCK):
            q[first : first + _ROW_BLOCK] = q[first : first + _ROW_BLOCK] @ repair
        to_params = to_params @ repair
    return Basis(q, to_params, np.arange(x.shape[1]), condition)


def _householder(x: Floats, lengths: Floats) -> Basis:
    scales = 2.0 ** np.round(np.log2(lengths))  # powers of two, which round nothing
    q, r = linalg.qr(
        np.divide(x, scales, order="F"), mode="economic", overwrite_a=True, check_finite=False
    )
    kept = _independent_columns(r * (scales / lengths))
    if len(kept) < x.shape[1]:
        rotation, r = np.linalg.qr(r[:, kept])
        q = q @ rotation
    if not len(kept):
        return Basis(q, r, kept, 1.0)
    largest, smallest = np.linalg.svd(r * (scales / lengths)[kept], compute_uv=False)[[0, -1]]
    condition = float(max(largest, 1) / smallest)
    return Basis(
        np.ascontiguousarray(q), _inverse_triangle(r) / scales[kept, None], kept, condition
    )


def _independent_columns(r: Floats) -> Ints:
    """Keep each unit-length column unless earlier ones explain it to within rounding.

    Rounding grows with the coefficients of that explanation, as in age = year - year of birth.
    """
    span = np.zeros((len(r), len(r)))  # orthonormal rows
    inverse = np.zeros_like(span)  # from coordinates in the span to coefficients
    kept: list[int] = []
    for position, column in enumerate(r.T):
        rank = len(kept)
        coordinates = span[:rank] @ column
        rest = column - coordinates @ span[:rank]
        rest -= (span[:rank] @ rest) @ span[:rank]
        coefficients = inverse[:rank, :rank] @ coordinates
        length = np.linalg.norm(rest)
        if rank < len(r) and length > _COLLINEAR * (1 + np.abs(coefficients).sum()):
            span[rank] = rest / length
            inverse[: rank + 1, rank] = np.append(-coefficients, 1) / length
            kept.append(position)
    return np.array(kept, dtype=np.intp)


def _inverse_triangle(r: Floats) -> Floats:
    # NumPy's inv does no pivoting on a triangle. scipy's solver would wake a second BLAS pool.
    return np.triu(np.linalg.inv(r))
