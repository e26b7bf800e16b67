"""ARMA models, and means, regressions and statistics of time series."""

from functools import partial

import numpy as np
from scipy import signal

import bootmetrics as bm

from ..common import Accuracy, PeerSeconds, Scale, Speed
from ..r import seconds_in_r

_ROUGH = (0.92, 0.98)


def process(rng, n, ar=(), ma=(), skewed=False):
    e = rng.exponential(size=n + 300) - 1 if skewed else rng.normal(size=n + 300)
    return signal.lfilter([1, *ma], [1, *np.negative(ar)], e)[300:]


def arch(rng, n=300):
    x = rng.normal(size=n + 50)
    for t in range(1, len(x)):
        x[t] *= np.sqrt(0.6 + 0.4 * x[t - 1] ** 2)
    return x[50:]


def accepts(order, null, method="auto", reps=199, **fit):
    """Whether the default interval covers, by its own test, which takes one pass of draws."""

    def procedure(y, rng):
        boot = bm.ARMA(y, order=order).fit(**fit).bootstrap(method, reps=reps, rng=rng)
        return boot.t_test(null).pvalue > 0.05

    return procedure


def arma_row(name, about, sample, order, term, truth, target, samples):
    def asymptotic(y):
        return bm.ARMA(y, order=order).fit().conf_int().loc[term]

    procedures = {"bootmetrics": accepts(order, {term: truth}), "asymptotic": asymptotic}
    return Accuracy(name, f"{about}; B = 199", sample, truth, procedures, target, samples)


def forecast(y, rng, steps):
    res = bm.ARMA(y[:-5], order=(1, 1)).fit()
    band = res.bootstrap(reps=199, rng=rng).forecast(steps).iloc[-1]
    return tuple(band[["lower", "upper"]] - y[steps - 6])


def airline(rng, n=144, period=12, skewed=False):
    """With the coefficients of the airline passengers."""
    season = [0] * (period - 1)
    e = rng.exponential(size=n + 50) - 1 if skewed else rng.normal(size=n + 50)
    sums = np.convolve([1, -1], [1, *season, -1])
    return signal.lfilter(np.convolve([1, -0.4], [1, *season, -0.56]), sums, e)[50:]


def airline_fit(y, period=12):
    return bm.ARMA(y, order=(0, 1, 1), seasonal_order=(0, 1, 1, period)).fit()


def airline_terms(y, rng=None, period=12):
    res = airline_fit(y, period)
    if rng is None:
        return res.conf_int().iloc[:2]
    return res.bootstrap(reps=199, rng=rng).conf_int(terms=res.params.index[:2])


def airline_forecasts(y, rng=None):
    res = airline_fit(y[:-12])
    if rng is None:
        band = res.get_forecast(12).conf_int()
    else:
        band = res.bootstrap(reps=199, rng=rng).forecast(12)[["lower", "upper"]]
    return (band.to_numpy() - y[-12:, None])[[0, 11]]


def passes_ljung_box(y, rng, method="auto", column="pvalue"):
    boot = bm.ARMA(y, order=(1, 0)).fit().bootstrap(method, reps=199, rng=rng)
    return boot.ljung_box(10)[column].iloc[0] > 0.05


def mean(method):
    def procedure(y, rng):
        return bm.Mean(y).fit(cov_type="HAC").bootstrap(method, reps=999, rng=rng)

    return procedure


def regression(rng, lagged=False):
    x, u = process(rng, 151, [0.6]), process(rng, 151, [] if lagged else [0.6])
    y = signal.lfilter([1], [1, -0.6 * lagged], x + u * (0.5 + 0.5 * np.abs(x)))
    return y[1:], np.column_stack([*[y[:-1]] * lagged, x[1:], np.ones(150)])


def slope(method):
    def procedure(sample, rng):
        res = bm.OLS(*sample).fit(cov_type="HAC")
        return (res.bootstrap(method, reps=499, rng=rng) if method else res).conf_int().iloc[0]

    return procedure


def autocorrelation(x, axis=-1):
    x = x - x.mean(axis=axis, keepdims=True)
    return (x[..., 1:] * x[..., :-1]).sum(axis=axis) / (x * x).sum(axis=axis)


def sharpe(x, axis=-1):
    return x.mean(axis=axis) / x.std(axis=axis)


def statistic(func, method, se=None):
    def procedure(y, rng):
        return bm.Statistic(func, y, se).fit(cov_type="HAC").bootstrap(method, reps=199, rng=rng)

    return procedure


