import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import optimize, stats
from support import (
    counts_of,
    derivative,
    frame,
    horowitz_kink,
    horowitz_step,
    polished,
    quietly,
    resampled_rows,
    same,
    sandwich,
    unit_codes,
)

import bootmetrics as bm
from bootmetrics.data.datasets import load_dataset
from bootmetrics.estimators.quantile.bandwidth import row_scales
from bootmetrics.numerics import near_rows
from bootmetrics.numerics.check_loss import CheckLoss
from bootmetrics.numerics.losses import Search

R_FITS = pd.read_csv(Path(__file__).parents[1] / "reference" / "engel.csv").to_numpy()
ENGEL = bm.smoothed_lad("foodexp ~ income", load_dataset("engel"))


def check_loss(u, q):
    return (u * (q - (u < 0))).sum(axis=-1)


@pytest.mark.parametrize("row", R_FITS)
@pytest.mark.parametrize("smoothing", ["horowitz", "convolution"])
def test_small_bandwidth_reaches_quantreg(row, smoothing):
    with pytest.warns(bm.BootstrapWarning, match="rows lie within the bandwidth"):
        res = ENGEL.fit(row[0], bandwidth=1e-5, smoothing=smoothing)
    assert res.converged
    same(res.params, row[1:3], rtol=1e-6)


@pytest.mark.parametrize("row", R_FITS)
def test_convolution_equals_conquer(row):
    same(ENGEL.fit(row[0], bandwidth=60, smoothing="convolution").params, row[3:], rtol=1e-6)


def slow_fit(y, x, q, h, left, groups, start):
    """The textbook objective in the data's own units, by scipy, and its sandwich."""

    def losses(b):
        u = y - x @ b
        second_kink = 0 if left is None else q * horowitz_kink(left - x @ b, h)
        return (q - 1) * u + horowitz_kink(u, h) - second_kink

    best = polished(lambda b: losses(b).sum(), start, 0.01)
    v = (y - x @ best.x) / h
    density = (horowitz_step(v + 1e-6) - horowitz_step(v - 1e-6)) / (2e-6 * h)
    density = density if left is None else density * (y > left)
    bread = np.linalg.inv(x.T @ (x * density[:, None]))
    return best.x, sandwich(bread, derivative(losses, best.x), groups)


@pytest.mark.parametrize("cluster", [None, "g"])
@pytest.mark.parametrize(("q", "left"), [(0.5, None), (0.25, None), (0.6, 0.5)])
def test_fit_and_draws_equal_scipy_refits(q, left, cluster):
    data = frame(200, 40)
    if left is None:
        model = bm.smoothed_lad("y ~ x + z", data)
    else:
        model = bm.censored_lad(f"np.maximum(y, {left}) ~ x + z", data, left=left)
    res = model.fit(q, cluster=cluster)
    y, x, codes = model.endog, model.exog, unit_codes(res)
    h = res.bandwidth * res._fit.objective.scales
    params, covariance = slow_fit(
        y, x, q, h, left, codes if cluster else None, res.params.to_numpy()
    )
    same(res.params, params, atol=1e-6)
    same(res.cov_params(), covariance, 1e-4, 1e-7)
    boot = res.bootstrap(reps=8, rng=1)
    walds = boot.wald_test("x = 0, z = 0")._draws[0]
    for j, counts in enumerate(counts_of(boot, codes.max() + 1)):
        rows, groups = resampled_rows(codes, counts)
        start = boot.draws.iloc[j].to_numpy()
        b, v = slow_fit(y[rows], x[rows], q, h[rows], left, groups if cluster else None, start)
        same(boot.t_draws.iloc[j], (b - params) / np.sqrt(np.diag(v)), 1e-4, 1e-5)
        distance = (b - params)[1:] @ np.linalg.solve(covariance[1:, 1:], (b - params)[1:])
        if cluster:  # 40 clusters may widen a direction a little
            assert 0.999 * distance <= walds[j] <= 1.1 * distance
        else:
            same(walds[j], distance, 1e-3)


