"""The one row mask that outcome, design, weights and clusters share."""

from collections.abc import Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, counted, located, warn
from .._typing import Ints, Mask
from .columns import as_series, column_named
from .labels import group_codes, spelling_warnings


@dataclass(frozen=True)
class Rows:
    """The rows that the user gave, and which of them are in the sample."""

    index: pd.Index
    labelled: bool  # False where the index is only a count, so that a Series cannot be matched
    frame: pd.DataFrame | None
    kept: Mask
    frequencies: Ints | None = None  # how often the sample repeats each given row, if it is kept
    causes: tuple[str, ...] = ("a missing value",)  # for which rows may have been dropped
    subset: tuple[pd.Index, Ints] | None = None  # the whole data's index, and these rows' places

    @classmethod
    def of(cls, index: pd.Index, labelled: bool, frame: pd.DataFrame | None = None) -> "Rows":
        return cls(index, labelled, frame, np.ones(len(index), dtype=bool))

    @property
    def labels(self) -> pd.Index:
        """Of the sample's rows."""
        return self.take(self.index)

    @property
    def nobs(self) -> int:
        return int((self.kept if self.frequencies is None else self.frequencies[self.kept]).sum())

    @property
    def n_dropped(self) -> int:
        return len(self.kept) - int(np.count_nonzero(self.kept))

    def in_sample(self, values: Any, what: str) -> pd.Series:
        """A user's column, by name or as values, in the sample's rows."""
        return self.take(self.column(values, what))

    def group_labels(self, values: Any, what: str) -> pd.Series:
        """``in_sample``, where the name "a^b" gives a label to each combination of two columns."""
        known = () if self.frame is None else self.frame.columns
        if not isinstance(values, str) or "^" not in values or values in known:
            return self.in_sample(values, what)
        first, *others = (self.in_sample(name.strip(), what) for name in values.split("^"))
        labels = first.astype("string")
        for other in others:
            labels = labels + "^" + other.astype("string").array
        return labels.rename(values)

    def take(self, values: Any) -> Any:
        """From an array or pandas object with one entry for each given row, the sample's rows."""
        if self.frequencies is None and self.kept.all():
            return values
        return values.take(self.repeated(np.flatnonzero(self.kept)), axis=0)

    def repeated(self, values: Any) -> Any:
        """From one entry for each kept row, as results report, to the sample's rows."""
        values = np.asarray(values)
        if self.frequencies is None:
            return values
        return np.repeat(values, self.frequencies[self.kept], axis=0)

    def by_row(self, values: Any) -> pd.Series:
        """From the sample's rows to one labelled entry for each kept row."""
        if self.frequencies is None:
            return pd.Series(values, index=self.labels, copy=True)
        last = np.cumsum(self.frequencies[self.kept]) - 1
        return pd.Series(np.asarray(values)[last], index=self.index[self.kept])

    def column(self, values: Any, what: str) -> pd.Series:
        """One value for each given row, from a column's name, a Series or an array."""
        if isinstance(values, str):
            if self.frame is None:
                raise InputError(
                    f"{what}='{values}' names a column, but this model was built from arrays. "
                    "Pass the values themselves."
                )
            return column_named(self.frame, values)
        column = as_series(values, what)
        if self.labelled and isinstance(values, pd.Series | pd.DataFrame):
            return self.matched(column, what)
        if self.subset is not None and len(column) == len(self.subset[0]):
            column = column.iloc[self.subset[1]]
        self.check_length(len(column), what)
        return column.set_axis(self.index)

    def padded(self, values: Any) -> Any:
        """Values for the kept rows alone, as statsmodels wants its groups, for every given row.

        Anything else is returned as it is.
        """
        n = int(self.kept.sum())
        if isinstance(values, list | tuple) and len(values) == 2 and np.ndim(values[0]):
            return [self.padded(way) for way in values]
        if isinstance(values, str) or not isinstance(values, Sized):
            return values
        if len(values) != n or self.has_length(n):
            return values
        nearest = np.maximum(np.cumsum(self.kept) - 1, 0)
        if not isinstance(values, pd.Series | pd.DataFrame):
            return np.asarray(values, dtype=object if isinstance(values, list) else None)[nearest]
        if self.labelled and not values.index.equals(self.index[self.kept]):
            return values
        return values.iloc[nearest].set_axis(self.index)

    def has_length(self, length: int) -> bool:
        """Whether so many values are one for each row, of the subset or of the whole data."""
        return length in (len(self.index), len(self.subset[0] if self.subset else self.index))

    def check_length(self, length: int, what: str) -> None:
        if length != len(self.index):
            hint = ", including the rows dropped as missing" if self.n_dropped else ""
            raise InputError(
                f"{what} has length {length:,}, but the data have "
                f"{counted(len(self.index), 'row')}. Give one value for each row{hint}."
            )

    def matched(self, values: Any, what: str) -> Any:
        """Put a pandas object in the order of the data, by index label."""
        if values.index.equals(self.index):
            return values
        if self.subset is not None and values.index.equals(self.subset[0]):
            return values.iloc[self.subset[1]]
        if not (values.index.is_unique and self.index.is_unique):
            self.check_length(len(values), what)
            raise InputError(
                f"The index of {what} differs from the data's, and repeated labels make matching "
                "them ambiguous. Make it a column of the data, or pass .to_numpy() if it is in "
                "the same order."
            )
        absent = self.index[self.kept & ~self.index.isin(values.index)]
        if len(absent):
            raise InputError(
                f"{what} has length {len(values):,} and lacks the index labels of "
                f"{counted(len(absent), 'row')} of the data, such as {absent[0]}. Give it the "
                "data's index, or pass .to_numpy() if it is in the same order."
            )
        ordered = values.reindex(self.index)
        counted_off = len(values) == len(self.index) and values.index.equals(
            pd.RangeIndex(len(values))
        )
        name = getattr(values, "name", None)
        if counted_off and not (self.frame is not None and ordered.equals(self.frame.get(name))):
            warn(
                f"{what} is indexed 0, 1, 2, ... while the data are in another order, and was "
                "matched by label. If it is already in the data's order, pass .to_numpy()."
            )
        return ordered


