"""Data and draw-by-draw references that several test modules share."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import optimize

import bootmetrics as bm


def frame(n=60, clusters=9, seed=0):
    """Heteroskedastic data with clusters of very unequal size, interleaved."""
    rng = np.random.default_rng(seed)
    shares = np.geomspace(1, 12, clusters)
    g = rng.permutation(
        np.append(np.arange(clusters), rng.choice(clusters, n - clusters, p=shares / shares.sum()))
    )
    x, z = rng.lognormal(sigma=0.5, size=n), rng.normal(size=n)
    y = 1 + 0.4 * x + (0.5 + 0.5 * x) * rng.normal(size=n) + 0.5 * rng.normal(size=clusters)[g]
    kind = rng.choice(list("abc"), n)
    return pd.DataFrame({"y": y, "x": x, "z": z, "g": g, "w": rng.uniform(0.5, 2, n), "kind": kind})


def quietly():
    return warnings.catch_warnings(action="ignore", category=bm.BootstrapWarning)


def same(actual, expected, rtol=1e-8, atol=1e-10):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(expected, float), rtol, atol)


def from_batches(boot, draw):
    """The random numbers behind a bootstrap, draws by units."""
    stride = boot._draws.resampler.stride
    return np.concatenate([batch.joined(draw, stride) for batch in boot._draws.plan.batches()])


def counts_of(boot, n_units):
    return from_batches(boot, lambda batch: boot.scheme._counts(batch, n_units))


def multipliers_of(boot, n_units):
    exact = boot._draws.counting.exact
    return from_batches(boot, lambda batch: boot.scheme._multipliers(batch, exact)(n_units).T)


def unit_codes(res):
    return np.arange(res.nobs) if res._clusters is None else res._clusters.codes.astype(int)


def resampled_rows(codes, counts):
    """The rows of one pairs sample, and their clusters, with a repeated cluster as a new one."""
    members = [np.flatnonzero(codes == unit) for unit in np.repeat(np.arange(len(counts)), counts)]
    return np.concatenate(members), np.repeat(np.arange(len(members)), list(map(len, members)))


def statsmodels_fit(y, x, cov_type, groups=None):
    keywords = {"groups": groups} if cov_type == "cluster" else None
    return sm.OLS(y, x).fit(cov_type=cov_type, cov_kwds=keywords)


def horowitz_step(v):
    v = np.clip(v, -1, 1)
    return 0.5 + 105 / 64 * (v - 5 * v**3 / 3 + 7 * v**5 / 5 - 3 * v**7 / 7)


def horowitz_kink(u, h):
    return u * horowitz_step(u / h)


def polished(objective, start, scale):
    """A local minimum by scipy, to many digits."""
    options = {"xatol": 1e-9, "fatol": 1e-13, "maxiter": 5000, "maxfev": 5000}
    options["initial_simplex"] = start + scale * np.vstack(
        [np.zeros(len(start)), np.eye(len(start))]
    )
    return optimize.minimize(objective, start, method="Nelder-Mead", options=options)


def derivative(func, point, step=1e-5):
    """Central differences, with the coordinates on the last axis."""
    moves = step * np.eye(len(point))
    return np.stack([(func(point + m) - func(point - m)) / (2 * step) for m in moves], axis=-1)


def sandwich(bread, scores, groups=None):
    if groups is not None:
        scores = pd.DataFrame(scores).groupby(groups).sum().to_numpy()
        scores = scores * np.sqrt(len(scores) / (len(scores) - 1))
    return bread @ scores.T @ scores @ bread.T
