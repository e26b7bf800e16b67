"""Regression discontinuities, beside rdrobust's robust interval on the same samples.

The pilot's width was set on the first three rows. The others were only measured.
``python -m benchmarks.jumps`` adds each row's interval score.
"""

import contextlib
import io
from functools import cache, partial
from importlib.util import find_spec

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

import bootmetrics as bm

from ..common import Accuracy, MissingPeerError, Scale, Speed

# Quintics below and above the cutoff, from the constant up, as in Calonico, Cattaneo and Titiunik.
LEE = (0.48, 1.27, 7.18, 20.21, 21.54, 7.33), (0.52, 0.84, -3.0, 7.99, -9.01, 3.56)
LUDWIG_MILLER = (3.71, 2.3, 3.28, 1.45, 0.23, 0.03), (0.26, 18.49, -54.81, 74.3, -45.02, 9.83)
BENT = np.multiply(LEE, [(1, 1, -0.5, 0.7, 1.1, 1.5), (1, 1, 0.1, -0.3, 0.1, 1)])
NOISE = 0.1295
_SHARES = np.geomspace(1, 6, 30) / np.geomspace(1, 6, 30).sum()


def mean(x, curves):
    return np.where(x < 0, polyval(x, curves[0]), polyval(x, curves[1]))


def jump(curves):
    return curves[1][0] - curves[0][0]


def design(rng, curves=LEE, n=500, effects=None, skewed=False):
    """A cluster's effect is the same on "both" sides, or differs on "each"."""
    x, errors, clusters = 2 * rng.beta(2, 4, n) - 1, rng.normal(size=n), None
    if effects:
        clusters = rng.choice(len(_SHARES), n, p=_SHARES)
        side = (x >= 0) * (effects == "each")
        errors = (errors + rng.normal(size=(len(_SHARES), 2))[clusters, 1 * side]) / np.sqrt(2)
    if skewed:
        errors = (rng.exponential(size=n) - 1) * (0.5 + 3 * np.abs(x))
    return mean(x, curves) + NOISE * errors, x, clusters, None


def lopsided(rng, n=500):
    """Lognormal errors that are four times as large above the cutoff."""
    x, errors = 2 * rng.beta(2, 4, n) - 1, rng.lognormal(size=n) - np.exp(0.5)
    return mean(x, LEE) + NOISE * errors * np.where(x < 0, 0.25, 1), x, None, None


def fuzzy(rng, step, n=1000, sign=1):
    """Take-up rises by ``step`` at the cutoff and is related to the errors. The effect is 0.2."""
    x, (taste, noise) = 2 * rng.beta(2, 4, n) - 1, rng.normal(size=(2, n))
    taken = 1.0 * (0.5 + 0.5 * np.tanh(taste) < 0.5 + step * ((x >= 0) - 0.5))
    smooth = mean(x, LEE) - jump(LEE) * (x >= 0)
    return smooth + 0.2 * taken + sign * NOISE * (0.8 * taste + 0.6 * noise), x, None, taken


def _causaldata(name):
    try:
        import causaldata
    except ImportError as error:
        raise MissingPeerError("causaldata") from error
    return getattr(causaldata, name).load_pandas().data


@cache
def population(name, outcome, running, cutoff):
    """Real values of x, a quartic on each side, and real residuals of the 50 nearest rows.

    The quartics are shifted to meet, so that the true jump is zero.
    """
    data = _causaldata(name)[[outcome, running]].dropna().astype(float).sort_values(running)
    data = data[data[running] < data[running].max()]  # the top value is a code, or a heap
    y, x = data[outcome].to_numpy(), data[running].to_numpy() - cutoff
    curves = [polyfit(x[side], y[side], 4) for side in (x < 0, x >= 0)]
    first = np.clip(np.arange(len(x)) - 25, 0, len(x) - 50)
    errors = (y - mean(x, curves))[first[:, None] + np.arange(50)]
    smooth = mean(x, curves) - jump(curves) * (x >= 0)
    return x, smooth[:, None] + errors - errors.mean(axis=1, keepdims=True)


