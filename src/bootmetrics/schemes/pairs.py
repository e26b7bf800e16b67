"""Resampling rows or clusters with replacement."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._checks import strict_keywords
from .._typing import Ints
from ..engine.batch import Batch
from .base import Scheme
from .indices import index_stream

_CACHED_CELLS = 2**16


@strict_keywords
@dataclass(frozen=True)
class Pairs(Scheme):
    """Draw whole rows with replacement, or whole clusters if the fit is clustered.

    A cluster that is drawn twice counts as two clusters.

    Examples
    --------
    >>> res = bm.ols("invest ~ value", grunfeld).fit(cluster="firm")
    >>> res.bootstrap(bm.Pairs(), reps=999, rng=1).scheme
    Pairs()
    """

    name: ClassVar[str] = "pairs"

    def _counts(self, batch: Batch, n_units: int) -> Ints:
        """How often each unit is drawn: draws by units, in bytes.

        Counts are nearly Poisson with mean 1, so the chance that one passes 255 is below 1e-500.
        """
        draw = index_stream(batch, n_units)
        counts = np.empty((batch.size, n_units), dtype=np.uint8)
        step = max(_CACHED_CELLS // n_units, 1)
        offsets = (np.arange(step)[:, None] * n_units).astype(np.uint16)
        for first in range(0, batch.wanted.stop, step):
            block = counts[first : first + step]
            picks = draw(*block.shape)
            picks += offsets[: len(block)]
            block.reshape(-1)[:] = np.bincount(picks.reshape(-1), minlength=block.size)
        return counts[batch.part]
