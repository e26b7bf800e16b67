"""The standard errors of statsmodels' quantile regression, with one density for all rows."""

from collections.abc import Callable

import numpy as np

from ..._typing import Floats
from ...numerics import distributions
from ...numerics.check_loss import CheckLoss
from ...numerics.covariance import matrix_root

_Z = 1.959963984540054  # two of the rules aim at a 95% interval

KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "epa": lambda v: 0.75 * (1 - v * v).clip(0),
    "biw": lambda v: 15 / 16 * (1 - v * v).clip(0) ** 2,
    "cos": lambda v: 1 + np.cos(2 * np.pi * v.clip(-0.5, 0.5)),
    "gau": distributions.density,
    "par": lambda v: 8 / 3 * ((1 - abs(v)).clip(0) ** 3 - 4 * (0.5 - abs(v)).clip(0) ** 3),
}
# Half-widths in probability, from n, q, and the normal law's q quantile z.
BANDWIDTHS: dict[str, Callable[[int, float, float], float]] = {
    "hsheather": lambda n, q, z: (1.5 * (_Z * _normal(z)) ** 2 / (2 * z * z + 1) / n) ** (1 / 3),
    "bofinger": lambda n, q, z: (4.5 * _normal(2 * z) ** 4 / (2 * z * z + 1) ** 2 / n) ** (1 / 5),
    "chamberlain": lambda n, q, z: _Z * (q * (1 - q) / n) ** (1 / 2),
}


def bandwidth(y: Floats, residuals: Floats, q: float, rule: str) -> float:
    """In the outcome's units; NaN if the rule reaches past either end of the law."""
    reach = BANDWIDTHS[rule](len(y), q, float(distributions.quantile(q)))
    if reach >= min(q, 1 - q):
        return np.nan
    scale = min(y.std(), np.ptp(np.quantile(residuals, [0.25, 0.75])) / 1.34)
    return float(scale * np.ptp(distributions.quantile(np.array([q - reach, q + reach]))))


def score_root(loss: CheckLoss, vcov: str) -> Floats:
    """A root of the covariance of the mean score, in a design whose mean square is the identity."""
    x, q, (n, k) = loss.design, loss.q, loss.design.shape
    if vcov == "iid":
        return np.sqrt(q * (1 - q) / n) * np.eye(k)
    # statsmodels' iterations leave a row on the plane on the side of the slope that balances it.
    slopes, on = q - (loss.target < 0), loss.target == 0
    slopes[on] = np.linalg.lstsq(x[on].T, -slopes[~on] @ x[~on])[0]
    return matrix_root((x.T * np.where(slopes > 0, q, 1 - q) ** 2) @ x) / n


def _normal(z: float) -> float:
    return float(np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
