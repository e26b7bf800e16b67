"""The errors and design that the heavy-tail warning needs, from a fit by Newton's method."""

from typing import Any

import numpy as np

from .._typing import Floats
from ..data.sample import Sample
from ..diagnostics import tails
from ..fits.newton import NewtonFit
from ..inference.estimate import Estimate
from ..numerics import distributions, families
from ..numerics.index_likelihood import IndexLikelihood

_CHANCE = 0.01  # that normal errors give any residual beyond a tobit's limit for them


def of_likelihood(
    fit: NewtonFit, estimate: Estimate, sample: Sample, misfit: bool
) -> tails.Warnings:
    """Rare counts and heavy censoring skew residuals even where the model's own law holds, so
    there must first be a sign that it does not. A choice's residuals are bounded."""
    criterion, common = fit.criterion, (estimate, fit.clusters, sample)
    if not isinstance(criterion, IndexLikelihood):
        scores = criterion.scores(fit.maximum.slopes).rows()[0]
        return tails.of_scores(scores, estimate.names, fit.clusters, "scores")
    slopes = fit.maximum.slopes[0, 0]
    if isinstance(criterion.family, families.Counts) and misfit:
        roots = np.sqrt(np.maximum(criterion.y - slopes, 1e-24 * criterion.y.mean()))
        errors, design = slopes / roots, sample.exog * roots[:, None]
        instead = "a cap on the counts"
        if sample.offset is None:
            instead = f"{instead}, or OLS of np.log1p({sample.endog_name})"
        return tails.of_regression(errors, design, *common, instead=instead, transform=False)
    if isinstance(criterion.family, families.Censored):
        errors, instead = slopes * estimate.params[-1], "a quantile (bm.censored_lad)"
        if np.abs(errors).max() > -distributions.quantile(_CHANCE / 2 / len(errors), None):
            return tails.of_regression(errors, sample.exog, *common, instead=instead)
    return ()


def of_squares(fit: NewtonFit, estimate: Estimate, sample: Sample) -> tails.Warnings:
    criterion: Any = fit.criterion
    errors, design = (
        criterion.residuals(fit.point[None], None),
        criterion.jacobians(fit.point[None]),
    )
    common, instead = (estimate, fit.clusters, sample), "fitting logs on both sides"
    return tails.of_regression(errors[0], design[0], *common, instead=instead, transform=False)


def of_selection(errors: Floats, estimate: Estimate, outcome: Sample) -> tails.Warnings:
    """The outcome equation in the selected rows. Selection's own scores are bounded."""
    return tails.of_regression(errors, outcome.exog, estimate, None, outcome, instead=tails.CAP)
