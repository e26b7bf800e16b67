from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import counts_of, frame, quietly, same

import bootmetrics as bm

DATA = frame()
X = stats.expon.ppf((np.arange(30) + 0.5) / 30)
FUNCTIONS = {"mean": np.mean, "sd": partial(np.std, ddof=1)}
R_BOOT = pd.read_csv(Path(__file__).parent.parent / "reference" / "boot.csv")
SMALL = pytest.mark.filterwarnings("ignore:With only .* can cover")  # tested on its own


def means(d):
    return d[["y", "x"]].mean()


@pytest.mark.parametrize("row", list(R_BOOT.itertuples()), ids=lambda r: f"{r.statistic}-{r.kind}")
@SMALL
def test_intervals_agree_with_r_boot_and_scipy(row):
    func = FUNCTIONS[row.statistic]
    boot = bm.Statistic(func, X).fit().bootstrap(reps=99_999, rng=1)
    ours, error = boot.conf_int(0.1, row.kind).iloc[0], 0.04 * boot.bse.iloc[0]
    theirs = stats.bootstrap(
        (X,), func, n_resamples=99_999, confidence_level=0.9, method=row.kind, random_state=2
    )
    same(ours, [row.lower, row.upper], atol=error)
    same(ours, theirs.confidence_interval, atol=error)


@SMALL
def test_default_is_bca_and_says_why():
    boot = bm.Statistic(np.std, X).fit().bootstrap(reps=9999, rng=1)
    same(boot.conf_int(), boot.conf_int(kind="bca"))
    assert "no standard error" in boot.reason
    # BCa respects monotone transformations, but for the jackknife's acceleration.
    same(np.exp(boot.transform(lambda b: np.log(b["std"])).conf_int()), boot.conf_int(), 1e-6)


def test_only_bca_is_warned_of_in_a_small_sample():
    x = stats.norm.ppf(stats.expon.cdf(X))
    with pytest.warns(bm.BootstrapWarning, match="only 30 rows, 95% BCa.*se='jackknife'"):
        bm.Statistic(np.std, x).fit().bootstrap(rng=1)
    for model in (bm.Statistic(np.std, x, se="jackknife"), bm.Statistic(np.std, np.r_[x, x + 1])):
        assert "With only" not in str(model.fit().bootstrap(reps=999, rng=1))


@pytest.mark.parametrize("cluster", [None, DATA["g"]])
def test_with_a_standard_error_it_equals_mean(cluster):
    def covariance(d):
        return bm.Mean(d[["y", "x"]]).fit(cluster=None if cluster is None else d["g"]).cov_params()

    ours = bm.Statistic(means, DATA, covariance).fit(cluster=None if cluster is None else "g")
    theirs = bm.Mean(DATA[["y", "x"]]).fit(cluster=cluster)
    first, second = (res.bootstrap(reps=40, rng=1) for res in (ours, theirs))
    same(first.t_draws, second.t_draws)
    same(*(boot.wald_test("y = 1, x = y")._draws for boot in (first, second)))


def test_standard_errors_alone_borrow_correlations_from_the_draws():
    res = bm.Statistic(means, DATA, lambda d: d[["x", "y"]].sem()).fit()
    boot, theirs = res.bootstrap(rng=1), bm.Mean(DATA[["y", "x"]]).fit()
    same(boot.bse, theirs.bse)
    assert np.isnan(res.cov_params().loc["y", "x"])
    same(
        boot.t_test("y = 3 * x").statistic,
        theirs.bootstrap(rng=1).t_test("y = 3 * x").statistic,
        0.05,
    )


