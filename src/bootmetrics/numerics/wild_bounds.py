"""Bounds on wild t statistics under a null, for rows with random signs, at about n k a draw.

A term has row weights a, and under a null t standard errors away the residuals are e = e_0 + t e_1.
With signs v, hat matrix H and A = diag(a) times the sandwich's roots, a draw's standard error is

    |A (I - H) v e|,  which lies within |A H v e| of |A e|,

and |A e| is the same in every draw. Every term's e is near the residuals r of the fit itself, so
with c = Q'(v r) and M = Q'A^2 Q,

    |A H v e| <= sqrt(c'Mc) + sqrt(M's largest eigenvalue) (|e_0 - r| + |t e_1|).

The part of Q'(v e_1) along the term's own direction is known, so the last eigenvalue need only be
the largest across it, which is often much smaller.

That says nothing for a distant null. There a floor serves: a few rows alone leave a weighted sum of
squares that no coefficients can reduce.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats, Ints, Mask
from . import wild_residuals
from .covariance import Sandwich
from .signs import SUM_ROUNDING, Bytes, signed_sums, signs_of
from .units import Units

_ROWS = 16384
_FLOOR_ROWS = 32  # beyond k, for each of e_0 and e_1
_MARGIN = 1e-6  # in standard errors: more than the rounding of exact curves, and than a tie


@dataclass(frozen=True)
class Bounds:
    """One term's draws: t* = (a + b t) / sqrt(c + e t + f t^2), but for errors of known size."""

    a: Floats
    b: Floats
    slack: Floats  # of the standard error, at t = 0
    floor: Floats  # the least share of the root above that the standard error can be
    variance: Floats  # c, e and f, which all draws share
    slopes: Floats  # the slack grows by these times |t| and |b t|
    error: Floats  # the largest in a, and in b

    def curves(self) -> Floats:
        return np.vstack([self.a, self.b, np.repeat(self.variance[:, None], len(self.a), axis=1)])

    def may_equal(self, t: float, value: float, either_sign: bool, widen: float = 1.0) -> Mask:
        """The draws whose t*(t), or its size, could lie on either side of a value."""
        estimates = self.a + self.b * t
        estimates = np.abs(estimates) if either_sign else estimates * np.copysign(1, value)
        error, least, most = self._at(t, np.abs(self.b), self.slack, self.floor, widen)
        return (estimates + error >= abs(value) * least) & (estimates - error <= abs(value) * most)

    def of_rank(self, rank: int, turned_a: Floats, t: Floats) -> tuple[Floats, Floats]:
        """For each null, rough limits on the t* of that rank, once turned as ``a`` was.

        All draws but a few are given the worst ``b``, slack and floor among them.
        """
        few = min(rank - 1, len(self.a) - rank) // 6
        worst = np.partition([-np.abs(self.b), -self.slack, self.floor], few)[:, few]
        error, *errors = self._at(t, -worst[0], -worst[1], worst[2])
        low, high = np.sort(turned_a)[[-rank - 3 * few, -rank + 3 * few]]
        reach = error - worst[0] * np.abs(t)
        return ((low - reach) / errors).min(axis=0), ((high + reach) / errors).max(axis=0)

    def _at(
        self, t: Any, b: Floats, slack: Floats, floor: Floats, widen: float = 1.0
    ) -> tuple[Floats, Floats, Floats]:
        """The error of a + b t, and the least and the most that the standard error can be."""
        (c, e, f), size = self.variance, np.abs(t)
        root = np.sqrt(np.maximum((f * t + e) * t + c, 0))
        error = self.error[0] + self.error[1] * size + _MARGIN * (1 + size) * root
        slack = widen * (
            slack + self.slopes[1] * size * b + (self.slopes[0] * size + _MARGIN * root)
        )
        return error, np.maximum(root - slack, floor * root + 1e-100), root + slack + 1e-100


