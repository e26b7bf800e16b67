"""Warnings that an estimate rests on too few rows or clusters. Every bootstrap runs them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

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
    """The terms that are zero outside a few clusters, and how many; but for fixed effects."""
    split, codes, found = sample.split, clusters.codes, {}
    exog = sample.exog if split is None else split.others
    names = sample.names if split is None else [sample.names[j] for j in split.other_columns]
    some, effects = slice(None, None, max(len(codes) // _GLANCE, 1)), _categories(names)
    for name, column in zip(names, exog.T, strict=True):
        if stem(name) in effects:
            continue
        for rows in (some, slice(None)):
            count = np.count_nonzero(np.bincount(codes[rows][column[rows] != 0]))
            if count > min(_FEW, clusters.count // 2):
                break
        else:
            found[name] = int(count)
    return found


def few_treated_warnings(counts: dict[str, int], clustered: bool) -> tuple[str, ...]:
    """``counts`` has the number of units that each such term rests on."""
    unit, effects, warnings = "cluster" if clustered else "row", _categories(counts), []
    folded = {*effects, "Intercept"} if effects else set()
    named = {name: count for name, count in counts.items() if stem(name) not in folded}
    if named:
        flaw = (
            "the only treated one, whose error the residuals cannot show"
            if max(named.values()) == 1
            else "the few treated or untreated ones. The asymptotic test then rejects too often, "
            "and the bootstrap's can be far from its level or have no power"
        )
        warnings.append(
            f"Inference on {listed(named)} is unreliable, asymptotic or bootstrap: "
            f"{'each' if len(named) > 1 else 'it'} rests on {_so_few(named.values(), unit)}, such "
            f"as {flaw}. If it is a treatment that could as well have gone to other {unit}s, use "
            "the fit's randomization_test."
        )
    if effects:
        dummies = [f"{levels:,} dummies of '{name}'" for name, levels in effects.items()]
        few = _so_few([count for name, count in counts.items() if name not in named], unit)
        warnings.append(
            f"Inference on {' and '.join(dummies + ['the intercept'] * ('Intercept' in counts))} "
            f"is unreliable, as each rests on {few}. That does not affect the other terms."
        )
    return tuple(warnings)


def stem(name: str) -> str:
    """A term's name without its levels, which all the dummies of a category share."""
    return re.sub(r"\[[^]]*\]", "", name)


def _categories(names: Iterable[str]) -> dict[str, int]:
    """Those with more than a few dummies among the names, and how many."""
    return {name: count for name, count in Counter(map(stem, names)).items() if count > _FEW}


def _so_few(counts: Collection[int], unit: str) -> str:
    if max(counts) == 1:
        return f"a single {unit}"
    return f"only {max(counts)} {unit}s{' or fewer' * (min(counts) < max(counts))}"
