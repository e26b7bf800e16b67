"""The adaptive lasso."""

from functools import partial

import numpy as np

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed

_A8 = (4, -1.5, -8, 0.9, -3)


def design(rng, n, p, slopes=_A8, correlation=0.3, errors="normal"):
    """An intercept comes last. The term of interest is x4."""
    x = rng.normal(size=(n, p))
    for j in range(1, p):
        x[:, j] = correlation * x[:, j - 1] + np.sqrt(1 - correlation**2) * x[:, j]
    u = rng.exponential(size=n) - 1 if errors == "skewed" else rng.normal(size=n)
    if errors == "hetero":
        u *= 0.3 + np.abs(x[:, 3])
    return x[:, : len(slopes)] @ slopes + u, np.column_stack([x, np.ones(n)])


def grouped(rng, sizes, p, shared=0.5):
    """A8 in clusters, which hold ``shared`` of the variance of each regressor and of the error."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    (y, x), (own_y, own_x) = design(rng, len(sizes), p), design(rng, len(groups), p)
    a, b = np.sqrt([shared, 1 - shared])
    x = np.column_stack([a * x[groups, :-1] + b * own_x[:, :-1], own_x[:, -1]])
    return a * y[groups] + b * own_y, x, groups


def clustered(sample, rng, absorb=False):
    y, x, groups = sample
    res = bm.AdaptiveLasso(y, x, absorb=groups if absorb else None).fit(cluster=groups)
    return res.bootstrap(reps=399, rng=rng, n_jobs=1).conf_int(terms="x4").iloc[0]


def weighted(sample, rng):
    y, x = sample
    res = bm.AdaptiveLasso(y, x, weights=rng.lognormal(size=len(y))).fit()
    return res.bootstrap(reps=399, rng=rng, n_jobs=1).conf_int(terms="x4").iloc[0]


def bootstrap(sample, rng, **options):
    boot = bm.AdaptiveLasso(*sample).fit(**options).bootstrap(rng=rng, n_jobs=1)
    return boot.conf_int(terms="x4").iloc[0]


def oracle_normal(sample, rng):
    return bm.AdaptiveLasso(*sample).fit().conf_int().loc["x4"]


_ALL = {
    "bootmetrics": bootstrap,
    "plain t": partial(bootstrap, statistic="plain"),
    "oracle normal": oracle_normal,
}
_ROUGH = (0.92, 0.98)
_A8_TARGETS = ((10, (0.935, 0.97)), (100, (0.92, 1)))
_CLUSTERS = {
    "60 clusters of 5": [5] * 60,
    "20 clusters of 10": [10] * 20,
    "30 clusters of 2 to 32": np.geomspace(2, 32, 30).round().astype(int),
}

ACCURACY = [
    *(
        Accuracy(
            f"A8 p={p}", "adaptive lasso, n = 60", partial(design, n=60, p=p), 0.9, _ALL, aim, 2000
        )
        for p, aim in _A8_TARGETS
    ),
    *(
        Accuracy(
            f"Lasso-clustered G={len(sizes)} p={p}",
            f"A8 in {about}",
            partial(grouped, sizes=sizes, p=p),
            0.9,
            {"bootmetrics": clustered},
            aim,
            1000,
        )
        for about, sizes in _CLUSTERS.items()
        for p, aim in _A8_TARGETS
    ),
    Accuracy(
        "Lasso-clustered absorbed",
        "A8 in 30 clusters of 4, whose effects are absorbed; p = 200",
        partial(grouped, sizes=[4] * 30, p=200),
        0.9,
        {"bootmetrics": partial(clustered, absorb=True)},
        (0.92, 1),
        1000,
    ),
    Accuracy(
        "Lasso-weighted",
        "A8 with n = 120, p = 100 and lognormal weights",
        partial(design, n=120, p=100),
        0.9,
        {"bootmetrics": weighted},
        (0.92, 1),
        1000,
    ),
    Accuracy(
        "Lasso skewed",
        "n = 150, p = 400, 10 terms, correlation 0.6, exponential errors",
        partial(design, n=150, p=400, slopes=(1,) * 10, correlation=0.6, errors="skewed"),
        1,
        _ALL,
        _ROUGH,
        1000,
    ),
    Accuracy(
        "Lasso hetero",
        "n = 120, p = 50, errors that grow with the regressor",
        partial(design, n=120, p=50, slopes=(2, 0, -1, 1.5), errors="hetero"),
        1.5,
        {"wild": bootstrap, "residual": partial(bootstrap, cov_type="nonrobust")},
        _ROUGH,
        1000,
    ),
    Accuracy(
        "Lasso small",
        "n = 100, p = 20; a neighbour's coefficient is 0.2, against the theory",
        partial(design, n=100, p=20, slopes=(2, 0, 0.2, 1), correlation=0.6),
        1,
        {"bootmetrics": bootstrap, "x3 unpenalised": partial(bootstrap, unpenalized="x3")},
        None,
        1000,
    ),
]

PENALTIES = {"penalty": 12.0, "initial_penalty": 50.0}


def intervals(y, x, reps=999, **penalties):
    return bm.AdaptiveLasso(y, x).fit(**penalties).bootstrap(reps=reps, rng=1).conf_int()


def scikit_learn(y, x):
    """Both stages in each draw, warm started and with no input checks; no standard errors."""
    from sklearn.linear_model import Lasso

    n, rng = len(y), np.random.default_rng(1)
    x = np.asfortranarray((x[:, :-1] - x[:, :-1].mean(axis=0)) / x[:, :-1].std(axis=0))
    first = Lasso(PENALTIES["initial_penalty"] / (2 * n), fit_intercept=False, warm_start=True)
    second = Lasso(PENALTIES["penalty"] / (2 * n), fit_intercept=False)

    def fit(y):
        y = y - y.mean()
        sizes = np.abs(first.fit(x, y, check_input=False).coef_)
        kept, coefficients = sizes > 0, np.zeros(len(sizes))
        weighted = np.asfortranarray(x[:, kept] * sizes[kept])
        coefficients[kept] = second.fit(weighted, y, check_input=False).coef_ * sizes[kept]
        return coefficients

    fitted = x @ fit(y)
    draws = [fit(fitted + rng.choice(y - fitted, n)) for _ in range(999)]
    return np.quantile(draws, [0.025, 0.975], axis=0)


SPEED = [
    Speed(
        "S6",
        "Adaptive lasso, penalties given; n = 200, p = 500, B = 999",
        lambda: design(np.random.default_rng(0), 200, 500),
        partial(intervals, **PENALTIES),
        {"scikit-learn loop": scikit_learn},
        {"scikit-learn loop": 8},
    ),
    Speed(
        "Double-selection",
        "Double selection, B = 9,999; n = 200, p = 500",
        lambda: design(np.random.default_rng(0), 200, 500),
        lambda y, x: bm.AdaptiveLasso(y, x).fit(double_selection="x4").bootstrap(rng=1).conf_int(),
        {"the adaptive lasso": intervals},
        {"the adaptive lasso": 0.5},
    ),
]
SCALE = [
    Scale(
        "M9",
        "Adaptive lasso; n = 100,000, p = 50, B = 999",
        lambda n: design(np.random.default_rng(0), n, 50),
        intervals,
        100_000,
        999,
    )
]
