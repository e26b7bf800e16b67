import warnings
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import linalg, signal
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf
from support import from_batches, polished, quietly, same

import bootmetrics as bm
from bootmetrics.data.datasets import load_dataset

R_ARIMA = pd.read_csv(Path(__file__).parent.parent / "reference" / "arima.csv")


def series(n=120, ar=(0.5,), ma=(0.4,), seed=0):
    rng = np.random.default_rng(seed)
    u = signal.lfilter([1, *ma], [1, *np.negative(ar)], rng.normal(size=n + 100))[100:]
    x = rng.normal(size=n)
    return pd.DataFrame(
        {"y": 3 + 0.5 * x + u, "x": x}, pd.period_range("2000-01", periods=n, freq="M")
    )


def arima(y, x, order, **fit):
    with warnings.catch_warnings(action="ignore"):
        options = {"method_kwargs": {"pgtol": 1e-9, "factr": 1e3, "maxiter": 500}}
        return ARIMA(y, x, order=(order[0], 0, order[1]), trend="n").fit(**options, **fit)


@pytest.mark.parametrize("order", [(0, 0), (1, 0), (0, 2), (1, 1), (3, 1), (1, 3)])
@pytest.mark.parametrize("formula", ["y ~ x", "I(y - 3) ~ 0"])
def test_fit_and_forecasts_equal_statsmodels(order, formula):
    with quietly():
        res = bm.arma(formula, series(), order=order).fit()
    x = res.model.exog if res.model.exog.size else None
    theirs = arima(res.model.endog, x, order, start_params=res.params.to_numpy())
    assert res.llf >= arima(res.model.endog, x, order).llf - 1e-7
    same(res.params, theirs.params, atol=2e-4)
    if "unit circle" in str(res):  # then statsmodels' standard errors run to thousands
        assert "Gauss-Newton" in str(res)
    else:
        same(res.bse, theirs.bse, 2e-3)
    same([res.llf, res.aic, res.bic], [theirs.llf, theirs.aic, theirs.bic], 1e-7)
    same(res.resid, theirs.resid, atol=1e-3)
    future = None if x is None else np.array([[1, 0.3]] * 4)
    same(
        res.forecast(4, None if x is None else {"x": [0.3] * 4}),
        theirs.forecast(4, exog=future),
        atol=1e-3,
    )


@pytest.mark.parametrize(("method", "theirs"), [("exact", "ML"), ("css", "CSS")])
def test_fit_equals_r(method, theirs):
    y, r = (
        load_dataset("sunspots")["SUNACTIVITY"],
        R_ARIMA.query("method == @theirs").set_index("term"),
    )
    res = bm.ARMA(y, order=(2, 1)).fit(method, cov_type="hessian")
    same(res.params[r.index], r["estimate"], 1e-4)
    same(res.bse[r.index[:4]], r["se"][:4], 0.01)


def persistent(name):
    if name == "twice summed":
        return np.random.default_rng(2).normal(size=500).cumsum().cumsum()
    macro = load_dataset("macrodata")
    return np.log(macro["pop"]).to_numpy() if name == "log pop" else macro[name].to_numpy()


def second_order_rows(y, mean, first, second, variance):
    """Each row's log-likelihood in an AR(2), in 60 digits."""
    u, rho = [Decimal(value) - mean for value in y], first / (1 - second)
    later = [u[t] - first * u[t - 1] - second * u[t - 2] for t in range(2, len(u))]
    spreads = [variance / (1 - second**2) / (1 - rho**2), variance / (1 - second**2)]
    logs = [spread.ln() for spread in spreads] + [variance.ln()] * len(later)
    rows = zip(
        [u[0], u[1] - rho * u[0], *later], spreads + [variance] * len(later), logs, strict=True
    )
    return np.array([-(log + e * e / spread) / 2 for e, spread, log in rows])


