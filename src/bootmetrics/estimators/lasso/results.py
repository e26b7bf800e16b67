"""The adaptive lasso's fit, its first stage, and its bootstrap results."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd

from ..._checks import strict_keywords
from ..._errors import InconsistentBootstrapError, InputError, listed
from ..._typing import Floats
from ...diagnostics import tails
from ...fits.linear import LinearFit
from ...inference.draws import Draws
from ...inference.notes import Notes
from ...inference.results import BootstrapResults, Terms
from ...models.linear import LinearResults
from ...models.results import result_class
from ...report.summary import Column, numbers
from ...resampling.choice import SchemeChoice
from .design import NO_WORLD, weight_roots
from .fit import LassoFit
from .resampler import LassoResampler

_NOISE_LEVEL = 0.05  # the chance that some term with no effect escapes the warning


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The estimate whose sizes weight the second stage's penalty.

    Attributes
    ----------
    method : {"OLS", "lasso"}
        The first stage's estimator.
    penalty : float
        The fit's ``initial_penalty``, which is zero for OLS.
    params : Series
        A coefficient for every term.

    Examples
    --------
    >>> first = bm.adaptive_lasso("y ~ .", sparse).fit().first_stage
    >>> first.method, len(first.selected) > 4
    ('lasso', True)
    """

    method: str
    penalty: float
    params: pd.Series

    @property
    def selected(self) -> list[str]:
        """The terms whose coefficients are not zero."""
        return list(self.params.index[self.params != 0])

    def bootstrap(self, *args: Any, **options: Any) -> NoReturn:
        """Always refuses, and says what to bootstrap instead."""
        if self.method == "OLS":
            raise InputError("This first stage is OLS on every term. Bootstrap it with bm.ols.")
        raise InconsistentBootstrapError(
            "The bootstrap is invalid for the plain lasso: its law depends on which coefficients "
            "are exactly zero, and draws from its estimate get that wrong however large the "
            "sample. Bootstrap the adaptive lasso's fit."
        )


@result_class
class AdaptiveLassoResults(LinearResults):
    """An adaptive lasso fit. Terms not selected have a coefficient of 0 and no standard error.

    The standard errors take the selection for granted, so their intervals cover too rarely.

    Examples
    --------
    >>> res = bm.adaptive_lasso("y ~ .", sparse).fit()
    >>> res.bootstrap(rng=1).conf_int().dropna().index.tolist() == res.selected
    True
    """

    _unchecked = NO_WORLD
    _fit: LassoFit
    _corrected: bool

    @property
    def selected(self) -> list[str]:
        """The terms in the fitted model, which are those selected or not penalised."""
        return list(self._index[self._fit.estimated])

    @property
    def penalty(self) -> float:
        """The second stage's penalty. It is chosen once, and not again in each draw."""
        return float(self._fit.stages.penalty)

    @property
    def initial_penalty(self) -> float:
        """The first stage's penalty, which is zero for OLS."""
        return float(self._fit.stages.initial_penalty)

    @property
    def first_stage(self) -> FirstStage:
        """The first stage's ``method``, ``penalty``, ``params`` and ``selected``."""
        fit = self._fit
        params = self._series(fit.design.params(fit.free, fit.points.initial)[0])
        return FirstStage("lasso" if self.initial_penalty else "OLS", self.initial_penalty, params)

    @property
    def df_resid(self) -> int:
        """Rows less the terms in ``selected`` and any absorbed levels."""
        return self.nobs - len(self._fit.estimated) - self._sandwich.absorbed

    @property
    def fittedvalues(self) -> pd.Series:
        """The design times the coefficients, plus any absorbed effects."""
        sample = self._model._sample
        return self._by_row(sample.endog - self._fit.residuals / weight_roots(sample))

    def _facts(self) -> tuple[tuple[str, str], ...]:
        fit = self._fit
        first = "OLS"
        if self.initial_penalty:
            kept = np.count_nonzero(fit.points.initial)
            first = f"lasso with penalty {self.initial_penalty:.4g}, which kept {kept:,}"
        return (
            ("Selected", f"{np.count_nonzero(fit.point):,} of {len(fit.point):,} penalised terms"),
            ("First stage", first),
            ("Penalty", f"{self.penalty:.4g}"),
            ("Assumes", "that no term left out matters; else use fit(double_selection=term)"),
        )

    def _fit_statistics(self) -> tuple[tuple[str, str], ...]:
        return (("Inference", "as if the selection were known; use .bootstrap()"),)

    def _working_regression(self) -> None:
        """Its regression takes the selection for granted."""

    def _regression(self) -> LinearFit:
        return self._fit.linear(corrected=True)

    def _tail_warnings(self) -> tails.Warnings:
        estimate = self._fit.estimate(self._sandwich, corrected=True)
        return self._regression().tail_warnings(estimate, self._model._sample)

    def _schemes(self) -> SchemeChoice:
        dependence, effects = self._dependence, self._fit.design.effects
        if effects is not None and self._clusters is not None:
            # Counting effects within clusters overstates CV1, which the hybrid's floor would keep.
            dependence = dependence.absorbing(effects.rank_across(self._clusters.codes))
        own = partial(LassoResampler, self._fit, dependence, self._corrected)
        robust = partial(LassoResampler, self._fit, dependence.robust("HC1"), self._corrected)
        default = "residual" if self._sandwich.kind == "nonrobust" else "wild"
        builders = {"residual": own, "wild": robust, "parametric": own}
        return SchemeChoice(
            default, builders, keeps_rows="the penalties are tied to the full design"
        )

    def _bootstrap_results(self, draws: Draws, notes: Notes) -> "LassoBootstrapResults":
        statistic = "corrected; coef is OLS on the selected terms" if self._corrected else "plain"
        description = self._description().extended([("t statistic", statistic)])
        asymptotic = self._fit.estimate(self._sandwich, self._corrected)
        return LassoBootstrapResults(draws, self, notes, asymptotic, description)


