"""The OLS model."""

from dataclasses import replace
from typing import Any, Self

from ..._checks import flag, strict_keywords
from ..._errors import InputError, warn
from ..._memory import LEAST_SQUARES_COPIES
from ...bridge.counterpart import Counterpart
from ...data.make_sample import Needs
from ...data.rows import Clusters
from ...data.sample import Sample
from ...dependence.options import read_covariance
from ...diagnostics.design import estimate_warnings
from ...fits.fixed_effects import FixedEffects, absorber_of, prepared
from ...fits.jackknife import cv3
from ...fits.linear import LinearFit
from ...models.base import FormulaModel
from ...numerics.least_squares import least_squares
from ...numerics.rounding import is_perfect
from .dummies import DummyFit, DummyResults
from .panel import PanelResults
from .results import PERFECT_FIT, OLSResults

_COVARIANCES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC", "CV3")


@strict_keywords
class OLS(FormulaModel):
    r"""Ordinary or weighted least squares, with or without absorbed fixed effects.

    ``bm.ols`` and ``bm.wls`` build it from a formula.

    Parameters
    ----------
    endog : array-like, shape (n,)
        The outcome.
    exog : array-like, shape (n, k)
        The regressors. No constant is added.
    weights : array-like, optional
        As in statsmodels' WLS. Rows with a missing value or a zero weight are dropped.
    freq_weights : array-like, optional
        Whole numbers: how often each row is repeated.
    absorb : array-like or list of them, optional
        Labels whose fixed effects are removed without dummies.
    subset, missing : optional
        As in :meth:`from_formula`.

    See Also
    --------
    IV : For an endogenous regressor.
    RandomEffects : For a panel whose effects are unrelated to the regressors.
    QuantReg : For a conditional quantile.
    Wild : The default scheme; under HAC it is :class:`Block`.

    Notes
    -----
    With each row scaled by the root of its weight, the estimate and its robust covariance are

    .. math::

        \hat\beta = (X'X)^{-1} X'y, \qquad
        \hat V = c \, (X'X)^{-1} \Big( \sum_g X_g' \hat u_g \hat u_g' X_g \Big) (X'X)^{-1},

    where :math:`g` runs over rows or clusters. The factor :math:`c` is 1 for HC0,
    :math:`n / (n - k)` for HC1, and :math:`G (n - 1) / ((G - 1)(n - k))` for :math:`G` clusters.
    HC2 and HC3 divide each squared residual by :math:`1 - h_i` and :math:`(1 - h_i)^2`, where
    :math:`h_i` is the row's leverage.

    References
    ----------
    MacKinnon and White (1985), "Some heteroskedasticity-consistent covariance matrix estimators
    with improved finite sample properties", Journal of Econometrics 29.

    Cameron, Gelbach and Miller (2008), "Bootstrap-based improvements for inference with clustered
    errors", Review of Economics and Statistics 90.

    Examples
    --------
    >>> exog = grunfeld[["value"]].assign(const=1)
    >>> bm.OLS(grunfeld["invest"], exog).fit().params.round(3).to_dict()
    {'value': 0.141, 'const': -6.169}
    """

    _title = _in_statsmodels = "OLS"
    _needs = Needs(copies=LEAST_SQUARES_COPIES, splits=True)
    _refuses = {}

    def _set(self, sample: Sample) -> Self:
        self._sample, self._effects = sample, FixedEffects.of(sample)
        return self

    def _counterpart(self) -> Counterpart:
        weights = self._sample.weights
        return Counterpart("OLS") if weights is None else Counterpart("WLS", {"weights": weights})

    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
        use_t: bool | None = None,
    ) -> OLSResults:
        """Estimate the coefficients and their covariance.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "CV3", "HAC"}, optional
            By default nonrobust, or clustered (CV1) if clusters are given. CV3 is the cluster
            jackknife around the estimate, times (G - 1) / G.
        cov_kwds : dict, optional
            For clusters, statsmodels' ``groups``, ``use_correction`` and ``df_correction``. For
            HAC, its ``use_correction`` and ``maxlags``, which by default comes from the data.
        cluster : str, array-like or a list of two, optional
            A column's name, or one label for each row. Two give two-way clustering.
        use_t : bool, optional
            Use Student's t for asymptotic inference. By default only a nonrobust fit does.

        Returns
        -------
        OLSResults
            With ``bootstrap``, which follows the dependence declared here. Absorbed effects and
            two-way clusters give a ``PanelResults``.

        Examples
        --------
        >>> res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
        >>> res.bse.round(3).to_dict()
        {'Intercept': 18.136, 'value': 0.016, 'capital': 0.085}
        """
        given, effects = self._sample, self._effects
        dependence = read_covariance(given.rows, cov_type, cov_kwds, cluster, _COVARIANCES)
        if effects is not None and dependence.sandwich.kind in ("HC2", "HC3"):
            raise InputError(
                f"cov_type='{dependence.sandwich}' needs each row's leverage, which absorbing "
                "hides. Write the effects as dummies with C(), or use HC1."
            )
        use_t = dependence.sandwich.kind == "nonrobust" if use_t is None else flag("use_t", use_t)
        plain = effects is None and dependence.second is None
        dummies = plain and given.split is not None
        sample, fit, perfect = (DummyFit.of if dummies else self._solve)(given, dependence.clusters)
        fit = replace(fit, second=dependence.second)
        dependence = dependence.absorbing(absorbed := absorber_of(effects).rank)
        dependence = dependence.with_lags(fit.influence) if dependence.ordered else dependence
        spare = len(fit.residuals) - len(fit.params) - absorbed
        df, warnings = dependence.df(spare) if use_t else None, list[str]()
        if dependence.sandwich.kind == "CV3":
            estimate, warnings = cv3(fit, effects, df)
        else:
            estimate = fit.estimate(dependence.sandwich, df)
        warnings += [warn(PERFECT_FIT)] if perfect else estimate_warnings(estimate, fit.basis)
        results: type[OLSResults] = (
            DummyResults if dummies else OLSResults if plain else PanelResults
        )
        own = fit, perfect, effects
        return results(self._with(sample), estimate, dependence, tuple(warnings), *own)

    def _solve(self, given: Sample, clusters: Clusters | None) -> tuple[Sample, LinearFit, bool]:
        """The sample without redundant terms, the fit, and whether it is perfect."""
        effects = self._effects
        sample, x, y, basis = prepared(given, effects)
        params, residuals = least_squares(x, y, basis)
        fit = LinearFit(sample.names, sample.dropped_names, basis, params, residuals, clusters)
        if effects is None:
            return sample, fit, is_perfect(residuals, x, params, basis)
        return sample, fit, effects.leave_only_rounding(fit, sample)
