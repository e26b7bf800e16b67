"""Several fits on the same draws."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import frame, from_batches, same

import bootmetrics as bm
from bootmetrics.resampling import wild
from bootmetrics.schemes.shared import shared

DATA = frame(160, 16).eval("v = y + 2 * w + z").assign(t=np.arange(160) % 19)
GAPS = DATA.assign(v=DATA["v"].mask((DATA["g"] == 3) | (DATA.index % 7 == 0)))
pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")


def two(data=GAPS, model=bm.ols, **options):
    return {y: model(f"{y} ~ x + z", data).fit(**options) for y in "yv"}


def stacked(data):
    long = data.assign(row=data.index).melt(["x", "z", "g", "t", "row"], ["y", "v"]).dropna()
    return long.assign(a=1 * (long["variable"] == "y"), b=1 * (long["variable"] == "v"))


STACKED = "value ~ 0 + a + a:x + a:z + b + b:x + b:z"


@pytest.mark.parametrize("cluster", [None, "g"])
def test_covariance_is_that_of_the_stacked_regression(cluster):
    long = stacked(GAPS)
    options = {"groups": long[cluster or "row"], "use_correction": False}
    theirs = smf.ols(STACKED, long).fit(cov_type="cluster", cov_kwds=options)
    plain = {"cluster": "g", "cov_kwds": {"use_correction": False}} if cluster else {}
    res = bm.joint(two(**plain))
    same(res.params, theirs.params)
    same(res.cov_params(), theirs.cov_params(), 1e-7)
    assert res.nobs == 160


def test_two_way_covariance_is_near_that_of_the_stacked_regression():
    res = bm.joint(two(cluster=["g", "t"]))
    theirs = bm.ols(STACKED, stacked(GAPS)).fit(cluster=["g", "t"])
    contrast = np.array([0, 1, 0, 0, -1, 0])
    same(*(contrast @ fit.cov_params().to_numpy() @ contrast for fit in (res, theirs)), 0.05)
    assert 0 < res.bootstrap(reps=99, rng=1).t_test(contrast).pvalue <= 1


@pytest.mark.parametrize("options", [{}, {"cluster": "g"}, {"cov_type": "HAC"}])
def test_each_fit_keeps_its_own_results(options):
    fits = two(DATA, **options)
    boot = bm.joint(fits).bootstrap(reps=99, rng=1)
    alone = fits["v"].bootstrap(boot.scheme, reps=99, rng=1)
    same(boot.conf_int()[3:], alone.conf_int(), 1e-6)
    same(boot.wald_test("v.x = 0, v.z = 1").pvalue, alone.wald_test("x = 0, z = 1").pvalue)


def test_a_wild_test_across_fits_equals_refits_under_the_null():
    fits = two(cluster="g", cov_kwds={"use_correction": False})
    boot = bm.joint(fits).bootstrap(bm.Wild(residuals="raw"), reps=5, rng=1)
    clusters = boot._results._clusters
    signs = from_batches(boot, lambda batch: boot.scheme._multipliers(batch, False)(16).T)
    long = stacked(GAPS)
    scales = long["variable"].map({y: np.mean(fit.resid**2) for y, fit in fits.items()})
    null = smf.wls("value ~ 0 + a + b + x + a:z + b:z", long, weights=1 / scales).fit()
    options = {"groups": long["g"], "use_correction": False}
    for draw, t in zip(signs, boot.t_test("y.x = v.x")._draws[0], strict=True):
        weights = long["g"].map(dict(zip(clusters.labels, draw, strict=True)))
        new = long.assign(value=null.fittedvalues + weights * null.resid)
        refit = smf.ols(STACKED, new).fit(cov_type="cluster", cov_kwds=options)
        same(abs(t), abs(refit.t_test("a:x = b:x").tvalue.item()), 1e-6)


@pytest.mark.parametrize("cluster", [None, "g"])
def test_pairs_refit_each_fit_on_the_same_rows(cluster):
    def fits(data):
        return {
            "ols": bm.ols("v ~ x", data).fit(cluster=cluster),
            "logit": bm.logit("I(y > 0.5) ~ z", data[data["kind"] != "a"]).fit(cluster=cluster),
        }

    res = bm.joint(fits(GAPS))
    boot, n, rows = res.bootstrap(reps=3, rng=1), res._stack.n_units, res.model._sample.rows
    counts = from_batches(
        boot, lambda batch: shared(boot.scheme, np.arange(n), n)._counts(batch, n)
    )
    for draw, estimates in zip(res._dependence.by_row(counts), boot.draws.to_numpy(), strict=True):
        again = fits(GAPS.loc[rows.labels.repeat(draw)].reset_index())
        same(estimates, pd.concat(fit.params for fit in again.values()), 1e-3, 1e-4)


def test_screened_draws_of_different_rows_give_the_same_table(monkeypatch):
    data = frame(3000, 16).eval("v = y + w").assign(v=lambda d: d["v"].mask(d.index % 5 == 0))
    plain = bm.joint(two(data)).bootstrap(reps=299, rng=1)
    monkeypatch.setattr(wild, "_WORTH_SCREENING", 0)
    monkeypatch.setattr(wild, "_SCREENED_ROWS", 0)
    screened = bm.joint(two(data)).bootstrap(reps=299, rng=1)
    assert screened._draws.resampler.screen
    same(screened.to_frame(), plain.to_frame(), 1e-4)


def test_subsets_quantiles_and_instruments():
    halves = {k: bm.ols("y ~ x", d).fit(cluster="g") for k, d in DATA.groupby(DATA["w"] > 1)}
    assert bm.joint(halves).nobs == 160
    model = bm.smoothed_lad("y ~ x", DATA)
    boot = bm.joint({q: model.fit(q) for q in (0.3, 0.5, 0.7)}).bootstrap(reps=99, rng=1)
    boot = pickle.loads(pickle.dumps(boot))
    slopes = ["0.3.x", "0.5.x", "0.7.x"]
    band, each = (boot.conf_int(simultaneous=s, terms=slopes) for s in (True, False))
    assert (band[0] <= each[0]).all() and (band[0] < each[0]).any()
    assert 0 < boot.wald_test("0.3.x = 0.5.x, 0.5.x = 0.7.x").pvalue <= 1
    assert len(bm.plot_quantiles(boot, "x").legends[0].texts) == 3
    data = DATA.eval("u = z + w")
    fits = {"ols": bm.ols("y ~ z", data).fit(), "iv": bm.iv("y ~ [z ~ u]", data).fit()}
    boot = bm.joint(fits).bootstrap(reps=99, rng=1)
    assert boot.scheme.name == "wild"
    assert boot.t_test("iv.z = ols.z").pvalue > 0


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: bm.ols("y ~ x", DATA).fit(), "is not clustered"),
        (lambda: bm.ols("y ~ x", DATA).fit(cluster="t"), "clusters of 'b'"),
        (lambda: bm.ols("y ~ x", DATA[50:].reset_index()).fit(cluster="g"), "different data"),
        (lambda: bm.ols("y ~ x", DATA[50:].set_index("t")).fit(cluster="g"), "repeats"),
        (lambda: bm.ols("y ~ x", DATA, freq_weights="t").fit(cluster="g"), "freq_weights"),
        (lambda: bm.adaptive_lasso("y ~ x + z", DATA).fit(), "cannot share"),
        (lambda: bm.Mean(DATA["y"]).fit(), "cannot share"),
        (lambda: bm.ols("y ~ x", DATA), "not a fit"),
    ],
)
def test_bad_input(other, message):
    with pytest.raises(bm.InputError, match=message):
        bm.joint({"a": bm.ols("v ~ x", DATA).fit(cluster="g"), "b": other()})


def test_fits_from_statsmodels_keep_their_clusters_labels():
    data = pd.DataFrame({"empty": pd.NA, **GAPS})
    parts = {"a": data[::2], "b": data[1::2][::-1]}

    def theirs(part, groups):
        groups = groups[part["v"].notna()]
        fitted = smf.ols("v ~ x", part).fit(cov_type="cluster", cov_kwds={"groups": groups})
        return bm.from_statsmodels(fitted)

    ours = bm.joint({name: bm.ols("v ~ x", d).fit(cluster="g") for name, d in parts.items()})
    same(bm.joint({n: theirs(d, d["g"]) for n, d in parts.items()}).cov_params(), ours.cov_params())
    with pytest.raises(bm.InputError, match="not a named column"):
        bm.joint({name: theirs(d, d["g"].factorize()[0] + 99) for name, d in parts.items()})
