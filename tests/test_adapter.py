import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.tsa.arima.model import ARIMA
from support import frame, same

import bootmetrics as bm

DATA = (
    frame(150, 12).assign(t=np.arange(150) % 11).eval("d = 1 * (y > 1.5)").eval("n = abs(y) // 1")
)
GAPPY = DATA.assign(x=DATA["x"].mask(DATA.index % 17 == 0)).set_axis(np.arange(150)[::-1] // 2)
KEPT = GAPPY.dropna()
SERIES = DATA.set_axis(pd.period_range("2000-01", periods=150, freq="M"))
SERIES = SERIES.assign(y=SERIES["y"].ewm(alpha=0.5).mean())
GAMMA = sm.families.Gamma(sm.families.links.Log())


def clustered(groups, **more):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups, **more}}


FITS = {
    "ols": lambda: smf.ols("y ~ np.log(x) * C(kind) + z", GAPPY).fit(),
    "HC3 with t": lambda: smf.ols("y ~ x", GAPPY).fit(cov_type="HC3", use_t=True),
    "clustered": lambda: smf.ols("y ~ x", GAPPY).fit(**clustered(KEPT["g"])),
    "uncorrected": lambda: smf.ols("y ~ x", GAPPY).fit(
        **clustered(KEPT["g"], use_correction=False, df_correction=False), use_t=True
    ),
    "two-way": lambda: smf.ols("y ~ x", GAPPY).fit(**clustered(KEPT[["g", "t"]].to_numpy())),
    "made robust later": lambda: (
        smf.ols("y ~ x", DATA).fit().get_robustcov_results("cluster", groups=DATA["g"])
    ),
    "HAC": lambda: smf.ols("y ~ x", DATA).fit(cov_type="HAC", cov_kwds={"maxlags": 3}),
    "HAC default": lambda: smf.ols("y ~ x", DATA).fit(cov_type="HAC", cov_kwds={"maxlags": None}),
    "subset": lambda: smf.ols("y ~ x", DATA, subset=DATA["z"] > 0).fit(),
    "wls": lambda: smf.wls("y ~ x", GAPPY, weights=GAPPY["w"]).fit(**clustered(KEPT["g"])),
    "arrays": lambda: sm.OLS(DATA["y"].to_numpy(), sm.add_constant(DATA["x"].to_numpy())).fit(),
    "frames": lambda: sm.WLS(GAPPY["y"], GAPPY[["x", "z"]], GAPPY["w"], missing="drop").fit(),
    "logit": lambda: smf.logit("d ~ x + kind", GAPPY).fit(disp=0, **clustered(KEPT["g"])),
    "probit": lambda: smf.probit("d ~ x", GAPPY).fit(disp=0, cov_type="HC3"),
    "poisson": lambda: smf.poisson("n ~ x", DATA, exposure=DATA["w"], offset=DATA["z"] / 9).fit(
        disp=0
    ),
    "logit with an offset": lambda: smf.logit("d ~ x", DATA, offset=DATA["z"]).fit(disp=0),
    "fractional logit": lambda: smf.logit("I(w / 2) ~ x", DATA).fit(disp=0, cov_type="HC0"),
    "two-way probit": lambda: smf.probit("d ~ x", GAPPY).fit(
        disp=0, use_t=True, **clustered(KEPT[["g", "t"]].to_numpy())
    ),
    "HAC poisson": lambda: smf.poisson("n ~ x", DATA).fit(
        disp=0, cov_type="HAC", cov_kwds={"maxlags": 2}
    ),
    "gamma": lambda: smf.glm("w ~ x", GAPPY, family=GAMMA, var_weights=GAPPY["n"] + 1).fit(
        scale="dev", tol=1e-13
    ),
    "successes and failures": lambda: sm.GLM(
        DATA[["n", "t"]] + 1, sm.add_constant(DATA["x"]), sm.families.Binomial()
    ).fit(tol=1e-13),
    "glm with exposure": lambda: smf.glm(
        "n ~ x", DATA, family=sm.families.Poisson(), exposure=DATA["w"], offset=DATA["z"] / 9
    ).fit(tol=1e-13, **clustered(DATA["g"])),
}


@pytest.mark.parametrize("name", FITS)
def test_the_fit_is_the_same(name):
    theirs = FITS[name]()
    ours = bm.from_statsmodels(theirs)
    assert list(ours.params.index) == theirs.model.exog_names
    for member in ("params", "bse", "pvalues", "nobs"):
        same(getattr(ours, member), getattr(theirs, member), 1e-6)
    assert "From: statsmodels'" in " ".join(
        str(ours.bootstrap(reps=99, rng=1).summary(0.2)).split()
    )


def test_the_formula_and_clusters_carry_over():
    ours = bm.from_statsmodels(FITS["wls"]())
    direct = bm.ols("y ~ x", GAPPY, weights="w").fit(cluster="g")
    same(*(res.bootstrap(reps=999, rng=1).to_frame() for res in (ours, direct)))
    same(bm.from_statsmodels(FITS["ols"]()).predict(DATA), FITS["ols"]().predict(DATA))


