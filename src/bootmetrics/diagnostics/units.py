"""Warnings that an estimate rests on too few rows or clusters. Every bootstrap runs them."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from .._errors import listed
from .._typing import Floats, Ints, Mask
from ..data.rows import Clusters
from ..data.sample import Sample
from ..numerics.units import Units

_FEWEST_CLUSTERS = 6
_FEWEST_WITHIN_STRATA = 15  # units less strata; with 10, intervals cover about 0.92
FEW = 3  # treated clusters; with no more, the wild cluster test next to never rejects
# A few clusters carry a term if they leave the others little of its partial leverage, and each of
# their rows holds many times what a row of the next cluster does. For a dummy it is enough that the
# others have little for their size. docs/few-clusters.md has the rates.
_LITTLE, _MANY_TIMES = 0.25, 10.0
_GLANCE = 1000  # rows that show most columns to be nonzero in many clusters


def few_cluster_warnings(clusters: Clusters | None) -> tuple[str, ...]:
    if clusters is None or clusters.count >= _FEWEST_CLUSTERS:
        return ()
    return (
        f"With only {clusters.count} clusters there are few distinct bootstrap samples, so "
        "p-values and intervals are coarse and may be unreliable.",
    )


def few_within_strata_warnings(strata: Ints) -> tuple[str, ...]:
    """From each resampled unit's stratum."""
    if (spare := len(strata) - int(strata.max()) - 1) >= _FEWEST_WITHIN_STRATA:
        return ()
    return (
        f"The strata leave only {spare} degrees of freedom (units less strata), so 95% intervals "
        "may cover about 90% of the time. Leaving the strata out errs on the safe side.",
    )


def carrying_units(
    units: Units, directions: Floats, dummies: Mask, sizes: Floats | Ints | None, absorbed: bool
) -> Ints:
    """How many units each direction of their basis rests on, or 0 if on more than a few."""
    counts = np.where(units.resting_on_one(directions) > 1e-10, 1, 0)
    # Absorbed effects hide a unit's leverage of 1, and spread a little over the other units.
    most = min(FEW if sizes is not None else int(absorbed), units.count - 2)
    if most > 0 and (rest := counts == 0).any():
        shares, owners = units.largest_shares(directions[rest], most + 1)
        own = (
            np.full(shares.shape, 1 / units.count) if sizes is None else sizes[owners] / sizes.sum()
        )
        by_row, left = shares / own, 1 - shares[:-1].cumsum(axis=0)
        apart = (np.minimum.accumulate(by_row[:-1]) > _MANY_TIMES * by_row[1:]) & (left < _LITTLE)
        found = np.where(apart.any(axis=0), most - apart[::-1].argmax(axis=0), 0)
        outweighed = dummies[rest] & (left[-1] < _LITTLE * (1 - own[:-1].sum(axis=0)))
        counts[rest] = np.where(found, found, most * outweighed)
    return counts


def two_valued(sample: Sample) -> set[str]:
    """The terms that are dummies, at a glance."""
    names, exog = sample.plain_exog
    some = exog[:: max(len(exog) // _GLANCE, 1)]
    between = ((some > some.min(axis=0)) & (some < some.max(axis=0))).any(axis=0)
    return set(sample.names) - {name for name, more in zip(names, between, strict=True) if more}


def treated_clusters(sample: Sample, clusters: Clusters) -> dict[str, int]:
    """The terms that are zero outside a few clusters, and how many; but for fixed effects."""
    names, exog = sample.plain_exog
    effects, most = _categories(names), min(FEW, clusters.count // 2)
    columns = zip(names, exog.T, strict=True)
    counts = {n: clusters_with(x, clusters, most) for n, x in columns if stem(n) not in effects}
    return {name: count for name, count in counts.items() if count <= most}


def clusters_with(column: Floats, clusters: Clusters, most: int) -> int:
    """In how many a column is not zero. A count above ``most`` may fall short."""
    for rows in (slice(None, None, max(len(column) // _GLANCE, 1)), slice(None)):
        count = int(np.count_nonzero(np.bincount(clusters.codes[rows][column[rows] != 0])))
        if count > most:
            break
    return count


def few_treated_warnings(
    counts: dict[str, int], terms: Iterable[str], clustered: bool
) -> tuple[str, ...]:
    """``counts`` has the number of units that some of the terms rest on.

    Fixed effects, and their intercept, are no treatments, and get a short line of their own.
    """
    if not counts:
        return ()
    unit, categories, warnings = "cluster" if clustered else "row", _categories(terms), []
    folded = {*categories, "Intercept"} if categories else set()
    named = {name: count for name, count in counts.items() if stem(name) not in folded}
    effects = {name: count for name, count in counts.items() if name not in named}
    if named:
        flaw = (
            "the only treated one, whose error the residuals cannot show"
            if max(named.values()) == 1
            else "the few treated or untreated ones. The asymptotic test then rejects too often, "
            "and the bootstrap's can be far from its level or have no power"
        )
        warnings.append(
            f"Inference on {listed(named)} is unreliable, asymptotic or bootstrap: "
            f"{_resting(named, unit)}, such as {flaw}. If it is a treatment that could as well "
            f"have gone to other {unit}s, use the fit's randomization_test."
        )
    if effects:
        many = _categories(effects)
        parts = [f"{levels:,} dummies of '{name}'" for name, levels in many.items()]
        parts += filter(None, [listed(name for name in effects if stem(name) not in many)])
        warnings.append(
            f"Inference on {', '.join(parts)} is unreliable: {_resting(effects, unit)}. That does "
            "not affect the other terms."
        )
    return tuple(warnings)


def stem(name: str) -> str:
    """A term's name without its levels, which all the dummies of a category share."""
    return re.sub(r"\[[^]]*\]", "", name)


def _categories(names: Iterable[str]) -> dict[str, int]:
    """Those with more than a few dummies among the names, and how many."""
    return {name: count for name, count in Counter(map(stem, names)).items() if count > FEW}


def _resting(counts: dict[str, int], unit: str) -> str:
    least, most = min(counts.values()), max(counts.values())
    few = f"a single {unit}" if most == 1 else f"only {most} {unit}s{' or fewer' * (least < most)}"
    return f"{'each' if len(counts) > 1 else 'it'} rests on {few}"
