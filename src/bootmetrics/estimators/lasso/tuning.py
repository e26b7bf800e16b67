"""The default penalties, as multiples of the errors' scale. docs/lasso.md gives the reasons."""

import numpy as np

from ..._errors import InputError
from ..._typing import Floats
from ...numerics import distributions
from ...numerics.basis import orthonormal_basis
from .design import LassoDesign
from .stages import Stages

_ROWS_PER_TERM_FOR_OLS = 4


def tuned(
    design: LassoDesign, y: Floats, penalty: float | None, initial_penalty: float | None
) -> Stages:
    """Fill in the penalties not given. ``y`` is clear of the unpenalised terms."""
    (p, n), rows = design.columns.shape, design.spare_rows
    # The t statistic that a term unrelated to the others needs, to be selected.
    false_terms = min(2, 120 / n, p)  # the expected number to let in
    bar = max(np.sqrt(np.log(n)), -distributions.quantile(false_terms / (2 * p)))
    if initial_penalty == 0 and p >= rows:
        raise InputError(
            f"initial_penalty=0 asks for OLS, which needs more rows than the {p + n - rows:,} "
            "terms. Give a positive one, or leave it out."
        )
    if initial_penalty == 0 or (initial_penalty is None and rows >= _ROWS_PER_TERM_FOR_OLS * p):
        basis = orthonormal_basis(design.columns.T)
        if len(basis.kept) < p:
            raise InputError(
                "The terms are too collinear for OLS. Give a positive initial_penalty."
            )
        variance = np.square(y - basis.q @ (y @ basis.q)).sum() / (rows - p)
        chosen = 2 * variance * bar**2
        return Stages(design, chosen if penalty is None else penalty, 0.0, basis.to_params)
    if penalty is None or initial_penalty is None:
        level = _noise_level(p)
        scale = _error_scale(design, y, level)
        if initial_penalty is None:
            initial_penalty = 2 * scale * max(level - 0.7, level / 2) * np.sqrt(n)
        if penalty is None:
            given = initial_penalty / (2 * scale * np.sqrt(n))
            penalty = 2 * scale**2 * bar * max(bar - given, bar / 4)
    return Stages(design, penalty, initial_penalty, None)


def _noise_level(p: int) -> float:
    """A lasso threshold for prediction, in standard errors: L with p Phi(-L) = L^4 + 2 L^2."""
    levels = np.linspace(0.3, 4, 3701)
    return float(levels[np.argmax(p * distributions.cdf(-levels) <= levels**4 + 2 * levels**2)])


def _error_scale(design: LassoDesign, y: Floats, level: float) -> float:
    """The residual scale of the best model among pruned lasso selections.

    The j-th term must lower the sum of squares as much as a t test at level 0.1 sqrt(j) / p asks.
    Without that bar, false terms lower the scale, which lowers the penalty and admits more.
    """
    (p, n), rows = design.columns.shape, design.spare_rows
    spare = rows - np.arange(1, min(p, rows // 2) + 1)
    bars = distributions.quantile(0.05 * np.sqrt(rows - spare) / p, spare)
    prices = np.cumsum(np.append(0, np.log1p(bars**2 / spare)))
    correlations, point, total = (design.columns @ y)[None], None, y @ y
    trial = scale = np.sqrt(total / rows)
    best = np.log(total)
    while trial > scale / 3:
        stage = Stages(design, 0.0, 2 * trial * level * np.sqrt(n), None)
        point = stage.first(correlations, point)[0][0]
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
