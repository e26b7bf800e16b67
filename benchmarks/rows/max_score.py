"""Smoothed and unsmoothed maximum score."""

import os
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed


def design(rng, n, errors, controls=0, lognormal=False):
    """y = 1{x1 + x2 + u >= 0}. Controls are an intercept and dummies with no effect."""
    x = rng.normal(size=(n, 2)) + np.array([0, 1])
    if lognormal:
        x[:, 0] = np.exp(1.5 * x[:, 0]) - 2
    w = x.sum(axis=1)
    u = rng.logistic(size=n) * np.sqrt(3) / np.pi
    if errors == "hetero":
        u *= 0.25 * (1 + 2 * w**2 + w**4)
    elif errors == "skewed":
        u = rng.exponential(size=n) - np.log(2)
    if controls:
        x = np.column_stack([x, np.ones(n), rng.random((n, controls)) < 0.4])
    return w + u >= 0, x


def smoothed(sample, rng, **options):
    res = bm.SmoothedMaxScore(*sample, normalize="x1").fit(**options)
    return res.bootstrap(rng=rng, n_jobs=1).conf_int().loc["x2"]


def asymptotic(sample, rng):
    return bm.SmoothedMaxScore(*sample, normalize="x1").fit().conf_int().loc["x2"]


def manski(sample, rng, **options):
    res = bm.MaxScore(*sample, normalize="x1").fit()
    return res.bootstrap(rng=rng, n_jobs=1, **options).conf_int().loc["x2"]


_ERRORS, _ROUGH = ("logistic", "hetero"), (0.92, 0.98)
_MORE_TERMS = partial(design, n=500, errors="skewed", controls=1, lognormal=True)

ACCURACY = [
    *(
        Accuracy(
            f"A6 n={n} {errors}",
            "smoothed maximum score",
            partial(design, n=n, errors=errors),
            1,
            {"bootmetrics": smoothed, "asymptotic": asymptotic},
            (0.93, 0.97),
            1000,
        )
        for n in (250, 1000)
        for errors in _ERRORS
    ),
    *(
        Accuracy(
            f"A7 {errors}",
            "Manski's estimator, n = 1,000",
            partial(design, n=1000, errors=errors),
            1,
            {
                "bootmetrics": manski,
                "pairs, forced": partial(manski, method="pairs", force=True, reps=199),
            },
            (0.925, 0.975),
            2000,
        )
        for errors in _ERRORS
    ),
    Accuracy(
        "Score plug-in",
        "A6 n=250 hetero",
        partial(design, n=250, errors="hetero"),
        1,
        {"plug-in, bias corrected": partial(smoothed, bandwidth="plug-in", bias_correction=True)},
        _ROUGH,
        500,
    ),
    *(
        Accuracy(
            f"Score {name}",
            "n = 500, 4 terms, skewed x1 and errors",
            _MORE_TERMS,
            1,
            {"bootmetrics": run},
            _ROUGH,
            300,
        )
        for name, run in (("smoothed", smoothed), ("Manski", manski))
    ),
]


def surveyed(rng, n, kind):
    """The same index and normal errors: sampled on the choice, in clusters, or in time."""
    shocks, weights, covariance = rng.normal(size=(3, 4 * n)), None, {}
    if kind == "clustered":
        covariance = {"cluster": np.arange(n) // 10}
        shocks = (shocks + rng.normal(size=(3, 4 * n // 10)).repeat(10, axis=1)) / np.sqrt(2)
    elif kind == "HAC":
        covariance = {"cov_type": "HAC"}
        shocks = signal.lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], shocks)[:, n:]
    x = shocks[:2].T + np.array([0, 1])
    y = x.sum(axis=1) + shocks[2] >= 0
    if kind == "weighted":
        kept = ~y | (rng.random(len(y)) < 1 / 3)
        y, x, weights = y[kept], x[kept], np.where(y[kept], 3, 1)[:n]
    return y[:n], x[:n], weights, covariance


def with_options(sample, rng, model):
    y, x, weights, covariance = sample
    res = model(y, x, normalize="x1", weights=weights).fit(**covariance)
    return res.bootstrap(reps=199, rng=rng, n_jobs=1).conf_int().loc["x2"]


ACCURACY += [
    Accuracy(
        f"Score {name} {kind}",
        f"n = 500, {about}",
        partial(surveyed, n=500, kind=kind),
        1,
        {"bootmetrics": partial(with_options, model=model)},
        _ROUGH,
        500,
    )
    for name, model in (("smoothed", bm.SmoothedMaxScore), ("Manski", bm.MaxScore))
    for kind, about in (
        ("weighted", "sampled on the choice"),
        ("clustered", "50 clusters"),
        ("HAC", "AR(0.7)"),
    )
    if (name, kind) != ("Manski", "HAC")
]


def work_trips():
    """Horowitz's 842 work trips if WORKTRIP_CSV names a copy, and else data of that shape."""
    if path := os.environ.get("WORKTRIP_CSV"):
        data = pd.read_csv(path)
        return data["DEPEND"].to_numpy(), data[["DCOST", "CARS", "DOVTT", "DIVTT"]].assign(
            c=1.0
        ).to_numpy()
    return design(np.random.default_rng(0), 842, "logistic", controls=2)


def intervals(y, x, reps=999, model=bm.SmoothedMaxScore):
    return model(y, x, normalize="x1").fit().bootstrap(reps=reps, rng=1).conf_int()


def differential_evolution(y, x):
    """scipy's defaults on the same objective and draws. Prints how the optima compare."""
    from scipy.optimize import differential_evolution

    res = bm.SmoothedMaxScore(y, x, normalize="x1").fit()
    objective, boot = res._fit.objective, res.bootstrap(rng=1)
    counts = np.vstack([boot.scheme._counts(batch, len(y)) for batch in boot._draws.plan.batches()])

    def minus_score(points, design, weights):
        v = np.clip(design @ (points / np.linalg.norm(points, axis=0)) / objective.width, -1, 1)
        s = v * v
        return -weights @ (35 / 32 * v * (1 - s * (1 - s * (3 / 5 - s / 7))))

    bounds, theirs = [(-1, 1)] * x.shape[1], []
    for number, count in enumerate(counts):
        args = objective.design[count > 0], (count * objective.votes)[count > 0]
        options = {"vectorized": True, "updating": "deferred", "seed": number}
        theirs.append(differential_evolution(minus_score, bounds, args, **options).fun)
    lead = np.array(theirs) - res._fit.pool.minimise(counts)[1]
    print(
        f"| | Of {len(lead)} optima, ours is better in {(lead > 1e-3).sum()}"
        f" (by up to {lead.max():.2f})"
        f" and worse in {(lead < -1e-3).sum()} (by up to {max(-lead.min(), 0):.2f}) | | | | | | |"
    )


def large(n):
    return design(np.random.default_rng(0), n, "logistic", controls=1)


SPEED = [
    Speed(
        "S10",
        f"Smoothed maximum score; {'work trips' if 'WORKTRIP_CSV' in os.environ else 'simulated'}, "
        "n = 842, k = 5, B = 999",
        work_trips,
        intervals,
        {"scipy differential evolution": differential_evolution},
        {"scipy differential evolution": 50},
    )
]
SCALE = [
    Scale(
        "M7", "Smoothed maximum score; n = 20,000, k = 4, B = 999", large, intervals, 20_000, 999
    ),
    Scale(
        "M8",
        "Manski's estimator; the same",
        large,
        partial(intervals, model=bm.MaxScore),
        20_000,
        999,
    ),
]
