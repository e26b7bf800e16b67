"""A minimised smoothed objective, with a sandwich covariance and refits on any weights."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from .._errors import counted, warn
from .._typing import Floats, Ints, Mask
from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..inference.estimate import Estimate
from ..numerics.basis import orthonormal_basis
from ..numerics.scores import IndexScores
from ..numerics.weighted import effective_size
from .linear import LinearFit
from .solver import Solution, Solver, regression_with

_FEWEST_ROWS_PER_TERM = 3


class Objective(Protocol):
    @property
    def design(self) -> Floats: ...

    def widened(self, factor: float) -> Self: ...

    def inside(self, point: Floats) -> Floats:
        """The weights of the rows within the bandwidth."""


@dataclass(frozen=True)
class Linearised:
    """A batch of estimates, whose errors are about ``bread @ design.T @ (weights * slopes)``."""

    estimates: Floats  # (b, k)
    breads: Floats  # (b, k, columns of the design)
    slopes: Floats  # (b, n)
    identified: Mask  # (b, m), for the directions asked about


@dataclass(frozen=True)
class SmoothedFit(Solver):
    """A minimised objective. The parameters are ``offset + to_params @ estimate``."""

    objective: Objective
    point: Floats
    converged: bool
    offset: Floats
    to_params: Floats
    dependence: Dependence
    remedy: str = "Try a wider bandwidth or fewer terms."  # if it did not converge
    centre: Floats | None = field(default=None, kw_only=True)  # the estimate, before any widening

    failure_cause: ClassVar[str] = (
        "the search did not converge, or the draw had too few rows within the bandwidth to "
        "identify the term"
    )

    @abstractmethod
    def linearised(self, points: Floats, weights: Floats, directions: Floats) -> Linearised:
        """From minimisers, and the weights (b, n) that they are for."""

    @abstractmethod
    def minima(self, weights: Ints) -> tuple[Floats, Mask]:
        """Each draw's minimiser, and whether its search converged."""

    def estimates(self, weights: Ints, directions: Floats) -> tuple[Floats, Mask]:
        """Each draw's estimate and the directions in which it is usable, which may cost less."""
        points, converged = self.minima(weights)
        refits = self.linearised(points, weights, directions)
        return refits.estimates, refits.identified & converged[:, None]

    @property
    def n_rows(self) -> int:
        return len(self.objective.design)

    @property
    def batch_sizes(self) -> tuple[int, int]:
        n, k = self.objective.design.shape
        size = int(np.clip(min(2**17 // n, 2**19 // k**2), 1, 100))
        return size, size

    def widened(self, factor: float) -> Self:
        if factor == 1:
            return self
        return replace(self, objective=self.objective.widened(factor), centre=self._centre)

    def under(self, dependence: Dependence) -> Self:
        """The same fit with another covariance, whose lags it chooses if they are not given."""
        if dependence.ordered:
            dependence = dependence.with_lags(np.nan_to_num(self.influence()))
        return replace(self, dependence=dependence)

    @property
    def _centre(self) -> Floats:
        return self.own.estimates[0] if self.centre is None else self.centre

    def solve(self, counts: Any, contrasts: Floats | None) -> Solution:
        directions = self.to_params if contrasts is None else contrasts @ self.to_params
        points, converged = self.minima(weights := self.dependence.by_row(counts))
        refits = self.linearised(points, weights, directions)
        return self._solution(refits, converged[:, None], counts, directions)

    def errors(self, counts: Any, contrasts: Floats | None) -> Floats:
        directions = self.to_params if contrasts is None else contrasts @ self.to_params
        estimates, usable = self.estimates(self.dependence.by_row(counts), directions)
        return np.where(usable, (estimates - self._centre) @ directions.T, np.nan)

    def _solution(self, refits: Linearised, ok: Any, counts: Any, directions: Floats) -> Solution:
        errors = (refits.estimates - self._centre) @ directions.T
        errors = np.where(refits.identified & ok, errors, np.nan)
        scores = IndexScores(self.objective.design, refits.slopes)
        return Solution(errors, directions @ refits.breads, scores, counts)

    @cached_property
    def in_sample(self) -> Solution:
        return self._solution(self.own, True, np.ones((1, self.n_units)), self.to_params)

    def working_regression(self, estimate: Estimate, design_only: bool = False) -> LinearFit:
        if not design_only:
            return super().working_regression(estimate)
        x = self.objective.design[:, -self.to_params.shape[1] :]
        inverse = orthonormal_basis(x).to_params
        loadings = self.to_params @ inverse @ inverse.T
        return regression_with(x, self.own.slopes[0], loadings, estimate, self.dependence)

    @cached_property
    def own(self) -> Linearised:
        weights = np.ones((1, len(self.objective.design)))
        return self.linearised(self.point[None], weights, self.to_params)

    @property
    def _roots(self) -> tuple[Floats, Floats | None]:
        meat = self.dependence.meat(self.in_sample.scores, self.n_rows, self.n_params)
        return self.dependence.roots(meat[0], self.own.breads[0])

    @property
    def root(self) -> Floats:
        """Of the estimate's covariance."""
        return self._roots[0]

    def estimate(self, sample: Sample) -> Estimate:
        root, negative = self._roots
        free = np.abs(self.to_params).sum(axis=1) > 0
        return Estimate(
            sample.names,
            self.offset + self.to_params @ self.own.estimates[0],
            self.to_params @ root * self.own.identified.T,
            self.to_params * np.linalg.norm(root),
            self.dependence.named("sandwich"),
            negative=None if negative is None else self.to_params @ negative,
            dropped=sample.dropped_names,
            fixed=tuple(
                name for name, is_free in zip(sample.names, free, strict=True) if not is_free
            ),
        )

    def warnings(self) -> list[str]:
        warnings = []
        if not self.converged:
            warnings.append(
                f"The fit did not converge, so its estimates are unreliable. {self.remedy}"
            )
        inside = round(effective_size(self.objective.inside(self.point)))
        free = self.to_params.shape[1]
        if inside < _FEWEST_ROWS_PER_TERM * free:
            warnings.append(
                f"Few rows lie within the bandwidth ({inside}, for {counted(free, 'term')}), so "
                "standard errors and intervals are unreliable. Widen it, or use fewer terms."
            )
        return [warn(warning) for warning in warnings]