def real(rng, n, source):
    x, outcomes = population(*source)
    rows = rng.integers(len(x), size=n)
    return outcomes[rows, rng.integers(50, size=n)], x[rows], None, None


def ours(sample, rng=1, reps=None):
    y, x, clusters, taken = sample
    res = bm.RD(y, x, treatment=taken).fit(cluster=clusters)
    return tuple(res.bootstrap(reps=reps, rng=rng).conf_int().iloc[0])


def rdrobust(sample, rng=None):
    try:
        import rdrobust as peer
    except ImportError as error:
        raise MissingPeerError("rdrobust") from error
    y, x, clusters, taken = sample
    with contextlib.redirect_stdout(io.StringIO()):
        return tuple(peer.rdrobust(y, x, cluster=clusters, fuzzy=taken).ci.iloc[2])


def row(name, about, sample, truth, samples=2000, target=(0.93, 0.97)):
    procedures = {"bootmetrics": ours} | ({"rdrobust": rdrobust} if find_spec("rdrobust") else {})
    return Accuracy(f"RD {name}", about, sample, truth, procedures, target, samples)


_ELECTIONS = ("close_elections_lmb", "score", "lagdemvoteshare", 0.5)
_TRANSFERS = ("gov_transfers", "Support", "Income_Centered", 0.0)
_CLUSTERED = "Lee's, in 30 unequal clusters that hold half the variance"
ACCURACY = [
    row("Lee", "n = 500, the curve fitted to Lee's data", design, jump(LEE), 4000),
    row(
        "Ludwig-Miller",
        "n = 500, the curve fitted to Ludwig and Miller's data",
        partial(design, curves=LUDWIG_MILLER),
        jump(LUDWIG_MILLER),
        4000,
    ),
    row(
        "clusters by side",
        f"{_CLUSTERED}, with an effect on each side",
        partial(design, effects="each"),
        jump(LEE),
        4000,
    ),
    row("clusters", f"{_CLUSTERED}, with one effect", partial(design, effects="both"), jump(LEE)),
    row("bent", "n = 500, Lee's with more bias", partial(design, curves=BENT), jump(BENT)),
    row("skewed", "Lee's, skewed errors that grow with x", partial(design, skewed=True), jump(LEE)),
    row("lopsided", "Lee's, with a heavy tail on one side", lopsided, jump(LEE), target=None),
    row(
        "elections", "n = 1,000 of close_elections_lmb", partial(real, n=1000, source=_ELECTIONS), 0
    ),
    row("transfers", "n = 500 of gov_transfers", partial(real, n=500, source=_TRANSFERS), 0),
    row("fuzzy", "n = 1,000, take-up rises by about 0.7", partial(fuzzy, step=0.8), 0.2),
    row(
        "fuzzy mirrored",
        "the same, with the errors negated",
        partial(fuzzy, step=0.8, sign=-1),
        0.2,
    ),
    row(
        "fuzzy weak", "take-up rises by about 0.1", partial(fuzzy, step=0.12), 0.2, target=(0.93, 1)
    ),
]


def elections():
    data = _causaldata(_ELECTIONS[0])[list(_ELECTIONS[1:3])].dropna().to_numpy(float)
    return ((data[:, 0], data[:, 1] - 0.5, None, None),)


def large(n):
    y, x, *_ = design(np.random.default_rng(0), n=n)
    return y, x[:, None]


def speed_row(name, work, data):
    return Speed(f"RD {name}", work, data, ours, {"rdrobust": rdrobust}, {"rdrobust": 1 / 3})


_JOB = "Bandwidth, fit and interval"
SPEED = [
    speed_row("Lee", f"{_JOB}; n = 500, B = 999", lambda: (design(np.random.default_rng(0)),)),
    speed_row(
        "clusters",
        "The same in 30 clusters",
        lambda: (design(np.random.default_rng(0), effects="both"),),
    ),
    speed_row("elections", "The same on close_elections_lmb; n = 13,577", elections),
]
SCALE = [
    Scale(
        "RD large",
        f"{_JOB}; n = 200,000, B = 999",
        large,
        lambda y, x, reps: ours((y, x, None, None), reps=reps),
        200_000,
        999,
    )
]
