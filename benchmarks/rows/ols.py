"""Least squares."""

from functools import partial

import numpy as np

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed


def lognormal_design(rng, n):
    """The errors' spread is proportional to the mean, and scaled to a mean square of one."""
    x = np.column_stack([np.ones(n), rng.lognormal(size=(n, 4))])
    mean = x @ [1, 1, 1, 1, 0]
    return mean + mean / np.sqrt(np.mean(mean**2)) * rng.normal(size=n), x, None


def clustered_design(rng, sizes, error=np.random.Generator.standard_normal):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    x = rng.normal(size=len(sizes))[groups] + 0.5 * rng.normal(size=len(groups))
    u = 0.6 * error(rng, len(sizes))[groups] + error(rng, len(groups))
    return 1 + x + u, np.column_stack([np.ones(len(x)), x]), groups


def skewed(rng, n):
    return rng.exponential(size=n) - 1


def treatment_design(rng):
    """Twenty states over ten years, five treated from year six, with state and year dummies."""
    state, year = np.divmod(np.arange(200), 10)
    u = rng.normal(size=(20, 10))
    for t in range(1, 10):
        u[:, t] = 0.8 * u[:, t - 1] + 0.6 * u[:, t]
    x = np.column_stack([np.eye(20)[state], np.eye(10)[year, 1:], (state < 5) & (year >= 5)])
    return u.ravel(), x, state


def equal_variance_design(rng, error):
    x = np.column_stack([np.ones(20), rng.lognormal(size=(20, 2))])
    return x @ [1, 1, 0] + error(rng, 20), x, None


def boot(sample, rng, method="auto"):
    y, x, groups = sample
    return bm.OLS(y, x).fit(cluster=groups).bootstrap(method, rng=rng, n_jobs=1)


def last_interval(sample, rng, method="auto"):
    results = boot(sample, rng, method)
    return results.conf_int(terms=results.params.index[-1]).iloc[0]


def statsmodels_interval(sample, rng, **options):
    from statsmodels.regression.linear_model import OLS

    y, x, groups = sample
    if groups is not None:
        options |= {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    return OLS(y, x).fit(**options).conf_int()[-1]


def joint_test(sample, rng):
    return boot(sample, rng).wald_test("x3 = 1, x4 = 0").pvalue > 0.05


def all_covered(sample, rng):
    limits, truth = boot(sample, rng).conf_int(simultaneous=True), [1, 1, 1, 1, 0]
    return bool(((limits[0] <= truth) & (truth <= limits[1])).all())


def ratio_interval(sample, rng):
    return boot(sample, rng).transform(lambda b: b["x1"] / b["x2"]).conf_int().iloc[0]


_ROBUST = {
    "bootmetrics": last_interval,
    "statsmodels HC1": partial(statsmodels_interval, cov_type="HC1"),
    "statsmodels HC3": partial(statsmodels_interval, cov_type="HC3"),
}
_CLUSTERED = {
    "bootmetrics": last_interval,
    "statsmodels z": statsmodels_interval,
    "statsmodels t(G - 1)": partial(statsmodels_interval, use_t=True),
}
_PAIRS = {"pairs": partial(last_interval, method="pairs")}
_GEOMETRIC = np.geomspace(8, 120, 10).round().astype(int)
_USUAL, _ROUGH = (0.935, 0.965), (0.92, 0.98)
_N40, _N100 = partial(lognormal_design, n=40), partial(lognormal_design, n=100)

ACCURACY = [
    Accuracy("A2 n=40", "OLS, heteroskedastic, lognormal x", _N40, 0, _ROBUST | _PAIRS, _USUAL),
    Accuracy("A2 n=100", "the same", _N100, 0, _ROBUST, _USUAL),
    Accuracy(
        "A3",
        "OLS, 10 clusters of 8 to 120 rows",
        partial(clustered_design, sizes=_GEOMETRIC),
        1,
        _CLUSTERED | _PAIRS,
        (0.93, 0.965),
    ),
    Accuracy(
        "OLS skewed",
        "25 clusters of 2 to 60 rows, exponential errors",
        partial(clustered_design, sizes=np.geomspace(2, 60, 25).astype(int), error=skewed),
        1,
        _CLUSTERED,
        _ROUGH,
        2000,
    ),
    Accuracy(
        "OLS treated",
        "5 of 20 states treated, with dummies",
        treatment_design,
        0,
        _CLUSTERED,
        _ROUGH,
        2000,
    ),
    Accuracy(
        "OLS joint", "A2 n=40, two restrictions", _N40, 0, {"wald_test": joint_test}, _ROUGH, 2000
    ),
    Accuracy(
        "OLS family",
        "A2 n=40, all five terms",
        _N40,
        0,
        {"simultaneous": all_covered},
        _ROUGH,
        2000,
    ),
    Accuracy(
        "OLS ratio",
        "A2 n=40, a ratio of slopes",
        _N40,
        1,
        {"transform": ratio_interval},
        _ROUGH,
        2000,
    ),
    Accuracy(
        "OLS residual",
        "n = 20, exponential errors of one variance",
        partial(equal_variance_design, error=skewed),
        0,
        {name: partial(last_interval, method=name) for name in ("residual", "parametric", "auto")},
        _ROUGH,
        2000,
    ),
]


def regression(n=1000, k=10, clusters=None):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, k))
    x[:, 0] = 1
    groups = None if clusters is None else rng.integers(clusters, size=n)
    return x @ np.full(k, 1 / np.sqrt(n)) + rng.normal(size=n), x, groups