_ARMA, _AR = partial(process, n=100, ar=[0.6], ma=[0.4]), partial(process, n=100, ar=[0.7])
_NEAR_ONE, _A10 = partial(process, n=50, ar=[0.9]), (0.93, 0.97)
_KINDS = ("overlapping", "non-overlapping", "stationary", "block-block")
ACCURACY = [
    arma_row("A10 AR", "0.9, T = 50", _NEAR_ONE, (1, 0), "ar.L1", 0.9, _A10, 2000),
    arma_row("A10 ARMA ar", "0.6 and 0.4, T = 100", _ARMA, (1, 1), "ar.L1", 0.6, _A10, 2000),
    arma_row("A10 ARMA ma", "the same", _ARMA, (1, 1), "ma.L1", 0.4, _A10, 2000),
    arma_row("ARMA mean", "of A10's AR(1)", _NEAR_ONE, (1, 0), "const", 0, _ROUGH, 500),
    Accuracy(
        "ARMA persistent",
        "AR(2) with both roots 0.95, T = 200, cov_type='robust'; B = 199",
        partial(process, n=200, ar=[1.9, -0.9025]),
        0,
        {"bootmetrics": accepts((2, 0), "ar.L1 = 1.9", cov_type="robust")},
        _ROUGH,
        500,
    ),
    Accuracy(
        "ARMA wild",
        "AR(1) with 0.5 and ARCH innovations, T = 300; B = 199",
        lambda rng: signal.lfilter([1], [1, -0.5], arch(rng)),
        0,
        {name: accepts((1, 0), "ar.L1 = 0.5", name) for name in ("wild", "residual")},
        _ROUGH,
        500,
    ),
    *(
        Accuracy(
            f"Forecast {steps} ahead",
            "ARMA(1, 1), exponential errors, T = 100; B = 199",
            partial(_ARMA, n=105, skewed=True),
            0,
            {"bootmetrics": partial(forecast, steps=steps)},
            _A10,
            2000,
        )
        for steps in (1, 5)
    ),
    *(
        Accuracy(
            f"Airline {name}",
            f"(0, 1, 1)(0, 1, 1){period}, T = {n}, both terms; B = 199",
            partial(airline, n=n, period=period),
            np.array([-0.4, -0.56]),
            {
                "bootmetrics": lambda y, rng, period=period: airline_terms(y, rng, period),
                "asymptotic": lambda y, period=period: airline_terms(y, None, period),
            },
            _A10,
            1000,
        )
        for name, n, period in (("monthly", 144, 12), ("quarterly", 60, 4))
    ),
    *(
        Accuracy(
            f"Airline forecasts{name}",
            f"1 and 12 ahead, {about} errors, T = 144; B = 199",
            partial(airline, n=156, skewed=bool(name)),
            np.zeros(2),
            {
                "bootmetrics": lambda y, rng: airline_forecasts(y, rng),
                "normal": lambda y: airline_forecasts(y),
            },
            _A10,
            1000,
        )
        for name, about in (("", "normal"), (" skewed", "exponential"))
    ),
    Accuracy(
        "Ljung-Box",
        "share not rejected; AR(1) with 0.5 and ARCH innovations, T = 300; B = 199",
        lambda rng: signal.lfilter([1], [1, -0.5], arch(rng)),
        0,
        {
            "wild": partial(passes_ljung_box, method="wild"),
            "residual": passes_ljung_box,
            "chi-square": partial(passes_ljung_box, column="asymptotic_pvalue"),
        },
        _A10,
        1000,
    ),
    Accuracy(
        "A11",
        "mean of an AR(1) with 0.7, T = 100; B = 999",
        _AR,
        0,
        {"default, sieve": mean("auto"), "Newey-West": lambda y: bm.Mean(y).fit(cov_type="HAC")},
        (0.935, 0.965),
        2000,
    ),
    *(
        Accuracy(f"A11 {name}", "the same", _AR, 0, {name: mean(name)}, (0.91, 1), 2000)
        for name in ("block", "markov")
    ),
    Accuracy(
        "Series blocks",
        "A11's design",
        _AR,
        0,
        {
            **{kind: mean(bm.Block(kind=kind)) for kind in _KINDS},
            **{
                rule: mean(bm.Block(rule))
                for rule in ("politis-white", "hall-horowitz-jing", "symmetric")
            },
        },
        (0.91, 1),
        1000,
    ),
    *(
        Accuracy(
            f"Series {name}",
            f"OLS, T = 150, {about}, heteroskedastic; B = 499",
            partial(regression, lagged=lagged),
            truth,
            {
                method or "Newey-West": slope(method)
                for method in ("block", "sieve", "markov", None)
            },
            _ROUGH,
            500,
        )
        for name, about, lagged, truth in (
            ("slope", "AR(1) regressor and errors", False, 1),
            ("lag", "a lagged outcome", True, 0.6),
        )
    ),
    Accuracy(
        "Series autocorrelation",
        "AR(1) with 0.5, T = 200; B = 199",
        partial(process, n=200, ar=[0.5]),
        0.5,
        {name: statistic(autocorrelation, name) for name in ("block", "sieve")},
        _ROUGH,
        500,
    ),
    Accuracy(
        "Series Sharpe",
        "ARCH returns, T = 300; B = 199",
        lambda rng: 0.2 + arch(rng),
        0.2,
        {
            "block": statistic(sharpe, "block"),
            "jackknife t": statistic(sharpe, "block", "jackknife"),
        },
        _ROUGH,
        300,
    ),
    Accuracy(
        "Series no se",
        "A11's mean as a Statistic; B = 199",
        _AR,
        0,
        {
            "block": statistic(np.mean, "block"),
            "jackknife t": statistic(np.mean, "block", "jackknife"),
        },
        _ROUGH,
        500,
    ),
    Accuracy(
        "Series ARCH",
        "standard deviation of ARCH(1) with 0.4, T = 1,000; B = 199",
        partial(arch, n=1000),
        1,
        {name: statistic(np.std, name) for name in ("block", "markov")},
        (0.9, 0.98),
        300,
    ),
    Accuracy(
        "Series ARCH sieve",
        "the same, by a scheme that excludes ARCH",
        partial(arch, n=1000),
        1,
        {"sieve": statistic(np.std, "sieve")},
        None,
        300,
    ),
]


