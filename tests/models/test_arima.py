"""Differences, seasons, lists of lags and trends; and the tests of the residuals."""

import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import signal
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import acf, kpss
from support import from_batches, quietly, same

import bootmetrics as bm
from bootmetrics.cli import main
from bootmetrics.estimators.arma.selection import _wanders

TABLE = pd.read_csv(Path(__file__).parent.parent / "reference" / "airline.csv")
R = {part: rows["value"].to_numpy() for part, rows in TABLE.groupby("part")}
AIR = pd.DataFrame({"y": R["passengers"]}, pd.period_range("1949-01", periods=144, freq="M"))
AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}


def quarterly(n=90, seed=0):
    rng = np.random.default_rng(seed)
    u = signal.lfilter([1, 0.3, 0, 0, -0.3], [1, -0.4, 0, 0, -0.5, 0.2], rng.normal(size=n))
    x = rng.normal(size=n)
    return pd.DataFrame({"y": u + x, "x": x}, pd.period_range("1990Q1", periods=n, freq="Q"))


def test_a_seasonal_root_near_one_is_in_the_summary():
    res = bm.arma("np.log(y) ~ 1", AIR, order=(0, 1, 1), seasonal_order=(1, 0, 1, 12)).fit()
    assert f"Seasonal AR root: {res.params['ar.S.L12']:.3f};" in " ".join(str(res).split())
    mild = bm.arma("y ~ x", quarterly(), order=(1, 0, 1), seasonal_order=(1, 0, 0, 4)).fit()
    assert "Seasonal AR root" not in str(mild)


def test_the_airline_model_equals_r():
    res = bm.arma("np.log(y) ~ 1", AIR, **AIRLINE).fit(cov_type="hessian")
    assert list(res.params.index) == ["ma.L1", "ma.S.L12", "sigma2"]
    assert (res.order, res.seasonal_order, res.model.trend) == (*AIRLINE.values(), "n")
    same(res.params, R["params"], 1e-4)
    same(res.bse[:2], R["se"], 1e-3)
    ahead = res.get_forecast(12)
    same(ahead.predicted_mean, R["forecast"], 1e-6)
    same(ahead.se_mean, R["forecast_se"], 1e-4)
    assert ahead.se_mean.index[0] == pd.Period("1961-01")
    assert "Warning" not in str(res)


@pytest.mark.parametrize(
    ("order", "seasonal_order", "trend"),
    [
        ((1, 0, 1), (1, 0, 1, 4), "ct"),
        (([1, 5], 1, [2]), (0, 0, 0, 0), "t"),
        ((1, 0, 0), (2, 1, 0, 4), "t"),
        ((0, 2, 1), (0, 1, 1, 4), "n"),  # with both roots on the unit circle
    ],
)
def test_fit_and_forecasts_equal_statsmodels(order, seasonal_order, trend):
    data, options = quarterly(), {"order": order, "seasonal_order": seasonal_order, "trend": trend}
    for lag in [1] * order[1] * (order[1] == 1) + [4] * seasonal_order[1] * (trend == "t"):
        data["y"] = signal.lfilter([1], [1, *[0] * (lag - 1), -1], data["y"])
    with warnings.catch_warnings(action="ignore"):
        res = bm.ARMA(data["y"], data[["x"]], **options).fit()
        model = ARIMA(data["y"], data[["x"]], **options)
        theirs = model.filter(res.params.to_numpy())
    count = len(res.params) - len(trend.strip("n"))
    assert list(res.params.index[-count:]) == model.param_names[-count:]
    same([res.llf, res.aic, res.bic], [theirs.llf, theirs.aic, theirs.bic], 1e-5)
    same(res.resid[10:], theirs.resid[10:], atol=1e-3)
    for move in np.diag(0.05 * res.bse):
        if "unit circle" not in str(res):
            assert max(model.loglike(res.params.to_numpy() + m) for m in (move, -move)) < theirs.llf
    future = pd.DataFrame({"x": np.arange(140.0)})
    same(
        res.get_forecast(140, future).summary_frame()[:128],
        theirs.get_forecast(140, exog=future).summary_frame()[:128],
        1e-3,
        1e-3,
    )
    same(res.get_forecast(140, future).se_mean, theirs.get_forecast(140, exog=future).se_mean, 5e-3)


