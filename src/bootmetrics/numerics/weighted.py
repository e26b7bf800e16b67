"""Summaries of rows that carry sampling weights. Equal weights give the usual ones exactly."""

from typing import Any

import numpy as np

from .._typing import Floats


def normalised(weights: Floats | None, n: int) -> Floats:
    """Weights of mean 1."""
    if weights is None:
        return np.ones(n)
    weights = weights / weights.max()
    return weights / weights.mean()


def effective_size(weights: Floats) -> float:
    """Kish's: the number of equal rows whose mean is as precise."""
    return float(weights.sum() ** 2 / (weights @ weights)) if len(weights) else 0.0


def quantile(values: Floats, levels: Any, weights: Floats) -> Any:
    """Interpolated between the middles of the values' weights, from the least to the greatest."""
    if not np.ptp(weights):
        return np.quantile(values, levels)
    order = np.lexsort((weights, values))
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(middles[0] + np.multiply(levels, np.ptp(middles)), middles, values[order])