class Bounder:
    """What the bounds need from the rows, for m directions of standard error 1."""

    def __init__(self, units: Units, sandwich: Sandwich, directions: Floats, kind: str) -> None:
        (m, k), n, rows = directions.shape, units.count, units.groups[0]
        lengths = np.linalg.norm(directions, axis=1)
        size = np.sqrt(np.mean(rows.residuals**2))  # single precision needs numbers near 1
        self.directions, self.scales = directions / lengths[:, None], lengths * size
        self.features = np.empty((n, k + m), np.float32)  # Q r, and each term's a e_1
        factor, to_units = sandwich.factor(n, k, n), np.array([[1 / size], [1]])
        grams, products, drifts = np.zeros((m, k, k)), np.zeros((m, 2, 2)), np.zeros((m, 2))
        sizes, misses = np.zeros(k + m), np.zeros(m)
        leaders = _Leaders(m, min(_FLOOR_ROWS + k, n // 2))
        for block in units.blocks(max(_ROWS * 4 // (k + m), 256)):
            q, a = block.flat, self.directions @ block.flat.T
            r = wild_residuals.unrestricted(block, kind)[:, 0] / size
            e = wild_residuals.restricted_lines(block, self.directions, kind)[..., 0]
            e = np.multiply(e.transpose(1, 2, 0), to_units, order="C")
            weights = a * np.sqrt(factor * sandwich.inflation(block.leverage[:, 0]))
            scores, columns = e * weights[:, None], np.ascontiguousarray(q.T)
            products += scores @ scores.transpose(0, 2, 1)
            for gram, own in zip(grams, weights, strict=True):
                weighted = columns * own
                gram += weighted @ weighted.T
            leaders.add(block.first, weights, scores)
            features = np.vstack([columns * r, a * e[:, 1]])
            features[np.abs(features) < 1e-30] = 0  # subnormal numbers are slow
            self.features[block.span] = features.T
            sizes += np.abs(features).sum(axis=1)
            e[:, 0] -= r
            drifts += np.einsum("mpn,mpn->mp", e, e)
            misses += np.abs(a * e[:, 0]).sum(axis=1)
        rounding = SUM_ROUNDING * sizes + 1e-30 * n
        in_c = np.linalg.norm(rounding[:k])
        across = np.eye(k) - self.directions[:, :, None] * self.directions[:, None]
        tops = np.sqrt(np.abs(np.linalg.eigvalsh([grams, across @ grams @ across])[..., -1]))
        along = np.sqrt(np.abs(np.einsum("mk,mkl,ml->m", self.directions, grams, self.directions)))
        self.grams, self.drifts = grams, tops[0] * (np.sqrt(drifts[:, 0]) + in_c)
        self.slopes = np.column_stack(
            [tops[1] * np.sqrt(drifts[:, 1]) + along * rounding[k:], along]
        )
        self.errors = np.column_stack([misses + in_c, rounding[k:]])
        self.products = products
        self.floor_rows, self.floor_maps, self.floor_totals = leaders.floors(rows.flat, products)

    def __call__(self, stream: Callable[[int], Bytes], draws: int, tables: bool) -> Floats:
        """The fields of ``Bounds`` that differ by draw, before scaling: (draws, m, 4)."""
        (m, k), width = self.directions.shape, -(-draws // 8)
        sums = np.zeros((8 * width, k + m))
        picked = np.empty((*self.floor_rows.shape, width), np.uint8)
        for first in range(0, len(self.features), _ROWS):
            features = self.features[first : first + _ROWS]
            bits = stream(len(features))
            sums += signed_sums(bits, features, np.float32, tables)
            here = (self.floor_rows >= first) & (self.floor_rows < first + _ROWS)
            picked[here] = bits[self.floor_rows[here] - first]
        c, fields = sums[:, :k], np.empty((m, 4, 8 * width))
        fields[:, 0], fields[:, 1] = self.directions @ c.T, sums[:, k:].T
        for own, gram, to_fit, totals, bits in zip(
            fields, self.grams, self.floor_maps, self.floor_totals, picked, strict=True
        ):
            own[2] = np.einsum("bk,bk->b", c @ gram, c)
            fitted = (to_fit @ signs_of(bits)).reshape(2, k, -1)
            (x, y), (_, z) = totals[:, :, None] - np.einsum("pkb,qkb->pqb", fitted, fitted)
            own[3] = (x + z) / 2 - np.hypot((x - z) / 2, y) - 1e-9  # the smaller eigenvalue
        fields[:, 2:] = np.sqrt(np.maximum(fields[:, 2:], 0))
        return fields[:, :, :draws].transpose(2, 0, 1)

    def bounds(self, fields: Floats) -> list[Bounds]:
        """From every draw's fields."""
        found = []
        for j, scale in enumerate(self.scales):
            (a, b, slack, floor), ((c, e), (_, f)) = fields[:, j].T, self.products[j]
            found.append(
                Bounds(
                    a * scale,
                    b.copy(),
                    (slack + self.drifts[j]) * scale,
                    floor.copy(),
                    np.array([c * scale**2, 2 * e * scale, f]),
                    self.slopes[j],
                    self.errors[j] * [scale, 1],
                )
            )
        return found


class _Leaders:
    """For each term, the rows with the largest scores in e_0 and in e_1."""

    def __init__(self, m: int, count: int) -> None:
        self.count = count
        self.table = np.empty((m, 4, 0))  # the two scores, the weight and the row's number

    def add(self, first: int, weights: Floats, scores: Floats) -> None:
        numbers = np.broadcast_to(first + np.arange(weights.shape[1]), weights.shape)
        new = np.concatenate([scores, weights[:, None], numbers[:, None]], axis=1)
        table, chosen = np.concatenate([self.table, new], axis=2), []
        if table.shape[2] > 2 * self.count:
            sizes = np.abs(table[:, :2])
            for line in range(2):
                chosen.append(np.argpartition(sizes[:, line], -self.count)[:, -self.count :])
                np.put_along_axis(sizes[:, 1], chosen[0], -1, axis=1)
            table = np.take_along_axis(table, np.hstack(chosen)[:, None], axis=2)
        self.table = table

    def floors(self, q: Floats, products: Floats) -> tuple[Ints, Floats, Floats]:
        """The rows, the maps from their signs to the most that a fit explains, and their totals.

        The two lines are first combined into two whose products over all rows are the identity.
        """
        rows, lengths = self.table[:, 3].astype(np.intp), np.sqrt(np.einsum("mpp->mp", products))
        lengths = np.maximum(lengths, 1e-100)[:, :, None]
        values, vectors = np.linalg.eigh(products / lengths / lengths.transpose(0, 2, 1))
        values[values[:, 0] < 1e-6] = np.inf  # parallel lines leave no floor
        scores = vectors.transpose(0, 2, 1) @ (self.table[:, :2] / lengths)
        scores /= np.sqrt(values)[:, :, None]
        spans = np.linalg.qr(q[rows] * self.table[:, 2, :, None])[0].transpose(0, 2, 1)
        maps = (scores[:, :, None] * spans[:, None]).reshape(len(rows), -1, rows.shape[1])
        return rows, maps, scores @ scores.transpose(0, 2, 1)
