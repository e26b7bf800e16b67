import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from support import frame, quietly, same

import bootmetrics as bm
from bootmetrics.inference.estimate import Estimate
from bootmetrics.inference.hypotheses import read_hypotheses

NAMES = ("Intercept", "x1", "x12", "C(g)[T.a, b]", "a b", "I(x ** 2)", "x1:x12", "e1", "é.ü")
ESTIMATE = Estimate(NAMES, np.zeros(9), np.eye(9), np.eye(9), "")


@pytest.fixture(scope="module", params=["wild", "pairs"])
def boot(request):
    res = bm.ols("y ~ x + z + w", frame(120, 20)).fit(cluster="g")
    return res.bootstrap(request.param, reps=999, rng=1)


def test_statistics_equal_statsmodels(boot):
    data = frame(120, 20)
    theirs = smf.ols("y ~ x + z + w", data).fit(cov_type="cluster", cov_kwds={"groups": data["g"]})
    text = "x = 2 * z + 0.1, w = 0"
    ours, expected = boot.wald_test(text), theirs.wald_test(text, scalar=True)
    same([ours.statistic, ours.asymptotic_pvalue], [expected.statistic, expected.pvalue])
    ours, expected = boot.t_test(text), theirs.t_test(text)
    same([ours.statistic, ours.asymptotic_pvalue], [expected.tvalue, expected.pvalue])


def test_one_restriction_is_the_same_test_every_way(boot):
    t = boot.t_test("x = 0.3")
    for form in (
        "2 * x = 0.6",
        "0.3 = x",
        "x - 0.3",
        {"x": 0.3},
        ([0, 1, 0, 0], 0.3),
        (pd.Series({"x": 1}), 0.3),
    ):
        assert boot.t_test(form).pvalue == boot.wald_test(form).pvalue == t.pvalue
    same(boot.wald_test("x = 0.3").critical_value(0.1), t.critical_value(0.1) ** 2)
    same(t.mc_error, np.sqrt(t.pvalue * (1 - t.pvalue) / 999))


def test_one_sided_tests(boot):
    greater, less = (boot.t_test("x = 0.1", side) for side in ("greater", "less"))
    same(greater.pvalue + less.pvalue, 1.001)
    assert greater.statistic > 0
    assert greater.pvalue < less.pvalue
    assert less.critical_value() < 0 < greater.critical_value()
    assert boot.t_test("-x = -0.1", "less").pvalue == greater.pvalue


def test_step_down_equals_its_definition(boot):
    t, draws = boot.tvalues.abs().sort_values(ascending=False), boot.t_draws.abs()
    raw = [(1 + (draws[t.index[j:]].max(axis=1) >= t.iloc[j]).sum()) / 1000 for j in range(4)]
    same(boot.adjusted_pvalues()[t.index], np.maximum.accumulate(raw))
    assert boot.max_test().pvalue == raw[0]
    assert boot.max_test().statistic == t.iloc[0]
    assert boot.adjusted_pvalues(terms="z")["z"] == boot.pvalues["z"]
    assert boot.max_test("less", terms="z").pvalue == boot.t_test("z = 0", "less").pvalue


def test_simultaneous_intervals(boot):
    single, joint = boot.conf_int(), boot.conf_int(simultaneous=True)
    assert (joint[0] < single[0]).all()
    assert (joint[1] > single[1]).all()
    same(boot.conf_int(simultaneous=True, terms="x"), single.loc[["x"]])
    size = np.sort(np.abs(boot._draws.t).max(axis=1))[949]
    same(boot.conf_int(kind="symmetric", simultaneous=True)[1], boot.params + size * boot.bse)


def test_impossible_restrictions(boot):
    for text in ("x = 0, 2 * x = 0", "x = 0, x = 1", "x = z, z = w, x = w"):
        with pytest.raises(bm.InputError, match="redundant"):
            boot.wald_test(text)
    with quietly():  # the spline's ends rest on a few clusters
        few = bm.ols("y ~ bs(x, 7)", frame(clusters=6)).fit(cluster="g").bootstrap(reps=99)
    with pytest.raises(bm.InputError, match=r"8 restrictions has rank 5.*G - 1"):
        few.wald_test(np.eye(8))


