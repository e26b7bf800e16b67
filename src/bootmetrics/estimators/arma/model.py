"""The ARMA model."""

from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np

from ..._checks import choice, strict_keywords
from ..._errors import InputError, listed, warn
from ...data.make_sample import Needs
from ...data.options import RowOptions
from ...data.sample import Sample
from ...data.time import check_consecutive, rows_per_cycle
from ...dependence.options import covariance_kind
from ...dependence.structure import Dependence
from ...diagnostics.design import check_values, identified
from ...models.base import FormulaModel
from ...numerics.basis import orthonormal_basis
from .correlation import correlation_warnings
from .fit import ON_CIRCLE, ArmaFit, Problem
from .future import Trend
from .lags import MA
from .levels import TRENDS, Differencing, Levels
from .order import Order, Spelt, check_length, fewest_rows, read_order
from .results import ArmaResults, Scaling
from .roots import root_warnings
from .selection import by_bic, with_differences


@strict_keywords
class ARMA(FormulaModel):
    r"""A series, or a regression's errors, as an ARMA or seasonal ARIMA process.

    Parameters
    ----------
    endog : array-like, shape (n,)
        In time order, with no gaps. A date index is checked, and is carried on by forecasts.
    exog : array-like, shape (n, k), optional
        No constant is added to it. Without it or ``trend``, the model has a mean, ``const``.
    order : (p, d, q), (p, q) or "bic", default "bic"
        The lags of u, its differences, and the lags of e. p and q may be lists of lags, and any of
        the three ``"auto"``: BIC then chooses p and q up to 3, and the KPSS test d. ``"bic"``
        chooses p and q, and d too if there is a ``seasonal_order``.
    seasonal_order : (P, D, Q, s) or "auto", optional
        The same for a cycle of s rows. Any may be ``"auto"``, which takes s from the dates.
    trend : {"n", "c", "t", "ct"}, optional
        Adds ``const``, ``drift`` (the row's number) or both to the regression. Where one difference
        was chosen automatically, BIC decides on a drift by default.
    subset, missing : optional
        As in :meth:`OLS.from_formula`.

    See Also
    --------
    OLS : With ``cov_type="HAC"``, a regression whose errors' correlation is left unmodelled.
    Sieve : A bootstrap by autoregression, for other estimators.

    Notes
    -----
    With :math:`y_t = x_t'\beta + u_t`, the lag operator :math:`L` and innovations :math:`e_t` of
    variance ``sigma2``,

    .. math::

        \phi(L) \Phi(L^s) (1 - L)^d (1 - L^s)^D u_t = \theta(L) \Theta(L^s) e_t.

    The signs and names are statsmodels': :math:`\phi(L) = 1 - \phi_1 L - \dots` has the terms
    ``ar.L1`` and so on, and :math:`\theta(L) = 1 + \theta_1 L + \dots` has ``ma.L1``.

    The default bootstrap is ``residual``: it rebuilds the series from resampled innovations, and
    refits it at the same order.

    References
    ----------
    Box, Jenkins, Reinsel and Ljung (2015). *Time Series Analysis: Forecasting and Control*, 5th ed.
    Wiley.

    Horowitz (2019). Bootstrap methods in econometrics. *Annual Review of Economics* 11, 193-224.
    Section 8.

    Examples
    --------
    >>> bm.ARMA(macro["infl"], order=(1, 0)).fit().params.round(1).to_dict()
    {'const': 3.9, 'ar.L1': 0.6, 'sigma2': 6.2}
    """

    _title = "ARMA"
    _in_statsmodels = "ARIMA"
    _trend: Trend | None = None  # of a fit adapted from statsmodels
    _positive = ("sigma2",)
    _needs = Needs(may_be_empty=True)
    _refuses = {
        "weights": "each row's error carries over to the next, so no row can be weighted alone. "
        "For a variance that changes, use fit(cov_type='robust').",
        "freq_weights": "a repeated row has no place in time. Give one row for each period.",
        "absorb": "clearing fixed effects would change the errors' correlation in time. Add "
        "seasons or regimes as dummies, with C().",
    }

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = "bic",
        seasonal_order: Any = None,
        trend: str | None = None,
        **options: Unpack[RowOptions],
    ) -> None:
        alone = exog is None and not isinstance(endog, str)
        sample = self._read_arrays(endog, np.ones(np.shape(endog)[:1]) if alone else exog, options)
        if alone and trend is not None:
            sample = replace(sample.with_columns(np.arange(0)), given_names=())
        self._specify(sample, order, seasonal_order, trend)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        order: Any = "bic",
        seasonal_order: Any = None,
        trend: str | None = None,
        **options: Unpack[RowOptions],
    ) -> Self:
        """Build the model from a patsy formula; also called as ``bm.arma``.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ 1"`` or ``"y ~ x"``. ``Intercept`` is the series' mean, not the constant
            of the difference equation. Differencing removes it; for a drift, use ``trend="t"``.
        data : data frame or dict
            In time order, with no gaps. A date index is checked, and is carried on by forecasts.
        order, seasonal_order, trend : optional
            As in :class:`ARMA`. By default BIC chooses p and q, with no differences or seasons.
        subset, missing : optional
            As in :meth:`OLS.from_formula`.

        Returns
        -------
        ARMA
            The model, ready for ``fit``.

        Examples
        --------
        >>> list(bm.arma("infl ~ unemp", macro, order=(1, 0)).fit().params.index)
        ['Intercept', 'unemp', 'ar.L1', 'sigma2']
        >>> res = bm.arma("np.log(realgdp) ~ 1", macro, order=(2, 1, 0), trend="t").fit()
        >>> list(res.params.index)
        ['drift', 'ar.L1', 'ar.L2', 'sigma2']
        """
        model = cls.__new__(cls)
        model._specify(cls._read_formula(formula, data, options), order, seasonal_order, trend)
        return model

    def _specify(self, sample: Sample, order: Any, seasonal_order: Any, trend: str | None) -> None:
        notes = (*sample.notes, *map(warn, check_consecutive(sample.rows)))
        self._sample = replace(sample, notes=notes)
        self._period = rows_per_cycle(sample.rows)
        self._order = read_order(order, seasonal_order, self._period)
        self._powers = None if trend is None else TRENDS[choice("trend", trend, TRENDS)]

    @property
    def order(self) -> tuple[Spelt, ...]:
        """(p, d, q). On a fit's ``model``, with what was chosen in place of ``"auto"``."""
        return self._order.ordinary

    @property
    def seasonal_order(self) -> tuple[Spelt, ...]:
        """(P, D, Q, s), which are zeros where there are no seasons."""
        return self._order.seasonal

    @property
    def trend(self) -> str:
        """What goes before the columns of ``exog``, as ``"n"``, ``"c"``, ``"t"`` or ``"ct"``."""
        return next(name for name, powers in TRENDS.items() if powers == (self._powers or ()))

    def fit(
        self, method: str = "exact", *, cov_type: str = "opg", cluster: Any = None
    ) -> ArmaResults:
        """Maximise the Gaussian likelihood over stationary and invertible models.

        Parameters
        ----------
        method : {"exact", "css"}, default "exact"
            ``"css"`` is conditional least squares, which takes the first p rows as given.
        cov_type : {"opg", "hessian", "robust"}, default "opg"
            The outer product of the scores, as in statsmodels; the Hessian, as in R; or a sandwich
            for innovations of changing variance, which makes the default bootstrap wild.
        cluster : None
            Refused, since the rows are one series.

        Returns
        -------
        ArmaResults
            The estimates, with the ``order`` that was used, and forecasts.

        Examples
        --------
        >>> res = bm.arma("SUNACTIVITY ~ 1", sunspots, order=(2, 0)).fit()
        >>> res.params[["ar.L1", "ar.L2"]].round(2).tolist()
        [1.39, -0.69]
        """
        spelt = {"cls": "css", "mle": "exact"}.get(str(method).lower(), method)
        exact = choice("method", spelt, ("exact", "css")) == "exact"
        if cluster is not None or str(cov_type).upper() in ("CLUSTER", "CV3", "HAC"):
            asked = f"cov_type={cov_type!r}" if cluster is None else "cluster="
            raise InputError(
                f"ARMA does not take {asked}: its rows are one series, whose correlation the order "
                "describes. Use cov_type='robust' for a changing variance, or bm.ols to leave the "
                "correlation unmodelled."
            )
        cov_type = "robust" if cov_type == "HC0" else cov_type
        cov_type = covariance_kind(cov_type, ("opg", "hessian", "robust"))
        order, levels = self._order, Levels(self._sample, self._powers or (), Differencing(()))
        tested = None in (order.d, order.seasonal_d)
        terms = 0 if tested or order.differences.lags else len(levels.names)  # some may vanish
        check_length(len(self._sample.endog), terms, order)
        check_values(self._sample)
        if tested:
            order = with_differences(order, levels)
        if self._powers == () and "Intercept" in levels.names and not order.differences.lags:
            raise InputError("trend='n' leaves the formula's Intercept in. Write 'y ~ 0' instead.")
        levels = replace(levels, differences=order.differences).estimable()
        searched = None in order.factors
        if tested and self._powers is None and len(order.differences.lags) == 1:
            levels, order = _drift_by_bic(levels, order)
        levels, fit, scaling = _solved(levels, order, exact)
        model = self._with(levels.sample)
        model._order = replace(order, factors=fit.problem.lags.factors)
        model._powers = levels.powers

        estimate, warnings = scaling.estimate(fit, cov_type), [] if fit.converged else [_UNFINISHED]
        warnings += root_warnings(fit, scaling, cov_type == "robust")
        # The scores vanish at a moving average unit root, which leaves their product to rounding.
        on_circle = max(fit.problem.moduli(fit.point)[MA::2]) > ON_CIRCLE
        if (on_circle and cov_type == "opg") or np.isnan(estimate.se).any():
            estimate = scaling.estimate(fit, "gauss-newton")
            warnings.append(
                f"The {cov_type} covariance is singular here, so Gauss-Newton's is shown."
            )
        return ArmaResults(
            model,
            estimate,
            Dependence(),
            # A simple model is often meant, so only the summaries say that it leaves correlation.
            (*map(warn, warnings), *correlation_warnings(fit, order.period or self._period)),
            _fit=fit,
            _scaling=scaling,
            _levels=levels,
            _chosen=", chosen by BIC" * searched + ", differences by tests" * tested,
            _robust=cov_type == "robust",
            _refusal=None if fit.converged else "The fit did not converge. Use a lower order.",
        )


