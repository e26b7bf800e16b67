"""Bootstrap results: the public face of the draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import choice, flag, probability, strict_keywords
from .._errors import InputError, listed, warn
from .._typing import Floats
from ..report.summary import Description, Summarised, Summary, bootstrap_summary
from ..schemes import Scheme
from . import testing
from .counting import ALTERNATIVES, oriented, usable
from .draws import Draws
from .estimate import Estimate
from .hypotheses import read_hypotheses, term_position
from .intervals import KINDS, default_kind, intervals
from .multiple import family_draws, step_down
from .testing import HypothesisTest
from .transform import Transformed
from .view import EstimateView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Terms = str | Sequence[str] | None


@strict_keywords
class BootstrapResults(EstimateView, Summarised):
    """What ``bootstrap()`` returns. Immutable and picklable.

    ``params``, ``bse`` and ``tvalues`` are the estimate, the standard error that studentises it,
    and their ratio. Methods that take ``terms`` work on those terms alone.

    Examples
    --------
    >>> boot = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm").bootstrap(rng=1)
    >>> boot.scheme
    Wild(weights='webb', residuals='jackknife', impose_null=True)
    >>> boot.conf_int().shape
    (3, 2)
    """

    _draws: Draws
    _asymptotic: Estimate
    _description: Description
    _model: Any

    def __init__(
        self, draws: Draws, asymptotic: Estimate, description: Description, model: Any
    ) -> None:
        doubts = draws.resampler.doubts
        for doubt in (*doubts, *_failure_doubts(draws, list(range(len(draws.estimate.names))))):
            warn(doubt)
        vars(self).update(
            _estimate=draws.estimate,
            _draws=draws,
            _asymptotic=asymptotic,
            _description=replace(description, doubts=(*description.doubts, *doubts)),
            _model=model,
        )

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def nobs(self) -> int:
        """The number of rows in the sample."""
        return self._description.nobs

    @property
    def df_resid(self) -> int:
        """The fit's residual degrees of freedom."""
        return self._description.df_resid

    @property
    def scheme(self) -> Scheme:
        """The scheme that ran, with its automatic options filled in."""
        return self._draws.resampler.scheme

    @property
    def reason(self) -> str:
        """Why the scheme suits this fit, and how accurate theory says it is."""
        return self._draws.resampler.reason

    @property
    def reps(self) -> int:
        """The number of draws: fewer than asked for if every pattern was enumerated."""
        return self._draws.plan.reps

    @property
    def n_failed(self) -> int:
        """Draws that failed for at least one term. ``to_frame`` counts them by term."""
        return int(self._draws.failures.any(axis=1).sum())

    @property
    def draws(self) -> pd.DataFrame:
        """Each draw's estimates, with no null imposed; NaN where it failed."""
        return pd.DataFrame(self._estimate.params + self._draws.errors, columns=self._index)

    @property
    def t_draws(self) -> pd.DataFrame:
        """The t statistics behind ``pvalues``: under each term's null, if the scheme imposes it."""
        return pd.DataFrame(self._t_draws(self._positions(None)).T, columns=self._index)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for zero: at most alpha when the default interval leaves it out."""
        return self._series(self._pvalues(self._positions(None))[0])

    @property
    def mc_error(self) -> pd.Series:
        """The standard deviation of ``pvalues`` from one seed to another."""
        return self._series(self._pvalues(self._positions(None))[1])

    @property
    def bias(self) -> pd.Series:
        """The mean of the draws less the estimate."""
        return self._moment(np.mean)

    @property
    def bias_corrected(self) -> pd.Series:
        """The estimate less its ``bias``."""
        return self.params - self.bias

    @property
    def std_dev(self) -> pd.Series:
        """The standard deviation of the draws."""
        return self._moment(lambda errors: errors.std(ddof=0 if self._draws.counting.exact else 1))

    def conf_int(
        self,
        alpha: float = 0.05,
        kind: str = "auto",
        alternative: str = "two-sided",
        simultaneous: bool = False,
        *,
        terms: Terms = None,
    ) -> pd.DataFrame:
        """Confidence intervals, with the lower limit in column 0 and the upper in column 1.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        kind : {"auto", "inverted", "symmetric", "equal-tailed", "percentile", "basic", "bca"}
            ``"auto"`` is ``"inverted"`` if the scheme imposes the null, and else ``"symmetric"``.
        alternative : {"two-sided", "greater", "less"}
            ``"greater"`` gives a lower limit and ``"less"`` an upper one.
        simultaneous : bool
            Cover all the terms at once, by the largest t statistic.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value", grunfeld).fit().bootstrap(rng=1)
        >>> boot.conf_int(0.1, alternative="greater").round(2).loc["value"].tolist()
        [0.12, inf]
        """
        positions = self._positions(terms)
        limits, _ = intervals(
            self._draws,
            positions,
            probability("alpha", alpha),
            self._kind(kind),
            choice("alternative", alternative, ALTERNATIVES),
            flag("simultaneous", simultaneous),
        )
        return pd.DataFrame(limits, index=self._index[positions])

    def t_test(self, hypothesis: Any, alternative: str = "two-sided") -> HypothesisTest:
        """Test a linear restriction, given as text, a row ``R`` or a pair ``(R, value)``.

        Several restrictions are tested one at a time. ``"greater"`` is the alternative that the
        left-hand side is the larger.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value + capital", grunfeld).fit().bootstrap(rng=1)
        >>> round(boot.t_test("capital = 2 * value", alternative="less").statistic, 2)
        -0.03
        """
        choice("alternative", alternative, ALTERNATIVES)
        return testing.t_test(self._draws, read_hypotheses(hypothesis, self._estimate), alternative)

    def wald_test(self, hypotheses: Any) -> HypothesisTest:
        """Test linear restrictions jointly, given as text, a matrix ``R`` or ``(R, values)``.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value + capital", grunfeld).fit().bootstrap(rng=1)
        >>> boot.wald_test("value = 0, capital = 0").pvalue < 0.01
        True
        """
        return testing.wald_test(self._draws, read_hypotheses(hypotheses, self._estimate))

    def max_test(self, alternative: str = "two-sided", *, terms: Terms = None) -> HypothesisTest:
        """Test that all the terms are zero, by the largest t statistic.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value + capital", grunfeld).fit().bootstrap(rng=1)
        >>> boot.max_test(terms=["value", "capital"]).pvalue < 0.01
        True
        """
        choice("alternative", alternative, ALTERNATIVES)
        return testing.max_test(self._draws, self._positions(terms), alternative)

    def adjusted_pvalues(self, alternative: str = "two-sided", *, terms: Terms = None) -> pd.Series:
        """Romano and Wolf's step-down p-values, which control the chance of any false rejection.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value + capital", grunfeld).fit().bootstrap(rng=1)
        >>> bool((boot.adjusted_pvalues() >= boot.pvalues).all())
        True
        """
        choice("alternative", alternative, ALTERNATIVES)
        positions = self._positions(terms)
        t = self._estimate.tvalues[positions]
        family = family_draws(self._draws.term_pivots(positions), t, alternative)
        adjusted = step_down(oriented(t, alternative), family, self._draws.counting)
        return pd.Series(adjusted, index=self._index[positions])

    def transform(self, func: Any) -> "BootstrapResults":
        """Results for a smooth function of the parameters, from the same draws.

        ``func`` takes the parameters as a Series and returns a number, or a list, dict or Series
        of numbers. Each draw is studentised by the delta method.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value + capital", grunfeld).fit().bootstrap(rng=1)
        >>> ratio = boot.transform(lambda b: {"ratio": b["capital"] / b["value"]})
        >>> ratio.params.round(2).to_dict()
        {'ratio': 1.99}
        """
        resampler = Transformed(self._draws, func)
        linear = self._asymptotic.combined(resampler.tangent, resampler.estimate.names)
        return BootstrapResults(
            Draws.make(resampler, self._draws.plan),
            replace(linear, params=resampler.estimate.params),
            replace(self._description, title=f"{self._description.title}, transformed"),
            self._model,
        )

    def to_frame(
        self, alpha: float = 0.05, kind: str = "auto", *, terms: Terms = None
    ) -> pd.DataFrame:
        """One row for each term, with the bootstrap's inference and then the fit's asymptotic one.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value", grunfeld).fit().bootstrap(rng=1)
        >>> list(boot.to_frame().columns[:6])
        ['estimate', 'std_err', 't', 'pvalue', 'lower', 'upper']
        """
        table = self._table(alpha, kind, terms)[0]
        return table.assign(bias=self.bias, std_dev=self.std_dev)

    def summary(self, alpha: float = 0.05, kind: str = "auto", *, terms: Terms = None) -> Summary:
        """Asymptotic and bootstrap inference side by side, as text, HTML or LaTeX.

        Examples
        --------
        >>> boot = bm.ols("invest ~ value", grunfeld).fit().bootstrap(rng=1)
        >>> "Rademacher" in str(boot.summary())
        True
        """
        table, doubts = self._table(alpha, kind, terms)
        seed, exact = self._draws.plan.seed.number, self._draws.counting.exact
        source = "from the generator given" if seed is None else f"seed {seed}"
        positions = self._positions(terms)
        n_failed = self._draws.failures[:, positions].any(axis=1).sum()
        failed = f", {n_failed:,} failed" if n_failed else ""
        doubts += _failure_doubts(self._draws, positions)
        errors = self._asymptotic.covariance_name
        intervals_are = _KIND_IN_WORDS[self._kind(kind)]
        if not self._estimate.has_asymptotics:  # then nothing is studentised
            errors = self._estimate.covariance_name
            intervals_are = intervals_are.replace("bootstrap-t", "basic")
        elif self._estimate.covariance_name != errors:
            errors += f" (asymptotic); {self._estimate.covariance_name} (bootstrap)"
        facts = (
            ("Std. errors", errors),
            ("Scheme", self.scheme._describe()),
            ("Draws", f"{self.reps:,}{failed}, {'every pattern once' if exact else source}"),
            ("Intervals", intervals_are),
        )
        description = self._description.extended(facts, doubts)
        return bootstrap_summary(description, table, alpha, self.reason, self._estimate.fixed)

    def plot(self, terms: Terms = None, alpha: float = 0.05) -> "Figure":
        """Each term's t draws against the normal curve, with both sets of critical values.

        Needs matplotlib. Without ``terms``, it shows the first 12.

        Examples
        --------
        >>> figure = bm.ols("invest ~ value", grunfeld).fit().bootstrap(rng=1).plot()
        >>> len(figure.axes)
        2
        """
        from ..report.plots import plot_t_draws

        level = probability("alpha", alpha)
        free = [name for name in self._estimate.names if name not in self._estimate.fixed]
        positions = self._positions(free[:12] if terms is None else terms)
        draws = self._t_draws(positions)
        critical = [self._draws.counting.critical_value(level, np.abs(row)) for row in draws]
        names = list(self._index[positions])
        return plot_t_draws(names, draws, self._estimate.tvalues[positions], critical, level)

    def _positions(self, terms: Terms) -> list[int]:
        if terms is None:
            return list(range(len(self._estimate.names)))
        names = list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms]
        if not names:
            raise InputError("terms is empty. Name at least one, or leave it out for all.")
        return list(dict.fromkeys(term_position(name, self._estimate) for name in names))

    def _kind(self, kind: str) -> str:
        choice("kind", kind, ("auto", *KINDS))
        return default_kind(self._draws) if kind == "auto" else kind

    def _t_draws(self, positions: list[int]) -> Floats:
        pairs = zip(
            self._draws.term_pivots(positions), self._estimate.tvalues[positions], strict=True
        )
        return np.array([pivot.draws(t) for pivot, t in pairs])

    def _pvalues(self, positions: list[int]) -> tuple[list[float], list[float]]:
        counting, sizes = self._draws.counting, np.abs(self._estimate.tvalues[positions])
        draws = np.abs(self._t_draws(positions))
        pvalues = list(map(counting.pvalue, sizes, draws))
        return pvalues, list(map(counting.mc_error, pvalues, draws))

    def _moment(self, func: Any) -> pd.Series:
        kept = (usable(errors) for errors in self._draws.errors.T)
        return self._series([np.nan if e is None or len(e) < 2 else func(e) for e in kept])

    def _table(self, alpha: float, kind: str, terms: Terms) -> tuple[pd.DataFrame, list[str]]:
        positions, level = self._positions(terms), probability("alpha", alpha)
        limits, doubts = intervals(
            self._draws, positions, level, self._kind(kind), "two-sided", False
        )
        pvalues, mc_errors = self._pvalues(positions)
        first_order = self._asymptotic.interval(level)[positions]
        table = {
            "estimate": self._estimate.params[positions],
            "std_err": self._estimate.se[positions],
            "t": self._estimate.tvalues[positions],
            "pvalue": pvalues,
            "lower": limits[:, 0],
            "upper": limits[:, 1],
            "mc_error": mc_errors,
            "n_failed": self._draws.failures.sum(axis=0)[positions],
            "asymptotic_std_err": self._asymptotic.se[positions],
            "asymptotic_pvalue": self._asymptotic.pvalues()[positions],
            "asymptotic_lower": first_order[:, 0],
            "asymptotic_upper": first_order[:, 1],
        }
        return pd.DataFrame(table, index=self._index[positions].rename("term")), doubts


_KIND_IN_WORDS = {
    "symmetric": "symmetric bootstrap-t",
    "equal-tailed": "equal-tailed bootstrap-t",
    "inverted": "inverted bootstrap-t test",
    "percentile": "percentile",
    "basic": "basic",
    "bca": "BCa",
}


def _failure_doubts(draws: Draws, terms: list[int]) -> list[str]:
    names, shares = np.array(draws.estimate.names)[terms], draws.failures[:, terms].mean(axis=0)
    cause, doubts = draws.resampler.failure_cause, []
    most = shares > 0.5
    some = (shares > testing.FAILURES_WORTH_A_WARNING) & ~most
    if some.any():
        doubts.append(
            f"{'Up to ' * bool(some.sum() > 1)}{shares[some].max():.0%} of draws failed for "
            f"{listed(names[some])} and are left out, which can distort the result: {cause}."
        )
    if most.any():
        doubts.append(
            f"There is no interval or p-value for {listed(names[most])}, as most draws failed: "
            f"{cause}."
        )
    return doubts
