"""The default bandwidth of a smoothed quantile fit. docs/quantiles.md gives the reasons."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Floats
from ...numerics import distributions
from ...numerics.losses import EPANECHNIKOV, HOROWITZ


@dataclass(frozen=True)
class Rule:
    title: str
    polynomial: tuple[float, ...]
    constant: float
    rate: float  # smoothing bias is of order h^4 or h^2, and must vanish faster than n^(-1/2)

    def bandwidth(self, residuals: Floats, q: float, n_terms: int) -> float:
        n = len(residuals)
        few_rows = min(
            1 + 17 * n_terms / n, 1.7
        )  # then noise in the density matters more than bias
        return self.constant * few_rows * local_scale(residuals, q, n_terms) * n**-self.rate


RULES = {
    "horowitz": Rule("Horowitz's smoothing", HOROWITZ, 3.0, 1 / 4),
    "convolution": Rule("convolution smoothing", EPANECHNIKOV, 1.8, 1 / 3),
}


def typical_size(residuals: Floats) -> float:
    """A size that neither a few huge residuals nor many tied ones can move."""
    sizes = np.abs(residuals)
    usual = np.quantile(sizes, 0.9)
    return float(np.minimum(sizes, usual).mean() if usual > 1e-11 * sizes.mean() else sizes.mean())


def local_scale(residuals: Floats, q: float, n_terms: int) -> float:
    """The standard deviation of a normal law that is as spread out around its q quantile.

    Where the density is high and changes fast, as near the edge of a skewed law, this is small.
    """
    # An exact fit passes through n_terms rows, which says nothing about the errors.
    free = residuals[np.argsort(np.abs(residuals))[min(n_terms, len(residuals) // 2) :]]
    reach = min(q, 1 - q) / 2
    ends = np.array([q - reach, q + reach])
    scale = np.ptp(np.quantile(free, ends)) / np.ptp(distributions.quantile(ends))
    typical = typical_size(free)
    return float(scale if scale > 1e-6 * typical else typical / 4)  # ties can leave no spread
