"""What every model and every fit result has."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from .. import _limits
from .._checks import choice, flag, probability, strict_keywords, whole_number
from .._errors import InputError, counted
from .._portable import Versioned
from .._typing import Floats
from ..data.rows import Clusters
from ..data.sample import Sample
from ..data.time import check_consecutive, order_warnings
from ..engine.batch import Seed
from ..engine.plan import Plan
from ..inference.automatic_reps import with_enough_reps
from ..inference.draws import Draws
from ..inference.estimate import Estimate
from ..inference.hypotheses import term_positions
from ..inference.making import make_draws
from ..inference.resampler import Resampler
from ..inference.results import BootstrapResults, Terms
from ..inference.streamed import STORED_CELLS, StreamedDraws
from ..inference.subsampling import Subsampling
from ..inference.view import EstimateView
from ..report.summary import Description, Summarised, Summary, abridged, fit_summary
from ..resampling.choice import Builder, Builders, SchemeChoice
from ..schemes import Scheme


class Model(Versioned):
    """Data and a specification. Fitting never changes it."""

    _title: ClassVar[str]
    _sample: Sample
    _param_names: tuple[str, ...] = ()
    _positive: tuple[str, ...] = ()  # the parameters that are variances or scales

    @classmethod
    def _of(cls, sample: Sample) -> Self:
        model = cls.__new__(cls)
        model._sample = sample
        return model

    def _with(self, sample: Sample) -> Self:
        model = self._of(sample)
        vars(model).update(vars(self), _sample=sample)
        return model

    def _estimating(self, names: tuple[str, ...]) -> Self:
        """The model as results show it, whose ``data`` names their parameters."""
        if names == self._param_names:
            return self
        model = self._with(self._sample)
        model._param_names = names
        return model

    @property
    def data(self) -> SimpleNamespace:
        """``param_names`` and a formula's ``frame``, where table packages look for them."""
        frame = self._sample.rows.frame
        return SimpleNamespace(
            param_names=list(self._param_names or self._sample.names),
            frame=None if frame is None else frame.copy(deep=False),
        )

    @property
    def endog_names(self) -> str:
        """The outcome's name."""
        return self._sample.endog_name

    @property
    def exog_names(self) -> list[str]:
        """The terms' names. On a fit's ``model``, those that were estimated."""
        return list(self._sample.names)

    @property
    def endog(self) -> Floats:
        """The outcome in the complete rows, read-only."""
        return _read_only(self._sample.endog)

    @property
    def exog(self) -> Floats:
        """The design matrix in the complete rows, read-only."""
        return _read_only(self._sample.exog)

    def __repr__(self) -> str:
        rows, terms = len(self._sample.endog), len(self._sample.columns)
        size = f"{counted(rows, 'row')}, {counted(terms, 'term')}"
        return f"<{type(self).__name__} of {self.endog_names}: {size}; call .fit()>"


