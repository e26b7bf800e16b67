"""Curves on far values, and between sparse or tied ones."""

import subprocess
import sys

import numpy as np
import pytest
from support import quietly, same

import bootmetrics as bm
from bootmetrics.numerics import few_cells
from bootmetrics.numerics.cells import Cells

AT = [0.5, 1.5, 3, 5.5]


def sine(n=200):
    x = np.linspace(0, 6, n)
    return x, np.sin(x) + 0.3 * np.random.default_rng(0).normal(size=n)


def fitted(x, y, **options):
    with quietly():
        return bm.LocalPolynomial(y, x).fit(**options)


@pytest.mark.parametrize(
    ("far", "rows", "options"),
    [
        (999, 1, {"bandwidth": "plug-in"}),
        (-999, 20, {"bandwidth": "plug-in", "degree": 2}),
        (999, 1, {"degree": 3}),
        (1e14, 1, {"degree": 0}),
        (-1e20, 3, {"bias_correction": True}),
        (1e14, 1, {"q": 0.5, "degree": 2}),
    ],
)
def test_far_regressors_leave_the_curve_as_it_was(far, rows, options):
    x, y = sine()
    usual = fitted(x, y, **options)
    spoilt = fitted(np.append(x, [far] * rows), np.append(y, np.resize(y, rows)), **options)
    same(spoilt.bandwidth, usual.bandwidth)
    same(spoilt.predict(AT), usual.predict(AT), atol=1e-6)
    assert np.isfinite(spoilt.fittedvalues).all()
    bands = [res.bootstrap(reps=99, rng=1).conf_band(at=AT) for res in (usual, spoilt)]
    same(*(band["upper"] - band["lower"] for band in bands), rtol=0.3)
    with pytest.warns(bm.BootstrapWarning, match="outside the data"):
        assert spoilt.predict([-0.1 if far > 0 else 6.1]).isna().all()


def test_a_far_value_in_one_of_two_regressors():
    x, y = sine()
    both = np.column_stack([x, np.random.default_rng(1).uniform(size=len(x))])
    usual, spoilt = fitted(both, y), fitted(np.vstack([both, [3, 1e14]]), np.append(y, 0))
    same(spoilt.predict([1.5, 0.5]), usual.predict([1.5, 0.5]), atol=0.05)


@pytest.mark.parametrize("rule", ["cv", "plug-in"])
def test_a_quantile_does_not_care_how_far_an_outcome_lies(rule):
    x, y = sine(120)
    fits = [
        fitted(x, np.where(np.arange(120) == 30, top, y), q=0.5, bandwidth=rule)
        for top in (1e4, 1e9, 1e20)
    ]
    bands = [res.bootstrap(reps=39, rng=1).conf_band(at=AT) for res in fits]
    for band in bands[1:]:
        same(band, bands[0], atol=1e-6)
    same(bands[0]["estimate"], np.sin(AT), atol=0.25)


def test_a_quantile_follows_far_outcomes_where_they_are_the_rule():
    x, y = sine()
    res = fitted(x, y + 1e9 * (x > 5), q=0.5, bandwidth=0.3)
    same(
        res.predict([1.5, 5.5]) - [0, 1e9],
        fitted(x, y, q=0.5, bandwidth=0.3).predict([1.5, 5.5]),
        0,
        1e-4,
    )


def test_a_far_outcome_leaves_the_means_errors_elsewhere():
    x, y = sine()
    usual, spoilt = (fitted(x, np.append(y[:-1], top), bandwidth=0.5) for top in (y[-1], 1e9))
    same(spoilt.bse.loc[:4], usual.bse.loc[:4])


@pytest.mark.parametrize("q", [None, 0.5])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_one_row_between_tied_values_makes_no_spike(degree, q):
    x = np.repeat(np.arange(10.0), [60, 40, 30, 20, 9, 5, 1, 3, 5, 9])
    y = 0.05 * np.random.default_rng(0).normal(size=len(x)) + (x == 6)
    curve = fitted(x, y, degree=degree, q=q, bandwidth=1.35).predict(np.linspace(4, 8, 161))
    assert np.abs(curve).max() < 0.35


@pytest.mark.parametrize("q", [None, 0.5])
def test_a_cubic_does_not_shoot_off_into_a_gap(q):
    x, y = sine(100)
    x = np.where(x > 3, x + 1.8, x)
    curve = fitted(x, y - np.sin(np.linspace(0, 6, 100)), degree=3, q=q, bandwidth=1).params
    assert np.abs(curve).max() < 0.7


@pytest.mark.parametrize("kernel", ["gaussian", "tricube", "uniform"])
@pytest.mark.parametrize("d", [1, 2])
def test_few_cells_agree_with_the_compiled_loop(monkeypatch, kernel, d):
    x, y = sine()
    x = np.column_stack([x.round(1), np.arange(200) % 2])[:, :d]
    options = {"degree": 3 if d == 1 else 1, "kernel": kernel, "bandwidth": [0.8, 2][:d]}
    plain = fitted(x, y, **options)
    monkeypatch.setattr(few_cells, "MOST_CELLS", 0)
    compiled = fitted(x, y, **options)
    same(plain.params, compiled.params)
    same(plain.bse, compiled.bse)


def test_a_mean_on_few_values_does_not_load_numba():
    code = (
        "import sys, numpy as np, bootmetrics as bm; x = np.arange(300) % 30;"
        "y = np.sin(x / 4) + np.random.default_rng(0).normal(size=300);"
        "bm.LocalPolynomial(y, x).fit().bootstrap(reps=99); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("cov_type", ["local", "nonrobust"])
def test_draws_by_cell_equal_draws_by_row(cov_type):
    x, y = sine()
    res = fitted(np.where(x < 5, x.round(1), x), y, cov_type=cov_type)
    draws = res.bootstrap("wild", reps=99, rng=1)._draws
    batch = next(iter(draws.plan.batches()))
    pairs = zip(draws.resampler._by_cells(batch), draws.resampler._by_rows(batch), strict=True)
    for fast, slow in pairs:
        same(fast, slow)


def test_nearest_cells_on_a_line_equal_a_full_search():
    x, at = np.split(np.random.default_rng(0).normal(size=(70, 1)), [40])
    cells = Cells.of(x, 100)
    gaps = np.abs(at - cells.x.T)
    for count in (1, 6, 50):
        distances, found = cells.nearest(at, count)
        same(distances, np.sort(gaps, axis=1)[:, :count])
        same(found, np.argsort(gaps, axis=1)[:, :count])