def arma(y, x=None, reps=999):
    return bm.ARMA(y, order=(1, 1)).fit().bootstrap(reps=reps, rng=1).conf_int()


def r_arima(y):
    loop = """{
        fit <- arima(y, c(1, 0, 1), method = "ML"); e <- fit$residuals - mean(fit$residuals)
        model <- list(ar = fit$coef[1], ma = fit$coef[2])
        replicate(999, arima(fit$coef[3] + arima.sim(model, length(y), function(n, ...)
            sample(e, n, TRUE)), c(1, 0, 1), method = "ML", init = fit$coef)$coef)
    }"""
    return seconds_in_r("stats", loop, y, y)


def statsmodels_arima(y):
    from statsmodels.tsa.arima.model import ARIMA

    fit, rng = ARIMA(y, order=(1, 0, 1)).fit(), np.random.default_rng(1)
    for _ in range(999):
        e = rng.choice(fit.resid - fit.resid.mean(), len(y) + 50)
        series = fit.params[0] + signal.lfilter(fit.polynomial_ma, fit.polynomial_ar, e)[50:]
        ARIMA(series, order=(1, 0, 1)).fit(start_params=fit.params)


def airline_analysis(y):
    boot = airline_fit(y).bootstrap(rng=1)
    return str(boot.summary()), boot.forecast(12), boot.ljung_box()


def r_airline(y):
    """A tenth of the draws, each refitted, tested and used for a forecast; with no null imposed."""
    loop = """{
        air <- function(y, ...) arima(y, c(0, 1, 1), list(order = c(0, 1, 1), period = 12), ...)
        fit <- air(y); b <- fit$coef; e <- tail(fit$residuals, -13); e <- e - mean(e)
        model <- list(ma = c(b[1], rep(0, 10), b[2], b[1] * b[2]))
        replicate(100, {
            changes <- arima.sim(model, length(e), function(n, ...) sample(e, n, TRUE))
            again <- air(diffinv(diffinv(changes, 12)), method = "ML", init = b)
            c(again$coef, predict(again, 12)$pred, Box.test(again$residuals, 24, "Ljung")$statistic)
        })
    }"""
    return PeerSeconds(seconds_in_r("stats", loop, y, y) * 9.99)


def stationary(y):
    scheme = bm.Block(20, kind="stationary")
    return bm.Mean(y).fit(cov_type="HAC").bootstrap(scheme, rng=1).conf_int()


def arch_stationary(y):
    from arch.bootstrap import StationaryBootstrap

    return StationaryBootstrap(20, y, seed=1).conf_int(np.mean, 9999, "percentile")


def long_series(n):
    y = _ARMA(np.random.default_rng(0), n=n)
    return y, np.column_stack([np.ones(n), np.random.default_rng(1).normal(size=(n, 3))])


def hac(y, x, reps, method):
    return bm.OLS(y, x).fit(cov_type="HAC").bootstrap(method, reps=reps, rng=1).conf_int()


SPEED = [
    Speed(
        "S7",
        "ARMA(1, 1), exact likelihood; T = 200, B = 999",
        lambda: (_ARMA(np.random.default_rng(0), n=200),),
        arma,
        {"R arima loop": r_arima, "statsmodels loop": statsmodels_arima},
        {"R arima loop": 20, "statsmodels loop": 80},
    ),
    Speed(
        "Airline",
        "(0, 1, 1)(0, 1, 1)12: fit, summary, forecasts and Ljung-Box test; T = 144, B = 999",
        lambda: (airline(np.random.default_rng(0)),),
        airline_analysis,
        {"R arima loop, from 100 draws": r_airline},
        {"R arima loop, from 100 draws": 30},
    ),
    Speed(
        "S8",
        "Stationary blocks of 20, mean; T = 2,000, B = 9,999",
        lambda: (_AR(np.random.default_rng(0), n=2000),),
        stationary,
        {"arch, percentile only": arch_stationary},
        {"arch, percentile only": 2},
    ),
]
SCALE = [
    Scale("M14", "ARMA(1, 1); T = 50,000, B = 199", long_series, arma, 50_000, 199),
    *(
        Scale(
            name,
            f"OLS, {method}; T = 50,000, k = 4, B = 199",
            long_series,
            partial(hac, method=method),
            50_000,
            199,
        )
        for name, method in (("M15", "block"), ("M16", "sieve"))
    ),
]
