"""Screened wild draws against the same bootstrap with every draw exact."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import frame, same

import bootmetrics as bm
from bootmetrics.inference import screened
from bootmetrics.inference.pivots import GRID
from bootmetrics.inference.screened import ScreenedDraws
from bootmetrics.numerics import sign_kernel, signs
from bootmetrics.resampling import wild
from bootmetrics.resampling import wild_screen as screen

pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")


def rough(n=400):
    """Rows of leverage near 1, a dummy for one row and one for two, and errors with heavy tails."""
    data, rng = frame(n), np.random.default_rng(1)
    data.loc[:2, "x"] = [400, 30, -25]
    data["y"] += rng.standard_t(2, n)
    return data.assign(one=np.arange(n) == 7, two=np.isin(np.arange(n), [8, 9]))


def tied(n=256):
    """Every residual has one size, so that many draws equal each other."""
    d = np.arange(n) % 2
    return pd.DataFrame({"d": d, "y": (np.arange(n) // 2 % 2) + d / 8})


CASES = {
    "light": lambda: bm.ols("y ~ kind + x + z", frame(4500), weights="w").fit(),
    "leverage": lambda: bm.ols("y ~ x + z + one + two", rough()).fit(cov_type="HC3"),
    "ties": lambda: bm.ols("y ~ d", tied()).fit(cov_type="HC0"),
    "mean": lambda: bm.ols("I(y * 1e40) ~ 1", frame(40)).fit(),
    "unbounded": lambda: bm.ols("y ~ 0 + C(np.arange(60) < 3)", frame(60)).fit(),
    "few rows": lambda: bm.ols("y ~ x + z", frame(14, 3)).fit(),
}


def both(monkeypatch, res, scheme="wild", tables=True, **options):
    """The bootstrap with every fast route, and with none."""
    boots = []
    for work in (0, np.inf):
        monkeypatch.setattr(wild, "_WORTH_SCREENING", work)
        monkeypatch.setattr(wild, "_SCREENED_ROWS", 0)
        monkeypatch.setattr(wild, "_WORTH_TABLES", work if tables else np.inf)
        monkeypatch.setattr(wild, "_ROWS_PER_TERM", 0)
        monkeypatch.setattr(wild, "_TABLE_UNITS", 0)
        boots.append(res.bootstrap(scheme, reps=599, rng=1, **options))
    assert [isinstance(boot._draws, ScreenedDraws) for boot in boots] == [True, False]
    return boots


@pytest.mark.parametrize("residuals", ["raw", "leverage"])
@pytest.mark.parametrize("case", CASES)
def test_results_are_those_of_exact_draws(monkeypatch, case, residuals):
    scheme = bm.Wild(residuals=residuals)
    if residuals == "raw":  # pick out the doubtful draws, however many
        monkeypatch.setattr(screened, "_MOST_PICKED", 1)
    fast, slow = both(monkeypatch, CASES[case](), scheme, tables=residuals == "leverage")
    same(fast.pvalues, slow.pvalues, 0, 0)
    for alpha, alternative in [(0.05, "two-sided"), (0.002, "greater"), (0.7, "less")]:
        limits = (
            b.conf_int(alpha, alternative=alternative).div(b.bse, axis=0) for b in (fast, slow)
        )
        same(*limits, rtol=1e-7, atol=1e-7)
    assert str(fast.summary()) == str(slow.summary())
    same(fast.t_draws, slow.t_draws, rtol=1e-6)
    same(fast.draws, slow.draws)


def test_the_hard_cases_are_hard(monkeypatch):
    boot = both(monkeypatch, CASES["unbounded"]())[0]
    assert np.isinf(boot.conf_int()).any(axis=None)
    assert np.isclose(boot.t_draws.abs(), boot.tvalues.abs(), 1e-9).sum() > 100
    boot = both(monkeypatch, CASES["ties"](), bm.Wild(residuals="raw"))[0]
    assert boot.draws["d"].round(9).nunique() < 60


@pytest.mark.parametrize("case", CASES)
def test_bounds_hold_for_every_draw_and_null(monkeypatch, case):
    fast, slow = both(monkeypatch, CASES[case]())
    _ = fast.pvalues, slow.pvalues
    for term, pivot in fast._draws._partly_exact.items():
        bounds, (a, b, c, e, f) = pivot.bounds, slow._draws._term_curves[term]
        t = GRID[:, None]
        error, least, most = bounds._at(t, np.abs(bounds.b), bounds.slack, bounds.floor)
        se = np.sqrt(np.maximum(c + e * t + f * t * t, 0))
        assert (np.abs(a - bounds.a + (b - bounds.b) * t) <= error).all()
        assert ((least <= se + 1e-99) & (se <= most)).all()


def test_few_draws_are_made_exact(monkeypatch):
    fast = both(monkeypatch, CASES["light"]())[0]
    fast.summary()
    assert not fast._draws._term_curves
    assert np.mean([pivot.rough for pivot in fast._draws._partly_exact.values()]) > 0.85


def test_terms_that_rest_on_a_few_rows_get_a_whole_pass(monkeypatch):
    data = frame(2500)
    assert isinstance(bm.ols("y ~ x + z", data).fit().bootstrap(rng=1)._draws, ScreenedDraws)
    data.loc[0, "x"], data.loc[1, "z"] = 400, -400
    assert not isinstance(bm.ols("y ~ x + z", data).fit().bootstrap(rng=1)._draws, ScreenedDraws)
    fast = both(monkeypatch, CASES["leverage"]())[0]
    fast.summary()
    assert fast.params.index.get_loc("x") in fast._draws._term_curves


def test_results_do_not_depend_on_workers_or_on_how_the_work_is_cut(monkeypatch):
    res = CASES["light"]()
    one, two = (both(monkeypatch, res, n_jobs=n_jobs)[0] for n_jobs in (1, 2))
    limits = one.conf_int()
    assert limits.equals(two.conf_int())
    one.conf_int(0.1)
    assert limits.equals(pickle.loads(pickle.dumps(one)).conf_int())
    for name, value in [("_MOST_CELLS", 1), ("_MOST_BITS", 1), ("_MOST_DRAWS", 20)]:
        monkeypatch.setattr(screen, name, value)
    same(both(monkeypatch, res)[0].conf_int(), limits)


@pytest.mark.parametrize("precision", [np.float32, float])
@pytest.mark.parametrize(("rows", "count"), [(1, 1), (4097, 2), (300, 41)])
@pytest.mark.parametrize("route", ["tables", "product", "refused"])
def test_signed_sums(monkeypatch, route, rows, count, precision):
    if route == "refused":
        monkeypatch.setattr(sign_kernel, "kernel", lambda *_: None)
    else:
        assert sign_kernel.kernel(4, 4, 1) is not None
    rng = np.random.default_rng(0)
    bits, features = (
        rng.integers(256, size=(rows, 5), dtype=np.uint8),
        rng.normal(size=(rows, count)),
    )
    sums = signs.signed_sums(bits[:, :3], features, precision, route != "product")
    errors = sums - (1 - 2.0 * np.unpackbits(bits[:, :3], axis=1)).T @ features
    share = 1e-14 if precision is float else signs.SUM_ROUNDING
    assert (np.abs(errors) <= share * np.abs(features).sum(axis=0)).all()


@pytest.mark.parametrize("tables", [True, False])
@pytest.mark.parametrize("cluster", [None, "level", "across"])
@pytest.mark.parametrize("weights", ["rademacher", "mammen"])
def test_a_table_of_a_few_terms_draws_no_others(monkeypatch, weights, cluster, tables):
    rows = np.arange(4500)
    data = frame(4500).assign(level=rows**2 % 61, across=rows // 100)
    res = bm.ols("y ~ x + C(level)", data, weights="w").fit(cluster=cluster)
    monkeypatch.setattr(wild, "_WORTH_TABLES", 1 if tables else np.inf)
    monkeypatch.setattr(wild, "_TABLE_UNITS", 0)
    boot, terms = res.bootstrap(bm.Wild(weights=weights), reps=531, rng=1), ["x", "C(level)[T.4]"]
    table = boot.to_frame(terms=terms)
    assert "_unrestricted" not in vars(boot._draws)
    same(table["bias"], (boot.draws.mean() - res.params)[terms], 1e-7, 1e-12)
    same(table["std_dev"], boot.draws.std()[terms])
    same(boot.std_dev, boot.draws.std())
