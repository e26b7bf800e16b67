"""Heckman's two-step estimator, for the sample or a batch, with a sandwich over both steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..._typing import Floats
from ...dependence.structure import Dependence
from ...fits.newton import NewtonFit
from ...fits.solver import Solution, Solver
from ...inference.estimate import Estimate
from ...numerics import newton
from ...numerics.batched import gram_inverse
from ...numerics.index_likelihood import IndexLikelihood
from ...numerics.mills import mills
from ...numerics.scores import DenseScores, by_unit


@dataclass(frozen=True)
class TwoStep(Solver):
    """A point is the outcome's coefficients, selection's, and then the inverse Mills ratio's."""

    probit: NewtonFit
    x: Floats  # (n, k), finite even where the outcome is not seen
    y: Floats  # NaN there
    to_params: Floats
    dependence: Dependence

    failure_cause: ClassVar[str] = NewtonFit.failure_cause

    @property
    def n_rows(self) -> int:
        return len(self.y)

    @property
    def batch_sizes(self) -> tuple[int, int]:
        size = newton.batch_size(self.n_rows * len(self.to_params), len(self.probit.point))
        return size, size

    @cached_property
    def own(self) -> tuple[Floats, Floats, Any]:
        return self.refit(np.ones((1, self.n_units)), newton.FIT_TOLERANCE)

    @cached_property
    def in_sample(self) -> Solution:
        return self._solution(self.own, np.ones((1, self.n_units)), self.to_params)

    def solve(self, counts: Floats, contrasts: Floats | None) -> Solution:
        directions = self.to_params if contrasts is None else contrasts @ self.to_params
        with np.errstate(all="ignore"):
            return self._solution(self.refit(counts, newton.DRAW_TOLERANCE), counts, directions)

    def _solution(
        self, refits: tuple[Floats, Floats, Any], counts: Floats, directions: Floats
    ) -> Solution:
        points, influence, worked = refits
        errors = np.where(worked[:, None], (points - self.own[0]) @ directions.T, np.nan)
        influence = np.where(worked[:, None, None], influence, 0)
        return Solution(errors, directions[None], DenseScores(influence), counts)

    def refit(self, counts: Floats, tolerance: float) -> tuple[Floats, Floats, Any]:
        """Points, each row's part in their errors (b, n, size), and which draws worked."""
        probit, weights, seen = self.probit, self.probit.by_row(counts), ~np.isnan(self.y)
        assert isinstance(probit.criterion, IndexLikelihood)
        (z,), y = probit.criterion.designs, np.nan_to_num(self.y)
        found = newton.maximise(
            probit.criterion, probit.point, probit.free, weights, None, tolerance
        )
        breads, known = found.breads(probit.free, np.eye(z.shape[1]))
        first = probit.criterion.scores(found.slopes).rows() @ breads
        weights = probit.criterion.weighted(weights)
        ratio, bend = mills(found.points @ z.T)
        terms = np.concatenate(
            [np.broadcast_to(self.x, (len(ratio), *self.x.shape)), ratio[:, :, None]], 2
        )
        terms *= seen[:, None]
        weighted = (terms * weights[:, :, None]).transpose(0, 2, 1) / seen.sum()
        inverses, _, whole = gram_inverse(np.nan_to_num(weighted @ terms), np.eye(terms.shape[2]))
        slopes = inverses @ (weighted @ y)[:, :, None]
        residuals = seen * y - (terms @ slopes)[:, :, 0]
        # How the second step's normal equations move with the first step's coefficients.
        moved = (weighted * (slopes[:, -1] * bend)[:, None]) @ z
        moved[:, -1] -= (weights * residuals * bend) @ z / seen.sum()
        own = terms * probit.criterion.weighted(residuals / seen.sum())[:, :, None]
        second = (own + first @ moved.transpose(0, 2, 1)) @ inverses
        points = np.hstack([slopes[:, :-1, 0], found.points, slopes[:, -1]])
        influence = np.concatenate([second[:, :, :-1], first, second[:, :, -1:]], axis=2)
        return points, influence, known.all(axis=1) & whole.all(axis=1)

    def estimate(self, names: tuple[str, ...], dropped: tuple[str, ...]) -> Estimate:
        ((point,), influence, _), dependence = self.own, self.dependence
        sizes = np.linalg.norm(by_unit(influence, self.codes)[0], axis=0)
        meat = dependence.meat(DenseScores(influence / sizes), self.n_rows, self.n_params)[0]
        root, negative = dependence.roots(meat, self.to_params * sizes)
        name, params = dependence.named("two-step sandwich"), self.to_params @ point
        common = names, params, root, self.to_params * sizes, name, None, dropped
        return Estimate(*common, negative=negative)
