import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.linear_model import Lasso
from support import from_batches, multipliers_of, quietly, same

import bootmetrics as bm
from bootmetrics._errors import listed
from bootmetrics.estimators.lasso import design as lasso_design
from bootmetrics.estimators.lasso import stages
from bootmetrics.inference.resampler import Traits


def sparse(n=60, p=10, seed=0, weak=0.9):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    y = 2 + x[:, :4] @ [3, -2, weak, 1.5] + rng.normal(size=n) * (0.5 + 0.5 * np.abs(x[:, 0]))
    return pd.DataFrame(x * rng.lognormal(size=p) + 1).add_prefix("x").assign(y=y)


def slow_stages(y, x, free, res):
    """Both stages by scikit-learn, on what the unpenalised terms leave."""
    clear = np.eye(len(y)) - x[:, free] @ np.linalg.pinv(x[:, free])
    z, target = clear @ x[:, ~free], clear @ y

    def lasso(columns, penalty):
        if not penalty:
            return np.linalg.lstsq(columns, target)[0]
        model = Lasso(penalty / (2 * len(y)), fit_intercept=False, tol=1e-14, max_iter=10**6)
        return model.fit(columns, target).coef_

    def whole(slopes):
        params = np.zeros(len(free))
        params[~free] = slopes
        params[free] = np.linalg.lstsq(x[:, free], y - x[:, ~free] @ slopes)[0]
        return params

    effects = res._fit.stages.design_effects
    spreads = np.sqrt(np.mean(z**2, axis=0) * effects)
    first = lasso(z / spreads, res.initial_penalty) / spreads
    sizes = np.abs(first) / effects
    return whole(first), whole(lasso(z * sizes, res.penalty) * sizes)


def slow_t(y, x, params, truth, also, corrected, kind):
    """The error and covariance in one sample; ``also`` marks terms that keep a standard error."""
    kept, params = params != 0, params.copy()
    if corrected:
        params[kept] = np.linalg.lstsq(x[:, kept], y)[0]
    residuals, both = y - x @ params, kept | also
    loadings = np.zeros(x.T.shape)
    loadings[both] = np.linalg.pinv(x[:, both])
    room, spare = 1 - np.diag(x @ loadings), len(y) - kept.sum()
    squares = {
        "nonrobust": residuals @ residuals / spare,
        "HC1": residuals**2 * len(y) / spare,
        "HC2": residuals**2 / room,
        "HC3": residuals**2 / room**2,
    }
    return params - truth, (loadings * squares[kind]) @ loadings.T


@pytest.mark.parametrize(
    ("cov_type", "statistic"),
    [("HC3", "corrected"), ("HC2", "plain"), ("HC1", "plain"), ("nonrobust", "corrected")],
)
@pytest.mark.parametrize(("p", "stored"), [(10, True), (90, True), (90, False)])
def test_fit_and_draws_equal_scikit_learn_refits(p, stored, cov_type, statistic, monkeypatch):
    if not stored:
        monkeypatch.setattr(lasso_design, "_GRAM_COLUMNS", 0)
    res = bm.adaptive_lasso("y ~ .", sparse(p=p, weak=0.55)).fit(
        unpenalized="x5", statistic=statistic, cov_type=cov_type
    )
    x, y, free = res.model.exog, res.model.endog, res.params.index.isin(["Intercept", "x5"])
    first, params = slow_stages(y, x, free, res)
    same(res.first_stage.params, first, atol=1e-8)
    same(res.params, params, atol=1e-8)
    assert res.first_stage.method == ("OLS" if p == 10 else "lasso")

    boot, kept, u = res.bootstrap(reps=12, rng=1), params != 0, y - x @ params
    options = kept, statistic == "corrected", cov_type
    estimate, covariance = slow_t(y, x, params, 0, *options)
    same(boot.params, estimate, atol=1e-8)
    same(boot.cov_params(), covariance, 1e-6)
    leverage = np.diag(x[:, kept] @ np.linalg.pinv(x[:, kept]))
    pool = u / (1 - leverage) if cov_type != "nonrobust" else u * np.sqrt(60 / (60 - kept.sum()))
    contrast, counts = np.arange(p + 1.0) % 3, 0
    monkeypatch.setattr(boot._draws.resampler, "traits", Traits())  # the draws as they are
    replayed = boot.t_test(contrast)._draws[0], boot.wald_test("x0 = 0, x1 + x7 = 0")._draws[0]
    pair = np.eye(p + 1)[[1, 2]] + np.eye(p + 1)[8] * [[0], [1]]
    for j, errors in enumerate(from_batches(boot, lambda b: boot.scheme._row_errors(b, pool).T)):
        drawn = slow_stages(x @ params + errors, x, free, res)[1]
        error, covariance = slow_t(x @ params + errors, x, drawn, params, *options)
        same(boot.draws.iloc[j] - boot.params, error, atol=1e-7)
        same(boot.t_draws.iloc[j][kept], error[kept] / np.diag(covariance)[kept] ** 0.5, 1e-5, 1e-6)
        same(
            replayed[0][j], abs(contrast @ error) / (contrast @ covariance @ contrast) ** 0.5, 1e-5
        )
        gaps = pair @ error
        same(replayed[1][j], gaps @ np.linalg.solve(pair @ covariance @ pair.T, gaps), 1e-5)
        counts += drawn != 0
    same(boot.selection_frequency, counts / 12)
    assert (counts[kept] < 12).any() or (counts[~kept] > 0).any()