@pytest.mark.parametrize("name", ["cpi", "realcons", "log pop", "twice summed"])
def test_covariances_near_a_double_unit_root(name):
    y = persistent(name)
    with quietly():
        fits = {
            kind: bm.ARMA(y, order=(2, 0)).fit(cov_type=kind)
            for kind in ("opg", "hessian", "robust")
        }
    with localcontext(prec=60):
        point, step = np.array([*map(Decimal, fits["opg"].params)]), Decimal("1e-20")
        moves = np.eye(4, dtype=int).astype(object) * step

        def scores(at):
            rows = [
                second_order_rows(y, *(at + m)) - second_order_rows(y, *(at - m)) for m in moves
            ]
            return np.array(rows) / (2 * step)

        hessian = np.array([(scores(point - m) - scores(point + m)).sum(axis=1) for m in moves])
        information = {"opg": scores(point) @ scores(point).T, "hessian": hessian / (2 * step)}
        gradient = scores(point).sum(axis=1).astype(float)
    assert gradient @ fits["hessian"].cov_params().to_numpy() @ gradient < 1e-4
    for kind, matrix in information.items():
        same(fits[kind].bse, np.diag(np.linalg.inv(matrix.astype(float))) ** 0.5, 0.01)


def test_robust_errors_of_a_persistent_series_rest_on_rows_with_all_their_lags():
    y = persistent("cpi")
    y = y - y.mean()
    with quietly():
        res = bm.arma("y ~ 0", {"y": y}, order=(2, 0)).fit(cov_type="robust")
    lags = np.column_stack([y[1:-1], y[:-2]])
    influence = np.linalg.pinv(lags) * (y[2:] - lags @ res.params.to_numpy()[:2])
    same(res.bse[:2], np.linalg.norm(influence, axis=1), 1e-6)


def slow_covariance(y, x, params):
    """Gauss-Newton's for an ARMA(1, 1), with the exact filter from a dense Cholesky factor."""
    u, (phi, theta) = y - x @ params[:-3], params[-3:-1]
    factor = np.linalg.cholesky(linalg.toeplitz(arma_acovf([1, -phi], [1, theta], len(y))))
    e = np.linalg.solve(factor, u)
    lags = [signal.lfilter([0, 1], [1, theta], z) for z in (u, e)]
    slopes = np.column_stack([np.linalg.solve(factor, x), *lags])
    return e, slopes, np.linalg.inv(slopes.T @ slopes)


@pytest.mark.parametrize("method", ["residual", "parametric", bm.Wild(impose_null=False)])
def test_draws_equal_statsmodels_refits(method):
    res = bm.arma("y ~ x", series(), order=(1, 1)).fit()
    boot, x, scale = res.bootstrap(method, reps=3, rng=1), res.model.exog, res._scaling.scale
    drawn, shocks = (
        from_batches(boot, lambda b, j=j: boot._draws.resampler.series(b)[j]) for j in (0, 1)
    )
    pilot = x @ np.linalg.lstsq(x, res.model.endog)[0]
    for j, y in enumerate(pilot + scale * drawn):
        params = arima(y, x, (1, 1)).params
        same(boot.draws.iloc[j, :-1], params[:-1], atol=1e-3)
        e, slopes, bread = slow_covariance(y, x, params)
        covariance = bread * params[-1]
        if boot.scheme.name == "wild":
            covariance = bread @ (slopes.T * e**2) @ slopes @ bread
        same(
            boot.t_draws.iloc[j, :-1],
            (params - res.params)[:-1] / np.diag(covariance) ** 0.5,
            atol=0.01,
        )
        own = slow_covariance(y, x, res.params.to_numpy())[0]
        same(own[30:], scale * shocks[j, 30:], atol=1e-6)


def test_restricted_fit_equals_statsmodels():
    res = bm.arma("y ~ x", series(ar=(0.9, -0.5)), order=(2, 1)).fit()
    contrast = np.eye(6)[[2]]
    world = res.bootstrap(reps=1)._draws.resampler.under(contrast, np.array([0.3]))
    ours = res._scaling.offset + res._scaling.to_params @ world.fit.full
    model = ARIMA(res.model.endog, res.model.exog, order=(2, 0, 1), trend="n")

    def loss(free):
        return -model.loglike(np.insert(free, 2, res.params["ar.L1"] - 0.3))

    same(np.delete(ours, 2), polished(loss, np.delete(ours, 2), 0.01).x, atol=1e-3)
    same(ours[2], res.params["ar.L1"] - 0.3)


