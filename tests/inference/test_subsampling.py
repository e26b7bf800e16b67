import numpy as np
import pytest
from scipy import stats
from support import counts_of, frame, quietly, resampled_rows, same, statsmodels_fit, unit_codes

import bootmetrics as bm

X = np.random.default_rng(0).uniform(size=400)


@pytest.mark.parametrize("cluster", [None, "g"])
@pytest.mark.parametrize("scheme", [bm.Subsample(10), bm.MOutOfN(10)])
def test_ols_draws_equal_statsmodels_on_the_subsample(scheme, cluster):
    res = bm.ols("y ~ x + z", frame(120, 25)).fit(cluster=cluster)
    boot, codes = res.bootstrap(scheme, reps=8, rng=1), unit_codes(res)
    n = codes.max() + 1
    correction = (1 - 10 / n) ** -0.5 if scheme.name == "subsample" else 1
    for j, counts in enumerate(counts_of(boot, n)):
        rows, groups = resampled_rows(codes, counts)
        assert counts.sum() == 10
        assert counts.max() == 1 or scheme.name == "m_out_of_n"
        fit = statsmodels_fit(
            res.model.endog[rows], res.model.exog[rows], "cluster" if cluster else "HC1", groups
        )
        same(boot.t_draws.iloc[j], correction * (fit.params - res.params) / fit.bse)
        same(
            boot.draws.iloc[j] - res.params,
            correction * (fit.params - res.params) * (10 / n) ** 0.5,
        )


def test_contiguous_subsamples_are_every_run_once():
    res = bm.Statistic(np.max, X, rate=lambda n: n).fit()
    boot = res.bootstrap(bm.Subsample(40, contiguous=True))
    runs = np.lib.stride_tricks.sliding_window_view(X, 40).max(axis=1)
    same(boot.draws["max"] - X.max(), (runs - X.max()) * 40 / 360)
    assert res.bootstrap(bm.Subsample(40, contiguous=True), reps=99).reps == 99
    with pytest.raises(bm.InconsistentBootstrapError, match="subsample"):
        res.bootstrap("pairs")


@pytest.mark.parametrize(("func", "power", "most"), [(np.mean, 0.5, 0.6), (np.max, 1, 0.75)])
def test_rate_and_size_come_from_the_data_alone(func, power, most):
    res = bm.Statistic(func, np.random.default_rng(0).uniform(size=5000), rate="estimate").fit()
    first, second = (res.bootstrap(reps=99, rng=seed) for seed in (1, 2))
    assert first.scheme == second.scheme
    assert 5000**0.3 <= first.scheme.size <= 5000**most + 1
    assert abs(float(dict(first._draws.resampler.facts)["Rate"][2:6]) - power) < 0.15


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_hybrid_takes_the_larger_critical_value(alternative):
    res = bm.Mean(X**6).fit()
    plain, hybrid = (
        res.bootstrap(bm.Subsample(20, hybrid=h), reps=999, rng=1) for h in (False, True)
    )
    normal = stats.norm.isf(0.025 if alternative == "two-sided" else 0.05)
    own, both = (abs(b.t_test("x1 = 0", alternative).critical_value()) for b in (plain, hybrid))
    same(both, max(own, normal))
    assert (own < normal) == (alternative == "greater")
    same(
        np.abs(hybrid.conf_int(alternative=alternative).iloc[0] - res.params["x1"]).min(),
        both * res.bse["x1"],
    )
    same(hybrid.wald_test("x1 = 0").critical_value(), hybrid.t_test("x1 = 0").critical_value() ** 2)


def test_manski_subsamples_are_exact_maxima_rescaled_by_the_cube_root():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 2))
    res = bm.MaxScore(x.sum(axis=1) + 0.5 * rng.normal(size=300) > 0, x).fit()
    boot, signs = res.bootstrap(bm.Subsample(60), reps=20, rng=1), 2 * res.model.endog - 1
    slopes = res.params["x2"] + (boot.draws["x2"] - res.params["x2"]) * (240 / 60) ** (1 / 3)
    for slope, counts in zip(slopes, counts_of(boot, 300), strict=True):
        scores = (x[:, 0] + np.outer([slope, *np.linspace(-1, 5, 3000)], x[:, 1]) >= 0) @ (
            signs * counts
        )
        assert scores[0] == scores.max()


@pytest.mark.parametrize("reps", [7, 1100, 2500])
def test_balanced_draws_use_every_row_equally(reps):
    boot = bm.Mean(X[:30]).fit().bootstrap(bm.Pairs(balanced=True), reps=reps, rng=1)
    counts = counts_of(boot, 30).astype(int)
    assert (counts.sum(axis=0) == reps).all()
    assert (counts.sum(axis=1) == 30).all()
    same(boot.bias, 0, atol=1e-14)
    same(counts.var(), (1 - 1 / 30) * (1 - 1 / reps), reps**-0.5)


def test_automatic_reps_stop_once_decisions_are_settled():
    clear = bm.Mean(X).fit().bootstrap(reps="auto", rng=1)
    assert clear.reps == 9999
    assert "up to 99,999; each term" in str(clear.summary())
    close = bm.Mean(X - X.mean() + 1.95 * stats.sem(X)).fit()
    boot = close.bootstrap(reps="auto", rng=1)
    assert boot.reps > 9999
    assert abs(boot.pvalues["x1"] - 0.05) > 2 * boot.mc_error["x1"]
    same(boot.draws, close.bootstrap(reps=boot.reps, rng=1).draws)
    limit = close.bootstrap(reps=99_999, rng=1).conf_int().iloc[0, 0]
    tied = bm.Mean(close.model.endog - limit).fit().bootstrap(reps="auto", rng=1)
    assert tied.reps == 99_999
    assert "still close" in str(tied.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.Subsample(0.5), "whole number"),
        (lambda: bm.Mean(X).fit().bootstrap(bm.Subsample(400)), "below its 400 rows"),
        (lambda: bm.ols("y ~ x + z", frame()).fit().bootstrap(bm.Subsample(3)), "at least 4"),
        (lambda: bm.Statistic(np.max, X).fit().bootstrap(bm.Subsample(hybrid=True)), "lacks"),
        (lambda: bm.Mean(X).fit().bootstrap("subsample").conf_int(kind="bca"), "ordinary"),
        (lambda: bm.Statistic(np.sum, X, rate="estimate").fit().bootstrap(), "cannot be estimated"),
        (
            lambda: bm.Mean(X).fit(cluster=X // 0.1).bootstrap(bm.Subsample(contiguous=True)),
            "no order",
        ),
    ],
)
def test_bad_input(call, message):
    with quietly(), pytest.raises(bm.InputError, match=message):
        call()
