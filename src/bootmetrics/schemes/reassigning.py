"""Dealing the units' treatments out again, at random or in every distinct way."""

import math

import numpy as np

from .._typing import Ints
from ..engine.batch import Batch


def count_assignments(treatments: Ints, most: int) -> int | None:
    """The number of distinct ways, if there are at most so many."""
    counts, dealt, ways = np.bincount(treatments).tolist(), 0, 1
    if math.lgamma(len(treatments) + 1) - sum(math.lgamma(c + 1) for c in counts) > 40:
        return None
    for count in counts:
        dealt += count
        ways *= math.comb(dealt, count)
    return ways if ways <= most else None


def assignments(batch: Batch, treatments: Ints, every: bool) -> Ints:
    """Each unit's treatment in each draw: (draws, units).

    With ``every``, the plan has a draw for each way, and they come in dictionary order.
    """
    batch.checkpoint()
    dealt = np.tile(treatments, (batch.size, 1))
    if not every:
        return batch.generator().permuted(dealt, axis=1, out=dealt)
    draws, left = np.arange(batch.size), np.tile(np.bincount(treatments), (batch.size, 1))
    rank, ways = batch.start + draws, np.full(batch.size, batch.reps)
    for unit in range(len(treatments)):
        with_each = ways[:, None] * left // (len(treatments) - unit)
        ends = with_each.cumsum(axis=1)
        dealt[:, unit] = chosen = (ends <= rank[:, None]).sum(axis=1)
        ways = with_each[draws, chosen]
        rank -= ends[draws, chosen] - ways
        left[draws, chosen] -= 1
    return dealt
