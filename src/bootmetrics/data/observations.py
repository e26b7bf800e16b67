"""Data that a user's function reads, kept in the form that they came in."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._typing import Ints
from .columns import as_frame, as_series, is_polars, parse_text, plain
from .rows import Rows


@dataclass(frozen=True)
class Observations:
    """An array, Series or data frame, whose rows belong to units: themselves, or clusters."""

    data: Any
    codes: Ints | None = None
    label_columns: tuple[Hashable, ...] = ()  # those that do nothing but name the clusters
    ordered: bool = False  # whether the rows are a time series

    @classmethod
    def read(cls, data: Any) -> tuple["Observations", Rows]:
        if isinstance(data, tuple) and data and np.ndim(data[0]):
            raise InputError(
                "data must be one table, with a row for each observation. Put paired samples in "
                "its columns, or stack separate ones with a column that tells them apart."
            )
        if is_polars(data) and not hasattr(data, "columns"):
            data = as_series(data, "data")
        elif is_polars(data) or isinstance(data, dict) or hasattr(data, "column_names"):
            data = as_frame(data)
        if isinstance(data, pd.Series) and not isinstance(data.dtype, pd.CategoricalDtype):
            data = parse_text(plain(data), data.name or "data")
        if isinstance(data, pd.Series | pd.DataFrame):
            frame = data.copy() if isinstance(data, pd.DataFrame) else None
            return cls(data.copy()), Rows.of(data.index, True, frame)
        try:
            array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.array(data)
        except ValueError as error:
            raise InputError("The rows of data differ in length. Give a full table.") from error
        if not array.ndim:
            raise InputError(f"data must be an array or a data frame, not {type(data).__name__}.")
        if array.ndim == 1 and array.dtype == object:
            array = parse_text(plain(pd.Series(array, dtype=object)), "data").to_numpy()
        return cls(array), Rows.of(pd.RangeIndex(len(array)), False)

    @property
    def complete(self) -> Any:
        return ~np.asarray(pd.isna(self.data)).reshape(
            len(self.data), -1 if len(self.data) else 1
        ).any(axis=1)

    @property
    def n_units(self) -> int:
        return len(self.data) if self.codes is None else len(self._members[1])

    def filled(self) -> Any:
        """With missing values replaced, to learn whether a function reads them."""
        data = self.data
        return (
            np.nan_to_num(data, nan=1.5) if isinstance(data, np.ndarray) else data.ffill().bfill()
        )

    def rows(self, rows: Ints) -> Any:
        """A pandas result is numbered afresh, since repeated labels would upset its alignment."""
        if isinstance(self.data, np.ndarray):
            return self.data.take(rows, axis=0)
        taken = self.data.take(rows)
        taken.index = pd.RangeIndex(len(rows))
        return taken

    def picked(self, units: Ints) -> "Observations":
        """The units in that order. A cluster that comes again is a new one, with a new label."""
        if self.codes is None:
            return replace(self, data=self.rows(units))
        order, all_sizes = self._members
        sizes = all_sizes[units]
        codes = np.repeat(np.arange(len(units)), sizes)
        shifts = np.cumsum(all_sizes)[units] - np.cumsum(sizes)
        data = self.rows(order[shifts[codes] + np.arange(len(codes))])
        for column in self.label_columns:
            data[column] = codes
        return replace(self, data=data, codes=codes)

    def like_data(self, samples: Iterable[Any]) -> list["Observations"]:
        """Simulated samples in the data's own form."""
        data = self.data
        if isinstance(data, pd.DataFrame):
            samples = (
                s if isinstance(s, pd.DataFrame) else pd.DataFrame(s, columns=data.columns)
                for s in samples
            )
        elif isinstance(data, pd.Series):
            samples = (pd.Series(np.asarray(sample), name=data.name) for sample in samples)
        else:
            samples = map(np.asarray, samples)
        return [Observations(sample, ordered=self.ordered) for sample in samples]

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        """The rows in the order of their clusters, and each cluster's size."""
        assert self.codes is not None
        return np.argsort(self.codes, kind="stable"), np.bincount(self.codes)
