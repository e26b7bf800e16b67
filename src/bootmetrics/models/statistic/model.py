"""Any function of the data, and its fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import choice, flag, strict_keywords
from ..._errors import InputError, counted, listed, warn
from ..._portable import Portable
from ...data.observations import Observations
from ...data.rows import Rows, read_clusters
from ...data.sample import Sample
from ...inference.draws import Draws
from ...inference.estimate import Estimate
from ...inference.results import BootstrapResults
from ...numerics.covariance import matrix_root
from ...numerics.starts import search_generator
from ..base import Model, Results
from ..menu import Menu
from ..pile_up import with_pile_up_doubts
from .errors import StandardErrors, jackknife
from .function import DataFunction
from .resamplers import PickedResampler, SimulatedResampler


@strict_keywords
class Statistic(Model, Portable):
    """Any function of the data, with the same bootstrap results as a regression has.

    Parameters
    ----------
    func : function
        Takes data of the kind given, and returns a number, or an array, dict or Series of them.
        It may run in several threads at once; pass ``n_jobs=1`` to ``bootstrap`` if it cannot.
    data : array-like, Series or data frame
        Rows are observations.
    se : function or {"jackknife", "bootstrap"}, optional
        A standard error for the bootstrap-t: a function like ``func`` that returns one for each
        value or their covariance matrix, the jackknife, or a nested bootstrap. With none,
        intervals are BCa.
    rate : function of n, or "estimate", optional
        How fast the statistic converges, such as ``lambda n: n`` for a maximum. Giving it makes
        subsampling the default.
    vectorized : bool, optional
        A function with an ``axis`` argument gets many samples at once, unless this is False. With
        True, one without it gets them stacked on the first axis.

    Examples
    --------
    >>> boot = bm.Statistic(np.median, engel["income"]).fit().bootstrap(rng=1)
    >>> boot.conf_int().round(-2).loc["median"].tolist()
    [800.0, 900.0]
    """

    _title = "Statistic"

    def __init__(
        self,
        func: Callable[..., Any],
        data: Any,
        se: Callable[..., Any] | str | None = None,
        rate: Callable[[float], float] | str | None = None,
        *,
        vectorized: bool | None = None,
    ) -> None:
        if not callable(func):
            raise InputError("The function comes first: Statistic(func, data).")
        if se is not None and not callable(se):
            if not isinstance(se, str):
                raise InputError("se must be a function of the data, 'jackknife' or 'bootstrap'.")
            choice("se", se, ("jackknife", "bootstrap"))
        vectorized = None if vectorized is None else flag("vectorized", vectorized)
        self._data, rows, self._statistic = _usable(func, *Observations.read(data), vectorized)
        self._rate, self._se = _checked_rate(rate, len(self._data.data)), None
        if se is not None:
            method = (
                se if isinstance(se, str) else DataFunction.probe(se, "se", self._data, vectorized)
            )
            self._se = StandardErrors(self._statistic, method)
        names, n = self._statistic.names, len(self._data.data)
        title = names[0] if len(names) == 1 else counted(len(names), "value")
        blank = np.broadcast_to(np.nan, (n, len(names)))
        self._sample = Sample(blank[:, 0], blank, None, title, names, np.arange(len(names)), rows)

    @property
    def endog(self) -> Any:
        """A copy of the data."""
        return self._data.data.copy()

    exog = endog

    def fit(self, *, cluster: Any = None) -> "StatisticResults":
        """Evaluate the statistic, and its standard error if it has one.

        Parameters
        ----------
        cluster : str or array-like, optional
            A column's name, or one label for each row. In a named column, a cluster that is drawn
            again gets a new label. A function given as ``se`` must itself allow for clusters.

        Examples
        --------
        >>> def between(d):
        ...     return d.groupby("firm")["invest"].mean().std()
        >>> res = bm.Statistic(between, grunfeld, se="jackknife").fit(cluster="firm")
        >>> res.params.round().to_dict()
        {'between': 193.0}
        """
        data, statistic, se = self._data, self._statistic, self._se
        clusters = None if cluster is None else read_clusters(self._sample.rows, cluster)
        if clusters is not None:
            column = cluster if isinstance(cluster, str) else None
            data = replace(data, codes=clusters.codes.astype(np.intp), label_column=column)
        params, doubts = statistic(data.data.copy()), []
        if se is None:
            unknown = np.full((len(params), 1), np.nan)
            name = "none; use .bootstrap()"
            estimate = Estimate(
                statistic.names, params, unknown, unknown, name, has_asymptotics=False
            )
        else:
            estimate = _studentised(params, se, data)
            if se.method == "jackknife" and _too_rough(statistic, data):
                doubts.append(
                    warn(
                        "Leaving out one row gives at most three distinct values, as for a median, "
                        "so the jackknife standard error is invalid. Use se='bootstrap', or none."
                    )
                )
        return StatisticResults(self, estimate, clusters, tuple(doubts), _data=data)


def _usable(
    func: Callable[..., Any], data: Observations, rows: Rows, vectorized: bool | None
) -> tuple[Observations, Rows, DataFunction]:
    """Incomplete rows go, unless they are a table's and the function copes with them."""
    complete = data.complete
    if not complete.all() and np.ndim(data.data) > 1 and complete.any():
        try:
            as_given = DataFunction.probe(func, "func", data, vectorized)(data.data.copy())
            complete |= np.isfinite(as_given).all()
        except (ValueError, np.linalg.LinAlgError):  # any other cause shows again below
            pass
    if not complete.all() and (complete.any() or np.ndim(data.data) == 1):
        data, rows = Observations(data.data[complete]), replace(rows, kept=complete)
    if len(data.data) < 3:
        count = counted(len(data.data), "complete row")
        raise InputError(f"The data have {count}, and at least 3 are needed.")
    statistic = DataFunction.probe(func, "func", data, vectorized)
    undefined = np.isnan(statistic(data.data.copy()))
    if undefined.any():
        raise InputError(
            f"On the data, {listed(np.array(statistic.names)[undefined])} is not a finite number. "
            "Check the function, and the data for infinite or missing values."
        )
    return data, rows, statistic


