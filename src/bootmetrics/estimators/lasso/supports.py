"""Least squares and its sandwich on the terms that each draw selects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._stopping import checkpoint
from ..._typing import Floats, Ints, Mask
from ...dependence.structure import Dependence
from ...numerics.covariance import Sandwich
from ...numerics.scores import DenseScores, IndexScores, Scores
from .design import LassoDesign

_CELLS = 2**16  # of the columns gathered at once, so that they stay in the cache
_RIDGE = 1e-15  # rounding, which lets a batch with one singular draw be solved
_COLLINEAR = 1e13  # a variance inflation factor


@dataclass(frozen=True)
class _Supports:
    """Some draws and their terms, padded to one length. Draws with the same terms share a row."""

    draws: Ints
    places: Ints  # (draws or 1, s)
    real: Mask  # False for the padding
    gram: Floats  # (draws or 1, s, s), the identity in the padding

    def of(self, values: Floats) -> Floats:
        """Each draw's entries of an array (all draws, p)."""
        return values[self.draws[:, None], self.places] * self.real


def _grouped(design: LassoDesign, chosen: Mask, cells: int) -> Iterator[_Supports]:
    """The draws with just the terms that most select, and then the rest, by size.

    ``cells`` is the room that the caller needs for each of a draw's terms.
    """
    sizes = np.count_nonzero(chosen, axis=1)
    usual = (chosen == (2 * np.count_nonzero(chosen, axis=0) > len(chosen))).all(axis=1)
    rest = np.flatnonzero(~usual)[np.argsort(sizes[~usual], kind="stable")]
    largest = max(int(sizes.max()), 1)
    step = max(_CELLS // (largest * max(cells, largest if len(design.gram) else design.n_rows)), 1)
    groups = [(rest[first : first + step],) * 2 for first in range(0, len(rest), step)]
    if usual.any():
        groups.append((np.flatnonzero(usual), np.flatnonzero(usual)[:1]))
    for draws, distinct in groups:
        checkpoint()
        real = np.arange(sizes[distinct[-1]]) < sizes[distinct, None]
        places = np.zeros(real.shape, dtype=int)
        places[real] = np.flatnonzero(chosen[distinct]) % chosen.shape[1]
        if len(design.gram):
            gram = design.gram[places[:, :, None], places[:, None]]
        else:
            gram = design.columns[places] @ design.columns[places].transpose(0, 2, 1)
        gram *= real[:, :, None] & real[:, None]
        np.einsum("bss->bs", gram)[...] += ~real + _RIDGE
        yield _Supports(draws, places, real, gram)


def least_squares(design: LassoDesign, chosen: Mask, correlations: Floats) -> Floats:
    """Points (b, p), from ``responses @ columns.T``."""
    points = np.zeros(chosen.shape)
    for group in _grouped(design, chosen, 1):
        sides = group.of(correlations)
        if len(group.gram) == 1:
            slopes = np.linalg.solve(group.gram[0], sides.T).T
        else:
            slopes = np.linalg.solve(group.gram, sides[:, :, None])[:, :, 0]
        rows, slots = np.nonzero(np.broadcast_to(group.real, slopes.shape))
        places = np.broadcast_to(group.places, slopes.shape)
        points[group.draws[rows], places[rows, slots]] = slopes[rows, slots]
    return points


def covariances(
    design: LassoDesign,
    chosen: Mask,
    moves: Floats,
    errors: Floats,
    contrasts: Floats,
    dependence: Dependence,
    joint: bool,
) -> Floats:
    """Of the contrasts, (b, m, m), or their diagonals (b, m); NaN if the terms are collinear.

    They lack any small-sample factor. Residuals are ``errors - moves @ columns``.
    """
    free, directions = design.directions(contrasts)
    outside, m = free @ design.free_basis.T, len(contrasts)
    own_leverage = np.square(design.free_basis).sum(axis=1)
    sandwich, plain = dependence.sandwich, replace(dependence, sandwich=Sandwich("HC0"))
    result = np.empty((len(chosen), m, m) if joint else (len(chosen), m))
    for group in _grouped(design, chosen, design.n_rows):
        columns, inverse = design.columns[group.places], np.linalg.inv(group.gram)
        inflation = np.abs(np.einsum("bss->bs", inverse)).max(axis=1, initial=0)
        inverse *= group.real[:, None]
        own = directions.T[group.places].transpose(0, 2, 1)
        residuals = errors[group.draws] - _each(group.of(moves), columns)
        residuals[np.broadcast_to(~(inflation < _COLLINEAR), len(residuals))] = np.nan
        if sandwich.kind == "nonrobust":
            unit = own @ inverse @ own.transpose(0, 2, 1) + free @ free.T
            matrices = unit * np.square(residuals).sum(axis=1)[:, None, None]
        else:
            if sandwich.uses_leverage:
                leverage = own_leverage + np.einsum("bsn,bsn->bn", inverse @ columns, columns)
                residuals *= np.sqrt(sandwich.inflation(leverage))
            loadings = own @ inverse @ columns
            loadings += outside
            if dependence.independent and not joint:  # the diagonal alone is one product
                loadings *= loadings
                result[group.draws] = _each(np.square(residuals), loadings.transpose(0, 2, 1))
                continue
            matrices = plain.meat(_scores(loadings, residuals), design.n_rows, 0)
        result[group.draws] = matrices if joint else np.einsum("bmm->bm", matrices)
    return result


def _scores(loadings: Floats, residuals: Floats) -> Scores:
    if len(loadings) == 1:
        return IndexScores(loadings[0].T, residuals)
    return DenseScores(loadings.transpose(0, 2, 1) * residuals[:, :, None])


def _each(vectors: Floats, matrices: Floats) -> Floats:
    """Each row of ``vectors`` times its own matrix, or times the one that all share."""
    return vectors @ matrices[0] if len(matrices) == 1 else (vectors[:, None] @ matrices)[:, 0]