def test_a_formula_out_of_reach_falls_back_to_the_design():
    def fitted():
        def cube(x):
            return x**3

        return smf.ols("y ~ cube(z)", DATA).fit()

    def cube(x):  # another function of the same name must not be taken for it
        return x**2

    with pytest.warns(bm.BootstrapWarning, match="design's columns"):
        same(bm.from_statsmodels(fitted()).params, fitted().params)


def test_quantile_regression_says_that_it_is_smoothed():
    ours = bm.from_statsmodels(smf.quantreg("y ~ x", DATA).fit(q=0.3))
    same(ours.params, bm.smoothed_lad("y ~ x", DATA).fit(0.3).params)
    assert "QuantReg, refitted with a smoothed loss" in str(ours.bootstrap(reps=99, rng=1))


def test_quantile_regression_can_stay_exact():
    theirs = smf.quantreg("y ~ x", DATA).fit(q=0.31)
    ours = bm.from_statsmodels(theirs, smooth=False)
    same([ours.params, ours.bse], [theirs.params, theirs.bse], 1e-3)


def test_a_glms_frequencies_repeat_its_rows():
    theirs = smf.glm("y ~ x", GAPPY, freq_weights=GAPPY["n"]).fit()
    ours = bm.from_statsmodels(theirs)
    same([ours.params, ours.bse], [theirs.params, theirs.bse])
    assert ours.nobs == KEPT["n"].sum() and ours.model.formula == "y ~ x"


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ARIMA, {"order": ([2], 1, 0), "trend": "t"}),
        (sm.tsa.SARIMAX, {"order": (1, 0, 0), "seasonal_order": (1, 1, 0, 4), "exog": SERIES.x}),
    ],
)
def test_seasons_and_differences_go_there_and_back(model, options):
    built = model(SERIES["y"], **options)
    theirs = built.fit() if model is ARIMA else built.fit(disp=0)
    ours, future = bm.from_statsmodels(theirs), np.ones((3, 1)) if "exog" in options else None
    assert list(ours.params.index) == list(theirs.params.index)
    for again in (ours, ours.to_statsmodels()):
        same(again.forecast(3, exog=future), theirs.forecast(3, exog=future), 0, 2e-3)


@pytest.mark.parametrize("options", [{}, {"trend": "n"}, {"trend": "ct"}, {"exog": SERIES[["x"]]}])
def test_arima(options):
    theirs = ARIMA(SERIES["y"] - 1.5, order=(1, 0, 0), **options).fit(
        method_kwargs={"method": "bfgs", "gtol": 1e-6, "maxiter": 500}
    )
    ours = bm.from_statsmodels(theirs)
    assert list(ours.params.index) == list(theirs.params.index)
    assert ((ours.params - theirs.params).abs() < 0.05 * theirs.bse).all()
    same(ours.bse, theirs.bse, 0.02)
    if not options:
        pd.testing.assert_series_equal(
            ours.forecast(2), theirs.forecast(2), check_names=False, atol=1e-3
        )


def test_other_intervals_are_reported():
    with pytest.warns(bm.BootstrapWarning, match="differ in length"):
        bm.from_statsmodels(smf.wls("y ~ x", DATA, weights=DATA["w"] * (DATA["z"] > -0.5)).fit())


def test_a_search_that_stopped_early_is_reported():
    with pytest.warns(match="converge"):
        theirs = smf.logit("d ~ x + z", DATA).fit(method="nm", maxiter=3, disp=0)
    with pytest.warns(bm.BootstrapWarning, match="differ from statsmodels'"):
        bm.from_statsmodels(theirs)


@pytest.mark.filterwarnings("ignore:Non-")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: smf.glsar("y ~ x", DATA).fit(), "GLSAR has no counterpart"),
        (lambda: smf.ols("y ~ x", DATA), "Call its fit"),
        (lambda: DATA, "not DataFrame"),
        (lambda: bm.ols("y ~ x", DATA).fit(), "not OLSResults"),
        (lambda: smf.ols("y ~ x", DATA).fit_regularized(alpha=0.1), "penalised"),
        (lambda: smf.ols("y ~ x", DATA).fit_regularized(alpha=0.1, refit=True), "penalised"),
        (lambda: smf.logit("d ~ x", DATA).fit_regularized(alpha=0.1, disp=0), "penalised"),
        (lambda: smf.poisson("n ~ x + z", DATA).fit_constrained("x = z"), "constrained"),
        (lambda: smf.ols("y ~ x", DATA).fit(cov_type="fixed scale"), "fixed scale"),
        (
            lambda: smf.ols("y ~ x", DATA).fit(
                cov_type="HAC", cov_kwds={"maxlags": 2, "kernel": "uniform"}
            ),
            "Bartlett",
        ),
        (lambda: smf.glm("w ~ x", DATA, family=sm.families.Tweedie()).fit(), "no family 'Tweedie'"),
        (lambda: sm.tsa.SARIMAX(SERIES["y"], trend="c").fit(disp=0), "SARIMAX's trend"),
        (lambda: ARIMA(SERIES["y"], order=(1, 0, 0)).fit_constrained({"ar.L1": 0.1}), "fixed"),
    ],
)
def test_anything_else_is_refused_by_name(make, message):
    with pytest.raises(bm.InputError, match=message):
        bm.from_statsmodels(make())
