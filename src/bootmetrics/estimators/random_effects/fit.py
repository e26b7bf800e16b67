"""Random effects fits from each entity's means and its products within."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..._typing import Floats
from ...data.rows import Clusters
from ...dependence.structure import Dependence
from ...fits.solver import Solution, Solver
from ...numerics.absorb import indicator
from ...numerics.basis import Basis
from ...numerics.batched import gram_inverse
from ...numerics.covariance import matrix_root
from ...numerics.m_estimation import weighted_grams
from ...numerics.scores import DenseScores

_CONSTANT = 1e-14  # times the design's condition: a smaller length within entities is rounding
_ALWAYS_VARYING = 3e-8  # a length within entities that counts, whatever the condition
_CANCELLED = 1e-6  # a smaller share of a sum of squares is found again, without the larger part


@dataclass(frozen=True)
class Refits:
    moves: Floats  # (b, k), from the panel's start
    breads: Floats
    scores: Floats  # (b, k, entities)
    variances: Floats  # (b, 3): within, of the effects, and of the transformed residuals
    known: Floats


@dataclass(frozen=True)
class Panel:
    """Columns are an orthonormal basis of the terms, and then residuals, of length about 1.

    The basis is also orthogonal within entities. So rescaling its columns keeps every Gram matrix
    near the identity, however large the effects are beside the noise.
    """

    within: Floats  # (entities, k + 1, k + 1)
    means: Floats  # (entities, k + 1)
    sizes: Floats
    to_params: Floats
    start: Floats  # the coefficients that leave the last column
    rounding: float  # the outcome's, as a sum of squares in the last column's units

    @classmethod
    def of(cls, y: Floats, basis: Basis, entities: Clusters) -> tuple["Panel", float]:
        """The panel, and the length by which its residuals were divided."""
        pooled = y @ basis.q
        residuals = y - basis.q @ pooled
        scale = float(np.linalg.norm(residuals)) or 1.0
        columns = np.column_stack([basis.q, residuals / scale])
        summing, sizes = indicator(entities.codes), entities.sizes.astype(float)
        means = summing @ columns / sizes[:, None]
        left = columns - means[entities.codes]
        left -= (summing @ left / sizes[:, None])[entities.codes]  # the means' own rounding
        x = left[:, :-1]
        values, turn = np.linalg.eigh(x.T @ x)
        faint = x @ turn[:, values < _CANCELLED]
        turn[:, values < _CANCELLED] @= np.linalg.eigh(faint.T @ faint)[1]
        means[:, :-1], x[:] = means[:, :-1] @ turn, x @ turn
        squares = np.einsum("nk,nk->k", x, x)
        x *= squares > min(_CONSTANT * basis.condition, _ALWAYS_VARYING) ** 2
        # Huge effects throw the pooled slopes so far that their error would swamp the noise.
        shift = left[:, -1] @ x / np.maximum(squares, 1e-300)
        rest = left[:, -1] - x @ shift
        shift *= rest @ rest < _CANCELLED * (left[:, -1] @ left[:, -1])
        left[:, -1] -= x @ shift
        means[:, -1] -= means[:, :-1] @ shift
        within = np.stack([summing @ (left * column[:, None]) for column in left.T], axis=1)
        to_params = scale * basis.to_params @ turn
        start = basis.to_params @ pooled + to_params @ shift
        lengths = np.linalg.norm(np.linalg.inv(basis.to_params), axis=0)
        rounding = _CONSTANT * (np.linalg.norm(y) + lengths @ np.abs(start)) / scale
        return cls(within, means, sizes, to_params, start, float(rounding) ** 2), scale

    @cached_property
    def _within_squares(self) -> Floats:
        return np.einsum("gkk->k", self.within)[:-1]

    @cached_property
    def _means(self) -> Floats:
        return np.ascontiguousarray(self.means.T)

    @cached_property
    def _slopes(self) -> Floats:
        """From a combination of the columns to the scores within: (k + 1, k * entities)."""
        return np.ascontiguousarray(self.within[:, :-1].T).reshape(self.means.shape[1], -1)

    def refit(self, counts: Floats, directions: Floats) -> Refits:
        """Swamy and Arora's variances, in Baltagi and Chang's form for unbalanced panels."""
        size, weights, none = self.means.shape[1], counts * self.sizes, directions[:0]
        rows, entities = weights.sum(axis=1), counts.sum(axis=1)
        within = (counts @ self.within.reshape(len(self.means), -1)).reshape(-1, size, size)

        def regress(
            grams: Floats, asked: Floats, squares: Floats
        ) -> tuple[Floats, Floats, Floats, Any, Any]:
            scales = np.where(squares > 0, squares, 1) ** -0.5
            outer = np.outer(scales, scales)
            inverses, ranks, known = gram_inverse(grams[:, :-1, :-1] * outer, asked * scales)
            inverses *= outer
            slopes = np.einsum("bkl,bl->bk", inverses, grams[:, :-1, -1])
            return (
                slopes,
                grams[:, -1, -1] - (slopes * grams[:, :-1, -1]).sum(axis=1),
                inverses,
                ranks,
                known,
            )

        _, squares, _, ranks, _ = regress(within, none, self._within_squares)
        noise = squares / np.where(rows - entities > ranks, rows - entities - ranks, np.nan)
        between = weighted_grams(self.means, weights)
        _, squares, inverses, ranks, _ = regress(between, none, np.ones(size - 1))
        traces = np.einsum(
            "bkl,bkl->b", inverses, weighted_grams(self.means, weights * self.sizes)[:, :-1, :-1]
        )
        room = np.where(rows - traces > 1e-6, rows - traces, np.nan)
        effects = np.maximum((squares - (entities - ranks) * noise) / room, 0)
        defined = (noise * rows > self.rounding + 1e-14 * within[:, -1, -1]) & np.isfinite(effects)
        ratios = np.where(defined, effects / noise, 0)
        kept = self.sizes / (1 + self.sizes * ratios[:, None])
        usual = (
            self._within_squares + self._means[:-1] ** 2 @ kept[np.argsort(ratios)[len(kept) // 2]]
        )
        moves, squares, breads, ranks, known = regress(
            within + weighted_grams(self.means, counts * kept), directions, usual
        )
        combined = np.column_stack([-moves, np.ones(len(moves))])
        scores = (combined @ self._slopes).reshape(len(moves), size - 1, -1)
        scores += (kept * (combined @ self._means))[:, None] * self._means[:-1]
        variances = np.column_stack([noise, effects, squares / (rows - ranks)])
        return Refits(
            moves, breads, scores, variances, np.where(known & defined[:, None], 1, np.nan)
        )


@dataclass(frozen=True)
class Entities(Solver):
    """Resampling whole entities, where each is one row of scores. Both variances are refitted."""

    panel: Panel
    dependence: Dependence

    failure_cause: ClassVar[str] = (
        "the draw had too few distinct entities to identify the term or the variances"
    )

    @classmethod
    def of(cls, panel: Panel, entities: Clusters) -> "Entities":
        return cls(panel, Dependence.within(replace(entities, codes=np.arange(entities.count))))

    @property
    def n_rows(self) -> int:
        return int(self.panel.sizes.sum())

    @property
    def n_params(self) -> int:
        return len(self.panel.start)

    @property
    def batch_sizes(self) -> tuple[int, int]:
        cells = max(self.panel.means.size, self.panel.within[0].size)
        least = np.clip(2**21 // cells, 1, 8)  # a batch reads every entity's products twice
        size = int(np.clip(2**19 // cells, least, 512))
        return size, size

    @cached_property
    def own(self) -> Refits:
        return self.panel.refit(np.ones((1, self.n_units)), self.panel.to_params)

    def solve(self, counts: Floats, contrasts: Floats | None) -> Solution:
        panel, counts = self.panel, counts.astype(float)
        directions = panel.to_params if contrasts is None else contrasts @ panel.to_params
        with np.errstate(all="ignore"):
            refits = panel.refit(counts, directions)
        errors = refits.known * ((refits.moves - self.own.moves) @ directions.T)
        scores = DenseScores(refits.scores.transpose(0, 2, 1))
        return Solution(errors, directions @ refits.breads, scores, counts)

    @property
    def root(self) -> Floats:
        """Of the clustered covariance."""
        (bread,), scores = self.own.breads, self.in_sample.scores
        meat = self.dependence.meat(scores, self.n_rows, self.n_params)[0]
        return self.panel.to_params @ matrix_root(bread @ meat @ bread)
