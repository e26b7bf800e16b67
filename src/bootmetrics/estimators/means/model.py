"""The means of one column or many, and smooth functions of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import strict_keywords
from ..._errors import InputError, counted, listed, warn
from ..._portable import Portable
from ..._typing import Floats
from ...data import make_sample
from ...data.columns import as_numbers
from ...data.sample import Sample
from ...dependence.options import read_covariance
from ...diagnostics.design import check_magnitudes
from ...fits.means import MeansFit
from ...inference.derivatives import Differenced
from ...inference.transform import Transformed
from ...models.base import Model
from ...resampling.means import (
    MeansPairs,
)
from ...schemes import Pairs
from .results import MOST_SHOWN, FunctionResults, MeanResults

_MOST_COMPARED = 15  # columns searched for products of each other


@strict_keywords
class Mean(Model):
    r"""The mean of each column. There may be far more columns than rows.

    Parameters
    ----------
    data : array-like, Series or data frame, shape (n,) or (n, k)
        Rows are observations. A row with any missing value is dropped.

    See Also
    --------
    FunctionOfMeans : Ratios, variances, correlations and other smooth functions of means.
    Statistic : Any function of the data.

    Notes
    -----
    For independent rows, each column has

    .. math::

        \bar x = \frac{1}{n} \sum_i x_i,
        \qquad \text{se}^2 = \frac{1}{n (n - 1)} \sum_i (x_i - \bar x)^2.

    The default bootstrap is ``pairs``, or ``multiplier`` with more columns than rows, and ``wild``
    under two-way clusters. Under HAC it is ``sieve`` for up to three columns with 15 rows for each,
    and otherwise ``block``.

    References
    ----------
    Horowitz (2019). Bootstrap methods in econometrics. *Annual Review of Economics* 11, 193-224.
    Sections 3.2 and 6.3.

    Chernozhukov, Chetverikov and Kato (2013). Gaussian approximations and multiplier bootstrap for
    maxima of sums of high-dimensional random vectors. *Annals of Statistics* 41, 2786-2819.

    Examples
    --------
    >>> bm.Mean(engel).fit().bootstrap(rng=1).conf_int().round(-1).loc["foodexp"].tolist()
    [590.0, 660.0]
    """

    _title = "Mean"

    def __init__(self, data: Any) -> None:
        self._labels = None  # a lone column of text, which can only be the clusters
        if isinstance(data, pd.DataFrame) and data.shape[1] > 1:
            text = data.select_dtypes(exclude=["number", "bool"])
            if text.shape[1] == 1 and pd.to_numeric(text.iloc[:, 0], errors="coerce").isna().all():
                self._labels, data = text.iloc[:, 0].copy(), data.drop(columns=text.columns)
        self._sample = make_sample.from_columns(data)

    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> "MeanResults":
        """Estimate the means, with standard errors and Student's t for asymptotic inference.

        Parameters
        ----------
        cov_type : {"robust", "cluster", "HAC"}, optional
            By default robust, or clustered if clusters are given. ``"HAC"`` is Newey and West's,
            and makes the bootstrap treat the rows as a time series.
        cov_kwds : dict, optional
            As in statsmodels: ``groups`` for clusters, or ``maxlags`` for HAC.
        cluster : str, array-like or a list of two, optional
            One label for each row, or a column's name. That column is then left out of the means.
            Two give two-way clustering.

        Returns
        -------
        Results
            With a term for each column.

        Examples
        --------
        >>> res = bm.Mean(grunfeld["invest"]).fit(cluster=grunfeld["firm"])
        >>> res.bse.round(1).to_dict()
        {'invest': 58.3}
        """
        sample, fit = self._means(cov_type, cov_kwds, cluster)
        flat = np.array(sample.names, dtype=object)[np.isnan(fit.estimate.se)]
        cause = f"{listed(flat)}: no spread" + " between clusters" * bool(fit.clusters)
        if len(flat) == len(sample.names):
            raise InputError(f"No inference is possible for {cause}. Check the data.")
        warnings = [warn(f"There is no standard error for {cause}.")] if len(flat) else []
        return MeanResults(self._with(sample), fit.estimate, fit.dependence, (*warnings,), fit)

    def _means(self, cov_type: Any, cov_kwds: Any, cluster: Any) -> tuple[Sample, MeansFit]:
        sample = self._sample
        if self._labels is not None:
            if not (isinstance(cluster, str) and cluster == self._labels.name):
                as_numbers(self._labels, self._labels.name)
            cluster = self._labels
        if len(sample.exog) < 3:
            rows = counted(len(sample.exog), "complete row")
            raise InputError(f"The data have {rows}, and at least 3 are needed.")
        if (
            isinstance(cov_kwds, dict)
            and cov_type != "HAC"
            and set(cov_kwds) - {"groups", "maxlags"}
        ):
            raise InputError("With clusters, cov_kwds can hold only 'groups' here.")
        dependence = read_covariance(sample.rows, cov_type, cov_kwds, cluster, ("robust", "HAC"))
        named = cluster if isinstance(cluster, list | tuple) and len(cluster) <= 2 else [cluster]
        if labels := [name for name in named if isinstance(name, str)]:  # not things to average
            sample = sample.with_columns(np.flatnonzero(~np.isin(sample.names, labels)))
        check_magnitudes(sample.names, sample.exog)
        if dependence.second is not None and len(sample.names) > MOST_SHOWN:
            raise InputError(
                f"Two ways of clustering take {MOST_SHOWN} columns at most. Give fewer."
            )
        return sample, MeansFit.of(sample.names, sample.exog, dependence)


@strict_keywords
class FunctionOfMeans(Mean, Portable):
    r"""A smooth function of the columns' means, such as a ratio, a variance or a correlation.

    Parameters
    ----------
    func : function
        Takes the means, by name or by position, and returns a number, or a list, dict or Series.
    data : array-like, Series or data frame
        With a column for each moment that ``func`` needs.

    See Also
    --------
    Mean : The means themselves.
    Statistic : Any function of the data, smooth or not.

    Notes
    -----
    With :math:`\bar x` the means and :math:`\hat V` their covariance, the delta method gives

    .. math::

        \hat\theta = f(\bar x),
        \qquad \text{se}^2 = \nabla f(\bar x)' \hat V \nabla f(\bar x).

    The derivatives are numerical, and are taken again in each draw. The default bootstrap is
    ``pairs``; under dependence it is as for :class:`Mean`.

    References
    ----------
    Hall (1992). *The Bootstrap and Edgeworth Expansion*. Springer.

    Horowitz (2019). Bootstrap methods in econometrics. *Annual Review of Economics* 11, 193-224.
    Section 3.

    Examples
    --------
    >>> model = bm.FunctionOfMeans(lambda m: {"geometric": np.exp(m["income"])}, np.log(engel))
    >>> model.fit().bootstrap(rng=1).bias_corrected.round(-1).to_dict()
    {'geometric': 880.0}
    """

    _title = "Function of means"

    def __init__(self, func: Callable[[Any], Any], data: Any) -> None:
        if not callable(func):
            raise InputError("The function comes first: FunctionOfMeans(func, data).")
        super().__init__(data)
        self._func = func

    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> "MeanResults":
        """Evaluate the function at the means, with standard errors by the delta method.

        Parameters
        ----------
        cov_type, cov_kwds, cluster : optional
            As in :meth:`Mean.fit`.

        Returns
        -------
        Results
            With a term for each value of the function.

        Examples
        --------
        >>> moments = np.column_stack([wave["y"], wave["y"] ** 2])
        >>> variance = bm.FunctionOfMeans(lambda m: m[1] - m[0] ** 2, moments).fit()
        >>> bool(np.isclose(variance.params.iloc[0], np.var(wave["y"])))
        True
        """
        sample, fit = self._means(cov_type, cov_kwds, cluster)
        function = Differenced(self._func, fit.estimate)
        mapped = Transformed(MeansPairs(fit, Pairs(), 0), function)
        name = "delta method" + f", {fit.estimate.covariance_name}" * (
            not fit.dependence.independent
        )
        estimate = replace(mapped.estimate, covariance_name=name)
        squares = not function.linear and _has_products(fit.deviations[:, function.used])
        own = fit, mapped.tangent, squares
        return FunctionResults(self._with(sample), estimate, fit.dependence, (), *own)


def _has_products(x: Floats) -> bool:
    """Whether some column is the square of another, or the product of two, but for a line."""
    x = x[:: 1 + len(x) // 500, :_MOST_COMPARED]
    x = x / np.where(x.any(axis=0), np.abs(x).max(axis=0), 1)
    for i, j in zip(*np.triu_indices(x.shape[1]), strict=True):
        lines = np.column_stack([np.ones(len(x)), x[:, i], x[:, j]])
        both = np.column_stack([x, x[:, i] * x[:, j]])
        left = both - lines @ np.linalg.lstsq(lines, both)[0]
        sizes = np.linalg.norm(left, axis=0)
        alike = (np.abs(left[:, -1] @ left) > 0.9999 * sizes * sizes[-1]) & (sizes > 1e-9)
        if alike[-1] and alike[:-1].any():
            return True
    return False
