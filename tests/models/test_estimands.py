"""Marginal effects and predictions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import counts_of, frame, same

import bootmetrics as bm

DATA = frame(150, 15).assign(
    b=lambda d: 1 * (d["y"] > d["y"].median()), c=lambda d: np.floor(np.abs(d["y"]).clip(0, 6))
)
TERMS = "np.log(x) * z + I(x**2) + kind"
FORMULAS = {
    name: f"{y} ~ {TERMS}"
    for name, y in {"ols": "y", "logit": "b", "probit": "b", "poisson": "c"}.items()
}
pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")


def boot_of(model, method="auto", reps=19, **options):
    return model.fit(**options).bootstrap(method, reps=reps, rng=1)


@pytest.mark.parametrize("name", FORMULAS)
def test_estimates_and_errors_equal_the_marginaleffects_package(name):
    theirs = pd.read_csv(Path(__file__).parents[1] / "reference/effects.csv")
    boot = boot_of(getattr(bm, name)(FORMULAS[name], DATA))
    ours = {
        "average": boot.marginal_effects(variables="x"),
        "by": boot.marginal_effects(by="kind", variables="x"),
        "at": boot.marginal_effects(at={"z": 0.5}, variables="x"),
        "kind": boot.marginal_effects(variables="kind"),
        "rows": boot.get_prediction(DATA[:3]),
    }
    for call, results in ours.items():
        expected = theirs[(theirs["model"] == name) & (theirs["call"] == call)]
        same(results.params, expected["estimate"], 2e-4)
        same(results._asymptotic.se, expected["std_error"], 2e-3)


def test_effects_at_the_means_equal_statsmodels():
    data = DATA.assign(d=1.0 * (DATA["w"] > 1))
    ours = boot_of(bm.probit("b ~ x + d", data)).marginal_effects("mean")
    theirs = smf.probit("b ~ x + d", data).fit(disp=0).get_margeff("mean", dummy=True)
    same(ours.params, theirs.margeff, 1e-6)
    same(ours._asymptotic.se, theirs.margeff_se, 1e-5)


@pytest.mark.parametrize(
    "fit",
    [
        lambda f: bm.ols(f, DATA, weights="w").fit(cluster="g"),
        lambda f: bm.ols(f + " | g", DATA, weights="w").fit(cluster="g"),
        lambda f: bm.smoothed_lad(f, DATA).fit(),
        lambda f: bm.random_effects(f, DATA, entity="g").fit(),
        lambda f: bm.iv(f + " + [z ~ I(z + w)]", DATA).fit(),
        lambda f: bm.adaptive_lasso(f + " + z", DATA).fit(unpenalized=["x", "I(x ** 2)"]),
    ],
)
def test_a_linear_models_effect_is_a_combination_of_its_terms(fit):
    res = fit("y ~ x + I(x**2)")
    boot = res.bootstrap(reps=99, rng=1)
    slope = float(2 * np.average(DATA["x"], weights=res.model._sample.weights))
    effects = boot.marginal_effects(variables="x")
    by_hand = boot.transform(lambda b: b["x"] + slope * b["I(x ** 2)"])
    same(effects.conf_int(), by_hand.conf_int(), 1e-3)
    assert effects.t_test("x = 0.3").pvalue == boot.t_test(f"x + {slope} * I(x**2) = 0.3").pvalue


def test_a_spline_and_a_censored_quantile():
    inner = DATA["z"].between(*DATA["z"].quantile([0.01, 0.99]))
    data = DATA.assign(inner=inner)
    res = bm.censored_lad("np.maximum(y, 1) ~ bs(z, df=4) + x", data, left=1).fit(0.6)
    boot = res.bootstrap(reps=99, rng=1)
    high, low = (res.predict(DATA[inner].eval(f"z = z + {step}")) for step in (1e-6, -1e-6))
    same(
        boot.marginal_effects(by="inner").params["z[inner=True]"], (high - low).mean() / 2e-6, 1e-3
    )
    assert boot.get_prediction(DATA[:20]).conf_int()[0].min() >= 1


@pytest.mark.parametrize("cluster", [None, "g"])
def test_draws_of_effects_by_group_equal_refits(cluster):
    def effects(data, reps):
        boot = boot_of(bm.logit("b ~ x * z", data), "pairs", reps, cluster=cluster)
        return boot, boot.marginal_effects(at={"z": [0, 1]}, by="kind", variables="x")

    boot, own = effects(DATA, 2)
    codes = np.arange(150) if cluster is None else boot._results._clusters.codes
    picks = np.repeat(np.unique(codes), counts_of(boot, len(set(codes)))[0])
    drawn = pd.concat([DATA[codes == unit].assign(g=new) for new, unit in enumerate(picks)])
    again = effects(drawn.reset_index(), 1)[1]
    same(own.t_draws.iloc[0], (again.params - own.params) / again.bse, 2e-3)


def test_intervals_of_a_chance_are_those_of_its_index():
    boot, new = boot_of(bm.logit("b ~ z", DATA), reps=99), pd.DataFrame({"z": [-9, 9]}, [5, 7])
    index = boot.transform(lambda b: [b["Intercept"] + z * b["z"] for z in (-9, 9)])
    chances = boot.get_prediction(new)
    for together in (False, True):
        limits = index.conf_int(simultaneous=together)
        same(chances.conf_int(simultaneous=together), 1 / (1 + np.exp(-limits)), 1e-5)
    theirs = smf.logit("b ~ z", DATA).fit(disp=0).get_prediction(new).conf_int()
    same(chances.to_frame()[["asymptotic_lower", "asymptotic_upper"]], theirs, 1e-5)
    assert list(chances.summary_frame().index) == [5, 7]


def test_many_predictions_share_one_pass():
    boot = boot_of(bm.ols("y ~ x + z", DATA), bm.Wild(impose_null=False), 99)
    same(boot.get_prediction().conf_int()[:2], boot.get_prediction(DATA[:2]).conf_int())
    assert not boot_of(bm.ols("y ~ x + z", DATA)).get_prediction().scheme.impose_null


def test_exposure_and_frequencies():
    data = DATA.assign(times=1 + DATA["g"] % 2)
    res = bm.poisson("c ~ z", data, exposure="w", freq_weights="times").fit()
    boot = res.bootstrap(reps=9, rng=1)
    same(boot.get_prediction().predicted_mean, res.predict())
    same(boot.get_prediction(DATA[:4], exposure="w").predicted_mean, res.predict()[:4])
    mean = np.average(res.predict(), weights=data["times"])
    same(boot.marginal_effects().params, mean * res.params["z"], 1e-6)


def test_a_users_function_has_the_effects_of_its_formula():
    model = bm.NLS(lambda p, d: p[0] + p[1] * d["x"] * d["z"], DATA[["y", "x", "z", "w"]], [0, 0])
    own, formula = boot_of(model, "pairs"), boot_of(bm.ols("y ~ x:z", DATA), "pairs")
    for call in (lambda b: b.marginal_effects(at={"z": 2}), lambda b: b.get_prediction(DATA[:3])):
        same(call(own).params, call(formula).params, 1e-5)
        same(call(own)._asymptotic.se, call(formula)._asymptotic.se, 1e-4)


def test_what_is_not_identified_or_too_long_is_left_out_aloud():
    data = DATA.assign(level=DATA["g"] % 2, many=np.arange(150) % 25)
    effects = boot_of(bm.ols("y ~ level * z + C(many) | g", data)).marginal_effects()
    assert list(effects.params.index) == ["z"]
    assert "'level' (absorbed" in str(effects.summary())
    assert "'many' (many levels" in str(effects.summary())


def test_plots_show_each_setting():
    boot = boot_of(bm.logit("b ~ x * z + kind", DATA), reps=99)
    grid = {"z": np.linspace(-1, 1, 9)}
    effects = boot.marginal_effects(at=grid, variables="x")
    (axis,) = effects.plot().axes
    (line,) = (line for line in axis.lines if line.get_label() == "estimate")
    same(line.get_xydata(), np.column_stack([grid["z"], effects.params]))
    assert len(boot.marginal_effects(at=grid, by="kind", variables="x").plot().axes) == 3
    assert boot.get_prediction(DATA[:4]).plot().axes[0].get_ylabel() == "fitted b"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.marginal_effects(at={"zz": 1}), "Did you mean 'z'"),
        (lambda b: b.marginal_effects(at={"z": "high"}), "like the data's"),
        (lambda b: b.marginal_effects(at={"x": -1}), "undefined"),
        (lambda b: b.marginal_effects(at={"kind": "q"}), "category 'q'"),
        (lambda b: b.marginal_effects(at="median"), "at must be"),
        (lambda b: b.marginal_effects(at={"z": []}), "0 settings"),
        (lambda b: b.marginal_effects(at={"kind": "a"}, by="kind"), "both at and by"),
        (lambda b: b.marginal_effects(by="nothing"), "nothing"),
        (lambda b: b.marginal_effects(variables="w"), "no variable 'w'"),
        (lambda b: b.marginal_effects().marginal_effects(), "already derived"),
        (lambda b: b.get_prediction(DATA[:2].assign(z=np.nan)), "missing value"),
        (lambda b: b.get_prediction(DATA[:2], exposure=2), "no offset or exposure"),
        (lambda b: boot_of(bm.ols("y ~ x | g", DATA)).get_prediction(DATA), "Absorbed"),
        (lambda b: boot_of(bm.Mean(DATA["y"])).marginal_effects(), "no fitted mean"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call(boot_of(bm.ols(FORMULAS["ols"], DATA)))


def test_a_falling_link_keeps_the_limits_in_order_and_on_their_side():
    boot = boot_of(bm.glm("w ~ x", DATA, family="gamma"), reps=99)
    index = boot.transform(lambda p: p["Intercept"] + p["x"])
    mean = boot.get_prediction({"x": [1]})
    same(mean.conf_int(0.2), 1 / index.conf_int(0.2).to_numpy()[:, ::-1], 1e-6)
    bound = 1 / index.conf_int(0.2, alternative="less").iloc[0, 1]
    low, high = mean.conf_int(0.2, alternative="greater").iloc[0]
    assert low == pytest.approx(bound) and high == np.inf
    row = mean.to_frame().iloc[0]
    assert row["asymptotic_lower"] < row["estimate"] < row["asymptotic_upper"]


def test_a_squared_index_whose_interval_holds_zero_has_a_lower_limit_of_zero():
    boot = boot_of(bm.glm("c ~ x", DATA, family="poisson(sqrt)"), reps=99)
    a, b = boot.params
    assert boot.get_prediction({"x": [-0.99 * a / b]}).conf_int().iloc[0, 0] == 0


def test_a_variable_that_the_absorbed_effects_span_has_no_effect():
    panel = DATA.assign(t=np.arange(150) % 7).eval("age = g + t").eval("treated = 1 * (g > 6)")
    boot = boot_of(bm.ols("y ~ x + I(age**2) + treated:z | g + t", panel))
    assert list(boot.marginal_effects().params.index) == ["x", "z"]
    with pytest.raises(bm.InputError, match="'treated' is not identified"):
        boot.marginal_effects(variables="treated")


def test_the_slope_of_a_log_is_right_far_below_the_data():
    boot = boot_of(bm.ols("y ~ np.log(w)", DATA))
    same(boot.marginal_effects(at={"w": 1e-5}).params, boot.params.iloc[1] / 1e-5, 1e-4)
