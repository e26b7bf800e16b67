"""The operators of a formula's expressions, whose results follow values and not storage types."""

import numbers
import operator
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .. import _limits
from .._errors import InputError, listed
from .._memory import BUILD_COPIES, check_memory
from .._typing import Mask
from .labels import folded

_KINDS = {
    "string": "text",
    **dict.fromkeys(
        ("integer", "floating", "mixed-integer-float", "decimal", "boolean"), "numbers"
    ),
    **dict.fromkeys(("datetime64", "datetime", "date", "period"), "dates"),
    **dict.fromkeys(("timedelta64", "timedelta"), "durations"),
}
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?[-/. ](\d\d?|[A-Za-z]{3,})[-/. ]\d{2,4}")
_MIRRORED = {"eq": "eq", "ne": "ne", "lt": "gt", "gt": "lt", "le": "ge", "ge": "le"}
_SAFE_INTEGER = 2.0**62  # an integer result below this, as floats compute it, did not wrap round


@dataclass
class Operators:
    """What a bound expression calls as ``_op``, and what those calls noticed."""

    unknown: Mask  # rows where a condition would read an undefined value as False
    fitting: bool = False  # new rows need not hold every label
    warnings: list[str] = field(default_factory=list)

    def watched(self, value: Any) -> Any:
        if np.shape(value) == self.unknown.shape:
            self.unknown[np.asarray(pd.isna(value))] = True
        return value

    @staticmethod
    def number(value: Any) -> Any:
        """Booleans and narrow types as 64-bit numbers; anything else as it is."""
        dtype = getattr(value, "dtype", None)
        if not isinstance(dtype, np.dtype):
            return value
        if dtype.kind == "f" or (dtype.kind == "O" and _inferred(value) == "boolean"):
            return value.astype(float)
        if dtype.kind == "u" and np.size(value) and value.max() >= _SAFE_INTEGER:
            return value.astype(float)
        return value.astype(np.int64) if dtype.kind in "biu" else value

    def arithmetic(self, name: str, left: Any, right: Any) -> Any:
        operate = getattr(operator, name)
        if name == "mul" and _storage(left) == _storage(right) == "b":
            return left & right  # still a condition, and named as one
        columns = [side for side in (left, right) if isinstance(side, pd.Series | np.ndarray)]
        if name == "mul" and "text" in map(_kind, columns):
            raise InputError("text cannot be multiplied. Compare it with a label first.")
        left, right = self.number(left), self.number(right)
        if name in ("add", "sub", "mul", "pow") and _storage(left) == _storage(right) == "i":
            rounded = operate(left * np.float64(1), right * np.float64(1))
            if np.any(np.abs(rounded) >= _SAFE_INTEGER) or (name == "pow" and np.any(right < 0)):
                return rounded
        return operate(left, right)

    def logical(self, name: str, *sides: Any) -> Any:
        """And, or and not, of conditions or of 0 and 1. Bits are tested against a plain integer."""
        operate = getattr(operator, name)
        if all(_storage(side) == "b" for side in sides) or any(type(s) is int for s in sides):
            return operate(*sides)
        if not all(map(is_indicator, sides)):
            raise InputError(
                "&, | and ~ take conditions, or columns of 0 and 1. Write each condition in "
                "parentheses, as in I((x > 0) | (g == 2)). For an interaction, write a:b."
            )
        result = operate(*(side == 1 for side in sides))
        conditions = any(_inferred(side) == "boolean" for side in sides)
        return result if conditions else result.astype(np.int64)

    def compare(self, name: str, left: Any, right: Any) -> Any:
        for column, value in ((left, right), (right, left)):
            if np.ndim(value) == 0 and pd.isna(value):
                raise InputError("nothing equals a missing value. Write x.isna() to find them.")
            if np.ndim(column) == 1 and isinstance(value, str):
                if _kind(column) == "dates":
                    self._check_date(column, value, name if value is right else _MIRRORED[name])
                    continue
                if name in ("eq", "ne"):
                    self._check_label(column, value)
                elif _storage(column) == "O" and _DAY_OR_MONTH_FIRST.fullmatch(value):
                    raise InputError(
                        f"it orders dates such as {value!r} as text, letter by letter. Convert "
                        "the column with pandas.to_datetime first."
                    )
                else:
                    self._check_order(column, value, name if value is right else _MIRRORED[name])
        return getattr(operator, name)(self._comparable(left, right), self._comparable(right, left))

    def isin(self, column: Any, values: Any) -> Any:
        if isinstance(values, list | tuple | set | range):
            column = self._comparable(column, next(iter(values), None))
            values = [self._comparable(value, column) for value in values]
            for value in values:
                if isinstance(value, str):
                    self._check_label(column, value)
        found = pd.Series(column).isin(values)
        return found if isinstance(column, pd.Series) else found.to_numpy()

    def _comparable(self, value: Any, other: Any) -> Any:
        """``value`` in the form in which it can equal ``other``."""
        kinds = _kind(value), _kind(other)
        if None in kinds:
            return value
        if kinds[0] == "dates" and _inferred(value) in ("date", "datetime"):
            return pd.to_datetime(value)
        if kinds[0] == "text" and kinds[1] in ("dates", "durations") and isinstance(value, str):
            return _read_like(value, other)
        if kinds[1] == "text" and kinds[0] in ("dates", "durations") and isinstance(other, str):
            return value
        if kinds[0] != kinds[1]:
            raise _mismatch(value, other)
        if isinstance(value, float) and _storage(other) == "f" and np.ndim(other):
            # A column once stored in single precision holds 0.1 as 0.10000000149.
            single = np.float32(value)
            if float(str(single)) == value and np.array_equal(other, np.float32(other), True):
                return float(single)
        return value

    def _check_label(self, column: Any, label: str) -> None:
        if not self.fitting or _kind(column) not in ("text", None):
            return
        labels = _distinct(column)
        alike = [other for other in labels if other != label and folded(other) == folded(label)]
        if alike:
            self.warnings.append(
                f"looks for {label!a}, which does not match {alike[0]!a} in the data. If they are "
                "the same, write them one way."
            )
        elif label not in labels:
            self.warnings.append(
                f"looks for {label!r}, which no row has. The labels are {listed(labels, 10)}."
            )

    def _check_order(self, column: Any, text: str, comparison: str) -> None:
        """Text is ordered letter by letter, so '10' comes before '5', and 'Feb' before 'Jan'."""
        from .time.spellings import readings  # whose package imports this module

        if not self.fitting or _storage(column) != "O" or _kind(column) != "text":
            return
        labels = np.array([*_distinct(column), text], dtype=object)
        values = pd.to_numeric(labels, errors="coerce")
        if not np.isnan(values).any():
            if ((labels < text) != (values < values[-1])).any():
                self.warnings.append(
                    f"orders numbers as text, letter by letter. Write {text} without quotes."
                )
        elif dates := readings(pd.Series(np.sort(labels[:-1]))):
            if not any(reading.times.dropna().is_monotonic_increasing for reading in dates):
                self.warnings.append(
                    "orders dates as text, letter by letter. Convert the column with "
                    "pandas.to_datetime first."
                )
            elif comparison in ("le", "gt") and any(s != text == s[: len(text)] for s in labels):
                self.warnings.append(
                    f"takes the dates within {text!r} to come after it. Use >= and <."
                )

    def _check_date(self, column: Any, text: str, comparison: str) -> None:
        """Text such as '2003' stands for its first moment, though it reads as a span."""
        dates = pd.Series(self._comparable(column, text))
        moment = _read_like(text, dates)
        if not self.fitting or comparison in ("lt", "ge"):
            return
        if dates.dtype.kind == "M":
            span, local = pd.Period(text), dates.dt.tz_localize(None)
            if ((local > span.start_time) & (local <= span.end_time)).any():
                self.warnings.append(
                    f"takes {text!r} for {span.start_time} alone, and not for the later dates "
                    "within it. Use >= and <, or a part such as date.dt.year."
                )
                return
        if comparison in ("eq", "ne") and not (dates == moment).any():
            self.warnings.append(f"looks for the date {text!r}, which no row has.")

    def bins(self, count: Any) -> Any:
        if isinstance(count, int | float) and count > max(len(self.unknown), _limits.TERM_COLUMNS):
            raise InputError(
                f"it asks for {count:,} bins, more than there are rows. Ask for fewer."
            )
        return count

    def columns(self, count: Any) -> Any:
        """An argument that sets how many columns a term has: a number, or a list of knots."""
        size = len(count) if hasattr(count, "__len__") else count
        if isinstance(size, numbers.Real):
            if float(size) > _limits.TERM_COLUMNS:
                raise InputError(
                    f"it asks for {float(size):,.0f} columns; the limit is "
                    f"{_limits.TERM_COLUMNS:,}. Ask for fewer."
                )
            check_memory(len(self.unknown), int(float(size)), BUILD_COPIES, "Ask for fewer.")
        return count

    @staticmethod
    def degree(degree: Any) -> Any:
        if isinstance(degree, numbers.Real) and float(degree) > _limits.SPLINE_DEGREE:
            raise InputError(f"a spline's degree is limited to {_limits.SPLINE_DEGREE}. Lower it.")
        return degree

    def crossed(self, *bases: Any) -> tuple[Any, ...]:
        """The bases of a tensor product."""
        self.columns(np.prod([np.shape(basis)[1] for basis in bases if np.ndim(basis) == 2]))
        return bases


