"""A likelihood whose rows depend on the parameters through linear indices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from operator import methodcaller
from typing import Any

import numpy as np

from .._typing import Floats, Ints
from .batched import pack, pairwise_products, unpack
from .families import Derivatives, Family, Law
from .newton import Criterion
from .scores import IndexScores, Scores

_KEPT_CELLS = 2**21  # of products of columns, the most that are stored for a pair of indices
_CACHED_CELLS = 2**15  # draws times rows that are worked on together, in the processor's cache
_PRODUCT_CELLS = 2**19  # and the most products of columns in those rows


@dataclass(frozen=True)
class IndexLikelihood(Criterion):
    """A point has each design's coefficients in turn, and then one number for each ``scalars``."""

    family: Family
    y: Floats
    designs: tuple[Floats, ...]  # (n, columns)
    scalars: int = 0
    offset: Floats | None = None  # (n,), added to the first index
    weights: Floats | None = None  # (n,), on each row's term and so on its score

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.y)

    @property
    def width(self) -> int:  # type: ignore[override]
        return 1 if len(self.blocks) == 1 else self._spans[-1].stop

    @cached_property
    def blocks(self) -> tuple[Floats, ...]:
        return (*self.designs, *[np.ones((self.n, 1), self.designs[0].dtype)] * self.scalars)

    @cached_property
    def _spans(self) -> list[slice]:
        ends = np.cumsum([block.shape[1] for block in self.blocks]).tolist()
        return [slice(first, last) for first, last in zip([0, *ends[:-1]], ends, strict=True)]

    @cached_property
    def single(self) -> "IndexLikelihood":
        with np.errstate(over="ignore"):
            return self.converted(methodcaller("astype", np.float32))

    def converted(self, convert: Callable[[Floats], Floats]) -> "IndexLikelihood":
        """With ``convert`` applied to whatever it holds for each row."""
        designs = tuple(map(convert, self.designs))
        optional = (a if a is None else convert(a) for a in (self.offset, self.weights))
        return IndexLikelihood(self.family, convert(self.y), designs, self.scalars, *optional)

    def indices(self, points: Floats, rows: slice = slice(None)) -> list[Floats]:
        parts = [points[:, span] for span in self._spans]
        linear = [part @ x[rows].T for part, x in zip(parts, self.designs, strict=False)]
        if self.offset is not None:
            linear[0] += self.offset[rows]
        return [*linear, *parts[len(linear) :]]

    def weighted(self, terms: Floats, rows: slice = slice(None)) -> Floats:
        return terms if self.weights is None else terms * self.weights[rows]

    def by_index(
        self, points: Floats, responses: Floats | None = None, rows: slice = slice(None)
    ) -> Derivatives:
        """The rows' weighted slopes and curvatures."""
        y = self._responses(responses)[:, rows]
        slopes, curvatures = self.family.derivatives(y, self.indices(points, rows))
        curvatures = {pair: self.weighted(part, rows) for pair, part in curvatures.items()}
        return [self.weighted(slope, rows) for slope in slopes], curvatures

    def information(self, point: Floats) -> Floats | None:
        """Each row's expected curvature (n,), where the family gives one."""
        expected = self.family.information(self.indices(point[None]))
        return None if expected is None else self.weighted(expected[0])

    def draw(self, rng: np.random.Generator, point: Floats, count: int) -> Floats:
        assert isinstance(self.family, Law)
        return self.family.draw(rng, self.indices(point[None]), count)

    def values(self, points: Floats, responses: Floats | None) -> Floats:
        return self.weighted(self.family.values(self._responses(responses), self.indices(points)))

    def derivatives(
        self, points: Floats, weights: Floats, responses: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        count = max(len(points), len(self._responses(responses)))
        count = max(count, len(weights)) if self.family.limits_index else count
        slopes = np.empty((count, len(self.blocks), self.n))
        return (*self.sums(points, weights, responses, slopes), slopes)

    def sums(
        self, points: Floats, weights: Floats, responses: Floats | None, out: Floats | None = None
    ) -> tuple[Floats, Floats]:
        y = self._responses(responses)
        count, size = max(len(points), len(weights), len(y)), points.shape[1]
        gradients, grams = np.zeros((count, size)), dict[tuple[int, int], Any]()
        for rows in self._runs(count):
            own, (slopes, curvatures) = weights[:, rows], self.by_index(points, y, rows)
            if self.family.limits_index:  # a row that was not drawn sets no limit
                slopes = [np.where(own, slope, 0) for slope in slopes]
                curvatures = {pair: np.where(own, part, 0) for pair, part in curvatures.items()}
            for j, slope in enumerate(slopes):
                gradients[:, self._spans[j]] += (own * slope) @ self.blocks[j][rows]
                if out is not None:
                    out[:, j, rows] = slope
            for pair, curvature in curvatures.items():
                grams[pair] = grams.get(pair, 0) + self._gram(*pair, rows, own * curvature)
        return gradients, self._joined(grams)

    def scores(self, slopes: Floats) -> Scores:
        return _Scores(self, slopes)

    def squares(self, slopes: Floats, counts: Floats) -> Floats:
        """The outer products of the rows' scores, each as often as it was drawn."""
        grams = dict[tuple[int, int], Any]()
        for rows in self._runs(max(len(slopes), len(counts))):
            for i, j in combinations_with_replacement(range(len(self.blocks)), 2):
                weights = slopes[:, i, rows] * slopes[:, j, rows] * counts[:, rows]
                grams[i, j] = grams.get((i, j), 0) + self._gram(i, j, rows, weights)
        return self._joined(grams)

    def indicators(self, points: Floats, responses: Floats | None) -> Floats:
        """Each row's scores, and then its Hessian plus their outer product: (b, n, k + pairs)."""
        slopes, curvatures = self.by_index(points, responses)
        parts = [s[:, :, None] * x for s, x in zip(slopes, self.blocks, strict=True)]
        for (i, j), curvature in curvatures.items():
            gaps = slopes[i] * slopes[j] - curvature
            parts.append(gaps[:, :, None] * self._products(i, j, slice(None)))
        return np.concatenate(parts, axis=2)

    def _responses(self, responses: Floats | None) -> Floats:
        return self.y[None] if responses is None else responses

    def _products(self, i: int, j: int, rows: slice) -> Floats:
        first, second = self.blocks[i][rows], self.blocks[j][rows]
        if i == j:
            return pairwise_products(first)
        return (first[:, :, None] * second[:, None]).reshape(len(first), -1)

    @cached_property
    def _kept(self) -> dict[tuple[int, int], Floats]:
        return {}

    @property
    def _widest(self) -> int:
        return max(x.shape[1] for x in self.designs)

    def _by_products(self, count: int) -> bool:
        """Whether so many draws repay forming the products of columns anew."""
        return count >= 4 and self._widest <= 64

    def _runs(self, count: int) -> list[slice]:
        step = max(_CACHED_CELLS // count, 1)
        if self._by_products(count):
            step = min(step, _PRODUCT_CELLS // self._widest**2)
        step = -(-self.n // -(-self.n // step))  # of equal lengths
        return [slice(first, first + step) for first in range(0, self.n, step)]

    def _gram(self, i: int, j: int, rows: slice, weights: Floats) -> Floats:
        """Each draw's weighted sums of ``_products`` over these rows."""
        first, second = self.blocks[i], self.blocks[j]
        if first.size * second.shape[1] <= _KEPT_CELLS:
            if (i, j) not in self._kept:
                self._kept[i, j] = self._products(i, j, slice(None))
            return weights @ self._kept[i, j][rows]
        if self._by_products(len(weights)):
            return weights @ self._products(i, j, rows)
        left = np.ascontiguousarray(first[rows].T)
        grams = np.array([(left * row) @ second[rows] for row in weights])
        return pack(grams) if i == j else grams.reshape(len(grams), -1)

    def _joined(self, grams: dict[tuple[int, int], Floats]) -> Floats:
        """The symmetric matrices (b, k, k) with these blocks."""
        whole = np.empty((len(grams[0, 0]), *[self._spans[-1].stop] * 2))
        for (i, j), sums in grams.items():
            size = self.blocks[i].shape[1]
            block = unpack(sums, size) if i == j else sums.reshape(len(sums), size, -1)
            whole[:, self._spans[i], self._spans[j]] = block
            whole[:, self._spans[j], self._spans[i]] = block.transpose(0, 2, 1)
        return whole


@dataclass(frozen=True)
class _Scores(Scores):
    likelihood: IndexLikelihood
    slopes: Floats  # (b, indices, n)

    def rows(self) -> Floats:
        return self.sums(None)

    def sums(self, codes: Ints | None) -> Floats:
        blocks = enumerate(self.likelihood.blocks)
        return np.concatenate([IndexScores(x, self.slopes[:, j]).sums(codes) for j, x in blocks], 2)

    def squares(self, counts: Floats | None) -> Floats:
        once = np.ones((1, self.likelihood.n))
        return self.likelihood.squares(self.slopes, once if counts is None else counts)
