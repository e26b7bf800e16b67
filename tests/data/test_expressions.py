"""A formula computes what it appears to, or says that it does not."""

import numpy as np
import pandas as pd
import pytest
from support import frame, quietly, same

import bootmetrics as bm
from bootmetrics.cli.commands import COMMANDS
from bootmetrics.cli.run import main

ROW = np.arange(60)
A, B, SMALL, YEAR = ROW % 2 == 0, ROW % 3 == 0, ROW + 60, 2000 + ROW % 5
OUTSIDE = SMALL.astype("int8")


def table():
    dates = pd.to_datetime(YEAR.astype(str))
    return frame().assign(
        a=A,
        b=B,
        one=A * 1,
        other=B * 1.0,
        small=OUTSIDE,
        unsigned=(ROW % 7).astype("uint8"),
        huge=np.uint64(2**63) + (ROW * 4096).astype("uint64"),
        single=np.float32(ROW % 5 / 10),
        year=YEAR,
        digits=(ROW % 12).astype(str),
        date=dates,
        day=dates.date,
        period=dates.to_period("Y"),
        month=pd.date_range("2000-01-01", periods=60, freq="MS"),
        american=dates.strftime("%m/%d/%Y"),
        named=dates.strftime("%b %Y").where(A, "Feb 2001"),
        iso=dates.strftime("%Y-%m-%d"),
        inf=ROW / 7,
        union=pd.Categorical(np.where(A, "yes", "no")),
    )


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(a + b)", 1 * A + B),
        ("I(a - b)", 1 * A - B),
        ("I(-a)", -1 * A),
        ("I(a * b)", A & B),
        ("I((year > 2001) + (union == 'yes'))", 1 * (YEAR > 2001) + A),
        ("np.add(a, b)", 1 * A + B),
        ("a.add(b)", 1 * A + B),
        ("np.exp(a)", np.exp(1.0 * A)),
        ("center(a + b)", 1 * A + B - 5 / 6),
        ("I(~one)", ~A),
        ("I(one | other)", A | B),
        ("a | b", A | B),
        ("(one | other)", A | B),
        ("(year > 2002) | (one == 1) | b", (YEAR > 2002) | A | B),
        ("I(year & 4 == 4)", YEAR & 4 == 4),
        ("I(2000 < year < 2003)", (YEAR > 2000) & (YEAR < 2003)),
        ("I(small + small)", 2 * SMALL),
        ("I(OUTSIDE * OUTSIDE)", SMALL**2),
        ("I(unsigned - unsigned.max())", ROW % 7 - 6),
        ("I(huge - 2**63)", ROW * 4096),
        ("I(year**9)", YEAR**9.0),
        ("I(single == 0.1)", ROW % 5 == 1),
        ("I(single > 0.1)", ROW % 5 > 1),
        ("I(one > 0.999999999)", A),
        ("I(day == '2003-01-01')", YEAR == 2003),
        ("I(period == '2003')", YEAR == 2003),
        ("date.isin(['2003-01-01'])", YEAR == 2003),
        ("I(month >= '2003')", ROW >= 36),
        ("I(iso >= '2003')", YEAR >= 2003),
        ("single.between(0.1, 0.3)", np.isin(ROW % 5, [1, 2, 3])),
        ("inf", ROW / 7),
    ],
)
def test_values(term, expected):
    same(bm.ols(f"y ~ {term}", table()).exog[:, 1], expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("I(union == 1)", "'no' and 'yes'.*value_labels=False"),
        ("np.where(kind != 1, x, 0)", "compares text with 1"),
        ("kind.isin([1, 2])", "compares text with 1"),
        ("np.isin(union, [1])", "compares text with 1"),
        ("kind.eq(g)", "compares (text|numbers) with"),
        ("I(year == '2003')", "without quotes"),
        ("I(date == 2003)", "dt.year"),
        ("I(date == 'soon')", "not one"),
        ("I(american > '06/01/2002')", "letter by letter"),
        ("american.between('06/01/2001', '06/01/2003')", "letter by letter"),
        ("I(x == np.nan)", "isna"),
        ("I(x * ('a' in kind))", "row by row"),
        ("I(a and b)", "Row by row"),
        ("I(max(x, 0))", "np.maximum"),
        ("I(x > 1 & a)", "parentheses"),
        ("I(g | year)", "take conditions"),
        ("I(kind * g)", "cannot be multiplied"),
        ("np.maximum(x, z, w)", "overwrite"),
        ("x.apply(lambda v: v)", "lambda"),
        ("x + (1 | g)", "lme4"),
        ("x + (1 | a)", "lme4"),
        ("x + (1 + x || g)", "lme4"),
        ("x | g | w ~ z", "bm.iv"),
        ("x + [w ~ z]", "bm.iv"),
        ("x | g | 0 | year", "one bar"),
        ("x | g[z]", "slopes"),
        ("x | g +", "columns to absorb"),
        ("x | yeer", "Did you mean 'year'"),
        ("(x + z)^2", "not a power"),
        ("poly(x, 2)", r"I\(x\*\*2\)"),
        ("i.g", r"C\(g\)"),
        ("L.x", "shift"),
        ("x#z", "Stata"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(bm.InputError, match=message):
        bm.ols(f"y ~ {terms}", table())


@pytest.mark.parametrize("outcome", ["y - z", "y**2", "y - 1"])
def test_arithmetic_on_the_outcome_is_not_dropped(outcome):
    with pytest.raises(bm.InputError, match="one outcome"):
        bm.ols(f"{outcome} ~ x", table())


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("I((kind == 'q') | a)", "no row has"),
        ("I((union != 'Yes') & b)", "does not match 'yes'"),
        ("kind.isin(['a', 'q'])", "no row has"),
        ("I((date == '2003-02-01') | a)", "no row has"),
        ("I(month <= '2003')", "later dates"),
        ("x + x**2", "crossed with itself"),
        ("x - z", "not among those"),
        ("x / z", "For a ratio"),
        ("np.exp(x) / `year`", "For a ratio"),
        ("I(named > 'Jan 2002')", "orders dates as text"),
        ("I(iso <= '2003')", "to come after it"),
        ("month.between('2001', '2003')", "later dates"),
        ("I(digits > '5')", "orders numbers as text"),
        ("one + x * z + other | one", "absorbs what follows"),
    ],
)
def test_doubts_reach_the_summary(terms, message):
    with pytest.warns(bm.BootstrapWarning, match=message):
        model = bm.ols(f"y ~ {terms}", table())
    with quietly():
        assert message in " ".join(str(model.fit().summary()).split())


