"""The shortcuts in a likelihood's refits, each beside the plain way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support import quietly, same

import bootmetrics as bm
from bootmetrics.fits.repeats import Repeats
from bootmetrics.numerics import families, index_likelihood, newton
from bootmetrics.numerics.index_likelihood import IndexLikelihood
from bootmetrics.numerics.mills import mills
from bootmetrics.numerics.scores import DenseScores


@pytest.mark.parametrize(("dtype", "precision"), [(np.float64, 1e-13), (np.float32, 2e-6)])
def test_the_table_of_mills_ratios_equals_erfcx(dtype, precision):
    between_nodes = (np.arange(-2100, 2100) + 0.5) / 256
    z = np.r_[np.linspace(-10, 10, 9999), between_nodes, -8, 8, -1e6, np.inf, np.nan].astype(dtype)
    with np.errstate(invalid="ignore"):
        ratio, bend = mills(z)
    z = z.astype(float)
    exact = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    assert ratio.dtype == bend.dtype == dtype
    same(ratio, exact, precision, 0)
    same(bend[:-3], exact[:-3] * (exact + z)[:-3], 200 * precision, 0)


@pytest.mark.parametrize("count", [1, 3, 9])
@pytest.mark.parametrize("kept", [0, 10**6])
@pytest.mark.parametrize("name", ["exposure", "selection"])
def test_sums_over_runs_of_rows_equal_those_of_each_row(monkeypatch, name, kept, count):
    monkeypatch.setattr(index_likelihood, "_CACHED_CELLS", 40)
    monkeypatch.setattr(index_likelihood, "_KEPT_CELLS", kept)
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(101, 5)), rng.exponential(size=101)
    criterion = IndexLikelihood(families.Counts(), y, (x,), 0, *rng.random((2, 101)))
    if name == "selection":
        y = np.where(y > 0.5, y, np.nan)
        criterion = IndexLikelihood(families.Selected(), y, (x[:, :2], x[:, 2:]), 2)
    size, weights = 5 + criterion.scalars, rng.poisson(1, (count, 101)).astype(float)
    points = rng.uniform(0.2, 0.6, (count, size))

    def slope(function):
        shifts = 1e-6 * np.eye(size)
        return np.stack([function(points + h) - function(points - h) for h in shifts], -1) / 2e-6

    scores = slope(lambda at: criterion.values(at, None))
    gradients, information, slopes = criterion.derivatives(points, weights, None)
    same(gradients, np.einsum("bn,bnk->bk", weights, scores), 1e-6, 1e-6)
    same(information, -slope(lambda at: criterion.sums(at, weights, None)[0]), 1e-6, 1e-5)
    fast, codes = criterion.scores(slopes), rng.permutation(101) % 7
    same(fast.rows(), scores, 1e-6, 1e-6)
    plain = DenseScores(fast.rows())
    same(fast.squares(weights), plain.squares(weights))
    same(fast.sums(codes), plain.sums(codes))


def hard_data(n=400):
    """A long-tailed regressor, a dummy that often separates, and counts of up to a billion."""
    rng = np.random.default_rng(1)
    x, u, v = rng.normal(size=(3, n))
    w, rare = rng.lognormal(0, 1.5, n), np.arange(n) < 4
    b, c = 1 * (x + 0.3 * w + u > 1), rng.poisson(np.exp(x))
    b[:4], c[:4] = [0, 1, 1, 1], [0, 0, 0, 2]
    y, large = x + 0.8 * u + 0.6 * v, np.exp(15 + 2 * x + v).round()
    columns = {"x": x, "w": w, "rare": 1 * rare, "b": b, "c": c, "large": large}
    return pd.DataFrame(columns | {"t": y.clip(0.1), "y": np.where(b, y, np.nan)})


HARD = {
    "logit": lambda d: bm.logit("b ~ x + w + rare", d),
    "probit": lambda d: bm.probit("b ~ x + w + rare", d),
    "exposure": lambda d: bm.poisson("c ~ x + rare", d, exposure="w"),
    "large counts": lambda d: bm.poisson("large ~ x + w", d),
    "tobit": lambda d: bm.tobit("t ~ x + w", d, left=0.1),
    "heckman": lambda d: bm.heckman("y ~ x", d, selection="b ~ x + w"),
}


@pytest.mark.parametrize("name", HARD)
def test_a_start_found_in_single_precision_changes_no_draw(monkeypatch, name):
    def draws():
        with quietly():
            boot = HARD[name](hard_data()).fit().bootstrap(reps=60, rng=1)
            return boot.draws / boot.draws.std(), boot.t_draws

    fast = draws()
    monkeypatch.setattr(IndexLikelihood, "single", None)
    slow = draws()
    same(fast[0], slow[0], atol=1e-6)
    same(fast[1], slow[1], 2e-4, 1e-6)


@pytest.mark.parametrize("name", ["probit", "tobit", "heckman"])
def test_that_start_is_usually_within_the_tolerance(name):
    fit = HARD[name](hard_data().assign(rare=np.arange(400) % 2)).fit()._fit
    weights = np.random.default_rng(0).poisson(1, (40, 400)).astype(float)
    found = newton.maximise(fit.criterion, fit.point, fit.free, weights, most_steps=1)
    assert found.converged.mean() > 0.5  # from the estimate itself, none would be


@pytest.mark.parametrize("method", ["pairs", "parametric", bm.Pairs(balanced=True)])
def test_joined_batches_hold_the_draws_of_separate_ones(method):
    res = bm.logit("b ~ x", hard_data(5000)).fit()
    draws = res.bootstrap(method, reps=120, rng=1)._draws
    resampler, plan = draws.resampler, draws.plan
    assert plan.reps > plan.batch_size > resampler.stride
    separate = plan.sized(plan.reps, resampler.stride).batches()
    same(draws.errors, np.vstack([resampler.errors(b, None) for b in separate]), atol=1e-9)
    part = replace(next(plan.batches()), wanted=range(20, 40))
    same(resampler.errors(part, None), draws.errors[20:40], atol=1e-9)


@pytest.mark.parametrize("method", ["pairs", bm.Multiplier(weights="mammen"), bm.Subsample(200)])
@pytest.mark.parametrize("name", ["probit", "exposure", "tobit"])
def test_pooling_repeated_rows_changes_no_draw(monkeypatch, name, method):
    data = hard_data().round().assign(w=lambda d: d["w"].clip(1, 3), t=lambda d: d["t"].clip(0.1))

    def draws():
        with quietly():
            boot = HARD[name](data).fit().bootstrap(method, reps=30, rng=1)
            return boot._draws.resampler, boot.t_draws, boot.marginal_effects().t_draws

    resampler, *fast = draws()
    assert getattr(resampler, "parent", resampler).repeats.fit.criterion.n < 150
    monkeypatch.setattr(Repeats, "of", lambda fit, columns: None)
    for ours, slow in zip(fast, draws()[1:], strict=True):
        same(ours, slow, 2e-4, 1e-6)
