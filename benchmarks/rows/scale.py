"""Memory and growth for the estimators that no speed row covers."""

from functools import partial

import numpy as np

import bootmetrics as bm

from ..common import Scale
from .untuned import SLOPES, regressors


def regression(n):
    rng = np.random.default_rng(0)
    x, index = regressors(rng, n)
    return index + rng.normal(size=n), x, rng.normal(size=(n, 2))


def heckman(y, x, z, method):
    seen = y - x[:, :4] @ SLOPES + z.sum(axis=1) > 0
    return bm.Heckman(np.where(seen, y, np.nan), x, seen, np.c_[x, z[:, 0]]).fit(method)


def iv(y, x, z):
    return bm.IV(y, x, np.c_[z + x[:, :1], x[:, 1:]]).fit()


def gmm(y, x, z):
    def moments(p, data):
        return data[:, 1:] * (data[:, :1] - p[0] * data[:, 1:2])

    return bm.GMM(moments, np.c_[y, x[:, 0], z], [1]).fit()


def normal(p, y):
    return -np.log(p[1]) - ((y - p[0]) / p[1]) ** 2 / 2


_FITS = {
    "Censored LAD": (
        lambda y, x, z: bm.CensoredLAD(np.maximum(y, -1), x, left=-1).fit(),
        50_000,
        99,
    ),
    "Probit": (lambda y, x, z: bm.Probit(y > 0, x).fit(), 100_000, 99),
    "Poisson": (lambda y, x, z: bm.Poisson(np.exp(y / 2) // 1, x).fit(), 100_000, 99),
    "Tobit": (lambda y, x, z: bm.Tobit(np.maximum(y, 0), x).fit(), 100_000, 39),
    "Heckman": (partial(heckman, method="mle"), 50_000, 39),
    "Heckman, two steps": (partial(heckman, method="two-step"), 50_000, 39),
    "MLE": (lambda y, x, z: bm.MLE(normal, y, [0, 1]).fit(), 100_000, 39),
    "NLS": (lambda y, x, z: bm.NLS(lambda p, x: x @ p, x, [0] * 5, endog=y).fit(), 50_000, 39),
    "IV": (iv, 50_000, 39),
    "GMM": (gmm, 50_000, 39),
    "Random effects, entities of 4": (
        lambda y, x, z: bm.RandomEffects(
            y + np.sin(entity := np.arange(len(y)) // 4), x, entity=entity
        ).fit(),
        200_000,
        199,
    ),
    "OLS, 50 by n / 20 clusters": (
        lambda y, x, z: bm.OLS(y, x).fit(cluster=[(row := np.arange(len(y))) % 50, row // 20]),
        100_000,
        999,
    ),
    "A ratio of means": (
        lambda y, x, z: bm.FunctionOfMeans(lambda m: m[0] / m[1], x[:, 2:4]).fit(),
        200_000,
        999,
    ),
    "Statistic(np.median)": (lambda y, x, z: bm.Statistic(np.median, y).fit(), 100_000, 199),
}


def intervals(*data, reps, fit):
    return fit(*data).bootstrap(reps=reps, rng=1).conf_int(0.2)


SCALE = [
    Scale(
        f"M{number}",
        f"{name}; n = {n:,}, B = {reps}",
        regression,
        partial(intervals, fit=fit),
        n,
        reps,
    )
    for number, (name, (fit, n, reps)) in enumerate(_FITS.items(), 19)
]
