"""The pairs bootstrap of a quantile fit: percentile intervals, widened where few rows count."""

import numpy as np

from ..._errors import listed
from ..._typing import Floats
from ...inference.estimate import Estimate
from ...inference.resampler import Traits
from ...models.smoothed import SmoothedResampler
from ...numerics.weighted import effective_size
from ...schemes import Block, Picking
from .fit import QuantileFit

# Effective rows beyond the quantile. The rows "lad" of the real populations measure all three.
_ENOUGH = 10  # with this many, a percentile interval holds its level
_WIDEST = 1.6  # the factor for a single one
_TOO_FEW = {0.1: 5, 0.25: 2}  # by the share of rows beyond: no widening makes up for fewer

_NARROWING = {0.025: 1, 0.06: 0.9}  # by terms over rows; measured by "A4" and "LAD controls"
# Blocks spread the draws as a Bartlett variance would. For a length of b n rows, Kiefer and
# Vogelsang's 5% critical value is about 1.96 (1 + 1.5 b). The rows "LAD HAC" measure it.
_FIXED_B = 1.5


class QuantileResampler(SmoothedResampler):
    fit: QuantileFit
    traits = Traits(default="percentile")

    def __init__(self, fit: QuantileFit, estimate: Estimate, scheme: Picking) -> None:
        super().__init__(fit, estimate, scheme)
        self.tail = min(fit.objective.q, 1 - fit.objective.q)
        self.reason = (
            "A quantile's standard error rests on a density, too noisy to divide by, so "
            f"percentiles of resampled {self.units} give "
            "steadier and shorter intervals than the bootstrap-t (kind='symmetric'), though they "
            "are accurate only to first order."
        )
        names = np.array(estimate.names, dtype=object)
        beyond = self.tail * fit.effective_rows(np.eye(len(names)))
        fewest = np.interp(self.tail, list(_TOO_FEW), list(_TOO_FEW.values()))
        if (thin := (beyond < fewest) & ~np.isnan(estimate.se)).any():
            self.warnings += (
                f"Intervals for {listed(names[thin])} may cover too rarely: the rows that carry "
                f"the estimate are worth as few as {beyond[thin].min():.2g} equal rows beyond the "
                f"{fit.objective.q:g} quantile. Take logs of any skewed regressors, merge any rare "
                f"categories, or use more rows{' or a more central quantile' * (self.tail < 0.5)}.",
            )

    def widening(self, contrasts: Floats) -> Floats:
        """A quantile's law is wider than its draws show with few rows beyond it, or few blocks.

        It is narrower with few rows for each term, since repeating rows makes the loss rougher.
        """
        n, k = effective_size(self.fit.objective.weights), len(self.fit.point)
        rough = np.interp(k / n, list(_NARROWING), list(_NARROWING.values()))
        count = self.tail * self.fit.effective_rows(contrasts)
        if self.fit.codes is not None:  # clusters fall on either side, as rows do of a median
            count = np.minimum(count, self.fit.effective_rows(contrasts, self.fit.codes) / 2)
        shortfall = (_ENOUGH / count.clip(1, _ENOUGH) - 1) / (_ENOUGH - 1)
        b = self.scheme._size / self.fit.n_rows if isinstance(self.scheme, Block) else 0
        return rough * (1 + (_WIDEST - 1) * shortfall) * (1 + _FIXED_B * b)
