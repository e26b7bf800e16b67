"""Least squares under the pairs, residual and parametric schemes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._typing import Floats
from ..engine.batch import Batch
from ..fits.linear import LinearFit
from ..inference.estimate import Estimate
from ..inference.resampler import Resampler, skewness_of_sum
from ..numerics.covariance import Sandwich
from ..numerics.response_refit import refit_errors
from ..numerics.units import UnitChunk, Units
from ..numerics.weight_refit import refit_counts
from ..schemes import Parametric, Picking, Residual
from .reasons import REFINED

_MOST_CELLS = 2**21


class LinearResampler(Resampler):
    def __init__(
        self, fit: LinearFit, sandwich: Sandwich, estimate: Estimate, units: Units
    ) -> None:
        self.units, self.sandwich, self.estimate = units, sandwich, estimate
        self.to_params = fit.basis.to_params
        self.clustered = fit.clusters is not None

    def directions(self, contrasts: Floats | None) -> Floats:
        return self.to_params if contrasts is None else contrasts @ self.to_params

    def refit_errors(
        self,
        batch: Batch,
        directions: Floats,
        errors: Callable[[Batch], Callable[[UnitChunk], Floats]],
        joint: bool,
    ) -> tuple[Floats, Floats]:
        """Refit for the errors that a batch gives each block, in parts that bound the memory."""
        cells = len(directions) * (1 if self.units.depth == 1 and not joint else 64)
        parts = [
            refit_errors(
                self.units, self.sandwich, directions, partial(errors, part), len(part), joint
            )
            for part in batch.split(_MOST_CELLS // max(self.units.depth, 64, cells))
        ]
        moves, variances = zip(*parts, strict=True)
        return np.concatenate(moves), np.concatenate(variances)


class LinearPairs(LinearResampler):
    scheme: Picking
    failure_cause = (
        "the draw lacked the rows that identify the term, which the wild bootstrap never does"
    )

    def __init__(
        self, fit: LinearFit, sandwich: Sandwich, estimate: Estimate, scheme: Picking, reps: int
    ) -> None:
        super().__init__(fit, sandwich, estimate, fit.units())
        self.scheme = scheme
        most = min(2**25 // self.units.count, 2**19 // self.units.rank**2)
        self.batch_size = int(np.clip(most, 1, 512))
        drawn = "whole clusters" if self.clustered else "rows"
        self.reason = (
            f"Resampling {drawn} assumes only that they are independent, and as the t statistic "
            f"is recomputed in each draw, {REFINED}."
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        counts = self.scheme._counts(batch, self.units.count)
        return refit_counts(self.units, self.sandwich, self.directions(contrasts), counts, joint)

    def acceleration(self, contrasts: Floats) -> Floats:
        return skewness_of_sum(self.units.scores(self.directions(contrasts))) / 6


class LinearErrors(LinearResampler):
    scheme: Residual | Parametric
    batch_size = 1024

    def __init__(
        self,
        fit: LinearFit,
        sandwich: Sandwich,
        estimate: Estimate,
        scheme: Residual | Parametric,
        reps: int,
    ) -> None:
        super().__init__(fit, sandwich, estimate, fit.lean_units(compress=False))
        n, k = self.units.n_rows, self.units.rank
        self.scheme, self.pool = scheme._on_rows(fit.residuals, k / n)
        self.reason = {
            "residual": "Resampling residuals assumes independent errors with one distribution, "
            f"whatever the regressors; if so, {REFINED}.",
            "parametric": "Drawing normal errors assumes that the true ones are independent and "
            "normal with one variance; if so, the test is exact.",
        }[scheme.name]

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        return self.refit_errors(batch, self.directions(contrasts), self._errors, joint)

    def _errors(self, batch: Batch) -> Callable[[UnitChunk], Floats]:
        stream = self.scheme._errors(batch, self.pool)
        return lambda block: stream(block.residuals.size).reshape(*block.residuals.shape, -1)

    def acceleration(self, contrasts: Floats) -> Floats:
        along = (group.along(self.directions(contrasts)) for group in self.units.groups)
        weights = np.concatenate([np.concatenate(part.transpose(2, 0, 1)) for part in along])
        return self.scheme._skewness(self.pool) * skewness_of_sum(weights) / 6
