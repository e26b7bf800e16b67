from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from support import (
    counts_of,
    derivative,
    frame,
    from_batches,
    quietly,
    resampled_rows,
    same,
    sandwich,
    unit_codes,
)

import bootmetrics as bm
from bootmetrics.data.datasets import load_dataset
from bootmetrics.engine.batch import Seed
from bootmetrics.engine.plan import Plan
from bootmetrics.resampling.newton import simulated

DATA = frame(200, 25).assign(
    b=lambda d: 1 * (d["y"] + d["z"] > 1.5),
    c=lambda d: np.floor(np.exp(d["y"] / 3)),
    t=lambda d: d["y"].clip(1, 3),
)
THEIRS = {"logit": (sm.Logit, "b"), "probit": (sm.Probit, "b"), "poisson": (sm.Poisson, "c")}
R_TOBIT = pd.read_csv(Path(__file__).parent.parent / "reference" / "tobit.csv")


def refit(name, y, x, cov_type="nonrobust", groups=None):
    keywords = {"groups": groups} if cov_type == "cluster" else None
    return THEIRS[name][0](y, x).fit(disp=0, tol=1e-12, cov_type=cov_type, cov_kwds=keywords)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster"])
@pytest.mark.parametrize("name", THEIRS)
def test_fit_and_pairs_draws_equal_statsmodels(name, cov_type):
    options = {"cluster": "g"} if cov_type == "cluster" else {"cov_type": cov_type}
    res = getattr(bm, name)(f"{THEIRS[name][1]} ~ x + z", DATA).fit(**options)
    y, x, codes = res.model.endog, res.model.exog, unit_codes(res)
    theirs = refit(name, y, x, cov_type, codes)
    for ours, expected in ((res.params, theirs.params), (res.cov_params(), theirs.cov_params())):
        same(ours, expected, 1e-7)
    same(
        [res.llf, res.aic, res.bic, res.prsquared],
        [theirs.llf, theirs.aic, theirs.bic, theirs.prsquared],
        1e-6,
    )
    same(res.predict(DATA), theirs.predict())
    same(res.fittedvalues, theirs.fittedvalues)
    boot = res.bootstrap(reps=5, rng=1)
    for j, counts in enumerate(counts_of(boot, codes.max() + 1)):
        rows, groups = resampled_rows(codes, counts)
        fit = refit(name, y[rows], x[rows], "cluster" if cov_type == "cluster" else "HC0", groups)
        same(boot.draws.iloc[j], fit.params, atol=1e-7)
        same(boot.t_draws.iloc[j], (fit.params - res.params) / fit.bse, 2e-4)


def test_exposure_equals_statsmodels():
    res = bm.poisson("c ~ x", DATA, exposure="w").fit()
    theirs = smf.poisson("c ~ x", DATA, exposure=DATA["w"]).fit(disp=0)
    same([*res.params, res.llf], [*theirs.params, theirs.llf])
    same(res.predict(DATA, exposure=DATA["w"]), theirs.predict())


@pytest.mark.parametrize("rows", [rows for _, rows in R_TOBIT.groupby(["left", "right"])])
def test_tobit_equals_aer(rows):
    engel, left, right = load_dataset("engel"), *rows[["left", "right"]].iloc[0]
    engel["y"] = engel["foodexp"].clip(left, right)
    model = bm.tobit("y ~ income", engel, left=left, right=right)
    same(model.fit().params, rows["estimate"], 1e-7)
    same(model.fit().bse, rows["se"], 1e-6)
    same(model.fit(cov_type="HC0").bse, rows["robust"], 1e-6)
    same(model.fit().llf, rows["llf"].iloc[0])


