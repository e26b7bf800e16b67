"""Least squares refits for samples that repeat or leave out units of a fixed design."""

import numpy as np

from .._typing import Floats, Ints
from .batched import gram_inverse, pack_form, pairwise_products, unpack
from .covariance import Sandwich
from .units import UnitChunk, Units

_WEIGHT_CELLS = 2**19
_PRODUCT_CELLS = 2**21
_WIDE = 150  # terms past which one matrix product per draw beats the pairwise products


def refit_counts(
    units: Units, sandwich: Sandwich, directions: Floats, counts: Ints, joint: bool
) -> tuple[Floats, Floats]:
    """How far each direction's estimate moves (b, m), and its variance (b, m) or (b, m, m).

    ``counts`` is (b, units). The move is NaN where a draw does not identify the direction.
    """
    draws, k = len(counts), units.rank
    rows = min(_WEIGHT_CELLS // draws, _PRODUCT_CELLS // k**2, 2048) if k <= _WIDE else 1024
    if units.depth > 1:
        rows = min(rows, _PRODUCT_CELLS // (draws * k) * units.groups[0].depth)
    blocks = list(units.blocks(max(rows, 32)))
    only = _Weighted(blocks[0], counts, keep=True) if len(blocks) == 1 else None

    grams, scores = _Grams(draws, k), np.zeros((draws, k))
    for block in blocks:
        weighted = only or _Weighted(block, counts)
        scores += grams.add(weighted, weighted.counts)
    inverses, ranks, identified = gram_inverse(grams.total(), directions)
    moved = np.einsum("bkl,bl->bk", inverses, scores)

    meats = _Grams(draws, k)
    form = pack_form(inverses) if sandwich.uses_leverage else None
    coefficients = np.column_stack([-moved, np.ones(draws)])
    for block in blocks:
        weighted = only or _Weighted(block, counts)
        residuals = coefficients @ np.vstack([block.flat.T, block.residuals.reshape(-1)])
        if block.depth > 1:
            meats.add_clusters(weighted, residuals)
            continue
        residuals *= residuals
        residuals *= weighted.counts
        if form is not None:
            residuals *= sandwich.inflation(form @ pairwise_products(block.flat).T)
        meats.add(weighted, residuals, scores=False)

    n_units = int(counts[0].sum())  # the same in every draw, but fewer in a subsample
    n_rows = n_units if units.sizes is None else np.einsum("bg,g->b", counts, units.sizes)
    loadings = (inverses.reshape(-1, k) @ directions.T).reshape(draws, k, -1)
    half = meats.total() @ loadings
    half *= sandwich.factor(n_rows, ranks, n_units)[:, None, None]
    variances = (
        loadings.transpose(0, 2, 1) @ half if joint else np.einsum("bkm,bkm->bm", loadings, half)
    )
    return np.where(identified, moved @ directions.T, np.nan), variances


class _Weighted:
    """A block of units with their counts in each draw."""

    def __init__(self, block: UnitChunk, counts: Ints, keep: bool = False) -> None:
        self.block, self.counts, self.keep = block, counts[:, block.span].astype(float), keep

    @property
    def moments(self) -> Floats:
        return self.block.kept_moments if self.keep else self.block.moments()


class _Grams:
    """A running sum of one k by k matrix per draw."""

    def __init__(self, draws: int, k: int) -> None:
        self.k = k
        self.packed = np.zeros((draws, k * (k + 1) // 2), order="F") if k <= _WIDE else None
        self.full: Floats | None = None

    def add(self, weighted: _Weighted, weights: Floats, scores: bool = True) -> Floats:
        """Add each unit's Q_g'Q_g with weights (b, units), and return their Q_g'u_g if asked."""
        if self.packed is not None:
            size = self.packed.shape[1]
            sums = (weighted.moments[: size + scores * self.k] @ weights.T).T
            self.packed += sums[:, :size]
            return sums[:, size:]
        roots = np.repeat(np.sqrt(weights), weighted.block.depth, axis=1)
        scaled = (weighted.block.flat[root > 0] * root[root > 0, None] for root in roots)
        self._add_full(np.array([rows.T @ rows for rows in scaled]))
        return weights @ weighted.block.scores

    def add_clusters(self, weighted: _Weighted, residuals: Floats) -> None:
        """Add the outer product of each cluster's score, as often as the cluster was drawn."""
        block = weighted.block
        by_cluster = residuals.reshape(-1, len(block), block.depth).transpose(1, 0, 2)
        scores = (by_cluster @ block.rows).transpose(1, 0, 2)
        self._add_full((scores * weighted.counts[:, :, None]).transpose(0, 2, 1) @ scores)

    def _add_full(self, matrices: Floats) -> None:
        self.full = matrices if self.full is None else np.add(self.full, matrices, out=self.full)

    def total(self) -> Floats:
        parts = [None if self.packed is None else unpack(self.packed, self.k), self.full]
        first, *rest = (part for part in parts if part is not None)
        return first + rest[0] if rest else first