def test_a_root_near_one_inverts_null_imposed_tests():
    with quietly():
        res = bm.arma("y ~ x", series(60, (0.85,), ()), order=(1, 0)).fit()
    boot = res.bootstrap(reps=399, rng=1)
    assert boot.scheme.impose_null
    assert "root near one" in boot.reason
    lower, upper = boot.conf_int(0.2, terms="ar.L1").iloc[0]
    assert upper - res.params["ar.L1"] > 0.6 * (res.params["ar.L1"] - lower)
    step = 0.02 * boot.bse["ar.L1"]
    for limit, outward in ((lower, -step), (upper, step)):
        assert boot.t_test({"ar.L1": limit - outward}).pvalue > 0.2
        assert boot.t_test({"ar.L1": limit + outward}).pvalue <= 0.2
    same(boot.wald_test("ar.L1 = 0.7").pvalue, boot.t_test("ar.L1 = 0.7").pvalue)
    assert boot.t_test("ar.L1 = 1.2").pvalue == 1 / 400
    # At the edge, the law of t is Dickey and Fuller's, whose 5% point is about -2.9.
    assert -3.2 < boot.t_test("ar.L1 = 1", "less").critical_value() < -2.4
    assert (
        not bm.arma("y ~ x", series(300), order=(1, 1)).fit().bootstrap(reps=9).scheme.impose_null
    )


def test_bias_correction_matches_kendalls_formula():
    res = bm.ARMA(series(80, (0.6,), ())["y"], order=(1, 0)).fit()
    same(res.bootstrap(reps=9999, rng=1).bias["ar.L1"], -(1 + 3 * res.params["ar.L1"]) / 80, 0.15)


@pytest.mark.parametrize("method", ["exact", "css"])
def test_a_random_walk_warns_and_every_draw_is_stationary_and_invertible(method):
    with pytest.warns(bm.BootstrapWarning) as caught:
        res = bm.ARMA(series(100, (1,), (-0.3,))["y"], order=(1, 1)).fit(method)
    assert any("random walk" in str(warning.message) for warning in caught)
    with quietly():
        boot = res.bootstrap(reps=199, rng=1)
        assert boot.conf_int().notna().all().all()
    assert (boot.draws[["ar.L1", "ma.L1"]].abs().max() < 1).all()
    assert boot.n_failed < 4


def test_bic_finds_the_order():
    assert bm.arma("y ~ x", series(400, (0.5, -0.4), ())).fit().order == (2, 0)


