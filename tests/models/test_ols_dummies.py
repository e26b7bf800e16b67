"""A large category kept as codes, against the same model with a column for each dummy."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from support import frame, same

import bootmetrics as bm
from bootmetrics import _memory
from bootmetrics.data import make_sample
from bootmetrics.estimators.ols.dummies import DummyResults
from bootmetrics.numerics import wild_levels
from bootmetrics.resampling import wild

pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")


def panel(n=220):
    """24 levels, among them singletons and a pair, and a row of leverage near 1."""
    data = frame(n, 21).rename(columns={"g": "firm"})
    data.loc[:3, "firm"] = [30, 31, 32, 32]
    data.loc[9, "x"] = 300
    return data.assign(
        g=data["firm"] % 7 + (data["firm"] == 31) * 9,  # holds whole firms
        across=np.arange(n) % 11,
        many=np.arange(n) % 70,
        size=np.sqrt(data["firm"]),
        odd=data["firm"] % 2,
    )


def both(monkeypatch, formula, data, weights="w", **options):
    """The fits with codes and with columns, which must warn alike."""
    fits, said = [], []
    for split in (make_sample.split_design, lambda *_: None):
        with monkeypatch.context() as patch, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            patch.setattr(make_sample, "split_design", split)
            fits.append(bm.ols(formula, data, weights=weights).fit(**options))
        said.append([str(warning.message) for warning in caught])
    assert [isinstance(fit, DummyResults) for fit in fits] == [True, False]
    assert said[0] == said[1]
    return fits


def same_fits(fast, slow):
    assert list(fast.params.index) == list(slow.params.index)
    for name in ("params", "bse", "resid", "rsquared_adj", "df_model", "fvalue", "f_pvalue"):
        same(getattr(fast, name), getattr(slow, name), rtol=1e-6)
    same(fast.cov_params(), slow.cov_params(), rtol=1e-6)
    same(fast.model.exog, slow.model.exog, 0, 0)


COVARIANCES = [
    *({"cov_type": kind} for kind in ("nonrobust", "HC1", "HC3", "HAC")),
    *({"cluster": name} for name in ("firm", "g", "across", "many")),
]


@pytest.mark.parametrize("options", COVARIANCES, ids=str)
@pytest.mark.parametrize("singletons", [0, 1, 2])
def test_covariances(monkeypatch, options, singletons):
    data = panel().iloc[2 - singletons :]
    same_fits(*both(monkeypatch, "y ~ x + C(firm) + kind + z", data, **options))


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC2"}, {"cluster": "firm"}], ids=str)
@pytest.mark.parametrize(
    "terms",
    [
        "C(firm)",
        "0 + C(firm)",
        "0 + x + C(firm)",
        "0 + kind + C(firm) + x:kind",
        "C(firm, Treatment(5)) + x",
        "0 + C(firm, Treatment(5)) + x",
        "size + C(firm) + x + I(2 * x)",
        "C(odd) + C(g) + C(firm) + size + x",
        "C(firm) + C(g) + x",
        "C(firm) + I(z + 1e6) + I(x * 1e-30)",
    ],
)
def test_codings_and_redundant_terms(monkeypatch, terms, options):
    data = panel().iloc[2:]
    fast, slow = both(monkeypatch, f"y ~ {terms}", data, None, **options)
    same_fits(fast, slow)
    same(fast.predict(data[:5]), slow.predict(data[:5]))


@pytest.mark.parametrize("terms", ["C(firm, Sum)", "C(firm) * z", "C(firm, levels=range(40))"])
def test_other_codings_keep_their_columns(terms):
    assert not isinstance(bm.ols(f"y ~ x + {terms}", panel()).fit(), DummyResults)


def test_two_way_clusters():
    data, ways = panel(), ["g", "across"]
    dummies, absorbed = (
        bm.ols(f"y ~ x {f}", data).fit(cluster=ways) for f in ("+ C(firm)", "| firm")
    )
    same(dummies.bse["x"], absorbed.bse["x"])


def test_perfect_fit(monkeypatch):
    for fit in both(monkeypatch, "I(x / 3 + 1e4 * size) ~ x + C(firm)", panel()):
        with pytest.raises(bm.InputError, match="perfect"):
            fit.bootstrap()


@pytest.mark.parametrize(
    ("options", "scheme"),
    [
        ({}, "wild"),
        ({}, "residual"),
        ({}, "pairs"),
        ({"cov_type": "HC3"}, bm.Wild(weights="mammen")),
        ({"cov_type": "HC2"}, bm.Wild(impose_null=False)),
        ({"cov_type": "HC1"}, "parametric"),
        ({"cluster": "firm"}, "wild"),
        ({"cluster": "firm"}, bm.Wild(residuals="leverage")),
        ({"cluster": "g"}, bm.Wild(weights="mammen")),
        ({"cluster": "g"}, bm.Wild(weights="rademacher", residuals="raw")),  # enumerated: ties
        ({"cluster": "across"}, "wild"),
    ],
    ids=str,
)
def test_bootstraps(monkeypatch, options, scheme):
    monkeypatch.setattr(wild, "_HELD_WEIGHTS", 0)
    monkeypatch.setattr(wild_levels, "_GATHERED_ROWS", 16)
    data = panel().eval("y = y + 40 * (across == 0) * (many == 0)")  # a heavy tail
    fits = both(monkeypatch, "y ~ C(firm) + x + z", data, **options)
    fast, slow = (fit.bootstrap(scheme, reps=259, rng=1) for fit in fits)
    same(fast.draws, slow.draws)
    same(fast.pvalues, slow.pvalues, 0, 0)
    shown = ["Intercept", "C(firm)[T.3]", "C(firm)[T.30]", "C(firm)[T.32]", "x"]
    same(fast.conf_int(terms=shown), slow.conf_int(terms=shown), rtol=1e-6)
    same(*(boot.conf_int(kind="bca", terms="z") for boot in (fast, slow)))
    same(*(boot.wald_test("x = 0, z = C(firm)[T.3]")._draws[0] for boot in (fast, slow)), 1e-6)
    assert str(fast.summary()) == str(slow.summary())


@pytest.mark.parametrize("screened", [0, 100])
@pytest.mark.parametrize("options", [{}, {"cluster": "firm"}], ids=str)
def test_tables_and_screening(monkeypatch, options, screened):
    fast, slow = both(monkeypatch, "y ~ C(firm) + x + z", panel(4500), **options)
    expected = slow.bootstrap(reps=199, rng=1)
    for name in ("_TABLE_UNITS", "_WORTH_TABLES", "_WORTH_SCREENING"):
        monkeypatch.setattr(wild, name, 0)
    monkeypatch.setattr(wild, "_SCREENED_DUMMIES", screened)
    boot = pickle.loads(pickle.dumps(fast)).bootstrap(reps=199, rng=1, n_jobs=2)
    same(boot.to_frame(terms=["x", "z"]), expected.to_frame(terms=["x", "z"]), rtol=1e-6)
    same(boot.pvalues, expected.pvalues, 0, 0)


@pytest.mark.parametrize("cluster", [None, "g"])
def test_no_column_is_formed_for_a_dummy(monkeypatch, cluster):
    rng, n = np.random.default_rng(0), 40_000
    data = pd.DataFrame({"y": rng.normal(size=n), "x": rng.normal(size=n), "g": np.arange(n) % 600})
    absorbed = bm.ols("y ~ x | g", data).fit(cluster=cluster)
    monkeypatch.setattr(wild, "_SCREENED_DUMMIES", 600)  # screening must yield to a lack of room
    monkeypatch.setattr(_memory, "available", lambda: 10**8)
    tracemalloc.start()
    try:
        res = bm.ols("y ~ x + C(g)", data).fit(cluster=cluster)
        str(res.summary()), str(res.bootstrap(reps=99, rng=1).summary())
        assert tracemalloc.get_traced_memory()[1] < 8 * n * 600 / 2
    finally:
        tracemalloc.stop()
    same([res.params["x"], res.bse["x"]], [absorbed.params["x"], absorbed.bse["x"]])
    with pytest.raises(bm.InputError, match=r"available.*Absorb"):
        res.bootstrap("pairs")
