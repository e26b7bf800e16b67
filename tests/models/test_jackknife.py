"""The jackknife's shortcuts, against leaving rows out one group at a time."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import from_batches, quietly, same

import bootmetrics as bm
from bootmetrics.data.observations import Observations
from bootmetrics.estimators.statistic.function import DataFunction
from bootmetrics.estimators.statistic.influence import variance_from
from bootmetrics.estimators.statistic.jackknife import blocks, jackknife, random_groups

RNG = np.random.default_rng(0)
X = RNG.lognormal(size=61)
TABLE = np.column_stack([X, RNG.normal(size=61)])


@pytest.mark.parametrize("grouping", ["rows", "random", "blocks", "clusters"])
@pytest.mark.parametrize(
    ("func", "data"),
    [
        (np.mean, X),
        (np.mean, X > 1),
        (np.var, X + 1e6),
        (np.var, np.r_[1e9, X]),  # one row holds all the variance
        (np.std, np.r_[1.0, np.zeros(60)]),
        (partial(np.std, ddof=1), pd.Series(X)),
        (np.mean, X.astype(np.float32)),
        (np.median, X),
        (lambda x: np.diff(x) @ np.diff(x), X),  # reads the order
        (lambda a: np.corrcoef(a.T)[0, 1], np.asfortranarray(TABLE)),
        (lambda a: np.mean(a == "a"), np.where(X > 1, "a", "bc").astype(object)),
        (lambda d: d.mean(), pd.DataFrame(TABLE, columns=["a", "b"])),
    ],
)
def test_values_are_those_of_the_data_without_each_group(func, data, grouping):
    n = len(data)
    codes = np.arange(n) ** 2 % 13 // 2 if grouping == "clusters" else np.arange(n)
    codes = np.unique(codes, return_inverse=True)[1]
    rows = Observations(data, codes if grouping == "clusters" else None)
    groups = {"random": random_groups(n, 9), "blocks": blocks(n, 7)}.get(grouping)
    order = np.argsort(codes, kind="stable")
    slow = [
        np.ravel(func(rows.rows(order[~np.isin(codes[order], group)])))
        for group in (range(rows.n_units) if groups is None else groups)
    ]
    fast = jackknife(DataFunction.probe(func, "func", rows, None), rows, groups)
    same(fast, slow, 1e-6 if np.asarray(data).dtype == np.float32 else 1e-9)


def gini(a):
    return np.sort(a[:, 0]) @ np.linspace(-1, 1, len(a)) / a[:, 0].sum()


def large(func, n=5000, cluster=None):
    """A bootstrap's variances, the calls that each took, and its first draw."""
    rng, calls = np.random.default_rng(1), []
    x = rng.lognormal(sigma=0.7, size=n)
    data = np.column_stack([x, x + rng.normal(size=n)])
    res = bm.Statistic(lambda a: calls.append(0) or func(a), data, "jackknife").fit(cluster=cluster)
    with quietly():
        boot = res.bootstrap(reps=2, rng=1, n_jobs=1)
    resampler, batch = boot._draws.resampler.parent, next(iter(boot._draws.plan.batches()))
    calls.clear()
    variances = resampler.refit(batch, None, True)[1]
    units = from_batches(boot, lambda batch: boot.scheme._indices(batch, res._data.n_units))
    return variances, len(calls) / len(variances), res._data.picked(units[0])


@pytest.mark.parametrize(
    ("func", "n", "cluster"),
    [
        (gini, 5000, None),
        (lambda a: np.corrcoef(a.T)[0, 1], 5011, None),
        (lambda a: [*(m := a.mean(axis=0)), m[0] - m[1], 1e-9 * a[:, 0].std()], 5000, None),
        (lambda a: a[:, 0].sum() / a[:, 1].sum(), 6000, np.arange(6000) % 5000),
    ],
)
def test_a_large_draw_has_the_leave_one_out_variance_from_a_few_calls(func, n, cluster):
    variances, calls, draw = large(func, n, cluster)
    assert 20 < calls < 200
    codes = np.arange(n) if cluster is None else draw.codes
    values = np.array([np.ravel(func(draw.data[codes != g])) for g in range(draw.n_units)])
    slow = np.atleast_2d(np.cov(values.T, bias=True)) * (len(values) - 1)
    sizes = np.sqrt(np.outer(np.diag(slow), np.diag(slow)))
    same(variances[0] / sizes, slow / sizes, 0, np.sqrt(2 / 1000))  # the error of 1,000 groups


def test_influence_that_no_curve_fits_gets_the_full_jackknife():
    def rough(a):
        return np.sum(a[:, 0] * 1000 % 1) / len(a)

    variances, calls, draw = large(rough)
    assert calls > 1000
    same(variances[0], bm.Statistic(rough, draw.data, "jackknife").fit().cov_params())


def test_an_outlier_that_the_curve_misses_is_seen_wherever_it_falls():
    n, rng = 5017, np.random.default_rng(2)  # groups of 210 would leave 187 rows over
    x = rng.normal(size=n)
    statistic = DataFunction.probe(lambda a: a.mean(), "func", Observations(x, None), None)
    for row in range(0, n - 24, 25):
        draw = Observations(x + 200 * (np.arange(n) == row), None)
        assert variance_from(x[:, None], statistic, draw) is None
