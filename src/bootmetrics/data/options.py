"""The options that choose, weight and group the rows of every formula model."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypedDict

import numpy as np
import pandas as pd

from .._checks import choice
from .._errors import InputError, located
from .._memory import check_memory
from .._typing import Floats, Ints, Mask
from .columns import as_numbers
from .labels import group_codes, spelling_warnings
from .rows import Rows


class RowOptions(TypedDict, total=False):
    """``FormulaModel.from_formula`` documents them."""

    weights: Any
    freq_weights: Any
    absorb: Any
    offset: Any
    subset: Any
    missing: Literal["drop", "raise", "none"] | None


@dataclass(frozen=True)
class Absorbed:
    """Fixed effects: for each, its name and the level of every sample row, numbered from 0."""

    names: tuple[str, ...]
    codes: tuple[Ints, ...]

    def __str__(self) -> str:
        pairs = zip(self.names, self.codes, strict=True)
        return ", ".join(f"{name} ({codes.max() + 1:,})" for name, codes in pairs)


@dataclass(frozen=True)
class RowValues:
    """What the options say of each given row. ``rows`` keeps those that they leave in."""

    rows: Rows
    wanted: Mask  # the rows that would be kept if no value were missing
    weights: Floats | None
    offset: Floats | None  # with the log of the exposure
    exposure: Floats | None
    effects: list[pd.Series]
    missing: str

    @classmethod
    def read(
        cls, rows: Rows, options: RowOptions, exposure: Any, within: Mask | None
    ) -> "RowValues":
        missing: Any = options.get("missing")
        missing = (
            "drop" if missing is None else choice("missing", missing, ("drop", "raise", "none"))
        )
        weights, counts = (_sizes(rows, options.get(n), n) for n in ("weights", "freq_weights"))
        exposure, offset = _sizes(rows, exposure, "exposure"), _offset(rows, options.get("offset"))
        effects = _effects(rows, options.get("absorb"))
        if within is not None and len(within) != len(rows.kept):
            raise InputError("The model's parts differ in their number of rows. Align them.")
        wanted, causes = rows.kept if within is None else within, list(rows.causes)
        for sizes, name in ((weights, "weight"), (counts, "weight"), (exposure, "exposure")):
            if sizes is not None:
                wanted = wanted & (sizes != 0)
                causes.append(f"zero {name}")
        given = (c for c in (weights, counts, exposure, offset, *effects) if c is not None)
        kept = np.all([wanted, *map(pd.notna, given)], axis=0)
        if exposure is not None:
            offset = np.log(np.where(kept, exposure, 1)) + (0 if offset is None else offset)
        frequencies = None if counts is None else _frequencies(rows, np.where(kept, counts, 0))
        rows = replace(
            rows, kept=kept, frequencies=frequencies, causes=tuple(dict.fromkeys(causes))
        )
        return cls(rows, wanted, weights, offset, exposure, effects, missing)

    def check_missing(self, rows: Rows) -> None:
        """statsmodels' "none" checks nothing, and would give NaN."""
        lost = self.wanted & ~rows.kept
        if self.missing != "drop" and lost.any():
            raise InputError(
                f"A value is missing in {located(rows.index[lost])}, and missing='{self.missing}' "
                "drops none. Fill them in, or pass missing='drop'."
            )

    def absorbed(self, rows: Rows) -> tuple[Absorbed | None, tuple[str, ...]]:
        """The fixed effects in the sample's rows, and warnings about their labels."""
        names, codes, warnings = [], [], list[str]()
        for number, column in enumerate(self.effects, 1):
            names.append(f"effect {number}" if column.name is None else str(column.name))
            levels, labels = group_codes(rows.take(column), f"'{names[-1]}'")
            warnings += spelling_warnings(labels, f"'{names[-1]}'")
            codes.append(levels)
        return Absorbed(tuple(names), tuple(codes)) if names else None, tuple(warnings)