def test_a_draw_is_the_fit_of_its_own_series_and_so_is_its_ljung_box_statistic():
    options = {"order": (1, 0, 0), "seasonal_order": (0, 0, 1, 4)}
    res = bm.ARMA(quarterly(40)["y"], **options).fit()
    boot = res.bootstrap(bm.Residual(impose_null=False), reps=19, rng=1)
    series = from_batches(boot, lambda batch: boot._draws.resampler.series(batch)[0])
    with quietly():
        fits = [
            bm.ARMA(res.model.endog.mean() + res._scaling.scale * y, **options).fit()
            for y in series
        ]
        errors = [fit.bootstrap(reps=1)._draws.estimate.se[:3] for fit in fits]
    moves = np.array([fit.params[:3] - res.params[:3] for fit in fits])
    same(boot.draws.iloc[:, :3] - res.params[:3], moves, atol=1e-3)
    same(boot.t_draws.iloc[:, :3], moves / errors, atol=0.01)
    own, *drawn = (acorr_ljungbox(f._fit.innovations, [4, 8], model_df=2) for f in (res, *fits))
    table = boot.ljung_box([4, 8])
    same(table[["statistic", "asymptotic_pvalue"]], own)
    same(table["pvalue"], (1 + sum(one["lb_stat"] >= own["lb_stat"] for one in drawn)) / 20)


def test_forecast_intervals_are_in_levels_and_come_back_from_logs():
    res = bm.arma("np.log(y) ~ 1", AIR, **AIRLINE).fit()
    boot = res.bootstrap("parametric", reps=199, rng=1)
    band = boot.forecast(12)
    same((band["upper"] - band["lower"]) / (2 * 1.96 * R["forecast_se"]), [1.03] * 12, 0.05)
    same(boot.forecast(12, transform=np.exp), np.exp(band))
    same(res.forecast(12, transform=np.exp), np.exp(R["forecast"]), 1e-5)
    axis = boot.plot_forecast(12, transform=np.exp).axes[0]
    assert (axis.get_ylabel(), axis.lines[0].get_ydata()[-1].round()) == ("y", 432)
    pyplot.close("all")
    with pytest.raises(bm.InputError, match="keep their order"):
        boot.forecast(transform=np.negative)


def test_differences_and_drift_equal_those_made_by_hand():
    data = quarterly().cumsum()
    ours = bm.arma("y ~ x + y.shift(2)", data, order=(0, 1, 1), trend="t").fit()
    by_hand = bm.arma("y.diff() ~ x.diff() + y.diff().shift(2)", data, order=(0, 1)).fit()
    same(ours.params, by_hand.params, 1e-6)
    future = {"x": [1.0, 2, 0, 3]}
    same(ours.forecast(4, future), data["y"].iloc[-1] + by_hand.forecast(4, future).cumsum())
    bands = [res.bootstrap(reps=99, rng=1).forecast(exog={"x": [1]}) for res in (ours, by_hand)]
    same(bands[0].iloc[0], data["y"].iloc[-1] + bands[1].iloc[0], 1e-5)


def test_regressors_that_differencing_removes_are_dropped_by_name():
    data = AIR.assign(wave=np.sin(np.arange(144) * np.pi / 6))
    with pytest.warns(bm.BootstrapWarning, match="Dropped 'wave': differencing"):
        res = bm.arma("np.log(y) ~ wave", data, **AIRLINE).fit()
    same(res.forecast(12), R["forecast"], 1e-6)


def test_the_automatic_order_finds_the_airline_model_and_a_drift():
    res = bm.arma("np.log(y) ~ 1", AIR, seasonal_order="auto").fit()
    assert (res.model.order, res.model.seasonal_order) == tuple(AIRLINE.values())
    noise = np.random.default_rng(0).normal(size=150)
    for y, order, trend in (
        (noise, 0, "n"),
        (noise.cumsum(), 1, "n"),
        ((noise + 1).cumsum(), 1, "t"),
    ):
        model = bm.ARMA(y, order=("auto", "auto", 0)).fit().model
        assert (model.order, model.trend) == ((0, order, 0), trend)


def test_a_trend_that_was_asked_for_is_never_differenced_away():
    res = bm.arma("np.log(y) ~ 1", AIR, order=(0, "auto", 0), trend="ct").fit()
    assert list(res.params.index) == ["drift", "Intercept", "sigma2"]
    with pytest.raises(bm.InputError, match="predicted exactly"):
        bm.ARMA(0.1 * np.arange(50), order=(0, 1, 1)).fit()