def selected(n=300):
    x, z, u, v = np.random.default_rng(0).normal(size=(4, n))
    s = 0.3 + 0.5 * x + z + 0.5 * u + 0.8 * v > 0
    return pd.DataFrame(
        {"y": np.where(s, 1 + x + 2 * u, np.nan), "s": s, "x": x, "z": z, "g": np.arange(n) // 6}
    )


def heckman_rows(p, d):
    c, r = p[2] + p[3] * d["x"] + p[4] * d["z"], (d["y"] - p[0] - p[1] * d["x"]) / p[5]
    seen = (
        stats.norm.logpdf(r)
        - np.log(p[5])
        + stats.norm.logcdf((c + p[6] * r) / np.sqrt(1 - p[6] ** 2))
    )
    return np.where(d["s"], seen, stats.norm.logcdf(-c))


def tobit_rows(p, d):
    mean, y = p[0] + p[1] * d["x"], d["t"]
    inside = stats.norm.logpdf(y, mean, p[2])
    return np.select(
        [y <= 1, y >= 3],
        [stats.norm.logcdf(1, mean, p[2]), stats.norm.logsf(3, mean, p[2])],
        inside,
    )


def numerically(rows, data, point):
    """Scores, and the Hessian of their sum."""
    data = {name: column.to_numpy() for name, column in data.items()}

    def scores(p):
        return derivative(lambda b: rows(b, data), p)

    return scores(point), derivative(lambda p: scores(p).sum(axis=0), point, 1e-4)


@pytest.mark.parametrize(
    ("build", "rows", "data"),
    [
        (lambda d: bm.heckman("y ~ x", d, selection="s ~ x + z"), heckman_rows, selected()),
        (lambda d: bm.tobit("t ~ x", d, left=1, right=3), tobit_rows, DATA),
        (lambda d: bm.MLE(tobit_rows, d, [0, 0, 3]), tobit_rows, DATA[["t", "x"]]),
    ],
)
def test_fits_and_draws_are_maxima_of_a_plain_likelihood(build, rows, data):
    res = build(data).fit()
    scores, hessian = numerically(rows, data, res.params.to_numpy())
    same(res.llf, rows(res.params.to_numpy(), data).sum())
    same(scores.sum(axis=0), 0, atol=1e-5)
    same(res.cov_params(), -np.linalg.inv(hessian), 1e-4, 1e-7)
    boot = res.bootstrap(reps=3, rng=1)
    for j, counts in enumerate(counts_of(boot, len(data))):
        drawn, point = (
            data.iloc[np.repeat(np.arange(len(data)), counts)],
            boot.draws.iloc[j].to_numpy(),
        )
        scores, hessian = numerically(rows, drawn, point)
        same(scores.sum(axis=0), 0, atol=1e-4)
        se = np.sqrt(np.diag(sandwich(np.linalg.inv(hessian), scores)))
        same(boot.t_draws.iloc[j], (point - res.params) / se, 5e-4)


@pytest.mark.parametrize("cluster", [None, "g"])
def test_two_step_equals_probit_then_ols_with_a_stacked_sandwich(cluster):
    data = selected()
    res = bm.heckman("y ~ x", data, selection="s ~ x + z").fit("two-step", cluster=cluster)

    def slow(d, groups):
        z, s, y = (
            np.c_[np.ones(len(d)), d[["x", "z"]]],
            d["s"].to_numpy(),
            d["y"].fillna(0).to_numpy(),
        )
        probit = sm.Probit(s, z)

        def terms(gamma):
            return (
                np.c_[z[:, :2], stats.norm.pdf(z @ gamma) / stats.norm.cdf(z @ gamma)] * s[:, None]
            )

        def moments(p):
            w = terms(p[2:5])
            return np.c_[w * (y - w @ p[[0, 1, 5]])[:, None], probit.score_obs(p[2:5])]

        gamma = probit.fit(disp=0, tol=1e-12).params
        point = np.insert(np.linalg.lstsq(terms(gamma), y)[0], 2, gamma)
        bread = np.linalg.inv(derivative(lambda p: moments(p).sum(axis=0), point))
        return point, np.sqrt(np.diag(sandwich(bread, moments(point), groups if cluster else None)))

    same([res.params, res.bse], slow(data, data["g"].to_numpy()), 1e-6)
    boot, codes = res.bootstrap(reps=2, rng=1), unit_codes(res)
    for j, counts in enumerate(counts_of(boot, codes.max() + 1)):
        rows, groups = resampled_rows(codes, counts)
        point, se = slow(data.iloc[rows], groups)
        same(boot.t_draws.iloc[j], (point - res.params) / se, 5e-4)


def test_heckman_needs_each_equation_only_where_it_applies():
    data = selected().assign(w=lambda d: d["x"].where(d["s"]))
    full, partial = (bm.heckman(f"y ~ {x}", data, selection="s ~ x + z").fit() for x in "xw")
    same(full.params, partial.params)
    assert full.bootstrap("parametric", reps=19, rng=1).draws.notna().all().all()
    with pytest.raises(bm.InputError, match="in every row"):
        partial.bootstrap("parametric")
    data.loc[data["s"].idxmax(), "y"] = np.nan
    assert "1 row dropped" in str(bm.heckman("y ~ x", data, selection="s ~ x + z").fit())
    with quietly():
        assert "normality alone" in " ".join(
            str(bm.heckman("y ~ x + z", data, selection="s ~ x + z").fit()).split()
        )


def test_parametric_and_score_wild_draws():
    res = bm.logit("b ~ x + z", DATA).fit()
    boot, x = res.bootstrap("parametric", reps=4, rng=1), res.model.exog
    for j, y in enumerate(from_batches(boot, boot._draws.resampler.responses)):
        fit = refit("logit", y, x)
        same(boot.t_draws.iloc[j], (fit.params - res.params) / fit.bse, 2e-4)
    p = res.predict().to_numpy()
    working = x @ res.params + (DATA["b"] - p) / (p * (1 - p))
    linear = (
        bm.OLS(working, x, weights=p * (1 - p)).fit(cluster=DATA["g"]).bootstrap(reps=99, rng=1)
    )
    ours = res.model.fit(cluster="g").bootstrap("wild", reps=99, rng=1)
    same(ours.t_draws, linear.t_draws, 1e-6)
    same(ours.conf_int(), linear.conf_int(), 1e-6)


def test_score_wild_with_several_indices_multiplies_the_clusters_scores():
    res = bm.tobit("t ~ x", DATA, left=1, right=3).fit(cluster="g")
    boot = res.bootstrap(bm.Wild(residuals="raw", impose_null=False), reps=5, rng=1)
    scores, hessian = numerically(tobit_rows, DATA, res.params.to_numpy())
    weights = from_batches(boot, lambda b: boot.scheme._multipliers(b, False)(25).T)[
        :, unit_codes(res)
    ]
    same(boot.draws - res.params, -weights @ scores @ np.linalg.inv(hessian), 1e-4)


@pytest.mark.parametrize("name", THEIRS)
def test_marginal_effects_equal_statsmodels(name):
    data, formula = DATA.assign(d=1.0 * (DATA["w"] > 1)), f"{THEIRS[name][1]} ~ x + d"
    effects = getattr(bm, name)(formula, data).fit().bootstrap(reps=19, rng=1).marginal_effects()
    fit = getattr(smf, name)(formula, data).fit(disp=0)
    same(effects.params, fit.get_margeff(dummy=True).margeff, 1e-6)
    same(effects._asymptotic.se, fit.get_margeff(dummy=True).margeff_se, 1e-5)


def test_marginal_effects_go_through_every_term_and_are_averaged_in_each_draw():
    formula = "t ~ np.log(x) * z + I(z**2) + kind"
    boot = bm.tobit(formula, DATA, left=1, right=3).fit().bootstrap(reps=2, rng=1)
    effects = boot.marginal_effects()

    def slow(data):
        res = bm.tobit(formula, data, left=1, right=3).fit(cov_type="HC0")

        def by_row(params):
            def mean(**changes):
                index = res.model._sample.new_exog(data.assign(**changes))[0] @ params[:-1]
                law = stats.norm(index, params[-1])
                inside = stats.truncnorm(
                    (1 - index) / params[-1], (3 - index) / params[-1], index, params[-1]
                )
                return law.cdf(1) + 3 * law.sf(3) + (law.cdf(3) - law.cdf(1)) * inside.mean()

            slope = (mean(z=data["z"] + 1e-4) - mean(z=data["z"] - 1e-4)) / 2e-4
            return np.c_[slope, mean(kind="c") - mean(kind="a")]

        rows, slopes = (
            by_row(res.params.to_numpy()),
            derivative(lambda p: by_row(p).mean(axis=0), res.params.to_numpy(), 1e-3),
        )
        return rows.mean(axis=0), np.sqrt(
            np.diag(slopes @ res.cov_params() @ slopes.T) + rows.var(axis=0) / 200
        )

    names = ["z", "kind[c vs a]"]
    point, se = slow(DATA.iloc[np.repeat(np.arange(200), counts_of(boot, 200)[0])])
    same(effects.t_draws[names].iloc[0], (point - effects.params[names]) / se, 1e-3)


@pytest.mark.parametrize("method", ["parametric", "multiplier"])
def test_likelihood_ratio_equals_statsmodels_refits(method):
    res = bm.logit("b ~ x + z", DATA).fit()
    boot, y, x = res.bootstrap(reps=4, rng=1), res.model.endog, res.model.exog
    test = boot.lr_test("z = 1", method)

    def ratio(y, value, rows=slice(None)):
        null = sm.Logit(y[rows], x[rows, :2], offset=value * x[rows, 2]).fit(disp=0)
        return 2 * (refit("logit", y[rows], x[rows]).llf - null.llf)

    same([test.statistic, test.asymptotic_pvalue], [ratio(y, 1), stats.chi2.sf(ratio(y, 1), 1)])
    if method == "parametric":
        point = res._fit.restricted(np.eye(3)[[2]], np.ones(1))[0]
        slow = [
            ratio(drawn, 1) for drawn in from_batches(boot, lambda b: simulated(res._fit, point, b))
        ]
    else:
        slow = [
            ratio(y, res.params["z"], np.repeat(np.arange(200), c)) for c in counts_of(boot, 200)
        ]
    same(test._draws[0], slow, atol=1e-7)


@pytest.mark.parametrize("name", ["probit", "tobit", "ols"])
def test_information_matrix_test_equals_an_auxiliary_regression(name):
    def probit_rows(p, d):
        return stats.norm.logcdf((2 * d["t"] - 1) * (p[0] + p[1] * d["x"]))

    def normal_rows(p, d):
        return stats.norm.logpdf(d["t"], p[0] + p[1] * d["x"], p[2])

    rows = {"probit": probit_rows, "tobit": tobit_rows, "ols": normal_rows}[name]
    options = {"left": 1, "right": 3} if name == "tobit" else {}
    data = {"x": DATA["x"].to_numpy(), "t": DATA["b" if name == "probit" else "t"].to_numpy()}

    def slow(d):
        res = getattr(bm, name)("t ~ x", d, **options).fit()
        point = np.append(res.params, [res.resid.std(ddof=0)] * (name == "ols"))
        scores = derivative(lambda p: rows(p, d), point)
        hessians = derivative(lambda c: derivative(lambda p: rows(p, d), c, 1e-4), point, 1e-4)
        columns = np.c_[scores, (hessians + scores[:, :, None] * scores[:, None]).reshape(200, -1)]
        solution, _, rank, _ = np.linalg.lstsq(columns, np.ones(200), 1e-5)
        return res, (columns @ solution).sum(), rank - len(point)

    res, statistic, df = slow(data)
    test = res.information_matrix_test(reps=2, rng=1)
    same([test.statistic, test.asymptotic_pvalue], [statistic, stats.chi2.sf(statistic, df)], 2e-3)
    if name != "ols":
        (batch,) = Plan(Seed.from_rng(1), 2, 2).batches()
        drawn = simulated(res._fit, res._fit.point, batch)
        same(test._draws[0], [slow(data | {"t": y})[1] for y in drawn], 2e-3)


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda d: bm.logit("b ~ x + z + sure", d), "sure"),
        (lambda d: bm.probit("b ~ x + z + sure", d), "sure"),
        (lambda d: bm.logit("I(z > 0.2) ~ x + z", d), "z"),
        (lambda d: bm.probit("I(z > 0.2) ~ x + z", d), "z"),
        (lambda d: bm.poisson("b ~ x + sure", d), "sure"),
        (lambda d: bm.tobit("I(b * x) ~ z + sure", d), "sure"),
    ],
)
def test_separation_in_the_sample_names_the_term(build, name):
    with pytest.raises(bm.InputError, match=f"(by|that) '{name}'(:| picks)"):
        build(DATA.assign(sure=1.0 * ((DATA["b"] == 0) & (DATA["w"] > 1.7)))).fit()


