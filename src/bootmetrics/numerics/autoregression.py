"""Scalar and vector autoregressions for the sieve, on centred series (n, k)."""

import numpy as np

from .._typing import Floats
from .starts import search_generator

LARGEST_ROOT = 0.995
_ROWS_AT_ONCE = 2048


def lagged(series: Floats, order: int, first: int | None = None) -> Floats:
    """The lags of rows ``first`` onward, latest first. Leading axes are kept."""
    first, n = order if first is None else first, series.shape[-2]
    parts = [series[..., first - lag : n - lag, :] for lag in range(1, order + 1)]
    return np.concatenate(parts, axis=-1) if order else series[..., first:, :0]


def order_by_aic(series: Floats, least: int, most: int) -> int:
    """With Hurvich and Tsai's correction, and every order scored on the same rows."""
    later, k = series[most:] - series[most:].mean(axis=0), series.shape[1]
    n, products, sums = len(later), np.zeros((most * k, (most + 1) * k)), np.zeros(most * k)
    for first in range(0, n, _ROWS_AT_ONCE):
        lags = lagged(series[first : first + _ROWS_AT_ONCE + most], most)
        products += np.hstack([lags.T @ lags, lags.T @ later[first : first + _ROWS_AT_ONCE]])
        sums += lags.sum(axis=0)
    gram = products[:, :-k] - np.outer(sums, sums / n)
    ridge = 1e-11 * np.diag(products).max() * np.eye(most * k)  # for lags that are collinear
    coordinates = np.linalg.solve(np.linalg.cholesky(gram + ridge), products[:, -k:])
    total, criteria = later.T @ later, []
    for order in range(least, most + 1):
        explained = coordinates[: order * k]
        left = (total - explained.T @ explained) / n + 1e-10 * np.eye(k)
        size = order * k + 1
        criteria.append(np.linalg.slogdet(left)[1] + k * (n + size) / (n - size - k - 1))
    return least + int(np.argmin(criteria))


def least_squares(series: Floats, order: int) -> Floats:
    """Coefficients (..., order * k, k), with an intercept that is not returned."""
    lags = lagged(series, order)
    lags = lags - lags.mean(axis=-2, keepdims=True)
    across = np.swapaxes(lags, -1, -2)
    return np.linalg.pinv(across @ lags, 1e-11, hermitian=True) @ (across @ series[..., order:, :])


def largest_root(coefficients: Floats) -> float:
    size, k = coefficients.shape
    companion = np.eye(size, k=-k)
    companion[:k] = coefficients.T[: size and k]
    return float(np.abs(np.linalg.eigvals(companion)).max(initial=0))


def burn_in(root: float) -> int:
    """Steps in which the start's effect falls a thousandfold."""
    return 10 + int(np.log(1e-3) / np.log(np.clip(root, 1e-3, LARGEST_ROOT)))


def simulate(coefficients: Floats, innovations: Floats) -> Floats:
    """In place, from zero: (b, n, k)."""
    from .compiled.series import autoregress

    k = innovations.shape[2]
    autoregress(np.ascontiguousarray(coefficients).reshape(-1, k, k), innovations)
    return innovations


def innovations_of(series: Floats, coefficients: Floats) -> Floats:
    order = len(coefficients) // series.shape[1]
    residuals = series[order:] - lagged(series, order) @ coefficients
    spare = len(residuals) - len(coefficients) - 1
    return (residuals - residuals.mean(axis=0)) * np.sqrt(len(residuals) / spare)


def stationary(coefficients: Floats) -> Floats:
    """With every root shrunk alike, if the largest is too near one."""
    k = coefficients.shape[1]
    ratio = min(LARGEST_ROOT / max(largest_root(coefficients), 1e-9), 1)
    return coefficients * ratio ** (1 + np.arange(len(coefficients)) // k)[:, None]


def bias_corrected(series: Floats, order: int) -> Floats:
    """Least squares understates persistence, by as much as it does on series made from its fit."""
    fitted, n = stationary(least_squares(series, order)), len(series)
    if n > 2000 or not order:  # the bias is of order 1 / n
        return fitted
    pool, burn = innovations_of(series, fitted), burn_in(largest_root(fitted))
    count = int(np.clip(2**22 // (n * len(fitted)), 20, 400))
    picks = search_generator().integers(len(pool), size=(count, burn + n))
    refits = least_squares(simulate(fitted, pool[picks])[:, burn:], order)
    return stationary(2 * fitted - refits.mean(axis=0))