def test_kpss_decides_as_statsmodels_does():
    series = signal.lfilter([1], [1, -0.85], np.random.default_rng(0).normal(size=(40, 100)))
    with warnings.catch_warnings(action="ignore"):
        theirs = [kpss(y, nlags=2)[1] < 0.05 for y in series]
    assert [_wanders(y - y.mean()) for y in series] == theirs
    assert 10 < sum(theirs) < 30


@pytest.mark.parametrize(
    ("index", "period"),
    [
        (pd.date_range("2000", periods=60, freq="MS"), 12),
        (pd.period_range("2000", periods=60, freq="Q"), 4),
        (pd.Index(np.round(2000 + np.arange(60) / 12, 2), name="time"), 12),
        (pd.date_range("2000", periods=60, freq="W"), 52),
        (pd.date_range("2000", periods=60), 7),
        (pd.bdate_range("2000", periods=60), 5),
        (pd.date_range("2000", periods=60, freq="h"), 24),
    ],
)
def test_the_season_is_read_from_the_dates(index, period):
    y = quarterly(60)["y"].set_axis(index)
    assert bm.ARMA(y, seasonal_order="auto").seasonal_order == ("auto", "auto", "auto", period)


@pytest.mark.parametrize("data", [AIR, AIR.reset_index(drop=True)])
def test_the_summary_warns_of_a_season_left_in_the_residuals(data):
    res = bm.arma("np.log(y) ~ 1", data, order=(0, 1, 1)).fit()
    boot = res.bootstrap(reps=99, rng=1)
    assert f"still correlated ({acf(res.resid[1:])[12]:.2f} at lag 12)" in str(boot.summary())
    assert boot.ljung_box(12)["pvalue"].item() == 0.01


def test_a_changing_variance_is_not_called_correlation():
    rng = np.random.default_rng(0)
    series = rng.normal(size=(40, 200)) * np.where(np.arange(200) < 30, 5, 1)
    assert np.mean([acorr_ljungbox(y, [10])["lb_pvalue"].item() < 0.01 for y in series]) > 0.4
    with quietly():
        assert sum("correlated" in str(bm.ARMA(y, order=(0, 0)).fit()) for y in series) <= 2


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (30, AIRLINE, "30 rows are too few .* needs 34, of which differencing takes 13"),
        (10, AIRLINE, "too few"),
        (144, {"order": (12, 0, 0), "seasonal_order": (1, 0, 0, 12)}, "in both"),
        (144, {"seasonal_order": (0, 1, 1)}, r"must be \(P, D, Q, s\)"),
        (144, {"seasonal_order": (0, 1, 1, 1)}, "period"),
        (144, {"seasonal_order": (0, 0, 1, 365)}, "sines and cosines"),
        (144, {"seasonal_order": ([1, 2], 0, 0, 12)}, "multiples of 12"),
        (144, {"seasonal_order": "auto"}, "no dates"),
        (144, {"order": ([2, 2], 0, 0)}, "distinct"),
        (144, {"order": (0, 1, 1), "trend": "c"}, "trend='t' for a drift"),
        (144, {**AIRLINE, "trend": "t"}, "removes this trend"),
        (144, {"order": (1, 0, 0), "trend": "n"}, "y ~ 0"),
    ],
)
def test_bad_input(rows, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.arma("y ~ 1", AIR.reset_index(drop=True)[:rows], **options).fit()


def test_the_command_takes_seasons_and_undoes_a_log(tmp_path, capsys):
    AIR.rename_axis("month").to_csv(tmp_path / "air.csv")
    flags = "--order [1],1,1 --seasonal-order 0,1,1,12 --forecast 2 --exp --ljung-box --reps 99"
    files = [str(tmp_path / "air.csv"), "--output", str(tmp_path / "air.json")]
    assert main(["arma", "np.log(y) ~ 1", *files, *shlex.split(flags), "--seed", "1"]) == 0
    assert "(1, 1, 1)(0, 1, 1)12" in capsys.readouterr().out
    saved = json.loads((tmp_path / "air.json").read_text())
    same([row["estimate"] for row in saved["forecast"]], np.exp(R["forecast"][:2]), 0.01)
    assert [row["lags"] for row in saved["ljung_box"]] == [12, 24]
