"""The automatic order: differences by tests, since likelihoods cannot compare them; then BIC."""

import itertools
from dataclasses import replace

import numpy as np

from ..._stopping import checkpoint
from ..._typing import Floats
from .fit import ON_CIRCLE, Problem
from .lags import MA, Lags
from .levels import Levels
from .order import Order, fewest_rows, is_allowed

_LARGEST_SEARCHED = (3, 3, 2, 2)  # for each factor
_MOST_SEASONAL_TERMS = 2
_PATIENCE = 2  # terms beyond the best model, after which a seasonal search stops
_MOST_DIFFERENCES = 2  # of both kinds together
_STRONG_SEASONS = 0.64  # the share of the detrended variance; the threshold of R's auto.arima
_KPSS = 0.463  # the 5% point
_FEWEST_CYCLES = 3  # with fewer, any series looks seasonal
_FEWEST_TESTED = 12  # rows


def with_differences(order: Order, levels: Levels) -> Order:
    """Seasonal if the seasons are strong; then ordinary ones while KPSS rejects at 5%."""
    most = min(levels.powers, default=_MOST_DIFFERENCES)  # more would remove the trend

    def errors(trial: Order) -> Floats | None:
        """Those of least squares, if another difference is possible."""
        sample = replace(levels, differences=trial.differences).differenced
        if len(trial.differences.lags) >= most or len(sample.endog) < _FEWEST_TESTED:
            return None
        design = np.column_stack([np.ones(len(sample.endog)), sample.exog])
        design /= np.abs(design).max(axis=0) + 1e-300
        left = sample.endog - design @ np.linalg.lstsq(design, sample.endog)[0]
        return left / left.std() if left.std() > 1e-12 * np.abs(sample.endog).max() else None

    if order.seasonal_d is None:
        u = errors(order)
        order = replace(order, seasonal_d=int(u is not None and _has_seasons(u, order.period)))
    if order.d is None:
        order = replace(order, d=0)
        while (u := errors(order)) is not None and _wanders(u):
            order = replace(order, d=(order.d or 0) + 1)
    return order


def _has_seasons(u: Floats, period: int) -> bool:
    from statsmodels.tsa.seasonal import STL

    if len(u) < _FEWEST_CYCLES * period:
        return False
    parts = STL(u, period, seasonal=11, seasonal_deg=0).fit()
    return bool(parts.resid.var() < (1 - _STRONG_SEASONS) * (parts.resid + parts.seasonal).var())


def _wanders(u: Floats) -> bool:
    """KPSS's test of a centred series. statsmodels' takes a second to import, and is changing."""
    n, lags = len(u), int(3 * np.sqrt(len(u)) / 13)
    bartlett = sum(2 * (1 - j / (lags + 1)) * (u[j:] @ u[:-j]) for j in range(1, lags + 1))
    return bool(np.sum(u.cumsum() ** 2) > _KPSS * n * (u @ u + bartlett))


def by_bic(y: Floats, x: Floats, order: Order) -> tuple[Lags, tuple[Floats, ...]]:
    """The lags, and their fit. One on the region's edge is often spurious, so must win clearly."""
    choices = [
        [tuple(range(1, size + 1)) for size in range(most + 1)] if own is None else [own]
        for own, most in zip(order.factors, _LARGEST_SEARCHED, strict=True)
    ]
    best: tuple[float, Lags, tuple[Floats, ...]] = (np.inf, order.lags, ())
    given_seasonal = sum(map(len, order.lags.factors[2:]))
    candidates = (Lags(factors, order.period) for factors in itertools.product(*choices))
    for lags in sorted(candidates, key=lambda lags: lags.size):
        if order.period and lags.size > best[1].size + _PATIENCE:
            break
        room = 1 if lags.size <= max(order.lags.size, 1) else 2
        if (
            len(y) < room * fewest_rows(len(x), lags)
            or sum(map(len, lags.factors[2:])) > max(_MOST_SEASONAL_TERMS, given_seasonal)
            or not is_allowed(lags)
        ):
            continue
        checkpoint()
        fit = Problem(y, x, lags, True).solved()
        criterion = fit.criterion + 6 * (fit.problem.moduli(fit.point)[MA] > ON_CIRCLE)
        if criterion < best[0] and fit.converged:
            best = (criterion, lags, (fit.point,))
    return best[1:]
