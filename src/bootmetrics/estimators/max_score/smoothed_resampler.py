"""The pairs bootstrap of an undersmoothed score with many terms: narrowed percentile intervals.

The score then has many hills. The estimate sits on one by chance, while the draws spread over all
of them, around a point nearer the truth. So their percentiles span more than the error, and the
bootstrap-t, which mirrors them about the estimate, spans more still.
"""

import numpy as np

from ..._typing import Floats
from ...inference.estimate import Estimate
from ...inference.resampler import Traits
from ...models.smoothed import SmoothedResampler
from ...schemes import Picking
from .smoothed_search import SmoothedScoreFit

# The rows "score" of the real populations measure these.
_MANY_TERMS = 3  # free ones; with fewer, the bootstrap-t holds its level
_ROUGH_ENOUGH = 0.45  # below it the bootstrap-t is as short, and bears smoothing bias better
_TOO_ROUGH = 2.5  # draws then share no hill with the estimate, and no interval held its level
_NARROWEST = 0.8
_SMOOTH, _ROUGH = 0.2, 0.75  # roughness at which the factor would be 1, and is at its least


def has_many_hills(fit: SmoothedScoreFit) -> bool:
    return len(fit.point) > _MANY_TERMS and fit.roughness > _ROUGH_ENOUGH


class NarrowedResampler(SmoothedResampler):
    fit: SmoothedScoreFit
    traits = Traits(default="percentile")

    def __init__(self, fit: SmoothedScoreFit, estimate: Estimate, scheme: Picking) -> None:
        super().__init__(fit, estimate, scheme)
        self.factor = float(np.interp(fit.roughness, [_SMOOTH, _ROUGH], [1, _NARROWEST]))
        self.reason = (
            "With several terms the score has many local maxima, and the bootstrap-t "
            "(kind='symmetric') gives intervals that are too long. Percentiles of resampled "
            f"{self.units} are steadier. They are taken "
            f"nearer the middle, at {self.factor:.2f} times the usual normal score: a factor set "
            "by simulation."
        )
        if fit.roughness > _TOO_ROUGH:
            self.warnings += (
                "The score is so flat that its maxima in resamples lie far apart, and intervals "
                "may cover too rarely. Few rows have a chance near one half, as when one choice "
                "is rare. Use fewer terms, or a probit.",
            )

    def widening(self, contrasts: Floats) -> Floats:
        return np.full(len(contrasts), self.factor)
