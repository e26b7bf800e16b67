"""Heckman's model of an outcome that is seen only in selected rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import choice, strict_keywords
from ..._errors import InputError, warn
from ..._typing import Floats
from ...data import make_sample
from ...data.make_sample import Needs
from ...data.options import RowOptions
from ...data.sample import Sample
from ...dependence.structure import Dependence
from ...diagnostics.design import identified
from ...estimands.index_mean import IndexMean
from ...fits.newton import NewtonFit
from ...models.base import INCIDENTAL, FormulaModel
from ...models.binary import BinaryModel
from ...models.likelihood import LikelihoodResults, likelihood_dependence, unconverged
from ...models.likelihood_tails import of_selection
from ...models.results import Results, result_class
from ...numerics import families
from ...numerics.index_likelihood import IndexLikelihood
from ...numerics.starts import normal_start
from ...resampling.choice import SchemeChoice
from ...resampling.reweighting import Reweighted
from .two_step import TwoStep

_BINARY = Needs(binary=True)
_SPELLINGS = {"twostep": "two-step", "two_step": "two-step", "ml": "mle"}


@strict_keywords
class Heckman(FormulaModel):
    r"""Heckman's selection model: a linear outcome that is seen only where a probit selects it.

    Parameters
    ----------
    endog : array-like, shape (n,)
        The outcome. It may be missing in rows that are not selected.
    exog : array-like, shape (n, k)
        Its regressors, which may be missing there too. No constant is added.
    selected : array-like, shape (n,)
        Whether each row is selected. Of two labels, the selected one is that of the rows where the
        outcome is seen.
    selection_exog : array-like, shape (n, m)
        The regressors of selection. No constant is added. The fit warns unless one of them is left
        out of ``exog``.
    weights, freq_weights, subset, missing : optional
        As in :meth:`OLS.from_formula`.

    See Also
    --------
    Tobit : One index that sets both the outcome and whether it is censored.
    Probit : The selection equation alone.

    Notes
    -----
    .. math::

        y_i = x_i'\beta + u_i \quad \text{is seen if} \quad z_i'\gamma + v_i > 0,

    where :math:`u` and :math:`v` are jointly normal, with standard deviations :math:`\sigma` and 1
    and correlation :math:`\rho`. The parameters are :math:`\beta`, then :math:`\gamma` as
    ``selection.name``, then ``sigma`` and ``rho``. The two-step fit estimates :math:`\gamma` by
    probit, and then by least squares on the selected rows

    .. math::

        E[y_i \mid \text{seen}] = x_i'\beta + \rho\sigma \frac{\phi(z_i'\gamma)}{\Phi(z_i'\gamma)}.

    The default bootstrap is ``pairs``; under two-way clusters ``wild``, and under HAC ``block``.

    References
    ----------
    Heckman (1979). Sample selection bias as a specification error. *Econometrica* 47, 153-161.

    Examples
    --------
    >>> x, z = wages[["school"]].assign(const=1), wages[["school", "kids"]].assign(const=1)
    >>> res = bm.Heckman(wages["wage"], x, wages["works"], z).fit()
    >>> res.params[["school", "sigma", "rho"]].round(1).to_dict()
    {'school': 1.0, 'sigma': 1.1, 'rho': 0.6}
    """

    _title = "Heckman"
    _refuses = {"absorb": INCIDENTAL}

    @property
    def _positive(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("sigma",) if self._param_names[-2:] == ("sigma", "rho") else ()

    _outcome: Sample

    def __init__(
        self,
        endog: Any,
        exog: Any,
        selected: Any,
        selection_exog: Any,
        **options: Unpack[RowOptions],
    ) -> None:
        self._check(options)
        self._select(
            partial(self._read_arrays, endog, exog, options),
            partial(
                make_sample.from_arrays, selected, selection_exog, options, _BINARY, selects=endog
            ),
        )
        self._regressors = exog

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, selection: str | None = None, **options: Unpack[RowOptions]
    ) -> Self:
        """Build the model from two patsy formulas; also called as ``bm.heckman``.

        Parameters
        ----------
        formula : str
            The outcome's equation, such as ``"wage ~ school"``.
        data : data frame or dict
            Holds the columns of both equations, for all rows, selected or not.
        selection : str
            The selection equation, such as ``"works ~ school + kids"``.
        weights, freq_weights, subset, missing : optional
            As in :meth:`OLS.from_formula`.

        Returns
        -------
        Heckman
            The model, ready for ``fit``.

        Examples
        --------
        >>> model = bm.heckman("wage ~ school", wages, selection="works ~ school + kids")
        >>> list(model.fit().params.index[-3:])
        ['selection.kids', 'sigma', 'rho']
        """
        if selection is None:
            raise InputError("Give the selection equation too, as selection='works ~ x + z'.")
        cls._check(options)
        model, outcome = cls.__new__(cls), make_sample.outcome_of(formula, data, options)
        read = partial(make_sample.from_formula, selects=outcome, no_bar=cls._refusal("absorb"))
        model._select(
            partial(cls._read_formula, formula, data, options),
            partial(read, selection, data, options, _BINARY),
        )
        model._regressors = model._outcome.rows.frame
        return model

    def _select(self, outcome: Callable[..., Sample], selection: Callable[..., Sample]) -> None:
        """A selected row needs both equations, and any other only its own."""
        sample = selection()
        chosen = sample.rows.kept.copy()
        chosen[sample.rows.kept] = sample.rows.by_row(sample.endog) > 0
        self._outcome = outcome(within=chosen)
        if not self._outcome.rows.index.equals(sample.rows.index):
            raise InputError("The two equations' rows differ in index or order. Align them.")
        lacking = chosen & ~self._outcome.rows.kept
        sample = selection(within=~lacking) if lacking.any() else sample
        self._sample = replace(sample, endog_name=self._outcome.endog_name)
        self._selected = sample.endog_name

    def fit(
        self,
        method: str = "mle",
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> Results:
        """Estimate both equations.

        Parameters
        ----------
        method : {"mle", "two-step"}, default "mle"
            The two-step fit ends with ``mills``, the inverse Mills ratio's coefficient, in place of
            ``sigma`` and ``rho``. Its covariance is always a sandwich over both steps.
        cov_type, cov_kwds, cluster : optional
            As in :meth:`Probit.fit`.

        Returns
        -------
        HeckmanResults or TwoStepResults
            The estimates of both equations. Only the first has a likelihood and its tests.

        Examples
        --------
        >>> model = bm.heckman("wage ~ school", wages, selection="works ~ school + kids")
        >>> model.fit("two-step").params.index[-1]
        'mills'
        """
        spelt = _SPELLINGS.get(str(method), method)
        two_step = choice("method", spelt, ("mle", "two-step")) == "two-step"
        if two_step and cov_type == "nonrobust":
            raise InputError("The two-step covariance is always a sandwich. Leave cov_type out.")
        dependence = likelihood_dependence(self._sample, cov_type, cov_kwds, cluster)
        dependence = Dependence() if two_step and dependence.independent else dependence
        first = _Selection._of(replace(self._sample, endog_name=self._selected)).fit()
        probit, selection = first._fit.under(dependence), first.model._sample
        outcome, basis = identified(self._outcome)
        seen = selection.endog > 0
        model = self._with(replace(selection, endog_name=outcome.endog_name))
        model._outcome = outcome
        to_slopes, everywhere = basis.to_params * np.sqrt(seen.sum()), model._design_in_all_rows()
        x, y = np.zeros((len(seen), len(outcome.names))), np.full(len(seen), np.nan)
        x = x if everywhere is None else everywhere @ to_slopes
        x[seen], y[seen] = basis.q * np.sqrt(seen.sum()), outcome.endog
        names = (*outcome.names, *(f"selection.{name}" for name in selection.names))
        last = ("mills",) if two_step else ("sigma", "rho")
        if set(last) & set(names):
            raise InputError(f"A term cannot be called {' or '.join(last)}. Rename it.")
        to_params = linalg.block_diag(to_slopes, probit.to_params, np.eye(len(last)))
        warnings = [*outcome.notes, *_exclusion_warnings(x[seen], selection.exog[seen])]
        steps = TwoStep(probit, x, y, to_params, dependence)
        _, _, (worked,) = steps.own
        if not worked:
            raise InputError(
                "Selection does not vary apart from the outcome's terms, so its effect is not "
                "identified. Add a regressor to the selection equation."
            )
        if two_step:
            steps = replace(steps, dependence=dependence.with_lags(steps.influence()))
            estimate = steps.estimate((*names, *last), outcome.dropped_names)
            return TwoStepResults(model, estimate, steps.dependence, tuple(warnings), steps)
        fit = _maximised(steps, (*names, *last), outcome.dropped_names)
        missing = "Drawing outcomes needs their regressors in every row. Use method='pairs'."
        stopped = unconverged(fit, "If rho has run to 1 or -1, try method='two-step'.")
        return HeckmanResults(
            model,
            fit.estimate(),
            fit.dependence,
            (*warnings, *stopped),
            fit,
            _refusal=next(iter(stopped), None),
            _no_simulation=missing if everywhere is None else None,
        )

    def _design_in_all_rows(self) -> Floats | None:
        try:
            design, rows = self._outcome.new_exog(self._regressors)[0], self._sample.rows
        except InputError:
            return None
        if rows.subset is not None and len(design) > len(rows.index):  # arrays are given whole
            design = design[rows.subset[1]]
        design = rows.take(design)
        return None if np.isnan(design).any() else design


class _Selection(BinaryModel):
    _title = "Probit"

    def _family(self) -> families.Family:
        return families.Normit()


def _maximised(steps: TwoStep, names: tuple[str, ...], dropped: tuple[str, ...]) -> NewtonFit:
    """From the two-step estimate, and from least squares with three values of rho."""
    probit, x, y, seen = steps.probit.criterion, steps.x, steps.y, ~np.isnan(steps.y)
    assert isinstance(probit, IndexLikelihood)
    *slopes, scale = normal_start(x[seen], y[seen])
    *both, mills = steps.own[0][0]
    sigma = np.hypot(scale, 0.6 * mills)
    starts = [[*both, sigma, np.clip(mills / sigma, -0.8, 0.8)]]
    starts += [[*slopes, *steps.probit.point, scale, rho] for rho in (0, -0.6, 0.6)]
    designs = (x, *probit.designs)
    criterion = IndexLikelihood(families.Selected(), y, designs, 2, weights=probit.weights)
    return NewtonFit.of(
        criterion, names, dropped, steps.to_params, steps.dependence, np.array(starts)
    )


def _exclusion_warnings(x: Floats, z: Floats) -> list[str]:
    left = z - x @ (x.T @ z) / len(x)
    if (np.linalg.norm(left, axis=0) > 1e-8 * np.linalg.norm(z, axis=0)).any():
        return []
    return [
        warn(
            "No selection regressor is left out of the outcome equation, so the fit rests on "
            "normality alone and is fragile. Add one that affects only selection."
        )
    ]


@result_class
class _SelectionResults(Results):
    _unchecked = (
        "coverage turns on outcomes that are never seen, and on a correlation of the errors that "
        "one sample barely shows."
    )
    _model: Heckman

    @property
    def fittedvalues(self) -> pd.Series:
        """The outcome's index in the selected rows, with no correction for selection."""
        outcome = self._model._outcome
        return outcome.rows.by_row(outcome.exog @ self._slopes)

    @property
    def resid(self) -> pd.Series:
        """The outcome less ``fittedvalues``. Selection makes their mean differ from zero."""
        outcome = self._model._outcome
        return outcome.rows.by_row(outcome.endog) - self.fittedvalues

    def predict(self, exog: Any = None) -> pd.Series:
        """The outcome's mean in the whole population, selected or not.

        Parameters
        ----------
        exog : data frame, dict or array-like, optional
            New rows of the outcome's regressors; by default the sample's selected rows.

        Returns
        -------
        Series
            The outcome's index in each row, with no correction for selection.

        Examples
        --------
        >>> res = bm.heckman("wage ~ school", wages, selection="works ~ school + kids").fit()
        >>> res.predict({"school": [0]}).round().tolist()
        [1.0]
        """
        if exog is None:
            return self.fittedvalues
        design, index = self._model._outcome.new_exog(exog)
        return pd.Series(design @ self._slopes, index=index)

    def _tail_warnings(self) -> tuple[str, ...]:
        outcome = self._model._outcome
        return of_selection(outcome.rows.repeated(self.resid), self._estimate, outcome)

    def _mean(self) -> IndexMean:
        """That of the whole population, as in ``predict``."""
        return IndexMean(self._model._outcome)

    @property
    def _slopes(self) -> Floats:
        return self._estimate.params[: len(self._model._outcome.names)]

    def _facts(self) -> tuple[tuple[str, str], ...]:
        model = self._model
        rule = f"{model._selected} = {model._sample.modelled_level}"
        return (("Selected", f"{len(model._outcome.endog):,} ({rule})"),)


@result_class
class HeckmanResults(_SelectionResults, LikelihoodResults):
    """Heckman's model by maximum likelihood. The last two parameters are ``sigma`` and ``rho``.

    Examples
    --------
    >>> res = bm.heckman("wage ~ school", wages, selection="works ~ school + kids").fit()
    >>> bool(res.pvalues["rho"] < 0.05)  # selection matters
    True
    """


@result_class
class TwoStepResults(_SelectionResults):
    """Heckman's model in two steps. The last parameter is the inverse Mills ratio's.

    Examples
    --------
    >>> res = bm.heckman("wage ~ school", wages, selection="works ~ school + kids").fit("two-step")
    >>> round(float(res.params["mills"]), 1)
    0.7
    """

    _steps: TwoStep

    def _schemes(self) -> SchemeChoice:
        fit = replace(self._steps, dependence=self._dependence.robust("HC0"))
        one_way = replace(fit, dependence=fit.dependence.one_way())
        estimate = one_way.estimate(self._estimate.names, self._estimate.dropped)
        build, fewest = partial(Reweighted, one_way, estimate), 5 * len(self.params)
        builders = self._solver_schemes(fit, build, fewest=3 if self._clusters else fewest)
        return SchemeChoice("pairs", {**builders, "multiplier": build})
