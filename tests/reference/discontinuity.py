"""Writes discontinuity.csv with rdrobust 2.1.1. Run it from the tests folder, as a module."""

import numpy as np
import pandas as pd


def sample(n=400):
    """Clusters ``g`` span the cutoff. ``r`` is x rounded, so that some rows are tied."""
    rng = np.random.default_rng(0)
    x, g, (z, u, v) = rng.uniform(-1, 1.5, n), rng.integers(15, size=n), rng.normal(size=(3, n))
    t = 1.0 * (v < -0.8 + 2.2 * (x >= 0))
    y = np.sin(3 * x) + t + 0.3 * z + 0.3 * (u + v + rng.normal(size=15)[g])
    columns = {"y": y, "x": x, "r": x.round(3), "z": z, "t": t, "g": g}
    return pd.DataFrame(columns).assign(w=rng.uniform(0.5, 2, n))


if __name__ == "__main__":
    from rdrobust import rdrobust

    d = sample()
    given = {"h": 0.4, "b": 0.7}
    cases = {
        "chosen": rdrobust(d.y, d.r, vce="nn"),
        "chosen weighted": rdrobust(d.y, d.r, weights=d.w, vce="nn"),
        "one width": rdrobust(d.y, d.r, h=0.4),
        "pilot": rdrobust(d.y, d.r, **given),
        "covariate weighted": rdrobust(d.y, d.r, covs=d[["z"]], weights=d.w, **given),
        "fuzzy": rdrobust(d.y, d.r, fuzzy=d.t, covs=d[["z"]], **given),
    }
    rows = {
        name: [*r.bws.iloc[:, 0], *r.coef.iloc[:2, 0], r.se.iloc[0, 0], *r.ci.iloc[2]]
        for name, r in cases.items()
    }
    table = pd.DataFrame(
        rows, ["bandwidth", "pilot", "estimate", "corrected", "se", "lower", "upper"]
    ).T
    table.to_csv("reference/discontinuity.csv", index_label="case", float_format="%.10g")
