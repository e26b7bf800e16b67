"""Least squares under the wild and wild cluster schemes."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .._typing import Floats
from ..engine.batch import Batch
from ..fits.linear import LinearFit
from ..inference.estimate import Estimate
from ..inference.resampler import NullImposed, Screen, Traits, skewness_of_sum
from ..numerics import wild_residuals
from ..numerics.covariance import Sandwich
from ..numerics.level_units import LevelUnits
from ..numerics.signs import signed_sums
from ..numerics.units import UnitChunk
from ..numerics.wild_levels import level_moments
from ..numerics.wild_moments import Residuals, wild_moments
from ..schemes import Wild
from ..schemes.base import Stream
from .least_squares import LinearResampler
from .wild_screen import RowScreen

# These choose between routes to the same result. Work is units times terms times draws.
_ROWS_PER_TERM, _WORTH_SCREENING = 30, 5e7  # with fewer rows, the bounds leave most undecided
_TABLE_UNITS, _WORTH_TABLES = 1000, 3e8  # the work that repays building the tables' machine code
_SCREENED_ROWS = 2500  # with fewer, and no tables, the second pass costs more than it saves
_SCREENED_DUMMIES = 100  # the bounds need a column for each; at 200 they saved nothing
_HELD_WEIGHTS = 2**24  # multipliers in memory at once, where they are not mere signs
_VALID = "valid in large samples"
_ACCURACY = {
    "rademacher": f"{_VALID}, and more accurate than the asymptotic test if errors are symmetric",
    "mammen": f"{_VALID}, and more accurate than the asymptotic test against one side",
    "webb": f"{_VALID}, and six-point weights keep its p-values fine-grained in small ones",
    "normal": f"{_VALID}, though theory promises no refinement with normal weights",
}


class LinearWild(LinearResampler):
    scheme: Wild
    traits = Traits(cheap=True)

    def __init__(
        self,
        fit: LinearFit,
        sandwich: Sandwich,
        estimate: Estimate,
        scheme: Wild,
        reps: int,
        reason: str | None = None,
    ) -> None:
        super().__init__(fit, sandwich, estimate, fit.shared_units)
        n, k = self.units.count, self.units.rank
        self.scheme = scheme._resolved(n, self.clustered)
        self.patterns = self.scheme._patterns(n, reps)
        self.batch_size = int(np.clip(2**18 // n, 512, 8192)) // 512 * 512
        self.size = np.sqrt(fit.residuals @ fit.residuals / len(fit.residuals))
        signs = self.scheme._signs_only and self.patterns is None
        work = n * k * reps * signs
        self.tables = n >= _TABLE_UNITS and work >= _WORTH_TABLES
        pays = n >= _ROWS_PER_TERM * k and work >= _WORTH_SCREENING
        pays = pays and (self.tables or n >= _SCREENED_ROWS)
        pays = pays and k - self.units.width <= _SCREENED_DUMMIES
        pays = pays and self.scheme.impose_null and not self.clustered
        self.screened = pays and self._typical_leverage() * _ROWS_PER_TERM <= 1
        if self.clustered and scheme.residuals == "leverage":  # this needs the rows themselves
            self.units = fit.units(compress=False)
        elif self.screened and k > self.units.width:
            try:
                self.units = fit.units()
            except InputError:  # no room for the dummies' columns
                self.screened = False
        setting = (
            "Errors may be correlated within clusters, so each cluster gets one random weight"
            if self.clustered
            else "Errors may differ in variance, so each row's residual gets a random weight"
        )
        self.reason = (
            reason or f"{setting}; the bootstrap-t is then {_ACCURACY[self.scheme.weights]}."
        )

    def _typical_leverage(self) -> float:
        """That of the rows which carry the median term: k / n if all rows are alike."""
        directions = self.to_params / np.linalg.norm(self.to_params, axis=1)[:, None]
        blocks = self.units.blocks(4096)
        carried = sum(b.leverage[:, 0] @ b.along(directions)[:, :, 0] ** 2 for b in blocks)
        return float(np.median(carried))

    @property
    def null_imposed(self) -> NullImposed | None:
        return self if self.scheme.impose_null else None

    @property
    def screen(self) -> Screen | None:
        return RowScreen(self) if self.screened else None

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        directions = self.directions(contrasts)
        residuals = partial(wild_residuals.unrestricted, kind=self.scheme.residuals)
        if joint or not self.clustered:
            return self.refit_errors(batch, directions, partial(self._errors, residuals), joint)
        lengths = np.linalg.norm(directions, axis=1)[:, None]
        moments = self._moments(
            partial(self._source, batch),
            directions / lengths,
            lambda block, _: residuals(block)[:, None, None] / self.size,
        )[self._wanted(batch)]
        moments *= (self.size * lengths) ** [1, 2]
        return moments[:, :, 0], moments[:, :, 1]

    def curves(self, batch: Batch, contrasts: Floats) -> Floats:
        if isinstance(self.units, LevelUnits) and not self.clustered:
            return self._curves(partial(self._by_level, self.units, batch), contrasts)
        return self.curves_for(partial(self._source, batch), contrasts)[self._wanted(batch)]

    def curves_for(self, multipliers: Callable[[], Stream], contrasts: Floats) -> Floats:
        return self._curves(partial(self._moments, multipliers), contrasts)

    def _curves(self, moments_of: Callable[..., Floats], contrasts: Floats) -> Floats:
        directions = self.directions(contrasts)
        lengths = np.linalg.norm(directions, axis=1)[:, None]
        moments = moments_of(directions / lengths, self._lines)
        # Back to the contrasts' own units; the cross term appears twice.
        return moments * ((self.size * lengths) ** [1, 0, 2, 1, 0] * [1, 1, 1, 2, 1])

    def _lines(self, block: UnitChunk, directions: Floats) -> Floats:
        lines = wild_residuals.restricted_lines(block, directions, self.scheme.residuals)
        lines[:, :, 0] /= self.size
        return lines

    def refit_under(self, batch: Batch, contrasts: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        directions = self.directions(contrasts)
        orthonormal, triangle = np.linalg.qr(directions.T)
        residuals = partial(
            wild_residuals.restricted,
            directions=orthonormal.T,
            distances=np.linalg.solve(triangle.T, gaps),
            kind=self.scheme.residuals,
        )
        return self.refit_errors(batch, directions, partial(self._errors, residuals), joint=True)

    def acceleration(self, contrasts: Floats) -> Floats:
        scores = np.concatenate(list(self._scores(contrasts)))
        return self.scheme._skewness * skewness_of_sum(scores) / 6

    def _scores(self, contrasts: Floats | None) -> Iterator[Floats]:
        """What each unit's multiplier adds to the contrasts, as blocks (units, m)."""
        directions, kind = self.directions(contrasts), self.scheme.residuals
        for b in self.units.blocks(4096):
            yield np.einsum("gmr,gr->gm", b.along(directions), wild_residuals.unrestricted(b, kind))

    def errors(self, batch: Batch, contrasts: Floats | None) -> Floats:
        stream, total = self._source(batch), np.zeros(1)
        for scores in self._scores(contrasts):
            v = stream(len(scores))
            total = total + (signed_sums(v, scores, float, True) if self.tables else v.T @ scores)
        return total[self._wanted(batch)]

    def _multipliers(self, batch: Batch) -> Stream:
        return self.scheme._multipliers(batch, self.patterns is not None)

    def _source(self, batch: Batch) -> Callable[[int], Any]:
        return self.scheme._sign_bits(batch) if self.tables else self._multipliers(batch)

    def _wanted(self, batch: Batch) -> slice:
        return batch.part if self.tables else slice(None)

    def _moments(
        self, multipliers: Callable[[], Stream], directions: Floats, residuals: Residuals
    ) -> Floats:
        signs_only = self.scheme._signs_only
        return wild_moments(
            self.units, self.sandwich, directions, residuals, multipliers, signs_only, self.tables
        )

    def _by_level(
        self, units: LevelUnits, batch: Batch, directions: Floats, residuals: Residuals
    ) -> Floats:
        """A level's rows lie anywhere, so all rows' multipliers are held: signs as bits."""
        moments = partial(level_moments, units, self.sandwich, directions, residuals, self.tables)
        if self.scheme._signs_only and self.patterns is None:
            bits = np.ascontiguousarray(
                self.scheme._sign_bits(batch)(units.count)
            )  # or takes copy it
            return moments(bits)[batch.part]
        parts = []
        for part in batch.split(max(_HELD_WEIGHTS // units.count, 64)):
            stream, held = self._multipliers(part), np.empty((units.count, len(part)))
            for block in units.blocks(1024):
                held[block.span] = stream(len(block))
            parts.append(moments(held))
        return np.concatenate(parts)

    def _errors(
        self, residuals: Callable[[UnitChunk], Floats], batch: Batch
    ) -> Callable[[UnitChunk], Floats]:
        stream = self._multipliers(batch)
        return lambda block: residuals(block)[:, :, None] * stream(len(block))[:, None]
