"""Prediction intervals from an ARMA model's draws."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import probability, strict_keywords
from ..._errors import InputError, warn
from ..._typing import Floats
from ...data.time import chart_times
from ...inference.results import BootstrapResults
from ...schemes import Parametric, Residual
from .future import Future, KnownFuture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .results import ArmaResults

_PATHS, _MOST_CELLS = 20_000, 2**23
_NUDGE = 1e-3  # of the series' scale: the shock whose effect on the outcome is traced


@strict_keywords
class ArmaBootstrapResults(BootstrapResults):
    """Bootstrap results with forecasts.

    Examples
    --------
    >>> boot = bm.arma("SUNACTIVITY ~ 1", sunspots, order=(2, 0)).fit().bootstrap(rng=1)
    >>> boot.forecast(3).index.tolist()
    [2009, 2010, 2011]
    """

    _results: "ArmaResults"

    def forecast(self, steps: int = 1, alpha: float = 0.05, *, exog: Any = None) -> pd.DataFrame:
        """Forecasts with equal-tailed prediction intervals: ``estimate``, ``lower`` and ``upper``.

        They allow for the innovations' own law and for error in the parameters, but not in the
        order or in ``exog``, the regressors' future values.

        Examples
        --------
        >>> boot = bm.arma("infl ~ 1", macro, order=(3, 0)).fit().bootstrap(rng=1)
        >>> list(boot.forecast(4, alpha=0.1).columns)
        ['estimate', 'lower', 'upper']
        """
        return self._bands(steps, [probability("alpha", alpha)], exog)[0]

    def plot_forecast(self, steps: int = 12, *, exog: Any = None, alpha: float = 0.05) -> "Figure":
        """A fan chart of the 1 - alpha interval, with the 80% and 50% ones that lie inside it.

        Needs matplotlib.

        Examples
        --------
        >>> boot = bm.arma("infl ~ 1", macro, order=(3, 0)).fit().bootstrap(rng=1)
        >>> len(boot.plot_forecast(8).axes)
        1
        """
        from ...report.fan_chart import plot_fan

        sample, alpha = self._model._sample, probability("alpha", alpha)
        levels = [alpha, *(inner for inner in (0.2, 0.5) if inner > alpha)]
        bands = self._bands(steps, levels, exog)
        before, after = chart_times(sample.rows, len(bands[0]))
        past = pd.Series(sample.endog, index=before, name=sample.endog_name)
        return plot_fan(past, {a: b.set_axis(after) for a, b in zip(levels, bands, strict=True)})

    def _bands(self, steps: int, levels: Any, exog: Any) -> list[pd.DataFrame]:
        future = self._results._future(steps, exog)
        point, errors = self._results._forecast(future), self._forecast_errors(future)
        lost = ~np.isfinite(errors).all(axis=1)
        if lost.any():
            cause = f"{lost.mean():.1%} of the simulated futures leave the formula's domain"
            if lost.mean() > 0.5:
                raise InputError(f"{cause}. Transform the outcome as its lags are.")
            if lost.mean() > min(levels) / 10:
                warn(f"{cause} and are left out, so the intervals are too short on that side.")
            errors = errors[~lost]
        bands = []
        for alpha in levels:
            below, above = (
                np.array([self._draws.counting.critical_value(alpha / 2, e) for e in side.T])
                for side in (-errors, errors)
            )
            bands.append(
                pd.DataFrame({"estimate": point, "lower": point - below, "upper": point + above})
            )
        if (
            not bands[0]["estimate"].between(bands[0]["lower"], bands[0]["upper"]).all()
            and min(levels) < 0.3
        ):
            warn(
                "A prediction interval leaves out its own forecast. The series may trend or "
                "wander, which this model does not allow: add a trend, or use differences."
            )
        return bands

    def _forecast_errors(self, future: Future) -> Floats:
        """(paths, steps): a future made by the fit, less a draw's forecast from the real past.

        Each is studentised by that draw's forecast standard error, and rescaled by the sample's.
        """
        fit, scaling = self._results._fit, self._results._scaling
        steps, size, k = future.steps, fit.problem.size, len(fit.problem.x)
        changes = self._draws.errors[~np.isnan(self._draws.errors).any(axis=1)]
        changes = changes[: _MOST_CELLS // steps]
        moves = np.linalg.solve(scaling.to_params, changes.T).T
        own = scaling.scale * fit.problem.forecast(fit.point, steps)
        drawn = scaling.scale * fit.problem.forecast(fit.point + moves[:, :size], steps)
        slopes = self._results._estimate.params[None, :k]
        forecasts, spreads = _traced(future, slopes + changes[:, :k], drawn)
        scheme = Parametric() if self.scheme.name == "parametric" else Residual()
        pool = scheme._on_rows(fit.innovations, size / len(fit.innovations))[1]
        truth = np.mean(pool**2)
        variances = np.maximum(truth + moves[:, -1], truth / 100)
        ratios = np.sqrt(
            fit.full[-1] * _traced(future, slopes, own)[1] / (variances[:, None] * spreads)
        )
        # Each draw meets several futures, which costs little and steadies the tails.
        repeats = max(min(_PATHS, _MOST_CELLS // steps) // len(moves), 1)
        paths = repeats * len(moves)
        batch = replace(
            next(self._draws.plan.batches()), number=2**31, size=paths, wanted=range(paths)
        )
        shocks = np.fft.rfft(scheme._errors(batch, pool)(steps).T, 2 * steps)
        surprises = np.fft.irfft(shocks * np.fft.rfft(own[0, 1], 2 * steps))[:, :steps]
        futures = future.outcomes(slopes, own[:, 0] + surprises).reshape(repeats, -1, steps)
        return ((futures - forecasts) * ratios).reshape(paths, steps)


def _traced(future: Future, slopes: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Forecasts, and their variances for innovations of variance one.

    ``errors`` is (paths, 2, steps): the errors' forecasts, and their responses to an innovation.
    """
    forecasts, responses = future.outcomes(slopes, errors[:, 0]), errors[:, 1]
    if not isinstance(future, KnownFuture):  # lags of the outcome pass the innovation on too
        nudged = future.outcomes(slopes, errors[:, 0] + _NUDGE * responses)
        responses = (nudged - forecasts) / _NUDGE
    return forecasts, np.cumsum(responses**2, axis=1)