@strict_keywords
class Results(EstimateView, Summarised):
    """A fitted model, with statsmodels' names. Immutable and picklable."""

    _default_reps: ClassVar[int] = 999
    _model: Model
    _clusters: Clusters | None
    _warnings: tuple[str, ...]
    _refusal: str | None = None  # why no scheme can run
    _origin: str | None = None  # of a fit made from another package's

    def __init__(
        self,
        model: Model,
        estimate: Estimate,
        clusters: Clusters | None,
        warnings: tuple[str, ...],
        **private: Any,
    ) -> None:
        model = model._estimating(estimate.names)
        if model._positive:
            estimate = replace(estimate, positive=model._positive)
        vars(self).update(_model=model, _estimate=estimate, _clusters=clusters, _warnings=warnings)
        vars(self).update(private)

    @abstractmethod
    def _schemes(self) -> SchemeChoice:
        """The schemes that this fit offers."""

    def _facts(self) -> tuple[tuple[str, str], ...]:
        """Lines for the summaries, after the counts of rows and clusters."""
        return ()

    def _fit_statistics(self) -> tuple[tuple[str, str], ...]:
        """Lines for the fit's own summary alone."""
        return ()

    @property
    def model(self) -> Any:
        """The model that was fitted, without any terms that were dropped."""
        return self._model

    @property
    def nobs(self) -> int:
        """The number of rows in the sample."""
        return len(self._model._sample.endog)

    @property
    def df_resid(self) -> int:
        """Rows less estimated terms."""
        return self.nobs - len(self._estimate.names)

    @property
    def pvalues(self) -> pd.Series:
        """Asymptotic two-sided p-values for zero."""
        return self._series(self._estimate.pvalues())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Asymptotic intervals, with the lower limit in column 0 and the upper in column 1.

        Examples
        --------
        >>> bm.ols("invest ~ value", grunfeld).fit().conf_int().round(3).loc["value"].tolist()
        [0.13, 0.152]
        """
        return pd.DataFrame(self._estimate.interval(probability("alpha", alpha)), index=self._index)

    def summary(self, alpha: float = 0.05, *, terms: Terms = None) -> Summary:
        """The estimates with asymptotic inference, as text, HTML or LaTeX.

        A category of over 20 levels is folded into one line, unless ``terms`` names it.

        Examples
        --------
        >>> "R-squared" in str(bm.ols("invest ~ value", grunfeld).fit().summary())
        True
        """
        estimate, limits = self._estimate, self.conf_int(alpha)
        table = pd.DataFrame(
            {
                "estimate": self.params,
                "std_err": self.bse,
                "t": self.tvalues,
                "pvalue": self.pvalues,
            }
        ).assign(lower=limits[0], upper=limits[1])
        facts = (("Std. errors", estimate.covariance_name), *self._fit_statistics())
        statistic = "z" if estimate.df is None else "t"
        description = self._description().extended(facts)
        shown, notes = description.folded(estimate.names) if terms is None else (terms, [])
        table = table.iloc[term_positions(shown, estimate, description.categories)]
        if terms is None:
            table, hidden = abridged(self._for_summary(table), estimate.marks)
            notes += hidden
        else:
            table = table.set_axis(table.index.map(str))
        return fit_summary(description, table, alpha, statistic, estimate.marks, notes)

    def bootstrap(
        self,
        method: str | Scheme = "auto",
        *,
        reps: int | Literal["auto"] | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
        progress: bool | Literal["auto"] = "auto",
        force: bool = False,
    ) -> BootstrapResults:
        """Bootstrap the fit, for intervals and tests that are more accurate than asymptotic ones.

        Parameters
        ----------
        method : str or scheme object
            ``"auto"`` picks a valid scheme, and the result's ``reason`` says why. A clustered fit
            is resampled by cluster.
        reps : int or "auto", optional
            Draws: by default 9,999 where a refit has a closed form, and 999 elsewhere. ``"auto"``
            adds draws until Monte Carlo error cannot carry any of ``pvalues`` across 0.01, 0.05
            or 0.1, up to ten times the default.
        rng : int or numpy.random.Generator, optional
            Anything that ``numpy.random.default_rng`` takes. One seed gives the same draws for any
            ``n_jobs``. Without it, a seed is drawn and the summary prints it.
        n_jobs : int, optional
            joblib workers, or -1 for all cores. By default only long runs use workers.
        progress : bool or "auto"
            ``"auto"`` shows a bar after two seconds, in a terminal or notebook.
        force : bool
            Run a scheme that is known to be invalid for the fit. The summary says that it is.

        Raises
        ------
        InconsistentBootstrapError
            If the scheme is invalid for the fit and ``force`` is not set.

        Examples
        --------
        >>> res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
        >>> res.bootstrap("pairs", reps=999, rng=1).draws.shape
        (999, 3)
        """
        automatic = isinstance(reps, str) and choice("reps", reps, ["auto"])
        wanted = self._default_reps if automatic or reps is None else reps
        plan = Plan(
            Seed.from_rng(rng), whole_number("reps", wanted, 1, _limits.REPS), 1, n_jobs, progress
        )
        if self._refusal is not None:
            raise InputError(self._refusal)
        draw = partial(self._draw, method, flag("force", force))
        if not automatic:
            return self._bootstrap_results(draw(plan))
        cap = min(10 * self._default_reps + 9, _limits.STORED_DRAWS // len(self._estimate.names))
        return self._bootstrap_results(with_enough_reps(draw, self._bootstrap_results, plan, cap))

    def _draw(self, method: str | Scheme, force: bool, plan: Plan) -> Draws:
        resampler = self._schemes().resampler(method, plan.reps, force)
        if getattr(method, "contiguous", False) and self._clusters is None:
            resampler.warnings += order_warnings(self._model._sample.rows, "contiguous subsamples")
        plan, terms = (
            plan.sized(resampler.patterns or plan.reps, resampler.batch_size),
            len(self._estimate.names),
        )
        if resampler.separable and plan.reps * terms > STORED_CELLS and terms > 100:
            draws: Draws = StreamedDraws(resampler, plan)
        elif plan.reps * terms > _limits.STORED_DRAWS:
            raise InputError(
                f"reps={plan.reps:,} for {terms:,} terms would store more than the "
                f"limit of {_limits.STORED_DRAWS:,} draws. Lower reps."
            )
        else:
            draws = make_draws(resampler, plan)
        self._add_warnings(draws)
        return draws

    def _add_warnings(self, draws: Draws) -> None:
        """Add a model's own cautions to the resampler of draws that were just made."""
        draws.resampler.warnings += self._tail_warnings()

    def _tail_warnings(self) -> tuple[str, ...]:
        """A model with unbounded scores calls a function of tails.py."""
        return ()

    def _bootstrap_results(self, draws: Draws) -> Any:
        return BootstrapResults(draws, self)

    def _subsampling(self, build: Builder, **options: Any) -> Builders:
        """The subsampling schemes, from a builder of resamplers for any scheme that picks units."""
        n_units = self.nobs if self._clusters is None else self._clusters.count
        options.setdefault("fewest", 2 if self._clusters else len(self._estimate.names) + 1)
        return Subsampling(build, n_units, self._clusters is not None, **options).builders

    def _with_series(
        self, offered: SchemeChoice, block: Builder, process: Builder, default: str | None
    ) -> SchemeChoice:
        """Add the schemes for a time series. A ``default`` among them says that the fit is one."""
        if self._clusters is not None:
            return offered

        def checked(build: Builder, scheme: Any, reps: int) -> Resampler:
            warnings = check_consecutive(self._model._sample.rows)
            resampler = build(scheme, reps)
            resampler.warnings += warnings
            return resampler

        series = {"block": block, "sieve": process, "markov": process}
        builders = dict(offered.builders)
        builders.update({name: partial(checked, build) for name, build in series.items()})
        if default is None:
            return replace(offered, builders=builders)
        runs = offered.builders["subsample"]
        builders["subsample"] = lambda scheme, reps: runs(replace(scheme, contiguous=True), reps)
        flaw = "it treats the rows as independent, and this fit is of a time series"
        invalid = {name: flaw for name in offered.builders if name != "subsample"}
        return SchemeChoice(default, builders, {**offered.invalid, **invalid})

    def _description(self) -> Description:
        sample = self._model._sample
        rows = f"{self.nobs:,}"
        if sample.rows.n_dropped:
            cause = "a missing value" + (" or zero weight" if sample.weights is not None else "")
            rows += f" ({counted(sample.rows.n_dropped, 'row')} dropped for {cause})"
        facts = [("Observations", rows)]
        if self._origin is not None:
            facts.insert(0, ("From", self._origin))
        if self._clusters is not None:
            facts.append(("Clusters", str(self._clusters)))
        title = f"{self._model._title}: {sample.endog_name}"
        spelling = () if self._clusters is None else self._clusters.warnings
        warnings = tuple(dict.fromkeys((*sample.notes, *spelling, *self._warnings)))
        facts += self._facts()
        large = sample.design.large_categories(self._estimate.names) if sample.design else {}
        return Description(title, self.nobs, self.df_resid, tuple(facts), warnings, large)

    @property
    def _unfolded(self) -> list[str]:
        return self._description().folded(self._estimate.names)[0] or list(self._estimate.names)

    def _by_row(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._model._sample.rows.labels, copy=True)

    def _predicted(self, data: Any, func: Callable[[Floats], Floats]) -> pd.Series:
        """Apply a function of the design to new rows; an incomplete row gives NaN."""
        exog, index = self._model._sample.new_exog(data)
        return pd.Series(np.where(np.isnan(exog).any(axis=1), np.nan, func(exog)), index=index)


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
