"""IV with weights, effects, each covariance and LIML, against refits with every dummy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels import IVLIML
from scipy import linalg
from support import counts_of, from_batches, multipliers_of, quietly, resampled_rows, same

import bootmetrics as bm
from bootmetrics.cli import main
from bootmetrics.estimators.iv import results
from bootmetrics.estimators.iv.shocks import RowShocks, UnitShocks
from bootmetrics.fits import fixed_effects

FORMULA, N = "y ~ x + [w ~ a + b]", 240
CORRECTED = {"cov_kwds": {"use_correction": True}}
TESTS = Path(__file__).parents[1]


def panel():
    """Firms lie within the clusters g. Years and the clusters h cut across them."""
    rng, rows = np.random.default_rng(0), np.arange(N)
    d = pd.DataFrame(rng.normal(size=(N, 6)), columns=[*"xabcuv"])
    d = d.assign(g=rows // 16, firm=rows // 8, year=rng.integers(5, size=N), h=rows % 17)
    d = d.assign(weight=rng.uniform(0.5, 2, N), w=d.a + d.b + d.u + d.v + np.sin(d.firm))
    return d.eval("y = x + w + u * (1 + 0.5 * abs(a)) + 0.3 * year").eval("r = 2 * c + u")


DATA = panel()


def arrays(d, absorb=(), weighted=False):
    """y, X and Z, with the endogenous term last in X and the instruments last in Z."""
    dummies = [pd.get_dummies(d[name]).to_numpy(float) for name in absorb]
    roots = np.sqrt(d[["weight"]].to_numpy()) if weighted else np.ones((len(d), 1))
    effects = linalg.orth(np.column_stack([np.ones(len(d)), *dummies]) * roots)
    y, x, z = (d[list(names)].to_numpy() * roots for names in ("y", "xw", "xab"))
    return y[:, 0], np.c_[effects, x], np.c_[effects, z]


def left(z, y):
    return y - z @ np.linalg.lstsq(z, y)[0]


def refit(y, x, z, liml, ways=()):
    """The last two coefficients, their covariance, and each row's part in their errors."""
    both, kappa = np.c_[y, x[:, -1]], 1
    if liml:
        kappa = linalg.eigvalsh(both.T @ left(x[:, :-1], both), both.T @ left(z, both))[0]
    weights = x - kappa * left(z, x)
    bread = np.linalg.inv(weights.T @ x)
    params = bread @ weights.T @ y
    scores = ((x - left(z, x)) * (y - x @ params)[:, None]) @ bread[:, -2:]

    def meat(groups):
        sums = np.array(
            [np.bincount(np.unique(groups, return_inverse=True)[1], s) for s in scores.T]
        )
        return sums @ sums.T

    covariance = sum(map(meat, ways)) if ways else scores.T @ scores
    if len(ways) == 2:
        covariance -= meat(ways[0] * 1000 + ways[1])
    return params[-2:], covariance, scores


def fitted(absorb=(), weighted=False, liml=False, cluster=(), **options):
    model = bm.iv(
        FORMULA, DATA, absorb=list(absorb) or None, weights="weight" if weighted else None
    )
    with quietly():
        return model.fit("liml" if liml else "2sls", cluster=list(cluster) or None, **options)