def test_forecast_intervals_approach_the_normal_ones_and_follow_skewness():
    res = bm.arma("y ~ x", series(3000), order=(1, 1)).fit()
    future = {"x": [0, 1, 2]}
    band = res.bootstrap("parametric", reps=199, rng=1).forecast(3, exog=future)
    theirs = arima(res.model.endog, res.model.exog, (1, 1)).get_forecast(
        3, exog=np.c_[[1] * 3, [0, 1, 2]]
    )
    same(band[["lower", "upper"]], theirs.conf_int(), atol=0.07)
    skewed = bm.ARMA(np.random.default_rng(0).exponential(size=200), order=(1, 0)).fit()
    estimate, lower, upper = skewed.bootstrap(rng=1).forecast().iloc[0]
    assert upper - estimate > 2 * (estimate - lower)


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.period_range("2000Q1", periods=120, freq="Q"), pd.Period("2030Q1")),
        (
            pd.DatetimeIndex(list(pd.date_range("2000", periods=120, freq="ME"))),
            pd.Timestamp("2010-01-31"),
        ),
        (pd.bdate_range("2024-01-01", periods=121).delete(40), pd.Timestamp("2024-06-18")),
        (pd.Index(range(1901, 2021)), 2021),
        (pd.Index(np.random.default_rng(0).permutation(120)), 120),
    ],
)
def test_forecasts_carry_on_the_index(index, following):
    boot = bm.ARMA(series()["y"].set_axis(index), order=(1, 0)).fit().bootstrap(reps=99, rng=1)
    assert boot.forecast(2).index[0] == following
    assert len(boot.plot_forecast(3).axes[0].collections) == 3
    pyplot.close("all")


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: bm.arma("y ~ x", d, order=(1, 0)).fit(),
        lambda d: bm.ols("y ~ x", d).fit(cov_type="HAC"),
        lambda d: bm.ols("y ~ x", d).fit().bootstrap("block", reps=9),
        lambda d: bm.Mean(d["y"]).fit(cov_type="HAC"),
        lambda d: bm.Statistic(np.mean, d["y"]).fit(cov_type="HAC"),
    ],
)
def test_gaps_and_disorder_are_named(fit):
    data = series()
    assert fit(data.assign(y=data["y"].shift(2))).nobs == 118
    for bad, message in (
        (data.assign(y=data["y"].mask(data.index == "2003-04")), "missing value.* at 2003-04"),
        (data.drop(data.index[39]), "gap between 2003-03 and 2003-05"),
        (data.to_timestamp().drop("2003-04-01"), "gap between 2003-03-01"),
        (data.reset_index(drop=True).drop(39), "gap between 38 and 40"),
        (data[::-1], "out of order.* 2009-11 follows 2009-12"),
    ):
        with pytest.raises(bm.InputError, match=message):
            fit(bad)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.ARMA([1, 3, 2, 5, 4], order=(4, 4)).fit(), "too few for ARMA"),
        (lambda: bm.ARMA(np.ones(30), order=(1, 0)).fit(), "in every row"),
        (lambda: bm.arma("y ~ 1", series(), order=(1, 1, 1, 1)), "order must be"),
        (lambda: bm.arma("y ~ 1", series(), order=(-1, 0)), "whole number"),
        (lambda: bm.arma("y ~ x", series().to_timestamp().reset_index()[::-1]), "out of order"),
        (
            lambda: bm.arma("y ~ x", series(), order=(1, 0)).fit().forecast(2),
            "future values for 'x'",
        ),
        (lambda: bm.arma("y ~ x", series(), order=(1, 0)).fit().forecast(2, {"x": [1]}), "2 steps"),
        (
            lambda: bm.ARMA(series()["y"], order=(1, 0)).fit().bootstrap().conf_int(kind="bca"),
            "independent",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()


def test_a_null_on_the_edge_is_accepted_by_an_estimate_next_to_it():
    with quietly():
        trending = bm.arma("np.log(realgdp) ~ 1", load_dataset("macrodata"), order=(1, 0)).fit()
        differenced = bm.ARMA(np.diff(np.random.default_rng(0).normal(size=200))).fit()
    assert trending.bootstrap(reps=99, rng=1).t_test("ar.L1 = 1").pvalue > 0.5
    assert differenced.order == (0, 1)
    assert differenced.bootstrap(reps=99, rng=1).t_test("ma.L1 = -1").pvalue > 0.05


def test_conditional_forecasts_of_a_random_walk_stay_near_it():
    y = np.cumsum(np.random.default_rng(14).normal(size=300))[200:]
    with quietly():
        band = bm.ARMA(y, order=(1, 0)).fit("css").bootstrap(reps=199, rng=1).forecast()
    same(band.iloc[0] - y[-1], [0, -2, 2], atol=0.7)


def test_lags_in_the_formula_carry_on_into_forecasts():
    data = series()
    own = bm.arma("y ~ x.shift(1)", data, order=(1, 0)).fit().forecast(2, {"x": [5, 6]})
    by_hand = bm.arma("y ~ x", data.assign(x=data["x"].shift(1)), order=(1, 0)).fit()
    same(own, by_hand.forecast(2, {"x": [data["x"].iloc[-1], 5]}))


@pytest.mark.parametrize(
    "form", [str, lambda p: str(p.start_time.date()), lambda p: p.start_time.date()]
)
def test_dates_held_as_text_or_objects_are_checked(form):
    data = series().pipe(lambda d: d.assign(date=d.index.map(form)).reset_index(drop=True))
    assert str(bm.arma("y ~ 1", data, order=(1, 0)).fit().forecast().index[0]).startswith("2010-01")
    with pytest.raises(bm.InputError, match="out of order"):
        bm.arma("y ~ 1", data.sample(frac=1, random_state=1))


def test_the_unit_root_warning_quotes_the_sum_where_roots_are_complex():
    with pytest.warns(bm.BootstrapWarning, match="random walk") as caught:
        res = bm.ARMA(series(30, (1.95, -0.951), ())["y"], order=(2, 0)).fit()
    ar = res.params[["ar.L1", "ar.L2"]]
    real, imaginary = ar.iloc[0] / 2, np.sqrt(-ar.iloc[1] - ar.iloc[0] ** 2 / 4)
    assert f"{real:.3f} +/- {imaginary:.3f}i" in str(res)
    assert f"sum of {ar.sum():.3f} cannot" in str(caught[0].message)