@pytest.mark.parametrize("group", ["kind", "C(g)", "one", "a"])
def test_nesting_within_groups_draws_no_doubt(group):
    assert "ratio" not in str(bm.ols(f"y ~ {group} / x", table()).fit().summary())


def test_new_rows_need_not_hold_every_label():
    res = bm.ols("y ~ I(kind == 'a')", table()).fit()
    same(res.predict({"kind": ["b"]}), res.params.iloc[:1])


@pytest.mark.parametrize(
    ("formula", "terms", "absorb"),
    [
        ("x * z | g + year", "x * z", ["g", "year"]),
        ("a|C(g)", "a", "g"),
        ("x | a", "x", "a"),
        ("x > 1 | `my year`", "x > 1", "year"),
        ("a | b | g", "I(a | b)", "g"),
        ("x | kind^year", "x", "cell"),
        ("x | kind:year + b", "x", ["cell", "b"]),
    ],
)
def test_bar_absorbs(formula, terms, absorb):
    data = table().assign(**{"my year": YEAR})
    data.loc[3, "kind"] = None
    data["cell"] = data["kind"] + data["year"].astype(str)
    with quietly():
        res = bm.ols(f"y ~ {formula}", data, weights="w").fit(cluster="g")
        expected = bm.ols(f"y ~ {terms}", data, weights="w", absorb=absorb).fit(cluster="g")
    same([res.params, res.bse], [expected.params, expected.bse])
    assert res.nobs == expected.nobs


def test_dot_leaves_out_what_is_absorbed():
    assert bm.ols("y ~ . | g", table()[["y", "x", "g"]]).exog_names == ["Intercept", "x"]


def test_effects_are_given_once():
    with pytest.raises(bm.InputError, match="once"):
        bm.ols("y ~ x | g", table(), absorb="year")


@pytest.mark.parametrize(
    "name", sorted(set(COMMANDS) - {"ols", "wls", "iv", "poisson", "adaptive_lasso"})
)
def test_other_models_refuse_the_bar(name):
    options = {"heckman": {"selection": "a ~ z"}, "random_effects": {"entity": "g"}}.get(name, {})
    with pytest.raises(bm.InputError, match="absorb 'g'"):
        getattr(bm, name)("one ~ x | g", table(), **options)


def test_command_keeps_absorbed_codes_apart(tmp_path, capsys):
    table().assign(code=["1.1", "1.10", "2"] * 20).to_csv(tmp_path / "a.csv", index=False)
    assert main(["ols", "y ~ x | code", str(tmp_path / "a.csv"), "--reps", "99"]) == 0
    assert "code (3)" in capsys.readouterr().out


def test_inflation_can_be_the_outcome():
    same(bm.ols("inf ~ x", table()).endog, ROW / 7)


def test_a_bar_between_indicators_is_refused_with_the_way_to_write_an_or():
    with pytest.raises(bm.InputError, match=r"write I\(one \| other\)"):
        bm.smoothed_lad("y ~ one | other", table())