@pytest.mark.parametrize("build", [bm.logit, bm.probit])
def test_separated_draws_fail_for_that_term_alone(build):
    members = [*DATA.index[DATA["b"] == 1][:8], *DATA.index[DATA["b"] == 0][:2]]
    with pytest.warns(bm.BootstrapWarning, match="failed for 'rare'.*separated"):
        boot = (
            build("b ~ z + rare", DATA.assign(rare=1.0 * DATA.index.isin(members)))
            .fit()
            .bootstrap(reps=99, rng=1)
        )
    counts = counts_of(boot, 200)[:, members]
    separated = (counts[:, :8].sum(axis=1) == 0) | (counts[:, 8:].sum(axis=1) == 0)
    assert (boot.draws["rare"].isna() == separated).all()
    assert boot.draws["z"].notna().all()


def test_a_well_predicted_outlier_is_no_separation():
    data = DATA.assign(z=[1e7, *DATA["z"][1:]], b=[1, *DATA["b"][1:]])
    same(*(bm.logit("b ~ z", d).fit().params for d in (data, data[1:])), 1e-4)


@pytest.mark.parametrize("method", ["pairs", "wild"])
def test_a_tobit_with_one_treated_cluster_warns(method):
    res = bm.tobit("t ~ x + I(g == 24)", DATA, left=1, right=3).fit(cluster="g")
    with pytest.warns(bm.BootstrapWarning) as caught:
        res.bootstrap(method, reps=19, rng=1)
    assert any("on 'I(g == 24)[T.True]' is unreliable" in str(w.message) for w in caught)


