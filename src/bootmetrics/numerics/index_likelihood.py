"""A likelihood whose rows depend on the parameters through linear indices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats, Ints
from .batched import pairwise_products, unpack
from .families import Family
from .newton import Criterion

_KEPT_CELLS = 2**21


@dataclass(frozen=True)
class IndexLikelihood(Criterion):
    """A point has each design's coefficients in turn, and then one number for each ``scalars``."""

    family: Family
    y: Floats
    designs: tuple[Floats, ...]  # (n, columns)
    scalars: int = 0

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.y)

    @property
    def width(self) -> int:  # type: ignore[override]
        return 1 if len(self.blocks) == 1 else self._spans[-1].stop

    @cached_property
    def blocks(self) -> tuple[Floats, ...]:
        return (*self.designs, *[np.ones((self.n, 1))] * self.scalars)

    @cached_property
    def _spans(self) -> list[slice]:
        ends = np.cumsum([block.shape[1] for block in self.blocks]).tolist()
        return [slice(first, last) for first, last in zip([0, *ends[:-1]], ends, strict=True)]

    def indices(self, points: Floats) -> list[Floats]:
        parts = [points[:, span] for span in self._spans]
        linear = [part @ x.T for part, x in zip(parts, self.designs, strict=False)]
        return [*linear, *parts[len(linear) :]]

    def draw(self, rng: np.random.Generator, point: Floats, count: int) -> Floats:
        return self.family.draw(rng, self.indices(point[None]), count)

    def values(self, points: Floats, responses: Floats | None) -> Floats:
        return self.family.values(self._responses(responses), self.indices(points))

    def derivatives(
        self, points: Floats, weights: Floats, responses: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        slopes, curvatures = self.family.derivatives(
            self._responses(responses), self.indices(points)
        )
        gradients = np.hstack([(weights * s) @ x for s, x in zip(slopes, self.blocks, strict=True)])
        information = np.empty((len(gradients), *gradients.shape[1:] * 2))
        for (i, j), curvature in curvatures.items():
            block = self._gram(i, j, weights * curvature)
            information[:, self._spans[i], self._spans[j]] = block
            information[:, self._spans[j], self._spans[i]] = block.transpose(0, 2, 1)
        return (
            gradients,
            information,
            np.stack(slopes, axis=1) if len(slopes) > 1 else slopes[0][:, None],
        )

    def scores(self, slopes: Floats) -> Floats:
        return np.concatenate([slopes[:, j, :, None] * x for j, x in enumerate(self.blocks)], 2)

    def meats(self, slopes: Floats, counts: Floats, codes: Ints | None) -> Floats:
        if codes is None and len(self.blocks) == 1:
            return self._gram(0, 0, np.square(slopes[:, 0]) * counts)
        return super().meats(slopes, counts, codes)

    def indicators(self, points: Floats, responses: Floats | None) -> Floats:
        """Each row's scores, and then its Hessian plus their outer product: (b, n, k + pairs)."""
        slopes, curvatures = self.family.derivatives(
            self._responses(responses), self.indices(points)
        )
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

    def _gram(self, i: int, j: int, weights: Floats) -> Floats:
        first, second = self.blocks[i], self.blocks[j]
        if first.size * second.shape[1] > _KEPT_CELLS:
            if i == j:
                from .m_estimation import weighted_grams

                return weighted_grams(first, weights)
            return np.array([(first.T * row) @ second for row in weights])
        if (i, j) not in self._kept:
            self._kept[i, j] = self._products(i, j, slice(None))
        sums = weights @ self._kept[i, j]
        return (
            unpack(sums, first.shape[1]) if i == j else sums.reshape(len(sums), first.shape[1], -1)
        )
