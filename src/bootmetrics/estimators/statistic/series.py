"""A user's statistic on a time series.

Its true value in the bootstrap world is not the estimate: joins between blocks weaken an
autocorrelation, and a fitted process has moments of its own. So it is found from one long series.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._typing import Floats
from ...data.observations import Observations
from ...diagnostics import tails
from ...engine.batch import Batch, Seed
from ...fits.means import MeansFit
from ...numerics import distributions, long_run
from ...resampling import means_in_time as means
from ...resampling.fitted_law import settled_value
from ...resampling.reasons import BLOCK_REASON, NO_BCA
from ...resampling.series_law import SeriesLaw
from ...schemes import Block
from ...schemes.processes import Autoregression, Fitting
from .errors import columns_used, dependence_of, numeric_part, studentised
from .function import DataFunction
from .jackknife import blocks, jackknife
from .resamplers import PickedResampler, StatisticFit, StatisticResampler

_REMEDY = "Divide a total by the rows, or use contiguous subsamples."
_BLOCKS_WITHOUT_SE = 100  # with fewer, draws that are not studentised cover too rarely
_ARCH_LAGS, _ARCH_LEVEL = 5, 0.01
_FEW_ROWS = 0.2  # if a smaller share has influence, some draws have next to none

# Independent rows that a series must be worth: at the least, and for each unit of kurtosis.
_FEWEST_ROWS, _ROWS_PER_KURTOSIS = 60, 15


class StatisticBlocks(PickedResampler):
    def __init__(self, fit: StatisticFit, scheme: Block, reps: int) -> None:
        statistic, se, data, estimate = fit
        scheme, fact, warnings = scheme._resolved(dependence_of(statistic, data))
        n, own = data.n_units, data
        if scheme.kind == "block-block":
            own = data.picked(np.flatnonzero(scheme._expected_counts(n) > 0.5))
            estimate = replace(estimate, params=statistic(own.data.copy()))
        if se is not None:  # its blocks are then those that make up a draw
            se = replace(se, block=replace(scheme, length=scheme._used)) if se.block else se
            estimate = studentised(estimate.params, se, own)
        super().__init__(fit._replace(se=se, estimate=estimate), scheme, reps)
        self.facts, self.warnings = (fact,), warnings
        self.linear = None
        few = n < _BLOCKS_WITHOUT_SE * scheme._size and (se is None or se.block is not None)
        if few and (linear := _linear_part(statistic, data, scheme, reps)) is not None:
            influence, names = linear.fit.deviations, statistic.names
            heavy = tails.of_means(influence, names, None, squares=True)
            self.warnings += heavy or _short_series_warnings(influence, names, scheme._size)
            if se is None:
                self.linear, self.traits = linear, replace(self.traits, studentised=True)
                self.estimate = replace(linear.estimate, params=estimate.params)
        elif few and se is None:
            self.warnings += (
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
            if not self.traits.studentised
            else "; each draw is studentised by its blocks' sums of the rows' influence."
            if se is None
            else "; the t statistic is recomputed in each draw."
        )

    def _errors(self, batch: Batch) -> tuple[Floats, Floats | None]:
        errors, variances = super()._errors(batch)
        return errors, variances if self.linear is None else self.linear.refit(batch, None, True)[1]

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError(NO_BCA)


def _linear_part(
    statistic: DataFunction, data: Observations, scheme: Block, reps: int
) -> means.MeansBlocks | None:
    """The mean of the rows' influence, whose standard error serves a statistic that has none.

    A constant scale cancels from a bootstrap-t, so the influence need only rise and fall with the
    true one. None if the function needs every row, or if few rows move it.
    """
    n = data.n_units
    rows, whole = blocks(n, 1), blocks(n, scheme._size)
    try:
        by_row, by_block = (jackknife(statistic, data, groups) for groups in (rows, whole))
    except Exception:
        return None
    changes = by_row.mean(axis=0) - by_row
    spread = (by_block - by_block[0]).std(axis=0) * np.sqrt(len(whole) - 1)
    moved = np.mean(by_row != np.median(by_row, axis=0), axis=0)
    if not (np.isfinite(changes).all() and (spread > 0).all() and (moved > _FEW_ROWS).all()):
        return None
    influence = np.zeros((n, len(spread)))
    influence[rows] = changes[:, None]

    def mean_of(columns: Floats) -> means.MeansBlocks:
        return means.MeansBlocks(MeansFit.of(statistic.names, columns), scheme, reps)

    # Leaving out a row also joins its neighbours, so whole blocks give the truer scale.
    sizes = mean_of(influence).estimate.se
    return mean_of(influence * spread / sizes) if (sizes > 0).all() else None


def _short_series_warnings(influence: Floats, names: Sequence[str], length: int) -> tails.Warnings:
    """A real series has calm and wild spells, and a short sample may hold only some of them."""
    n = len(influence)
    # The wider window sees dependence that outlasts a block.
    roots = (long_run.bartlett_root(influence, lags) for lags in (length - 1, n // 8))
    variances = np.max([np.square(root).sum(axis=0) for root in roots], axis=0)
    worth = n * (np.square(influence).sum(axis=0) / variances).clip(max=1)
    kurtosis = np.array([tails.Shape.of(column).kurtosis for column in influence.T])
    needed = np.maximum(_FEWEST_ROWS, _ROWS_PER_KURTOSIS * kurtosis)
    if not (short := np.flatnonzero(worth < needed).tolist()):
        return ()
    worst = (worth / needed).argmin()
    return (
        f"The series is short for {listed([names[j] for j in short])}: its few blocks are worth "
        f"about {worth[worst]:.0f} independent rows, and {needed[worst]:.0f} are needed. On real "
        "series, 95% intervals can then cover 90% of the time or less. Use a longer series, or "
        "differences of a persistent one.",
    )


class StatisticProcess(StatisticResampler):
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
        self.scheme, self.reason, self.warnings = law.scheme, law.reason, law.warnings
        if isinstance(law.process, Autoregression) and _sizes_cluster(law.process.pool):
            self.warnings += (
                "Large innovations come together, as under ARCH, and the sieve draws them "
                "independently. Unless the statistic is a mean, its interval may be far too short. "
                "Use method='block' or 'markov'.",
            )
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


def _sizes_cluster(innovations: Floats) -> bool:
    """Whether a column's absolute values are autocorrelated, by a test that favours near lags."""
    sizes = np.abs(innovations) - np.abs(innovations).mean(axis=0)
    (n, k), weights = sizes.shape, 1 / np.arange(1, _ARCH_LAGS + 1)
    products = [(sizes[lag:] * sizes[:-lag]).sum(axis=0) for lag in range(1, _ARCH_LAGS + 1)]
    noise = np.square(sizes).sum(axis=0) * np.linalg.norm(weights) / np.sqrt(n)
    return bool((weights @ products > distributions.quantile(1 - _ARCH_LEVEL / k) * noise).any())
