"""The kernels, the line search and the interior point method, against plain references."""

import numpy as np
import pytest
from scipy import optimize
from support import same

from bootmetrics.numerics.losses import EPANECHNIKOV, HOROWITZ, Smoothing
from bootmetrics.numerics.quantile import quantile_regression
from bootmetrics.numerics.step_search import Climb

H = 0.7


@pytest.mark.parametrize("polynomial", [HOROWITZ, EPANECHNIKOV])
def test_density_is_a_kernel_of_the_stated_order(polynomial):
    u = np.linspace(-1, 1, 20_001)
    density = Smoothing(polynomial, H).density(u)
    second = 0 if polynomial == HOROWITZ else H**2 / 5
    same([np.trapezoid(density, u), np.trapezoid(u * u * density, u)], [1, second], atol=1e-7)


@pytest.mark.parametrize("q", [0.02, 0.5, 0.8])
@pytest.mark.parametrize("ties", [False, True])
def test_exact_quantile_regression_equals_highs(q, ties):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(300), rng.integers(3, size=(300, 3))])
    y = x.sum(axis=1) + (rng.poisson(1, 300) if ties else rng.standard_cauchy(300))
    x = np.linalg.qr(x)[0] * np.sqrt(300)
    w = np.ones(300) if ties else rng.lognormal(size=300)
    program = optimize.linprog(-y, A_eq=x.T, b_eq=(1 - q) * w @ x, bounds=np.c_[0 * w, w])
    u = y - x @ quantile_regression(x, y, q, w)
    same(w * u @ (q - (u < 0)), -program.fun - (1 - q) * w @ y, rtol=1e-9)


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