@pytest.mark.parametrize(
    ("case", "model", "options"),
    [
        ("weighted", {"weights": "weight"}, {}),
        ("two-way", {}, {"cluster": ["g", "t"], **CORRECTED}),
        ("HAC", {"weights": "weight"}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}),
        ("CV3", {}, {"cluster": "g", "cov_type": "CV3"}),
        ("clustered", {}, {"cluster": "g", **CORRECTED}),
        ("absorbed", {"weights": "weight", "absorb": ["g", "t"]}, {"cluster": "g", **CORRECTED}),
        (
            "absorbed CV3",
            {"weights": "weight", "absorb": ["g", "t"]},
            {"cluster": "g", "cov_type": "CV3"},
        ),
    ],
)
def test_fits_equal_r(case, model, options):
    d = pd.read_csv(TESTS / "release/data.csv")
    d = d.assign(t=np.arange(len(d)) % 11, weight=1 + np.arange(len(d)) % 3)
    theirs = pd.read_csv(TESTS / "reference/iv.csv", index_col=["case", "term"]).loc[case]
    with quietly():
        res = bm.iv("y ~ x + [z ~ instrument + w]", d, **model).fit(**options)
    same(np.c_[res.params[theirs.index], res.bse[theirs.index]], theirs)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"cov_type": "nonrobust"}, {"cov_type": "unadjusted"}),
        ({"cluster": "g"}, {"cov_type": "clustered", "clusters": DATA["g"]}),
        ({"cluster": ["g", "h"]}, {"cov_type": "clustered", "clusters": DATA[["g", "h"]]}),
        ({"cov_type": "HAC", "cov_kwds": {"maxlags": 4}}, {"cov_type": "kernel", "bandwidth": 4}),
    ],
)
def test_liml_equals_linearmodels(ours, theirs):
    with quietly():
        res = bm.iv("y ~ x + [w + r ~ a + b + c]", DATA, weights="weight").fit("liml", **ours)
    parts = DATA[["x"]].assign(one=1)[["one", "x"]], DATA[["w", "r"]], DATA[[*"abc"]]
    fit = IVLIML(DATA["y"], *parts, weights=DATA["weight"]).fit(**theirs)
    same([res.kappa, *res.params], [fit.kappa, *fit.params])
    same(res.cov_params(), fit.cov)
    same(res.resid, fit.resids)
    assert np.isnan(res.effective_f)
    assert str(res.summary()).startswith("LIML: y")


def test_liml_is_2sls_with_no_spare_instrument_and_allows_an_identity():
    model = bm.iv("y ~ x + [w ~ a]", DATA)
    same(model.fit("liml").params, model.fit().params)
    d = DATA.eval("rest = 3 * c - w")  # as experience is age less schooling
    res = bm.iv("y ~ x + [w + rest ~ a + b + c]", d).fit("liml")
    same(res.kappa, bm.iv("y ~ x + c + [w ~ a + b]", d).fit("liml").kappa)


@pytest.mark.parametrize(
    ("absorb", "weighted", "liml", "cluster", "finer", "route"),
    [
        ((), True, True, (), None, None),
        (("year",), False, True, (), None, RowShocks),
        (("firm",), True, False, ("g",), None, None),
        (("firm", "year"), True, True, ("g",), None, None),
        (("firm", "year"), True, True, ("g",), None, UnitShocks),
        (("h", "year"), False, False, ("g",), None, UnitShocks),
        (("h", "year"), True, False, ("g",), None, RowShocks),
        ((), False, False, ("g", "h"), None, RowShocks),
        (("year",), True, True, ("g", "h"), None, UnitShocks),
        (("g",), False, False, ("g",), "firm", UnitShocks),
        (("firm",), False, True, ("g",), "rows", None),
    ],
)
def test_wild_draws_equal_refits(absorb, weighted, liml, cluster, finer, route, monkeypatch):
    if route is not None:
        monkeypatch.setattr(results, "cheapest_shocks", route)
    res, (y, x, z) = fitted(absorb, weighted, liml, cluster), arrays(DATA, absorb, weighted)
    ways = [DATA[name].to_numpy() for name in cluster]
    params, covariance, _ = refit(y, x, z, liml, ways)
    same(res.params[-2:], params)
    same(res.cov_params().iloc[-2:, -2:], covariance)
    boot = res.bootstrap(bm.Wild(cluster=finer), reps=3, rng=1)
    units = boot.scheme.cluster or res._clusters
    codes = np.arange(N) if units is None else units.codes
    errors = left(x[:, :-1], y - 0.9 * x[:, -1])
    explained = z @ np.linalg.lstsq(np.c_[z, errors], x[:, -1])[0][:-1]
    with quietly():
        draws = boot.t_test("w = 0.9", "greater")._draws[0], boot.wald_test("w = 0.9")._draws[0]
    for j, v in enumerate(multipliers_of(boot, int(codes.max()) + 1)[:, codes]):
        w = explained + (x[:, -1] - explained) * v
        params, covariance, _ = refit(0.9 * w + errors * v, np.c_[x[:, :-1], w], z, liml, ways)
        t = (params[1] - 0.9) / np.sqrt(covariance[1, 1])
        same([draws[0][j], draws[1][j]], [t, t * t])


