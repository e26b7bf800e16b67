"""Wild bootstrap estimates and variances from sums over units, with no bootstrap residual formed.

For a unit direction in the orthonormal basis, and residuals e, let unit g have

    N_g = Q_g' e_g,    z_g = direction . N_g,    A_g = Q_g' Q_g direction.

With multipliers v, the coordinates move by c = sum of v_g N_g, and the unit's score in the refit is
v_g z_g - A_g . c. The variance is the weighted sum of the squared scores, and expands to

    sum of w v^2 z^2  -  2 c . (sum of w v z A)  +  c' (sum of w A A') c,

in which every sum over units is a matrix product with v. Scores are linear in e, so for residuals
e_0 + d e_1 the estimate is linear and the variance quadratic in d.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._typing import Floats
from .covariance import Sandwich
from .signs import TABLE_ROWS, signed_sums
from .units import UnitChunk, Units

_CHUNK = 1024  # units whose features are held at once
_FEATURES = 512  # about this many features times p make one matrix product
_CACHED_CELLS = 2**18
# With many units and none influential, the last two sums are a small correction to the first.
# Single precision halves their cost, which dominates from about five terms on, and moves a t
# statistic by less than one part in 1e7.
_MANY_UNITS, _MANY_TERMS, _LIGHT = 500, 5, 0.05
_CANCELLED = 1e-13  # a variance this far below its first sum is zero but for rounding

# For a block and m directions, p residual vectors: (units, m or 1, p, r).
Residuals = Callable[[UnitChunk, Floats], Floats]
_Stream = Callable[[int], Any]  # multipliers (units, draws), or their bits


def wild_moments(
    units: Units,
    sandwich: Sandwich,
    directions: Floats,
    residuals: Residuals,
    multipliers: Callable[[], _Stream],
    signs_only: bool,
    tables: bool = False,
) -> Floats:
    """For each unit direction, p estimates and then their covariances' upper triangle.

    The shape is (draws, m, 2) for one residual vector, and (draws, m, 5) for two.
    Residuals should be of order 1. ``multipliers`` restarts the batch's stream, and
    ``signs_only`` says that their squares are 1. With ``tables`` the stream gives their bits, and
    the draws are rounded up to a multiple of eight.
    """
    step = max(min(_FEATURES // min(units.width, units.count), 2**19 // units.depth), 1)
    step = max(min(step, 2**21 // units.width**2), 1)
    large = units.count >= _MANY_UNITS and units.width >= _MANY_TERMS
    light = large and max(group.leverage.max() for group in units.groups) <= _LIGHT
    precision = np.float32 if light else np.float64
    chunk, parts = TABLE_ROWS if tables else _CHUNK, []
    for first in range(0, len(directions), step):
        some = directions[first : first + step]
        chunks = _unit_sums(units, sandwich, some, residuals, chunk)
        single = units.count <= _CHUNK and not tables
        if single and units.count <= units.width:
            parts.append(_direct(next(chunks), multipliers()(units.count)))
        else:
            parts.append(_expanded(chunks, multipliers(), signs_only, single, precision))
    return np.concatenate(parts).transpose(2, 0, 1)


@dataclass(frozen=True)
class _Sums:
    n: Floats  # (units, m or 1, p, k)
    z: Floats  # (units, m, p), times the root of w
    a: Floats  # (units, m, k), times the root of w
    unweighted_z: Floats

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(self.z.shape[2]), 2))

    @property
    def squares(self) -> Floats:
        """The first sum's terms, without v^2: (m, pairs, units)."""
        return np.stack([self.z[:, :, i].T * self.z[:, :, j].T for i, j in self.pairs], axis=1)


def _unit_sums(
    units: Units, sandwich: Sandwich, directions: Floats, residuals: Residuals, chunk: int
) -> Iterator[_Sums]:
    factor = sandwich.factor(units.n_rows, units.rank, units.count)
    pending, held = [], 0
    for block in units.blocks(min(chunk * units.groups[0].depth, 8192)):
        e, weights = residuals(block, directions), block.along(directions)
        n = block.sums(e.reshape(len(block), -1, block.depth)).reshape(*e.shape[:3], -1)
        z = np.einsum("gmpr,gmr->gmp", e, weights)
        root = np.sqrt(factor * sandwich.inflation(block.leverage[:, None]))
        scaled = weights * root
        if sandwich.kind != "CV3" and block.unfitted(weights) is weights:  # one root for a unit
            scores = z * root[:, :, :1]
        else:
            scores = np.einsum("gmpr,gmr->gmp", e, block.unfitted(scaled))
        pending.append((n, scores, block.sums(scaled), z))
        held += len(block)
        if held >= chunk or block.span.stop == units.count:
            joined = (
                pending[0] if len(pending) == 1 else map(np.concatenate, zip(*pending, strict=True))
            )
            yield _Sums(*joined)
            pending, held = [], 0


