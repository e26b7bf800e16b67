"""The wild draws under every null of a term, from one pass over the rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._typing import Floats
from ...engine.batch import Batch
from ...engine.plan import Plan
from ...inference.resampler import Resampler, UnderAnyNull
from ...numerics.signs import Bytes, joined_bits, signed_sums
from ...numerics.two_stage_sums import TwoStageSums, Weigher
from ...schemes import Wild
from ...schemes.laws import sign_bits

_DRAWS = 512  # that share each block's products of columns
_SUMS_AT_ONCE = 2**22  # on one worker
_KEPT_AT_ONCE, _MOST_KEPT = 2**23, 2**24  # for several terms, and for one
_TABLE_UNITS, _WORTH_TABLES = 1000, 1e9  # the work that repays building the tables' machine code
_WORTH_PASSES = 6  # a term's p-value and interval take about ten


@dataclass(frozen=True)
class SummedNulls:
    """``factor`` is the sandwich's. ``exact`` says that the scheme's patterns are enumerated."""

    sums: TwoStageSums
    to_params: Floats
    factor: float
    scheme: Wild
    exact: bool
    stride: int  # the size of the batches that the seed is divided among

    @property
    def _merged(self) -> int:
        return self.stride * max(min(_DRAWS, _SUMS_AT_ONCE // self.sums.width) // self.stride, 1)

    def pays(self, reps: int) -> bool:
        """Not with dozens of instruments, as the sums grow with the cube of their number."""
        sums, (width, rows) = self.sums, self.sums.z.shape
        one_pass = rows * (width * (sums.m + 3) + 150)  # in multiplications, for each draw
        cost = sums.n_units * sums.width / (1 + self._uses_tables(reps)) + 400 * sums.kept
        fits = self._merged * sums.width <= _SUMS_AT_ONCE and reps * sums.kept <= _MOST_KEPT
        return fits and cost <= _WORTH_PASSES * one_pass

    def __call__(self, resampler: Resampler, plan: Plan, contrasts: Floats) -> list[UnderAnyNull]:
        most = min(
            _SUMS_AT_ONCE // (self._merged * self.sums.width),
            _KEPT_AT_ONCE // (plan.reps * self.sums.kept),
        )
        contrasts = contrasts[: max(most, 1)]
        directions = contrasts @ self.to_params
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
        kept = plan.sized(plan.reps, self._merged).run(partial(self._summed, directions))
        quiet = replace(plan, progress=False)
        return [
            partial(self._refit, resampler, quiet, kept[:, j].T, contrast)
            for j, contrast in enumerate(contrasts)
        ]

    def _uses_tables(self, reps: int) -> bool:
        sums = self.sums
        large = sums.n_units * sums.width * sums.k * reps >= _WORTH_TABLES
        return self.scheme._signs_only and sums.n_units >= _TABLE_UNITS and large

    def _summed(self, directions: Floats, merged: Batch) -> Floats:
        return self.sums(directions, self._weighers(merged))

    def _weighers(self, merged: Batch) -> Callable[[int], Weigher]:
        batches = merged.divided(self.stride)
        if not self._uses_tables(merged.reps):
            streams = [self.scheme._multipliers(batch, self.exact) for batch in batches]
            return lambda units: partial(_weighted, np.vstack([s(units).T for s in streams]))
        sources, sizes = list(map(sign_bits, batches)), list(map(len, batches))
        return lambda units: partial(
            _signed, joined_bits([source(units) for source in sources], sizes), merged.size
        )

    def _refit(
        self, resampler: Resampler, plan: Plan, kept: Floats, contrast: Floats, gap: float
    ) -> tuple[Floats, Floats]:
        """A batch with a draw that the sums cannot resolve is refitted from the rows."""
        direction = contrast @ self.to_params
        length = max(float(np.linalg.norm(direction)), 1e-300)
        errors, meats = self.sums.refit(kept, direction / length, gap / length)
        errors, variances = errors * length, meats * (self.factor * length**2)
        if np.isnan(errors).any():
            world = resampler.under(contrast[None], np.array([gap]))
            assert world is not None
            unsure = set((np.flatnonzero(np.isnan(errors)) // self.stride).tolist())
            exact = plan.run(partial(_refit_batches, world, contrast[None], unsure))
            redone = np.isin(np.arange(plan.reps) // self.stride, list(unsure))
            errors[redone], variances[redone] = exact[redone].T
        return errors, variances


def _refit_batches(world: Resampler, contrast: Floats, wanted: set[int], batch: Batch) -> Floats:
    if batch.number not in wanted:
        return np.zeros((len(batch), 2))
    return np.hstack(world.refit(batch, contrast, joint=False))


def _weighted(weights: Floats, columns: Floats, power: int) -> Floats:
    return (weights if power == 1 else weights * weights) @ columns


def _signed(bits: Bytes, count: int, columns: Floats, power: int) -> Floats:
    if power == 2:
        return columns.sum(axis=0, keepdims=True)
    return signed_sums(bits, columns, float, tables=True)[:count]
