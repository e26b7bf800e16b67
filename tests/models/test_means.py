import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    counts_of,
    frame,
    from_batches,
    resampled_rows,
    same,
    statsmodels_fit,
    unit_codes,
)

import bootmetrics as bm
from bootmetrics.inference.streamed import StreamedDraws
from bootmetrics.models import results

DATA = frame()
COLUMNS = DATA[["y", "x", "z"]]
SMALL = pytest.mark.filterwarnings("ignore:.* 90% of the time or less")  # tested on its own


def slow_t(values, centre, groups):
    fit = statsmodels_fit(values, np.ones(len(values)), "cluster", groups)
    return (fit.params[0] - centre) / fit.bse[0]


def test_fit_equals_the_one_sample_t_test():
    res, theirs = bm.Mean(COLUMNS).fit(), stats.ttest_1samp(COLUMNS, 0)
    same(res.pvalues, theirs.pvalue)
    same(res.conf_int().T, theirs.confidence_interval())
    same(res.cov_params(), COLUMNS.cov() / 60)
    assert list(bm.Mean(DATA[["y", "g"]]).fit(cluster="g").params.index) == ["y"]


@pytest.mark.parametrize("cluster", [None, DATA["g"]])
@pytest.mark.parametrize(
    "scheme", ["pairs", "multiplier", bm.Pairs(balanced=True), bm.Subsample(4), bm.MOutOfN(4)]
)
@SMALL
def test_draws_equal_refits_on_the_rows_drawn(scheme, cluster):
    res = bm.Mean(COLUMNS).fit(cluster=cluster)
    boot, codes, x = res.bootstrap(scheme, reps=6, rng=1), unit_codes(res), COLUMNS.to_numpy()
    factor = (1 - 4 / (codes.max() + 1)) ** -0.5 if boot.scheme.name == "subsample" else 1
    tests = boot.t_test("y - 2 * x = 0"), boot.wald_test("y - 2 * x = 0")
    for j, counts in enumerate(counts_of(boot, codes.max() + 1)):
        rows, groups = resampled_rows(codes, counts)
        same(boot.t_draws.iloc[j], [factor * slow_t(c[rows], c.mean(), groups) for c in x.T])
        t = factor * slow_t(x[rows] @ [1, -2, 0], x.mean(axis=0) @ [1, -2, 0], groups)
        same([test._draws[0, j] for test in tests], [abs(t), t * t])


@pytest.mark.parametrize("cluster", [None, DATA["g"]])
@pytest.mark.parametrize("studentize", [True, False])
@pytest.mark.parametrize("weights", ["rademacher", "normal"])
def test_multiplier_draws_equal_refits_on_multiplied_deviations(weights, studentize, cluster):
    res = bm.Mean(COLUMNS).fit(cluster=cluster)
    boot = res.bootstrap(bm.Multiplier(weights=weights, studentize=studentize), reps=5, rng=1)
    codes, wald = unit_codes(res), boot.wald_test("x = 0")._draws[0]
    for j, w in enumerate(from_batches(boot, lambda b: boot.scheme._weights(b, codes.max() + 1))):
        values = (DATA["x"] - DATA["x"].mean()).to_numpy() * w[codes]
        t = slow_t(values, 0, codes) if studentize else values.mean() / res.bse["x"]
        same([boot.t_draws["x"][j], wald[j]], [t, t * t])


@pytest.mark.parametrize("method", ["multiplier", bm.Subsample(10)])
def test_streamed_draws_give_what_stored_ones_do(method, monkeypatch):
    x = np.random.default_rng(0).normal(size=(25, 150)) + np.linspace(-1, 1, 150)
    x[:, 7] = 3
    with pytest.warns(bm.BootstrapWarning, match="'x8': no spread"):
        res = bm.Mean(x).fit()
    stored = res.bootstrap(method, reps=199, rng=1)
    monkeypatch.setattr(results, "STORED_CELLS", 0)
    monkeypatch.setattr("bootmetrics.inference.streamed._BLOCK_CELLS", 199 * 40)
    streamed = res.bootstrap(method, reps=199, rng=1)
    assert isinstance(streamed._draws, StreamedDraws)
    same(streamed.to_frame(), stored.to_frame())
    same(streamed.draws, stored.draws)
    for side in ("two-sided", "greater", "less"):
        for get in (
            lambda b, s: b.adjusted_pvalues(s),
            lambda b, s: b.max_test(s).critical_value(),
            lambda b, s: b.conf_int(alternative=s, simultaneous=True),
            lambda b, s: b.conf_int(0.2, "percentile", s),
        ):
            same(get(streamed, side), get(stored, side))
    assert str(streamed.summary()) == str(stored.summary())
    assert len(str(streamed.summary()).splitlines()) < 40


