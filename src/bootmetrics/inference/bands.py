"""Critical values of a curve's bands, from its t draws (draws, points).

Each function gives one statistic for each draw, to be counted like any other. The t draws are
centred at the fitted curve, so their mean at a point estimates the smoothing bias there.
"""

import numpy as np

from .._typing import Floats


def calibrated_draws(t: Floats, xi: float) -> Floats:
    """Hall and Horowitz's calibration, for every level at once.

    The r-th smallest |t*| at a point is its critical value for one level, and the band takes the
    1 - xi quantile of those over the points.
    """
    complete = ~np.isnan(t).any(axis=1)
    statistics, ranked = np.full(len(t), np.nan), np.sort(np.abs(t[complete]), axis=0)
    statistics[complete] = np.quantile(ranked, 1 - xi, axis=1, method="inverted_cdf")
    return statistics


def uniform_draws(t: Floats) -> Floats:
    """The largest noise plus the largest bias.

    The largest |t*| alone covers too rarely: a fitted curve has lost the sharpness that caused its
    bias, so the estimated bias is too small just where the true one is greatest.
    """
    complete = t[~np.isnan(t).any(axis=1)]
    bias = complete.mean(axis=0) if len(complete) else t[0]
    return np.abs(t - bias).max(axis=1) + np.abs(bias).max()
