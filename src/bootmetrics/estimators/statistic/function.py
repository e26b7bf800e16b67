"""A user's function of the data, called on one sample or on many at once."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._portable import Portable
from ..._stopping import checkpoint
from ..._typing import Floats, Ints
from ...data.observations import Observations
from ...inference.functions import as_array, output_names

_STACK_CELLS = 2**18


@dataclass(frozen=True)
class DataFunction(Portable):
    func: Callable[..., Any]
    argument: str  # its name in the call that the user made
    names: tuple[str, ...]
    shape: tuple[int, ...]
    stacking: str | None  # "axis" or "first", if it takes many samples in one call

    @classmethod
    def probe(
        cls, func: Callable[..., Any], argument: str, data: Observations, vectorized: bool | None
    ) -> "DataFunction":
        """A function with an ``axis`` is trusted with stacks if it agrees with single calls."""
        has_axis = _has_axis(func)
        stacking = "first" if vectorized and not has_axis else None
        value = cls(func, argument, (), (), stacking)._call(data.data.copy())
        try:
            numbers = as_array(value)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if not numbers.size:
            raise InputError(
                f"{argument} returns {value!r:.80}. It must return a number, or an array, dict or "
                "Series of them."
            )
        names = output_names(func, value, numbers.size, "statistic")
        if len(set(names)) != numbers.size:
            raise InputError(f"{argument} must return one number under each of its names.")
        function = cls(func, argument, names, numbers.shape, stacking)
        plain = (
            isinstance(data.data, np.ndarray | pd.Series) and np.asarray(data.data).dtype != object
        )
        if has_axis and vectorized is not False and plain:
            n, stacked = len(data.data), replace(function, stacking="axis")
            trials = np.stack([np.arange(n), np.arange(n) // 2, n - 1 - np.arange(n) // 3])
            rows = Observations(data.data)
            try:
                if np.allclose(
                    stacked.picked(rows, trials), function.picked(rows, trials), 1e-10, 0
                ):
                    return stacked
            except Exception:  # then it is called one sample at a time, which shows any error
                if vectorized:
                    raise
        return function

    def __call__(self, data: Any) -> Floats:
        """The values in a row, with NaN for any that are not finite."""
        checkpoint()
        value = self._call(data)
        if isinstance(value, dict | pd.Series | pd.DataFrame):
            # A draw may lack a group, or order the groups differently.
            labels = output_names(self.func, value, 0, "")
            by_name = dict(zip(labels, as_array(value).reshape(-1), strict=True))
            if by_name.keys() - set(self.names):
                raise InputError(
                    f"{self.argument} returns '{(by_name.keys() - set(self.names)).pop()}' for a "
                    "resample but not for the data. It must return the same labels each time."
                )
            value = [by_name.get(name, np.nan) for name in self.names]
        values = as_array(value).reshape(-1)
        if len(values) != len(self.names):
            raise InputError(
                f"{self.argument} returns {len(self.names)} values for the data but {len(values)} "
                "for a resample. Return a dict or Series, so that they can be matched by name."
            )
        return np.where(np.isfinite(values), values, np.nan)

    def agrees(self, data: Any, changed: Any) -> bool:
        """Whether a change to the data's labels leaves the values as they are."""
        first, again = self(data.copy()), self(data.copy())
        try:
            return not np.array_equal(first, again) or np.allclose(self(changed), first, 1e-9, 0)
        except Exception:  # the function needs the labels as they were
            return False

    def each(self, samples: Iterable[Observations]) -> Floats:
        return np.array([self(sample.data) for sample in samples])

    def picked(self, data: Observations, units: Ints) -> Floats:
        """(samples, values), for the units (samples, size) of each."""
        if self.stacking is None or data.codes is not None:
            return self.each(map(data.picked, units))
        array = np.asarray(data.data)
        parts = np.array_split(
            units, min(1 + units.size * array[0].size // _STACK_CELLS, len(units))
        )
        return np.concatenate([self.stacked(array.take(part, axis=0)) for part in parts])

    def stacked(self, samples: Floats) -> Floats:
        """(samples, values), for arrays stacked on the first axis."""
        if self.stacking is None:
            return np.array([self(sample) for sample in samples])
        with np.errstate(all="ignore"):
            if self.stacking == "first":
                values = as_array(self.func(samples))
            else:  # NumPy's reductions put their own axes, such as one for quantiles, first
                values = as_array(self.func(samples, axis=1))
                values = np.moveaxis(values, -1, 0) if samples.ndim == 2 else values
        if values.shape[:1] != (len(samples),) or values.size != len(samples) * len(self.names):
            raise InputError(
                f"For {len(samples)} samples at once, {self.argument} returns the shape "
                f"{values.shape}. A vectorized function gives one row of values for each."
            )
        return np.where(np.isfinite(values), values, np.nan).reshape(len(samples), -1)

    def _call(self, data: Any) -> Any:
        with np.errstate(all="ignore"):
            if self.stacking == "first":
                value = as_array(self.func(np.asarray(data)[None]))
                if value.shape[:1] != (1,):
                    raise InputError(
                        f"With vectorized=True, {self.argument} gets samples stacked on the first "
                        "axis, and must give one row of values for each."
                    )
                return value[0]
            return self.func(data)


def _has_axis(func: Callable[..., Any]) -> bool:
    try:
        return "axis" in inspect.signature(func).parameters
    except (TypeError, ValueError):
        return False