@dataclass(frozen=True)
class Clusters:
    """The cluster of each sample row.

    Clusters are numbered by size and then by first appearance, so that draws do not depend on how
    labels are spelt or sorted, and clusters of one size are neighbours.
    """

    codes: Ints
    sizes: Ints
    name: str | None
    warnings: tuple[str, ...] = ()
    labels: pd.Index = field(default_factory=lambda: pd.Index([]))  # if they were read from data

    @property
    def count(self) -> int:
        return len(self.sizes)

    def __str__(self) -> str:
        return f"{self.count:,}" + (f" ({self.name})" if self.name else "")


def read_clusters(rows: Rows, cluster: Any, what: str = "cluster") -> Clusters:
    if isinstance(cluster, Clusters):  # read before, for a fit that is repeated
        if not rows.n_dropped or len(cluster.codes) != len(rows.kept):
            return cluster
        cluster = pd.Series(cluster.codes, rows.index, name=cluster.name)  # it has lost rows since
    names_only = isinstance(cluster, list | tuple) and not rows.has_length(len(cluster))
    if names_only and cluster and all(isinstance(name, str) for name in cluster):
        if len(cluster) == 1:
            cluster = cluster[0]
        elif rows.frame is not None and set(cluster) <= set(rows.frame.columns):
            raise InputError(
                f"{what} has too many columns: clusters have two ways at most, and entities one."
            )
    column = rows.group_labels(cluster, what)
    name = None if column.name is None else str(column.name)
    whose = f"'{name}'" if name else f"the {what}"
    codes, labels = group_codes(column, whose)
    if labels.dtype.kind == "O" and len(labels):
        text = pd.Series([str(label).strip() for label in labels], dtype=object)
        codes[np.isin(codes, np.flatnonzero(text == ""))] = -1
        if codes.min() >= 0 and text.duplicated().any():
            alike = labels[(text == text[text.duplicated()].iloc[0]).to_numpy()]
            raise InputError(
                f"The cluster labels {alike[0]!r} and {alike[1]!r} differ only in type or spaces. "
                "Write each cluster's label one way."
            )
    if codes.min() < 0:
        unlabelled = rows.labels[codes < 0]
        raise InputError(
            f"The {what} label is missing in {located(unlabelled)}. "
            "Give each a label, or drop them from the data."
        )
    if len(labels) < 2:
        raise InputError(
            f"All rows are in one cluster ('{labels[0]}'), so no clustered standard error exists. "
            "Cluster at a finer level, or not at all."
        )
    sizes = np.bincount(codes)
    order = np.argsort(sizes, kind="stable")
    number: Ints = np.argsort(order).astype(np.uint16 if len(order) <= 2**16 else np.intp)
    return Clusters(
        number[codes], sizes[order], name, spelling_warnings(labels, whose), labels[order]
    )
