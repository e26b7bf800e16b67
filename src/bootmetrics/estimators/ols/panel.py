"""Results of least squares with absorbed effects, two-way clusters, or both."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ..._errors import InputError
from ..._typing import Floats
from ...fits.linear import LinearFit
from ...inference.resampler import Resampler
from ...models.results import result_class
from ...numerics.covariance import Sandwich
from ...resampling.choice import SchemeChoice
from ...resampling.least_squares import LinearPairs
from ...resampling.least_squares_in_time import LinearBlocks
from ...schemes import Block, Picking
from .results import OLSResults


@result_class
class PanelResults(OLSResults):
    """As for OLS. Absorbed levels count as terms, so every figure equals that with dummies.

    Examples
    --------
    >>> res = bm.ols("invest ~ value + capital", grunfeld, absorb="firm").fit()
    >>> res.df_resid, round(res.rsquared_within, 3)
    (207, 0.767)
    """

    @property
    def rsquared_within(self) -> float:
        """The share of the variation within the effects that the terms explain."""
        if self._effects is None:
            return self.rsquared
        explained = np.linalg.solve(self._fit.basis.to_params, self._fit.params)
        return float(1 - self.ssr / (self.ssr + explained @ explained))

    @property
    def fvalue(self) -> float:
        """The F statistic for the terms shown, but for a constant."""
        return (
            super().fvalue if self._effects is None else self._f_statistic(np.eye(len(self.params)))
        )

    @property
    def f_pvalue(self) -> float:
        """The p-value of ``fvalue``."""
        return self._f_tail(self.df_model if self._effects is None else len(self.params))

    def information_matrix_test(self, **options: Any) -> NoReturn:
        """Refuses: the test needs independent rows and every parameter."""
        raise InputError("The test needs a fit with no absorbed effects and no clusters.")

    @property
    def _constant(self) -> Floats | None:
        return super()._constant if self._effects is None else np.empty(0)

    def _fit_statistics(self) -> tuple[tuple[str, str], ...]:
        within = [("Within R-squared", f"{self.rsquared_within:.4f}")] * bool(self._effects)
        return (*super()._fit_statistics(), *within)

    def _schemes(self) -> SchemeChoice:
        self._refuse_if_perfect()
        in_time = {"block": self._blocks} if self._dependence.ordered else {}
        return SchemeChoice("wild", {"wild": self._wild, "pairs": self._pairs, **in_time})

    def _pairs(self, scheme: Picking, reps: int) -> Resampler:
        """Effects within clusters are cleared once, so a cluster drawn twice is two entities."""
        fit, sandwich, estimate = self._robust
        explicit = self._with_dummies(
            sandwich, "Cluster by the entity whose effects are absorbed, or use method='wild'."
        )
        one_way = estimate if fit.second is None else replace(fit, second=None).estimate(sandwich)
        return LinearPairs(*explicit, one_way, scheme, reps)

    def _blocks(self, scheme: Block, reps: int) -> Resampler:
        remedy = "If the rows are a panel and not one series, use fit(cluster=) with its entities."
        return LinearBlocks(self._with_dummies(self._sandwich, remedy)[0], scheme, reps)

    def _with_dummies(self, sandwich: Sandwich, remedy: str) -> tuple[LinearFit, Sandwich]:
        """A draw that repeats or omits rows must estimate the effects again."""
        fit, effects = self._fit, self._effects
        explicit = (fit, sandwich) if effects is None else effects.as_dummies(fit, sandwich)
        if explicit is None:
            raise InputError(f"Too many absorbed levels cut across the resampled units. {remedy}")
        return explicit
