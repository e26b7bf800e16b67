"""A regression of pyfixest's or linearmodels', as plain columns, and our fit of it."""

from dataclasses import dataclass, replace
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from .._errors import BootstrapWarning, InputError, listed, warn
from ..data.sample import Sample
from ..estimators.iv import IV
from .agreement import APART, OTHER_WIDTH, largest, moved, with_origin


@dataclass(frozen=True)
class Regression:
    """Every column holds the rows that the fit used, before any effect was cleared from them."""

    owner: str  # as in "pyfixest's"
    name: str
    model: Any  # our class
    endog: pd.Series
    exog: pd.DataFrame
    instruments: pd.DataFrame | None
    row_options: dict[str, Any]
    fit_options: dict[str, Any]
    params: pd.Series
    errors: pd.Series
    formula: str | None = None  # in our notation, without the effects
    frame: pd.DataFrame | None = None
    same_covariance: bool = True  # but for a small-sample factor

    def refitted(self) -> Any:
        model, origin = self._from_formula(), f"{self.owner} {self.name}"
        if model is None:
            origin += ", by its design's columns" * (self.formula is not None)
            more = () if self.instruments is None else (self.instruments,)
            model = self.model(self.endog, self.exog, *more, **self.row_options)
            rows = replace(model._sample.rows, frame=self.frame)  # for joint to check its matches
            model = model._with(replace(model._sample, rows=rows))
        ours = model.fit(**self.fit_options)
        # Both packages may report an intercept beside the effects, which replace it here.
        terms = ours.params.index.intersection(self.params.index)
        if (gap := largest((ours.params - self.params)[terms] / ours.bse[terms])) > APART:
            return with_origin(ours, origin, moved(gap, self.owner))
        ratios = (ours.bse / self.errors)[terms].dropna().to_numpy()
        if largest(ratios - 1) < 5e-4:
            return with_origin(ours, origin)
        if np.ptp(ratios) < OTHER_WIDTH and self.same_covariance:
            factor = (
                f"; standard errors here are {ratios.mean():.3f} times those, as small-sample "
                "factors differ"
            )
            return with_origin(ours, origin + factor)
        warning = warn(
            f"The standard errors of {listed(terms)} differ from {self.owner} by up to "
            f"{largest(ratios - 1):.0%}. The covariance here is {ours._estimate.covariance_name}."
        )
        return with_origin(ours, origin, warning)

    def _from_formula(self) -> Any:
        """Our model, with the terms in their order, if the formula gives the same columns here."""
        if self.formula is None:
            return None
        with catch_warnings(action="ignore", category=BootstrapWarning):
            try:
                model = self.model.from_formula(self.formula, self.frame, **self.row_options)
            except InputError:
                return None
        sample = self._matched(model._sample, self.exog)
        if sample is None:
            return None
        if self.model is IV and self._matched(model._instruments, self.instruments) is None:
            return None
        return model._with(sample)

    def _matched(self, sample: Sample, theirs: Any) -> Sample | None:
        """The sample with their columns alone, unless it lacks one or has other values."""
        rows = sample.rows
        if rows.n_dropped or not set(theirs.columns) <= set(sample.names):
            return None
        order = np.array([sample.names.index(name) for name in theirs.columns])
        given = rows.repeated(np.column_stack([self.endog, theirs]).astype(float))
        gaps = np.column_stack([sample.endog, sample.exog[:, order]]) - given
        if (np.abs(gaps) > 1e-9 * np.abs(given).max(axis=0)).any():
            return None
        whole = np.array_equal(order, np.arange(len(sample.names)))
        return sample if whole else replace(sample).with_columns(order)


def no_covariance(owner: str, kind: str) -> InputError:
    return InputError(
        f"{owner} {kind} covariance has no counterpart here. Use a plain, robust or clustered one, "
        "or for one series Newey and West's."
    )