@pytest.mark.parametrize(("absorb", "cluster"), [((), ()), (("firm", "year"), ("g",))])
def test_liml_pairs_draws_equal_refits(absorb, cluster):
    res = fitted(absorb, True, True, cluster)
    boot, codes = res.bootstrap("pairs", reps=3, rng=1), res._dependence.codes
    codes = np.arange(N) if codes is None else codes
    for j, counts in enumerate(counts_of(boot, int(codes.max()) + 1)):
        rows, groups = resampled_rows(codes, counts)
        params, covariance, _ = refit(*arrays(DATA.iloc[rows], absorb, True), True, [groups])
        same(boot.t_draws.iloc[j, -2:], (params - res.params[-2:]) / np.diag(covariance) ** 0.5)


@pytest.mark.parametrize(("absorb", "liml"), [((), False), (("year",), True)])
def test_block_draws_equal_refits(absorb, liml):
    res = fitted(absorb, True, liml, cov_type="HAC")
    assert res.bootstrap(reps=1).scheme.name == "block"
    boot = res.bootstrap(bm.Block(6, kind="circular"), reps=3, rng=1)
    for j, rows in enumerate(from_batches(boot, lambda batch: boot.scheme._indices(batch, N))):
        blocks = np.arange(N) // 6
        params, covariance, _ = refit(*arrays(DATA.iloc[rows], absorb, True), liml, [blocks])
        same(boot.t_draws.iloc[j, -2:], (params - res.params[-2:]) / np.diag(covariance) ** 0.5)


@pytest.mark.parametrize(
    ("absorb", "most_dummies"), [((), 150), (("firm", "year"), 150), (("h", "year"), 0)]
)
def test_cv3_refits_everything_without_each_cluster(absorb, most_dummies, monkeypatch):
    monkeypatch.setattr(fixed_effects, "_MOST_DUMMIES", most_dummies)
    res = fitted(absorb, True, True, ["g"], cov_type="CV3")
    without = [refit(*arrays(DATA[DATA.g != g], absorb, True), True)[0] for g in range(15)]
    moves = np.array(without) - res.params[-2:].to_numpy()
    same(res.cov_params().iloc[-2:, -2:], moves.T @ moves * 14 / 15)
    table = res.cluster_diagnostics("w").to_frame().sort_index()
    same(table.iloc[:, -1], np.array(without)[:, 1])


@pytest.mark.parametrize(
    ("effects", "options", "scheme"),
    [
        ("", {"cov_type": "HC1"}, bm.Wild(residuals="raw")),
        ("", {"cluster": "g"}, bm.Wild(residuals="raw", weights="webb")),
        ("| firm + year", {"cluster": "g"}, bm.Wild()),
        ("| firm + year", {"cluster": "g", "cov_type": "CV3"}, bm.Wild()),
        ("| year", {"cluster": ["g", "h"]}, bm.Wild()),
        ("", {"cluster": "g"}, bm.Wild(cluster="firm")),
        (
            "| year",
            {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}},
            bm.Block(5),
        ),
    ],
)
def test_first_stage_and_anderson_rubin_are_those_of_least_squares(effects, options, scheme):
    res = bm.iv(FORMULA + effects, DATA, weights="weight").fit(**options)
    stage, reduced = (
        bm.ols(f"{y} ~ x + a + b {effects}", DATA, weights="weight").fit(**options)
        for y in ("w", "I(y - 0.9 * w)")
    )
    slopes, covariance = stage.params[-2:], stage.cov_params().iloc[-2:, -2:]
    same(res.first_stage_f, slopes @ np.linalg.solve(covariance, slopes) / 2)
    z = arrays(DATA, effects.replace("+", "").split()[1:], True)[2]
    gram = z[:, -2:].T @ left(z[:, :-2], z[:, -2:])
    same(res.effective_f, slopes @ gram @ slopes / np.trace(covariance @ gram))
    ours = res.bootstrap(scheme, reps=99, rng=1).anderson_rubin_test(0.9)
    expected = reduced.bootstrap(scheme, reps=99, rng=1).wald_test("a = 0, b = 0")
    same(ours.statistic, expected.statistic)
    same(ours._draws, expected._draws, 1e-6)


