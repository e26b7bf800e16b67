"""Where a forecast's regressors come from: the user, a trend, or its own earlier steps."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA
from support import quietly, same

import bootmetrics as bm

X, Z, E = np.random.default_rng(0).normal(size=(3, 200))
DATA = pd.DataFrame({"x": X, "z": Z, "y": 20 + lfilter([1], [1, -0.6], X + E)})
FUTURE = pd.DataFrame({"x": [1.0, 2.0, 3.0, 0.0], "z": [0.5, -1.0, 0.0, 2.0]})


def fit(formula, data=DATA, order=(0, 0)):
    with quietly():
        return bm.arma(formula, data, order=order).fit()


def test_lags_of_the_outcome_give_autoregs_forecasts_and_intervals():
    """AutoReg's intervals take the parameters as known, which a long series makes nearly true."""
    x, e = np.random.default_rng(0).normal(size=(2, 3000))
    data = pd.DataFrame({"x": x, "y": 20 + lfilter([1], [1, -0.6], x + e)})
    res = fit("y ~ x + y.shift(1) + y.shift(2)", data)
    theirs = AutoReg(data["y"], 2, exog=data[["x"]]).fit()
    theirs = theirs.get_prediction(3000, 3003, exog_oos=FUTURE[["x"]])
    for future in (FUTURE, FUTURE.assign(y=0), FUTURE.assign(y=np.nan)):
        same(res.forecast(4, future), theirs.predicted_mean, 1e-6)
    same(res.predict(FUTURE), theirs.predicted_mean, 1e-6)
    band = res.bootstrap("parametric", reps=199, rng=1).forecast(4, exog=FUTURE)
    same(band["upper"] - band["lower"], np.diff(theirs.conf_int())[:, 0], 0.04)


@pytest.mark.parametrize(
    ("formula", "step"),
    [
        ("np.log(y) ~ np.log(y).shift(1)", lambda y, b: np.exp(b[0] + b[1] * np.log(y[-1]))),
        ("y.diff() ~ y.shift(1)", lambda y, b: y[-1] + b[0] + b[1] * y[-1]),
        ("y ~ y.shift(1).rolling(3).mean()", lambda y, b: b[0] + b[1] * np.mean(y[-3:])),
        ("y ~ I(y.shift(2) > 20)", lambda y, b: b[0] + b[1] * (y[-2] > 20)),
        ("y ~ np.arange(len(y))", lambda y, b: b[0] + b[1] * len(y)),
    ],
)
def test_transformed_lags_follow_the_recursion(formula, step):
    res, y = fit(formula), list(DATA["y"])
    for _ in range(4):
        y.append(step(y, res.params.to_numpy()))
    band = res.bootstrap(reps=49, rng=1).forecast(4)
    same(band["estimate"], fit(formula, pd.DataFrame({"y": y})).model.endog[-4:], 1e-7)
    assert band["estimate"].between(band["lower"], band["upper"]).all()


def test_simulated_futures_equal_a_loop_over_paths():
    future = fit("np.log(y) ~ x * y.shift(2)")._future(4, FUTURE)
    rng = np.random.default_rng(1)
    slopes, errors = rng.normal([2.5, 0.1, 0.02, 0], 0.003, (5, 4)), rng.normal(0, 0.1, (5, 4))
    for path, b, u in zip(future.outcomes(slopes, errors), slopes, errors, strict=True):
        y = list(DATA["y"])
        for x, error in zip(FUTURE["x"], u, strict=True):
            y.append(np.exp(b @ [1, x, y[-2], x * y[-2]] + error))
        same(path, np.log(y[-4:]))


def test_arma_errors_add_to_the_fed_lags():
    res = fit("y ~ x + y.shift(1)", order=(1, 0))
    (const, slope, lag, root, _), y = res.params, list(DATA["y"])
    error = y[-1] - const - slope * X[-1] - lag * y[-2]
    for step, x in enumerate(FUTURE["x"], 1):
        y.append(const + slope * x + lag * y[-1] + root**step * error)
    same(res.forecast(4, FUTURE), y[-4:])


def test_a_lagged_regressor_needs_no_future_until_its_lag_runs_out():
    res = fit("y ~ x.shift(2)")
    same(res.forecast(2), res.params.iloc[0] + res.params.iloc[1] * X[-2:])
    with pytest.raises(bm.InputError, match="future values for 'x'"):
        res.forecast(3)


def test_a_lag_that_cannot_be_fed_is_named():
    data = DATA.assign(before=DATA["y"].shift(1), change=DATA["y"].diff())
    for outcome in ("y", "np.log(y)", "change"):
        res = fit(f"{outcome} ~ before", data)
        with pytest.raises(bm.InputError, match=r"'before' follows from the outcome's past"):
            res.forecast(2)
        with pytest.warns(bm.BootstrapWarning, match=r"y.shift\(1\)"):
            res.forecast(2, {"before": [20, 20]})
    for term in ("y.shift(-1)", "y.rolling(3).mean()"):
        with pytest.raises(bm.InputError, match="own row or later"):
            fit(f"y ~ {term}").forecast(2)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (["x"], {}),
        (["x", "z"], {"trend": "ct"}),
        (["x", "z"], {"trend": "n"}),
        ([], {"trend": "ct"}),
    ],
)
@pytest.mark.parametrize("form", [pd.DataFrame.copy, np.asarray])
def test_an_adapted_fit_takes_what_statsmodels_takes(columns, options, form):
    past, future = (form(table[columns]) if columns else None for table in (DATA, FUTURE))
    y = DATA["y"] + (0.05 * DATA.index if options.get("trend") == "ct" else -20)
    theirs = ARIMA(y, past, order=(1, 0, 0), **options).fit()
    ours, right = bm.from_statsmodels(theirs), theirs.forecast(4, exog=future)
    assert list(ours.forecast(4, future).index) == list(right.index)
    same(ours.forecast(4, future), right, atol=0.02)
    if columns:
        for other in (FUTURE[columns].to_numpy().tolist(), FUTURE[columns].squeeze()):
            same(ours.forecast(4, other), right, atol=0.02)
        with pytest.raises(bm.InputError, match="future values for 'x"):
            ours.forecast(4)


def test_where_an_adapted_trend_starts_changes_no_forecast():
    y = DATA["y"] + 0.05 * DATA.index
    fits = (ARIMA(y, order=(1, 0, 0), trend="ct", trend_offset=first).fit() for first in (1, 50))
    same(*(bm.from_statsmodels(theirs).forecast(3) for theirs in fits), 1e-6)


def test_an_adapted_fit_matches_names_and_takes_its_constant_too():
    ours = bm.from_statsmodels(ARIMA(DATA["y"], DATA[["x", "z"]], order=(1, 0, 0)).fit())
    for other in (FUTURE[["z", "x"]], FUTURE.assign(const=1), np.c_[np.ones(4), FUTURE]):
        same(ours.forecast(4, other), ours.forecast(4, FUTURE))
    with pytest.raises(bm.InputError, match="future values for 'z'"):
        ours.forecast(4, FUTURE[["x"]])
