"""Inference on a family of terms, by the largest t statistic in each draw."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._typing import Floats
from .counting import Counting, oriented, usable
from .pivots import Pivot


def family_draws(pivots: Sequence[Pivot], tvalues: Floats, alternative: str) -> Floats:
    """(terms, reps) of oriented t draws. A term whose draws mostly fail is left out."""
    rows = np.array(
        [oriented(p.draws(t), alternative) for p, t in zip(pivots, tvalues, strict=True)]
    )
    rows[[usable(row) is None for row in rows]] = np.nan
    return rows


def step_down(statistics: Floats, draws: Floats, counting: Counting) -> Floats:
    """Romano and Wolf's adjusted p-values, from oriented statistics and ``family_draws``.

    Each term is compared with the largest draw among itself and the terms with smaller statistics,
    over the draws in which it did not fail.
    """
    tested = np.flatnonzero(~np.isnan(statistics) & ~np.isnan(draws).all(axis=1))
    rising = tested[np.argsort(statistics[tested], kind="stable")]
    adjusted, largest = np.full(len(statistics), np.nan), np.full(draws.shape[1], -np.inf)
    for term in rising:
        largest = np.fmax(largest, draws[term])
        adjusted[term] = counting.pvalue(statistics[term], np.maximum(largest, draws[term]))
    adjusted[rising[::-1]] = np.maximum.accumulate(adjusted[rising[::-1]])
    return adjusted


def rivals_of_each(pivots: Sequence[Pivot], alpha: float, alternative: str) -> Iterator[Floats]:
    """For each term, every draw's largest statistic among the others.

    Where draws depend on the null, each other term is held at the far end of its own interval: a
    family fails to cover when a true value is that far out, and the draws are wider there.
    """
    ends = []
    for pivot in pivots:
        edges = np.ravel(pivot.accepted(alpha, alternative, 0.0))
        ends.append(max(edges[np.isfinite(edges)], key=abs, default=0.0))
    draws = family_draws(pivots, np.array(ends), alternative)
    draws[np.isnan(draws)] = -np.inf
    leader, columns = draws.argmax(axis=0), np.arange(draws.shape[1])
    first = draws[leader, columns]
    draws[leader, columns] = -np.inf
    second = draws.max(axis=0)
    return (np.where(leader == term, second, first) for term in range(len(pivots)))
