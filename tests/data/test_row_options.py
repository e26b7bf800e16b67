"""Weights, frequencies, subsets and missing values mean the same in every formula model."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import same

import bootmetrics as bm

pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")


def _data(n=90):
    rng = np.random.default_rng(3)
    x, z, u, v = rng.normal(size=(4, n))
    data = pd.DataFrame({"x": x, "z": z, "w": z + v, "y": 1 + x + u + v / 2})
    data = data.assign(
        d=x + z + v > 0,
        count=rng.poisson(np.exp(x / 2)),
        size=rng.uniform(1, 2, n),
        g=np.arange(n) % 9,
        f=rng.integers(0, 4, n),
        late=np.arange(n) >= 15,
    )
    data.loc[20, "x"] = data.loc[31, "z"] = np.nan
    return data.assign(seen=data.y.where(data.d)).set_axis(np.arange(n)[::-1] * 2)


DATA = _data()
REPEATED = DATA.loc[DATA.index.repeat(DATA.f)].reset_index(drop=True)
MODELS = {
    "ols": ("y ~ bs(x, df=4) + z | g", {"weights": "size"}, {"cluster": "g"}),
    "logit": ("d ~ center(x) + z", {}, {"cluster": "g"}),
    "poisson": ("count ~ x", {"exposure": "size"}, {}),
    "tobit": ("np.maximum(y, 0) ~ x", {}, {}),
    "iv": ("y ~ x + [w ~ z]", {}, {"cluster": "g"}),
    "heckman": ("seen ~ x", {"selection": "d ~ x + z"}, {"method": "two-step"}),
    "random_effects": ("y ~ x", {"entity": "g"}, {}),
    "smoothed_lad": ("y ~ x", {}, {}),
    "adaptive_lasso": ("y ~ x + z", {}, {}),
    "max_score": ("d ~ x + z", {}, {}),
    "local_polynomial": ("y ~ x", {}, {"bandwidth": 1.5}),
}


def fitted(name, data, **options):
    formula, own, fit = MODELS[name]
    return getattr(bm, name)(formula, data, **own, **options).fit(**fit)


@pytest.mark.parametrize("name", MODELS)
def test_frequencies_give_the_fit_and_draws_of_repeated_rows(name):
    short, long = fitted(name, DATA, freq_weights="f"), fitted(name, REPEATED)
    assert short.nobs == long.nobs and "Frequencies" in str(short.summary())
    same(*(res.bootstrap(reps=39, rng=1).conf_int() for res in (short, long)))
    for values in (lambda res: res.resid, lambda res: res.fittedvalues, lambda res: res.predict()):
        assert values(short).index.is_unique
        same(values(short).repeat(DATA.f[values(short).index]).to_numpy(), values(long).to_numpy())


@pytest.mark.parametrize("name", MODELS)
def test_a_subset_is_the_fit_of_those_rows_and_missing_can_raise(name):
    same(fitted(name, DATA, subset=DATA.late).resid, fitted(name, DATA[DATA.late]).resid)
    with pytest.raises(bm.InputError, match=r"first at 138, and missing='raise'|2 rows"):
        fitted(name, DATA, missing="raise")


def test_an_unselected_row_or_a_zero_weight_is_not_missing():
    complete = DATA.dropna(subset=["x", "z"])
    assert fitted("heckman", complete, missing="raise").nobs == 88
    assert bm.ols("y ~ x", complete, weights="f", missing="none").fit().nobs < 88


@pytest.mark.parametrize(
    "subset", ["late", DATA.late.to_numpy(), DATA.index[15:], slice(148, None)]
)
def test_columns_may_have_the_length_of_the_data_or_of_the_subset(subset):
    part = DATA[DATA.late]
    expected = smf.wls("y ~ w", part, weights=part["size"]).fit().params
    for weights in (DATA["size"], DATA["size"].to_numpy(), part["size"].to_numpy()):
        res = bm.ols("y ~ w", DATA, subset=subset, weights=weights).fit(cluster=list(DATA.g))
        same(res.params, expected)


def test_arrays_take_the_same_options():
    x, z = (DATA[names].assign(const=1).to_numpy() for names in (["x"], ["x", "z"]))
    options = {"freq_weights": DATA.f.to_numpy(), "subset": DATA.late.to_numpy()}
    arrays = bm.Heckman(DATA.seen.to_numpy(), x, DATA.d.to_numpy(), z, **options).fit()
    formula = bm.heckman("seen ~ x", DATA, selection="d ~ x + z", **options).fit()
    same(arrays.llf, formula.llf)


def test_an_offset_adds_to_the_log_of_the_exposure():
    data = DATA.dropna(subset="x")
    options = {"offset": data.w / 4, "exposure": data["size"]}
    theirs = smf.poisson("count ~ x", data, **options).fit(disp=0)
    ours = bm.poisson("count ~ x", data, **options).fit()
    same(ours.params, theirs.params, 1e-6)
    same(ours.predict().to_numpy(), theirs.predict(), 1e-6)


def test_rows_dropped_after_reading_take_their_options_along():
    sample = bm.ols("y ~ w | g", DATA, weights="size", freq_weights="f")._sample
    fewer = sample.with_rows(sample.rows.in_sample("g", "g").to_numpy() != 4, "a test")
    direct = bm.ols("y ~ w | g", DATA[DATA.g != 4], weights="size", freq_weights="f")._sample
    same(fewer.weights, direct.weights)
    same(fewer.absorbed.codes, direct.absorbed.codes)
    assert fewer.rows.labels.equals(direct.rows.labels)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.ols("y ~ x", DATA, freq_weights="size"), "not a whole number"),
        (lambda: bm.ols("y ~ x", DATA, freq_weights=-DATA.f), "freq_weights are negative"),
        (lambda: bm.ols("y ~ x", DATA, freq_weights=DATA.f * 1e300), "add up to too many"),
        (lambda: bm.ols("y ~ x", DATA, weights=DATA.f * 0), "zero or missing in every row"),
        (lambda: bm.ols("y ~ w", DATA, freq_weights="f").fit(cov_type="HAC"), "order in time"),
        (lambda: bm.ols("y ~ w", DATA, freq_weights="f").fit().bootstrap("block"), "in time"),
        (lambda: bm.ols("y ~ x", DATA, subset=DATA.late * 2), "read as labels"),
        (lambda: bm.ols("y ~ x", DATA, subset=[True, False]), "does not match"),
        (lambda: bm.ols("y ~ x", DATA, subset=DATA.g > 9), "leaves no rows"),
        (lambda: bm.ols("y ~ x", DATA, missing="omit"), "missing cannot be"),
        (lambda: bm.ols("y ~ x", DATA, offset="z"), "OLS does not take offset=.*subtract"),
        (lambda: bm.logit("d ~ x", DATA, absorb="g"), "Logit does not take absorb=.*incidental"),
        (lambda: bm.arma("y ~ 1", DATA, freq_weights="f"), "ARMA does not take freq_weights="),
        (lambda: bm.tobit("y ~ x", DATA, freq_weight="f"), "Did you mean 'freq_weights'"),
        (lambda: bm.Logit(DATA.d, DATA.x, subsett=1), r"Logit\(\) has no.*'subset'"),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()


def test_frequencies_are_refused_before_they_fill_the_memory(monkeypatch):
    monkeypatch.setattr("bootmetrics._memory.available", lambda: 2**30)
    with pytest.raises(bm.InputError, match=r"GB.*add up to too many"):
        bm.ols("y ~ x", DATA, freq_weights=DATA.f * 10**6)


def test_help_shows_every_option():
    assert {"left", "weights", "subset"} <= set(inspect.signature(bm.tobit).parameters)