def check_repeats(rows: Rows, columns: int, copies: float) -> None:
    """Refuse frequencies whose rows, once repeated, would not fit in memory."""
    if rows.frequencies is not None:
        check_memory(rows.nobs, columns, copies, _TOO_MANY)


_TOO_MANY = (
    "freq_weights repeats each row, and the frequencies add up to too many. If they are survey "
    "weights, or each row is the mean of a group, pass them as weights=."
)
_MOST_ROWS = 2**31


def in_subset(rows: Rows, subset: Any) -> Rows:
    """The rows that ``data.loc[subset]`` gives. A column's name stands for its booleans."""
    if subset is None:
        return rows
    if isinstance(subset, str):
        subset = rows.column(subset, "subset").to_numpy()
    remedy = "Give True or False for each row, as in data['year'] > 1990, or a list of row labels."
    try:
        found = pd.Series(np.arange(len(rows.index)), index=rows.index).loc[subset]
    except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError) as error:
        raise InputError(f"subset does not match the data's rows. {remedy}") from error
    chosen = np.atleast_1d(found)
    if not len(chosen):
        raise InputError("subset leaves no rows. Check its condition.")
    if len(np.unique(chosen)) < len(chosen):
        raise InputError(f"subset names some rows twice, as 0 and 1 are read as labels. {remedy}")
    if len(chosen) == len(rows.index):
        if (np.diff(chosen) < 0).any():
            raise InputError("subset only reorders the rows. Sort the data instead.")
        return rows
    frame = None if rows.frame is None else rows.frame.iloc[chosen]
    return replace(Rows.of(rows.index[chosen], rows.labelled, frame), subset=(rows.index, chosen))


def _sizes(rows: Rows, given: Any, what: str) -> Floats | None:
    if given is None:
        return None
    values = _numbers(rows, given, what)
    bad, verb = (values < 0) | np.isinf(values), "are" if what.endswith("s") else "is"
    if bad.any():
        raise InputError(
            f"{what} {verb} negative or infinite in {located(rows.index[bad])}. "
            f"Give {what} of zero or more."
        )
    if len(values) and not (values > 0).any():
        raise InputError(
            f"No rows are left: {what} {verb} zero or missing in every row. Give some above zero."
        )
    return values


def _numbers(rows: Rows, given: Any, what: str) -> Floats:
    if isinstance(given, int | float):
        given = np.full(len(rows.index), given)
    return as_numbers(rows.column(given, what), what)


def _offset(rows: Rows, given: Any) -> Floats | None:
    values = None if given is None else _numbers(rows, given, "offset")
    if values is not None and (bad := np.isinf(values)).any():
        raise InputError(
            f"offset is infinite in {located(rows.index[bad])}. Drop such rows; for the log of a "
            "size, pass it as exposure=."
        )
    return values


def _frequencies(rows: Rows, counts: Floats) -> Ints:
    if (fractional := counts % 1 > 0).any():
        raise InputError(
            f"freq_weights count repeats of a row, but {counts[fractional][0]} at "
            f"{rows.index[fractional][0]} is not a whole number. Round them if they are counts; "
            "pass sampling weights as weights=."
        )
    if counts.max(initial=0) > _MOST_ROWS or counts.sum() > _MOST_ROWS:
        raise InputError(f"The sample would have over {_MOST_ROWS:,} rows. {_TOO_MANY}")
    return counts.astype(np.intp)


def _effects(rows: Rows, absorb: Any) -> list[pd.Series]:
    if absorb is None:
        return []
    if isinstance(absorb, pd.DataFrame):
        absorb = [column for _, column in absorb.items()]
    elif isinstance(absorb, np.ndarray) and absorb.ndim == 2:
        absorb = list(absorb.T)
    if not isinstance(absorb, list | tuple) or (
        rows.has_length(len(absorb)) and not any(map(np.ndim, absorb[:1]))
    ):
        absorb = [absorb]
    if not absorb:
        raise InputError("absorb is empty. Name at least one column, or leave it out.")
    return [rows.column(given, "absorb") for given in absorb]
