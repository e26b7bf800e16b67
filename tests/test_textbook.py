"""A statsmodels script gives the same numbers when ``smf`` becomes ``bm``."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, het_breuschpagan
from statsmodels.stats.outliers_influence import OLSInfluence, variance_inflation_factor
from support import same

import bootmetrics as bm

DATA = sm.datasets.anes96.load_pandas().data.iloc[::4].reset_index(drop=True)
DATA = DATA.assign(party=pd.cut(DATA.PID, [-1, 2, 3, 6], labels=["dem", "ind", "rep"]).astype(str))
DATA = DATA.assign(district=DATA.index % 25, educ=DATA.educ.mask(DATA.index == 7))
NEW = pd.DataFrame({"age": [30, 60], "educ": [3, 6], "party": ["rep", "dem"], "income": [9, 20]})


def regression(api):
    res = api.ols("income ~ age + I(age**2) + educ * C(party)", data=DATA, missing="drop").fit()
    small = api.ols("income ~ age + educ", DATA).fit(method="qr")
    yield res.params, res.bse, res.pvalues, res.conf_int(0.1), res.cov_params()
    yield res.rsquared_adj, res.fvalue, res.aic, res.mse_resid, res.mse_model, res.ess
    yield res.HC1_se, res.condition_number, res.resid_pearson, res.get_robustcov_results("HC3").bse
    test = res.t_test("educ = 1, age + 100 * I(age ** 2) = 0")
    yield test.effect, test.sd, test.tvalue, test.pvalue, test.conf_int(), test.summary_frame()
    test = res.f_test("(age = 0), (I(age ** 2) = 0)")
    yield test.fvalue, test.pvalue, test.df_num, test.df_denom, str(res.t_test("educ = 1"))
    yield res.wald_test(np.eye(8)[1:3], scalar=True).pvalue, res.wald_test_terms(scalar=True).table
    yield res.predict(NEW), res.get_prediction(NEW).summary_frame(alpha=0.1)
    yield res.get_prediction().se_mean, res.t_test_pairwise("C(party)").result_frame["P>|t|"]
    yield str(res.summary().tables[1]), str(res.summary().tables[2]), res.summary2().tables[1]
    yield res.get_influence().cooks_distance, OLSInfluence(small).dffits[0], small.outlier_test()
    yield res.compare_f_test(small), res.compare_lr_test(small)
    yield tuple(sm.stats.anova_lm(res, typ=kind) for kind in (1, 2, 3))
    yield sm.stats.anova_lm(small, res), sm.stats.anova_lm(res, typ=2, robust="hc3")
    yield het_breuschpagan(res.resid, res.model.exog), sm.stats.durbin_watson(res.resid)
    yield variance_inflation_factor(small.model.exog, 1), acorr_breusch_godfrey(small, 2)[:4]


def robust(api):
    groups = {"groups": DATA.district}
    res = api.ols("income ~ age + party", DATA).fit(cov_type="cluster", cov_kwds=groups)
    yield res.bse, res.t_test("age = 0").pvalue, res.f_test("age, party[T.rep]").pvalue
    yield res.wald_test("age, party[T.rep]", scalar=True).pvalue, res.get_prediction(NEW).conf_int()
    res = api.ols("income ~ age", DATA).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "kernel": "bartlett"}, use_t=True
    )
    yield res.pvalues, res.summary2().tables[1]
    complete = DATA.dropna()
    for labels in (complete.district.to_numpy(), complete[["district", "age"]].to_numpy()):
        options = {"cov_type": "cluster", "cov_kwds": {"groups": labels.astype(int)}}
        yield api.ols("income ~ educ", DATA).fit(**options).bse
    res = api.wls("income ~ age + educ", DATA, weights=1 / DATA.age).fit(cov_type="HC1")
    yield res.params, res.bse, res.rsquared, res.wresid, res.centered_tss, res.model.weights
    yield api.ols("income ~ age + party", DATA, subset=DATA.party != "ind").fit().params


def choice(api):
    res = api.logit("vote ~ age + educ + C(party)", DATA).fit(disp=0, maxiter=100)
    yield np.exp(res.params), res.prsquared, res.llr, res.llr_pvalue, res.df_model
    yield res.pred_table(), res.resid_dev, res.predict(NEW), res.get_prediction(NEW).conf_int()
    yield res.get_margeff().summary_frame(), res.get_margeff(at="mean", dummy=True).margeff
    yield res.wald_test_terms(scalar=True).table, res.get_influence().hat_matrix_diag
    groups = {"groups": DATA.district}
    res = api.probit("vote ~ age", DATA).fit(
        method="newton", disp=False, cov_type="cluster", cov_kwds=groups, use_t=True
    )
    yield res.bse, res.pvalues, res.get_margeff().margeff_se, res.f_test("age = 0").pvalue
    res = api.poisson("TVnews ~ age", DATA, offset=np.log(DATA.income)).fit(disp=0, cov_type="HC0")
    yield res.params, res.bse, res.resid_pearson, res.predict_prob()
    res = api.poisson("TVnews ~ age", DATA, exposure=DATA.income).fit(disp=0)
    yield res.get_margeff().margeff, res.get_prediction(NEW, exposure=NEW.income).predicted


def generalised(api):
    gamma = sm.families.Gamma(link=sm.families.links.Log())
    res = api.glm("income ~ age + party", DATA, family=gamma).fit(tol=1e-13)
    yield res.params, res.bse, res.deviance, res.null_deviance, res.pseudo_rsquared(), res.aic
    yield res.resid_deviance, res.get_prediction(NEW).summary_frame(), res.t_test("age").pvalue
    res = api.glm("I(TVnews / 7) ~ age", DATA, family=sm.families.Binomial()).fit(cov_type="HC0")
    yield res.bse, res.get_margeff().summary_frame(), res.mu, res.df_model
    yield res.get_prediction().conf_int(), res.get_influence().cooks_distance[0]


def quantiles(api):
    res = api.quantreg("foodexp ~ income", sm.datasets.engel.load_pandas().data).fit(q=0.25)
    yield res.params, res.conf_int(), res.prsquared, res.sparsity, res.f_test("income = 0.5").fvalue
    yield (
        res.get_prediction(NEW.eval("income = 90 * income")).conf_int(),
        str(res.summary().tables[1])[:240],
    )


def check(ours, theirs, tolerance):
    if isinstance(theirs, tuple):
        for pair in zip(ours, theirs, strict=True):
            check(*pair, tolerance)
    elif isinstance(theirs, str):
        assert ours == theirs
    else:
        assert np.shape(ours) == np.shape(theirs)
        same(ours, theirs, tolerance, 1e-9)
        if isinstance(theirs, pd.Series | pd.DataFrame):
            assert [list(axis) for axis in ours.axes] == [list(axis) for axis in theirs.axes]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("script", [regression, robust, choice, generalised, quantiles])
def test_the_script_gives_the_same_numbers(script):
    for ours, theirs in zip(script(bm), script(smf), strict=True):
        check(ours, theirs, 1e-4 if script is quantiles else 2e-6)  # QuantReg approximates


def test_an_arma_fit_has_arimas_members():
    data = sm.datasets.macrodata.load_pandas().data[["infl"]]
    data.index = pd.period_range("1959Q1", "2009Q3", freq="Q")
    ours = bm.arma("infl ~ 1", data, order=(2, 0, 0)).fit(method="statespace")
    theirs = sm.tsa.ARIMA(data["infl"], order=(2, 0, 0)).fit()
    for member in (
        lambda res: (res.arroots, res.hqic, res.impulse_responses(3)),
        lambda res: res.test_serial_correlation("ljungbox")[0, 0],
        lambda res: res.get_prediction("2009Q1", "2010Q2").conf_int(),
        lambda res: res.get_forecast(3).summary_frame(),
        lambda res: len(res.plot_diagnostics().axes),
    ):
        check(member(ours), member(theirs), 2e-3)
    pyplot.close("all")