def _expanded(
    chunks: Iterator[_Sums], stream: _Stream, signs_only: bool, single: bool, precision: type
) -> Floats:
    """``precision`` is for the last two sums; estimates and the first sum are always in double."""
    linear: Floats | None = None
    estimates: Floats = np.zeros(1)
    gross, spread = np.zeros(1), np.zeros(1)
    for sums in chunks:
        count, m, p = sums.z.shape
        v = stream(count)
        estimates = estimates + _times(sums.unweighted_z.reshape(count, -1), v).reshape(m, p, -1)
        squares = sums.squares
        gross = gross + (squares.sum(2, keepdims=True) if signs_only else squares @ (v * v))
        # Half of the last sum of the expansion joins each side of the middle one.
        spread = spread + sums.a.transpose(1, 2, 0) @ sums.a.transpose(1, 0, 2) / 2
        shared, k = sums.n.shape[1], sums.n.shape[3]
        features = np.empty((count, shared + m, p, k), precision)
        features[:, :shared] = sums.n
        np.einsum(
            "gmp,gmk->gmpk",
            *(x.astype(precision) for x in (-sums.z, sums.a)),
            out=features[:, shared:],
        )
        folded = single and v.shape[1] > 2 * count  # then cheaper per unit than per draw
        if folded:
            features[:, shared:] += (sums.n.transpose(1, 2, 0, 3) @ spread[:, None]).transpose(
                2, 0, 1, 3
            )
        features = features.reshape(count, -1)
        if not single:
            more = _times(features, v)
            linear = more if linear is None else np.add(linear, more, out=linear)
    variances = np.empty((m, len(sums.pairs), estimates.shape[2]))
    for part in _cached_slices(estimates.shape[2], features.shape[1]):
        both = _times(features, v[:, part]) if linear is None else linear[:, part]
        moved, other = np.split(both.reshape(shared + m, p, k, -1), [shared])
        if not folded:
            other += spread[:, None].astype(precision) @ moved
        cross = np.einsum("mpkb,mqkb->mpqb", moved, other)
        for place, (i, j) in enumerate(sums.pairs):
            variances[:, place, part] = cross[:, i, j] + cross[:, j, i]
    variances += gross
    zero_cancelled(variances, gross)
    return np.concatenate([estimates, variances], axis=1)


def _times(features: Floats, v: Any) -> Floats:
    """The sums over units (features, draws), in the features' precision."""
    if v.dtype == np.uint8:
        precision = np.float32 if features.dtype == np.float32 else float
        return np.ascontiguousarray(signed_sums(v, features, precision, True).T)
    return features.T @ v.astype(features.dtype, copy=False)


def _direct(sums: _Sums, v: Floats) -> Floats:
    """With fewer units than terms, the scores themselves are cheaper: a G by G matrix times v."""
    count, m, p = sums.z.shape
    own = sums.z.transpose(1, 2, 0)[..., None] * np.eye(count)
    to_scores = own - sums.a.transpose(1, 0, 2)[:, None] @ sums.n.transpose(1, 2, 3, 0)
    moments = np.empty((m, p + len(sums.pairs), v.shape[1]))
    moments[:, :p] = sums.unweighted_z.transpose(1, 2, 0) @ v
    for part in _cached_slices(v.shape[1], m * p * count):
        scores = (to_scores.reshape(-1, count) @ v[:, part]).reshape(m, p, count, -1)
        for place, (i, j) in enumerate(sums.pairs, p):
            moments[:, place, part] = np.einsum("mgb,mgb->mb", scores[:, i], scores[:, j])
    zero_cancelled(moments[:, p:], sums.squares @ (v * v))
    return moments


def _cached_slices(draws: int, cells_per_draw: int) -> Iterator[slice]:
    step = max(_CACHED_CELLS // cells_per_draw // 512, 1) * 512
    return (slice(first, first + step) for first in range(0, draws, step))


def zero_cancelled(variances: Floats, gross: Floats) -> None:
    """Zero the cancelled variances, so that draws which repeat the sample tie with it exactly."""
    cancelled = variances[:, ::2] <= _CANCELLED * gross[:, ::2]  # the diagonal, for p of 1 or 2
    if cancelled.any():
        variances[:, ::2][cancelled] = 0
        if variances.shape[1] == 3:
            variances[:, 1][cancelled.any(axis=1)] = 0
