"""Both stages of the adaptive lasso, for the sample or a batch."""

from dataclasses import dataclass

import numpy as np

from ..._stopping import interruptible
from ..._typing import Floats, Mask
from .design import LassoDesign

_LEFT_OUT = 1e300  # a threshold; see numerics.compiled.lasso


@dataclass(frozen=True)
class Solutions:
    """Points (b, p) in the design's coordinates."""

    initial: Floats
    final: Floats
    refitted: Floats  # least squares on the terms that ``final`` selects
    solved: Mask


@dataclass(frozen=True)
class Stages:
    design: LassoDesign
    penalty: float
    initial_penalty: float
    whitening: Floats | None  # times its transpose, the inverse Gram matrix; for OLS alone

    def solve(self, correlations: Floats, near: Solutions | None = None) -> Solutions:
        """From ``responses @ columns.T``, starting both at the final solution of ``near``."""
        from ...numerics.compiled import lasso

        columns, gram = self.design.columns, self.design.gram
        initial, solved = self.first(correlations, None if near is None else near.final[0])
        thresholds = np.full(initial.shape, _LEFT_OUT)
        np.divide(self.penalty / 2, np.abs(initial), out=thresholds, where=initial != 0)
        start = np.zeros(len(columns)) if near is None else near.final[0]
        final, finished = interruptible(lasso.lasso, columns, gram, correlations, thresholds, start)
        refitted = interruptible(lasso.least_squares_on_support, columns, gram, final, correlations)
        return Solutions(initial, final, refitted, solved & finished)

    def first(self, correlations: Floats, start: Floats | None) -> tuple[Floats, Mask]:
        from ...numerics.compiled.lasso import lasso

        if self.whitening is not None:
            return correlations @ self.whitening @ self.whitening.T, np.ones(
                len(correlations), bool
            )
        p, n = self.design.columns.shape
        thresholds = np.full(correlations.shape, self.initial_penalty / (2 * np.sqrt(n)))
        start = np.zeros(p) if start is None else start
        return interruptible(
            lasso, self.design.columns, self.design.gram, correlations, thresholds, start
        )
