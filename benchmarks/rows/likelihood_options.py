"""Likelihoods with sampling weights, absorbed effects, two ways of clustering or a time order."""

from functools import partial

import numpy as np
import pandas as pd

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed
from .likelihood import procedures

_NOMINAL = (0.93, 0.97)


def surveyed(rng, n=300):
    """The chance of being sampled depends on the outcome, so only a weighted fit is consistent."""
    x = rng.normal(size=20 * n)
    y = 0.5 + x + rng.logistic(size=len(x)) > 0
    chances = np.where(y == (x > 0), 1, 3) * rng.lognormal(0, 0.5, len(x))
    rows = rng.choice(len(x), n, p=chances / chances.sum())
    return y[rows], np.c_[np.ones(n), x[rows]], 1 / chances[rows]


def weighted(sample):
    return bm.Logit(*sample[:2], weights=sample[2]).fit()


def panel(rng, sizes):
    """Twenty clusters of firms over ten years. Regressor and errors persist within a cluster."""
    cluster = np.repeat(np.arange(20), sizes).repeat(10)
    firm, year = np.divmod(np.arange(len(cluster)), 10)
    walks = rng.normal(size=(2, 20, 10)).cumsum(axis=2)[:, cluster, year] / 3
    x = walks[0] + 0.5 * rng.normal(size=len(firm))
    shocks = np.exp(0.4 * walks[1] - 0.08 * (year + 1) / 9) * rng.gamma(4, 0.25, len(firm))
    means = np.exp(1 + 0.5 * x + 0.5 * rng.normal(size=firm[-1] + 1)[firm] + 0.05 * year)
    return rng.poisson(means * shocks), x, [firm, year], cluster


def absorbed(sample):
    return bm.Poisson(*sample[:2], absorb=sample[2]).fit(cluster=sample[3])


def gravity(rng, countries=30):
    """Flows that share shocks by origin and by destination, beyond both sets of effects."""
    origin, destination = np.nonzero(1 - np.eye(countries))
    place, size, taste, reach = rng.normal(size=(4, countries))
    x = np.log(0.2 + np.abs(place[origin] - place[destination]))
    spread = 0.1 * (taste[origin] + reach[destination]) * x
    means = np.exp(size[origin] + size[destination] - x + spread - 0.01 * x**2)
    return means * rng.gamma(2, 0.5, len(x)), x, [origin, destination], [origin, destination]


def crossed(rng, ways=(15, 25)):
    first, second = np.indices(ways).reshape(2, -1)
    shared = rng.normal(size=(2, ways[0]))[:, first] + rng.normal(size=(2, ways[1]))[:, second]
    x, u = 0.5 * shared + np.sqrt(0.5) * rng.normal(size=shared.shape)
    return 0.5 * x + u > 0, np.c_[np.ones(len(x)), x], [first, second]


def serial(rng, n=200):
    from scipy import signal

    x, u = signal.lfilter([0.8], [1, -0.6], rng.normal(size=(2, n + 50)))[:, 50:]
    return 0.5 * x + u > 0, np.c_[np.ones(n), x]


def skewed(rng, n=100):
    """Lognormal errors, so that the gamma family has only the mean right."""
    x = np.c_[np.ones(n), rng.normal(size=n)]
    return np.exp(x @ [1, 0.5] + 0.7 * rng.normal(size=n)), x


ACCURACY = [
    Accuracy(
        name,
        f"{design}; B = {reps}",
        sample,
        truth,
        procedures(fit, methods, reps, term),
        _NOMINAL,
        1000,
    )
    for name, design, sample, truth, fit, methods, reps, term in (
        (
            "Likelihood weighted",
            "logit, n = 300, sampled by outcome",
            surveyed,
            1,
            weighted,
            ("auto", "wild"),
            399,
            1,
        ),
        (
            "Likelihood absorbed",
            "Poisson, firm and year effects, 20 clusters of 50 rows",
            partial(panel, sizes=5),
            0.5,
            absorbed,
            ("auto",),
            399,
            0,
        ),
        (
            "Likelihood absorbed unequal",
            "the same, with 10 to 200 rows",
            partial(panel, sizes=np.geomspace(1, 20, 20).round().astype(int)),
            0.5,
            absorbed,
            ("auto",),
            399,
            0,
        ),
        (
            "Likelihood gravity",
            "Poisson, 30 origins and destinations, absorbed and clustered",
            gravity,
            -1,
            absorbed,
            ("auto",),
            399,
            0,
        ),
        (
            "Likelihood two-way",
            "probit, 15 by 25 clusters",
            crossed,
            0.5,
            lambda s: bm.Probit(*s[:2]).fit(cluster=s[2]),
            ("auto",),
            399,
            1,
        ),
        (
            "Likelihood HAC",
            "probit, n = 200, AR(1) of 0.6 in regressor and error",
            serial,
            0.5,
            lambda s: bm.Probit(*s).fit(cov_type="HAC"),
            ("auto",),
            199,
            1,
        ),
        (
            "Likelihood GLM",
            "gamma with the log link, lognormal errors, n = 100",
            skewed,
            0.5,
            lambda s: bm.GLM(*s, "gamma(log)").fit(),
            ("auto",),
            199,
            1,
        ),
    )
]


def counts(n, nested=True):
    """950 firms and 50 years. The 50 clusters hold whole firms, or else cut across them."""
    rng = np.random.default_rng(0)
    firm, year, x = rng.integers(950, size=n), rng.integers(50, size=n), rng.normal(size=(n, 3))
    means = np.exp(x @ [0.3, -0.2, 0] + rng.normal(size=950)[firm])
    cluster = firm % 50 if nested else rng.integers(50, size=n)
    return rng.poisson(means * rng.gamma(2, 0.5, n)), x, [firm, year], cluster


def table(nested):
    y, x, (firm, year), cluster = counts(100_000, nested)
    return (pd.DataFrame(x, columns=list("abc")).assign(y=y, firm=firm, year=year, g=cluster),)


def ours(data):
    res = bm.poisson("y ~ a + b + c | firm + year", data).fit(cluster="g")
    return res.bootstrap(rng=1).conf_int()


def pyfixest_fit(data):
    import pyfixest

    return pyfixest.fepois("y ~ a + b + c | firm + year", data, vcov={"CRV1": "g"}).confint()


def intervals(y, x, effects, cluster, reps):
    return absorbed((y, x, effects, cluster)).bootstrap(reps=reps, rng=1).conf_int()


SPEED = [
    Speed(
        f"Poisson {name}",
        f"1,000 absorbed levels, 50 clusters, {name}; n = 100,000, B = 9,999",
        partial(table, name == "nested"),
        ours,
        {"pyfixest, no bootstrap": pyfixest_fit},
        {"pyfixest, no bootstrap": 1 / 20},
    )
    for name in ("nested", "crossed")
]
SCALE = [
    Scale(
        "Poisson absorbed",
        "1,000 levels, 50 clusters; n = 400,000",
        counts,
        intervals,
        400_000,
        9999,
        7,
    )
]
