"""The constructors and predictions that both maximum score estimators have."""

from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from ..._checks import choice, strict_keywords
from ..._typing import Floats
from ...data.make_sample import Needs
from ...data.options import RowOptions
from ...models.base import INCIDENTAL, FormulaModel
from ...models.results import Results, result_class
from ...resampling.randomization import Experiment


@strict_keywords
class BinaryIndexModel(FormulaModel):
    _normalize: str | None

    _needs = Needs(binary=True)
    _refuses = {"absorb": INCIDENTAL}

    def __init__(
        self, endog: Any, exog: Any, *, normalize: str | None = None, **options: Unpack[RowOptions]
    ) -> None:
        self._sample, self._normalize = self._read_arrays(endog, exog, options), normalize

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, normalize: str | None = None, **options: Unpack[RowOptions]
    ) -> Self:
        """Build the model from a patsy formula: ``bm.max_score`` or ``bm.smoothed_max_score``.

        Parameters
        ----------
        formula : str
            The outcome has two values. True, yes, or else the later in order, is the choice 1.
        data : data frame or dict
            Holds the columns that the formula and the options name.
        normalize : str, optional
            The term whose coefficient is fixed at +1 or -1: a continuous regressor with a strong
            effect. By default, the continuous one with the largest t statistic in a linear fit.
        weights, freq_weights, absorb, offset, subset, missing : optional
            As in :meth:`OLS.from_formula`, but ``absorb`` and ``offset`` are refused.

        Returns
        -------
        MaxScore or SmoothedMaxScore
            The model, ready for ``fit``.

        Examples
        --------
        >>> bm.max_score("choice ~ cost + time", trips, normalize="cost").endog_names
        'choice'
        """
        model = cls._of(cls._read_formula(formula, data, options))
        model._normalize = normalize
        return model


@result_class
class BinaryIndexResults(Results):
    """A fit by either maximum score estimator. It predicts choices, and gives no probabilities.

    Examples
    --------
    >>> res = bm.max_score("choice ~ cost + time", trips, normalize="cost").fit()
    >>> round(res.n_correct / res.nobs, 1)
    0.9
    """

    _unchecked = (
        "it estimates no chances to draw outcomes from, and coverage turns on how fast they "
        "change near one half."
    )

    def _experiment(self, term: str) -> Experiment:
        return Experiment(self._model._sample, term, additive=False)

    @property
    def n_correct(self) -> int:
        """The number of choices in the sample that the fit predicts."""
        return int(np.count_nonzero(self._model._sample.rows.repeated(self.resid) == 0))

    @property
    def fittedvalues(self) -> pd.Series:
        """The index, ``exog @ params``, as in statsmodels' binary models."""
        return self._by_row(self._model._sample.exog @ self._estimate.params)

    @property
    def resid(self) -> pd.Series:
        """The choice less the predicted choice."""
        return self._observed - self.predict()

    def predict(self, exog: Any = None, which: str = "choice") -> pd.Series:
        """The predicted choice or the index. The model gives no probabilities.

        Parameters
        ----------
        exog : data frame, dict or array-like, optional
            New rows; by default the sample's.
        which : {"choice", "linear"}, default "choice"
            The choice, which is 1 where the index is at least zero and otherwise 0; or the index.

        Returns
        -------
        Series
            One value for each row; NaN in an incomplete one.

        Examples
        --------
        >>> res = bm.max_score("choice ~ cost + time", trips, normalize="cost").fit()
        >>> res.predict({"cost": [-3, 3], "time": [0, 0]}).tolist()
        [1.0, 0.0]
        """
        linear = choice("which", which, ("choice", "linear")) == "linear"

        def predicted(design: Floats) -> Floats:
            index = design @ self._estimate.params
            return index if linear else (index >= 0).astype(float)

        if exog is None:
            return self._by_row(predicted(self._model._sample.exog))
        return self._predicted(exog, predicted)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        sample = self._model._sample
        return (
            ("Choice 1", f"{sample.endog_name} = {sample.modelled_level}"),
            ("Correct", f"{self.n_correct:,} ({self.n_correct / self.nobs:.1%})"),
            *super()._facts(),
        )
