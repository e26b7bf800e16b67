"""Exact, smoothed and censored quantile regression."""

from functools import partial

import numpy as np
from scipy import signal, stats

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed
from ..r import seconds_in_r
from .ols import regression

# Each error is a law and a scale that depends on x.
ERRORS = {
    "t3": (stats.t(3), lambda x: 1),
    "hetero": (stats.norm(), lambda x: 0.25 * (1 + x)),
    "chi2": (stats.chi2(3), lambda x: 1),
    "lognormal": (stats.lognorm(1), lambda x: 1),
}


def design(rng, n, errors, q=0.5, censored=0.0, controls=0, cluster_size=None):
    """y = 1 + x + u, where u's q quantile is zero. The limit censors that share of outcomes."""
    law, scale = ERRORS[errors]

    def draw(rng, size, shared=1):
        x, normal = rng.uniform(1, 5, size), rng.normal(size=size)
        if shared > 1:
            x = np.repeat(x[::shared], shared)
            normal = 0.8 * normal + 0.6 * np.repeat(rng.normal(size=size // shared), shared)
        return x, 1 + x + scale(x) * (law.ppf(stats.norm.cdf(normal)) - law.ppf(q))

    x, y = draw(rng, n, cluster_size or 1)
    left = np.quantile(draw(np.random.default_rng(0), 2000)[1], censored) if censored else None
    others = rng.normal(size=(n, controls))
    others[:, ::2] = others[:, ::2] > 0.5
    groups = cluster_size and np.arange(n) // cluster_size
    y = y if left is None else np.maximum(y, left)
    return y, np.column_stack([np.ones(n), x, others]), q, left, groups


def leverage_design(rng):
    """Like Engel's data: a lognormal regressor, and errors in proportion to it."""
    x = rng.lognormal(sigma=0.5, size=235)
    y = 1 + x + 0.2 * x * (rng.normal(size=235) - stats.norm.ppf(0.25))
    return y, np.column_stack([np.ones(235), x]), 0.25, None, None


def informative(rng, n, q=0.5):
    """Rows with high errors and high x are kept up to ten times as often."""
    x, normal = rng.uniform(1, 5, 12 * n), rng.normal(size=12 * n)
    chance = 0.1 + 0.9 * stats.norm.cdf(normal + (x - 3) * normal / 4 - 0.5)
    kept = np.flatnonzero(rng.random(12 * n) < chance)[:n]
    y = 1 + x + 0.25 * (1 + x) * (normal - stats.norm.ppf(q))
    return y[kept], x[kept], q, {"weights": 1 / chance[kept]}, {}


def series(rng, n, rho, q=0.5):
    """The regressor and the error are both autoregressions."""
    shocks = rng.normal(size=(2, n + 50)) * np.sqrt(1 - rho**2)
    x, u = signal.lfilter([1], [1, -rho], shocks)[:, 50:]
    return 4 + x + u - stats.norm.ppf(q), x, q, {}, {"cov_type": "HAC"}


def two_way(rng, rows, columns, share=0.25, q=0.5):
    """Each way has that share of the variance, in the regressor and in the error."""
    ways = np.indices((rows, columns)).reshape(2, -1)
    x, u = np.sqrt(1 - 2 * share) * rng.normal(size=(2, rows * columns)) + sum(
        np.sqrt(share) * rng.normal(size=(2, way.max() + 1))[:, way] for way in ways
    )
    return 4 + x + u - stats.norm.ppf(q), x, q, {}, {"cluster": list(ways)}


def fitted(sample, model):
    y, x, q, options, covariance = sample
    x = np.column_stack([np.ones(len(x)), x])
    if model is bm.CensoredLAD:  # about a quarter of the rows
        y, options = np.maximum(y, 3), options | {"left": 3}
    return model(y, x, **options).fit(q, **covariance)


def slope(sample, rng, model):
    return fitted(sample, model).bootstrap(reps=399, rng=rng, n_jobs=1).conf_int().iloc[1]


def ours(sample, rng, term=1, **options):
    y, x, q, left, groups = sample
    model = bm.SmoothedLAD(y, x) if left is None else bm.CensoredLAD(y, x, left=left)
    return (
        model.fit(q, cluster=groups, **options).bootstrap(rng=rng, n_jobs=1).conf_int().iloc[term]
    )


def quantreg(sample, rng, term=1):
    from statsmodels.regression.quantile_regression import QuantReg

    y, x, q, _, _ = sample
    return QuantReg(y, x).fit(q).conf_int()[term]


def row(name, about, target, term=1, peers=True, **settings):
    procedures = {"bootmetrics": partial(ours, term=term)}
    if peers:
        procedures["convolution"] = partial(ours, term=term, smoothing="convolution")
        procedures["statsmodels QuantReg"] = partial(quantreg, term=term)
    samples = 1000 if "censored" in settings or target == _ROUGH else 2000
    return Accuracy(name, about, partial(design, **settings), 1, procedures, target, samples)


_A4, _A5, _ROUGH = (0.935, 0.965), (0.925, 0.975), (0.92, 0.98)
_THREE = ("t3", "hetero", "chi2")
_AT_200 = {
    "intercept": ("median, intercept", {"term": 0}),
    "q=0.25": ("slope", {"q": 0.25}),
    "q=0.9": ("slope", {"q": 0.9}),
    "censored": ("a quarter censored, slope", {"censored": 0.25}),
}

ACCURACY = [
    *(row(f"A4 {errors}", "median, n = 50, slope", _A4, n=50, errors=errors) for errors in _THREE),
    *(
        row(
            f"A5 {case} {errors}",
            f"n = 200, {about}",
            _A5,
            peers=False,
            n=200,
            errors=errors,
            **more,
        )
        for case, (about, more) in _AT_200.items()
        for errors in _THREE
    ),
    row(
        "LAD edge",
        "q = 0.1, lognormal, n = 500, intercept",
        _ROUGH,
        0,
        n=500,
        errors="lognormal",
        q=0.1,
    ),
    row(
        "LAD controls",
        "n = 100, 8 terms with dummies",
        _ROUGH,
        n=100,
        errors="hetero",
        controls=6,
    ),
    row("LAD clustered", "30 clusters of 10", _ROUGH, n=300, errors="chi2", cluster_size=10),
    Accuracy(
        "LAD leverage",
        "q = 0.25, n = 235, errors proportional to a lognormal x",
        leverage_design,
        1,
        {"bootmetrics": ours, "statsmodels QuantReg": quantreg},
        _ROUGH,
        1000,
    ),
]

_MODELS = {"quantreg": bm.QuantReg, "smoothed": bm.SmoothedLAD, "censored": bm.CensoredLAD}
_OPTIONS = {
    "weighted": ("n = 300, informative weights", partial(informative, n=300), (0.93, 0.97)),
    "weighted q=0.25": ("the same", partial(informative, n=300, q=0.25), (0.93, 0.97)),
    "HAC": ("n = 200, AR(0.5)", partial(series, n=200, rho=0.5), _ROUGH),
    "HAC persistent": ("n = 500, AR(0.8)", partial(series, n=500, rho=0.8), _ROUGH),
    "two-way": ("20 by 20 clusters", partial(two_way, rows=20, columns=20), _ROUGH),
}
ACCURACY += [
    Accuracy(
        f"LAD {name}",
        about,
        sample,
        1,
        {label: partial(slope, model=model) for label, model in _MODELS.items()},
        target,
        1000,
    )
    for name, (about, sample, target) in _OPTIONS.items()
]


def intervals(y, x, groups, reps=999):
    return bm.SmoothedLAD(y, x).fit().bootstrap(reps=reps, rng=1).conf_int()


def conquer(y, x, groups):
    return seconds_in_r("conquer", 'conquer(x, y, ci = "bootstrap", B = 999)', y, x[:, 1:])


def quantes(y, x, groups):
    from quantes.linear import low_dim

    return low_dim(x[:, 1:], y, options={"nboot": 999}).mb_ci()


def exact_intervals(y, x, groups, reps=999):
    return bm.QuantReg(y, x).fit().bootstrap(reps=reps, rng=1).conf_int()


def boot_rq(y, x, groups):
    return seconds_in_r("quantreg", 'boot.rq(x, y, R = 999, bsmethod = "xy")', y, x)


SPEED = [
    Speed(
        "Quantreg",
        "Exact LAD, pairs; n = 1,000, k = 10, B = 999",
        regression,
        exact_intervals,
        {"R quantreg": boot_rq},
        {"R quantreg": 1},
    ),
    Speed(
        "S5",
        "Smoothed LAD, pairs; n = 1,000, k = 10, B = 999",
        regression,
        intervals,
        {"R conquer, no bootstrap-t": conquer, "quantes": quantes},
        {"R conquer, no bootstrap-t": 1, "quantes": 30},
    ),
]
SCALE = [
    Scale("M6", "S5 at n = 100,000", regression, intervals, 100_000, 999),
    Scale("Quantreg", "Exact LAD; the same", regression, exact_intervals, 100_000, 999),
]
