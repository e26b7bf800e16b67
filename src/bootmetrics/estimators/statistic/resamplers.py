"""A user's statistic on resampled or simulated data."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._typing import Floats, Ints
from ...data.observations import Observations
from ...engine.batch import Batch
from ...inference.estimate import Estimate
from ...inference.resampler import Resampler, Traits, skewness_of_sum
from ...resampling.fitted_law import FittedLaw
from ...resampling.reasons import REFINED
from ...schemes import Parametric, Picking
from .errors import StandardErrors
from .function import DataFunction
from .jackknife import jackknife


class StatisticFit(NamedTuple):
    statistic: DataFunction
    se: StandardErrors | None
    data: Observations
    estimate: Estimate


class StatisticResampler(Resampler):
    failure_cause = "the function or its standard error was not a finite number"
    influence: Floats | None = None  # of each unit, where that shortens a draw's jackknife

    def __init__(self, fit: StatisticFit) -> None:
        self.statistic, self.se, self.data, self.estimate = statistic, se, data, _ = fit
        self.traits = Traits(
            studentised=se is not None,
            replayable=False,
            has_covariances=se is None or se.has_covariances,
        )
        most = 512 if statistic.stacking and not (se and isinstance(se.method, str)) else 50
        self.batch_size = int(np.clip(2**20 // np.size(data.data), 1, most))

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        try:
            errors, variances = self._errors(batch)
        except Exception as error:
            error.add_note(
                "This arose for a resample, which repeats some rows and lacks others. To count "
                "such a draw as failed, catch the error in your function and return NaN."
            )
            raise
        if variances is None:
            return errors, errors * np.nan
        if variances.ndim == 3 and not joint:
            variances = np.einsum("bkk->bk", variances)
        return errors, variances

    @abstractmethod
    def _errors(self, batch: Batch) -> tuple[Floats, Floats | None]: ...

    def _on(
        self, samples: Iterable[Observations], batch: Batch, units: Ints | None = None
    ) -> tuple[Floats, Floats | None]:
        values, variances, rng = [], [], batch.generator(stream=3)
        for draw, sample in enumerate(samples):
            batch.checkpoint()
            if self.se is not None:  # each gets its own copy, in case it changes the data
                own = (
                    None if self.influence is None or units is None else self.influence[units[draw]]
                )
                variances.append(self.se(replace(sample, data=sample.data.copy()), rng, own))
            values.append(self.statistic(sample.data))
        return np.array(values), None if self.se is None else np.array(variances)


class PickedResampler(StatisticResampler):
    scheme: Picking

    def __init__(self, fit: StatisticFit, scheme: Picking, reps: int) -> None:
        _, se, data, _ = fit
        super().__init__(fit)
        self.scheme = scheme
        if se is None and scheme.name != "block":
            self.traits = replace(self.traits, default="bca")
        if se is not None and scheme.name == "pairs":
            self.influence = se.influence(data)
        drawn = f"Resampling {'rows' if data.codes is None else 'whole clusters'}"
        self.reason = (
            f"{drawn} assumes that they are independent and that the statistic is about normal; "
            + (
                "with no standard error for a bootstrap-t, BCa corrects for bias and skewness."
                if se is None
                else f"as its t is recomputed in each draw, {REFINED}."
            )
        )

    def _errors(self, batch: Batch) -> tuple[Floats, Floats | None]:
        units, se = self.scheme._indices(batch, self.data.n_units), self.se
        if self.statistic.stacking and (se is None or isinstance(se.method, DataFunction)):
            values, variances = self.statistic.picked(self.data, units), None
            if se is not None and isinstance(se.method, DataFunction):
                variances = se.from_values(se.method.picked(self.data, units))
        else:
            values, variances = self._on(map(self.data.picked, units), batch, units)
        return values - (self.estimate.params if self.truth is None else self.truth), variances

    def acceleration(self, contrasts: Floats) -> Floats:
        """Zero where the jackknife values are all equal, as they can be for a median."""
        values = self.left_out
        changes = np.nan_to_num(np.nanmean(values, axis=0) - values) @ contrasts.T
        flat = np.ptp(changes, axis=0) <= 1e-14 * np.abs(contrasts @ self.estimate.params)
        return np.where(flat, 0, skewness_of_sum(changes) / 6)

    @cached_property
    def left_out(self) -> Floats:
        """The jackknife's values."""
        return jackknife(self.statistic, self.data)


class SimulatedResampler(StatisticResampler):
    scheme: Parametric
    truth: Floats

    def __init__(self, fit: StatisticFit, scheme: Parametric, reps: int) -> None:
        statistic, _, data, estimate = fit
        super().__init__(fit)
        self.scheme, self.law = scheme, FittedLaw.of(scheme, np.shape(data.data))
        self.truth = self.law.truth(
            lambda sample: statistic(data.like_data([sample])[0].data), estimate.params
        )
        self.reason, self.facts = self.law.reason, self.law.facts(self.truth)

    def _errors(self, batch: Batch) -> tuple[Floats, Floats | None]:
        values, variances = self._on(self.data.like_data(self.law.samples(batch)), batch)
        return values - self.truth, variances

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError("BCa needs resampled rows. Use the default kind, or method='pairs'.")
