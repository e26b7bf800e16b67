"""Several fits on the same draws, and marginal effects."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

import bootmetrics as bm

from ..common import Accuracy, Speed

OUTCOMES = [f"y{number}" for number in range(10)]
TESTED = [f"{name}.x" for name in OUTCOMES]
LEVEL = (0.93, 0.97)


def outcomes(rng, clusters=20, size=(10, 60)):
    """Correlated by one half, with a cluster's own part, and a tenth of each missing."""
    group = np.repeat(np.arange(clusters), rng.integers(*size, clusters))
    n = len(group)
    x = rng.normal(size=clusters)[group] + rng.normal(size=n)
    noise = rng.normal(size=(clusters, 11))[group] + rng.normal(size=(n, 11))
    y = np.where(rng.random((n, 10)) < 0.1, np.nan, noise[:, :10] + noise[:, 10:])
    return pd.DataFrame(y, columns=OUTCOMES).assign(x=x, z=rng.normal(size=n), const=1, g=group)


def fits(data, cluster=True):
    groups = data["g"] if cluster else None
    return {y: bm.OLS(data[y], data[["const", "x", "z"]]).fit(cluster=groups) for y in OUTCOMES}


def romano_wolf(data, rng):
    boot = bm.joint(fits(data)).bootstrap(reps=399, rng=rng)
    return bool(boot.adjusted_pvalues(terms=TESTED).min() > 0.05)


def bonferroni(data):
    return bool(min(fit.pvalues["x"] for fit in fits(data).values()) > 0.005)


def two_fits(data, kind):
    design, groups = data[["const", "x"]], data["g"]
    if kind == "specifications":
        models = bm.OLS(data["y0"], design), bm.OLS(data["y1"], design.assign(z=data["z"]))
    elif kind == "logits":
        models = (
            bm.Logit((data[y] + data["x"] > 0).where(data[y].notna()), design) for y in ("y0", "y1")
        )
    else:
        model = bm.SmoothedLAD(data["y0"], design)
        return bm.joint(
            {"a": model.fit(0.25, cluster=groups), "b": model.fit(0.75, cluster=groups)}
        )
    return bm.joint(
        {name: model.fit(cluster=groups) for name, model in zip("ab", models, strict=True)}
    )


def same_slope(data, rng, kind):
    return bool(two_fits(data, kind).bootstrap(reps=399, rng=rng).t_test("a.x = b.x").pvalue > 0.05)


def same_slope_asymptotic(data, kind):
    res = two_fits(data, kind)
    gap = (res.params.index == "a.x") * 1.0 - (res.params.index == "b.x")
    return bool(abs(gap @ res.params) < 1.96 * np.sqrt(gap @ res.cov_params() @ gap))


def choices(rng, n=150):
    x, z = rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "z": z, "y": 1 * (x + x * z / 2 + rng.logistic(size=n) > 0)})


def effects(data, rng):
    boot = bm.logit("y ~ x * z", data).fit().bootstrap(reps=399, rng=rng)
    return boot.marginal_effects(at={"z": [-1, 0, 1]}, variables="x")


def true_effects():
    x, slopes = stats.norm.ppf((np.arange(20000) + 0.5) / 20000), np.array([[0.5], [1], [1.5]])
    return (slopes * special.expit(slopes * x) * special.expit(-slopes * x)).mean(axis=1)


ACCURACY = [
    Accuracy(
        "Joint outcomes",
        "no false rejection in ten correlated outcomes with different rows, 20 clusters; B = 399",
        outcomes,
        0,
        {"Romano-Wolf": romano_wolf, "asymptotic Bonferroni": bonferroni},
        LEVEL,
        2000,
    ),
    *(
        Accuracy(
            f"Joint {kind}",
            f"the test that two {kind} share a slope, {clusters} clusters; B = 399",
            partial(outcomes, clusters=clusters, size=(5, 25)),
            0,
            {
                "bootstrap": partial(same_slope, kind=kind),
                "asymptotic": partial(same_slope_asymptotic, kind=kind),
            },
            LEVEL,
            1000,
        )
        for kind, clusters in (("specifications", 20), ("logits", 30), ("quantiles", 30))
    ),
    Accuracy(
        "Effects band",
        "a logit's effect at three values of another variable, all at once, n = 150; B = 399",
        choices,
        true_effects(),
        {"bootstrap": lambda data, rng: effects(data, rng).conf_int(simultaneous=True)},
        LEVEL,
        1000,
        at_once=True,
    ),
]


def together(data, cluster):
    return bm.joint(fits(data, cluster)).bootstrap(rng=1).summary()


def apart(data, cluster):
    return [fit.bootstrap(rng=1).summary() for fit in fits(data, cluster).values()]


SPEED = [
    Speed(
        f"Joint {name}",
        f"ten outcomes with different rows, {about}, B = 9,999, summary",
        lambda size=size, cluster=cluster: (outcomes(np.random.default_rng(0), 20, size), cluster),
        together,
        {"separate runs": apart},
        {"separate runs": 1 / 1.3},
    )
    for name, about, size, cluster in (
        ("clusters", "20 clusters", (10, 60), True),
        ("rows", "20,000 rows", (999, 1001), False),
    )
]
SCALE = []