def test_many_columns_hold_no_table_of_draws():
    x = np.random.default_rng(0).normal(size=(20, 100_000))
    x[:, 5] += 5
    tracemalloc.start()
    boot = bm.Mean(x).fit().bootstrap(reps=999, rng=1)
    test, peak = boot.max_test("greater"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert boot.scheme.name == "multiplier"
    assert test.pvalue < 0.05
    assert peak < 8 * 999 * 100_000 / 4
    for table in (lambda: boot.draws, boot.cov_params):
        with pytest.raises(bm.InputError, match=r"too many|limited to"):
            table()


def test_a_sparse_column_leaves_the_largest_t_its_power():
    x = np.random.default_rng(0).normal(size=(60, 300))
    x[:, 0], x[:, 1] = np.arange(60) < 2, x[:, 1] + 1.5
    with pytest.warns(bm.BootstrapWarning, match="'x1'"):
        assert bm.Mean(x).fit().bootstrap(reps=199, rng=1).max_test().pvalue == 1 / 200


def test_clusters_may_be_a_column_of_text():
    by_name = bm.Mean(DATA[["kind", "y"]]).fit(cluster="kind")
    same(by_name.bse, bm.Mean(DATA["y"]).fit(cluster=DATA["kind"]).bse)


def test_symmetric_multipliers_warn_of_skewed_columns():
    rng, scheme = np.random.default_rng(0), bm.Multiplier(weights="rademacher")
    bm.Mean(rng.normal(size=(50, 80))).fit().bootstrap(scheme, reps=99)
    with pytest.warns(bm.BootstrapWarning, match="skewed"):
        bm.Mean(rng.exponential(size=(50, 80))).fit().bootstrap(scheme, reps=99)


@pytest.mark.parametrize("origin", [0, 3000])
def test_variance_is_studentised_by_its_influence_function(origin):
    x = DATA["z"].to_numpy() + origin
    res = bm.FunctionOfMeans(lambda m: m[1] - m[0] ** 2, np.column_stack([x, x * x])).fit()
    boot = res.bootstrap(reps=5, rng=1)
    same(res.bse, stats.sem((x - x.mean()) ** 2), 1e-3)
    for t, counts in zip(boot.t_draws.iloc[:, 0], counts_of(boot, 60), strict=True):
        drawn = np.repeat(x, counts)
        same(t, (drawn.var() - x.var()) / stats.sem((drawn - drawn.mean()) ** 2), 3e-3)


@SMALL
def test_bias_reduction_recovers_the_unbiased_variance():
    x = DATA["z"].to_numpy()[:10]
    res = bm.FunctionOfMeans(lambda m: m["x2"] - m["x"] ** 2, {"x": x, "x2": x * x}).fit()
    boot = res.bootstrap(bm.Pairs(balanced=True), reps=99_999, rng=1)
    same(boot.bias, -x.var() / 10, 0.02)


def test_parametric_draws_are_centred_at_the_distributions_own_value():
    x = DATA["x"].to_numpy()
    law = bm.Parametric(stats.norm(10, 3))
    boot = bm.Mean(x).fit().bootstrap(law, reps=20_000, rng=1)
    same(boot.conf_int(), bm.Mean(x).fit().conf_int(), 0.003)
    logged = bm.FunctionOfMeans(lambda m: np.log(m[0]), x).fit().bootstrap(law, rng=1)
    assert abs(logged.bias.iloc[0]) < 0.005


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.Mean([1, 2]).fit(), "at least 3"),
        (lambda: bm.Mean([2, 2, 2]).fit(), "no spread"),
        (lambda: bm.Mean([1, 2, np.inf]), "infinite in 1 row"),
        (lambda: bm.Mean(DATA).fit(), "'kind' must hold real numbers"),
        (lambda: bm.Mean(pd.DataFrame({"a": [1, 2], "b": np.nan})), "'b' has the most missing"),
        (lambda: bm.Mean(COLUMNS).fit().bootstrap("parametric"), "needs the distribution"),
        (lambda: bm.FunctionOfMeans(COLUMNS, np.sum), "function comes first"),
        (lambda: bm.FunctionOfMeans(lambda m: m["yy"], COLUMNS).fit(), "Did you mean 'y'"),
        (
            lambda: bm.FunctionOfMeans(
                lambda m: min(m["y"], -0.05), COLUMNS - COLUMNS.mean()
            ).fit(),
            "subsampling",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()


@pytest.mark.parametrize("centre", [0, 1.5])
def test_only_second_moments_of_a_small_sample_are_warned_of(centre):
    x = np.random.default_rng(0).uniform(1, 2, 50)
    moments = np.column_stack([x, (x - centre) ** 2])
    variance, gap = (lambda m: m[1] - (m[0] - centre) ** 2), (lambda m: m[0] - m[1])
    with pytest.warns(bm.BootstrapWarning, match="only 49 rows.*equal-tailed"):
        bm.FunctionOfMeans(variance, moments[1:]).fit().bootstrap(reps=99, rng=1)
    with pytest.warns(bm.BootstrapWarning, match="only 25 clusters.*equal-tailed"):
        model = bm.FunctionOfMeans(variance, moments)
        model.fit(cluster=np.arange(50) // 2).bootstrap(reps=99, rng=1)
    ratio = (lambda m: m[0] / m[1]), x.reshape(25, 2)
    for func, data in ((variance, moments), (gap, moments[1:]), ratio):
        boot = bm.FunctionOfMeans(func, data).fit().bootstrap(reps=99, rng=1)
        assert "With only" not in str(boot)


def test_a_distribution_of_the_wrong_shape_is_refused():
    res = bm.FunctionOfMeans(lambda m: m[0] / m[1], DATA[["y", "x"]] + 9).fit()
    with pytest.raises(bm.InputError, match="data's shape"):
        res.bootstrap(bm.Parametric(stats.norm()))


def test_two_way_clusters_equal_a_regression_on_a_constant():
    data = frame(240, 14).assign(t=np.arange(240) % 17)
    ours = bm.Mean(data[["y", "g", "t"]]).fit(cluster=["g", "t"])
    theirs = bm.ols("y ~ 1", data).fit(cluster=["g", "t"])
    same(ours.bse, theirs.bse)
    same(*(res.bootstrap(reps=199, rng=1).conf_int() for res in (ours, theirs)), 0.02)
    with pytest.raises(bm.InconsistentBootstrapError, match="one way"):
        ours.bootstrap("pairs")
