"""Whether the residuals are still correlated: Ljung and Box's test, and the summary's warning."""

from typing import Any

import numpy as np

from ..._checks import whole_number
from ..._errors import InputError
from ..._typing import Floats, Ints
from ...numerics.distributions import wald_tail
from .fit import ArmaFit

_SHORT_LAGS = 10
_SPARE_LAGS = 5  # beyond the terms, which fit about as many autocorrelations
_CYCLES = 3  # of seasonal lags
_UNDATED_PERIOD = 12  # the short lags hold a quarterly or weekly season already
_LEVEL = 0.005  # for each of two tests, so that a right model is warned of once in a hundred


def ljung_box(e: Floats, lags: Ints) -> Floats:
    """(b, lags): the statistics of rows of residuals (b, n), on all lags up to each."""
    n, e = e.shape[1], e - e.mean(axis=1, keepdims=True)
    sums = np.fft.irfft(np.abs(np.fft.rfft(e, 2 * n)) ** 2)[:, : lags.max() + 1]
    squares = (sums[:, 1:] / sums[:, :1]) ** 2 / (n - np.arange(1, lags.max() + 1))
    return n * (n + 2) * squares.cumsum(axis=1)[:, lags - 1]


def lags_to_test(lags: Any, fit: ArmaFit, period: int | None) -> Ints:
    n = len(fit.innovations)
    if lags is None:
        usual = (_SHORT_LAGS,) if period is None else (period, 2 * period)
        return np.unique(np.minimum(np.maximum(usual, fit.problem.lags.size + _SPARE_LAGS), n // 2))
    if not (given := list(lags) if np.iterable(lags) else [lags]):
        raise InputError("lags is empty. Give a number or a list, such as [12, 24].")
    return np.array([whole_number("lags", lag, 1, n - 1) for lag in given])


def correlation_warnings(fit: ArmaFit, period: int | None) -> list[str]:
    """Each autocorrelation has its own standard error, so a changing variance sets off none."""
    e, size = fit.innovations - fit.innovations.mean(), fit.problem.lags.size
    short = np.arange(1, min(max(_SHORT_LAGS, size + _SPARE_LAGS), len(e) // 2) + 1)
    seasonal = (period or _UNDATED_PERIOD) * np.arange(1, _CYCLES + 1)
    for lags, fitted, remedy in (
        (seasonal[seasonal <= len(e) // 2], 0, "Try seasonal terms or a seasonal difference"),
        (short, size, "Try a higher order"),
    ):
        products = (e[lag:] * e[:-lag] for lag in lags)
        sums, squares = np.reshape([(z.sum(), z @ z) for z in products], (-1, 2)).T
        ratios = sums**2 / (squares + 1e-300)
        if len(lags) > fitted and wald_tail(ratios.sum(), len(lags) - fitted) < _LEVEL:
            worst = ratios.argmax()
            if period is None and lags is not short:
                remedy = "Try a higher order, or seasonal terms if the series has seasons"
            return [
                f"The residuals are still correlated ({sums[worst] / (e @ e):.2f} at lag "
                f"{lags[worst]}), so forecasts and intervals rest on a model that does not fit. "
                f"{remedy}; boot.ljung_box() tests a fit."
            ]
    return []