@given(st.lists(st.integers(-3, 3), min_size=9, max_size=9).filter(any), st.floats(-1e9, 1e9))
def test_written_hypotheses_read_back(row, value):
    text = " + ".join(f"{c}*{name}" for c, name in zip(row, NAMES, strict=True)) + f" = {value!r}"
    parsed = read_hypotheses(text, ESTIMATE)
    np.testing.assert_array_equal(parsed.contrasts, [row])
    assert parsed.values[0] == value
    np.testing.assert_array_equal(read_hypotheses(parsed.describe(), ESTIMATE).contrasts, [row])


@given(st.lists(st.sampled_from([*NAMES, *"=,+-*/()[] 01.e\0", "1e999"]), max_size=8).map("".join))
def test_any_text_parses_or_is_refused_clearly(text):
    try:
        parsed = read_hypotheses(text, ESTIMATE)
    except bm.InputError:
        return
    assert np.isfinite(parsed.contrasts).all()
    assert parsed.contrasts.any(axis=1).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("x123 = 0", "no term 'x123'. Did you mean 'x12'"),
        ("intercept = 0", "Did you mean 'Intercept'"),
        ("x1 * x12 = 0", "transform"),
        ("x1>0", "alternative="),
        ("x1 = x1", "at least one term|not a list"),
        ([1, 0], "one column for each of the 9 terms"),
        ((np.eye(9), [1, 2]), "a value for each row"),
    ],
)
def test_bad_hypotheses(given, message):
    with pytest.raises(bm.InputError, match=message):
        read_hypotheses(given, ESTIMATE)


def test_linear_transform_is_the_t_test(boot):
    difference = boot.transform(lambda b: {"gap": b["x"] - b["z"]})
    assert difference.t_test("gap = 0.2").pvalue == boot.t_test("x - z = 0.2").pvalue
    same(difference.draws["gap"], boot.draws["x"] - boot.draws["z"], atol=1e-9)
    both = boot.transform(lambda b: b[["x", "z"]])
    assert both.wald_test("x = 0, z = 0").pvalue == boot.wald_test("x = 0, z = 0").pvalue
    same(both.conf_int(kind="bca"), boot.conf_int(kind="bca", terms=["x", "z"]), rtol=1e-6)


@pytest.mark.parametrize(
    "func",
    [
        lambda b: np.exp(b["x"]),
        lambda b: math.exp(b.x),
        lambda b: np.exp(b[1]),
        lambda b: np.exp(b.iloc[1]),
        lambda b: [np.exp(b["x"] * np.size(b["x"]))],  # wrong, and silently so, on whole columns
    ],
)
def test_transform_takes_any_style_of_function(boot, func):
    result = pickle.loads(pickle.dumps(boot.transform(func)))
    same(result.draws.iloc[:, 0], np.exp(boot.draws["x"]))
    same(result.bse, np.exp(boot.params["x"]) * boot.bse["x"], rtol=1e-7)


def test_transform_counts_undefined_draws_and_shows_errors():
    boot = bm.ols("y ~ x", frame()).fit().bootstrap("pairs", reps=199, rng=1)
    floor = boot.draws["x"].quantile(0.2)
    with pytest.warns(bm.BootstrapWarning, match="function was undefined"):
        assert boot.transform(lambda b: math.log(b["x"] - floor)).n_failed == 40
    with pytest.raises(bm.InputError, match="Did you mean 'x'"):
        boot.transform(lambda b: b["xx"])
    with pytest.raises(bm.InputError, match="does not change"):
        boot.transform(lambda b: 1.0)
    with pytest.raises(NameError):
        boot.transform(lambda b: undefined)  # noqa: F821


def test_nonlinear_transform_is_not_just_its_tangent():
    boot = bm.ols("y ~ x", frame()).fit().bootstrap(reps=999, rng=1)
    curved = boot.transform(lambda b: np.exp(3 * b["x"]))
    assert not curved.scheme.impose_null
    lower, upper = curved.conf_int(kind="equal-tailed").iloc[0] - curved.params.iloc[0]
    assert upper > -2 * lower