def is_indicator(value: Any) -> bool:
    """Whether every value that is present is 0 or 1, as False and True are."""
    return _kind(value) == "numbers" and bool(np.all((value == 0) | (value == 1) | pd.isna(value)))


def _storage(value: Any) -> str:
    """NumPy's letter for the type, or nothing for a type that is not NumPy's."""
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype):
        return dtype.kind
    return {bool: "b", int: "i", float: "f"}.get(type(value), "")


def _inferred(value: Any) -> str:
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        value = value.dtype.categories
    return str(types.infer_dtype(value if np.ndim(value) else [value], skipna=True))


def _kind(value: Any) -> str | None:
    """What the values are; None if they are mixed, unusual or all missing."""
    kind = _KINDS.get(_inferred(value))
    return None if kind == "numbers" and np.all(pd.isna(value)) else kind


def _read_like(text: str, column: Any) -> Any:
    """Text as a date, period or duration of the kind that a column holds."""
    example = next(iter(_distinct(column)), None)
    try:
        if isinstance(example, pd.Period):
            return pd.Period(text, example.freq)
        if _kind(column) == "durations":
            return pd.Timedelta(text)
        moment = pd.Timestamp(text)
    except ValueError:
        raise InputError(f"it compares {_kind(column)} with {text!r}, which is not one.") from None
    return moment if moment.tz else moment.tz_localize(getattr(example, "tzinfo", None))


def _distinct(column: Any) -> list[Any]:
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return list(column.dtype.categories)
    return list(
        pd.Series(column if np.ndim(column) == 1 else np.ravel(column))
        .dropna()
        .drop_duplicates()
        .tolist()
    )


def _mismatch(*sides: Any) -> InputError:
    column, value = sorted(sides, key=np.ndim, reverse=True)
    kind, labels = _kind(column), _distinct(column)
    if kind == "text":
        remedy = f"Compare with one of its labels: {listed(labels, 10)}."
        if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
            remedy += " For a file's codes, read it with value_labels=False."
    elif kind == "dates":
        remedy = "Compare with a date such as '2003-01-01', or take a part, as in date.dt.year."
    elif kind == "durations":
        remedy = "Take a number from them, as in length.dt.days."
    else:
        remedy = "Compare with a number, written without quotes."
    other = _kind(value) if np.ndim(value) else repr(value)
    return InputError(f"it compares {kind} with {other}, which can never be equal. {remedy}")
