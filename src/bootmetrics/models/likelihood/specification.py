"""The likelihood ratio test and White's information matrix test."""

from functools import partial
from typing import Any

import numpy as np

from ... import _limits
from ..._checks import whole_number
from ..._errors import InputError, counted
from ..._typing import Floats, Ints
from ...engine.batch import Batch, Seed
from ...engine.plan import Plan
from ...inference.counting import Counting, Tail
from ...inference.hypotheses import Hypotheses
from ...inference.testing import HypothesisTest, decided
from ...numerics import distributions, newton
from ...numerics.batched import gram_inverse
from ...numerics.families import Censored
from ...numerics.index_likelihood import IndexLikelihood
from ...schemes import Picking
from .fit import NewtonFit
from .resamplers import FAILURE, batch_size, simulated, unit_weights


def likelihood_ratio(
    fit: NewtonFit, hypotheses: Hypotheses, weights: Picking | None, plan: Plan, chi_square: bool
) -> HypothesisTest:
    """By multipliers, or with no ``weights`` by draws from the fit under the null."""
    point, free = fit.restricted(hypotheses.contrasts, hypotheses.values)
    statistic = max(2 * (fit.height - float(fit.criterion.values(point[None], None).sum())), 0)
    task = partial(_ratios, fit, fit.point if weights else point, free, weights)
    draws = plan.sized(plan.reps, batch_size(fit)).run(task, "Likelihood ratio")
    tail = distributions.wald_tail(statistic, len(hypotheses.contrasts)) if chi_square else np.nan
    title = f"likelihood ratio test, by {'multipliers' if weights else 'draws under the null'}"
    return _result(title, ", ".join(hypotheses.describe()), statistic, draws, tail)


def _ratios(
    fit: NewtonFit, start: Floats, free: Floats, scheme: Picking | None, batch: Batch
) -> Floats:
    """The null that is true in the draws is the one through ``start``. Both terms are weighted.

    A separated draw counts: its estimate is infinite, but its likelihood is not.
    """
    criterion, weights, responses = fit.criterion, np.ones((1, fit.criterion.n)), None
    if scheme is None:
        responses = simulated(fit, start, batch)
    else:
        weights = fit.by_row(unit_weights(scheme, batch, fit.n_units))
    null = newton.maximise(criterion, start, free, weights, responses)
    full = newton.maximise(criterion, null.points, fit.free, weights, responses)
    gains = np.subtract(*(criterion.totals(m.points, weights, responses) for m in (full, null)))
    return np.where(null.converged & full.converged, 2 * np.maximum(gains, 0), np.nan)


def plan_for(dependent: bool, reps: Any, rng: Any, n_jobs: Any, progress: Any) -> Plan:
    if dependent:
        raise InputError(
            "The information matrix test assumes independent rows, and this fit does not. Test a "
            "fit with no clusters or HAC covariance."
        )
    return Plan(
        Seed.from_rng(rng), whole_number("reps", reps, 1, _limits.REPS), 1, n_jobs, progress
    )


def of_least_squares(q: Floats, residuals: Floats, plan: Plan) -> HypothesisTest:
    """Its null is the linear model with normal errors of one variance."""
    design, y = (
        np.ascontiguousarray(q) * np.sqrt(len(q)),
        residuals / np.sqrt(np.mean(residuals**2)),
    )
    criterion, identity = IndexLikelihood(Censored(), y, (design,), 1), np.eye(q.shape[1] + 1)
    fit = NewtonFit.of(criterion, ("",) * len(identity), (), identity, None, identity[-1:])
    return information_matrix(fit, plan)


def information_matrix(fit: NewtonFit, plan: Plan) -> HypothesisTest:
    """In Chesher and Lancaster's form: the explained sum of squares of ones, on the indicators."""
    criterion, k = fit.criterion, len(fit.point)
    assert isinstance(criterion, IndexLikelihood)
    width = k + k * (k + 1) // 2
    kept: Ints = np.arange(width)
    if width <= 3 * criterion.n and width * criterion.n < 2**27:
        kept = _independent(criterion.indicators(fit.point[None], None)[0])
    if not k < len(kept) <= criterion.n / 2 or width * criterion.n >= 2**27:
        raise InputError(
            f"The test would have {counted(len(kept) - k, 'indicator')} for "
            f"{counted(criterion.n, 'row')}. It needs at least one, under half as many as rows, "
            "and 100 million cells at most. Use fewer terms, or add a continuous one."
        )
    statistic = float(_explained(criterion.indicators(fit.point[None], None), kept)[0])
    task = partial(_information_draws, fit, kept)
    draws = plan.sized(plan.reps, batch_size(fit, max(width // 2, 1))).run(
        task, "Information matrix"
    )
    seed = "" if plan.seed.number is None else f", seed {plan.seed.number}"
    title = (
        f"information matrix test: {counted(len(kept) - k, 'indicator')}, {plan.reps:,} draws{seed}"
    )
    tail = distributions.wald_tail(statistic, len(kept) - k)
    return _result(title, "the model is right", statistic, draws, tail)


def _independent(columns: Floats) -> Ints:
    """Some indicators repeat each other or the scores, such as a dummy's square."""
    left, kept = columns / (np.linalg.norm(columns, axis=0) + 1e-300), []
    sizes = np.linalg.norm(columns, axis=0)
    for j in np.flatnonzero(sizes > 1e-12 * sizes.max()):
        if (length := np.linalg.norm(left[:, j])) > 1e-6:
            kept.append(j)
            unit = left[:, j] / length
            left -= np.outer(unit, unit @ left)
    return np.array(kept)


def _explained(indicators: Floats, kept: Ints) -> Floats:
    x = np.nan_to_num(indicators[:, :, kept])
    x /= np.linalg.norm(x, axis=1, keepdims=True) + 1e-300
    sums, inverses = (
        x.sum(axis=1),
        gram_inverse(x.transpose(0, 2, 1) @ x, np.empty((0, len(kept))))[0],
    )
    return np.einsum("bk,bkl,bl->b", sums, inverses, sums)


def _information_draws(fit: NewtonFit, kept: Ints, batch: Batch) -> Floats:
    criterion, responses = fit.criterion, simulated(fit, fit.point, batch)
    assert isinstance(criterion, IndexLikelihood)
    found = newton.maximise(criterion, fit.point, fit.free, np.ones((1, criterion.n)), responses)
    known = np.asarray(found.breads(fit.free, fit.to_params)[1].all(axis=1))
    points = np.where(known[:, None], found.points, fit.point)
    return np.where(known, _explained(criterion.indicators(points, responses), kept), np.nan)


def _result(title: str, null: str, statistic: float, draws: Floats, tail: float) -> HypothesisTest:
    tails = [Tail(statistic, draws, Counting(exact=False))]
    return decided(
        FAILURE, title, (null,), np.array([statistic]), tails, np.array([tail]), "greater"
    )