_UNFINISHED = "The fit did not converge, so its estimates are unreliable. Use a lower order."
_PERFECT = "The series is predicted exactly, so no inference is possible. Check for a fixed rule."


def _solved(levels: Levels, order: Order, exact: bool) -> tuple[Levels, ArmaFit, Scaling]:
    """The model without redundant terms, its fit, and the way from that to the parameters."""
    check_length(len(levels.sample.endog), len(levels.names), order)
    sample, n = levels.differenced, len(levels.differenced.endog)
    x, to_slopes = np.empty((0, n)), np.empty((0, 0))
    rounding = 1e-13 * np.abs(levels.sample.endog).max()
    if np.ptp(sample.endog) <= rounding:
        raise InputError(_PERFECT)
    if sample.names:
        sample, basis = identified(sample)
        x, to_slopes = np.ascontiguousarray(basis.q.T) * np.sqrt(n), basis.to_params * np.sqrt(n)
        own = levels.sample.with_columns(basis.kept[len(levels.powers) :] - len(levels.powers))
        levels = replace(levels, sample=replace(own, notes=sample.notes))
    pilot = x @ sample.endog / n
    y = sample.endog - pilot @ x
    scale = float(np.sqrt(np.mean(y * y)))
    if scale <= rounding:
        raise InputError(_PERFECT)
    lags, starts = by_bic(y / scale, x, order) if None in order.factors else (order.lags, ())
    fit = Problem(y / scale, x, lags, exact).solved(starts)
    if fit.full[-1] < 1e-10:
        raise InputError(_PERFECT)
    names = (*sample.names, *lags.names, "sigma2")
    if repeated := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f"Terms cannot be called {listed(repeated)}. Rename them.")
    return levels, fit, Scaling.of(names, levels.sample.dropped_names, to_slopes, pilot, scale)


def _drift_by_bic(levels: Levels, order: Order) -> tuple[Levels, Order]:
    """With a drift or without, and the best lags for that. The regressors may hold one already."""
    drifting = replace(levels, powers=TRENDS["t"])
    n, k = drifting.differenced.exog.shape
    kept = orthonormal_basis(drifting.differenced.exog).kept
    if len(kept) < k or n < 2 * fewest_rows(k, order.lags):
        return levels, order

    def scored(trial: Levels) -> tuple[float, Levels, Order]:
        _, fit, scaling = _solved(trial, order, True)
        criterion = fit.criterion + 2 * n * np.log(scaling.scale)
        return criterion, trial, replace(order, factors=fit.problem.lags.factors)

    return min(map(scored, (levels, drifting)), key=lambda found: found[0])[1:]
