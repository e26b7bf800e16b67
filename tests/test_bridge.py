"""The fit that is passed to statsmodels is ours, and what would be wrong for it is refused."""

import pickle

import maketables
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import frame, quietly, same

import bootmetrics as bm

DATA = frame(120, 12).assign(t=np.arange(120) % 11, f=np.arange(120) % 3)
DATA = DATA.eval("d = 1 * (y > 1.5)").eval("n = abs(y) // 1")
FITS = {
    "ols": lambda: bm.ols("y ~ x + kind", DATA).fit(),
    "wls, two-way": lambda: bm.wls("y ~ x + z", DATA, weights="w").fit(cluster=["g", "t"]),
    "HAC": lambda: bm.ols("y ~ x", DATA).fit(cov_type="HAC", use_t=True),
    "frequencies": lambda: bm.ols("y ~ x", DATA, freq_weights="f").fit(cluster="g", use_t=True),
    "arrays": lambda: bm.OLS(DATA.y.to_numpy(), DATA[["x", "z"]].to_numpy()).fit(cov_type="HC2"),
    "logit": lambda: bm.logit("d ~ x", DATA).fit(cluster=["g", "t"]),
    "probit": lambda: bm.probit("I(y > 1) ~ x", DATA).fit(cov_type="HAC"),
    "poisson": lambda: bm.poisson("n ~ x", DATA, exposure="w").fit(),
    "glm": lambda: bm.glm("w ~ x", DATA, family="gamma(log)", var_weights="x").fit(scale="dev"),
    "shares": lambda: bm.glm("I(w / 2) ~ x", DATA, family="binomial(probit)").fit(cluster="g"),
}
# Members that change a result, belong to a search that did not run, or repeat cov_params.
NOT_PASSED = {
    *("initialize", "load", "remove_data", "set_null_options"),
    *("method", "mle_settings", "cov_params_default", "het_scale", "n_groups"),
    *("df_resid_inference", "fit_history"),
}


@pytest.mark.parametrize("name", FITS)
def test_statsmodels_gets_the_same_fit_and_its_members_are_listed(name):
    ours = FITS[name]()
    theirs = ours.to_statsmodels()
    for member in ("params", "bse", "pvalues", "llf", "nobs", "df_resid", "use_t"):
        same(getattr(theirs, member), getattr(ours, member), 1e-7)
    term = ours.params.index[1]
    for test in ("t_test", "f_test"):
        same(getattr(theirs, test)(term).pvalue, getattr(ours, test)(term).pvalue, 1e-7)
    lacking = {n for n in dir(theirs) if n[0] != "_"} - set(dir(ours)) - NOT_PASSED
    assert lacking <= {"compare_lm_test", "score_test"}
    assert set(dir(ours)) - set(dir(type(ours))) - set(vars(ours)) <= set(dir(theirs))


def test_a_jackknife_and_a_quantiles_sandwich_reach_statsmodels():
    for res in (
        bm.ols("y ~ x", DATA).fit(cov_type="CV3", cluster="g", use_t=True),
        bm.quantreg("y ~ x", DATA).fit(0.3, cluster="g"),
    ):
        same(res.to_statsmodels().conf_int(), res.conf_int())
        same(res.get_prediction(DATA[:1].assign(x=0)).se_mean, res.bse["Intercept"])
        assert f"{res.bse['x']:.3f}" in str(res.summary().tables[1])


def test_a_constant_and_a_drift_become_arimas_trend():
    res = bm.arma("y ~ x", DATA, order=(1, 0), trend="t").fit(cov_type="hessian")
    theirs, future = res.to_statsmodels(), DATA[["x"]].head(2)
    same(theirs.llf, res.llf)
    same(theirs.bse, res.bse[["Intercept", "drift", "x", "ar.L1", "sigma2"]])
    same(theirs.forecast(2, exog=future), res.forecast(2, future))
    assert set(dir(res)) - set(dir(type(res))) - set(vars(res)) <= set(dir(theirs))


def test_our_own_formulas_code_new_rows_as_predict_does():
    def cube(x):
        return x**3

    data = DATA.rename(columns={"z": "z z"})
    res = bm.ols("y ~ cube(`z z`) + bs(x, df=4) + C(kind, Sum) + I(w > 1)", data).fit()
    new = data.head(6).assign(w=[np.nan, 1, 2, 1, 2, 1])
    same(res.to_statsmodels().predict(new), res.predict(new))
    same(res.get_prediction(new[1:]).predicted_mean, res.predict(new[1:]))


def test_dropped_terms_stay_dropped():
    with quietly():
        res = bm.ols("y ~ I(kind == 'b') + kind + x + I(2 * x)", DATA).fit()
    same(res.get_prediction(DATA.head()).predicted_mean, res.predict(DATA.head()))
    assert res.wald_test_terms(scalar=True).table["df_constraint"].tolist() == [1, 1, 1, 1]
    same(sm.stats.anova_lm(res)["sum_sq"].sum(), res.centered_tss)


def test_fits_are_compared_under_their_own_covariance():
    options = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.g}}
    big, small = (smf.ols(f, DATA).fit(**options)._results for f in ("y ~ x + z", "y ~ x"))
    ours = [bm.ols(f, DATA).fit(cluster="g") for f in ("y ~ x + z", "y ~ x")]
    same(ours[0].compare_lm_test(ours[1]), big.compare_lm_test(small))


