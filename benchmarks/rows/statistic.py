"""Means, functions of means, any statistic, and subsampling."""

from functools import partial

import numpy as np
from scipy import stats

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed
from . import max_score

_ROUGH = (0.92, 0.98)


def bootstrap(model, method="auto", kind="auto", reps=None, term=0):
    """A procedure, from a function that builds the model on a sample."""

    def procedure(sample, rng):
        return (
            model(sample).fit().bootstrap(method, reps=reps, rng=rng).conf_int(kind=kind).iloc[term]
        )

    return procedure


def scipy_bca(x, rng):
    return tuple(stats.bootstrap((x,), np.mean, rng=rng).confidence_interval)


def many_means(rng, skewed=False):
    own = rng.exponential(size=(100, 500)) - 1 if skewed else 0.6 * rng.standard_t(5, (100, 500))
    return own + (0.3 if skewed else 1) * rng.normal(size=(100, 1))


def accepts(x, rng, method="auto", alternative="two-sided"):
    return bm.Mean(x).fit().bootstrap(method, reps=999, rng=rng).max_test(alternative).pvalue > 0.05


def bonferroni(x):
    return bool(bm.Mean(x).fit().pvalues.min() > 0.05 / x.shape[1])


def moments(rng):
    x = rng.normal(size=30)
    y = 0.6 * x + 0.8 * (rng.exponential(size=30) - 1)
    return np.column_stack([x, y, x * x, y * y, x * y])


def correlation(m):
    return (m[4] - m[0] * m[1]) / np.sqrt((m[2] - m[0] ** 2) * (m[3] - m[1] ** 2))


def clustered(rng):
    groups = np.repeat(np.arange(15), rng.integers(2, 20, 15))
    return rng.exponential(size=15)[groups] + rng.normal(size=len(groups)), groups


def maximum(x, rate=lambda n: n):
    return bm.Statistic(np.max, x, rate=rate)


def on_boundary(x, **options):
    def floored(x, axis=None):
        return np.maximum(x.mean(axis=axis), 0)

    return bm.Statistic(floored, x, **options)


def mean_se(x, axis=None):
    return x.std(axis=axis, ddof=1) / np.sqrt(x.shape[-1])


def line(rng):
    x = rng.lognormal(sigma=0.5, size=300)
    return x + x * rng.normal(size=300), np.column_stack([np.ones(300), x])


def upper_limit(method, **options):
    def procedure(x, rng):
        boot = on_boundary(x, **options).fit().bootstrap(method, rng=rng)
        return bool(boot.conf_int(alternative="less").iloc[0, 1] >= 0.1)

    return procedure


def smaller(model, **options):
    return {name: bootstrap(model, name, term=1, **options) for name in ("subsample", "m_out_of_n")}