def test_jackknife_and_nested_standard_errors():
    jackknifed = bm.Statistic(np.mean, X, "jackknife").fit().bootstrap(reps=30, rng=1)
    exact = bm.Mean(X).fit().bootstrap(reps=30, rng=1)
    same(jackknifed.t_draws, exact.t_draws)
    nested = bm.Statistic(np.mean, X, "bootstrap").fit().bootstrap(reps=30, rng=1)
    same(nested.t_draws, exact.t_draws, 0.3)
    many = np.random.default_rng(0).normal(size=5500)
    same(bm.Statistic(np.mean, many, "jackknife").fit().bse, stats.sem(many), 0.08)
    with pytest.warns(bm.BootstrapWarning, match="as for a median"):
        bm.Statistic(np.median, X, "jackknife").fit()


@pytest.mark.parametrize(
    ("func", "data", "stacked"),
    [
        (np.median, X, True),
        (np.std, pd.Series(X), True),
        (partial(np.quantile, q=[0.2, 0.5, 0.7]), X, True),
        (partial(np.mean, axis=0), DATA[["y", "x"]].to_numpy(), True),
        (np.mean, DATA[["y", "x"]].to_numpy(), False),
        (lambda x, axis=None: x.mean(), X, False),
    ],
)
def test_vectorised_calls_give_the_same_draws(func, data, stacked):
    fast, slow = (bm.Statistic(func, data, vectorized=v) for v in (None, False))
    assert bool(fast._statistic.stacking) == stacked
    with quietly():
        same(*(model.fit().bootstrap(reps=40, rng=1).draws for model in (fast, slow)))


@SMALL
def test_a_function_of_stacks_gets_few_calls():
    calls = []

    def spread(stack):
        calls.append(len(stack))
        return stack.std(axis=1)

    boot = bm.Statistic(spread, X, vectorized=True).fit().bootstrap(reps=500, rng=1)
    assert max(calls) == 500
    same(boot.draws.iloc[:, 0], [np.repeat(X, c).std() for c in counts_of(boot, 30)])


@pytest.mark.parametrize("labels", [DATA["g"], "firm " + DATA["g"].astype(str)])
@SMALL
def test_a_cluster_drawn_twice_is_two_clusters(labels):
    model = bm.Statistic(lambda d: [d["g"].nunique(), len(d)], DATA.assign(g=labels))
    with pytest.warns(bm.BootstrapWarning, match="is the same"):
        boot = model.fit(cluster="g").bootstrap(reps=30, rng=1)
    assert (boot.draws.iloc[:, 0] == 9).all()
    assert boot.conf_int(0.2, "percentile").iloc[0].isna().all()


@SMALL
def test_labels_that_are_values_are_kept_and_a_series_is_its_column():
    def late(d):
        return d.loc[d["g"] >= 4, "y"].mean()

    with pytest.warns(bm.BootstrapWarning, match="uses the values of 'g'"):
        kept = bm.Statistic(late, DATA).fit(cluster="g")
    flagged = bm.Statistic(lambda d: d.loc[d["late"], "y"].mean(), DATA.eval("late = g >= 4"))
    same(*(r.bootstrap(reps=30, rng=1).draws for r in (kept, flagged.fit(cluster="g"))))
    model = bm.Statistic(lambda d: d.groupby("g")["y"].sum().std(), DATA)
    same(*(model.fit(cluster=c).bootstrap(reps=30, rng=1).draws for c in ("g", DATA["g"].values)))


def test_a_table_of_values_is_matched_by_its_labels():
    first, second = (
        bm.Statistic(lambda d, s=s: d.groupby("kind", sort=s)[["y"]].mean(), DATA).fit()
        for s in (True, False)
    )
    same(*(r.bootstrap(reps=30, rng=1).draws.sort_index(axis=1) for r in (first, second)))


def test_groups_are_matched_by_name_and_an_absent_one_fails_alone():
    data = DATA.assign(kind=["rare", "rare", *DATA["kind"][2:]])
    model = bm.Statistic(lambda d: d.groupby("kind", sort=False)["y"].mean(), data)
    with pytest.warns(bm.BootstrapWarning) as caught:
        boot = model.fit().bootstrap(reps=99, rng=1)
    assert any("failed for 'rare'" in str(warning.message) for warning in caught)
    assert boot.draws["rare"].dropna().between(*sorted(DATA["y"][:2])).mean() > 0.9
    assert boot.draws["a"].notna().all()
    assert boot.t_test("a = b").n_failed == 0


