"""Balanced resampling: over all draws, every unit appears equally often."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._typing import Ints
from ..engine.batch import Batch


def balanced_indices(batch: Batch, n_units: int) -> Ints:
    """A batch's part of one shuffle of ``reps`` copies of the data, without making the whole.

    The copies are dealt between the two halves of the batches, then the halves of that half, and
    so on down to this batch. Each deal has its own seed, so that all batches agree on it.
    """
    if batch.reps * n_units >= 10**9:
        raise InputError(
            "Balanced resampling needs reps times rows below 1,000,000,000. Lower reps, or leave "
            "it out: it matters little at this size."
        )
    copies, low, high, node = np.full(n_units, batch.reps), 0, -(-batch.reps // batch.stride), 1
    while high - low > 1:
        middle = (low + high) // 2
        rng = replace(batch, number=node).generator(stream=2)
        left = rng.multivariate_hypergeometric(copies, (middle - low) * batch.stride * n_units)
        if batch.number < middle:
            copies, high, node = left, middle, 2 * node
        else:
            copies, low, node = copies - left, middle, 2 * node + 1
    batch.checkpoint()
    pool = np.repeat(np.arange(n_units, dtype=np.int32), copies)
    batch.generator().shuffle(pool)
    return pool.reshape(batch.size, n_units)[batch.part]