def _checked_rate(rate: Any, n: int) -> Any:
    if rate is None or (isinstance(rate, str) and choice("rate", rate, ["estimate"])):
        return rate
    if not callable(rate) or not 0 < rate(2 * n / 3) < rate(n) < np.inf:
        raise InputError(
            "rate must be 'estimate' or a positive function that grows with n, such as "
            "lambda n: n ** 0.5."
        )
    return rate


def _studentised(params: Any, se: StandardErrors, data: Observations) -> Estimate:
    variances = se(replace(data, data=data.data.copy()), search_generator())
    diagonal = np.diag(variances) if variances.ndim == 2 else variances
    if not (diagonal > 0).all():
        names = np.array(se.statistic.names)[~(diagonal > 0)]
        raise InputError(
            f"The standard error of {listed(names)} ({se.title}) is zero or undefined. Omit se."
        )
    sizes = np.sqrt(diagonal)
    root = np.diag(sizes)
    if variances.ndim == 2:
        root = root @ matrix_root(variances / np.outer(sizes, sizes))
    return Estimate(se.statistic.names, params, root, np.diag(sizes), se.title)


def _too_rough(statistic: DataFunction, data: Observations) -> bool:
    if (
        data.n_units < 8
        or len(pd.DataFrame(np.reshape(data.data, (len(data.data), -1))).drop_duplicates()) < 8
    ):
        return False
    return any(len(np.unique(values)) <= 3 for values in jackknife(statistic, data).T)


@strict_keywords
class StatisticResults(Results):
    """A statistic's value. With no ``se``, its ``bse``, ``pvalues`` and ``conf_int`` are NaN.

    Examples
    --------
    >>> bm.Statistic(np.std, wave["y"], se="jackknife").fit().bse.round(2).to_dict()
    {'std': 0.02}
    """

    _model: Statistic
    _data: Observations

    @property
    def df_resid(self) -> int:
        """One less than the rows."""
        return self.nobs - 1

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix; NaN off the diagonal if ``se`` gave only standard errors.

        Examples
        --------
        >>> bm.Statistic(np.mean, wave["y"], se="jackknife").fit().cov_params().shape
        (1, 1)
        """
        matrix, se = super().cov_params(), self._model._se
        return matrix if se is None or se.has_covariances else matrix.where(np.eye(len(matrix)) > 0)

    def _menu(self) -> Menu:
        model = self._model
        parts = (model._statistic, model._se, self._data, self._estimate)
        picked, rate, invalid = partial(PickedResampler, *parts), model._rate, {}
        if self._clusters:
            invalid["parametric"] = "it draws each row on its own, which breaks up the clusters"
        if callable(rate) and abs(np.log(rate(4 * self.nobs) / rate(self.nobs) / 2)) > 0.02:
            invalid["pairs"] = "it needs a statistic that converges at the rate sqrt(n)"
        return Menu(
            "pairs" if rate is None else "subsample",
            {
                "pairs": picked,
                "parametric": partial(SimulatedResampler, *parts),
                **self._subsampling(picked, fewest=2, rate=rate or "estimate"),
            },
            invalid,
        )

    def _bootstrap_results(self, draws: Draws) -> BootstrapResults:
        asymptotic = self._estimate if self._model._se is None else draws.estimate
        draws = with_pile_up_doubts(draws)
        return BootstrapResults(draws, asymptotic, self._description(), self._model)
