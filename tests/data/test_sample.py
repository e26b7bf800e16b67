"""Awkward data give the answer of clean data, or an error that names the cause."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame, same

import bootmetrics as bm
from bootmetrics.data.columns import plain


def answer(data, formula="y ~ x + z + kind", cluster="g", weights="w"):
    res = bm.ols(formula, data, weights=weights).fit(cluster=cluster)
    return res.bootstrap(reps=99, rng=1).to_frame()


def assert_same_answer(first, second):
    pd.testing.assert_frame_equal(first, second, rtol=1e-9)


@pytest.mark.parametrize("column", ["y", "x", "w", "kind"])
@pytest.mark.parametrize("formula", ["y ~ x + kind", "y ~ standardize(x) + I(x > 1) + C(kind)"])
def test_missing_value_is_like_dropping_the_row(column, formula):
    data = frame()
    data.loc[7, column] = np.nan
    data.loc[7, "g"] = np.nan
    assert_same_answer(answer(data, formula), answer(data.drop(7), formula))
    assert "59 (1 row dropped" in str(bm.ols(formula, data, weights="w").fit().summary())


def test_category_seen_only_in_a_dropped_row_is_no_level():
    data = frame()
    data.loc[7, ["kind", "y"]] = "A", np.nan
    assert_same_answer(answer(data), answer(data.drop(7)))
    assert_same_answer(answer(data.astype({"kind": "category"})), answer(data.drop(7)))


def test_lag_does_not_reach_across_a_dropped_row():
    data = frame()
    data.loc[7, "y"] = data.loc[20, "x"] = np.nan
    by_hand = bm.ols("y ~ lag", data.assign(lag=data["x"].shift(1))).fit()
    same(bm.ols("y ~ x.shift(1)", data).fit().params, by_hand.params)


def test_zero_weight_drops_the_row_and_negative_is_refused():
    data = frame()
    data.loc[3, "w"] = 0
    assert_same_answer(answer(data), answer(data.drop(3)))
    data.loc[3, "w"] = -1
    with pytest.raises(bm.InputError, match="negative or infinite in 1 row"):
        answer(data)


def test_arrays_share_the_row_mask():
    data = frame().assign(const=1.0)
    data.loc[3, "x"] = data.loc[4, "y"] = data.loc[5, "w"] = np.nan
    arrays = bm.OLS(
        data["y"].to_numpy(), data[["const", "x"]].to_numpy(), weights=data["w"].to_numpy()
    )
    expected = bm.ols("y ~ x", data.dropna(), weights="w").fit(cluster="g")
    same(arrays.fit(cluster=data["g"].to_numpy()).bse, expected.bse)


def test_masked_entries_are_missing():
    data = frame()
    y = np.ma.masked_array(data["y"], np.arange(60) == 2)
    x = np.ma.masked_array(data[["x", "z"]], np.arange(120).reshape(60, 2) == 9)
    assert bm.OLS(y, x).fit().nobs == 58


@pytest.mark.parametrize(
    "index", [np.arange(60)[::-1], np.arange(60) % 7, list(map(str, range(60)))]
)
def test_index_and_form_of_clusters_do_not_matter(index):
    data = frame()
    data.loc[5, "x"] = np.nan
    expected, data = answer(data), data.set_axis(index)
    for cluster in ("g", ["g"], data["g"], data[["g"]], data["g"].to_numpy(), data["g"].tolist()):
        assert_same_answer(answer(data, cluster=cluster), expected)


def test_series_are_matched_by_label():
    data = frame()
    shuffled = data.sample(frac=1, random_state=1)
    assert_same_answer(answer(data, cluster=shuffled["g"], weights=shuffled["w"]), answer(data))
    same(bm.OLS(shuffled["y"], data[["x"]]).fit().params, bm.ols("y ~ 0 + x", data).fit().params)
    with pytest.warns(bm.BootstrapWarning, match="matched by label"):
        answer(shuffled, cluster=shuffled["g"].reset_index(drop=True))
    answer(shuffled, cluster=data["g"])  # plainly the data's own column, so no warning
    outside = shuffled["x"]  # noqa: F841 (used in the formula)
    same(bm.ols("y ~ outside", data).fit().params, bm.ols("y ~ x", data).fit().params)


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        (np.arange(59), "length 59, but the data have 60 rows"),
        (pd.Series(np.arange(59)), "lacks the index labels of 1 row"),
        (pd.Series(np.arange(60), index=np.arange(60) // 2), "ambiguous"),
        ([None, *range(59)], "label is missing in 1 row"),
        ([" ", *range(59)], "label is missing in 1 row"),
        (["3", *range(59)], "differ only in type"),
        (1e18 + np.arange(60.0), "too large"),
        (np.ones((60, 3)), "one column"),
    ],
)
def test_bad_clusters(cluster, message):
    with pytest.raises(bm.InputError, match=message):
        answer(frame(), cluster=cluster)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda g: "firm " + (20 - g).astype(str),
        lambda g: pd.Categorical(g, categories=range(30, -1, -1)),
        lambda g: 999_999_999_999 - g,
        lambda g: g.astype("Int64") + 2**60,
    ],
)
def test_cluster_labels_do_not_matter(relabel):
    data = frame()
    assert_same_answer(answer(data.assign(g=relabel(data["g"]))), answer(data))


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.assign(x=d["x"].map(repr, na_action="ignore")),
        lambda d: dict(d.items()),
        lambda d: pl.from_pandas(d),
        lambda d: pl.from_pandas(d).with_columns(pl.col("kind").cast(pl.Categorical)),
        lambda d: pa.Table.from_pandas(d),
    ],
)
def test_storage_does_not_matter(convert):
    data = frame().assign(flag=lambda d: d["z"] > 0)
    formula = "y ~ np.log(x) + kind + flag + g + I(flag * w)"
    expected = answer(data.drop([2, 3, 4]), formula)
    data = data.astype({"flag": object})
    data.loc[2, "x"] = data.loc[3, "kind"] = data.loc[4, "flag"] = None
    assert_same_answer(answer(convert(data), formula), expected)


@pytest.mark.parametrize("stray", ["n/a", ".", "1,5", "twelve", ""])
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ np.log(x)", "x ~ y"])
def test_stray_text_among_numbers_is_named(stray, formula):
    data = frame().astype({"x": object})
    data.loc[9, "x"] = stray
    with pytest.raises(bm.InputError, match=f"'x' holds numbers as text, but '{stray}'"):
        bm.ols(formula, data)


@pytest.mark.parametrize("form", ["{:,.0f}", "${:.0f}", "{:.1f}%"])
def test_formatted_numbers_never_become_dummies(form):
    data = frame().assign(x=lambda d: (1000 * (1 + d["g"])).map(form.format))
    with pytest.raises(bm.InputError, match="holds numbers as text"):
        bm.ols("y ~ x", data)


def test_digits_are_labels_when_asked_for():
    data = frame().assign(code=lambda d: "0" + (d["g"] % 2).astype(str))
    assert bm.ols("y ~ C(code)", data).exog_names == ["Intercept", "C(code)[T.01]"]
    same(bm.ols("y ~ I(code == '01')", data).exog[:, 1], data["g"] % 2)


def test_small_integers_do_not_wrap_round():
    data = frame().assign(
        age=lambda d: (20 + 5 * d["g"]).astype("int8"), big=lambda d: d["g"] * 10**10
    )
    exog = bm.ols("y ~ I(age ** 2) + I(age + age + age) + I(big ** 2)", data).exog
    age = data["age"].astype(float)
    same(exog[:, 1:], np.column_stack([age**2, 3 * age, data["big"].astype(float) ** 2]))


def test_infinite_values_are_named_and_counted():
    data = frame()
    data.loc[[1, 2], "x"] = 0
    with pytest.raises(bm.InputError, match=r"'np.log\(x\)' is infinite in 2 rows"):
        bm.ols("y ~ np.log(x)", data)
    with pytest.raises(bm.InputError, match="'x1' is infinite in 1 row"):
        bm.OLS([1, 2, 4], [1, np.inf, 3])


def test_undefined_values_warn():
    with pytest.warns(bm.BootstrapWarning, match=r"'np.log\(z\)' is undefined in \d+ rows"):
        bm.ols("y ~ np.log(z)", frame())


@pytest.mark.parametrize("outcome", ["kind", "date"])
def test_outcome_must_be_numbers(outcome):
    with pytest.raises(bm.InputError, match="real numbers"):
        bm.ols(f"{outcome} ~ x", frame().assign(date=pd.date_range("2000", periods=60)))


def test_predict():
    data = frame()
    res = bm.ols("y ~ center(x) + kind", data).fit()
    new = data.iloc[[5, 3, 8]].copy()
    new.loc[3, "x"] = np.nan
    predicted = res.predict(new)
    assert list(predicted.index) == [5, 3, 8]
    same(predicted, [res.fittedvalues[5], np.nan, res.fittedvalues[8]])
    same(res.predict(data.loc[5]), res.fittedvalues[5])
    with pytest.raises(bm.InputError, match="the category 'q'"):
        res.predict(new.assign(kind="q"))
    with pytest.raises(bm.InputError, match="no column 'x'"):
        res.predict(new.drop(columns="x"))


def test_predict_matches_named_arrays_by_name():
    data = frame()
    res = bm.OLS(data["y"], data[["x", "z"]]).fit()
    same(res.predict(data[["z", "w", "x"]]), res.fittedvalues)
    with pytest.raises(bm.InputError, match="3 columns, but the fit had 2"):
        res.predict(np.ones((2, 3)))


@pytest.mark.parametrize(
    ("term", "rows"),
    [
        ("x.shift(1) > 1", 58),
        ("x.diff() > 0", 57),
        ("z.fillna(0) * (x > 1)", 59),
        ("x.fillna(0) > 1", 60),
    ],
)
def test_comparison_never_reads_missing_as_false(term, rows):
    data = frame()
    data.loc[9, "x"] = data.loc[20, "z"] = np.nan
    assert bm.ols(f"y ~ I({term})", data).fit().nobs == rows


@pytest.mark.parametrize("term", ["trend", "center(trend)"])
def test_predict_never_reuses_a_variable_from_outside_the_data(term):
    data, trend = frame(), pd.Series(np.arange(60.0))
    res = bm.ols(f"y ~ x + {term}", data).fit()
    same(
        res.predict({"x": data["x"][7:9].tolist(), "trend": trend[7:9].tolist()}),
        res.fittedvalues[7:9],
    )
    with pytest.raises(bm.InputError, match="need a column 'trend'"):
        res.predict(data[:2])


def test_predict_keeps_the_fits_reading_of_text_and_warns_of_recomputed_means():
    data = frame().replace({"kind": {"a": "1"}})
    res, row = bm.ols("y ~ kind", data).fit(), data.index[data["kind"] == "1"][:1]
    same(res.predict({"kind": ["1"]}), res.fittedvalues[row])
    with pytest.warns(bm.BootstrapWarning, match="recomputes a statistic"):
        bm.ols("y ~ I(x - x.mean())", data).fit().predict(data[:2])


STORAGES = ["float64", "Float64", "double[pyarrow]", "object", "string"]


@given(
    seed=st.integers(0, 1000),
    gaps=st.lists(
        st.tuples(st.integers(0, 39), st.sampled_from(["y", "x", "w", "kind"])), max_size=6
    ),
    storage=st.sampled_from(STORAGES),
    labels=st.sampled_from([int, str, "category", "Int64"]),
    index=st.lists(st.integers(-5, 50), min_size=40, max_size=40),
)
def test_any_storage_index_and_gaps_give_the_fit_of_the_complete_rows(
    seed, gaps, storage, labels, index
):
    data = frame(40, 8, seed)
    for row, name in gaps:
        data.loc[row, name] = np.nan
    stored = data.astype({"y": "Float64", "x": "Float64", "w": "Float64"})
    stored = stored.astype({"y": storage, "x": storage, "w": storage, "g": labels}).set_axis(index)
    before = stored.copy()
    actual, expected = (
        bm.ols("y ~ x + kind", table, weights="w").fit(cluster="g")
        for table in (stored, data.dropna())
    )
    same(actual.params, expected.params)
    same(actual.bse, expected.bse)
    pd.testing.assert_frame_equal(stored, before)


@pytest.mark.parametrize("storage", ["string[python]", "string[pyarrow]", "str", "object"])
@pytest.mark.parametrize("labels", [["b", "a", "", "b", "nan"], ["b", None, "a", None], [None], []])
def test_text_is_read_as_it_would_be_row_by_row(storage, labels):
    column = pd.Series(labels, index=np.arange(len(labels)) + 5, name="g", dtype=storage)
    values = [np.nan if pd.isna(value) else value for value in column]
    found = plain(column)
    assert found.dtype == object or found.isna().all()
    pd.testing.assert_series_equal(
        found.astype(object), pd.Series(values, column.index, object, "g")
    )
