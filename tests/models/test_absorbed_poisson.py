from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import frame, multipliers_of, quietly, same

import bootmetrics as bm
from bootmetrics.data.datasets import load_dataset
from bootmetrics.numerics import absorbed_poisson

PYFIXEST = pd.read_csv(Path(__file__).parent.parent / "reference" / "fepois.csv")
DATA = frame(400, 14).assign(
    c=lambda d: np.floor(np.exp(d["y"] / 2)), t=np.arange(400) % 9, f=1 + np.arange(400) % 2
)


@pytest.mark.parametrize("case", PYFIXEST["case"].unique())
def test_fits_equal_pyfixest(case):
    options, cluster = {
        "robust": ({}, None),
        "weighted": ({"weights": "capital"}, "firm"),
        "exposure": ({"exposure": "capital"}, ["firm", "year"]),
    }[case]
    model = bm.poisson("invest ~ np.log(value) | firm + year", load_dataset("grunfeld"), **options)
    res, expected = model.fit(cluster=cluster), PYFIXEST[PYFIXEST["case"] == case]
    same([res.params, res.bse], [expected["estimate"], expected["se"]], 1e-6)


@pytest.mark.parametrize("options", [{}, {"weights": "w", "offset": "z"}, {"freq_weights": "f"}])
def test_fits_equal_those_with_dummies(options):
    ours, dummies = (
        bm.poisson(formula, DATA, **options)
        for formula in ("c ~ x | g + t + kind", "c ~ x + C(g) + C(t) + kind")
    )
    for cov_type in ("HC0", "nonrobust")[: 1 if "weights" in options else 2]:
        res, slow = ours.fit(cov_type=cov_type), dummies.fit(cov_type=cov_type)
        same([res.params["x"], res.bse["x"]], [slow.params["x"], slow.bse["x"]])
    for name in ("llf", "df_resid", "fittedvalues", "resid"):
        same(getattr(res, name), getattr(slow, name), 1e-7, 1e-8)


@pytest.mark.parametrize("cluster", ["g", ["t", "g"]])
def test_wild_draws_equal_refits_of_the_working_regression(cluster):
    res = bm.poisson("c ~ x + z | g + t", DATA, weights="w").fit(cluster=cluster)
    boot = res.bootstrap(bm.Wild(weights="webb", residuals="raw", impose_null=False), reps=2, rng=1)
    means = res.predict()

    def slow(v):
        data = DATA.assign(e=(DATA["c"] / means - 1) * v)
        model = smf.wls("e ~ x + z + C(g) + C(t)", data, weights=DATA["w"] * means)
        with np.errstate(invalid="ignore"):
            fit = model.fit(cov_type="cluster", cov_kwds={"groups": DATA[cluster].to_numpy()})
            return fit.params[["x", "z"]], fit.bse[["x", "z"]]

    factor = res.bse / slow(1)[1]  # as dummies count the levels within clusters too
    for j, v in enumerate(multipliers_of(boot, res._clusters.count)):
        errors, se = slow(v[res._clusters.codes])
        same(boot.t_draws.iloc[j], errors / se / factor, 1e-6)


def test_separated_rows_are_dropped_and_told():
    """Neither a nor b alone picks out the zeros of level 1; a - b less that level's dummy does."""
    zero = DATA["c"] == 0
    picked, data = zero & (DATA["w"] > 1.7) & (DATA["g"] != 5), DATA.assign(a=DATA["z"])
    data["b"] = data["a"] + (data["t"] == 1) + picked * data["w"]
    data.loc[data["g"] == 5, "c"] = 0
    level = int((data["g"] == 5).sum())
    with pytest.warns(bm.BootstrapWarning) as caught:
        res = bm.poisson("c ~ x + a + b | g + t", data).fit(cluster="g")
    told = " ".join(str(w.message) for w in caught)
    assert f"{level} in levels of 'g' and 't' whose outcome is always zero" in told
    assert f"{picked.sum()} that a combination" in told
    assert "Dropped 'b'" in told
    assert f"({level + picked.sum()} rows dropped for separation)" in str(res.summary())
    slow = bm.poisson("c ~ x + a | g + t", data[~picked & (data["g"] != 5)]).fit(cluster="g")
    same([res.params, res.bse], [slow.params, slow.bse])


def test_the_rectifier_finds_the_rows_that_a_linear_program_does():
    rng, beyond_levels = np.random.default_rng(0), 0
    for n in rng.integers(30, 100, 20):
        factors = [pd.factorize(rng.integers(12, size=n))[0] for _ in range(1 + n % 3)]
        x, positive = np.c_[rng.normal(size=n), rng.random(n) < 0.08], rng.random(n) < 0.4
        exact = absorbed_poisson.by_linear_program(positive, x, factors)
        assert (absorbed_poisson.separated(positive, x, factors) == exact).all()
        beyond_levels += (exact != absorbed_poisson.in_zero_levels(positive, factors)).any()
    assert beyond_levels >= 3


def test_units_of_the_outcome_and_of_each_level_change_no_slope():
    first = bm.poisson("c ~ x | g + t", DATA).fit(cluster="g")
    second = bm.poisson("I(1e12 * c) ~ x | g + t", DATA, offset=10.0 * DATA["g"]).fit(cluster="g")
    same([first.params, first.bse], [second.params, second.bse])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.bootstrap("pairs"), "would lose absorbed levels"),
        (lambda res: res.model.fit(cov_type="HAC"), "cluster by entity"),
        (lambda res: res.predict(DATA), r"fit with C\("),
        (lambda res: res.bootstrap(reps=9).marginal_effects(), "depend on the absorbed"),
        (lambda res: res.to_statsmodels(), "no counterpart"),
        (lambda res: bm.poisson("I(0 * c) ~ x | g", DATA).fit(), "0 in every row"),
        (lambda res: bm.poisson("c ~ I(c == 0) | g", DATA).fit(), "swallow|no term"),
        (lambda res: bm.poisson("np.exp(x + g) ~ x | g", DATA).fit(), "perfect"),
    ],
)
def test_bad_input(call, message):
    with quietly(), pytest.raises(bm.InputError, match=message):
        call(bm.poisson("c ~ x | g", DATA).fit())
