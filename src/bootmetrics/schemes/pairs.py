"""Resampling rows or clusters with replacement."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._checks import flag, positive, strict_keywords
from .._errors import InputError
from .._typing import Ints
from ..engine.batch import Batch
from .balanced import balanced_indices
from .base import Picking
from .groups import check_column, without_unset
from .indices import index_stream
from .stratified import stratified_indices

_CACHED_CELLS = 2**16


@dataclass(frozen=True)
class WithReplacement(Picking):
    def _indices(self, batch: Batch, n_units: int) -> Ints:
        return index_stream(batch, n_units)(batch.wanted.stop, n_units)[batch.part]

    def _counts(self, batch: Batch, n_units: int) -> Ints:
        """The counts of ``_indices``, without holding them all.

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


@strict_keywords
@dataclass(frozen=True, kw_only=True)
class Pairs(WithReplacement):
    """Draw whole rows with replacement, or whole clusters if the fit is clustered.

    A cluster that is drawn twice counts as two clusters.

    Parameters
    ----------
    balanced : bool
        Make every row appear equally often over all the draws. That removes most of the Monte
        Carlo error from ``bias``, and a little from intervals.
    strata : str or array-like, optional
        A column's name, or one label for each row. Each draw keeps every stratum's number of rows
        or clusters, which must be two at least. It sets one of them aside first, so that small
        strata keep their full variance. A cluster must lie within one stratum.

    Examples
    --------
    >>> res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
    >>> res.bootstrap(bm.Pairs(), reps=999, rng=1).scheme
    Pairs(balanced=False)
    """

    balanced: bool = False
    strata: Any = None  # ``Groups``, once it has met a fit

    name: ClassVar[str] = "pairs"

    def __post_init__(self) -> None:
        check_column("strata", self.strata)
        if flag("balanced", self.balanced) and self.strata is not None:
            raise InputError(
                "Balanced draws would give small strata too little variance. Give balanced or "
                "strata, not both."
            )

    def __repr__(self) -> str:
        return without_unset(self)

    def _describe(self) -> str:
        if self.strata is not None:
            return f"pairs, within {self.strata.name}"
        return "pairs, balanced" if self.balanced else "pairs"

    def _indices(self, batch: Batch, n_units: int) -> Ints:
        if self.strata is not None:
            assert len(self.strata.codes) == n_units
            return stratified_indices(batch, self.strata.codes)
        return (balanced_indices if self.balanced else super()._indices)(batch, n_units)

    def _counts(self, batch: Batch, n_units: int) -> Ints:
        plain = self.strata is None and not self.balanced
        return (WithReplacement if plain else Picking)._counts(self, batch, n_units)


@strict_keywords
@dataclass(frozen=True, kw_only=True)
class Reshaped(WithReplacement):
    """Resample rows, but give the objective a smooth mean, for estimators that converge at n^(1/3).

    A draw maximises ``M*(b) - M(b) - (b - bhat)' H (b - bhat) / 2``, where ``M`` and ``M*`` are the
    objective in the sample and in the draw, and ``H`` is a kernel estimate of minus the second
    derivative of its mean. The method is Cattaneo, Jansson and Nagasawa's.

    Parameters
    ----------
    bandwidth : float, optional
        Of the kernel behind ``H``, in the units of the index. By default, from the data.

    Examples
    --------
    >>> res = bm.max_score("choice ~ 0 + cost + time", trips).fit()
    >>> res.bootstrap(bm.Reshaped(bandwidth=0.5), rng=1).scheme
    Reshaped(bandwidth=0.5)
    """

    bandwidth: float | None = None

    name: ClassVar[str] = "reshaped"

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            positive("bandwidth", self.bandwidth)

    def _describe(self) -> str:
        return f"reshaped, with bandwidth {self.bandwidth:.4g} for the curvature"