def intervals(y, x, groups, method="auto", reps=9999):
    return bm.OLS(y, x).fit(cluster=groups).bootstrap(method, reps=reps, rng=1).conf_int()


def one_test(y, x, groups, reps=99_999):
    return bm.OLS(y, x).fit(cluster=groups).bootstrap(reps=reps, rng=1).t_test("x1 = 0").pvalue


def wildboottest(y, x, groups, **options):
    from statsmodels.regression.linear_model import OLS
    from wildboottest.wildboottest import wildboottest

    return wildboottest(OLS(y, x), cluster=groups, seed=1, show=False, **options)


def arch_pairs(y, x, groups):
    from arch.bootstrap import IIDBootstrap

    def params(y, x):
        return np.linalg.solve(x.T @ x, x.T @ y)

    def standard_errors(estimate, y, x):
        influence = (x * (y - x @ estimate)[:, None]) @ np.linalg.inv(x.T @ x)
        return np.sqrt(np.einsum("nk,nk->k", influence, influence) * len(x) / (len(x) - x.shape[1]))

    sampler = IIDBootstrap(y, x, seed=1)
    return sampler.conf_int(params, 9999, method="studentized", std_err_func=standard_errors)


_BY_PAIRS = partial(intervals, method="pairs")

SPEED = [
    Speed(
        "S1",
        "OLS wild, null imposed, all terms; n = 1,000, k = 10, B = 9,999",
        regression,
        intervals,
        {"wildboottest, no intervals": partial(wildboottest, B=9999)},
        {"wildboottest, no intervals": 15},
    ),
    Speed(
        "S2",
        "Wild cluster, fit and one test; n = 1,000,000, k = 20, G = 50, B = 99,999",
        partial(regression, 1_000_000, 20, 50),
        one_test,
        {"wildboottest": partial(wildboottest, B=99_999, param="x1")},
        {"wildboottest": 3},
    ),
    Speed("S3", "OLS pairs; as S1", regression, _BY_PAIRS, {"arch": arch_pairs}, {"arch": 10}),
]

SCALE = [
    Scale("M1", "S1 at n = 100,000", regression, intervals, 100_000, stored=7),
    Scale("M2", "S3 at n = 100,000", regression, _BY_PAIRS, 100_000),
    Scale("M3", "S2", partial(regression, k=20, clusters=50), one_test, 1_000_000, 99_999),
    Scale(
        "M4",
        "S1 at k = 200, n = 2,500, B = 999",
        partial(regression, k=200),
        intervals,
        2500,
        999,
        7,
    ),
    Scale(
        "M5",
        "Wild cluster, all terms; n = 100,000, k = 10, G = 5,000",
        lambda n: regression(n, clusters=n // 20),
        intervals,
        100_000,
        stored=7,
    ),
]
