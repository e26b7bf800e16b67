"""A statistic's standard errors: the user's own, the jackknife's, or a nested bootstrap's."""

from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..._typing import Floats
from ...data.observations import Observations
from ...numerics.starts import search_generator
from .function import DataFunction

NESTED_DRAWS = 100
_MOST_GROUPS = 1000


@dataclass(frozen=True)
class StandardErrors:
    """Gives a covariance matrix (k, k), or variances (k,) if the user's function has no more."""

    statistic: DataFunction
    method: str | DataFunction

    @property
    def title(self) -> str:
        names = {"jackknife": "jackknife", "bootstrap": f"nested bootstrap, {NESTED_DRAWS} draws"}
        return names[self.method] if isinstance(self.method, str) else "from the function given"

    @property
    def has_covariances(self) -> bool:
        k = len(self.statistic.names)
        return isinstance(self.method, str) or k == 1 or self.method.shape == (k, k)

    def __call__(self, data: Observations, rng: np.random.Generator) -> Floats:
        if isinstance(self.method, DataFunction):
            return self.from_values(self.method(data.data)[None])[0]
        if self.method == "jackknife":
            values = jackknife(self.statistic, data)
            factor = (len(values) - 1) / len(values)
        else:
            units = rng.integers(data.n_units, size=(NESTED_DRAWS, data.n_units))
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


def jackknife(statistic: DataFunction, data: Observations) -> Floats:
    """The statistic without each unit in turn, or without each of 1,000 random groups of them."""
    n = data.n_units
    size = -(-n // _MOST_GROUPS)
    order = np.arange(n) if size == 1 else search_generator().permutation(n)
    groups, parts = order[: n // size * size].reshape(-1, size), []
    for part in np.array_split(groups, min(1 + len(groups) * n // 2**20, len(groups))):
        kept = np.ones((len(part), n), dtype=bool)
        np.put_along_axis(kept, part, False, axis=1)
        parts.append(statistic.picked(data, np.nonzero(kept)[1].reshape(len(part), -1)))
    return np.concatenate(parts)
