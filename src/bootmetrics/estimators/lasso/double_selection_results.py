"""The results of double selection."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks import strict_keywords
from ..._errors import listed
from ...diagnostics import tails
from ...fits.linear import LinearFit
from ...inference.draws import Draws
from ...inference.notes import Notes
from ...inference.results import BootstrapResults
from ...models.results import Results, result_class
from ...report.summary import Description
from ...resampling.choice import Builder, SchemeChoice
from ...resampling.least_squares import LinearErrors
from ...resampling.projected_wild import absorbed_wild
from .design import NO_WORLD, weight_roots
from .double_selection import DoubleSelection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 12  # controls of one step in a summary


@result_class
class DoubleSelectionResults(Results):
    """Least squares for the named terms, given every control that predicts one or the outcome.

    ``params`` holds the named terms alone: nothing protects the controls' own coefficients.

    Examples
    --------
    >>> res = bm.adaptive_lasso("y ~ .", sparse).fit(double_selection="x0")
    >>> list(res.params.index), list(res.controls), "x1" in res.controls["y"]
    (['x0'], ['y', 'x0'], True)
    """

    _unchecked = NO_WORLD
    _default_reps = 9999
    _fit: DoubleSelection

    @property
    def controls(self) -> dict[str, list[str]]:
        """The penalised controls that each lasso chose, for the outcome and each named term."""
        names = np.array(self._fit.sample.names, dtype=object)[self._fit.candidates]
        return {step.target: list(names[step.chosen]) for step in self._fit.steps}

    @property
    def selected(self) -> list[str]:
        """The last regression's terms, which are named, chosen at some step, or not penalised."""
        return [self._fit.sample.names[position] for position in self._fit.kept]

    @property
    def cov_type(self) -> str:
        """The covariance estimator's name."""
        return self._sandwich.kind

    @property
    def df_resid(self) -> int:
        """Rows less the terms in ``selected`` and any absorbed levels."""
        return self.nobs - len(self._fit.kept) - self._sandwich.absorbed

    @property
    def resid(self) -> pd.Series:
        """The outcome less the fitted values."""
        return self._by_row(self._fit.linear.residuals / weight_roots(self._fit.sample))

    @property
    def fittedvalues(self) -> pd.Series:
        """Of the last regression, with its controls and any absorbed effects."""
        return self._observed - self.resid

    def plot(self) -> "Figure":
        """How strongly each control predicts each named term and the outcome, and which are kept.

        Controls in the upper right confound the most. Needs matplotlib.

        Returns
        -------
        matplotlib.figure.Figure
            With a panel for each of the first 12 named terms.

        Examples
        --------
        >>> len(bm.adaptive_lasso("y ~ .", sparse).fit(double_selection="x0").plot().axes)
        1
        """
        from ...report.selection_plot import plot_selection

        fit = self._fit
        names = [fit.sample.names[position] for position in fit.candidates]
        outcome, *terms = ((step.target, step.evidence, step.threshold) for step in fit.steps[:13])
        return plot_selection(names, outcome, terms)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        fit = self._fit
        names = np.array(fit.sample.names, dtype=object)[fit.candidates]
        count = np.isin(fit.candidates, fit.kept).sum()
        facts = [("Controls", f"{count:,} of {len(names):,} chosen; the strongest come first")]
        for step in fit.steps:
            chosen = names[np.argsort(-step.evidence, kind="stable")[: step.chosen.sum()]]
            facts.append((f"For {step.target}", listed(chosen, _LISTED) if len(chosen) else "none"))
        return tuple(facts)

    def _description(self) -> Description:
        title = f"Double selection: {self._fit.sample.endog_name}"
        return replace(super()._description(), title=title)

    def _regression(self) -> LinearFit:
        return self._fit.linear

    def _tail_warnings(self) -> tails.Warnings:
        return self._fit.linear.tail_warnings(self._estimate, self._fit.sample)

    def _schemes(self) -> SchemeChoice:
        fit, effects = self._fit.linear, self._fit.effects
        robust, unit = self._dependence.robust("HC1").sandwich, "cluster" if fit.clusters else "row"
        reason = (
            f"A control that both steps missed matters little, so the draws keep the selection "
            f"and give each {unit}'s residuals a random weight; the bootstrap-t is then valid in "
            "large samples, even with small coefficients on the controls."
        )
        estimate = self._fit.estimate(robust)
        wild = partial(absorbed_wild, fit, effects, robust, estimate, reason=reason)
        builders: dict[str, Builder] = {"wild": wild}
        if effects is None and fit.second is None:
            errors = partial(LinearErrors, fit, self._sandwich, self._estimate)
            builders |= dict.fromkeys(["residual", "parametric"], errors)
        return SchemeChoice(
            "wild", builders, keeps_rows="the controls were chosen for the full design"
        )

    def _bootstrap_results(self, draws: Draws, notes: Notes) -> "DoubleSelectionBootstrapResults":
        return DoubleSelectionBootstrapResults(draws, self, notes)


@strict_keywords
class DoubleSelectionBootstrapResults(BootstrapResults):
    """Bootstrap results for the named terms.

    Examples
    --------
    >>> boot = bm.adaptive_lasso("y ~ .", sparse).fit(double_selection="x0").bootstrap(rng=1)
    >>> boot.conf_int().shape, "x1" in boot.controls["y"]
    ((1, 2), True)
    """

    @property
    def controls(self) -> dict[str, list[str]]:
        """The controls that each lasso chose, as in the fit."""
        return self._results.controls
