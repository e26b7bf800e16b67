"""Long-run covariances of a series of scores, and the lag or block length to estimate them with.

Time runs along the first axis. Each ``*_root`` gives rows whose outer products sum to the estimate.
"""

import numpy as np

from .._typing import Floats

_MOST_COLUMNS = 20  # that a rule looks at


def bartlett_root(scores: Floats, lags: int) -> Floats:
    """Newey and West's weights, 1 - j / (lags + 1), are those of overlapping sums."""
    totals = np.cumsum(scores, axis=0)
    sums = np.concatenate([totals, np.repeat(totals[-1:], lags, axis=0)])
    sums[lags + 1 :] -= totals[: len(totals) - 1]
    return sums / np.sqrt(lags + 1)


def geometric_root(scores: Floats, ratio: float) -> Floats:
    """Weights ratio^j, as in the stationary bootstrap, from a first-order filter."""
    from scipy.linalg import solve_banded

    bands = np.ones((2, len(scores))) * [[1], [-ratio]]
    filtered = solve_banded((1, 0), bands, scores)
    filtered[:-1] *= np.sqrt(1 - ratio**2)  # the last row stands for the whole tail
    return filtered


def plug_in_length(scores: Floats) -> float:
    """Andrews' Bartlett bandwidth for the most persistent column, if each were an AR(1)."""
    x = _standardised(scores)
    n, rho = len(x), (x[1:] * x[:-1]).sum(axis=0) / len(x)
    rho = np.abs(rho + (1 + 4 * rho) / n).clip(max=0.97).max(initial=0)  # with its bias removed
    return float((6 * n * (rho / (1 - rho**2)) ** 2) ** (1 / 3))


def politis_white_length(scores: Floats, stationary: bool) -> float:
    """From a flat-top window that ends where the autocorrelations die out; the longest column's."""
    x, lengths = _standardised(scores), [1.0]
    n = len(x)
    run = max(5, int(np.log10(n)))
    if n < run + 3:
        return 1.0
    most = min(int(np.ceil(np.sqrt(n))) + run, n - run - 1)
    for rho in _autocorrelations(x, most + run).T:
        small = np.abs(rho[1:]) < 2 * np.sqrt(np.log10(n) / n)
        quiet = np.lib.stride_tricks.sliding_window_view(small, run).all(axis=1)
        width = min(2 * (int(np.argmax(quiet)) + 1) if quiet.any() else most, most)
        lags = np.arange(1, width + 1)
        weighted = np.minimum(1, 2 * (1 - lags / width)) * rho[lags]
        ratio = 2 * (lags @ weighted) / max(1 + 2 * weighted.sum(), 1e-3)
        lengths.append((n * ratio**2 * (1 if stationary else 1.5)) ** (1 / 3))
    return float(min(max(lengths), 3 * np.sqrt(n), n / 3))


def last_clear_lag(scores: Floats) -> int:
    """The longest lag whose autocorrelation stands out, as a seasonal one does after quiet ones."""
    x = _standardised(scores)
    rho = _autocorrelations(x, min(len(x) // 8, 60))
    variances = (2 * np.cumsum(rho[:-1] ** 2, axis=0) - 1) / len(x)  # Bartlett's
    return int(np.flatnonzero((rho[1:] ** 2 > 16 * variances).any(axis=1)).max(initial=-1)) + 1


def _autocorrelations(x: Floats, most: int) -> Floats:
    spectrum = np.abs(np.fft.rfft(x, 2 * len(x), axis=0)) ** 2
    return np.fft.irfft(spectrum, axis=0)[: most + 1] / len(x)


def hall_horowitz_jing_length(scores: Floats) -> float:
    """The length at which runs of m rows best reproduce the sample's variance, scaled to n."""
    x = _standardised(scores)
    n, length = len(x), np.clip(plug_in_length(x), 1, len(x) / 3)
    m = max(int(min(n / 4, 10 * np.sqrt(n))), 4)
    starts = np.unique(np.linspace(0, n - m, 200).astype(int))
    runs = x[starts + np.arange(m)[:, None]]
    runs -= runs.mean(axis=0)
    trials = np.unique(np.geomspace(1, m / 2, 25).round().astype(int))
    variances = np.array([_overlapping_variance(runs, size) for size in trials])
    # Repeating this with its own answer as the pilot only reinforces the pilot's noise.
    errors = np.square(variances / _overlapping_variance(x, round(length)) - 1).mean(axis=(1, 2))
    return float(min(trials[np.argmin(errors)] * (n / m) ** (1 / 3), n / 3))


def _overlapping_variance(x: Floats, length: int) -> Floats:
    return np.square(bartlett_root(x, length - 1)[length - 1 : len(x)]).mean(axis=0)


def _standardised(scores: Floats) -> Floats:
    x = scores[:, np.ptp(scores, axis=0) > 0]
    x = x[:, :: 1 + x.shape[1] // _MOST_COLUMNS]
    return (x - x.mean(axis=0)) / x.std(axis=0)
