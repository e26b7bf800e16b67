import numpy as np
import pandas as pd
import patsy
import pytest
from support import frame, same

import bootmetrics as bm


@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "x * kind - 1",
        "(x + z + kind) ** 2",
        "kind / x",
        "C(g, Treatment(3)) + C(kind, Sum)",
        "C(kind, levels=['c', 'a', 'b']) + I(x > 1)",
        "bs(x, df=4) + cr(z, 3) + center(w)",
        "np.power(x, 2):kind + Q('z')",
        "C(g // 3 * 3)",
        "C(g % 2) + x - 1 + 1",
    ],
)
def test_design_equals_patsys(terms):
    data = frame()
    model, expected = bm.ols(f"y ~ {terms}", data), patsy.dmatrix(terms, data)
    assert model.exog_names == expected.design_info.column_names
    same(model.exog, expected)


def test_dot_is_every_other_column():
    data = frame()[["y", "x", "z"]].assign(**{"__import__('os').abort()": np.arange(60)})
    assert bm.ols("np.abs(y) ~ .", data).exog_names == ["Intercept", *data.columns[1:]]
    assert bm.ols("y ~ . - x - 1", data).exog_names == list(data.columns[2:])


@pytest.mark.parametrize(
    "name", ["my var", "gdp.pc", "größe", "µ", "class", "a-b (%)", "2010", "C"]
)
def test_awkward_names(name):
    data = frame()
    expected = bm.ols("y ~ x + np.log(x) + C(kind)", data).fit().bootstrap(reps=99, rng=1)
    data = data.rename(columns={"x": name})
    spellings = [f"`{name}`", f"Q('{name}')"] + [name] * (name in ("gdp.pc", "größe", "µ", "C"))
    for written in spellings:
        res = bm.ols(f"y ~ {written} + np.log({written}) + C(kind)", data).fit()
        test = res.bootstrap(reps=99, rng=1).t_test(f"`{name}` = 2 * C(kind)[T.b]")
        assert test.pvalue == expected.t_test("x = 2 * C(kind)[T.b]").pvalue


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ knd", "Did you mean 'kind'"),
        ("y ~ np.log(X)", "Did you mean 'x'"),
        ("y ~ id", "no column 'id'"),
        ("y ~ log(x)", "Write np.log"),
        ("y ~ g^2", "not a power"),
        ("y ~ x +", "cannot be read"),
        ("y ~ (x", "cannot be read"),
        ("", "one outcome"),
        ("x + z", "one outcome"),
        ("y + x ~ z", "one outcome"),
        ("y ~ 0", "no terms"),
        ("y ~ I(3)", "one value"),
        ("y ~ np.log(kind)", "cannot be computed"),
        ("y ~ C(kind, Treatment('q'))", "cannot be coded"),
        (None, "must be text"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(bm.InputError, match=message):
        bm.ols(formula, frame())


def test_repeated_column_is_refused():
    with pytest.raises(bm.InputError, match="2 columns named 'x'"):
        bm.ols("y ~ x", frame().rename(columns={"z": "x"}))


def test_long_formula():
    data = pd.DataFrame(np.eye(3, 1101)).add_prefix("v")
    assert len(bm.ols("v0 ~ " + " + ".join(data.columns[1:]), data).exog_names) == 1101


def test_limits():
    data = pd.DataFrame({"y": np.arange(30_000.0), "id": np.arange(30_000)})
    with pytest.raises(bm.InputError, match=r"'C\(id\)' has 30,000 categories"):
        bm.ols("y ~ C(id)", data)
    with pytest.raises(bm.InputError, match="The design would have"):
        bm.ols("y ~ C(id % 999):C(id % 1000)", data)
    with pytest.raises(bm.InputError, match="characters"):
        bm.ols("y ~ id" + " " * 100_000, data)
    with pytest.raises(bm.InputError, match="interactions expand"):
        bm.ols("v0 ~ (.) ** 10", pd.DataFrame(np.eye(40)).add_prefix("v"))
    with pytest.raises(bm.InputError, match="limits are"):
        bm.OLS(np.ones(2), np.broadcast_to(1.0, (2, 10**9)))
