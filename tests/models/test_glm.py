import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import counts_of, frame, same

import bootmetrics as bm

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not respect the domain|not fully supported)"
)
DATA = frame(300, 25).assign(
    p=lambda d: np.exp(d["y"] / 4),
    share=lambda d: ((d["y"] + d["z"] + 4) / 16).clip(0, 1),
    b=lambda d: 1 * (d["y"] + d["z"] > 1.5),
    c=lambda d: np.floor(3 * np.exp(d["y"] / 5)),
    o=lambda d: d["w"] / 20,
)
CASES = [
    *(("p", "Gaussian", link) for link in ("Identity", "Log", "InversePower")),
    *(("share", "Binomial", link) for link in ("Logit", "Probit", "CLogLog", "Log")),
    ("b", "Binomial", "Logit"),
    *(("c", "Poisson", link) for link in ("Log", "Identity", "Sqrt")),
    *(("p", "Gamma", link) for link in ("InversePower", "Log", "Identity")),
]
TIGHT = {"tol": 1e-13, "maxiter": 500}


def both(y, name, link, data=DATA, **options):
    family = getattr(sm.families, name)(getattr(sm.families.links, link)())
    arrays = {option: data[column].to_numpy() for option, column in options.items()}
    return (
        bm.glm(f"{y} ~ x + z", data, family=family, **options),
        smf.glm(f"{y} ~ x + z", data, family=family, **arrays),
    )


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_fits_and_draws_equal_statsmodels(case):
    ours, theirs = both(*case, var_weights="w", offset="o")
    res, expected = ours.fit(), theirs.fit(**TIGHT)
    for name in ("params", "bse", "fittedvalues", "scale", "deviance", "llf", "aic", "pvalues"):
        same(getattr(res, name), getattr(expected, name), 2e-5, 1e-7)
    same(res.predict(DATA[:5], offset="o"), expected.predict(DATA[:5], offset=DATA["o"][:5]), 1e-6)
    clustered = theirs.fit(cov_type="cluster", cov_kwds={"groups": DATA["g"]}, **TIGHT)
    same(ours.fit(cluster="g").cov_params(), clustered.cov_params(), 2e-5)
    boot = res.bootstrap(reps=1, rng=1)
    drawn = DATA.iloc[np.repeat(np.arange(300), counts_of(boot, 300)[0])]
    slow = both(*case, drawn, var_weights="w", offset="o")[1].fit(cov_type="HC0", **TIGHT)
    same(boot.t_draws.iloc[0], (slow.params - res.params) / slow.bse, 3e-4, 1e-4)


@pytest.mark.parametrize("scale", [None, "X2", "dev", 2.5])
def test_scales_frequencies_and_exposure_equal_statsmodels(scale):
    data = DATA.assign(f=1 + DATA["g"] % 3)
    ours, theirs = both("c", "Poisson", "Log", data, freq_weights="f", exposure="w", offset="o")
    res, expected = ours.fit(scale=scale), theirs.fit(scale=scale, **TIGHT)
    for name in ("params", "bse", "scale", "pearson_chi2", "llf", "llnull", "df_resid"):
        same(getattr(res, name), getattr(expected, name), 1e-6)
    same(res.predict(which="linear"), expected.predict(which="linear"), 1e-6)


@pytest.mark.parametrize("family", ["gaussian", "gaussian(log)", "gamma", "gamma(log)"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_outcomes_unit_changes_no_draw(family, unit):
    first, second = (
        bm.glm("p ~ x + z", data, family=family).fit().bootstrap(reps=9, rng=1)
        for data in (DATA, DATA.assign(p=DATA["p"] * unit))
    )
    same(first.t_draws, second.t_draws, 1e-4, 1e-5)


def test_only_a_tail_beyond_the_familys_own_warns():
    rng, x = np.random.default_rng(0), sm.add_constant(DATA["z"][:80])
    for family, y in (("poisson", rng.poisson(0.15, 80)), ("gamma(log)", rng.exponential(size=80))):
        assert "heavy" not in str(bm.GLM(y, x, family).fit().bootstrap("wild", reps=99, rng=1))
    with pytest.warns(bm.BootstrapWarning, match="heavy tail"):
        bm.GLM(np.r_[y[1:], 40], x, family).fit().bootstrap("wild", reps=99, rng=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.glm("c ~ x", DATA, family="binomial"), "outside 0 to 1.*var_weights"),
        (lambda: bm.glm("b ~ x", DATA, family="gamma"), "not above zero"),
        (lambda: bm.glm("c ~ x", DATA, family=sm.families.Tweedie()), "no family 'Tweedie'"),
        (lambda: bm.glm("c ~ x", DATA, family=sm.families.Poisson), "with its brackets"),
        (lambda: bm.glm("c ~ x", DATA, family="poisson(logit)"), "needs the binomial"),
        (lambda: bm.glm("c ~ x", DATA, exposure="w"), "log link"),
        (lambda: bm.glm("c ~ x", DATA, weights="w", var_weights="w"), "their product"),
        (lambda: bm.glm("I(y - 9) ~ x", DATA, family="gaussian(log)").fit(), "mean above zero"),
        (lambda: bm.glm("p ~ 0 + z", DATA, family="gamma").fit(), "Add an intercept"),
        (lambda: bm.glm("I(2 * x) ~ x", DATA).fit(), "perfect"),
        (lambda: bm.glm("c ~ x", DATA).fit().bootstrap("parametric"), "how to draw"),
        (lambda: bm.glm("c ~ x", DATA).fit().information_matrix_test(), "how to draw"),
        *(
            (
                lambda family=family: bm.glm(
                    "b ~ x + I((1 - b) * (w > 1.7))", DATA, family=family
                ).fit(),
                r"rows that 'I\(",
            )
            for family in ("binomial", "binomial(probit)", "binomial(cloglog)", "poisson")
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()
