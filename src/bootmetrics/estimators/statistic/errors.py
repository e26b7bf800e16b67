"""A statistic's standard errors: the user's own, the jackknife's, or a nested bootstrap's."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._typing import Floats
from ...data.observations import Observations
from ...inference.estimate import Estimate
from ...numerics.covariance import matrix_root
from ...numerics.starts import search_generator
from ...schemes import Block
from .function import DataFunction
from .influence import FEWEST_UNITS, fitted_influence, variance_from
from .jackknife import blocks, jackknife

NESTED_DRAWS = 100


@dataclass(frozen=True)
class StandardErrors:
    """Gives a covariance matrix (k, k), or variances (k,) if the user's function has no more."""

    statistic: DataFunction
    method: str | DataFunction
    block: Block | None = None  # for a time series, whose rows are left out or drawn in blocks

    def for_series(self, data: Observations) -> "StandardErrors":
        if self.block is not None or isinstance(self.method, DataFunction):
            return self
        return replace(self, block=Block()._resolved(dependence_of(self.statistic, data))[0])

    def influence(self, data: Observations) -> Floats | None:
        """What shortens the jackknife of a draw from many independent units."""
        if self.method != "jackknife" or self.block or data.n_units < FEWEST_UNITS:
            return None
        table = numeric_part(data)[:, columns_used(self.statistic, data)]
        return fitted_influence(self.statistic, data, table)

    @property
    def title(self) -> str:
        names = {"jackknife": "jackknife", "bootstrap": f"nested bootstrap, {NESTED_DRAWS} draws"}
        if not isinstance(self.method, str):
            return "from the function given"
        return names[self.method] + (f", blocks of {self.block.length}" if self.block else "")

    @property
    def has_covariances(self) -> bool:
        k = len(self.statistic.names)
        return isinstance(self.method, str) or k == 1 or self.method.shape == (k, k)

    def __call__(
        self, data: Observations, rng: np.random.Generator, influence: Floats | None = None
    ) -> Floats:
        if influence is not None:
            variances = variance_from(influence, self.statistic, data)
            if variances is not None:
                return variances
        if isinstance(self.method, DataFunction):
            return self.from_values(self.method(data.data)[None])[0]
        n, length = data.n_units, min(self.block._size, data.n_units // 2) if self.block else 1
        if self.method == "jackknife":
            values = jackknife(self.statistic, data, blocks(n, length) if self.block else None)
            factor = (len(values) - 1) / len(values)
        else:
            starts = rng.integers(n, size=(NESTED_DRAWS, -(-n // length), 1))
            units = (starts + np.arange(length)).reshape(NESTED_DRAWS, -1)[:, :n] % n
            values = self.statistic.picked(data, units)
            values = values[~np.isnan(values).any(axis=1)]
            if 2 * len(values) < NESTED_DRAWS:
                return np.full((values.shape[1],) * 2, np.nan)
            factor = 1 / (len(values) - 1)
        centred = values - values[0]  # which leaves constant values exactly zero
        centred -= centred.mean(axis=0)
        return factor * centred.T @ centred

    def from_values(self, values: Floats) -> Floats:
        """From the user's function's values on some samples."""
        assert isinstance(self.method, DataFunction)
        k = len(self.statistic.names)
        if self.method.shape == (k, k):
            return values.reshape(-1, k, k)
        if values.shape[1] != k or (values < 0).any():
            raise InputError(
                f"se must return a standard error of zero or more for each of the {k} value(s) of "
                "func, or their covariance matrix."
            )
        if set(self.method.names) == set(self.statistic.names):
            values = values[:, [self.method.names.index(name) for name in self.statistic.names]]
        return np.square(values)[:, :, None] if k == 1 else np.square(values)


def studentised(params: Floats, se: StandardErrors, data: Observations) -> Estimate:
    variances = se(replace(data, data=data.data.copy()), search_generator())
    diagonal = np.diag(variances) if variances.ndim == 2 else variances
    if not (diagonal > 0).all():
        names = np.array(se.statistic.names)[~(diagonal > 0)]
        raise InputError(
            f"The standard error of {listed(names)} ({se.title}) is zero or undefined. Omit se."
        )
    sizes = np.sqrt(diagonal)
    root = np.diag(sizes)
    if variances.ndim == 2:
        root = root @ matrix_root(variances / np.outer(sizes, sizes))
    return Estimate(se.statistic.names, params, root, np.diag(sizes), se.title)


def numeric_part(data: Observations) -> Floats:
    table = data.data.select_dtypes("number") if isinstance(data.data, pd.DataFrame) else data.data
    try:
        return np.asarray(table, dtype=float).reshape(len(table), -1)
    except (TypeError, ValueError):
        return np.empty((len(table), 0))


def dependence_of(statistic: DataFunction, data: Observations) -> Floats:
    """Series whose persistence sets a block length: the columns that matter, and their squares."""
    table = numeric_part(data)[:, columns_used(statistic, data)]
    table = np.nan_to_num(table - np.nanmean(table, axis=0))
    return np.hstack([table, table * table])


def columns_used(statistic: DataFunction, data: Observations) -> list[int]:
    """The numeric columns whose values the statistic depends on."""
    count = numeric_part(data).shape[1]
    if not isinstance(data.data, pd.DataFrame):
        return list(range(count))
    used, rng = [], search_generator()
    for place, name in enumerate(data.data.select_dtypes("number")):
        trial = data.data.copy()
        trial[name] = trial[name] + rng.normal(size=len(trial)) * (trial[name].std() or 1)
        if not statistic.agrees(data.data, trial):
            used.append(place)
    return used or list(range(count))
