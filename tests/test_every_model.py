"""Promises that hold across models: names of covariances, scales, pickles and back ends."""

import copy
import copyreg
import io
import pickle

import joblib
import numpy as np
import pytest
from estimators import CHOICES, MODELS
from support import frame, quietly, same

import bootmetrics as bm
from bootmetrics import _portable

DATA = frame(120, 20).eval("w = w + z")
Z = DATA["z"].to_numpy()


@pytest.mark.parametrize(
    "model",
    [
        lambda: bm.ols("y ~ x", DATA),
        lambda: bm.ols("y ~ x", DATA, absorb="kind"),
        lambda: bm.logit("I(y > 1) ~ x", DATA),
        lambda: bm.tobit("np.maximum(y, 0) ~ x", DATA),
        lambda: bm.arma("y ~ x", DATA, order=(1, 0)),
        lambda: bm.adaptive_lasso("w ~ x + z", DATA),
        lambda: bm.Mean(Z),
        lambda: bm.Statistic(np.mean, Z, "jackknife"),
        lambda: bm.GMM(lambda p, z: (z - p["m"])[:, None], Z, {"m": 0}),
        lambda: bm.NLS(lambda p, z: p["a"] * z, Z, {"a": 1}, endog=DATA["w"].to_numpy()),
    ],
)
def test_robust_is_hc1(model):
    same(model().fit(cov_type="robust").bse, model().fit(cov_type="HC1").bse, 0, 0)


def with_an_outlier(n):
    d = frame(n, 4)
    d.loc[3, "y"] = 60
    return d


@pytest.mark.parametrize(
    ("fit", "term"),
    [
        (lambda: bm.arma("y ~ 1", with_an_outlier(40), order=(1, 0)), "sigma2"),
        (lambda: bm.tobit("np.maximum(y, 0) ~ x", with_an_outlier(40)), "sigma"),
    ],
)
def test_a_scales_intervals_stay_above_zero_and_nested(fit, term):
    with quietly():
        res = fit().fit(cov_type="robust")
        boot = res.bootstrap(reps=199, rng=1)
        assert res.params[term] < 3.29 * res.bse[term]  # so that the plain limit is negative
        assert 0 < res.conf_int(0.001).loc[term, 0] < res.conf_int(0.05).loc[term, 0]
        for kind in ("symmetric", "equal-tailed", "basic", "percentile"):
            wide, narrow = (boot.conf_int(a, kind, terms=term).loc[term, 0] for a in (0.02, 0.2))
            assert 0 < wide < narrow
        row = boot.to_frame(0.02, "symmetric", terms=term).loc[term]
        assert row["lower"] == boot.conf_int(0.02, "symmetric", terms=term).loc[term, 0]
        assert row["asymptotic_lower"] > 0
        assert boot.conf_int(0.05, "symmetric", "less", terms=term).loc[term, 0] == 0
        assert boot.transform(lambda b: b[term] - 1e3).conf_int(kind="percentile").iloc[0, 1] < 0


def test_heckmans_scale_stays_above_zero():
    res = MODELS["heckman mle"].fit(MODELS["heckman mle"].data)
    assert res.params["sigma"] < 30 * res.bse["sigma"]
    assert res.conf_int(1e-200).loc["sigma", 0] > 0 > res.conf_int(1e-200).loc["rho", 0]


def test_an_ordinary_scale_and_a_regressor_of_its_name_keep_their_limits():
    for res in (
        bm.tobit("np.maximum(y, 0) ~ x", DATA).fit(),
        bm.logit("I(y > 1) ~ sigma", DATA.assign(sigma=Z)).fit(),
    ):
        same(res.conf_int()[0], res.params - 1.959963984540054 * res.bse)


def everything():
    res = bm.FunctionOfMeans(lambda m: m["y"] / m["x"], DATA[["y", "x"]]).fit()
    boot = res.bootstrap(reps=99, rng=1)
    return [res.model, res, boot, boot.max_test(), boot.summary(), bm.Wild(weights="webb")]


def test_pickles_load_in_their_own_version_alone(monkeypatch):
    for thing in everything():
        for again in (pickle.loads(pickle.dumps(thing)), copy.copy(thing), copy.deepcopy(thing)):
            assert repr(again) == repr(thing)
        with monkeypatch.context() as patch:
            patch.setattr(_portable, "__version__", "9.9.9")
            saved = pickle.dumps(thing, 2)
        moved = saved.replace(f"\n{type(thing).__name__}\n".encode(), b"\nMoved\n")
        assert moved != saved
        with pytest.raises(bm.InputError, match=rf"bootmetrics 9\.9\.9.*{bm.__version__}"):
            pickle.loads(moved)


class Unstamped(pickle.Pickler):
    """Pickles as version 0.1.0 did, which is Python's default."""

    def reducer_override(self, thing):
        if isinstance(thing, _portable.Versioned):
            return copyreg.__newobj__, (type(thing),), thing.__getstate__()
        return NotImplemented


def test_pickles_with_no_version_are_refused():
    for thing in everything():
        Unstamped(file := io.BytesIO()).dump(thing)
        with pytest.raises(bm.InputError, match=r"made by bootmetrics 0\.1\.0"):
            pickle.loads(file.getvalue())


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_back_end_gives_the_same_draws(backend):
    def run():
        fits = [MODELS["statistic se=None"].fit(DATA), bm.smoothed_lad("y ~ x", CHOICES).fit()]
        with quietly():
            return [fit.bootstrap(rng=1).draws for fit in fits]

    with joblib.parallel_config(backend=backend, n_jobs=2):
        remote = run()
    np.testing.assert_array_equal(remote, run())