def test_draws_on_several_blocks_of_rows_equal_fits_to_the_resampled_data():
    model = bm.smoothed_lad("y ~ x + z", frame(4000))
    res = model.fit(0.4, bandwidth="pooled")
    boot = res.bootstrap(reps=3, rng=1)
    for draw, counts in zip(boot.draws.to_numpy(), counts_of(boot, 4000), strict=True):
        y, x = model.endog.repeat(counts), model.exog.repeat(counts, axis=0)
        same(draw, bm.SmoothedLAD(y, x).fit(0.4, bandwidth=res.bandwidth).params, atol=1e-7)


def test_bandwidth_follows_the_outcomes_scale():
    data = frame(200)
    first, second = (
        bm.smoothed_lad(f"I({y}) ~ x", data).fit(0.3) for y in ("y", "1e6 * y + 5e8 * x")
    )
    same(second.bandwidth, 1e6 * first.bandwidth, rtol=1e-6)
    same(second.bse, 1e6 * first.bse, rtol=1e-5)


@pytest.mark.parametrize("q", [0.25, 0.5])
def test_tied_outcomes_reach_the_optimum(q):
    data = frame(300).assign(y=lambda d: np.random.default_rng(0).poisson(1 + d["g"] / 4))
    model = bm.smoothed_lad("y ~ g + kind", data)
    x, y = model.exog, model.endog
    program = optimize.linprog(-y, A_eq=x.T, b_eq=(1 - q) * x.sum(axis=0), bounds=(0, 1))
    with pytest.warns(bm.BootstrapWarning, match="many ties"):
        default = model.fit(q)
    with quietly():  # so narrow a window also leaves some terms without a standard error
        narrow = model.fit(q, bandwidth=1e-6)
    same(check_loss(narrow.resid.to_numpy(), q), -program.fun - (1 - q) * y.sum(), rtol=1e-6)
    assert narrow.converged
    assert default.converged


