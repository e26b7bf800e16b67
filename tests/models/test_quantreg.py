"""The exact quantile regression, and the weights and covariances of all three quantile models."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize
from support import counts_of, frame, from_batches, quietly, same, sandwich

import bootmetrics as bm
from bootmetrics.data.datasets import load_dataset
from bootmetrics.numerics import weighted

R_FITS = pd.read_csv(Path(__file__).parents[1] / "reference" / "weighted_quantiles.csv")
ENGEL = load_dataset("engel").assign(w=1 + np.arange(235) % 10 / 2)
EVERY_MODEL = pytest.mark.parametrize(
    ("build", "formula"),
    [
        (bm.quantreg, "y ~ x + z"),
        (bm.smoothed_lad, "y ~ x + z"),
        (bm.censored_lad, "np.maximum(y, 0) ~ x + z"),
    ],
)


@pytest.mark.parametrize(
    "options",
    [
        (0.5,),
        (0.9, "robust", "gau"),
        (0.25, "iid", "biw", "bofinger"),
        (0.75, "robust", "cos", "chamberlain"),
        (0.1, "robust", "par"),
    ],
)
def test_fit_equals_statsmodels(options):
    ours, theirs = (lib.quantreg("foodexp ~ income", ENGEL).fit(*options) for lib in (bm, smf))
    for name in ("params", "bse", "prsquared", "bandwidth", "fittedvalues", "df_resid"):
        same(getattr(ours, name), getattr(theirs, name), 1e-5)
    same(ours.conf_int(), theirs.conf_int(), 1e-5)
    same(ours.pvalues, theirs.pvalues, 1e-3)


@pytest.mark.parametrize("row", R_FITS.to_numpy())
def test_weighted_fits_equal_r(row):
    res = bm.quantreg("foodexp ~ income", ENGEL, weights="w").fit(row[0])
    same([*res.params, res.prsquared], row[1:], 1e-7)
    with quietly():
        narrow = bm.smoothed_lad("foodexp ~ income", ENGEL, weights="w").fit(row[0], bandwidth=1e-5)
    same(narrow.params, row[1:3], 1e-6)


@pytest.mark.parametrize(
    ("data", "formula", "weights", "cluster"),
    [
        (frame(80), "y ~ x + z", None, None),
        (frame(300).eval("x = x ** 4"), "y ~ x + z", "w", None),  # high leverage
        (frame(300), "np.round(y) ~ kind + np.round(z)", None, None),  # ties
        (frame(900, 8).eval("y = y + g % 3"), "y ~ x", "w", "g"),  # draws that go far
    ],
)
def test_draws_are_minima_of_the_linear_program(data, formula, weights, cluster):
    with quietly():
        res = bm.quantreg(formula, data, weights=weights).fit(0.3, cluster=cluster)
        boot = res.bootstrap(reps=8, rng=1)
    x, y, refits = res.model.exog, res.model.endog, res._fit._refits
    counts = res._dependence.by_row(counts_of(boot, res._fit.n_units))
    tiny = type(refits)(refits.loss, refits.ball.radius / 50)  # every draw must leave this radius
    regrown = res.params.to_numpy() + tiny.minimise(counts)[0] @ res._fit.to_params.T
    for *draws, w in zip(boot.draws.to_numpy(), regrown, counts, strict=True):
        w = w * (1.0 if weights is None else data[weights].to_numpy())
        program = optimize.linprog(-y, A_eq=x.T, b_eq=0.7 * w @ x, bounds=np.c_[0 * w, w])
        u = y - np.array(draws) @ x.T
        same((u * (0.3 - (u < 0))) @ w, [-program.fun - 0.7 * w @ y] * 2)


def test_a_rare_dummy_fails_alone():
    with quietly():
        res = bm.quantreg("y ~ x + d", frame(600).assign(d=lambda d: d.index < 2)).fit()
        boot = res.bootstrap(reps=60, rng=1)
    lost = counts_of(boot, 600)[:, :2].sum(axis=1) == 0
    assert lost.any()
    assert boot.draws["d[T.True]"].isna().tolist() == lost.tolist()
    assert boot.draws["x"].notna().all()


def test_a_flat_minimum_gives_its_middle_and_draws_favour_neither_end():
    y = np.sort(frame(40)["y"].to_numpy())
    res = bm.QuantReg(y, np.ones((40, 1))).fit()
    assert y[19] < res.params.iloc[0] < y[20]
    boot = res.bootstrap(reps=999, rng=1)
    ends = np.array([y.repeat(counts)[19:21] for counts in counts_of(boot, 40)])
    outer = np.take_along_axis(ends, abs(ends - np.median(y)).argmax(axis=1)[:, None], axis=1)
    flat = np.ptp(ends, axis=1) > 0
    assert 0.3 < np.isclose(boot.draws, outer)[flat].mean() < 0.7


def test_tied_outcomes_warn_and_a_zero_is_not_significant():
    data = frame(2000).assign(y=np.random.default_rng(0).poisson(1, 2000))
    with pytest.warns(bm.BootstrapWarning, match="many ties"):
        boot = bm.quantreg("y ~ kind", data).fit().bootstrap(reps=99, rng=1)
    assert boot.pvalues.iloc[1:].tolist() == [1, 1]


def test_the_sandwich_stands_in_where_statsmodels_has_no_standard_errors():
    with pytest.warns(bm.BootstrapWarning, match="beyond the 0.995 quantile"):
        res = bm.quantreg("y ~ x", frame(400)).fit(0.995)
    assert "sandwich" in str(res.summary())
    assert (res.bse > 0).all()


def test_the_wild_bootstrap_warns_of_a_density_from_few_rows():
    with pytest.warns(bm.BootstrapWarning, match="takes the errors' density as known"):
        bm.smoothed_lad("y ~ z", frame(100)).fit().bootstrap("wild", reps=99, rng=1)


def test_statsmodels_options_are_refused_with_the_sandwich():
    with pytest.raises(bm.InputError, match="allow for no weights"):
        bm.quantreg("y ~ x", frame()).fit(vcov="iid", cluster="g")


@EVERY_MODEL
@pytest.mark.parametrize("covariance", ["HC0", "two-way", "HAC"])
def test_weighted_covariances_equal_their_formulas(build, formula, covariance):
    data = frame(300, 30).assign(t=np.arange(300) % 20)
    options = {
        "HC0": {},
        "two-way": {"cluster": ["g", "t"]},
        "HAC": {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
    }[covariance]
    with quietly():
        res = build(formula, data, weights="w").fit(0.6, **options)
    x, y, w, loss = res.model.exog, res.model.endog, data["w"].to_numpy(), res._fit.objective
    u, h = y - x @ res.params.to_numpy(), res.bandwidth * loss.scales
    if build is bm.quantreg:
        slopes, density = (0.6 - (u < 0)) * (abs(u) > 1e-8), 0.75 * (1 - (u / h) ** 2).clip(0) / h
    else:  # the unweighted loss has its own twin
        point = res._fit.point[None]
        slopes, density = (f(point)[0] / loss.weights for f in (loss.slopes, loss.densities))
        density = density / res.bandwidth
        same((w * slopes) @ x, [0, 0, 0], atol=1e-6)
    bread, scores = np.linalg.inv((x.T * (w * density)) @ x), x * (w * slopes)[:, None]
    if covariance == "two-way":
        ways = [(data["g"], 1), (data["t"], 1), (20 * data["g"] + data["t"], -1)]
        expected = sum(sign * sandwich(bread, scores, way.to_numpy()) for way, sign in ways)
    else:
        gaps = abs(np.subtract.outer(np.arange(300), np.arange(300)))
        kernel = (1 - gaps / (4 if covariance == "HAC" else 1)).clip(0)
        expected = bread @ scores.T @ kernel @ scores @ bread
    same(res.cov_params(), expected, 1e-6)


@EVERY_MODEL
def test_the_weights_scale_changes_nothing_and_equal_weights_are_none(build, formula):
    data = frame(200)

    def limits(weights):
        res = build(formula, data, weights=weights).fit(0.6, cov_type="HC0")
        return np.c_[res.conf_int(), res.bootstrap(reps=59, rng=1).conf_int(0.2)]

    same(limits("w"), limits(1e7 * data["w"]), 1e-6)
    same(limits(None), limits(np.full(200, 0.3)), 1e-6)


@pytest.mark.parametrize("n", [300, 6000])  # the full search, and the rows near the plane
def test_weighted_blocks_equal_fits_to_repeated_rows(n):
    data = frame(n).assign(w=np.arange(n) % 3 + 1)
    model = bm.smoothed_lad("y ~ x + z", data, weights="w")
    res = model.fit(0.4, bandwidth="pooled", cov_type="HAC")
    boot = res.bootstrap(reps=3, rng=1)
    assert boot.scheme.name == "block"
    assert (res._fit.near is None) == (n == 300)
    picked = from_batches(boot, lambda batch: boot.scheme._indices(batch, n))
    for draw, rows in zip(boot.draws.to_numpy(), picked, strict=True):
        rows = rows.repeat(data["w"].to_numpy()[rows])
        plain = bm.SmoothedLAD(model.endog[rows], model.exog[rows])
        with quietly():  # repeated rows are ties
            same(draw, plain.fit(0.4, bandwidth=res.bandwidth).params, atol=1e-6)


def test_rows_of_next_to_no_weight_do_not_set_the_bandwidth_or_count_as_rows():
    data = frame(400)
    wild = frame(1200, seed=1).assign(y=lambda d: 100 * d["y"] * d["x"] ** 2, w=1e-9)
    alone, diluted = (
        bm.smoothed_lad("y ~ x", d, weights="w").fit() for d in (data, pd.concat([data, wild]))
    )
    same(diluted.bandwidth, alone.bandwidth, 0.05)
    same(diluted.bse, alone.bse, 0.05)
    same(diluted._fit.effective_rows(np.eye(2)), alone._fit.effective_rows(np.eye(2)), 1e-4)


def test_weighted_quantiles_are_continuous_in_the_weights():
    values, levels = frame(50)["y"].to_numpy(), [0, 0.1, 0.5, 1]
    nearly_equal = 1 + 1e-12 * np.arange(50)
    same(weighted.quantile(values, levels, nearly_equal), np.quantile(values, levels))
