"""The compiled losses and searches, and the interior point method, against plain references."""

import numpy as np
import pytest
from scipy import integrate, optimize
from support import horowitz_kink, same

from bootmetrics.numerics.losses import (
    EPANECHNIKOV,
    HOROWITZ,
    TRIWEIGHT,
    Objective,
    Search,
    Smoothing,
)
from bootmetrics.numerics.quantile import quantile_regression
from bootmetrics.numerics.step_search import Climb

U, H, Q, GAP = np.linspace(-2.03, 3, 41), 0.7, 0.3, 0.9


def convolved(func, kernel):
    return [
        integrate.quad(
            lambda v, u=u: func(u - H * v) * kernel(v), -1, 1, points=[np.clip(u / H, -1, 1)]
        )[0]
        for u in U
    ]


@pytest.mark.parametrize(
    ("family", "polynomial", "expected"),
    [
        ("check", HOROWITZ, (Q - 1) * U + horowitz_kink(U, H)),
        ("censored", HOROWITZ, (Q - 1) * U + horowitz_kink(U, H) - Q * horowitz_kink(U - GAP, H)),
        (
            "check",
            EPANECHNIKOV,
            convolved(lambda u: u * (Q - (u < 0)), lambda v: 0.75 * (1 - v * v)),
        ),
        (
            "step",
            TRIWEIGHT,
            convolved(lambda u: GAP * np.sign(u) / 2, lambda v: 35 / 32 * (1 - v * v) ** 3),
        ),
    ],
)
def test_losses_and_their_derivatives(family, polynomial, expected):
    objective = Objective(family, Smoothing(polynomial, H), U[:, None], U, np.full(41, GAP), Q)
    below, at, above = (objective.derivatives(U[None] + step)[:, 0] for step in (-1e-6, 0, 1e-6))
    same(at[0], expected)
    same(at[1:], (above - below)[:2] / 2e-6, atol=1e-6)


@pytest.mark.parametrize("polynomial", [HOROWITZ, EPANECHNIKOV])
def test_density_is_a_kernel_of_the_stated_order(polynomial):
    u = np.linspace(-1, 1, 20_001)
    density = Smoothing(polynomial, H).density(u)
    second = 0 if polynomial == HOROWITZ else H**2 / 5
    same([np.trapezoid(density, u), np.trapezoid(u * u * density, u)], [1, second], atol=1e-7)


@pytest.mark.parametrize("family", ["censored", "step on sphere"])
@pytest.mark.parametrize("n", [60, 1100])  # one block of rows, and two
def test_search_equals_separate_descents_from_the_best_starts(family, n):
    rng = np.random.default_rng(0)
    x, noise, starts = rng.normal(size=(n, 3)), rng.logistic(size=n), rng.normal(size=(30, 3))
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    y = np.maximum(x[:, 0] + noise, 0)
    if family == "censored":
        objective = Objective(family, Smoothing(HOROWITZ, 0.2), x, y, y)
    else:
        objective = Objective(family, Smoothing(TRIWEIGHT, 0.2), x, 0 * y, 2.0 * (y > 0) - 1)
    counts = rng.poisson(size=(20, n)).astype(np.uint8)
    at_starts = counts @ objective.derivatives(objective.residuals(starts))[0].T
    each = np.column_stack([objective.minimise(Search(start, 1), counts)[1] for start in starts])
    tried = np.take_along_axis(each, at_starts.argsort(axis=1)[:, :6], axis=1)
    same(objective.minimise(Search(starts, 6), counts)[1], tried.min(axis=1))


@pytest.mark.parametrize("q", [0.02, 0.5, 0.8])
@pytest.mark.parametrize("ties", [False, True])
def test_exact_quantile_regression_equals_highs(q, ties):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(300), rng.integers(3, size=(300, 3))])
    y = x.sum(axis=1) + (rng.poisson(1, 300) if ties else rng.standard_cauchy(300))
    x = np.linalg.qr(x)[0] * np.sqrt(300)
    program = optimize.linprog(-y, A_eq=x.T, b_eq=(1 - q) * x.sum(axis=0), bounds=(0, 1))
    u = y - x @ quantile_regression(x, y, q)
    same(u @ (q - (u < 0)), -program.fun - (1 - q) * y.sum(), rtol=1e-9)


@pytest.mark.parametrize("penalty", [0, 30])
def test_line_search_is_exact(penalty):
    rng = np.random.default_rng(0)
    x, offset = rng.integers(-3, 4, size=(80, 1)), rng.integers(-9, 10, size=80) / 10  # many ties
    weights, grid = rng.normal(size=(30, 80)), np.linspace(-1, 1, 40_000)[1:-1]
    points, values = Climb.exact(1).run(x, offset, weights, penalty)
    on_grid = weights @ (offset[:, None] + x * grid >= 0) - penalty * grid**2 / 2
    same(values, on_grid.max(axis=1), rtol=0, atol=2e-3)
    same(
        values,
        (weights * (offset + points @ x.T >= 0)).sum(axis=1) - penalty * points[:, 0] ** 2 / 2,
    )
