import numpy as np
import pytest
from scipy import stats
from support import frame, quietly, same

import bootmetrics as bm
from bootmetrics.inference.counting import Counting
from bootmetrics.inference.pivots import CurvePivot


@pytest.fixture(scope="module")
def boot():
    return bm.ols("y ~ x + z", frame()).fit().bootstrap("pairs", reps=999, rng=1)


def test_each_kind_is_its_order_statistic(boot):
    b, se = boot.params["x"], boot.bse["x"]
    t, draws = np.sort(boot.t_draws["x"]), np.sort(boot.draws["x"])
    size = np.sort(np.abs(t))[949]
    expected = {
        ("auto", "two-sided"): [b - size * se, b + size * se],
        ("inverted", "two-sided"): [b - size * se, b + size * se],
        ("equal-tailed", "two-sided"): [b - t[974] * se, b - t[24] * se],
        ("auto", "greater"): [b - t[949] * se, np.inf],
        ("equal-tailed", "less"): [-np.inf, b - t[49] * se],
        ("percentile", "two-sided"): draws[[24, 974]],
        ("percentile", "greater"): [draws[49], np.inf],
        ("basic", "two-sided"): 2 * b - draws[[974, 24]],
        ("basic", "less"): [-np.inf, 2 * b - draws[49]],
    }
    for (kind, alternative), limits in expected.items():
        same(boot.conf_int(0.05, kind, alternative).loc["x"], limits, atol=1e-8)


def test_moments(boot):
    same(boot.bias, boot.draws.mean() - boot.params)
    same(boot.bias_corrected, 2 * boot.params - boot.draws.mean())
    same(boot.std_dev, boot.draws.std())
    same(boot.pvalues, (1 + (boot.t_draws.abs() >= boot.tvalues.abs()).sum()) / 1000)


@pytest.mark.parametrize("kind", ["percentile", "basic", "bca"])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_equal_scipys_on_the_same_draws(kind, alternative):
    y = np.random.default_rng(0).lognormal(size=25)
    boot = bm.OLS(y, np.ones(25)).fit().bootstrap("pairs", reps=49_999, rng=1)
    earlier = stats.bootstrap((y,), np.mean, n_resamples=2, method="basic")
    earlier.bootstrap_distribution = boot.draws["const"].to_numpy()
    theirs = stats.bootstrap(
        (y,), np.mean, n_resamples=0, bootstrap_result=earlier, method=kind, alternative=alternative
    )
    same(boot.conf_int(0.05, kind, alternative).iloc[0], theirs.confidence_interval, rtol=1e-3)


@pytest.mark.parametrize("method", ["residual", "parametric", bm.Wild(weights="mammen"), "wild"])
@pytest.mark.filterwarnings("ignore:The residuals have a heavy tail")  # as they are meant to
def test_acceleration_is_a_sixth_of_the_draws_skewness(method):
    data = frame().eval("y = exp(z)").eval("x = x ** 3")
    boot = bm.ols("y ~ x", data).fit().bootstrap(method, reps=200_000, rng=1)
    same(6 * boot._draws.resampler.acceleration(np.eye(2)), stats.skew(boot.draws), 0, 0.05)


def test_bca_on_constant_draws_says_why(monkeypatch):
    monkeypatch.setattr(bm.Pairs, "_counts", lambda _, batch, n: np.ones((len(batch), n), np.uint8))
    boot = bm.ols("y ~ x", frame()).fit().bootstrap("pairs", reps=99)
    with pytest.warns(bm.BootstrapWarning, match="draws are constant"):
        assert boot.conf_int(kind="bca").isna().all(axis=None)


@pytest.mark.parametrize(
    ("reps", "options", "needed"),
    [
        (18, {}, 19),
        (38, {"kind": "equal-tailed"}, 39),
        (99, {"alpha": 0.001, "kind": "bca"}, "1,999"),
    ],
)
@pytest.mark.parametrize("method", ["wild", "pairs"])
def test_too_few_draws(method, reps, options, needed):
    boot = bm.ols("y ~ x", frame()).fit().bootstrap(method, reps=reps, rng=1)
    with pytest.raises(bm.InputError, match=f"at least {needed} draws"):
        boot.conf_int(**options)
    assert repr(boot)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 95}, "between 0 and 1"),
        ({"kind": "percentil"}, "Did you mean 'percentile'"),
        ({"alternative": "two_sided"}, "Did you mean 'two-sided'"),
        ({"kind": "bca", "simultaneous": True}, "rest on t statistics"),
        ({"terms": "xx"}, "Did you mean 'x'"),
    ],
)
def test_bad_options(boot, options, message):
    with pytest.raises(bm.InputError, match=message):
        boot.conf_int(**options)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cluster", [None, "g"])
def test_inversion_equals_a_search_of_every_draw_on_a_fine_grid(seed, cluster):
    boot = bm.ols("y ~ x + z", frame(30, 7, seed)).fit(cluster=cluster).bootstrap(reps=199, rng=1)
    (pivot,), grid = boot._draws.term_pivots([1]), np.arange(-30, 30, 0.01)
    accepted = grid[[(1 + np.sum(abs(pivot.draws(t)) >= abs(t))) / 200 > 0.05 for t in grid]]
    with quietly():
        limits = (boot.params["x"] - boot.conf_int().loc["x"]) / boot.bse["x"]
    same(limits, accepted[[-1, 0]], rtol=0, atol=0.01)


def test_unbounded_set_is_reported():
    res = bm.ols("y ~ x", frame(clusters=5)).fit(cluster="g")
    with quietly():
        boot = res.bootstrap(bm.Wild(weights="rademacher", residuals="raw"))  # p is at least 2/32
    with pytest.warns(bm.BootstrapWarning, match="unbounded"):
        assert boot.conf_int().loc["x"].tolist() == [-np.inf, np.inf]


def test_set_in_pieces():
    """Every draw is 1 / sqrt(0.0001 + (t - 5)^2), which passes |t| near 0 and again near 5."""
    curves = np.tile(np.array([[1, 0, 25.0001, -10, 1.0]]).T, 99)
    pieces = CurvePivot(curves, Counting(exact=False)).accepted(0.05, "two-sided", 0.0)
    same(np.ravel(pieces), np.sort(np.roots([1, -10, 25.0001, 0, -1])), rtol=1e-6)


def test_enumeration_never_gives_a_pvalue_of_zero():
    boot = (
        bm.ols("y ~ x", frame(clusters=6)).fit(cluster="g").bootstrap(bm.Wild(weights="rademacher"))
    )
    assert boot.t_test("x = 1000").pvalue >= 1 / 64
    for kind in ("inverted", "symmetric"):
        with pytest.warns(bm.BootstrapWarning, match="unbounded"):
            assert np.isinf(boot.conf_int(0.01, kind)).all(axis=None)


def test_draws_without_a_standard_error_count_as_extreme():
    boot = bm.OLS([1.0] * 2 + [0.0] * 38, np.ones(40)).fit().bootstrap("pairs", rng=1)
    assert boot.n_failed == 0
    assert np.isneginf(boot.t_draws["const"]).mean() == pytest.approx(0.95**40, abs=0.015)
    assert boot.wald_test("const = 0").pvalue == boot.pvalues["const"] > 0.11
