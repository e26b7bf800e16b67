"""Warnings that an estimate rests on too few rows or clusters. Every bootstrap runs them."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._errors import listed
from .._typing import Floats, Ints
from ..data.rows import Clusters
from ..data.sample import Sample
from ..numerics.units import Units

_FEWEST_CLUSTERS = 6
_FEW = 3  # treated clusters; with no more, the wild cluster test next to never rejects
# A few clusters carry a term if they hold most of its partial leverage, and each of their rows
# holds many times what a row of the next cluster does. docs/few-clusters.md has the rates.
_MOSTLY, _MANY_TIMES = 0.6, 10.0
_GLANCE = 1000  # rows that show most columns to be nonzero in many clusters
_LEVEL = re.compile(r"\[[^]]*\]")


def few_cluster_warnings(clusters: Clusters | None) -> tuple[str, ...]:
    if clusters is None or clusters.count >= _FEWEST_CLUSTERS:
        return ()
    return (
        f"With only {clusters.count} clusters there are few distinct bootstrap samples, so "
        "p-values and intervals are coarse and may be unreliable.",
    )


def carrying_units(units: Units, directions: Floats, absorbed: bool) -> Ints:
    """How many units each direction of their basis rests on, or 0 if on more than a few."""
    counts = np.where(units.resting_on_one(directions) > 1e-10, 1, 0)
    # Absorbed effects hide a unit's leverage of 1, and spread a little over the other units.
    most = min(_FEW if units.sizes is not None else int(absorbed), units.count - 2)
    if most > 0 and not counts.all():
        shares, owners = units.largest_shares(directions[counts == 0], most + 1)
        by_row = shares if units.sizes is None else shares / units.sizes[owners]
        apart = np.minimum.accumulate(by_row[:-1]) > _MANY_TIMES * by_row[1:]
        apart &= shares[:-1].cumsum(axis=0) > _MOSTLY
        counts[counts == 0] = np.where(apart.any(axis=0), most - apart[::-1].argmax(axis=0), 0)
    return counts


def treated_clusters(sample: Sample, clusters: Clusters) -> dict[str, int]:
    """The terms that are zero outside a few clusters, and how many those are."""
    split, codes, found = sample.split, clusters.codes, {}
    exog = sample.exog if split is None else split.others
    names = sample.names if split is None else [sample.names[j] for j in split.other_columns]
    some = slice(None, None, max(len(codes) // _GLANCE, 1))
    for name, column in zip(names, exog.T, strict=True):
        for rows in (some, slice(None)):
            count = np.count_nonzero(np.bincount(codes[rows][column[rows] != 0]))
            if count > min(_FEW, clusters.count // 2):
                break
        else:
            found[name] = int(count)
    return found


def few_treated_warnings(
    counts: dict[str, int], clustered: bool, randomizable: bool
) -> tuple[str, ...]:
    """``counts`` has the number of units that each such term rests on."""
    stems = Counter(_LEVEL.sub("", name) for name, count in counts.items() if count == 1)
    effects = [stem for stem, levels in stems.items() if levels > _FEW]
    named = [name for name in counts if counts[name] > 1 or _LEVEL.sub("", name) not in effects]
    unit, warnings = "cluster" if clustered else "row", []
    if effects:
        dummies = f"{sum(stems[stem] for stem in effects):,} dummies of {', '.join(effects)}"
        if counts.get("Intercept") == 1:
            dummies += " and the intercept"
            named.remove("Intercept")
        warnings.append(
            f"Inference on {dummies} is unreliable, as each rests on a single {unit}, whose error "
            "the residuals cannot show. That does not affect the other terms."
        )
    if named:
        warnings.insert(0, _few_treated(named, [counts[n] for n in named], unit, randomizable))
    return tuple(warnings)


def _few_treated(names: Sequence[str], counts: list[int], unit: str, randomizable: bool) -> str:
    few = f"only {max(counts)} {unit}s{' or fewer' * (min(counts) < max(counts))}"
    cause = (
        f"a single {unit}, such as the only treated one, whose error the residuals cannot show."
        if max(counts) == 1
        else f"{few}, such as the few treated or untreated ones. The asymptotic test then rejects "
        "too often, and the bootstrap's can be far from its level or have no power."
    )
    remedy = "use" if randomizable else "fit its reduced form by bm.ols, and use"
    return (
        f"Inference on {listed(names)} is unreliable, asymptotic or bootstrap: "
        f"{'it' if len(names) == 1 else 'each'} rests on {cause} If it is a treatment that could "
        f"as well have gone to other {unit}s, {remedy} the fit's randomization_test."
    )