def panel(p, n=120, seed=0):
    """Clusters g of three sizes that share much of every column, periods t, and weights w."""
    rng = np.random.default_rng(seed)
    g = rng.permutation(np.repeat(np.arange(20), np.resize([3, 6, 9, 6], 20) * n // 120))
    x, u = (rng.normal(size=(n, k)) + rng.normal(size=(20, k))[g] for k in (p, 1))
    y = x[:, :4] @ [3, -2, 0.6, 1.5] + u[:, 0]
    columns = {"y": y, "g": g, "t": rng.integers(4, size=n), "w": rng.uniform(0.2, 3, n)}
    return pd.DataFrame(x).add_prefix("x").assign(**columns)


@pytest.mark.parametrize(("p", "absorb"), [(6, []), (150, []), (150, ["g", "t"])])
def test_clustered_weighted_draws_equal_refits_with_dummies(p, absorb, monkeypatch):
    data = panel(p)
    model = bm.adaptive_lasso("y ~ . - g - t - w", data, weights="w", absorb=absorb or None)
    res = model.fit(cluster="g")
    roots, codes = np.sqrt(data["w"] / data["w"].mean()).to_numpy(), res._clusters.codes
    dummies = pd.get_dummies(data[["g", "t"]].astype(str)).to_numpy()[:, : 23 * bool(absorb)]
    x, y, k = np.hstack([res.model.exog, dummies]) * roots[:, None], res.model.endog * roots, p
    k += not absorb
    free = np.append(res.params.index == "Intercept", [True] * dummies.shape[1]).astype(bool)
    params = slow_stages(y, x, free, res)[1]
    same(res.params, params[:k], atol=1e-8)
    same(res.resid, (u := y - x @ params) / roots, atol=1e-7)
    assert res.df_resid == 120 - np.count_nonzero(params)

    terms = x[:, :k] - x[:, k:] @ np.linalg.lstsq(x[:, k:], x[:, :k])[0]
    own, across, pool = terms[:, params[:k] != 0], 3 * bool(absorb), u.copy()
    for rows in codes == np.arange(20)[:, None]:
        hat = own[rows] @ np.linalg.solve(own.T @ own, own[rows].T)
        pool[rows] = np.linalg.solve(np.eye(rows.sum()) - hat, u[rows])
    pool *= np.sqrt(120 / (120 - across))

    def refit(y, drawn):
        kept, both, slopes = drawn != 0, (drawn != 0) | (params != 0), np.zeros(len(drawn))
        slopes[kept] = np.linalg.lstsq(x[:, kept], y)[0]
        scores = np.zeros((120, len(drawn)))
        scores[:, both] = np.linalg.pinv(x[:, both]).T * (y - x @ slopes)[:, None]
        sums = pd.DataFrame(scores[:, :k]).groupby(codes).sum().to_numpy()
        return slopes[:k], sums.T @ sums * 20 / 19 * 119 / (120 - across - kept[:k].sum())

    with quietly():
        boot, kept = res.bootstrap(reps=8, rng=1), params[:k] != 0
    same(boot.cov_params(), refit(y, params)[1], 1e-6)
    assert boot.scheme == bm.Wild(weights="rademacher", residuals="jackknife", impose_null=False)
    monkeypatch.setattr(boot._draws.resampler, "traits", Traits())
    walds, pair = boot.wald_test("x0 = 0, x1 = 0")._draws[0], res.params.index.isin(["x0", "x1"])
    for j, weights in enumerate(multipliers_of(boot, 20)):
        drawn = x @ params + pool * weights[codes]
        slopes, covariance = refit(drawn, slow_stages(drawn, x, free, res)[1])
        error = slopes - params[:k]
        same(boot.draws.iloc[j] - boot.params, error, atol=1e-7)
        same(boot.t_draws.iloc[j][kept], error[kept] / np.diag(covariance)[kept] ** 0.5, 1e-5, 1e-6)
        same(walds[j], error[pair] @ np.linalg.solve(covariance[pair][:, pair], error[pair]), 1e-5)


def test_penalties_allow_for_clusters():
    data = panel(60, 600)
    with quietly():
        model = bm.adaptive_lasso("y ~ . - g - t - w", data)
        by_row, by_cluster = model.fit(), model.fit(cluster="g")
    assert {"x0", "x1", "x3"} <= set(by_cluster.selected)
    assert len(by_cluster.selected) <= 8 < 12 <= len(by_row.selected)


def test_the_units_of_weights_and_equal_weights_change_nothing():
    data, formula = panel(30), "y ~ . - g - t - w"
    for one, other in ((None, np.full(120, 7.0)), ("w", 1e6 * data["w"])):
        with quietly():
            fits = [bm.adaptive_lasso(formula, data, weights=w).fit() for w in (one, other)]
            same(*(res.bootstrap(reps=20, rng=1).draws for res in fits), 1e-6, 1e-8)


def test_with_no_penalty_it_is_weighted_ols_with_effects_and_clusters():
    formula, data = "y ~ x0 + x1 + x2 | g + t", panel(4)
    res = bm.adaptive_lasso(formula, data, weights="w").fit(
        penalty=0, initial_penalty=0, cluster="g"
    )
    ols = bm.ols(formula, data, weights="w").fit(cluster="g")
    for member in ("params", "bse", "fittedvalues"):
        same(getattr(res, member), getattr(ols, member))
    assert "Absorbed" in str(res.summary())
    with pytest.raises(bm.InputError, match="Absorbed effects are not estimated"):
        res.predict(data)


def test_options_with_no_theory_are_refused_by_name():
    model = bm.adaptive_lasso("y ~ x0 + x1 + x2 | t", panel(4))
    for options, message in (
        ({"cluster": ["g", "t"]}, "two-way clusters: a draw keeps one way"),
        ({"cov_type": "HAC"}, "HAC.*serial correlation"),
        ({"cov_type": "HC3"}, "leverage"),
    ):
        with pytest.raises(bm.InputError, match=message):
            model.fit(**options)
    with pytest.raises(bm.InputError, match="cluster="):
        model.fit(cluster="g").bootstrap(bm.Wild(cluster="rows"))


def test_one_treated_cluster_is_named():
    data = panel(4).eval("d = 1.0 * (g == 2)")
    res = bm.adaptive_lasso("y ~ x0 + x1 + x2 + x3 + d", data).fit(unpenalized="d", cluster="g")
    with pytest.warns(bm.BootstrapWarning, match="'d' is unreliable"):
        res.bootstrap(reps=99, rng=1)


@pytest.mark.parametrize("shared", [0, 30])
def test_both_stages_satisfy_the_optimality_conditions(shared):
    data = sparse(p=300)
    data.iloc[:, :-1] += shared * np.random.default_rng(1).normal(size=(60, 1))
    with quietly():
        res = bm.adaptive_lasso("y ~ .", data).fit(initial_penalty=2, penalty=0.5)
    x, y, first = res.model.exog, res.model.endog, res.first_stage.params.to_numpy()
    with np.errstate(divide="ignore"):
        both = (first, 2 * x.std(axis=0)), (res.params.to_numpy(), 0.5 / np.abs(first))
    for params, bounds in both:
        pull, active = (2 * x.T @ (y - x @ params))[1:], params[1:] != 0
        same(pull[active], (np.sign(params[1:]) * bounds[1:].clip(max=1e99))[active], 1e-6)
        assert (np.abs(pull) <= bounds[1:] * (1 + 1e-6)).all()


@pytest.mark.parametrize("shared", [0, 30, 3000])
def test_pivoting_equals_coordinate_descent(shared, monkeypatch):
    data = sparse(100, 20)
    data.iloc[:, :-1] += shared * np.random.default_rng(1).normal(size=(100, 1))
    draws = []
    for few in (20, 0):
        monkeypatch.setattr(stages, "_FEW_TERMS", few)
        with quietly():
            res = bm.adaptive_lasso("y ~ .", data).fit(penalty=0.5)
            draws.append(res.bootstrap(reps=50, rng=1).draws)
    same(*draws, 1e-5, 1e-8 + 1e-12 * shared**2)  # rounding grows with the condition number


def test_with_no_penalty_it_is_ols():
    res = bm.adaptive_lasso("y ~ .", sparse()).fit(penalty=0, cov_type="HC1")
    ols = sm.OLS(res.model.endog, res.model.exog).fit(cov_type="HC1")
    same(res.params, ols.params)
    same(res.bse, ols.bse)
    assert res.bootstrap(reps=99, rng=1).scheme.name == "wild"


def test_selection_ignores_units_and_origins():
    data = sparse(p=90)
    moved = data * np.geomspace(1e-8, 1e8, 91)
    moved["x80"] += 1e9
    first, second = (bm.adaptive_lasso("y ~ .", d).fit() for d in (data, moved))
    assert first.selected == second.selected
    same(first.tvalues[1:], second.tvalues[1:], 1e-6)


def test_five_thousand_columns():
    boot = bm.adaptive_lasso("y ~ .", sparse(150, 5000, weak=2)).fit().bootstrap(reps=99, rng=1)
    selected = set(boot.conf_int().dropna().index)
    assert {"x0", "x1", "x2", "x3"} <= selected
    assert len(selected) < 15
    assert len(str(boot.summary()).splitlines()) < 45
    assert "more terms that are not selected" in str(boot.summary())
    assert boot.to_frame().shape[0] == 5001


def test_a_term_not_selected_has_no_inference():
    res = bm.adaptive_lasso("y ~ .", sparse()).fit()
    boot, absent = res.bootstrap(reps=99, rng=1), res.params.index.drop(res.selected)[0]
    assert boot.params[absent] == 0
    for kind in ("auto", "percentile", "bca"):
        with quietly():
            assert boot.conf_int(kind=kind).loc[absent].isna().all()
    assert np.isnan([boot.pvalues[absent], res.bse[absent]]).all()
    assert "not selected" in str(boot.summary())
    assert "small without being zero" in boot.reason
    assert "double_selection" in str(boot.summary())
    for test in (boot.t_test, boot.wald_test):
        with pytest.raises(bm.InputError, match=f"'{absent}' is not selected"):
            test(f"x0 = 0, {absent} = 0")


def test_first_stage_lasso_refuses_a_bootstrap():
    first = bm.adaptive_lasso("y ~ .", sparse(p=90)).fit().first_stage
    with pytest.raises(bm.InconsistentBootstrapError, match="plain lasso"):
        first.bootstrap()


def test_a_factor_is_exempted_by_name():
    data = sparse().assign(g=list("abc") * 20)
    for formula in ("y ~ x0 + x1 + g", "y ~ x0 + x1 + C(g)"):
        assert len(bm.adaptive_lasso(formula, data).fit(unpenalized=["g"]).selected) == 5


@pytest.mark.parametrize("p", [10, 90])
def test_copies_and_constants_are_dropped_by_name(p):
    data = sparse(p=p)
    with pytest.warns(bm.BootstrapWarning, match="'copy' and 'flat'"):
        res = bm.adaptive_lasso("y ~ .", data.assign(copy=1 - 2 * data["x0"], flat=3)).fit()
    same(res.params, bm.adaptive_lasso("y ~ .", data).fit().params)


def test_noise_alone_selects_nothing_and_says_so():
    with pytest.warns(bm.BootstrapWarning, match="No penalised term"):
        res = bm.adaptive_lasso("y ~ 0 + x8 + x9", sparse()).fit(penalty=1e9)
    assert res.selected == []
    assert "not selected" in str(res.summary())
    with pytest.raises(bm.InputError, match="nothing to bootstrap"):
        res.bootstrap()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ .", {"penalty": -1}, "zero or more"),
        ("y ~ .", {"initial_penalty": 0}, "needs more rows"),
        ("y ~ .", {"unpenalized": "xx1"}, "Did you mean 'x1'"),
        ("y ~ .", {"cov_type": "HC9"}, "cov_type cannot be"),
        ("y ~ .", {"penalty": 0, "initial_penalty": 1e-6}, "perfect"),
        ("y ~ x0", {"unpenalized": "x0"}, "nothing to select"),
        ("I(x0 + x1) ~ x0 + x1 + x2", {}, "perfect"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.adaptive_lasso(formula, sparse(p=90)).fit(**options)


def test_a_barely_selected_term_is_no_surer_than_by_least_squares():
    model = bm.adaptive_lasso("y ~ .", sparse(200, weak=0.3))
    size = model.fit(penalty=0).tvalues["x2"]
    penalties = np.linspace(0.5, 4, 60) * size**2 * model.fit(penalty=0).resid.var()
    res = [fit for fit in (model.fit(penalty=p) for p in penalties) if "x2" in fit.selected][-1]
    boot = res.bootstrap(rng=1)
    assert boot.selection_frequency["x2"] < 0.1
    assert np.ptp(boot.conf_int().loc["x2"]) > 2 * 1.959 * boot.bse["x2"]
    assert "may be noise" not in " ".join(str(boot.summary()).split())


def test_only_terms_no_stronger_than_chance_may_be_noise():
    boot = bm.adaptive_lasso("y ~ .", sparse(200, 40)).fit(penalty=3).bootstrap(reps=99, rng=1)
    (warning,) = (line for line in boot._table(0.05, "auto", None)[1] if "may be noise" in line)
    false = boot.params[boot.params != 0].index[5:]
    assert listed(false) in warning


def test_a_term_that_rests_on_few_rows_gets_student_critical_values():
    data = sparse(100)
    data.loc[:2, ["x0", "y"]] += np.outer([30, 50, 90], [data["x0"].std(), 3 * 1.1])
    with quietly():
        res = bm.adaptive_lasso("y ~ .", data).fit()
        boot = res.bootstrap(reps=199, rng=1)
    x = res.model.exog[:, res.params != 0]
    residual_maker = np.eye(100) - x @ np.linalg.pinv(x)
    weights = np.linalg.pinv(x)[1] ** 2 / np.diag(residual_maker)
    values = np.linalg.eigvalsh(residual_maker * weights @ residual_maker)
    critical = stats.t.ppf(0.975, values.sum() ** 2 / (values**2).sum())
    assert critical > 3
    upper = boot.conf_int().loc["x0", 1]
    same(upper, boot.params["x0"] + critical * boot.bse["x0"], 1e-6)
    same(boot.t_test("2 * x0 = 0").critical_value(), critical, 1e-6)
    same(boot.wald_test("x0 = 0").critical_value(), critical**2, 1e-6)
    same(boot.transform(lambda b: 3 * b["x0"]).conf_int().iloc[0, 1], 3 * upper, 1e-6)


def test_heavy_tailed_errors_lower_the_degrees_of_freedom():
    data = sparse(100)
    data["y"] += np.resize([4, 0, 0, 0, 0, 0, 0, 0, 0, -4], 100) * (np.arange(100) < 30)
    with quietly():
        res = bm.adaptive_lasso("y ~ .", data).fit()
        boot = res.bootstrap(reps=199, rng=1)
    x = sm.add_constant(data[res.selected[1:]]).to_numpy()
    residual_maker = np.eye(100) - x @ np.linalg.pinv(x)
    weights = np.linalg.pinv(x)[1] ** 2 / np.diag(residual_maker)
    values = np.linalg.eigvalsh(residual_maker * weights @ residual_maker)
    kurtosis = stats.kurtosis(res.resid, fisher=False)
    df = values.sum() ** 2 / (values**2).sum() * 2 / (kurtosis - 1)
    assert kurtosis > 4
    same(boot.t_test("x0 = 0").critical_value(), stats.t.ppf(0.975, df), 1e-6)


def test_merged_levels_of_a_factor_warn():
    with pytest.warns(bm.BootstrapWarning, match="Some levels of 'g'"):
        bm.adaptive_lasso("y ~ .", sparse().assign(g=list("abcd") * 15)).fit()
