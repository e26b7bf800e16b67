"""The default penalties, as multiples of the errors' scale. docs/lasso.md gives the reasons."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..._errors import InputError
from ..._typing import Floats
from ...dependence.structure import Dependence
from ...numerics import distributions
from ...numerics.basis import orthonormal_basis
from ...numerics.covariance import Sandwich
from ...numerics.left_out import left_out_residuals
from ...numerics.scores import DenseScores
from .design import LassoDesign
from .stages import Stages, lasso

_ROWS_PER_TERM_FOR_OLS = 4
_PILOT_ROUNDS = 5  # the pilot has nearly always settled by then
_PILOT_MARGIN = 0.5  # standard errors above the threshold for prediction, to keep false terms few
_CELLS = 2**20  # of the scores held at once


def tuned(
    design: LassoDesign,
    y: Floats,
    dependence: Dependence,
    penalty: float | None,
    initial_penalty: float | None,
) -> Stages:
    """Fill in the penalties not given. ``y`` is clear of the unpenalised terms."""
    (p, n), rows = design.columns.shape, design.spare_rows
    effects = design_effects(design, y, dependence)
    # The t statistic that a term unrelated to the others needs, to be selected.
    false_terms = min(2, 120 / n, p)  # the expected number to let in
    bar = max(np.sqrt(np.log(n)), -distributions.quantile(false_terms / (2 * p)))
    if initial_penalty == 0 and p >= rows:
        raise InputError(
            f"initial_penalty=0 asks for OLS, which needs more rows than the {p + n - rows:,} "
            "terms. Give a positive one, or leave it out."
        )
    room = rows >= _ROWS_PER_TERM_FOR_OLS * effects.sum()
    if initial_penalty == 0 or (initial_penalty is None and room):
        basis = orthonormal_basis(design.columns.T)
        if len(basis.kept) < p:
            raise InputError(
                "The terms are too collinear for OLS. Give a positive initial_penalty."
            )
        variance = np.square(y - basis.q @ (y @ basis.q)).sum() / (rows - p)
        penalty = 2 * variance * bar**2 if penalty is None else penalty
        return Stages(design, penalty, 0.0, basis.to_params, effects)
    if penalty is None or initial_penalty is None:
        level = _noise_level(p)
        scale = error_scale(design, y, effects)
        if initial_penalty is None:
            initial_penalty = 2 * scale * max(level - 0.7, level / 2) * np.sqrt(n)
        if penalty is None:
            given = initial_penalty / (2 * scale * np.sqrt(n))
            penalty = 2 * scale**2 * bar * max(bar - given, bar / 4)
    return Stages(design, penalty, initial_penalty, None, effects)


def design_effects(design: LassoDesign, y: Floats, dependence: Dependence) -> Floats:
    """How many times its variance for independent rows each term's score has; at least once.

    Clusters and unequal weights raise it. Residuals are from a pilot selection, which starts empty
    and grows, and each cluster's are from the fit without it, so that overfitting hides nothing.
    """
    (p, _), weights, clusters = design.columns.shape, design.sample.weights, dependence.clusters
    if clusters is None and (weights is None or not np.ptp(weights)):
        return np.ones(p)
    correlations, point = (design.columns @ y)[None], np.zeros(p)
    for _ in range(_PILOT_ROUNDS):
        q = design.basis(point)
        residuals = left_out = y - q @ (y @ q)
        if clusters is not None:
            left_out = left_out_residuals(q, residuals, clusters.codes, clusters.sizes)
        variance = residuals @ residuals / (design.spare_rows - np.count_nonzero(point))
        effects = np.maximum(_score_variances(design, left_out, dependence) / variance, 1)
        before, bars = point != 0, (_noise_level(p) + _PILOT_MARGIN) * np.sqrt(variance * effects)
        point = lasso(design, correlations, bars, point)[0][0]
        if np.array_equal(point != 0, before) or 2 * np.count_nonzero(point) > design.spare_rows:
            break
    return effects


def _score_variances(design: LassoDesign, residuals: Floats, dependence: Dependence) -> Floats:
    """Each term's own fit is taken out first, or a strong term would pass for its own noise."""
    n, plain = design.n_rows, replace(dependence, sandwich=Sandwich("HC0"))
    variances = []
    for columns in np.array_split(design.columns, 1 + design.columns.size // _CELLS):
        scores = columns * (residuals - (columns @ residuals)[:, None] * columns)
        variances.append(plain.meat(DenseScores(scores[:, :, None]), n, 0)[:, 0, 0])
    return np.concatenate(variances)


def control_threshold(design: LassoDesign, effects: Floats, rows_per_false: float) -> float:
    """A lasso threshold for double selection, in standard errors.

    It is that for prediction, unless that would let in a false control for fewer rows than given.
    """
    p, rows = len(effects), design.spare_rows / effects.mean()
    false_share = min(rows / rows_per_false / p, 1)
    return max(_noise_level(p), float(-distributions.quantile(false_share / 2)))


@cache
def _noise_level(p: int) -> float:
    """A lasso threshold for prediction, in standard errors: L with p Phi(-L) = L^4 + 2 L^2."""
    levels = np.linspace(0.3, 4, 3701)
    return float(levels[np.argmax(p * distributions.cdf(-levels) <= levels**4 + 2 * levels**2)])


def error_scale(design: LassoDesign, y: Floats, effects: Floats) -> float:
    """The residual scale of the best model among pruned lasso selections.

    The j-th term must lower the sum of squares as much as a t test at level 0.1 sqrt(j) / p asks.
    Without that bar, false terms lower the scale, which lowers the penalty and admits more.
    """
    p, rows = len(design.columns), design.spare_rows
    levels = _noise_level(p) * np.sqrt(effects)
    spare = rows - np.arange(1, min(p, rows // 2) + 1)
    bars = distributions.quantile(0.05 * np.sqrt(rows - spare) / p, spare)
    prices = np.cumsum(np.append(0, np.log1p(bars**2 / spare)))
    correlations, point, total = (design.columns @ y)[None], None, y @ y
    trial = scale = np.sqrt(total / rows)
    best = np.log(total)
    while trial > scale / 3:
        point = lasso(design, correlations, trial * levels, point)[0][0]
        largest = np.argsort(-np.abs(point))[: min(np.count_nonzero(point), len(spare))]
        squares = np.maximum(_pruned_squares(design.columns[largest].T, y), 1e-20 * total)
        criteria = np.log(squares) + prices[: len(squares)]
        size = int(np.argmin(criteria))
        if criteria[size] < best:
            best, scale = criteria[size], np.sqrt(squares[size] / (rows - size))
        if len(largest) == len(spare) or len(largest) > 500 + 2 * size:
            break
        trial *= 0.7
    return float(scale)


def _pruned_squares(x: Floats, y: Floats) -> Floats:
    """The sum of squared residuals with 0, 1, 2, ... terms, by dropping the weakest in turn."""
    if not x.shape[1]:
        return np.array([y @ y])
    basis = orthonormal_basis(x)
    coordinates = y @ basis.q
    slopes, inverse = basis.to_params @ coordinates, basis.to_params @ basis.to_params.T
    squares, left = [np.square(y - basis.q @ coordinates).sum()], list(range(len(slopes)))
    while left:
        rises = slopes[left] ** 2 / inverse[left, left]
        weakest = left.pop(int(np.argmin(rises)))
        squares.append(squares[-1] + rises.min())
        shares = inverse[weakest] / inverse[weakest, weakest]
        slopes -= shares * slopes[weakest]
        inverse -= np.outer(shares, inverse[weakest])
    return np.array(squares[::-1])