def test_an_exception_is_shown_and_the_data_are_safe():
    def fragile(x):
        if len(np.unique(x)) < 25:
            raise ZeroDivisionError("mine")
        x.sort()
        return x[3]

    data = X[::-1].copy()
    with pytest.raises(ZeroDivisionError, match=r"mine\n.*resample"):
        bm.Statistic(fragile, data).fit().bootstrap(rng=1)
    same(data, X[::-1])


def test_missing_values_are_dropped_unless_the_function_copes():
    assert bm.Statistic(np.mean, [*X, np.nan]).fit().nobs == 30
    data = DATA.assign(z=DATA["z"].mask(DATA.index < 5))
    assert bm.Statistic(means, data).fit().nobs == 60
    assert "5 rows dropped" in str(bm.Statistic(lambda d: np.sum(d["z"].values), data).fit())


@pytest.mark.parametrize(
    ("func", "shift", "where"),
    [
        (np.max, 0, "on the estimate"),
        (lambda x: max(x.mean(), 0), -1.05, "on the estimate"),
        (lambda x: max(x.mean(), 0), -0.9, "at one end"),
    ],
)
@SMALL
def test_known_failures_warn_and_point_to_subsampling(func, shift, where):
    with pytest.warns(bm.BootstrapWarning, match=f"pile up {where}.*subsample"):
        bm.Statistic(func, X + shift).fit().bootstrap(rng=1)


@pytest.mark.parametrize("sampler", [stats.uniform(0, 2), lambda rng: rng.uniform(0, 2, 30)])
def test_parametric_bootstrap_of_a_maximum_has_the_exact_law(sampler):
    x = np.linspace(0.1, 2, 30)
    boot = bm.Statistic(np.max, x).fit().bootstrap(bm.Parametric(sampler), reps=9999, rng=1)
    same(boot.conf_int(alternative="less").iloc[0, 1] - 2, 2 * (1 - 0.05 ** (1 / 30)), 0.05)
    with pytest.raises(bm.InputError, match="does not settle"):
        bm.Statistic(np.sum, x).fit().bootstrap(bm.Parametric(sampler))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.Statistic(X, np.mean), "function comes first"),
        (lambda: bm.Statistic(np.mean, [1, 2]), "at least 3"),
        (lambda: bm.Statistic(np.mean, [1, 2, np.inf]), "not a finite number"),
        (lambda: bm.Statistic(np.mean, (X, X, X)), "one table"),
        (lambda: bm.Statistic(np.mean, pd.Series([1, 2, 3, "n/a"])), "'n/a'"),
        (lambda: bm.Statistic(lambda s: s.loc[1].mean(), DATA.set_index("g")["y"]), "reset_index"),
        (lambda: bm.Statistic(str, X), "must return a number"),
        (lambda: bm.Statistic(np.mean, X, se=0.1), "se must be a function"),
        (lambda: bm.Statistic(np.mean, X, se="jacknife"), "Did you mean 'jackknife'"),
        (lambda: bm.Statistic(np.mean, X, rate=0.5), "rate must be"),
        (lambda: bm.Statistic(np.mean, X, rate=lambda n: 1 / n), "grows with n"),
        (lambda: bm.Statistic(np.mean, X, se=lambda x: [1, 2]).fit(), "for each of the 1"),
        (lambda: bm.Statistic(np.unique, X).fit().bootstrap(), "for a resample"),
        (lambda: bm.Parametric(stats.norm), "with its parameters"),
        (lambda: bm.Statistic(np.mean, X).fit().bootstrap(bm.Parametric(lambda r: [1])), "shape"),
        (lambda: bm.ols("y ~ x", DATA).fit().bootstrap(bm.Parametric(stats.t(3))), "its own"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()
