"""Prediction intervals from an ARMA model's draws."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import probability, strict_keywords
from ..._errors import warn
from ..._typing import Floats
from ...data.time import sample_times
from ...inference.results import BootstrapResults
from ...schemes import Parametric, Residual

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .results import ArmaResults

_PATHS, _MOST_CELLS = 20_000, 2**23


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

    def plot_forecast(self, steps: int = 12, *, exog: Any = None) -> "Figure":
        """A fan chart of the 50%, 80% and 95% intervals, after the latest data. Needs matplotlib.

        Examples
        --------
        >>> boot = bm.arma("infl ~ 1", macro, order=(3, 0)).fit().bootstrap(rng=1)
        >>> len(boot.plot_forecast(8).axes)
        1
        """
        from ...report.fan_chart import plot_fan

        sample, levels = self._model._sample, (0.05, 0.2, 0.5)
        past = pd.Series(sample.endog, index=sample_times(sample.rows), name=sample.endog_name)
        return plot_fan(past, dict(zip(levels, self._bands(steps, levels, exog), strict=True)))

    def _bands(self, steps: int, levels: Any, exog: Any) -> list[pd.DataFrame]:
        point, errors = self._results.forecast(steps, exog), self._forecast_errors(steps, exog)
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

    def _forecast_errors(self, steps: int, exog: Any) -> Floats:
        """(paths, steps): a future made by the fit, less a draw's forecast from the real past.

        Each is studentised by that draw's forecast standard error, and rescaled by the sample's.
        """
        fit, units = self._results._fit, self._results._units
        future = self._results._future(steps, exog)
        steps, size = len(future), fit.problem.size
        changes = self._draws.errors[~np.isnan(self._draws.errors).any(axis=1)]
        changes = changes[: _MOST_CELLS // steps]
        moves = np.linalg.solve(units.to_params, changes.T).T
        drawn = fit.problem.forecast(fit.point + moves[:, :size], steps)
        own, responses = fit.problem.forecast(fit.point, steps)[0]
        missed = drawn[:, 0] - own + changes[:, : future.shape[1]] @ future.T / units.scale
        scheme = Parametric() if self.scheme.name == "parametric" else Residual()
        pool = scheme._on_rows(fit.innovations, size / len(fit.innovations))[1]
        truth = np.mean(pool**2)
        variances = np.maximum(truth + moves[:, -1], truth / 100)
        ratios = np.sqrt(
            fit.full[-1]
            * np.cumsum(responses**2)
            / (variances[:, None] * np.cumsum(drawn[:, 1] ** 2, axis=1))
        )
        # Each draw meets several futures, which costs little and steadies the tails.
        repeats = max(min(_PATHS, _MOST_CELLS // steps) // len(moves), 1)
        paths = repeats * len(moves)
        batch = replace(
            next(self._draws.plan.batches()), number=2**31, size=paths, wanted=range(paths)
        )
        shocks = np.fft.rfft(scheme._errors(batch, pool)(steps).T, 2 * steps)
        futures = np.fft.irfft(shocks * np.fft.rfft(responses, 2 * steps))[:, :steps]
        errors = (futures.reshape(repeats, -1, steps) - missed) * ratios
        return units.scale * errors.reshape(paths, steps)
