"""A user's statistic on a time series.

Its true value in the bootstrap world is not the estimate: joins between blocks weaken an
autocorrelation, and a fitted process has moments of its own. So it is found from one long series.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._typing import Floats
from ...engine.batch import Batch, Seed
from ...schemes import Block
from ...schemes.processes import Fitting
from ..fitted_law import settled_value
from ..ols.series import NO_BCA
from ..series_law import BLOCK_REASON, SeriesLaw
from .errors import columns_used, dependence_of, numeric_part, studentised
from .resamplers import PickedResampler, StatisticFit, StatisticResampler

_REMEDY = "Divide a total by the rows, or use contiguous subsamples."
_BLOCKS_WITHOUT_SE = 100


class BlockResampler(PickedResampler):
    def __init__(self, fit: StatisticFit, scheme: Block, reps: int) -> None:
        statistic, se, data, estimate = fit
        scheme, fact, doubts = scheme._resolved(dependence_of(statistic, data))
        n, own = data.n_units, data
        if scheme.kind == "block-block":
            own = data.picked(np.flatnonzero(scheme._expected_counts(n) > 0.5))
            estimate = replace(estimate, params=statistic(own.data.copy()))
        if se is not None:  # its blocks are then those that make up a draw
            se = replace(se, block=replace(scheme, length=scheme._used)) if se.block else se
            estimate = studentised(estimate.params, se, own)
        super().__init__(fit._replace(se=se, estimate=estimate), scheme, reps)
        self.bca, self.facts, self.doubts = False, (fact,), doubts
        if se is None and n < _BLOCKS_WITHOUT_SE * scheme._size:
            self.doubts += (
                "With no standard error, 95% intervals from so few blocks can cover 90% of the "
                "time or less. Give Statistic se='jackknife', or for a quantile se='bootstrap'.",
            )
        count = int(np.clip(2**19 // np.size(data.data), 20, 1000))
        pool = Batch(Seed((0,), None), 0, 0, count, range(count), count, count)
        rows = scheme._indices(pool, n)
        self.truth = settled_value(
            lambda picks: statistic(data.rows(picks)), rows, estimate.params, _REMEDY
        )
        self.reason = BLOCK_REASON + (
            "; with no standard error the interval is valid to first order alone."
            if se is None
            else "; the t statistic is recomputed in each draw."
        )

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError(NO_BCA)


class ProcessResampler(StatisticResampler):
    truth: Floats

    def __init__(self, fit: StatisticFit, scheme: Fitting, reps: int) -> None:
        statistic, se, data, estimate = fit
        estimate = estimate if se is None else studentised(estimate.params, se, data)
        super().__init__(fit._replace(se=se, estimate=estimate))
        self.used = columns_used(statistic, data)
        table = numeric_part(data)[:, self.used]
        if not table.size or not np.isfinite(table).all():
            raise InputError("A process needs numbers with none missing. Use method='block'.")
        self.law = law = SeriesLaw.of(scheme, table, structured=True)
        self.scheme, self.reason, self.doubts = law.scheme, law.reason, law.doubts
        self.truth = settled_value(
            lambda rows: statistic(self._like_data(rows)), law.pool(), estimate.params, _REMEDY
        )

    def _like_data(self, table: Floats) -> Any:
        """Columns that the statistic does not read, and any that are not numbers, stay as given."""
        data = self.data.data
        if isinstance(data, np.ndarray):
            return table.reshape(-1, *data.shape[1:])
        if isinstance(data, pd.Series):
            return pd.Series(table[:, 0], name=data.name)
        frame = self.data.rows(np.arange(len(table)) % len(data))
        frame[data.select_dtypes("number").columns[self.used]] = table
        return frame

    def _errors(self, batch: Batch) -> tuple[Floats, Floats | None]:
        samples = (replace(self.data, data=self._like_data(t)) for t in self.law.samples(batch))
        values, variances = self._on(samples, batch)
        return values - self.truth, variances

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError(NO_BCA)
