"""Sampling weights, offsets, two-way clusters and HAC, in every likelihood."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import counts_of, frame, from_batches, multipliers_of, quietly, same

import bootmetrics as bm
from bootmetrics.data.datasets import load_dataset

R = pd.read_csv(Path(__file__).parent.parent / "reference" / "likelihood.csv")
DATA = frame(200, 25).assign(
    b=lambda d: 1 * (d["y"] + d["z"] > 1.5),
    c=lambda d: np.floor(np.exp(d["y"] / 3)),
    f=1 + np.arange(200) % 3,
    t=np.arange(200) % 13,
    h=lambda d: (d["x"] + np.random.default_rng(0).normal(size=200)).where(d["b"] == 1),
)
X = sm.add_constant(DATA[["x", "z"]]).to_numpy()
THEIRS = {"logit": (sm.Logit, "b"), "probit": (sm.Probit, "b"), "poisson": (sm.Poisson, "c")}


def fitted(name, data=DATA, fit=None, **options):
    if name in ("mle", "two-step"):
        return bm.heckman("h ~ x", data, selection="b ~ x + z", **options).fit(name, **fit or {})
    y = {"poisson": "c", "glm": "c", "tobit": "np.maximum(y, 0)"}.get(name, "b")
    return getattr(bm, name)(f"{y} ~ x + z", data, **options).fit(**fit or {})


every_model = pytest.mark.parametrize("name", [*THEIRS, "tobit", "glm", "mle", "two-step"])


@pytest.mark.parametrize(("model", "case"), R.groupby(["model", "case"]).groups)
def test_weights_two_ways_and_hac_equal_r(model, case):
    data = load_dataset("grunfeld").eval("w = sqrt(capital)").drop(columns="capital")
    y = {"logit": "I(invest > 0.1 * value)", "tobit": "np.maximum(invest, 30)"}.get(model, "invest")
    options = {"left": 30} if model == "tobit" else {}
    fit = {
        "weighted": {},
        "weighted clustered": {"cluster": "firm"},
        "two-way": {"cluster": ["firm", "year"]},
        "HAC": {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
    }[case]
    weights = "w" if "weighted" in case else None
    with quietly():  # the firms are stacked, so they are no one series
        res = getattr(bm, model)(f"{y} ~ np.log(value)", data, weights=weights, **options).fit(
            **fit
        )
    expected = R[(R["model"] == model) & (R["case"] == case)]
    same(res.params[:2], expected["estimate"], 1e-7)
    same(res.bse[:2], expected["se"], 1e-6)


@every_model
def test_weights_give_the_numbers_of_repeated_rows_that_are_drawn_together(name):
    repeated = DATA.loc[DATA.index.repeat(DATA["f"])]
    raw = {"cov_kwds": {"groups": repeated.index.to_numpy(), "use_correction": False}}
    res, slow = fitted(name, weights="f"), fitted(name, repeated, raw)
    same(res.params, slow.params, 1e-6)
    same(res.cov_params(), slow.cov_params(), 1e-6)
    boot = res.bootstrap(reps=1, rng=1)
    drawn = fitted(name, DATA.iloc[np.repeat(np.arange(200), counts_of(boot, 200)[0])], weights="f")
    same(boot.t_draws.iloc[0], (drawn.params - res.params) / drawn.bse, 3e-4, 1e-4)


@every_model
def test_rescaling_weights_changes_nothing(name):
    first, second = (fitted(name, weights=DATA["w"] * unit) for unit in (1e-12, 1e12))
    assert str(first.summary()) == str(second.summary())
    smaller = ["subsample"] * (name == "logit")  # which takes many draws to find its rate
    for method in ("pairs", "wild", bm.Multiplier(weights="mammen"), *smaller):
        with quietly():
            same(*(res.bootstrap(method, reps=3, rng=1).t_draws for res in (first, second)), 1e-4)


def test_what_sampling_weights_rule_out():
    res = fitted("logit", weights="w")
    assert res.cov_type == "HC0"
    assert "AIC" not in str(res.summary())
    boot = res.bootstrap(reps=3, rng=1)
    for refused in (
        lambda: res.aic,
        lambda: res.bic,
        lambda: res.bootstrap("parametric"),
        lambda: boot.lr_test("z = 1", "parametric"),
        lambda: res.model.fit(cov_type="nonrobust"),
        res.information_matrix_test,
    ):
        with pytest.raises(bm.InputError, match="with sampling weights"):
            refused()
    test, weights = boot.lr_test("z = 1"), DATA["w"].to_numpy() / DATA["w"].mean()

    def ratio(value, counts):
        options = {"family": sm.families.Binomial(), "freq_weights": weights * counts}
        null = sm.GLM(DATA["b"], X[:, :2], offset=value * X[:, 2], **options).fit()
        return null.deviance - sm.GLM(DATA["b"], X, **options).fit().deviance

    assert np.isnan(test.asymptotic_pvalue)
    same(test.statistic, ratio(1, 1), 1e-6)
    same(test._draws[0], [ratio(res.params["z"], c) for c in counts_of(boot, 200)], atol=1e-6)


@pytest.mark.parametrize("name", THEIRS)
def test_offsets_two_ways_and_hac_equal_statsmodels(name):
    model, y = THEIRS[name]
    offset = DATA["w"].to_numpy()
    for fit in (
        {},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 4}},
        {"cov_type": "cluster", "cov_kwds": {"groups": DATA[["g", "t"]].to_numpy()}},
    ):
        res = fitted(name, fit=fit, offset="w")
        theirs = model(DATA[y].to_numpy(), X, offset=offset).fit(disp=0, tol=1e-12, **fit)
        same(res.params, theirs.params, 1e-7)
        same(res.cov_params(), theirs.cov_params(), 1e-6)
    same([res.llf, res.llnull], [theirs.llf, theirs.llnull], 1e-6)
    same(res.fittedvalues, theirs.fittedvalues, 1e-6)
    for which in ("mean", "linear"):
        same(res.predict(which=which), theirs.predict(which=which), 1e-6)
    same(res.predict(DATA), theirs.predict(X), 1e-6)
    same(res.predict(DATA, offset="w"), theirs.predict(X, offset=offset), 1e-6)


@pytest.mark.parametrize("bar", ["", " | t"])
@pytest.mark.parametrize("given", [["exposure"], ["offset"], ["exposure", "offset"]], ids=str)
def test_the_summary_tells_an_exposure_from_an_offset(given, bar):
    """The command saves these labels as keys."""
    y = THEIRS["poisson"][1]
    with quietly():
        res = bm.poisson(f"{y} ~ z{bar}", DATA, **dict.fromkeys(given, "w")).fit()
    facts = dict(res.summary()._facts)
    assert [name for name in ("exposure", "offset") if facts.get(name.title()) == "yes"] == given
    assert ("Absorbed" in facts) == bool(bar)


def test_blocks_rule_out_the_likelihood_ratio_whatever_the_fits_covariance():
    with pytest.raises(bm.InconsistentBootstrapError, match="in a time series"):
        fitted("probit").bootstrap("block", reps=1, rng=1).lr_test("z = 0")


def test_a_tobits_offset_moves_a_coefficient():
    shifted = fitted("tobit", offset=2 * DATA["z"])
    same(shifted.params, fitted("tobit").params - [0, 0, 2, 0], 1e-7)


def test_block_draws_equal_refits_studentised_by_their_blocks():
    res = fitted("logit", fit={"cov_type": "HAC"})
    boot = res.bootstrap(bm.Block(8, kind="circular"), reps=3, rng=1)
    starts = from_batches(boot, lambda batch: boot.scheme._blocks(batch, 200)[0])
    for j, first in enumerate(starts):
        rows = (first[:, None] + np.arange(8)).ravel() % 200
        blocks = {"groups": np.arange(200) // 8, "use_correction": False}
        slow = sm.Logit(DATA["b"].to_numpy()[rows], X[rows])
        slow = slow.fit(disp=0, cov_type="cluster", cov_kwds=blocks)
        same(boot.t_draws.iloc[j], (slow.params - res.params) / slow.bse, 2e-4)


def test_two_way_wild_draws_equal_refits_of_the_working_regression():
    res = fitted("poisson", fit={"cluster": ["g", "t"]}, weights="w")
    boot = res.bootstrap(bm.Wild(impose_null=False), reps=3, rng=1)
    means = res.predict().to_numpy()
    for j, v in enumerate(multipliers_of(boot, 13)):
        errors = (DATA["c"] / means - 1) * v[res._clusters.codes]
        slow = sm.WLS(errors, X, weights=DATA["w"] * means)
        slow = slow.fit(cov_type="cluster", cov_kwds={"groups": DATA[["g", "t"]].to_numpy()})
        same(boot.t_draws.iloc[j], slow.tvalues, 1e-6)
