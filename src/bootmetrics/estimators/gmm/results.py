"""A GMM fit's results, and its bootstrap's."""

from functools import partial

import numpy as np

from ..._checks import strict_keywords
from ..._errors import InputError
from ...diagnostics import tails
from ...inference.draws import Draws
from ...inference.notes import Notes
from ...inference.results import BootstrapResults
from ...inference.testing import HypothesisTest, upper_tailed
from ...models.results import Results, result_class
from ...numerics import distributions
from ...resampling.choice import SchemeChoice
from .fit import Estimator, Solutions
from .resampler import MomentResampler


@result_class
class GMMResults(Results):
    """A GMM fit.

    Examples
    --------
    >>> bm.GMM(lambda p, x: x - p[0], wave["y"].to_numpy(), [0]).fit().converged
    True
    """

    _estimator: Estimator
    _own: Solutions

    @property
    def converged(self) -> bool:
        """Whether the search reached a minimum. If not, the fit warned."""
        return bool(self._own.worked[0])

    @property
    def j_statistic(self) -> float:
        """Hansen's J; NaN unless the fit is two-step and overidentified."""
        return float(self._own.j_statistics[0]) if self._spare else np.nan

    @property
    def j_pvalue(self) -> float:
        """The asymptotic p-value of J. The bootstrap's ``j_test`` is more accurate."""
        return distributions.wald_tail(self.j_statistic, self._spare or 1)

    @property
    def _spare(self) -> int:
        return (self._own.sums.shape[1] - len(self._estimate.names)) * self._estimator.two_step

    def _facts(self) -> tuple[tuple[str, str], ...]:
        steps = "two-step" if self._estimator.two_step else "one-step"
        return (("Moments", f"{self._own.sums.shape[1]:,}; {steps}"),)

    def _fit_statistics(self) -> tuple[tuple[str, str], ...]:
        return (("J statistic", f"{self.j_statistic:.4g} (p = {self.j_pvalue:.3g})"),) * bool(
            self._spare
        )

    def _tail_warnings(self) -> tuple[str, ...]:
        moments = self._estimator.distance.rows(self._own.points[0])
        return tails.of_scores(moments, self._estimate.names, self._clusters, "moments")

    def _schemes(self) -> SchemeChoice:
        build = partial(MomentResampler, self._estimator, self._own, self._estimate)
        names = ["block", "pairs"] if self._dependence.ordered else ["pairs"]
        return SchemeChoice("pairs", dict.fromkeys(names, build))

    def _bootstrap_results(self, draws: Draws, notes: Notes) -> "GMMBootstrapResults":
        return GMMBootstrapResults(draws, self, notes)


@strict_keywords
class GMMBootstrapResults(BootstrapResults):
    """Bootstrap results with the test of the overidentifying restrictions."""

    _results: GMMResults

    def j_test(self) -> HypothesisTest:
        """Hansen's test that all the moments hold, by the recentred bootstrap.

        Examples
        --------
        >>> res = bm.GMM(lambda p, d: d - p[0], engel.to_numpy() / 1000, [1]).fit()
        >>> res.bootstrap(reps=99, rng=1).j_test().pvalue
        0.01
        """
        res, resampler = self._results, self._draws.resampler
        if not res._spare:
            raise InputError("The J test needs a two-step fit with more moments than parameters.")
        assert isinstance(resampler, MomentResampler)
        draws = self._draws.plan.run(resampler.j_statistics, "J test")
        cause, null = resampler.failure_cause, "all moments hold"
        return upper_tailed(cause, "J test", null, res.j_statistic, draws, res.j_pvalue)
