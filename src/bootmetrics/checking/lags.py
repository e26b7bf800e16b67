"""Regressors that are the outcome of another row, and so cannot stay fixed while it changes."""

from itertools import compress, product

import numpy as np

from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..resampling.series_law import lag_structure

_LAGS = (1, 2, 3, 4, 12)
# A column is a lag if it matches in this share of the rows where the outcome has changed, and
# there are enough of those for a binary column not to do so by chance.
_MATCHING, _FEWEST_CHANGES, _MOST_CHANGES = 0.9, 20, 1000


def lags_of_outcome(sample: Sample) -> dict[int, int]:
    """The columns that are the outcome of an earlier row, and how many rows earlier."""
    names, x = sample.plain_exog
    varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
    table = np.column_stack([x, sample.endog])
    origins, lags = lag_structure(table, np.append(varying, x.shape[1]))
    return {sample.names.index(names[j]): int(lags[j]) for j in varying if origins[j] == x.shape[1]}


def broken_lags(sample: Sample, dependence: Dependence) -> set[int]:
    """The columns that lag the outcome within the units of a panel, or in a series with gaps."""
    (names, x), y = sample.plain_exog, sample.endog
    ways = [way.codes for way in (dependence.clusters, dependence.second) if way is not None]
    effects = () if sample.absorbed is None else sample.absorbed.codes
    dummies = () if sample.split is None else (sample.split.codes,)
    found: set[int] = set()
    for units in (np.zeros(len(y), dtype=np.intp), *ways, *effects, *dummies):
        order = np.argsort(units, kind="stable")
        for lag, step in product(_LAGS, (1, -1)):  # the latest row may come first
            now, past = order[::step][lag:], order[::step][:-lag]
            used = np.flatnonzero((units[now] == units[past]) & (y[now] != y[past]))[:_MOST_CHANGES]
            if len(used) >= _FEWEST_CHANGES:
                shares = np.mean(x[now[used]] == y[past[used], None], axis=0)
                found.update(map(sample.names.index, compress(names, shares >= _MATCHING)))
    return found