def test_a_tobit_limit_missed_by_rounding():
    exact, single = (DATA.assign(t=(DATA["t"] + 6.3).astype(kind)) for kind in ("f8", "f4"))
    same(*(bm.tobit("t ~ x", d, left=7.3).fit().params for d in (exact, single)), 1e-5)
    with pytest.warns(bm.BootstrapWarning, match="rows are at 7.3: is that the limit"):
        bm.tobit("t ~ x", exact, left=7.29)


def test_the_effect_of_a_skewed_variable_with_zeros():
    data = DATA.assign(k=np.exp(5 * DATA["z"]).round())
    res = bm.logit("b ~ np.log1p(k)", data).fit()
    exact = (res.predict() * (1 - res.predict()) * res.params.iloc[1] / (1 + data["k"])).mean()
    same(res.bootstrap(reps=9).marginal_effects().params, exact, 1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.logit("kind ~ x", DATA), "exactly two values"),
        (
            lambda: (
                bm.logit("b ~ x + np.floor(z)", DATA).fit().bootstrap(reps=9).marginal_effects()
            ),
            "a step",
        ),
        (
            lambda: (
                bm.logit("b ~ I(z - z.mean())", DATA).fit().bootstrap(reps=9).marginal_effects()
            ),
            "other rows",
        ),
        (
            lambda: (
                bm.heckman("y ~ x", selected(), selection="s ~ x + z")
                .fit()
                .bootstrap(reps=9)
                .lr_test("rho = 1")
            ),
            "cannot be fitted",
        ),
        (lambda: bm.poisson("y ~ x", DATA), "is negative in"),
        (lambda: bm.tobit("y ~ x", DATA), "lies outside left=0"),
        (lambda: bm.heckman("y ~ x", DATA), "selection equation"),
        (lambda: bm.poisson("I(9 * c) ~ x", DATA).fit().bootstrap("parametric"), "not Poisson"),
        (
            lambda: bm.logit("b ~ x", DATA).fit().bootstrap(bm.Multiplier(weights="normal")),
            "never negative",
        ),
        (
            lambda: bm.logit("b ~ x", DATA).fit(cluster="g").information_matrix_test(),
            "independent rows",
        ),
        (lambda: bm.logit("b ~ kind", DATA).fit().information_matrix_test(), "0 indicators"),
        (
            lambda: bm.logit("b ~ I(x > 1)", DATA).fit().bootstrap(reps=9).marginal_effects(),
            "a step",
        ),
        (
            lambda: bm.tobit("t ~ x", DATA, left=1).fit().bootstrap(reps=9).lr_test("sigma = -1"),
            "cannot be fitted",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()
