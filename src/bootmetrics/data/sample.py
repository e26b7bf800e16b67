"""The Sample: everything an estimator needs from the user's data, as checked float arrays."""

import re
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import suggestion
from .._errors import InputError, counted, listed
from .._typing import Floats, Ints, Mask
from ..numerics.dummies import SplitDesign
from .columns import as_frame, column_named
from .design import Design
from .factors import Factor
from .matrices import as_matrix, check_finite, one_row_as_table
from .options import Absorbed, RowValues
from .rows import Rows


@dataclass(frozen=True)
class Sample:
    """Its n rows are the kept ones, each repeated as often as ``freq_weights`` says."""

    endog: Floats  # (n,)
    exog: Floats  # (n, k)
    weights: Floats | None  # (n,), all positive: the user's weights=, and nothing else
    endog_name: str
    given_names: tuple[str, ...]  # every column of the design, before any was dropped
    columns: Ints  # the positions in given_names of the columns of exog
    rows: Rows
    design: Design | None = None
    named: bool = True  # False where the names were made up, so that new data go by position
    notes: tuple[str, ...] = ()
    modelled_level: str | None = None  # of a binary outcome: the value coded as 1
    outcome: Factor | None = None  # of a formula
    formula: str | None = None
    offset: Floats | None = None  # (n,): the offset plus the log of the exposure
    exposure: Floats | None = None  # (n,): as given, for statsmodels, which keeps the two apart
    absorbed: Absorbed | None = None

    @property
    def split(self) -> SplitDesign | None:
        """The design with a large category as codes, if it is held so."""
        return None

    @property
    def plain_exog(self) -> tuple[list[str], Floats]:
        """The terms and their columns, but for the dummies of a category that is held as codes."""
        if (split := self.split) is None:
            return list(self.names), self.exog
        return [self.names[column] for column in split.other_columns], split.others

    @property
    def root_weights(self) -> Floats:
        return np.ones(len(self.endog)) if self.weights is None else np.sqrt(self.weights)

    @property
    def has_own_offset(self) -> bool:
        """Whether ``offset`` holds more than the log of the exposure."""
        if self.offset is None or self.exposure is None:
            return self.offset is not None
        return not np.allclose(self.offset, np.log(self.exposure))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.given_names[position] for position in self.columns)

    @property
    def dropped_names(self) -> tuple[str, ...]:
        kept = set(self.names)
        return tuple(name for name in self.given_names if name not in kept)

    def position(self, term: object, argument: str) -> int:
        """The column of a term that an option names."""
        for spelling in (term, f"Q({term!r})", f'Q("{term}")', str(term).strip("`")):
            if spelling in self.names:
                return self.names.index(spelling)
        if term in self.dropped_names:
            raise InputError(f"{argument}='{term}' was dropped as collinear. Name another term.")
        raise InputError(
            f"{argument}={term!r} is not a term's name. {suggestion(term, self.names)}"
        )

    def positions(self, terms: object, argument: str) -> list[int]:
        """The columns of one or more terms. A factor's name stands for all of its columns."""
        positions = []
        for term in terms if np.iterable(terms) and not isinstance(terms, str) else [terms]:
            own = re.compile(rf"(C\()?{re.escape(str(term))}(?(1)(,.*)?\))\[[^]]*\]")
            columns = [place for place, name in enumerate(self.names) if own.fullmatch(name)]
            positions += columns or [self.position(term, argument)]
        return positions

    def with_outcome(self, endog: Floats) -> "Sample":
        return self._changed(endog=endog)

    def bare(self) -> "Sample":
        """The arrays alone, with no frame or labels for a fit to look through again."""
        return self._changed(rows=Rows.of(pd.RangeIndex(len(self.endog)), False), notes=())

    def _changed(self, **changes: Any) -> "Sample":
        """Unlike ``replace``, it keeps a large category as codes."""
        new = copy(self)
        vars(new).update(changes)
        return new

    def with_columns(self, kept: Ints, *notes: str) -> "Sample":
        notes = (*self.notes, *notes)
        return replace(self, exog=self.exog[:, kept], columns=self.columns[kept], notes=notes)

    def with_rows(self, kept: Mask, cause: str, *notes: str) -> "Sample":
        """Without some of its rows. The summary will say that rows were dropped for ``cause``."""
        rows, effects = self.rows, self.absorbed
        mask = rows.kept.copy()
        mask[rows.kept] = rows.by_row(kept)
        if effects is not None:
            effects = replace(effects, codes=tuple(pd.factorize(c[kept])[0] for c in effects.codes))
        return replace(
            self,
            endog=self.endog[kept],
            exog=self.exog[kept],
            **{name: column[kept] for name, column in row_columns(self).items()},
            absorbed=effects,
            rows=replace(rows, kept=mask, causes=(*rows.causes, cause)),
            notes=(*self.notes, *notes),
        )

    def new_exog(self, data: Any) -> tuple[Floats, pd.Index]:
        """The design for new rows and their index. An incomplete row is all NaN."""
        if self.design is not None:
            assert self.rows.frame is not None
            frame = as_frame(one_row_as_table(data, self.rows.frame.columns))
            complete, rows = self.design.for_new_rows(frame, len(self.rows.index))
            exog, index = np.full((len(frame), len(self.given_names)), np.nan), frame.index
            if complete is not None:
                exog[rows.kept] = complete
        else:
            exog, index = self._new_arrays(data)
        exog = exog[:, self.columns]
        check_finite(exog, self.names, index)
        return exog, index

    def _new_arrays(self, data: Any) -> tuple[Floats, pd.Index]:
        width = len(self.given_names)
        if self.named and (isinstance(data, dict) or hasattr(data, "columns")):
            frame = as_frame(one_row_as_table(data)).rename(columns=str)
            data = pd.concat([column_named(frame, name) for name in self.given_names], axis=1)
        elif np.ndim(data) == 1 and width > 1:
            by_name = isinstance(data, pd.Series) and set(self.given_names) <= set(data.index)
            data = np.reshape(data[list(self.given_names)].to_numpy() if by_name else data, (1, -1))
        exog, _, index = as_matrix(data)
        if exog.shape[1] != width:
            raise InputError(
                f"The new data have {counted(exog.shape[1], 'column')}, but the fit had {width}: "
                f"{listed(self.given_names)}. Give the same columns, the constant included."
            )
        return exog, pd.RangeIndex(len(exog)) if index is None else index


class SplitSample(Sample):
    """Forms ``exog`` only if something asks for it. A changed copy holds ``exog`` alone."""

    @classmethod
    def of(cls, sample: Sample, split: SplitDesign, **changes: Any) -> Sample:
        new, names = cls.__new__(cls), (f.name for f in fields(sample) if f.name != "exog")
        vars(new).update({name: getattr(sample, name) for name in names}, _split=split, **changes)
        return new

    @property
    def split(self) -> SplitDesign | None:
        return vars(self).get("_split")

    @cached_property
    def exog(self) -> Floats:
        assert self.split is not None
        return self.split.whole()

    def with_columns(self, kept: Ints, *notes: str) -> Sample:
        if self.split is None:
            return super().with_columns(kept, *notes)
        split, notes = self.split.with_columns(kept), (*self.notes, *notes)
        return self.of(self, split, columns=self.columns[kept], notes=notes)


def row_columns(holder: Sample | RowValues) -> dict[str, Any]:
    columns = {"weights": holder.weights, "offset": holder.offset, "exposure": holder.exposure}
    return {name: column for name, column in columns.items() if column is not None}
