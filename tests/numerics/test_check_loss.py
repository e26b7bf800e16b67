"""The compiled quantile loss and its search, against plain references."""

import numpy as np
import pytest
from scipy import integrate
from support import horowitz_kink, same

from bootmetrics.numerics.check_loss import CheckLoss
from bootmetrics.numerics.losses import EPANECHNIKOV, HOROWITZ, Search, Smoothing

U, Q, GAP = np.linspace(-2.03, 3, 41), 0.3, 0.9
SCALES = np.resize([0.5, 1, 2], 41)
H = 0.7 * SCALES


def convolved(u, h):
    def integrand(v):
        return (u - h * v) * (Q - (u < h * v)) * 0.75 * (1 - v * v)

    return integrate.quad(integrand, -1, 1, points=[np.clip(u / h, -1, 1)])[0]


@pytest.mark.parametrize(
    ("polynomial", "floor", "loss"),
    [
        (HOROWITZ, None, lambda u: (Q - 1) * u + horowitz_kink(u, H)),
        (
            HOROWITZ,
            U - GAP,
            lambda u: (Q - 1) * u + horowitz_kink(u, H) - Q * horowitz_kink(u - GAP, H),
        ),
        (EPANECHNIKOV, None, lambda u: np.array(list(map(convolved, u, H)))),
    ],
)
def test_losses_and_their_derivatives(polynomial, floor, loss):
    weights = np.resize([0.5, 1.5], 41)
    objective = CheckLoss(
        Smoothing(polynomial, 0.7), np.ones((41, 1)), U, Q, SCALES, weights, floor
    )
    points = np.array([[0.4 + 1e-6], [0.4], [0.4 - 1e-6], [-1.1]])
    below, at, above, other = objective.losses(points)
    same(at - other, weights * (loss(U - 0.4) - loss(U + 1.1)), atol=1e-8)
    same(objective.slopes(points)[1], (above - below) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("n", [60, 1100])  # one block of rows, and three
def test_search_equals_separate_descents_from_the_best_starts(n):
    rng = np.random.default_rng(0)
    x, starts = rng.normal(size=(n, 3)), rng.normal(size=(30, 3))
    y = np.maximum(x[:, 0] + rng.logistic(size=n), 0)
    objective = CheckLoss(Smoothing(HOROWITZ, 0.2), x, y, 0.5, np.ones(n), np.ones(n), np.zeros(n))
    counts = rng.poisson(size=(20, n)).astype(np.uint8)
    at_starts = counts @ objective.losses(starts).T
    each = np.column_stack([objective.minimise(Search(start, 1), counts)[1] for start in starts])
    tried = np.take_along_axis(each, at_starts.argsort(axis=1)[:, :6], axis=1)
    same(objective.minimise(Search(starts, 6), counts)[1], tried.min(axis=1))