_CCK = bm.Multiplier(weights="normal", studentize=False)
ACCURACY = [
    Accuracy(
        "A1",
        "mean of 20 exponentials",
        lambda rng: rng.exponential(size=20),
        1,
        {
            "bootmetrics": bootstrap(bm.Mean),
            "Student's t": lambda x: bm.Mean(x).fit(),
            "scipy BCa": scipy_bca,
        },
        (0.935, 0.965),
        16_000,
    ),
    Accuracy(
        "A14",
        "largest of 500 means, n = 100, B = 999",
        many_means,
        0,
        {
            "bootmetrics": accepts,
            "one-sided": partial(accepts, alternative="greater"),
            "normal multipliers": partial(accepts, method=_CCK),
            "Bonferroni": bonferroni,
        },
        (0.935, 0.965),
        2000,
    ),
    Accuracy(
        "Means skewed",
        "A14 with exponential columns",
        partial(many_means, skewed=True),
        0,
        {
            "bootmetrics": accepts,
            "Rademacher": partial(accepts, method=bm.Multiplier(weights="rademacher")),
            "Bonferroni": bonferroni,
        },
        _ROUGH,
        1000,
    ),
    Accuracy(
        "A15",
        "maximum of 500 uniforms",
        lambda rng: rng.uniform(size=500),
        1,
        {
            "subsample": bootstrap(maximum),
            "rate estimated": bootstrap(partial(maximum, rate="estimate")),
            "m_out_of_n": bootstrap(maximum, "m_out_of_n"),
            "pairs, basic": bootstrap(partial(maximum, rate=None), kind="basic"),
        },
        (0.93, 0.97),
        2000,
    ),
    Accuracy(
        "Means clustered",
        "15 clusters of 2 to 19 rows, exponential effects",
        clustered,
        1,
        {
            "bootmetrics": lambda s, rng: bm.Mean(s[0]).fit(cluster=s[1]).bootstrap(rng=rng),
            "Student's t": lambda s: bm.Mean(s[0]).fit(cluster=s[1]),
        },
        _ROUGH,
        2000,
    ),
    Accuracy(
        "Means correlation",
        "n = 30, skewed errors, B = 999",
        moments,
        0.6,
        {
            "bootmetrics": bootstrap(partial(bm.FunctionOfMeans, correlation), reps=999),
            "equal-tailed": bootstrap(
                partial(bm.FunctionOfMeans, correlation), kind="equal-tailed", reps=999
            ),
            "delta method": lambda m: bm.FunctionOfMeans(correlation, m).fit(),
        },
        _ROUGH,
        4000,
    ),
    Accuracy(
        "Means heavy tail",
        "30 lognormals, where the sample often lacks the tail",
        lambda rng: rng.lognormal(-0.5, 1, 30),
        1,
        {
            "bootmetrics": bootstrap(bm.Mean, reps=999),
            "equal-tailed": bootstrap(bm.Mean, kind="equal-tailed", reps=999),
            "Student's t": lambda x: bm.Mean(x).fit(),
        },
        _ROUGH,
        4000,
    ),
    Accuracy(
        "Statistic median",
        "50 exponentials",
        lambda rng: rng.exponential(size=50),
        np.log(2),
        {"BCa": bootstrap(partial(bm.Statistic, np.median))},
        _ROUGH,
        2000,
    ),
    Accuracy(
        "Statistic small",
        "standard deviation of 40 normals",
        lambda rng: rng.normal(size=40),
        1,
        {"BCa": bootstrap(partial(bm.Statistic, np.std))},
        _ROUGH,
        2000,
    ),
    Accuracy(
        "Statistic spread",
        "the same, B = 199",
        lambda rng: rng.normal(size=40),
        1,
        {
            "jackknife t": bootstrap(partial(bm.Statistic, np.std, se="jackknife"), reps=199),
            "nested t": bootstrap(partial(bm.Statistic, np.std, se="bootstrap"), reps=199),
            "BCa": bootstrap(partial(bm.Statistic, np.std), reps=199),
            "parametric": lambda x, rng: (
                bm.Statistic(np.std, x)
                .fit()
                .bootstrap(bm.Parametric(stats.norm(0, x.std()), truth=x.std()), reps=199, rng=rng)
            ),
        },
        _ROUGH,
        500,
    ),
    Accuracy(
        "Statistic boundary",
        "upper limit for max(mean, 0), one standard error inside it, n = 100",
        lambda rng: 0.1 + rng.normal(size=100),
        0,
        {
            "hybrid": upper_limit(bm.Subsample(hybrid=True), se=mean_se, rate=np.sqrt),
            "subsample": upper_limit("subsample", se=mean_se, rate=np.sqrt),
            "pairs": upper_limit("pairs", se=mean_se),
        },
        (0.92, 1),
        500,
    ),
    Accuracy(
        "Subsample OLS",
        "n = 300, heteroskedastic, B = 999",
        line,
        1,
        smaller(lambda s: bm.OLS(*s), reps=999),
        _ROUGH,
        500,
    ),
    Accuracy(
        "Subsample LAD",
        "the same, median",
        line,
        1,
        {"subsample": bootstrap(lambda s: bm.SmoothedLAD(*s), "subsample", term=1)},
        _ROUGH,
        300,
    ),
    *(
        Accuracy(
            f"Subsample {name}",
            "A6 n=1000 logistic, B = 199",
            partial(max_score.design, n=1000, errors="logistic"),
            1,
            {
                "subsample": bootstrap(
                    lambda s, model=model: model(*s, normalize="x1"), "subsample", reps=199, term=1
                )
            },
            _ROUGH,
            300,
        )
        for name, model in (("Manski", bm.MaxScore), ("score", bm.SmoothedMaxScore))
    ),
]


def scipy_mean(x):
    return stats.bootstrap((x,), np.mean, rng=1).confidence_interval


def wide(n_columns):
    return None, np.random.default_rng(0).normal(size=(100, n_columns))


def family(_, x, reps):
    boot = bm.Mean(x).fit().bootstrap(reps=reps, rng=1)
    return boot.max_test(), boot.conf_int(simultaneous=True), boot.adjusted_pvalues()


SPEED = [
    Speed(
        name,
        f"{work}; n = 1,000, B = 9,999",
        lambda: (np.random.default_rng(0).exponential(size=1000),),
        lambda x, model=model: model(x).fit().bootstrap(reps=9999, rng=1).conf_int(),
        {"scipy BCa": scipy_mean},
        {"scipy BCa": 1},
    )
    for name, work, model in (
        ("S11", "Mean, bootstrap-t", bm.Mean),
        ("S12", "Statistic(np.mean), BCa", partial(bm.Statistic, np.mean)),
    )
]
SCALE = [
    Scale(
        "M12",
        "100,000 means, n = 100: largest t, simultaneous intervals, step-down; a tenth the columns",
        wide,
        family,
        100_000,
        stored=0,
    ),
    Scale(
        "M13",
        "Mean; n = 100,000",
        lambda n: (None, np.random.default_rng(0).normal(size=(n, 1))),
        lambda _, x, reps: bm.Mean(x).fit().bootstrap(reps=reps, rng=1).conf_int(),
        100_000,
    ),
]
