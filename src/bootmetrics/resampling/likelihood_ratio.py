"""The likelihood ratio test."""

from functools import partial

import numpy as np

from .._typing import Floats
from ..engine.batch import Batch
from ..engine.plan import Plan
from ..fits.newton import NewtonFit
from ..inference.hypotheses import Hypotheses
from ..inference.testing import HypothesisTest, upper_tailed
from ..numerics import distributions, newton
from ..schemes import Picking
from .newton import simulated
from .reweighting import unit_weights


def likelihood_ratio(
    fit: NewtonFit, hypotheses: Hypotheses, weights: Picking | None, plan: Plan, chi_square: bool
) -> HypothesisTest:
    """By multipliers, or with no ``weights`` by draws from the fit under the null."""
    point, free = fit.restricted(hypotheses.contrasts, hypotheses.values)
    statistic = max(2 * (fit.height - float(fit.criterion.values(point[None], None).sum())), 0)
    stride, batch_size = fit.batch_sizes
    task = partial(_ratios, fit, fit.point if weights else point, free, weights, stride)
    draws = plan.sized(plan.reps, batch_size).run(task, "Likelihood ratio")
    tail = distributions.wald_tail(statistic, len(hypotheses.contrasts)) if chi_square else np.nan
    title = f"likelihood ratio test, by {'multipliers' if weights else 'draws under the null'}"
    return upper_tailed(
        fit.failure_cause, title, ", ".join(hypotheses.describe()), statistic, draws, tail
    )


def _ratios(
    fit: NewtonFit, start: Floats, free: Floats, scheme: Picking | None, stride: int, batch: Batch
) -> Floats:
    """The null that is true in the draws is the one through ``start``. Both terms are weighted.

    A separated draw counts: its estimate is infinite, but its likelihood is not.
    """
    criterion, weights, responses = fit.criterion, np.ones((1, fit.criterion.n)), None
    if scheme is None:
        responses = batch.joined(partial(simulated, fit, start), stride)
    else:
        weights = fit.by_row(unit_weights(scheme, batch, fit.n_units, stride))
    null = newton.maximise(criterion, start, free, weights, responses)
    full = newton.maximise(criterion, null.points, fit.free, weights, responses)
    gains = np.subtract(*(criterion.totals(m.points, weights, responses) for m in (full, null)))
    return np.where(null.converged & full.converged, 2 * np.maximum(gains, 0), np.nan)
