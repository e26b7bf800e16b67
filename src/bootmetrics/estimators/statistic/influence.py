"""The jackknife variance of a large resample, from a few calls of the user's function.

Each unit's influence is fitted once, as a curve in the data's columns. A draw then leaves out a
few large groups, and regresses their values on the groups' sums of fitted influence. The variance
of the fitted part is known from every unit, so only the residuals' part rests on the few groups.
This is a regression estimator: a poor curve makes it noisy, not biased, and it is then not used.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from ..._typing import Floats
from ...data.observations import Observations
from .function import DataFunction
from .jackknife import MOST_GROUPS, from_sums, jackknife, random_groups

FEWEST_UNITS = 5000  # with fewer, influence differs too much between a draw and the sample
_MOST_COLUMNS, _MOST_VALUES = 12, 20  # which keep the terms well under the groups
_KNOTS = (0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
_COLLINEAR = 1e-7  # a combination of values that varies this little is taken as constant


def fitted_influence(statistic: DataFunction, data: Observations, table: Floats) -> Floats | None:
    """(units, values), up to scale, from the columns in ``table``. None where it would not pay."""
    n, k = data.n_units, len(statistic.names)
    if not 0 < table.shape[1] <= _MOST_COLUMNS or k > _MOST_VALUES:
        return None
    groups = random_groups(n, MOST_GROUPS)
    if from_sums(statistic, data, groups) is not None:
        return None
    values = jackknife(statistic, data)
    sums = np.column_stack([term[groups].sum(axis=1) for term in _terms(table, data)])
    if not np.isfinite(values).all() or not np.isfinite(sums).all():
        return None
    sums -= sums.mean(axis=0)
    sizes = _sizes(sums)
    slopes = np.linalg.lstsq(sums / sizes, values - values.mean(axis=0), 1e-10)[0] / sizes[:, None]
    influence = np.zeros((n, k))
    for term, slope in zip(_terms(table, data), slopes, strict=True):
        influence += term[:, None] * slope
    return influence / _sizes(influence)


def variance_from(influence: Floats, statistic: DataFunction, draw: Observations) -> Floats | None:
    """The covariance (k, k), or None if it would be noisier than the full jackknife's."""
    n, k = influence.shape
    count, size = 20 + 4 * k, n // (20 + 4 * k)
    groups = random_groups(count * size, count)  # an outlier in no group would go unseen
    values = jackknife(statistic, draw, groups)
    if not np.isfinite(values).all():
        return None
    values -= values[0]  # which leaves constant values exactly zero
    values -= values.mean(axis=0)
    influence = influence - influence.mean(axis=0)
    sums = influence[groups].sum(axis=1)
    sums -= sums.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(sums, values, _COLLINEAR)
    residuals, freedom = values - sums @ slopes, count - 1 - rank
    # The largest unexplained share of any combination of the values. The estimate's relative
    # variance is then at most 4 share / freedom, where the full jackknife's is 2 / its groups.
    whitener = np.linalg.pinv(values / _sizes(values), _COLLINEAR)
    share = np.linalg.norm(residuals / _sizes(values) @ whitener, 2) ** 2
    if 4 * share / freedom > 2 / MOST_GROUPS:
        return None
    fitted = influence @ slopes
    per_group = fitted.T @ fitted * (size / (n - 1)) + residuals.T @ residuals / freedom
    # Leaving out a group moves the statistic by the group's influence over n - size.
    return per_group * (n - size) ** 2 / (n * size)


def _terms(table: Floats, data: Observations) -> Iterator[Floats]:
    """For each unit: the columns, their products, and their parts above some quantiles."""

    def summed(term: Floats) -> Floats:
        return term if data.codes is None else np.bincount(data.codes, term)

    columns = np.where(np.isfinite(table), table, 0)
    columns -= columns.mean(axis=0)
    columns = (columns / _sizes(columns)).T
    for first, second in combinations_with_replacement([np.ones(len(table)), *columns], 2):
        yield summed(first * second)
    for column in columns:
        for knot in np.unique(np.quantile(column, _KNOTS)):
            yield summed(np.maximum(column - knot, 0))


def _sizes(columns: Floats) -> Floats:
    sizes = np.abs(columns).max(axis=0)
    return np.where(sizes > 0, sizes, 1)