@strict_keywords
class LassoBootstrapResults(BootstrapResults):
    """Bootstrap results with selection frequencies.

    With the corrected t, ``params`` is the lasso's estimate plus its bias term, and ``draws`` is
    that plus each draw's error. Terms not selected have no interval or p-value.

    Examples
    --------
    >>> boot = bm.adaptive_lasso("y ~ .", sparse).fit().bootstrap(rng=1)
    >>> float(boot.selection_frequency["x0"])
    1.0
    """

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of draws that select each term.

        Draws are made with the terms not selected at zero, so a low share is no proof of zero.
        """
        errors = self._draws.errors[~self._draws.failures.any(axis=1)]
        dropped = errors == -self._lasso
        return self._series(1 - dropped.mean(axis=0) if len(errors) else np.nan)

    @property
    def _lasso(self) -> Floats:
        return cast(LassoResampler, self._draws.resampler).truth

    def _table(self, alpha: float, kind: str, terms: Terms) -> tuple[pd.DataFrame, list[str]]:
        table, warnings = super()._table(alpha, kind, terms)
        lasso = self._series(self._lasso)
        table = table.assign(lasso=lasso, selection_frequency=self.selection_frequency)
        if suspects := [term for term in self._like_noise() if term in table.index]:
            warnings.append(
                f"The evidence for {listed(suspects)} is no more than a search among so many terms "
                "finds by chance. Such a term may be noise that was picked for looking large, so "
                "its p-value overstates the evidence."
            )
        return table, warnings

    def _like_noise(self) -> list[str]:
        """Selected terms that fail Holm's test over all the candidates, by OLS on the selection."""
        resampler = cast(LassoResampler, self._draws.resampler)
        fit = resampler.fit
        estimate = fit.estimate(resampler.dependence.sandwich, corrected=True)
        chosen = fit.estimated[fit.design.penalised[fit.estimated]]
        pvalues = np.nan_to_num(estimate.pvalues()[chosen], nan=1)
        order = np.argsort(pvalues)
        adjusted = np.maximum.accumulate(pvalues[order] * (len(fit.point) - np.arange(len(order))))
        return list(self._index[np.sort(chosen[order][adjusted > _NOISE_LEVEL])])

    def _more_columns(self, table: pd.DataFrame) -> tuple[list[Column], list[Column]]:
        shares = Column("selected", tuple(f"{s:.0%}" for s in table["selection_frequency"]))
        plain = table["lasso"].equals(table["estimate"])
        return [] if plain else [numbers("lasso", table["lasso"])], [shares]

    def _priority(self) -> pd.Series:
        return self.selection_frequency
