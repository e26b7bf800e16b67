"""The results of means and of their functions, before and after the bootstrap."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..._checks import strict_keywords
from ..._typing import Floats
from ...checking.worlds import Columns, World
from ...diagnostics import tails
from ...diagnostics.design import small_sample_warnings
from ...diagnostics.pile_up import pile_up_warnings
from ...fits.means import MeansFit
from ...inference.derivatives import Differenced
from ...inference.draws import Draws
from ...inference.notes import Notes
from ...inference.resampler import Resampler
from ...inference.results import BootstrapResults, Terms
from ...inference.transform import Transformed
from ...models.checkable import OWN_FUNCTION
from ...models.results import Results, result_class
from ...report.summary import Summary
from ...resampling.choice import Builders, SchemeChoice
from ...resampling.means import (
    MeansMultiplier,
    MeansPairs,
    MeansParametric,
)
from ...resampling.means_in_time import MeansBlocks, MeansProcess
from ...resampling.score_wild import score_wild
from ...schemes import Wild

MOST_SHOWN, _SHOWN = 40, 15
_SHOWN_FACT = (("Shown", f"the {_SHOWN} with the largest |t|"),)


@result_class
class MeanResults(Results):
    """Means or a function of them, with statsmodels' names.

    Examples
    --------
    >>> bm.Mean(engel).fit().df_resid
    234
    """

    _default_reps = 9999
    _fit: MeansFit

    @property
    def df_resid(self) -> int:
        """One less than the rows."""
        return self.nobs - 1

    def _builders(self) -> Builders:
        fit, wild = self._fit, {"wild": self._wild} if self._dependence.second else {}
        one_way = self._dependence.robust("HC0").one_way()
        independent = (
            fit if not (wild or fit.dependence.ordered) else replace(fit, dependence=one_way)
        )
        return {
            **wild,
            "pairs": partial(MeansPairs, independent),
            "multiplier": partial(MeansMultiplier, independent),
            "parametric": partial(MeansParametric, independent),
            "block": partial(MeansBlocks, self._fit),
            **dict.fromkeys(["sieve", "markov"], partial(MeansProcess, self._fit)),
        }

    def _schemes(self) -> SchemeChoice:
        builders, k = self._builders(), len(self._fit.names)
        default = "multiplier" if len(self._estimate.names) > self.nobs else "pairs"
        if self._dependence.ordered and k <= 3 and self.nobs >= 15 * k:
            default = "sieve"
        return SchemeChoice(default, {**builders, **self._subsampling(builders["pairs"], fewest=2)})

    def _world(self) -> World:
        if len(self._fit.names) > MOST_SHOWN:
            raise self._no_world(f"it has over {MOST_SHOWN} columns. Check a fit of a few.")
        model = self._model._with(self._model._sample)
        vars(model).update(_labels=None)
        return Columns.of(model, self._estimate.params, self._dependence)

    def _wild(self, scheme: Wild, reps: int) -> Resampler:
        return score_wild(self._fit.working_regression(), self._dependence, scheme, reps)

    def _for_summary(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.loc[_featured(self.tvalues)]

    def _fit_statistics(self) -> tuple[tuple[str, str], ...]:
        return _SHOWN_FACT if len(self._estimate.names) > MOST_SHOWN else ()

    def _diagnose(self, draws: Draws) -> tuple[str, ...]:
        simulated = draws.resampler.scheme.name == "parametric"  # whose law supplies the tail
        return () if simulated else super()._diagnose(draws)

    def _tail_warnings(self) -> tails.Warnings:
        return tails.of_means(
            self._fit.deviations, self._fit.names, self._clusters, squares=False, what="data"
        )

    def _bootstrap_results(self, draws: Draws, notes: Notes) -> BootstrapResults:
        many = len(self._estimate.names) > MOST_SHOWN
        results = ManyMeansResults if many else BootstrapResults
        return results(draws, self, notes)


@result_class
class FunctionResults(MeanResults):
    _unchecked = OWN_FUNCTION
    _tangent: Floats
    _squares: bool  # whether it is nonlinear in second moments, as a variance is and a ratio is not

    def _builders(self) -> Builders:
        return {
            name: partial(self._transformed, build) for name, build in super()._builders().items()
        }

    def _transformed(
        self, build: Callable[[Any, int], Resampler], scheme: Any, reps: int
    ) -> Resampler:
        means = build(scheme, reps)
        name = self._estimate.covariance_name
        if means.estimate.covariance_name != self._fit.estimate.covariance_name:
            name = f"delta method, {means.estimate.covariance_name}"
        return Transformed(means, Differenced(self.model._func, means.estimate), name)

    def _diagnose(self, draws: Draws) -> tuple[str, ...]:
        few: tuple[str, ...] = ()
        if draws.resampler.scheme.name in ("pairs", "multiplier") and self._squares:
            few = small_sample_warnings(
                len(self._fit.sums),
                self._clusters is not None,
                "intervals for a function of second moments, such as a variance or a correlation,",
                "For skewed data, conf_int(kind='equal-tailed') does better than the default",
            )
        return (*few, *pile_up_warnings(draws), *super()._diagnose(draws))

    def _tail_warnings(self) -> tails.Warnings:
        influence = self._fit.deviations @ self._tangent.T
        return tails.of_means(influence, self._estimate.names, self._clusters, self._squares)


@strict_keywords
class ManyMeansResults(BootstrapResults):
    def summary(self, alpha: float = 0.05, kind: str = "auto", *, terms: Terms = None) -> Summary:
        """The test that all the means are zero, and a table of some of them.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        kind : str, default "auto"
            The kind of interval, as in ``conf_int``.
        terms : str or list of str, optional
            The means to show; by default the 15 with the largest absolute t statistics.

        Returns
        -------
        Summary
            A table that prints as text, HTML or LaTeX.

        Examples
        --------
        >>> "All zero" in str(bm.Mean(sparse).fit().bootstrap(reps=999, rng=1).summary())
        True
        """
        test = self.max_test()
        facts = [("All zero", f"largest |t| = {test.statistic:.3g}, p = {test.pvalue:.2g}")]
        if terms is None:
            terms, facts = list(_featured(self.tvalues)), [*facts, *_SHOWN_FACT]
        note = (
            "Each row is for one term alone. See adjusted_pvalues and conf_int(simultaneous=True)."
        )
        return super().summary(alpha, kind, terms=terms)._extended(facts, [note])

    def plot(self, terms: Terms = None, alpha: float = 0.05) -> Any:
        """Plot the t draws of some of the means. Needs matplotlib.

        Parameters
        ----------
        terms : str or list of str, optional
            The means to show; by default the nine with the largest absolute t statistics.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        matplotlib.figure.Figure
            With a panel for each.

        Examples
        --------
        >>> len(bm.Mean(sparse).fit().bootstrap(reps=999, rng=1).plot().axes)
        9
        """
        return super().plot(list(_featured(self.tvalues)[:9]) if terms is None else terms, alpha)


def _featured(tvalues: pd.Series) -> pd.Index:
    return tvalues.index if len(tvalues) <= MOST_SHOWN else tvalues.abs().nlargest(_SHOWN).index
