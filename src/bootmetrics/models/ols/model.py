"""The OLS model and its results."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ..._checks import flag, strict_keywords
from ..._errors import InputError, warn
from ..._typing import Floats
from ...data import sample as samples
from ...inference.hypotheses import Hypotheses, whitened
from ...inference.testing import HypothesisTest
from ...numerics import distributions
from ...numerics.covariance import Sandwich
from ...numerics.least_squares import least_squares
from ..base import Model, Results
from ..design_checks import estimate_doubts, identified
from ..menu import Menu
from ..options import read_covariance
from .fit import LinearFit
from .resamplers import ErrorResampler, PairsResampler
from .series import BlockResampler, ProcessResampler
from .wild import WildResampler

_COVARIANCES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC")
_PERFECT_FIT = "The fit is perfect: residuals are rounding error, so no inference is possible."


@strict_keywords
class OLS(Model):
    """Least squares: minimise the sum of ``weights * (endog - exog @ params) ** 2``.

    Parameters
    ----------
    endog : array-like, shape (n,)
    exog : array-like, shape (n, k)
        No constant is added.
    weights : array-like, optional
        As in statsmodels' WLS. Rows with a missing value or a zero weight are dropped.

    Examples
    --------
    >>> exog = grunfeld[["value"]].assign(const=1)
    >>> bm.OLS(grunfeld["invest"], exog).fit().params.round(3).to_dict()
    {'value': 0.141, 'const': -6.169}
    """

    _title = "OLS"

    def __init__(self, endog: Any, exog: Any, *, weights: Any = None) -> None:
        self._sample = samples.from_arrays(endog, exog, weights)

    @classmethod
    def from_formula(cls, formula: str, data: Any, *, weights: Any = None) -> Self:
        """Build the model from a patsy formula; also called as ``bm.ols``.

        Parameters
        ----------
        formula : str
            ``y ~ .`` means every other column. A formula is Python: never run a stranger's.
        data : data frame or dict
        weights : str or array-like, optional
            A column's name, or one weight for each row.

        Examples
        --------
        >>> bm.ols("np.log(invest) ~ np.log(value)", grunfeld, weights="capital").fit().nobs
        220
        """
        return cls._of(samples.from_formula(formula, data, weights))

    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
        use_t: bool | None = None,
    ) -> "OLSResults":
        """Estimate the coefficients and their covariance.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC"}, optional
            By default nonrobust, or clustered if clusters are given.
        cov_kwds : dict, optional
            For clusters, statsmodels' ``groups``, ``use_correction`` and ``df_correction``. For
            HAC, its ``use_correction`` and ``maxlags``, which by default comes from the data.
        cluster : str or array-like, optional
            A column's name, or one label for each row.
        use_t : bool, optional
            Use Student's t for asymptotic inference. By default only a nonrobust fit does.

        Examples
        --------
        >>> res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
        >>> res.bse.round(3).to_dict()
        {'Intercept': 18.136, 'value': 0.016, 'capital': 0.085}
        """
        given = self._sample
        options = read_covariance(given.rows, cov_type, cov_kwds, cluster, _COVARIANCES)
        use_t = options.sandwich.kind == "nonrobust" if use_t is None else flag("use_t", use_t)
        x, y = given.exog, given.endog
        if given.weights is not None:
            x, y = x * np.sqrt(given.weights)[:, None], y * np.sqrt(given.weights)
        sample, basis = identified(given, x)
        if sample is not given:
            x = sample.exog if given.weights is None else x[:, basis.kept]
        params, residuals = least_squares(x, y, basis)
        fit = LinearFit(
            sample.names, sample.dropped_names, basis, params, residuals, options.clusters
        )
        sandwich = options.sandwich
        sandwich = sandwich.with_lags(fit.influence) if sandwich.kind == "HAC" else sandwich
        estimate = fit.estimate(sandwich, options.df(len(y) - len(params)) if use_t else None)
        # Each term of the fitted value rounds by about 1e-16 of its own size.
        sizes = np.abs(params) * np.linalg.norm(np.linalg.inv(basis.to_params), axis=0)
        perfect = bool(np.linalg.norm(residuals) <= 2e-15 * sizes.sum())
        doubts = [warn(_PERFECT_FIT)] if perfect else estimate_doubts(estimate, basis)
        return OLSResults(
            self._with(sample),
            estimate,
            options.clusters,
            tuple(doubts),
            _fit=fit,
            _sandwich=sandwich,
            _perfect=perfect,
        )


@strict_keywords
class OLSResults(Results):
    """A least squares fit, with the attributes and numbers of statsmodels'.

    Examples
    --------
    >>> res = bm.ols("invest ~ value + capital", grunfeld).fit()
    >>> round(res.rsquared, 3), res.df_resid
    (0.818, 217)
    """

    _default_reps = 9999
    _fit: LinearFit
    _sandwich: Sandwich
    _perfect: bool

    @property
    def cov_type(self) -> str:
        """The covariance estimator's name."""
        return self._sandwich.kind

    @property
    def resid(self) -> pd.Series:
        """The outcome less the fitted values."""
        return self._by_row(self._fit.residuals / np.sqrt(self._weights))

    @property
    def fittedvalues(self) -> pd.Series:
        """The design times the coefficients."""
        return self._model._sample.endog - self.resid

    @property
    def ssr(self) -> float:
        """The weighted sum of squared residuals."""
        return float(self._fit.residuals @ self._fit.residuals)

    @property
    def scale(self) -> float:
        """The errors' variance: ``ssr / df_resid``."""
        return self.ssr / self.df_resid

    @property
    def df_model(self) -> int:
        """Estimated terms, less one if they span a constant."""
        return len(self._estimate.names) - (self._constant is not None)

    @property
    def rsquared(self) -> float:
        """The share of variation explained: about zero if the terms span no constant."""
        y, weights = self._model._sample.endog, self._weights
        centre = 0 if self._constant is None else np.average(y, weights=weights)
        return float(1 - self.ssr / (weights @ (y - centre) ** 2))

    @property
    def rsquared_adj(self) -> float:
        """``rsquared`` adjusted for degrees of freedom."""
        return 1 - (self.df_model + self.df_resid) / self.df_resid * (1 - self.rsquared)

    @property
    def llf(self) -> float:
        """The normal log-likelihood."""
        with np.errstate(divide="ignore"):
            per_row = np.log(2 * np.pi * self.ssr / self.nobs) + 1
        return float(np.log(self._weights).sum() - self.nobs * per_row) / 2

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * len(self._estimate.names) - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return float(np.log(self.nobs)) * len(self._estimate.names) - 2 * self.llf

    @property
    def fvalue(self) -> float:
        """The F statistic for all terms but the constant; NaN if their covariance is singular."""
        if not self.df_model or self._perfect:
            return np.nan
        # The restrictions are the basis's directions at right angles to the constant.
        directions = np.eye(len(self._estimate.names))
        if self._constant is not None:
            directions = np.linalg.svd(self._constant[None])[2][1:]
        contrasts = directions @ np.linalg.inv(self._fit.basis.to_params)
        try:
            _, gaps = whitened(Hypotheses(contrasts, np.zeros(len(contrasts)), ()), self._estimate)
        except InputError:
            return np.nan
        return float(gaps @ gaps / self.df_model)

    @property
    def f_pvalue(self) -> float:
        """The p-value of ``fvalue``; with G clusters, on G - 1 denominator degrees of freedom."""
        df = self._estimate.df or (self._clusters.count - 1 if self._clusters else self.df_resid)
        return distributions.wald_tail(self.fvalue * self.df_model, self.df_model, df)

    def predict(self, exog: Any = None) -> pd.Series:
        """Fitted values for new data, or for the sample. An incomplete row gives NaN.

        Examples
        --------
        >>> bm.ols("invest ~ value", grunfeld).fit().predict({"value": [1000]}).round(1).tolist()
        [134.9]
        """
        if exog is None:
            return self.fittedvalues
        return self._predicted(exog, lambda design: design @ self._estimate.params)

    def information_matrix_test(
        self,
        *,
        reps: int = 999,
        rng: Any = None,
        n_jobs: int | None = None,
        progress: bool | Literal["auto"] = "auto",
    ) -> HypothesisTest:
        """White's test of normal errors with one variance, with asymptotic and bootstrap p-values.

        Examples
        --------
        >>> bm.ols("foodexp ~ income", engel).fit().information_matrix_test(rng=1).pvalue < 0.05
        True
        """
        from ..likelihood.specification import of_least_squares, plan_for  # which builds on OLS

        if self._perfect:
            raise InputError(_PERFECT_FIT)
        plan = plan_for(self.cov_type in ("cluster", "HAC"), reps, rng, n_jobs, progress)
        return of_least_squares(self._fit.basis.q, self._fit.residuals, plan)

    @property
    def _weights(self) -> Floats:
        weights = self._model._sample.weights
        return np.ones(self.nobs) if weights is None else weights

    @property
    def _constant(self) -> Floats | None:
        """The coordinates of a column of ones, if the terms span it."""
        q, ones = self._fit.basis.q, np.sqrt(self._weights)
        coordinates = ones @ q
        spanned = np.linalg.norm(ones - q @ coordinates) < 1e-8 * np.linalg.norm(ones)
        return coordinates if spanned else None

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return () if self._model._sample.weights is None else (("Weighted", "yes"),)

    def _fit_statistics(self) -> tuple[tuple[str, str], ...]:
        name = "R-squared" if self._constant is not None else "Uncentred R-squared"
        facts = [(name, f"{self.rsquared:.4f} (adjusted {self.rsquared_adj:.4f})")]
        if not np.isnan(self.fvalue):
            facts.append(("F statistic", f"{self.fvalue:.4g} (p = {self.f_pvalue:.3g})"))
        return tuple(facts)

    def _menu(self) -> Menu:
        if self._perfect:
            raise InputError(f"{_PERFECT_FIT} Check whether the outcome is among the regressors.")
        own = (self._fit, self._sandwich, self._estimate)
        robust = own
        if self.cov_type in ("nonrobust", "HAC"):  # the first is no pivot where variances differ
            robust = (self._fit, Sandwich("HC1"), self._fit.estimate(Sandwich("HC1")))
            own = robust if self.cov_type == "HAC" else own
        flaw = "it draws each row's error on its own, which breaks up the fit's clusters"
        menu = Menu(
            default="wild",
            builders={
                "wild": partial(WildResampler, *robust),
                "pairs": partial(PairsResampler, *robust),
                "residual": partial(ErrorResampler, *own),
                "parametric": partial(ErrorResampler, *own),
                **self._subsampling(partial(PairsResampler, *robust)),
            },
            invalid={} if self._clusters is None else {"residual": flaw, "parametric": flaw},
        )
        process = partial(ProcessResampler, self._fit, self._model._sample, self._sandwich)
        block = partial(BlockResampler, self._fit)
        return self._with_series(menu, block, process, "block" if self.cov_type == "HAC" else None)
