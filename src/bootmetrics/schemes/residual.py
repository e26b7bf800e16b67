"""Independent errors for a fixed design: resampled residuals, or normal draws."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._checks import strict_keywords
from .._typing import Floats
from ..engine.batch import Batch
from .base import Scheme, Stream
from .indices import index_stream


@strict_keywords
@dataclass(frozen=True)
class Residual(Scheme):
    """Keep the regressors, and draw errors with replacement from the centred residuals.

    It assumes that errors are independent and have one distribution whatever the regressors.

    Examples
    --------
    >>> bm.ols("invest ~ value", grunfeld).fit().bootstrap(bm.Residual(), rng=1).reps
    9999
    """

    name: ClassVar[str] = "residual"

    def _errors(self, batch: Batch, pool: Floats) -> Stream:
        draw = index_stream(batch, len(pool))
        return lambda n: pool.take(draw(n, batch.size)[:, batch.part])

    def _skewness(self, pool: Floats) -> float:
        return float(np.mean(pool**3) / np.mean(pool**2) ** 1.5)


@strict_keywords
@dataclass(frozen=True)
class Parametric(Scheme):
    """Keep the regressors, and draw from the fitted model: for OLS, normal errors of one variance.

    Examples
    --------
    >>> bm.ols("invest ~ value", grunfeld).fit().bootstrap(bm.Parametric(), rng=1).scheme
    Parametric()
    """

    name: ClassVar[str] = "parametric"

    def _errors(self, batch: Batch, pool: Floats) -> Stream:
        rng, spread = batch.generator(), np.sqrt(np.mean(pool**2))
        return lambda n: rng.normal(scale=spread, size=(n, batch.size))[:, batch.part]

    def _skewness(self, pool: Floats) -> float:
        return 0.0
