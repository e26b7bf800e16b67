"""What an estimator supplies so that it can be refitted on any weights."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._typing import Floats, Ints
from ..data.rows import Clusters
from ..dependence.structure import Dependence
from ..inference.estimate import Estimate
from ..numerics.basis import orthonormal_basis
from ..numerics.scores import IndexScores, Scores
from .linear import LinearFit


@dataclass(frozen=True)
class Solution:
    """A batch of refits. To first order, an error is its loadings times the sum of the scores."""

    errors: Floats  # (b, m): each combination less the sample's own, and NaN where it failed
    loadings: Floats  # (b, m, p)
    scores: Scores
    counts: Floats  # (b, units), of the units whose rows ``scores`` holds


class Solver(ABC):
    """A fit that can be repeated with each row or cluster counted any number of times."""

    dependence: Dependence
    failure_cause: ClassVar[str]

    @abstractmethod
    def solve(self, counts: Floats, contrasts: Floats | None) -> Solution:
        """For each row of counts (b, units), and combinations of the parameters, or each."""

    @property
    @abstractmethod
    def n_rows(self) -> int: ...

    @property
    @abstractmethod
    def batch_sizes(self) -> tuple[int, int]:
        """How many draws share a generator, and how many are refitted together."""

    @property
    def n_params(self) -> int:
        """Those that the small-sample factor counts. With 1, it is G / (G - 1) for G clusters."""
        return 1

    @property
    def clusters(self) -> Clusters | None:
        return self.dependence.clusters

    @property
    def codes(self) -> Ints | None:
        return self.dependence.codes

    @property
    def n_units(self) -> int:
        return self.dependence.n_units(self.n_rows)

    def errors(self, counts: Floats, contrasts: Floats | None) -> Floats:
        """``solve``'s errors alone, which may cost less."""
        return self.solve(counts, contrasts).errors

    @cached_property
    def in_sample(self) -> Solution:
        return self.solve(np.ones((1, self.n_units), np.uint8), None)

    def influence(self, codes: Ints | None = None) -> Floats:
        """Each row's or group's part in each parameter's error: (units, k)."""
        return self.in_sample.scores.sums(codes)[0] @ self.in_sample.loadings[0].T

    def working_regression(self, estimate: Estimate, design_only: bool = False) -> LinearFit:
        """A regression with the fit's own scores and, to first order, its errors.

        With ``design_only`` its errors are those of least squares, so that it shows exactly which
        rows each term rests on.
        """
        scores, loadings = self.in_sample.scores, self.in_sample.loadings[0]
        if not isinstance(scores, IndexScores):
            return regression_by_cell(
                scores, loadings, np.eye(loadings.shape[1]), estimate, self.dependence, self.n_rows
            )
        return regression_with(scores.design, scores.slopes[0], loadings, estimate, self.dependence)


def regression_by_cell(
    scores: Scores,
    loadings: Floats,
    root: Floats,
    estimate: Estimate,
    dependence: Dependence,
    n_rows: int,
) -> LinearFit:
    """With no design to go by, each cell gets its share of the information ``root.T @ root``."""
    cells = np.arange(n_rows) if dependence.cells is None else dependence.cells
    shares = np.sqrt(np.bincount(cells) / len(cells))[:, None]
    x, residuals = np.kron(shares, root), scores.sums(cells)[0] @ np.linalg.inv(root) / shares
    rows = np.unique(cells, return_index=True)[1].repeat(len(root))
    return regression_with(x, residuals.ravel(), loadings, estimate, dependence, rows)


def regression_with(
    x: Floats,
    residuals: Floats,
    loadings: Floats,
    estimate: Estimate,
    dependence: Dependence,
    rows: Ints | None = None,
) -> LinearFit:
    """Its errors are ``loadings @ x.T @ residuals``.

    If it has rows of its own, ``rows`` gives the sample's row that each belongs with.
    """
    basis, ways = orthonormal_basis(x), [dependence.clusters, dependence.second]
    basis = replace(basis, to_params=loadings @ (x.T @ basis.q))
    if rows is not None:
        codes = [None if way is None else way.codes[rows] for way in ways]
        codes[0] = rows if codes[0] is None else codes[0]
        ways = [None if own is None else Clusters(own, np.bincount(own), None) for own in codes]
    names, dropped = estimate.names, estimate.dropped
    return LinearFit(names, dropped, basis, estimate.params, residuals, ways[0], second=ways[1])