@pytest.mark.parametrize("options", [{"cov_type": "HAC"}, {"cluster": ["g", "h"]}])
def test_the_anderson_rubin_set_inverts_the_test(options):
    boot = fitted(**options).bootstrap(reps=39, rng=1)
    ((lower, upper),) = boot.anderson_rubin_set(0.1).to_numpy()
    for limit, outward in ((lower, -1e-4), (upper, 1e-4)):
        assert boot.anderson_rubin_test(limit - outward).pvalue > 0.1
        assert boot.anderson_rubin_test(limit + outward).pvalue <= 0.1


def test_a_low_effective_f_warns_where_the_robust_f_is_high():
    d = DATA.eval("quiet = g < 3").eval("a = a * quiet").eval("b = b * (1 - quiet)")
    d = d.eval("w = 0.3 * a + (u + v) * (1.05 - quiet)")
    with pytest.warns(bm.BootstrapWarning, match="effective F"):
        res = bm.iv("y ~ [w ~ a + b]", d).fit()
    assert res.effective_f < 10 < res.first_stage_f["w"]
    assert f"{res.effective_f:.4g}" in str(res.summary())
    plain = bm.iv(FORMULA, DATA).fit(cov_type="nonrobust")
    same(plain.effective_f, smf.ols("w ~ x + a + b", DATA).fit().f_test("a = 0, b = 0").fvalue)


@pytest.mark.parametrize("effects", ["", "| g + year"])
def test_one_treated_cluster_is_named(effects):
    d = DATA.assign(offer=1.0 * (DATA.g == 0) * (DATA.year >= 2 * bool(effects)))
    with quietly():
        res = bm.iv(f"y ~ x + [w ~ offer] {effects}", d.eval("w = w + 9 * offer")).fit(cluster="g")
    with pytest.warns(bm.BootstrapWarning, match=r"'w'.*cluster"):
        res.bootstrap(reps=19, rng=1)


def test_absorbed_effects_act_as_dummies():
    with pytest.warns(bm.BootstrapWarning, match=r"6% too small.*HC1"):
        res = bm.iv(f"{FORMULA} | firm", DATA, weights="weight").fit(cov_type="nonrobust")
    dummies = bm.iv(f"{FORMULA} + C(firm)", DATA, weights="weight").fit(cov_type="nonrobust")
    same(res.bse, dummies.bse[["x", "w"]])
    same(res.resid, dummies.resid)
    assert res.df_resid == dummies.df_resid
    with pytest.raises(bm.InputError, match="not estimated"):
        res.predict(DATA)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.iv(FORMULA, DATA).fit("gmm"), "liml"),
        (lambda: bm.iv("y ~ x + [w ~ I(g**2)] | g", DATA).fit(), "too few instruments"),
        (lambda: bm.iv("y ~ x + [g ~ a] | firm", DATA).fit(), "varies within 'firm'"),
        (lambda: bm.iv("I(w + g) ~ x + [w ~ a] | g + year", DATA).fit(), "perfect"),
        (lambda: fitted(["firm"], cluster=["g"]).bootstrap("subsample"), "absorbed"),
        (lambda: fitted(cluster=["g", "h"]).bootstrap("pairs"), "one way"),
        (lambda: fitted(cov_type="HAC").bootstrap("wild"), "time series"),
    ],
)
def test_refusals(call, message):
    with quietly(), pytest.raises((bm.InputError, bm.InconsistentBootstrapError), match=message):
        call()


def test_the_command(tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "panel.csv", index=False)
    flags = "--estimator liml --weights weight --cluster g --residuals raw --anderson-rubin"
    assert (
        main(["iv", f"{FORMULA} | firm", str(path), *flags.split(), "--reps=39", "--seed=1"]) == 0
    )
    boot = fitted(["firm"], True, True, ["g"]).bootstrap(bm.Wild(residuals="raw"), reps=39, rng=1)
    shown = capsys.readouterr().out
    assert "LIML" in shown
    assert f"{boot.anderson_rubin_set().iloc[0, 0]:.3f}"[:-1] in shown.partition("Rubin set")[2]


def test_anderson_rubin_follows_a_block_bootstrap_whatever_the_fits_covariance():
    test, reduced = (
        model.fit().bootstrap(bm.Block(5), reps=99, rng=1)
        for model in (bm.iv(FORMULA, DATA), bm.ols("I(y - 0.9 * w) ~ x + a + b", DATA))
    )
    ours, theirs = test.anderson_rubin_test(0.9), reduced.wald_test("a = 0, b = 0")
    same([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue])
