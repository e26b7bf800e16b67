"""The default bandwidth of a smoothed quantile fit. docs/quantiles.md gives the reasons."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Floats, Ints
from ...numerics import distributions, weighted
from ...numerics.losses import EPANECHNIKOV, HOROWITZ
from ...numerics.scale import spread

_SIGNIFICANT = 1e-3  # the level at which unequal spreads are believed
_UNEQUAL = 2  # the ratio of spreads past which one bandwidth biases the narrowest rows
_AT_EACH_END = 10  # rows whose fitted spreads are too extreme to trust
_MOST_PASSES = 4  # each can find a ratio of ten or more


@dataclass(frozen=True)
class Rule:
    title: str
    polynomial: tuple[float, ...]
    constant: float
    rate: float  # smoothing bias is of order h^4 or h^2, and must vanish faster than n^(-1/2)

    def bandwidth(
        self, residuals: Floats, weights: Floats, q: float, n_terms: int, typical: float
    ) -> float:
        n = weighted.effective_size(weights)
        few_rows = min(1 + 17 * n_terms / n, 1.7)  # then noise in the density outweighs bias
        scale = _local_scale(residuals, weights, q, n_terms)
        if scale <= 1e-6 * typical:  # ties can leave no spread
            scale = typical / 4
        return self.constant * few_rows * scale * n**-self.rate


RULES = {
    "horowitz": Rule("Horowitz's smoothing", HOROWITZ, 3.0, 1 / 4),
    "convolution": Rule("convolution smoothing", EPANECHNIKOV, 1.8, 1 / 3),
}


def typical_size(residuals: Floats, outcomes: Floats) -> float:
    """A size that neither huge residuals nor many tied ones can move."""
    sizes = np.minimum(np.abs(residuals), 30 * spread(outcomes) or np.inf)
    usual = np.quantile(sizes, 0.9)
    return float(np.minimum(sizes, usual).mean() if usual > 1e-11 * sizes.mean() else sizes.mean())


def free_rows(residuals: Floats, n_terms: int) -> Ints:
    """An exact fit passes through n_terms rows, which say nothing about the errors."""
    return np.argsort(np.abs(residuals))[min(n_terms, len(residuals) // 2) :]


def row_scales(design: Floats, residuals: Floats, weights: Floats, rows: Ints) -> Floats:
    """Each row's spread over the median row's, fitted on ``rows``; or ones, if they differ little.

    The fit is a weighted regression of the residuals' log size on the design.
    """
    scales, rows = np.ones(len(design)), rows[free_rows(residuals[rows], design.shape[1])]
    n = weighted.effective_size(weights[rows])
    if n < 2 * _AT_EACH_END + 3 * design.shape[1]:
        return scales
    shares = weights[rows] / weights[rows].sum()
    centred = design - shares @ design[rows]
    regressors = centred[rows] * shares[:, None]
    values, vectors = np.linalg.eigh(regressors.T @ centred[rows])
    varying = values > 1e-9
    rank, whitener = int(varying.sum()), vectors[:, varying] / np.sqrt(values[varying])
    for _ in range(_MOST_PASSES if rank else 0):
        sizes = np.abs(residuals / scales)[rows]
        largest = weighted.quantile(sizes, np.floor(0.99 * (n - 1)) / (n - 1), shares)
        if (
            middle := weighted.quantile(sizes, 0.5, shares)
        ) <= 1e-9 * largest:  # ties leave no spread to fit
            break
        logs = np.log(np.minimum(sizes, largest) + 0.1 * middle)
        effects = logs @ regressors @ whitener
        explained, left = effects @ effects, n - rank - 1
        variance = max(shares @ np.square(logs - shares @ logs) - explained, 1e-300) / left
        fitted = centred @ (whitener @ effects)
        end = (_AT_EACH_END - 1) / (n - 1)
        low, high = weighted.quantile(fitted[rows], [end, 1 - end], shares)
        chance = distributions.wald_tail(explained / variance, rank, left)
        if chance > _SIGNIFICANT or high - low < np.log(_UNEQUAL):
            break
        scales *= np.exp(fitted.clip(low, high))
    return scales / weighted.quantile(scales, 0.5, weights)


def _local_scale(residuals: Floats, weights: Floats, q: float, n_terms: int) -> float:
    """The standard deviation of a normal law that is as spread out around its q quantile.

    Where the density is high and changes fast, as near the edge of a skewed law, this is small.
    """
    reach = min(q, 1 - q) / 2
    ends = np.array([q - reach, q + reach])
    free = free_rows(residuals, n_terms)
    between = np.ptp(weighted.quantile(residuals[free], ends, weights[free]))
    return float(between / np.ptp(distributions.quantile(ends)))
