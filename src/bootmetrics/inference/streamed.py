"""Draws of so many terms that none are stored: each block of terms is drawn again when needed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._errors import InputError
from .._typing import Floats, Ints, Mask
from ..engine.batch import Batch
from ..engine.progress import progress_bar
from .draws import Draws, studentise
from .pivots import FixedPivot, Pivot
from .resampler import Resampler

STORED_CELLS = 2**23  # draws times terms, past which a resampler that allows it is streamed
_BLOCK_CELLS = 2**21
_MOST_SHOWN = 2**26


@dataclass
class StreamedDraws(Draws):
    """For a resampler with ``refit_terms``, whose draws cannot fail."""

    _largest: dict[tuple[bytes, str], tuple[Floats, Mask]] = field(default_factory=dict)

    @property
    def errors(self) -> Floats:
        return self._whole(self.term_errors(range(len(self.estimate.names))))

    @property
    def t(self) -> Floats:
        return self._whole(self._columns(range(len(self.estimate.names)), True))

    def check_size(self, n_terms: int) -> None:
        if n_terms * self.plan.reps > _MOST_SHOWN:
            raise InputError(
                f"{self.plan.reps:,} draws of {n_terms:,} terms are too many to hold in a table. "
                "Intervals and tests need no such table; to see draws, use fewer columns."
            )

    def failed(self, terms: Sequence[int]) -> tuple[int, Ints]:
        return 0, np.zeros(len(terms), dtype=int)

    def term_errors(self, terms: Sequence[int]) -> Iterable[Floats]:
        return self._columns(terms, False)

    def unrestricted_pivots(self, terms: Sequence[int]) -> Iterable[Pivot]:
        return (FixedPivot(t, self.counting) for t in self._columns(terms, True))

    def largest(self, terms: Sequence[int], alternative: str) -> tuple[Floats, Mask]:
        key = np.array(terms).tobytes(), alternative
        if key not in self._largest:
            self._largest[key] = super().largest(terms, alternative)
        return self._largest[key]

    def with_rivals(
        self, terms: Sequence[int], kind: str, alpha: float, alternative: str
    ) -> Iterable[tuple[Pivot, Floats | None]]:
        """With no failures, every term has the one critical value."""
        largest = self.largest(terms, alternative)[0]
        shared = FixedPivot(-largest if alternative == "less" else largest, self.counting)
        return ((shared, None) for _ in terms)

    def _whole(self, columns: Iterable[Floats]) -> Floats:
        self.check_size(len(self.estimate.names))
        return np.array(list(columns)).T

    def _columns(self, terms: Sequence[int], studentised: bool) -> Iterator[Floats]:
        step, plan = max(_BLOCK_CELLS // self.plan.reps, 1), replace(self.plan, progress=False)
        with progress_bar(self.plan.progress, len(terms), "Bootstrap", "terms") as advance:
            for first in range(0, len(terms), step):
                block = np.array(terms[first : first + step])
                yield from plan.run(partial(_refit, self.resampler, block, studentised)).T
                advance(len(block))


def _refit(resampler: Resampler, terms: Ints, studentised: bool, batch: Batch) -> Floats:
    errors, variances = resampler.refit_terms(batch, terms)
    return studentise(errors, variances, resampler.estimate.se[terms]) if studentised else errors