@pytest.mark.parametrize(
    ("fit", "member", "reason"),
    [
        (lambda: bm.ols("y ~ x | g", DATA).fit(), "get_influence", "absorbed"),
        (lambda: bm.smoothed_lad("y ~ x", DATA).fit(), "get_prediction", "not smoothed"),
        (lambda: bm.tobit("np.maximum(y, 1) ~ x", DATA, left=1).fit(), "get_margeff", "no Tobit"),
        (FITS["wls, two-way"], "compare_lm_test", "two-way"),
        (lambda: bm.logit("d ~ x", DATA, weights="w").fit(), "get_margeff", "sampling weights"),
        (lambda: bm.arma("y ~ 1", DATA, order=(1, 0)).fit("css"), "aicc", "conditional"),
        (FITS["ols"], "pred_table", "OLS has no"),
    ],
)
def test_a_wrong_member_is_refused_by_name(fit, member, reason):
    res = fit()
    assert not hasattr(res, member) and member not in dir(res)
    with pytest.raises(bm.InputError, match=reason) as caught:
        getattr(res, member)
    assert member in str(caught.value)


def test_absorbed_effects_are_tested_as_dummies_are_and_have_no_anova():
    res = bm.ols("y ~ x + z | g", DATA).fit()
    dummies = smf.ols("y ~ x + z + C(g)", DATA).fit()
    for test in ("t_test", "f_test"):
        same(*(getattr(fit, test)("x = 1, z = 0").pvalue for fit in (res, dummies)))
    with pytest.raises(bm.InputError, match="absorbed"):
        sm.stats.anova_lm(res)
    with pytest.raises(bm.InputError, match="absorbed"):
        res.to_statsmodels()


@pytest.mark.parametrize(
    "fit",
    [
        lambda: bm.iv("y ~ [x ~ I(x + z / 9)]", DATA).fit(cluster="g"),
        lambda: bm.random_effects("y ~ x", DATA, entity="g").fit(),
        lambda: bm.Mean(DATA[["y", "x"]]).fit(),
    ],
)
def test_every_fit_has_the_three_tests(fit):
    res = fit()
    same(res.t_test("x = 0").pvalue, res.pvalues["x"])
    same(res.wald_test("x").pvalue, res.pvalues["x"])
    same(res.f_test("x", cov_p=4 * res.cov_params()).fvalue, res.tvalues["x"] ** 2 / 4)
    assert len(res.summary().tables[1]) == 3


def test_an_estimate_with_no_normal_law_has_no_asymptotic_test():
    with pytest.raises(bm.InputError, match="no asymptotic"):
        bm.Statistic(np.median, DATA.y).fit().t_test([1])


def test_passing_on_changes_nothing_in_the_fit(tmp_path):
    res = FITS["ols"]()
    before, errors = len(pickle.dumps(res)), res.HC1_se.copy()
    res.cov_HC1[:] = 0
    res.to_statsmodels().remove_data()
    assert len(pickle.dumps(res)) == before
    res.save(tmp_path / "fit")
    same(sm.load(str(tmp_path / "fit")).HC1_se, errors)
    same(np.diag(res.cov_HC1), errors**2)


def test_looking_for_members_builds_nothing(monkeypatch):
    monkeypatch.delattr("bootmetrics.bridge.counterpart.Counterpart.model")
    res = FITS["ols"]()
    assert "get_influence" in dir(res) and "wexog" in dir(res.model) and "OLS" in repr(res)
    assert not any(hasattr(res, name) for name in ("llr", "deviance", "no_such_member"))
    assert "kind" in maketables.ETable([res]).make(type="tex")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxiter": 2}, "maxiter=2 would stop"),
        ({"tol": 0.1}, "tol=0.1 would stop"),
        ({"method": "l1"}, "method cannot be 'l1'"),
        ({"method_kwargs": {"maxiter": 0}}, "maxiter=0"),
        ({"start_params": [0, 0]}, "which maximum"),
        ({"use_t": "yes"}, "use_t must be"),
        ({"clusters": "g"}, "Did you mean 'cluster'"),
    ],
)
def test_no_keyword_is_ignored_where_it_would_change_a_number(options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.smoothed_lad("y ~ x", DATA).fit(**options)


def test_successes_and_failures_are_statsmodels_outcome():
    data, family = DATA.assign(m=DATA.t + 1, x=DATA.x.mask(DATA.index == 4)), sm.families.Binomial()
    theirs = smf.glm("n + m ~ x", data, family=family).fit(tol=1e-13)
    for model in (
        bm.glm("n + m ~ x", data, family=family),
        bm.GLM(data[["n", "m"]], sm.add_constant(data.x), family),
        bm.GLM(data[["n", "m"]].to_numpy(), sm.add_constant(data.x), family),
    ):
        ours = model.fit()
        for name in ("params", "bse", "llf", "llnull", "aic", "deviance", "pearson_chi2"):
            same(getattr(ours, name), getattr(theirs, name), 1e-6)
        for name in ("fittedvalues", "resid_response", "resid_pearson", "null_deviance"):
            same(getattr(ours, name), getattr(theirs, name), 1e-6)
    with pytest.raises(bm.InputError, match="exactly one outcome"):
        bm.glm("n + m ~ x", data, family="poisson")


def test_residuals_are_for_the_given_rows_under_frequencies():
    options = {"family": sm.families.Poisson(), "freq_weights": DATA.f + 1}
    ours, theirs = (module.glm("n ~ x", DATA, **options).fit() for module in (bm, smf))
    for name in ("mu", "resid_pearson", "resid_deviance"):
        same(getattr(ours, name), getattr(theirs, name), 1e-5)


@pytest.mark.parametrize("model", [bm.ols, bm.poisson, bm.quantreg])
def test_predict_takes_the_designs_columns(model):
    res = model("w ~ np.log(x) + kind", DATA).fit()
    same(res.predict(res.model.exog[:3], transform=False), res.predict(DATA[:3]))
