"""Inference on a family of terms, by the largest t statistic in each draw.

Pivots are read one at a time, since a family may have too many to hold at once.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from .._typing import Floats, Mask
from .counting import Tail, mostly_failed
from .pivots import Pivot


def largest_draws(tails: Iterable[Tail]) -> tuple[Floats, Mask]:
    """Each draw's largest statistic, and which terms count: not those whose draws mostly fail."""
    largest, tested = np.array(np.nan), []
    for tail in tails:
        tested.append(tail.usable)
        largest = np.fmax(largest, tail.draws) if tested[-1] else largest
    return largest, np.array(tested)


def step_down(rising: Iterable[Tail]) -> Floats:
    """Romano and Wolf's adjusted p-values, for terms in rising order of their statistics.

    Each term is compared with the largest draw among itself and the terms with smaller statistics,
    over the draws in which it did not fail.
    """
    pvalues, largest = [], np.array(-np.inf)
    for tail in rising:
        largest = np.fmax(largest, tail.draws) if tail.usable else largest
        pvalues.append(tail.counting.pvalue(tail.statistic, np.maximum(largest, tail.draws)))
    adjusted = np.fmax.accumulate(pvalues[::-1])[::-1]
    return np.where(np.isnan(pvalues), np.nan, adjusted)


def rivals_of_each(pivots: Iterable[Pivot], alpha: float, alternative: str) -> Iterator[Floats]:
    """For each term, every draw's largest statistic among the others.

    Where draws depend on the null, each other term is held at the far end of its own interval: a
    family fails to cover when a true value is that far out, and the draws are wider there.
    """
    first = second = np.array(-np.inf)
    leader, count = np.array(-1), 0
    for count, pivot in enumerate(pivots, 1):
        draws = pivot.tail(pivot.far_end(alpha, alternative), alternative).draws
        if not mostly_failed(draws):
            ahead = draws > first
            second = np.where(ahead, first, np.fmax(second, draws))
            first, leader = np.where(ahead, draws, first), np.where(ahead, count - 1, leader)
    return (np.where(leader == term, second, first) for term in range(count))
