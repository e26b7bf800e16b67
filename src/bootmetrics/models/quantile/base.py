"""Fitting a smoothed quantile model, and its results."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._checks import choice, positive, probability, strict_keywords
from ..._errors import InputError, counted, warn
from ..._typing import Floats
from ...data.rows import read_clusters
from ...numerics.losses import EPANECHNIKOV, Objective, Search, Smoothing
from ...numerics.m_estimation import breads, weighted_grams
from ..base import Model
from ..design_checks import estimate_doubts, identified
from ..smoothed import Linearised, SmoothedFit, SmoothedResults
from .bandwidth import RULES, typical_size

_FEWEST_IN_TAIL = 5


@dataclass(frozen=True)
class QuantileFit(SmoothedFit):
    def linearised(self, points: Floats, weights: Floats, directions: Floats) -> Linearised:
        """The bread is a kernel estimate of the expected Hessian, less noisy than the exact one."""
        u = self.objective.residuals(points)
        density = self.objective.smoothing.density(u)
        if self.objective.family == "censored":
            density *= self.objective.extra > 0
        density *= weights
        inverses, known = breads(weighted_grams(self.objective.design, density), directions)
        return Linearised(points, inverses, self.objective.derivatives(u)[1], known)


@strict_keywords
class QuantileModel(Model, ABC):
    """The fit that both quantile models share: a pilot, a bandwidth from it, and a search."""

    _bandwidth_share: ClassVar[float] = 1.0

    def fit(
        self,
        q: float = 0.5,
        *,
        bandwidth: float | None = None,
        smoothing: str = "horowitz",
        cluster: Any = None,
    ) -> "QuantileResults":
        """Estimate the coefficients at one quantile, with sandwich standard errors.

        Parameters
        ----------
        q : float
            The quantile, strictly between 0 and 1.
        bandwidth : float, optional
            Residuals within this distance of zero, in the outcome's units, are smoothed. By default
            it follows the residuals' spread around the quantile, and shrinks with the sample.
        smoothing : {"horowitz", "convolution"}
            ``"convolution"`` averages the loss with Epanechnikov's kernel, and is convex.
        cluster : str or array-like, optional
            A column's name, or one label for each row.

        Examples
        --------
        >>> res = bm.smoothed_lad("foodexp ~ income", engel).fit(q=0.75)
        >>> res.bootstrap(rng=1).conf_int().shape
        (2, 2)
        """
        q, rule = probability("q", q), RULES[choice("smoothing", smoothing, RULES)]
        width = None if bandwidth is None else positive("bandwidth", bandwidth)
        clusters = None if cluster is None else read_clusters(self._sample.rows, cluster)
        sample, basis = identified(self._sample)
        n, k = sample.exog.shape
        design, to_params = basis.q * np.sqrt(n), basis.to_params * np.sqrt(n)

        pilot = self._pilot(design, sample.endog, q)
        residuals = sample.endog - design @ pilot
        informative = self._informative(residuals)
        if self._fits_exactly(design, sample.endog, informative):
            raise InputError(
                "The fit is perfect, so no inference is possible. Check whether the outcome is "
                "among the regressors."
            )
        # The search measures from the pilot, in units of the default bandwidth.
        unit = self._bandwidth_share * rule.bandwidth(informative, q, k)
        relative = 1.0 if width is None else width / unit
        if not 1e-10 <= relative <= 1e10:
            raise InputError(
                f"bandwidth={width:g} is too far from the residuals' scale. Try {unit:.3g}."
            )
        smoothed = Smoothing(rule.polynomial, relative)
        objective = self._objective(smoothed, design, residuals / unit, unit, q)
        for_sample, for_draws = self._searches(objective)
        points, _, converged = objective.minimise(for_sample)
        for_draws = replace(for_draws, starts=np.vstack([points, for_draws.starts]))
        fit = QuantileFit(
            objective,
            points[0],
            bool(converged[0]),
            for_draws,
            to_params @ pilot,
            to_params * unit,
            clusters,
        )
        estimate = fit.estimate(sample)
        doubts = [
            *_data_doubts(self._observed(), informative, q, k),
            *self._doubts(fit),
            *fit.doubts(),
        ]
        return self._results(
            self._with(sample),
            estimate,
            clusters,
            (*doubts, *estimate_doubts(estimate, basis)),
            _fit=fit,
            _bandwidth=width or unit,
            _bandwidth_rule=f"{'from the data' if width is None else 'given'}; {rule.title}",
        )

    @abstractmethod
    def _pilot(self, design: Floats, y: Floats, q: float) -> Floats:
        """The unsmoothed estimate, in the design's coordinates."""

    @abstractmethod
    def _objective(
        self, smoothing: Smoothing, design: Floats, target: Floats, unit: float, q: float
    ) -> Objective: ...

    @abstractmethod
    def _searches(self, objective: Objective) -> tuple[Search, Search]:
        """For the sample, and for the draws once the estimate is put first among the starts."""

    def _fits_exactly(self, design: Floats, y: Floats, residuals: Floats) -> bool:
        return bool(np.abs(residuals).max() <= 1e-13 * np.abs(y).max())

    def _informative(self, residuals: Floats) -> Floats:
        """The pilot's residuals in the rows that bear on the estimate."""
        return residuals

    def _observed(self) -> Floats:
        """The outcomes that are not censored."""
        return self._sample.endog

    def _doubts(self, fit: SmoothedFit) -> list[str]:
        return []

    def _results(self, *args: Any, **private: Any) -> "QuantileResults":
        return QuantileResults(*args, **private)


