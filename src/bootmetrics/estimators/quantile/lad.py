"""Smoothed least absolute deviations, at any quantile."""

import numpy as np

from ..._checks import strict_keywords
from ...numerics.check_loss import CheckLoss
from ...numerics.losses import Search
from ...numerics.weighted import effective_size
from .base import SmoothedQuantileModel, convex_stages

_ROWS_FOR_ONE_MINIMUM = 30  # in the window, for each term; with fewer, draws get a second start


@strict_keywords
class SmoothedLAD(SmoothedQuantileModel):
    """Quantile regression with the kink of its loss smoothed, so that the bootstrap refines it.

    It minimises the sum of ``u * (q - 1 + K(u / h))`` over residuals ``u``, where ``K`` is the
    integral of a fourth-order kernel on [-1, 1] and ``h`` is the bandwidth.

    Parameters
    ----------
    endog : array-like, shape (n,)
    exog : array-like, shape (n, k)
        No constant is added.

    References
    ----------
    Horowitz, "Bootstrap Methods in Econometrics", section 4.1.

    Examples
    --------
    >>> res = bm.SmoothedLAD(engel["foodexp"], engel[["income"]].assign(const=1)).fit()
    >>> round(float(res.params["income"]), 1)
    0.6
    """

    _title = "Smoothed LAD"

    def _searches(self, objective: CheckLoss) -> tuple[Search, Search]:
        k, width = objective.design.shape[1], objective.smoothing.width
        inside = effective_size(objective.inside(np.zeros(k)))
        staged = int(inside < _ROWS_FOR_ONE_MINIMUM * k or width < 0.5)
        stages = convex_stages(width)
        for_sample = Search(np.zeros((1, k)), 1, staged, stages)
        return for_sample, Search(np.empty((0, k)), 1, staged, stages)
