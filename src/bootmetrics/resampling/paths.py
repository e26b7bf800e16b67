"""A treatment as it was assigned: a value for each row, or a path in time for each cluster."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._typing import Floats, Ints
from ..data.rows import Clusters
from ..data.sample import Sample
from ..diagnostics.units import stem
from ..numerics.absorb import is_nested

# The share of the grid of clusters by periods that has rows. Below the first, a column is not
# taken for the periods unless it is named. Above the second, one in the model is preferred.
_SPARSE, _FULL = 0.3, 0.6


@dataclass(frozen=True)
class Paths:
    values: Floats  # (distinct paths, periods)
    treatments: Ints  # each unit's path
    periods: Ints  # each row's
    time: str | None = None  # the name of the periods, if there are several

    @classmethod
    def of(
        cls, term: str, column: Floats, sample: Sample, clusters: Clusters | None, time: Any
    ) -> "Paths":
        if clusters is None and time is not None:
            raise InputError("time= lines up the paths of clusters. Use fit(cluster=) with it.")
        units = np.arange(len(column)) if clusters is None else clusters.codes
        if time is None and is_nested(units, column):
            grid = np.empty(int(units.max()) + 1)
            grid[units] = column
            values, treatments = np.unique(grid, return_inverse=True)
            return cls(values[:, None], treatments, np.zeros(len(column), np.intp))
        assert clusters is not None
        name, periods, ordered = _periods(term, column, sample, clusters, time)
        table = pd.DataFrame(_grid(column, clusters, periods))
        if not ordered and table.isna().any(axis=None):
            raise InputError("Some clusters lack some periods. Give their order, as time=.")
        filled = table.ffill(axis=1).bfill(axis=1).to_numpy()
        values, treatments = np.unique(filled, axis=0, return_inverse=True)
        return cls(values, treatments.ravel(), periods, name)

    def traits_of_treated(
        self, term: str, others: dict[str, Floats], sample: Sample, clusters: Clusters | None
    ) -> list[str]:
        """The other terms that say which clusters are treated, as ``treat`` in ``treat * post``.

        Any other term that would change with the assignment is refused.
        """
        own, traits, moving = _variables(term, sample), [], []
        shared = clusters is not None and 2 * len(self.values) <= clusters.count
        units = np.arange(len(self.periods)) if clusters is None else clusters.codes
        cells = self.treatments[units] * self.values.shape[1] + self.periods
        for name, column in others.items():
            related = own & _variables(name, sample)
            if not (related or (shared and is_nested(cells, column))):
                continue
            if is_nested(self.periods, column):
                continue
            if self.time is not None and is_nested(units, column):
                traits.append(name)
            elif related or np.ptp(units[column != 0]):  # not one cluster's own trend
                moving.append(name)
        if moving:
            raise InputError(
                f"Reassigning '{term}' would also change {listed(moving)}. Test a model with one "
                "term for the treatment; for one of several arms, leave out the others' rows."
            )
        return traits


def _periods(
    term: str, column: Floats, sample: Sample, clusters: Clusters, time: Any
) -> tuple[str, Ints, bool]:
    """Their name, each row's code, and whether the codes are in order."""
    if time is not None:
        given = sample.rows.in_sample(time, "time")
        codes = pd.factorize(given, sort=True)[0]
        if codes.min() < 0 or _grid(column, clusters, codes) is None:
            raise InputError(
                f"'{term}' must have one value for each cluster and period, and time= no missing "
                "value. If it was assigned to smaller groups, cluster by those."
            )
        return str(given.name or "the given periods"), codes, True
    words = set(re.findall(r"\w+", " ".join((*map(stem, sample.names), *_effects(sample)))))
    best, found = (False, 0, 0), None
    for name, codes, ordered in _candidates(sample):
        count = int(codes.max()) + 1
        if codes.min() < 0 or _SPARSE * clusters.count * count > len(codes):
            continue
        if (grid := _grid(column, clusters, codes)) is None or is_nested(codes, column):
            continue
        cells = int(np.count_nonzero(~np.isnan(grid)))
        merit = (cells >= _FULL * grid.size and (name in words or not ordered), cells, -count)
        if cells >= _SPARSE * grid.size and merit > best:
            best, found = merit, (name, codes, ordered)
    if found is None:
        raise InputError(
            f"'{term}' varies within clusters, and no column was found that lines up its paths. "
            "Name the periods, as time='year'. If it was assigned to rows, fit with no clusters."
        )
    return found


def _candidates(sample: Sample) -> Iterator[tuple[str, Ints, bool]]:
    rows = sample.rows
    levels = [rows.index.get_level_values(name) for name in rows.index.names if name is not None]
    for column in (*(c for _, c in (() if rows.frame is None else rows.frame.items())), *levels):
        try:
            yield str(column.name), pd.factorize(rows.take(column), sort=True)[0], True
        except TypeError:  # of lists or the like
            continue
    for name, codes in _effects(sample).items():
        yield name, codes, False


def _effects(sample: Sample) -> dict[str, Ints]:
    absorbed = sample.absorbed
    return {} if absorbed is None else dict(zip(absorbed.names, absorbed.codes, strict=True))


def _grid(column: Floats, clusters: Clusters, periods: Ints) -> Floats | None:
    """Clusters by periods, with NaN where there is no row; None if a cell has two values."""
    grid = np.full((clusters.count, int(periods.max()) + 1), np.nan)
    grid[clusters.codes, periods] = column
    return grid if np.array_equal(grid[clusters.codes, periods], column) else None


def _variables(name: str, sample: Sample) -> set[str]:
    """The columns of the data that a term is made from."""
    columns = () if sample.rows.frame is None else sample.rows.frame.columns
    found = re.findall(r"""Q\(["'](.*?)["']\)|([^\W\d][\w.]*)(?![\w.(])""", stem(name))
    return {word for pair in found for word in pair if word in columns}