def convex_stages(width: float) -> tuple[Smoothing, ...]:
    """Ever narrower convolutions, whose minima approach the exact quantile regression."""
    count = 1 + max(int(np.ceil(-np.log(width) / np.log(4) - 1e-9)), 0)
    return tuple(Smoothing(EPANECHNIKOV, 0.3 * width * 4.0**j) for j in reversed(range(count)))


def _data_doubts(y: Floats, residuals: Floats, q: float, n_terms: int) -> list[str]:
    doubts = []
    tail = min(q, 1 - q) * len(residuals)
    if tail < _FEWEST_IN_TAIL * n_terms:
        doubts.append(
            f"Few rows lie beyond the {q:g} quantile ({tail:.2g}, for {counted(n_terms, 'term')}), "
            "so intervals may cover less often than they claim."
        )
    on_fit = np.count_nonzero(np.abs(residuals) < 1e-7 * typical_size(residuals)) - n_terms
    if on_fit > max(2, np.sqrt(len(residuals)) / 2) or len(np.unique(y)) < min(15, len(y) / 4):
        doubts.append(
            "The outcome has many ties. The theory needs a continuous one, so intervals are for "
            "the smoothed quantile, which depends on the bandwidth."
        )
    return [warn(doubt) for doubt in doubts]


@strict_keywords
class QuantileResults(SmoothedResults):
    """A smoothed quantile fit.

    Examples
    --------
    >>> res = bm.smoothed_lad("foodexp ~ income", engel).fit(q=0.25)
    >>> res.q, res.converged
    (0.25, True)
    """

    @property
    def q(self) -> float:
        """The quantile."""
        return self._fit.objective.q

    @property
    def fittedvalues(self) -> pd.Series:
        """The outcome's estimated quantile in each row."""
        return self._by_row(self._quantile(self._model._sample.exog))

    @property
    def resid(self) -> pd.Series:
        """The outcome less the fitted values."""
        return self._model._sample.endog - self.fittedvalues

    def predict(self, exog: Any = None) -> pd.Series:
        """The outcome's quantile for new data, or for the sample. An incomplete row gives NaN.

        Examples
        --------
        >>> res = bm.smoothed_lad("foodexp ~ income", engel).fit()
        >>> res.predict({"income": [1000]}).round(-1).tolist()
        [640.0]
        """
        return self.fittedvalues if exog is None else self._predicted(exog, self._quantile)

    def _quantile(self, design: Floats) -> Floats:
        return design @ self._estimate.params

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return (("Quantile", f"{self.q:g}"), *super()._facts())
