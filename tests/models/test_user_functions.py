"""MLE and NLS, which fit a function that the user writes."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import counts_of, derivative, frame, polished, same, sandwich

import bootmetrics as bm

DATA = frame(200, 25).assign(b=lambda d: 1 * (d["y"] + d["z"] > 1.5))


def test_a_kink_or_a_missing_value_that_is_read_warns():
    with pytest.warns(bm.BootstrapWarning, match="must be smooth"):
        bm.MLE(lambda p, z: -np.abs(z - p[0]), DATA["z"][:199].to_numpy(), [1]).fit()
    with pytest.warns(bm.BootstrapWarning, match="reads missing values"):
        bm.MLE(
            lambda p, d: np.where(d["b"] == 1, p[0], -p[0]),
            DATA.assign(b=DATA["b"].mask(DATA.index < 50)),
            [1],
        )


def curve(p, d):
    return p["a"] * d["x"] ** p["b"]


@pytest.mark.parametrize("method", ["wild", "pairs", "residual"])
@pytest.mark.parametrize("analytic", [False, True])
def test_nls_and_its_draws_equal_scipy(method, analytic):
    def jacobian(p, d):
        return np.column_stack([d["x"] ** p[1], curve(p, d) * np.log(d["x"])])

    def slow(x, y):
        point = polished(lambda p: np.sum((y - p[0] * x ** p[1]) ** 2), np.array([1.4, 0.3]), 0.1).x
        slopes, u = derivative(lambda p: p[0] * x ** p[1], point), y - point[0] * x ** point[1]
        bread = np.linalg.inv(slopes.T @ slopes)
        return (
            point,
            bread * (u @ u) / 198,
            sandwich(bread, slopes * (u / (1 - np.diag(slopes @ bread @ slopes.T)))[:, None]),
        )

    res = bm.NLS(curve, DATA, {"a": 10, "b": 2}, jacobian=jacobian if analytic else None).fit()
    x, y = DATA["x"].to_numpy(), DATA["y"].to_numpy()
    same(res.params, slow(x, y)[0], 1e-6)
    same(res.cov_params(), slow(x, y)[1], 1e-5)
    boot = res.bootstrap(method, reps=3, rng=1)
    resampler, batch = boot._draws.resampler, next(boot._draws.plan.batches())
    counts = resampler.counts(batch) if method == "pairs" else np.ones((1, 200))
    responses = None if method == "pairs" else resampler.responses(batch)
    for j in range(3):
        rows = np.repeat(np.arange(200), counts[j % len(counts)].astype(int))
        point, _, robust = slow(x[rows], (y if responses is None else responses[j])[rows])
        same(boot.t_draws.iloc[j], (point - res.params) / np.diag(robust) ** 0.5, 1e-3, 1e-4)


def test_a_fit_that_does_not_converge_says_so():
    with pytest.warns(bm.BootstrapWarning, match="did not converge"):
        res = bm.MLE(
            lambda p, x: np.where(p[0] < 0.5, -((x - p[0]) ** 2), np.nan), DATA["x"], [0]
        ).fit()
    assert not res.converged
    assert res.bse.isna().all()
    with pytest.raises(bm.InputError, match="did not converge"):
        res.bootstrap()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.MLE(lambda p, x: np.sum(x * p[0]), DATA["x"], [1]), "not their sum"),
        (lambda: bm.MLE(lambda p, x: np.log(p[0]) * x, DATA["x"], [-1]), "not finite in 200 rows"),
        (lambda: bm.NLS(curve, DATA, {"a": 1, "c": 1}), "no parameter 'b'"),
        (lambda: bm.NLS(lambda p, d: p[0] * p[1] * d["x"], DATA, [1, 1]).fit(), "do not identify"),
        (lambda: bm.NLS(lambda p, d: p[0] * d["x"], DATA, [1, 1]).fit(), "do not identify 'b1'"),
        (
            lambda: bm.NLS(
                lambda p, d: p[0] * d["x"], DATA, [1], jacobian=lambda p, d: d["z"]
            ).fit(),
            "not the function's derivative",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()


def gamma(p, x):
    """Finite at negative shapes too, and there unbounded."""
    return (p[1] - 1) * np.log(x) - x / p[0] - p[1] * np.log(p[0]) - special.gammaln(p[1])


WAITS = np.random.default_rng(1).gamma(2, size=40)


def test_draws_do_not_leap_to_where_the_formula_means_nothing():
    boot = bm.MLE(gamma, WAITS, [1, 2]).fit().bootstrap(reps=299, rng=1)
    fits = [stats.gamma.fit(np.repeat(WAITS, counts), floc=0) for counts in counts_of(boot, 40)]
    same(boot.draws, np.array(fits)[:, [2, 0]], 1e-3)


@pytest.mark.parametrize("scale", [0.2, 1.5, 2, 5, 100])
def test_nor_does_the_fit_under_a_distant_null(scale):
    res = bm.MLE(gamma, WAITS, [1, 2]).fit()
    shape = optimize.brentq(lambda a: special.digamma(a) - np.log(WAITS / scale).mean(), 0.01, 99)
    ratio = 2 * (res.llf - gamma([scale, shape], WAITS).sum())
    same(res.bootstrap(reps=39, rng=1).lr_test({"b0": scale}).statistic, ratio, 1e-6)


def test_a_separated_draw_fails_for_that_term_alone():
    def logit(p, d):
        index = p[0] + p[1] * d[:, 1]
        return d[:, 0] * index - np.logaddexp(0, index)

    y, dummy = np.r_[1, 1, 1, 1, 1, 0, np.arange(34) % 2], np.arange(40) < 6
    models = bm.MLE(logit, np.c_[y, dummy], [0, 0]), bm.Logit(y, np.c_[np.ones(40), dummy])
    with pytest.warns(bm.BootstrapWarning, match="draws failed"):
        ours, logits = (m.fit().bootstrap("pairs", reps=199, rng=1) for m in models)
    for boot in (ours, logits):
        counts = counts_of(boot, 40)
        separated = (counts[:, 5] == 0) | (counts[:, :5].sum(axis=1) == 0)
        same(boot.draws.isna(), np.c_[np.zeros(199), separated])
