"""Resampling within strata, with the variance right however small they are."""

import numpy as np

from .._typing import Ints
from ..engine.batch import Batch

_CELLS = 2**16


def stratified_indices(batch: Batch, strata: Ints) -> Ints:
    """Each unit's place is taken by one of its own stratum: (draws, units).

    Drawing m of m units gives a total only (m - 1) / m of its variance, which is half for the
    pairs of many surveys. So each draw first sets one unit of each stratum aside, and draws m from
    the others. That is Hesterberg's bootknife, whose variance is the unbiased one.
    """
    rng, sizes, order = batch.generator(), np.bincount(strata), np.argsort(strata, kind="stable")
    starts, others = (np.cumsum(sizes) - sizes)[strata], (sizes - 1)[strata]
    aside = rng.integers(sizes, size=(batch.size, len(sizes)), dtype=np.int32)
    indices = np.empty((batch.wanted.stop, len(strata)), np.int32)
    step = max(_CELLS // len(strata), 1)
    for first in range(0, len(indices), step):
        batch.checkpoint()
        block = indices[first : first + step]
        places = (rng.random(block.shape) * others).astype(np.intp)
        places += places >= aside[first : first + len(block)].take(strata, axis=1)
        block[:] = order.take(places + starts)
    return indices[batch.part]
