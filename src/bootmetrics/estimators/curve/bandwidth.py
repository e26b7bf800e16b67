"""Bandwidths from the data, by cross-validation or by plugging in a pilot curve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._typing import Floats
from ...numerics.cells import Cells
from ...numerics.smoother import Smoother
from .fit import CurveFit

_STEP = 1.25
_MOST_QUANTILE_ROWS = 1500


def cross_validated(smoother: Smoother, y: Floats) -> tuple[Floats, str | None]:
    """The bandwidth with the least leave-one-out loss, and the edge of the search if it is at one.

    The outer 1% of rows on each side are not scored: they would decide the loss, by extrapolation.
    """
    (n, d), shrinkage = smoother.x.shape, 1.0
    x = smoother.x
    if smoother.q is not None and n > _MOST_QUANTILE_ROWS:
        rows = np.linspace(0, n - 1, _MOST_QUANTILE_ROWS).astype(int)
        x, y, shrinkage = x[rows], y[rows], (len(rows) / n) ** rate(smoother)
    smoother = replace(
        smoother, x=x, cells=Cells.of(x, int(np.clip(n // 5, 800, 2048) if d == 1 else 4096))
    )
    low, high = np.quantile(x, [0.01, 0.99], axis=0, method="nearest")
    scored = np.flatnonzero(((x >= low) & (x <= high)).all(axis=1))
    cells, means = smoother.cells, smoother.cells.means(y)
    visited = np.arange(0, len(cells.x), -(-len(cells.x) // (2048 if d == 1 else 800)))
    if smoother.q is None:
        scored = scored[np.isin(cells.codes[scored], visited)]
    codes = cells.codes[scored]

    def loss(trial: Smoother) -> float:
        if trial.q is not None:
            errors = y[scored] - trial.quantiles(y[None], x[scored], scored)[0, :, 0]
            return float(np.nanmean(errors * (trial.q - (errors < 0))))
        polynomials, leverage = np.zeros((len(means), len(trial.powers))), np.zeros(len(means))
        polynomials[visited], leverage[visited] = trial.least_squares(means, cells.x[visited])
        errors = (y - trial.at_rows(polynomials))[scored] / np.maximum(1 - leverage[codes], 1e-6)
        return float(errors @ errors)

    bandwidth, edge = _search(smoother, loss, d)
    return bandwidth * (1 if edge == "upper" else shrinkage), edge


def plugged_in(smoother: Smoother, y: Floats) -> tuple[Floats, str | None]:
    """The least mean squared error, were the truth a cross-validated fit two degrees higher."""
    d = smoother.x.shape[1]
    values = min(len(np.unique(column)) for column in smoother.cells.x.T)
    pilot = replace(smoother, degree=min(smoother.degree + 2, values - 1))
    fit = CurveFit.of(replace(pilot, bandwidth=cross_validated(pilot, y)[0]), y, local=True)
    cells, curve = smoother.cells, smoother.cells.means(fit.fitted)
    shares = np.linspace(0.02, 0.98, 200) * len(y)
    scored = np.searchsorted(np.cumsum(cells.counts), shares)

    def loss(trial: Smoother) -> float:
        weights = trial.weights(cells.x[scored], (0,) * d)
        variance = np.square(weights) @ (fit.variances / cells.counts)
        return float(np.mean(np.square(weights @ curve - curve[scored]) + variance))

    return _search(smoother, loss, d)


def rate(smoother: Smoother) -> float:
    """The best bandwidth falls as this power of the sample size."""
    return 1 / (4 * (smoother.degree // 2 + 1) + smoother.x.shape[1])


def _narrowest(smoother: Smoother, column: Floats) -> float:
    """Below this bandwidth most windows would be widened, or would span too few bins."""
    values, cells = np.sort(column), smoother.cells
    distinct = np.unique(np.round(values, 9))
    if cells.binned:
        bins = len(cells.x) ** (1 / cells.x.shape[1])
        values = distinct = np.unique(np.quantile(values, np.linspace(0, 1, int(bins))))
    rows = min(smoother.degree + 3, len(values) - 1)
    step = smoother.kernel.least_stretch * np.median(np.diff(distinct))
    reach = max(np.median(values[rows:] - values[:-rows]), step)
    return float(
        reach / smoother.kernel.span / (2 if cells.binned and cells.x.shape[1] == 2 else 1)
    )


def _search(
    smoother: Smoother, loss: Callable[[Smoother], float], d: int
) -> tuple[Floats, str | None]:
    """A grid of common multiples, then of each regressor's alone, and then a finer one."""
    cells = smoother.cells
    least = np.array([_narrowest(smoother, column) for column in smoother.x.T])
    most = np.maximum(1.5 * np.ptp(cells.x, axis=0) / smoother.kernel.span, 2 * least)

    def best(trials: Floats) -> Floats:
        trials = np.unique(np.clip(trials, least, most), axis=0)[::-1]
        losses = np.array([loss(replace(smoother, bandwidth=trial)) for trial in trials])
        return trials[np.argmax(losses <= np.nanmin(losses) * (1 + 1e-7))]  # ties go to the widest

    steps = np.arange(np.log(most.max() / least.min()) / np.log(_STEP) + 1)
    bandwidth = best(np.outer(least.min() * _STEP**steps, np.ones(d)))
    for axis in np.eye(d) if d > 1 else ():
        bandwidth = best(bandwidth * _STEP ** np.outer([-4, -2, 0, 2, 4, 7, 12], axis))
    bandwidth = best(np.outer(_STEP ** (np.arange(-2, 3) / 3), bandwidth))
    at_most = (bandwidth >= most).all()
    return bandwidth, "lower" if (bandwidth <= 1.08 * least).any() else "upper" if at_most else None
