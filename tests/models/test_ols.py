"""The fit, against statsmodels and against exact arithmetic."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import frame, quietly, same

import bootmetrics as bm

ATTRIBUTES = [
    *("params", "bse", "tvalues", "pvalues", "resid", "fittedvalues", "nobs", "df_resid"),
    *("df_model", "ssr", "scale", "rsquared", "rsquared_adj", "llf", "aic", "bic"),
    *("fvalue", "f_pvalue"),
]


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("use_t", [None, True, False])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"])
@pytest.mark.parametrize("formula", ["y ~ x * kind + np.abs(z)", "y ~ 0 + x + z"])
def test_equals_statsmodels(formula, cov_type, use_t, weights):
    data = frame(90, 15)
    options = {"cov_type": cov_type, "use_t": use_t}
    if cov_type == "cluster":
        options["cov_kwds"] = {"groups": data["g"]}
    ours = bm.ols(formula, data, weights=weights).fit(**options)
    theirs = smf.wls(formula, data, weights=data["w"] if weights else 1.0).fit(**options)
    assert ours.model.exog_names == theirs.model.exog_names
    assert ours.model.endog_names == theirs.model.endog_names
    for name in ATTRIBUTES:
        same(getattr(ours, name), getattr(theirs, name))
    same(ours.conf_int(0.1), theirs.conf_int(0.1))
    same(ours.cov_params(), theirs.cov_params())
    same(ours.predict(frame(seed=1)), theirs.predict(frame(seed=1)))


@pytest.mark.parametrize("keywords", [{"use_correction": False}, {"df_correction": False}])
def test_cluster_keywords_equal_statsmodels(keywords):
    data = frame()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data["g"], **keywords}, "use_t": True}
    same(
        bm.ols("y ~ x", data).fit(**options).conf_int(),
        smf.ols("y ~ x", data).fit(**options).conf_int(),
    )


def test_arrays_get_statsmodels_names():
    data = frame()
    x = np.column_stack([data["x"], np.ones(60), data["z"]])
    ours, theirs = bm.OLS(data["y"].to_numpy(), x).fit(), sm.OLS(data["y"].to_numpy(), x).fit()
    assert list(ours.params.index) == theirs.model.exog_names
    same(ours.predict(x[:3]), theirs.predict(x[:3]))
    same(ours.predict(x[0]), theirs.predict(x[0]))


def exact_least_squares(x, y):
    x, y = np.vectorize(Fraction)(x), np.vectorize(Fraction)(y)
    system = np.column_stack([x.T @ x, x.T @ y])
    for j in range(len(system)):
        pivot = system[j] / system[j, j]
        system -= np.outer(system[:, j], pivot)
        system[j] = pivot
    return system[:, -1].astype(float)


@pytest.mark.parametrize(("degree", "digits"), [(1, 13), (2, 12), (4, 10), (10, 7)])
def test_polynomials_keep_their_digits(degree, digits):
    """The degrees take the one-Cholesky, two-Cholesky and Householder routes."""
    t = np.linspace(-9, -3, 82)
    x, y = t[:, None] ** np.arange(degree + 1), np.tanh(t + 6) + 0.01 * np.sin(40 * t)
    same(bm.OLS(y, x).fit().params, exact_least_squares(x, y), rtol=10.0**-digits, atol=0)


@pytest.mark.parametrize(
    "term", ["I(2 * x)", "I(x - z)", "I(0 * x)", "I(0 * x + 5)", "I(1e-8 * x + 1e-5 * z)"]
)
def test_redundant_term_is_named_and_dropped(term):
    data = frame()
    with pytest.warns(bm.BootstrapWarning, match=r"Dropped 'I\(") as caught:
        res = bm.ols(f"y ~ x + z + {term} + w", data).fit()
    assert caught[0].filename == __file__
    clean = bm.ols("y ~ x + z + w", data).fit()
    assert res.model.exog_names == list(res.params.index) == clean.model.exog_names
    same(res.predict(data), clean.predict(data))
    boot = res.bootstrap(reps=199, rng=1)
    same(boot.conf_int(), clean.bootstrap(reps=199, rng=1).conf_int())
    assert "Dropped" in str(boot.summary())
    with pytest.raises(bm.InputError, match="dropped from the fit"):
        boot.t_test(f"{res.model._sample.dropped_names[0]} = 0")


def test_age_period_cohort_is_collinear():
    data = frame().eval("year = 2000 + g").eval("born = year - x")
    with pytest.warns(bm.BootstrapWarning, match="Dropped 'x'"):
        bm.ols("y ~ year + born + x", data).fit()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (frame().iloc[:0], "no rows"),
        (frame().iloc[:3], "3 terms but only 3 complete rows"),
        (frame().assign(y=2.0), "is 2 in every row"),
        (frame().assign(g=7), "one cluster"),
        (frame().assign(z=np.nan), "'z' has the most missing"),
        (frame().eval("z = z * 1e80"), "'z' has values of size"),
    ],
)
def test_degenerate_data_are_refused(data, message):
    with pytest.raises(bm.InputError, match=message):
        bm.ols("y ~ x + z", data).fit(cluster="g")


def test_perfect_fit_warns_and_has_no_bootstrap():
    with pytest.warns(bm.BootstrapWarning, match="perfect"):
        res = bm.ols("y ~ x + z", frame().eval("y = 1 + 0.3 * x - z / 7")).fit()
    same(res.params, [1, 0.3, -1 / 7])
    assert "perfect" in str(res.summary())
    with pytest.raises(bm.InputError, match="perfect"):
        res.bootstrap()


def test_tiny_noise_on_a_large_mean_is_no_perfect_fit():
    data = frame()
    shifted = bm.ols("y ~ x", data.eval("y = y + 1e10")).fit()
    same(shifted.bse, bm.ols("y ~ x", data).fit().bse, rtol=1e-5)


@pytest.mark.parametrize("method", ["wild", "pairs"])
def test_zero_standard_errors_give_no_inference(method):
    with pytest.warns(bm.BootstrapWarning, match="no standard error"):
        res = bm.ols("y ~ C(g)", frame()).fit(cluster="g")
    boot = res.bootstrap(method, reps=99, rng=1)
    assert res.pvalues.isna().all()
    assert boot.pvalues.isna().all()
    assert boot.conf_int().isna().all(axis=None)
    with pytest.raises(bm.InputError, match="is zero"):
        boot.t_test("Intercept = 0")


def test_rare_dummy_costs_other_terms_nothing_under_pairs():
    data = frame(20).assign(d=[1] + [0] * 19)
    with pytest.warns(bm.BootstrapWarning) as caught:
        boot = bm.ols("y ~ x + d", data).fit().bootstrap("pairs", rng=1)
    assert any("draws failed for 'd'" in str(warning.message) for warning in caught)
    assert boot.to_frame()["n_failed"].tolist() == [0, 0, boot.n_failed]
    assert boot.n_failed / boot.reps == pytest.approx(0.95**20, abs=0.02)
    assert np.isfinite(boot.conf_int()).all(axis=None)
    assert f"{boot.n_failed:,} failed" in str(boot.summary())


def test_term_that_mostly_fails_gets_no_interval():
    with pytest.warns(bm.BootstrapWarning) as caught:
        boot = (
            bm.ols("y ~ x + C(g)", frame(120)).fit(cluster="g").bootstrap("pairs", rng=1, reps=999)
        )
    assert any("most draws failed" in str(warning.message) for warning in caught)
    for values in (
        boot.conf_int()[0],
        boot.conf_int(kind="bca")[0],
        boot.adjusted_pvalues(),
        boot.bias,
    ):
        assert np.isnan(values["C(g)[T.4]"])
        assert np.isfinite(values["x"])


def test_four_clusters_run_with_a_warning():
    with pytest.warns(bm.BootstrapWarning, match="only 4 clusters"):
        boot = bm.ols("y ~ x", frame(clusters=4)).fit(cluster="g").bootstrap()
    assert boot.reps == 6**4
    assert (boot.mc_error == 0).all()


@pytest.mark.parametrize("method", ["wild", "pairs", bm.Wild(residuals="leverage")])
def test_one_treated_cluster_warns(method):
    data = frame(200, 20).eval("treated = (g == 12) * 1.0")
    with pytest.warns(bm.BootstrapWarning) as caught:
        boot = bm.ols("y ~ x + treated", data).fit(cluster="g").bootstrap(method, reps=199, rng=1)
    assert "on 'treated' is unreliable" in str(caught[0].message)
    assert np.isfinite(boot.pvalues).all()


@pytest.mark.parametrize("method", ["wild", "pairs", "residual"])
def test_extreme_scales_and_years_change_no_t_statistic(method):
    data = frame()
    wild = data.eval("x = x * 1e-8").eval("z = z * 1e8").eval("g = g + 2000")
    formula = "y ~ x + z + g + I(g ** 2)"
    first, second = (
        bm.ols(formula, d).fit().bootstrap(method, reps=199, rng=1) for d in (data, wild)
    )
    terms = ["x", "z", "I(g ** 2)"]
    same(first.tvalues[terms], second.tvalues[terms], rtol=1e-7)
    same(first.t_draws[terms], second.t_draws[terms], rtol=1e-6, atol=1e-7)
    joint = "x = 0, z = 0, g = 0, I(g**2) = 0"
    same(first.wald_test(joint).statistic, second.wald_test(joint).statistic, rtol=1e-6)
    assert first.wald_test(joint).pvalue == second.wald_test(joint).pvalue


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clsuter": "g"}, "Did you mean 'cluster'"),
        ({"cluster": "G"}, "Did you mean 'g'"),
        ({"cov_type": "HC9"}, "Choose from 'nonrobust', 'HC0'"),
        ({"cov_type": "robst"}, "cov_type cannot be 'robst'"),
        ({"cov_type": "HC1", "cluster": "g"}, "ignores clusters"),
        ({"cov_type": "cluster"}, "Name the clusters once"),
        ({"cov_type": "HC1", "cov_kwds": {"maxlags": 2}}, "no cov_kwds entry 'maxlags'"),
        ({"cluster": "g", "cov_kwds": {"use_corection": False}}, "'use_correction'"),
        ({"use_t": "yes"}, "True or False"),
    ],
)
def test_bad_fit_options(options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.ols("y ~ x", frame()).fit(**options)


def test_unpickled_results_predict():
    def local_function(x):
        return x**2

    data = frame()
    res = bm.ols("y ~ local_function(x) + center(z) + np.log(w) + C(kind, Sum)", data).fit()
    pd.testing.assert_series_equal(
        pickle.loads(pickle.dumps(res)).predict(data[:4]), res.predict(data[:4])
    )
    same(res.predict(data[:4]), res.fittedvalues[:4])


def test_leverage_of_one_leaves_hc3_finite():
    data = frame().assign(d=[1] + [0] * 59)
    res = bm.ols("y ~ x + d", data).fit(cov_type="HC3")
    without = bm.ols("y ~ x", data[1:]).fit(cov_type="HC3")
    same(res.bse[:2], without.bse)
    with quietly():
        assert np.isfinite(res.bootstrap(reps=199, rng=1).conf_int(terms="x")).all(axis=None)