@pytest.mark.parametrize("seed", range(8))
def test_censored_search_finds_powells_global_minimum(seed):
    """The minimum lies on a line through two rows, so all such lines are a complete search."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(60), rng.normal(size=60)])
    y = np.maximum(x[:, 1] + rng.standard_t(3, 60), 0)
    pairs = np.array(list(itertools.combinations(range(60), 2)))
    lines = np.linalg.solve(x[pairs], y[pairs][:, :, None])[:, :, 0]
    with quietly():
        res = bm.CensoredLAD(y, x).fit(bandwidth=1e-5)
    same(
        check_loss(res.resid.to_numpy(), 0.5),
        check_loss(y - np.maximum(lines @ x.T, 0), 0.5).min(),
        1e-5,
    )


def test_censoring_is_allowed_for():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=3000)})
    data["y"] = np.maximum(data["x"] + (1 + abs(data["x"]) / 2) * rng.normal(size=3000), -0.2)
    res = bm.censored_lad("y ~ x", data, left=-0.2).fit()
    assert (abs(res.params - [0, 1]) < 3 * res.bse).all()
    assert bm.smoothed_lad("y ~ x", data).fit().params["x"] < 0.7
    assert res.fittedvalues.min() == -0.2
    assert res.n_censored == (data["y"] == -0.2).sum()


def test_bad_censoring():
    data = frame(100)
    with pytest.raises(bm.InputError, match=r"below left=0 in \d+ rows"):
        bm.censored_lad("y ~ x", data)
    with pytest.warns(bm.BootstrapWarning, match="none is censored"):
        bm.censored_lad("y ~ x", data, left=-50).fit()
    with pytest.raises(bm.InputError, match="Use a higher q"):
        bm.censored_lad("np.maximum(y, 3) ~ z", data, left=3).fit(0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": 0}, "strictly between"),
        ({"q": 1}, "strictly between"),
        ({"q": 50}, "strictly between"),
        ({"bandwidth": 0}, "above zero"),
        ({"bandwidth": 1e-30}, "too far"),
        ({"smoothing": "convolutoin"}, "Did you mean 'convolution'"),
        ({"bandwith": 1}, "Did you mean 'bandwidth'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bm.InputError, match=message):
        ENGEL.fit(**options)


def test_doubtful_data():
    with pytest.warns(bm.BootstrapWarning, match="beyond the 0.98 quantile"):
        ENGEL.fit(0.98)
    with pytest.raises(bm.InputError, match="perfect"):
        bm.smoothed_lad("I(2 * x) ~ x", frame()).fit()


def test_rare_dummy_fails_alone():
    with pytest.warns(bm.BootstrapWarning) as caught:
        boot = (
            bm.smoothed_lad("y ~ x + d", frame(100).assign(d=[1] + [0] * 99)).fit().bootstrap(rng=1)
        )
    assert any("draws failed for 'd'" in str(warning.message) for warning in caught)
    assert any("rests on a single row" in str(warning.message) for warning in caught)
    assert boot.to_frame()["n_failed"].tolist() == [0, 0, boot.n_failed]


def test_lack_of_convergence_is_said(monkeypatch):
    res, minimise = ENGEL.fit(), CheckLoss.minimise

    def every_third_fails(*args):
        points, values, converged = minimise(*args)
        converged[::3] = False
        return points, values, converged

    monkeypatch.setattr(CheckLoss, "minimise", every_third_fails)
    with pytest.warns(bm.BootstrapWarning, match="draws failed"):
        assert res.bootstrap(reps=99, rng=1).n_failed == 33
    with pytest.warns(bm.BootstrapWarning, match="did not converge"):
        res = ENGEL.fit()
    assert not res.converged
    assert "did not converge" in str(res.summary())
    with pytest.raises(bm.InputError, match="did not converge"):
        res.bootstrap()


def test_plot_across_quantiles():
    boots = {q: ENGEL.fit(q).bootstrap(reps=99, rng=1) for q in (0.75, 0.25)}
    figure = bm.plot_quantiles(boots, "income", alpha=0.1)
    same(figure.axes[0].lines[0].get_ydata(), [boots[q].params["income"] for q in (0.25, 0.75)])
    same(
        figure.axes[0].collections[0].get_segments()[0][:, 1],
        boots[0.25].conf_int(0.1).loc["income"],
    )
    pyplot.close(figure)
    with pytest.raises(bm.InputError, match="dict from quantiles"):
        bm.plot_quantiles(list(boots.values()))


@pytest.mark.parametrize("left", [None, 0])
@pytest.mark.parametrize("sentinel", [25_000, 999_999_999, 1e20])
def test_size_of_an_outlying_outcome_changes_nothing(left, sentinel):
    fits = []
    for value in (100, sentinel):
        data = frame(300)
        data.loc[0, "y"] = value
        model = (
            bm.smoothed_lad("y ~ x", data)
            if left is None
            else bm.censored_lad("np.maximum(y, 0) ~ x", data)
        )
        fits.append(model.fit().bootstrap(reps=99, rng=1).conf_int())
    same(*fits, rtol=0, atol=0.01)


def test_many_huge_outcomes_change_nothing():
    data = frame(400)
    high = np.arange(400) % 7 == 0
    near, far = (
        bm.smoothed_lad("y ~ x", data.assign(y=np.where(high, value, data["y"]))).fit().conf_int()
        for value in (1e3, 1e9)
    )
    same(near, far, rtol=0, atol=0.02)


def two_groups(n, ratio):
    """Lognormal quantiles in two groups, whose medians are 1 and ``ratio``."""
    y = np.exp(stats.norm.ppf((np.arange(n) + 0.5) / n))
    return pd.DataFrame({"y": np.r_[y, ratio * y], "d": np.repeat([0, 1], n)})


@pytest.mark.parametrize("ratio", [10, 1000])
@pytest.mark.parametrize("censored", [False, True])
def test_a_group_of_small_spread_is_not_biased(ratio, censored):
    data = two_groups(1000, ratio)
    if censored:
        model = bm.censored_lad("np.maximum(y, 0.4) ~ d", data, left=0.4)
    else:
        model = bm.smoothed_lad("y ~ d", data)
    res = model.fit()
    assert (abs(res.params - [1, ratio - 1]) < 0.25 * res.bse).all()
    assert "by row" in str(res.summary())
    same(res.bse["Intercept"], 0.5 / stats.norm.pdf(0) / np.sqrt(1000), rtol=0.15)
    with quietly():
        assert abs(model.fit(bandwidth="pooled").params["Intercept"] - 1) > 0.5 * res.bse.iloc[0]


def test_row_scales_follow_the_spread_and_ignore_noise():
    rng, rows = np.random.default_rng(0), np.arange(4000)
    design = np.column_stack([np.ones(4000), rng.uniform(-1, 1, (4000, 3))])
    errors = rng.standard_t(3, 4000)
    assert (row_scales(design, errors, np.ones(4000), rows) == 1).all()
    spread = np.exp(1.5 * design[:, 1])
    same(row_scales(design, spread * errors, rng.uniform(1, 3, 4000), rows), spread, rtol=0.45)


@pytest.mark.parametrize("cluster", [None, "g"])
def test_draws_from_near_rows_equal_draws_from_all(cluster):
    data = frame(6000, 12)
    data.loc[:4, "x"] *= 15  # rows that a small step moves far
    with quietly():
        res = bm.smoothed_lad("y ~ x + z", data).fit(0.3, cluster=cluster)
        boot = res.bootstrap(reps=40, rng=1)
    fit = res._fit
    weights = fit.dependence.by_row(counts_of(boot, fit.n_units).astype(np.uint8))
    assert fit.near.minimise(weights)[1].mean() > 0.5
    same(fit.point, fit.objective.minimise(Search(np.zeros((1, 3)), 1))[0][0], atol=1e-7)
    points = fit.objective.minimise(fit.search, weights)[0]
    same(boot.draws, fit.offset + points @ fit.to_params.T, atol=1e-6)


def test_near_rows_reach_the_full_searchs_minimum_where_a_rare_term_has_several():
    rng, n = np.random.default_rng(0), 8000
    x = np.column_stack([np.ones(n), rng.normal(size=n), np.arange(n) < 10])
    with quietly():
        fit = bm.SmoothedLAD(rng.standard_t(3, n), x).fit()._fit
    weights = rng.poisson(1, (100, n)).astype(np.uint8)
    points, sure = fit.near.minimise(weights)
    assert 0.2 < sure.mean() < 1
    same(points[sure], fit.objective.minimise(fit.search, weights[sure])[0], atol=1e-6)


def test_draws_whose_newton_steps_leap_to_a_worse_minimum_get_the_full_search(monkeypatch):
    rng, n = np.random.default_rng(14), 12000
    x = np.column_stack([np.ones(n), rng.normal(size=n), np.arange(n) < 40])
    with quietly():
        fit = bm.SmoothedLAD(rng.standard_t(3, n), x).fit(0.25)._fit
    weights = np.random.default_rng(1).multinomial(n, np.full(n, 1 / n), 320).astype(np.uint8)
    loss, full = fit.objective, fit.objective.minimise(fit.search, weights)[0]
    same(fit.minima(weights)[0], full, atol=1e-5)
    monkeypatch.setattr(near_rows, "_LEAST_PROGRESS", 1e30)
    unguarded = fit.minima(weights)[0]
    leapt = np.abs(unguarded - full).max(axis=1) > 1e-3
    assert ((loss.losses(unguarded[leapt]) - loss.losses(full[leapt])) * weights[leapt]).sum() > 1


def test_rare_dummy_fails_alone_in_a_large_sample():
    data = frame(6000).assign(d=lambda d: d.index < 2)
    with quietly():
        boot = bm.smoothed_lad("y ~ x + d", data).fit().bootstrap(reps=40, rng=1)
    lost = counts_of(boot, 6000)[:, :2].sum(axis=1) == 0
    assert lost.any()
    assert boot.draws["d[T.True]"][lost].isna().all()
    assert boot.draws["x"].notna().all()


def test_default_interval_is_the_percentile_one_where_many_rows_count():
    boot = bm.smoothed_lad("y ~ x", frame(400)).fit().bootstrap(reps=199, rng=1)
    same(boot.conf_int(), np.sort(boot.draws, axis=0)[[4, -5]].T)
    assert "percentile" in str(boot.summary())
    below = (boot.draws["x"] <= boot.params["x"] - boot.bse["x"]).sum()
    same(boot.t_test({"x": boot.params["x"] - boot.bse["x"]}).pvalue, (1 + 2 * below) / 200, 0.02)
    assert not np.allclose(boot.conf_int(kind="symmetric"), boot.conf_int())
    together = boot.conf_int(simultaneous=True)
    assert (together[0] <= boot.conf_int()[0]).all()
    assert (together[1] >= boot.conf_int()[1]).all()


def test_interval_is_narrowed_with_few_rows_for_each_term():
    x = np.resize([0.0, 1.0], 50)
    boot = bm.SmoothedLAD(x + frame(50)["y"], np.column_stack([x**0, x])).fit().bootstrap(rng=1)
    rank = round(1000 * stats.norm.cdf(-1.96 * (1 - 0.1 * 0.015 / 0.035)))
    same(boot.conf_int(), np.sort(boot.draws, axis=0)[[rank - 1, -rank]].T)
    assert "narrowed" in str(boot.summary())


def test_interval_is_widened_and_warned_of_where_few_rows_count():
    with pytest.warns(bm.BootstrapWarning, match="'income' may cover too rarely"):
        boot = ENGEL.fit(0.1).bootstrap(rng=1)
    a = np.linalg.pinv(ENGEL.exog)
    count = 0.1 * (a**2).sum(axis=1) ** 2 / (a**4).sum(axis=1)
    centre = boot.params.to_numpy()[:, None]
    plain = boot.conf_int(kind="percentile").to_numpy()
    same(plain, np.sort(boot.draws, axis=0)[[24, -25]].T)
    same(boot.conf_int(), centre + (plain - centre) * (1 + (2 / count - 0.2) / 3)[:, None], 1e-6)
    lower, upper = boot.conf_int().loc["income"]
    assert 0.25 < lower < 0.36  # R's rank interval is [0.34, 0.45]
    assert 0.44 < upper < 0.55
    assert boot.t_test({"income": upper - 1e-6}).pvalue > 0.05
    assert boot.t_test({"income": upper + 1e-6}).pvalue <= 0.05
    doubled = boot.transform(lambda b: 2 * b["income"]).conf_int()
    same(doubled, [[2 * lower, 2 * upper]], 1e-6)


@pytest.mark.parametrize("model", [bm.quantreg, bm.smoothed_lad])
@pytest.mark.parametrize(("length", "critical"), [(20, 2.110), (40, 2.261)])
def test_few_blocks_widen_as_fixed_b_critical_values_do(model, length, critical):
    res = model("y ~ x", frame(400)).fit(cov_type="HAC")
    boot = res.bootstrap(bm.Block(length), reps=199, rng=1)
    ratios = np.diff(boot.conf_int()) / np.diff(boot.conf_int(kind="percentile"))
    same(ratios, np.full((2, 1), critical / 1.96), 5e-3)  # Kiefer and Vogelsang's, for b = l / n
    upper = boot.conf_int().loc["x"].iloc[1]
    assert boot.t_test({"x": upper - 1e-6}).pvalue > 0.05 >= boot.t_test({"x": upper + 1e-6}).pvalue


@pytest.mark.filterwarnings("ignore:Intervals for")
def test_a_widened_interval_follows_a_monotone_transform():
    boot = ENGEL.fit(0.1).bootstrap(reps=199, rng=1)
    scales = np.array([0.05, 40])
    grown = boot.transform(lambda b: np.exp(scales * b))
    same(grown.conf_int(), np.exp(scales[:, None] * boot.conf_int()), 1e-4)
    same(np.log(grown.draws), scales * boot.draws.to_numpy())
    assert grown.t_test({"income": np.exp(40 * 0.35)}).pvalue == boot.t_test("income = 0.35").pvalue
    back = grown.transform(lambda b: np.log(b) / scales)
    same(back.conf_int(), boot.conf_int(), 1e-6)


def test_more_doubtful_data():
    data = frame(300).eval("c = y * (y > 0)")
    with pytest.raises(bm.InputError, match="perfect"):
        bm.censored_lad("np.maximum(z, 0) ~ z", data).fit()
    with pytest.warns(bm.BootstrapWarning, match="many ties"):
        bm.smoothed_lad("np.round(y) ~ x", data).fit()
    with quietly():
        res = bm.censored_lad("c ~ x + d", data.eval("d = 1.0 * (y < -1)")).fit()
    assert "not identified" in " ".join(str(res.summary()).split())
