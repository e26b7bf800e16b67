"""CV3, cluster diagnostics, the few-treated warning, subclusters, strata and absorbed HAC."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from estimators import MODELS
from support import counts_of, frame, multipliers_of, quietly, resampled_rows, same

import bootmetrics as bm
from bootmetrics.cli import main
from bootmetrics.fits import fixed_effects
from bootmetrics.fits.jackknife import left_out_grams
from bootmetrics.schemes import pairs

DATA = frame(150, 9).assign(t=np.arange(150) % 6, half=lambda d: 2 * d["g"] + d.index % 2)
R = pd.read_csv(Path(__file__).parents[1] / "reference/cv3.csv", index_col="name")["se"]


def jackknife(x, y, groups):
    """The estimate, those without each cluster, and CV3, by the Moore-Penrose inverse."""
    own = np.linalg.pinv(x) @ y
    without = np.array([np.linalg.pinv(x[groups != g]) @ y[groups != g] for g in np.unique(groups)])
    return own, without, (without - own).T @ (without - own) * (1 - 1 / len(without))


def weighted(formula, data):
    model, roots = smf.ols(formula, data), np.sqrt(data["w"].to_numpy())
    return model.exog * roots[:, None], model.endog * roots


@pytest.mark.parametrize("name", ["sandwich", "pooled", "weighted", "years"])
def test_cv3_equals_r(grunfeld, name):
    options = {"weights": None if name in ("sandwich", "pooled") else "capital"}
    formula = "invest ~ value + capital" + " | year" * (name == "years")
    res = bm.ols(formula, grunfeld[grunfeld.index % 7 > 0], **options).fit(
        cov_type="CV3", cluster="firm"
    )
    same(res.bse[["value", "capital"]], R[name])


@pytest.mark.parametrize("most", [150, 0])
def test_cv3_and_diagnostics_with_absorbed_effects_equal_refits(monkeypatch, most):
    monkeypatch.setattr(fixed_effects, "_MOST_DUMMIES", most)
    res = bm.ols("y ~ x + z | g + t", DATA, weights="w").fit(cov_type="CV3", cluster="g")
    x, y = weighted("y ~ C(g) + C(t) + x + z", DATA)
    _, without, covariance = jackknife(x, y, DATA["g"])
    same(res.cov_params(), covariance[-2:, -2:])
    found = res.cluster_diagnostics("z")
    left = x[:, -1] - x[:, :-1] @ np.linalg.lstsq(x[:, :-1], x[:, -1])[0]
    shares, table = np.bincount(DATA["g"], left**2) / (left @ left), found.to_frame().sort_index()
    same(table["estimate_without"], without[:, -1])
    same(table["partial_leverage"], shares)
    same(table["rows"], np.bincount(DATA["g"]))
    same([found.effective_clusters, table["leverage"].sum()], [1 / (shares @ shares), 2])
    columns = np.column_stack([res._fit.basis.q, res._fit.residuals])
    grams = left_out_grams(columns, res._effects, res._clusters)
    moves = (
        np.linalg.solve(grams[:, :2, :2], grams[:, :2, 2:])[:, :, 0] @ res._fit.basis.to_params.T
    )
    same(res.params.to_numpy() + moves, without[res._clusters.labels, -2:])


@pytest.mark.parametrize("formula", ["y ~ x + only + I(z * only)", "y ~ C(firm) + x + only"])
def test_a_singular_leave_out_takes_the_generalised_inverse_and_says_so(formula):
    data = frame(200, 24).eval("firm = g").assign(only=lambda d: 1.0 * (d.g == 23) * (d.x > 1))
    with pytest.warns(bm.BootstrapWarning, match="generalised inverse"):
        res = bm.ols(formula, data, weights="w").fit(cov_type="CV3", cluster="g")
    same(res.cov_params(), jackknife(*weighted(formula, data), data["g"])[2], 1e-7)
    without = res.cluster_diagnostics("only").to_frame()["estimate_without"]
    assert list(without.index[without.isna()]) == [23]


@pytest.mark.parametrize("formula", ["y ~ C(t) + x + z", "y ~ x + z | g + t"])
def test_wild_draws_of_a_cv3_fit_are_jackknifed(formula):
    res = bm.ols(formula, DATA, weights="w").fit(cov_type="CV3", cluster="g")
    boot = res.bootstrap(bm.Wild(residuals="raw"), reps=5, rng=1)
    x, y = weighted("y ~ C(t) + " + "C(g) + " * ("|" in formula) + "x + z", DATA)
    t, walds = [], []
    for v in multipliers_of(boot, 9)[:, res._clusters.codes]:
        for count in (1, 2):
            null = x[:, :-count] @ np.linalg.lstsq(x[:, :-count], y)[0]
            own, _, covariance = jackknife(x, null + v * (y - null), DATA["g"])
            t += [own[-1] / np.sqrt(covariance[-1, -1])] * (count == 1)
        walds.append(own[-2:] @ np.linalg.solve(covariance[-2:, -2:], own[-2:]))
    same(boot.bse, res.bse)
    same(boot.t_draws["z"], t, 1e-7)
    same(boot.wald_test("x = 0, z = 0")._draws[0], walds, 1e-7)
    assert "CV1 (bootstrap)" in str(res.bootstrap("pairs", reps=39, rng=1).summary())


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: bm.logit("I(y > 1.5) ~ x + z", d).fit(cluster="g"),
        lambda d: bm.quantreg("y ~ x + z", d).fit(0.37, cluster="g"),
        lambda d: bm.tobit("np.maximum(y, 0) ~ x + z", d).fit(cluster="g"),
        lambda d: bm.random_effects("y ~ x + z", d, entity="g").fit(),
    ],
)
def test_other_models_are_refitted_without_each_cluster(fit):
    table = fit(DATA).cluster_diagnostics("x").to_frame()
    for g in table.index[[0, -1]]:
        same(table.loc[g, "estimate_without"], fit(DATA[DATA["g"] != g]).params["x"], 1e-5)


def laws(treated, states=24, years=8):
    rng, (state, year) = np.random.default_rng(0), np.divmod(np.arange(states * years), years)
    x, law = rng.normal(size=len(state)), 1.0 * (state < treated) * (year > 2)
    y = x + rng.normal(size=states)[state] + rng.normal(size=len(x))
    return pd.DataFrame({"y": y, "x": x, "law": law, "state": state, "year": year})


def resting(res):
    with warnings.catch_warnings(record=True, action="always") as caught:
        res.bootstrap(reps=9, rng=1)
    return [str(w.message) for w in caught if "rests on" in str(w.message)]


FEW = {
    "absorbed": lambda d: bm.ols("y ~ law + x | state + year", d).fit(cluster="state"),
    "dummies": lambda d: bm.ols("y ~ law + x + C(state) + C(year)", d).fit(cluster="state"),
    "two-way": lambda d: bm.ols("y ~ law + x + C(year)", d).fit(cluster=["year", "state"]),
    "poisson": lambda d: bm.poisson("np.abs(y) ~ law + x + C(year)", d).fit(cluster="state"),
    "tobit": lambda d: bm.tobit("np.maximum(y, 0) ~ law + C(year)", d).fit(cluster="state"),
    "iv": lambda d: bm.iv("y ~ law + [x ~ I(x**3)] | state + year", d).fit(cluster="state"),
    "random": lambda d: bm.random_effects("y ~ law + x + C(year)", d, entity="state").fit(),
}


@pytest.mark.parametrize("name", FEW)
@pytest.mark.parametrize("treated", [1, 3, 10, 22])
def test_few_treated_or_untreated_clusters_are_named(name, treated):
    with quietly():
        found = resting(FEW[name](laws(treated)))
    pointed = [warning for warning in found if "randomization_test" in warning]
    assert [w.partition(" is unreliable")[0] for w in pointed] == ["Inference on 'law'"] * (
        treated != 10
    )
    assert len(found) <= 2


@pytest.mark.parametrize("finer", ["half", "rows"])
def test_subcluster_draws_equal_refits_with_the_fits_own_clusters(finer):
    res = bm.ols("y ~ x + z | g", DATA, weights="w").fit(cluster="g")
    boot = res.bootstrap(bm.Wild(cluster=finer), reps=4, rng=1)
    codes, null = boot.scheme.cluster.codes, smf.wls("y ~ C(g) + x", DATA, weights=DATA["w"]).fit()
    assert (pd.factorize(codes)[0] == pd.factorize(DATA.get(finer, DATA.index))[0]).all()
    for v, t in zip(multipliers_of(boot, codes.max() + 1), boot.t_draws["z"], strict=True):
        drawn = DATA.assign(y=null.fittedvalues + v[codes] * null.resid)
        same(t, bm.ols("y ~ x + z | g", drawn, weights="w").fit(cluster="g").tvalues["z"])
    assert repr(boot.scheme).endswith(f"'raw', impose_null=True, cluster='{finer}')")
    assert pickle.loads(pickle.dumps(boot)).scheme.cluster == finer
    same(res.bootstrap(boot.scheme, reps=4, rng=1).draws, boot.draws)


def test_stratified_draws_keep_each_stratum_and_its_unbiased_variance():
    data = pd.DataFrame({"y": np.arange(9.0) ** 2, "s": list("abcabcbcc")})
    with pytest.warns(bm.BootstrapWarning, match="only 6 degrees of freedom"):
        boot = bm.ols("y ~ 1", data).fit().bootstrap(bm.Pairs(strata="s"), reps=40_000, rng=1)
    counts, strata = counts_of(boot, 9), data.groupby("s")["y"]
    assert (counts @ pd.get_dummies(data["s"]).to_numpy(int) == [2, 3, 4]).all()
    same(counts.mean(axis=0), np.ones(9), 0.02)
    same(boot.std_dev, [np.sqrt(strata.size() @ strata.var()) / 9], 0.015)
    assert "within 3 strata (s)" in str(boot.summary())


def test_stratified_clusters_equal_refits():
    data = DATA.eval("s = g % 3")
    res = bm.ols("y ~ x", data).fit(cluster="g")
    with quietly():
        boot = res.bootstrap(bm.Pairs(strata="s"), reps=3, rng=1)
    for counts, params in zip(counts_of(boot, 9), boot.draws.to_numpy(), strict=True):
        rows, codes = resampled_rows(res._clusters.codes, counts)
        drawn = data.iloc[rows].assign(g=codes)
        assert drawn.groupby("s")["g"].nunique().tolist() == [3, 3, 3]
        same(params, bm.ols("y ~ x", drawn).fit().params)


@pytest.mark.parametrize("name", [name for name in MODELS if not MODELS[name].ordered])
def test_no_model_ignores_strata_or_subclusters(monkeypatch, name):
    row, calls, draw = MODELS[name], [], pairs.stratified_indices
    monkeypatch.setattr(pairs, "stratified_indices", lambda *a: calls.append(1) or draw(*a))
    with quietly():
        res = row.fit(row.data)
        if "pairs" in row.valid:
            strata = np.arange(res.nobs) if res._clusters is None else res._clusters.codes
            assert res.bootstrap(bm.Pairs(strata=strata % 2), reps=2, rng=1).draws.size
            assert calls
        if "wild" in row.valid and res._clusters is not None:
            try:
                finer = res.bootstrap(bm.Wild(cluster="rows"), reps=2, rng=1)
            except bm.InputError as error:
                assert "Wild(cluster=)" in str(error)
            else:
                assert not np.allclose(finer.draws, res.bootstrap("wild", reps=2, rng=1).draws)


@pytest.mark.parametrize(
    ("cluster", "scheme", "message"),
    [
        ("g", bm.Pairs(strata="kind"), "strata split the clusters"),
        ("g", bm.Pairs(strata=DATA["g"] == 4), "single cluster in the stratum 'True'"),
        ("g", bm.Wild(cluster="t"), "cut across"),
        ("g", bm.Wild(cluster="rows", residuals="jackknife"), "only residuals='raw'"),
        (None, bm.Wild(cluster="g"), "this fit has none"),
        (["g", "t"], bm.Wild(cluster="rows"), "this fit has two"),
    ],
)
def test_groups_that_do_not_nest_are_refused(cluster, scheme, message):
    with quietly(), pytest.raises(bm.InputError, match=message):
        bm.ols("y ~ x", DATA).fit(cluster=cluster).bootstrap(scheme)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cov_type": "HAC"}, "not one series"), ({"cluster": ["g", "t"]}, "independent entities")],
)
def test_random_effects_say_why_not(options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.random_effects("y ~ x", DATA, entity="g").fit(**options)


def test_equal_tailed_inversion_puts_half_the_level_in_each_tail():
    res = bm.ols("y ~ x + z", DATA).fit(cluster="g")
    boot = res.bootstrap(bm.Wild(weights="mammen"), reps=399, rng=1)
    limits = boot.conf_int(0.1, "inverted-equal-tailed", terms="x").iloc[0]
    for limit, side, outward in zip(limits, ("greater", "less"), (-1e-6, 1e-6), strict=True):
        inside, outside = (boot.t_test({"x": limit + d}, side).pvalue for d in (-outward, outward))
        assert outside <= 0.05 < inside


def test_hac_with_absorbed_effects_equals_dummies():
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}}
    fits = [bm.ols(f, DATA).fit(**options) for f in ("y ~ x | t", "y ~ C(t) + x")]
    same(fits[0].bse["x"], smf.ols("y ~ C(t) + x", DATA).fit(**options).bse["x"])
    same(*(fit.bootstrap(bm.Block(5), reps=19, rng=1).t_draws["x"] for fit in fits))
    assert fits[0].bootstrap(reps=19, rng=1).scheme.name == "block"


def test_a_surveys_clusters_are_numbered_within_strata(tmp_path, capsys):
    stratum, psu = np.divmod(np.arange(120) % 30, 2)
    data = frame(120).assign(stratum=stratum, psu=psu, both=2 * stratum + psu, f=[1, 2, 0] * 40)
    data = data.assign(y=1 * (data["y"] > 1.5), f=np.arange(120) % 7).set_axis([0] * 120)
    model, scheme = bm.logit("y ~ z", data, freq_weights="f"), bm.Pairs(strata="stratum")
    with pytest.raises(bm.InputError, match=r"combination 'stratum\^psu'"):
        model.fit(cluster="psu").bootstrap(scheme)
    boots = [
        model.fit(cluster=name).bootstrap(scheme, reps=19, rng=1)
        for name in ("stratum^psu", "both")
    ]
    same(*(boot.t_draws for boot in boots))
    with pytest.raises(bm.InputError, match="ignore the strata"):
        boots[0].lr_test("z = 0")
    with pytest.raises(bm.InputError, match="label is missing in 60 rows"):
        bm.ols("y ~ z", data.assign(psu=np.where(psu, 1, np.nan))).fit(cluster="stratum^psu")
    data.to_csv(path := tmp_path / "survey.csv", index=False)
    flags = ["--cluster", "stratum^psu", "--strata", "stratum", "--reps", "19"]
    assert main(["ols", "y ~ z", str(path), *flags]) == 0
    assert "30 (stratum^psu)" in capsys.readouterr().out


def test_the_command_line(tmp_path, capsys):
    data, out = laws(2).eval("region = state % 3"), tmp_path / "out.json"
    data.to_csv(path := tmp_path / "laws.csv", index=False)
    job = ["ols", "y ~ law | state + year", str(path), "--cluster", "state", "--reps", "399"]
    more = ["--randomization-test", "law", "--cluster-diagnostics", "law", "--output", str(out)]
    assert main([*job, *more, "--wild-cluster", "rows", "--cov-type", "CV3"]) == 0
    assert "Rademacher weights for each row" in capsys.readouterr().out
    res, saved = bm.ols(job[1], data).fit(cluster="state"), json.loads(out.read_text())
    test = res.randomization_test("law")
    same(saved["randomization_test"]["pvalue"], test.pvalue)
    same(saved["randomization_test"]["lower"], test.conf_int().iloc[0, 0])
    assert len(saved["cluster_diagnostics"]["table"]) == 24
    assert main([*job, "--strata", "region"]) == 0
    assert "within 3 strata (region)" in capsys.readouterr().out
    assert main([*job, "--strata", "region", "--method", "wild"]) == 2
