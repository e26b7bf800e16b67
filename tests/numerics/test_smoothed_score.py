"""The smoothed score and its descents, against scipy's distribution function and optimiser."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import same

from bootmetrics.numerics import smoothed_score
from bootmetrics.numerics.smoothed_score import Pool, SmoothedScore


def problem(n, k, width, on_sphere=True):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, k))
    x[0] *= 1e4  # far out, for the pass in single precision
    choices = np.sign(x[:, 0] + 0.5 * x[:, 1] + 0.5 * rng.logistic(size=n))
    score = SmoothedScore(x, choices, width, on_sphere)
    starts = score.admissible(np.eye(k)[0] + rng.normal(size=(40, k)) / k)
    return score, starts, rng.poisson(size=(20, n)).astype(np.uint8)


def losses(score, index):
    return score.votes * (0.5 - stats.beta(4, 4).cdf((index / score.width + 1) / 2))


def test_losses_and_their_derivatives():
    score, starts, _ = problem(100, 3, 0.7)
    index = starts @ score.design.T
    below, at, above = (losses(score, index + step) for step in (-1e-4, 0, 1e-4))
    same(score.losses(starts), at, atol=1e-6)
    expected = (below - above) / 2e-4, (above - 2 * at + below) / 1e-8
    same(score.derivatives(index), expected, atol=1e-5)


@pytest.mark.parametrize("on_sphere", [True, False])
@pytest.mark.parametrize(("n", "k"), [(60, 2), (1500, 4), (300, 5)])  # blocks, and padding
def test_descents_end_at_minima_of_the_weighted_sum(n, k, on_sphere):
    score, starts, counts = problem(n, k, 0.8, on_sphere)
    points, values, arrived = score.local_minima(starts[:3], counts[:3])
    assert arrived.all()
    same(points, score.admissible(points))
    for point, value, weights in zip(points, values, counts, strict=False):

        def objective(p, weights=weights):
            return losses(score, score.design @ score.admissible(p)) @ weights

        same(objective(point), value, atol=1e-5)  # the far row magnifies the last step
        assert optimize.minimize(objective, point).fun > value - 1e-5


@pytest.mark.parametrize("cells", [2**21, 3000])
def test_pool_equals_full_descents_from_the_best_starts(cells, monkeypatch):
    monkeypatch.setattr(smoothed_score, "_CELLS", cells)
    score, starts, counts = problem(300, 3, 0.3)
    ranks = (counts @ losses(score, starts @ score.design.T).T).argsort(axis=1)
    each = [score.local_minima(starts[column], counts)[1] for column in ranks.T[:6]]
    same(Pool(score, starts, 6).minimise(counts)[1], np.min(each, axis=0))


def test_detours_and_hops_find_lower_minima_of_a_rough_score():
    score, starts, counts = problem(1000, 8, 0.04)
    plain, rough = (Pool(score, starts, 16, *more).minimise(counts)[1] for more in ((), (2, 4)))
    assert rough.mean() < plain.mean() - 1
