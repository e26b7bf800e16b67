"""Columns of any data-frame library, turned into plain NumPy-backed pandas columns."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._checks import suggestion
from .._errors import InputError, located
from .._typing import Floats

_MISSING_MARKERS = {"", ".", "..", "-", "--", "?", "na", "n/a", "n.a.", "nan", "null", "#n/a"}
_MISSING_MARKERS |= {"missing", "none", "unknown", "refused"}
# Digits with the separators, currency and percent signs of a formatted number.
_FORMATTED_NUMBER = re.compile(r"\(?[-+\u2212<>]?[$€£¥]? ?[.,]?\d[\d.,' \u00a0]*[%$€£¥]?\)?")
_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


def is_polars(data: object) -> bool:
    return type(data).__module__.startswith("polars.")


def as_frame(data: Any) -> pd.DataFrame:
    """View a pandas, Polars or Arrow table, a record array or a dict as a pandas frame."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=False)
    if is_polars(data) and hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if hasattr(data, "column_names") and hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"The data do not form a table: {error}.") from error
    raise InputError(
        f"data must be a data frame or a dict of columns, not {type(data).__name__}. "
        "Read a file first, for example with pandas.read_csv."
    )


def _from_polars(column: Any) -> pd.Series:
    values = column.to_numpy()
    if type(column.dtype).__name__ == "Enum":
        values = pd.Categorical(values, categories=column.dtype.categories.to_list())
    return pd.Series(values, name=column.name)


def as_series(values: Any, what: str) -> pd.Series:
    """One column, from a Series, a list or an array."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return values
    if is_polars(values) and hasattr(values, "name"):
        return _from_polars(values)
    if not isinstance(values, pd.api.extensions.ExtensionArray | pd.Index | np.ma.MaskedArray):
        values = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if len(values.shape) == 2 and values.shape[1] == 1:
        values = np.asanyarray(values).reshape(-1)
    if len(values.shape) != 1:
        raise InputError(f"{what} must be one column of values, but has shape {values.shape}.")
    return pd.Series(values, copy=False)


def column_named(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if name not in frame.columns:
        raise InputError(f"The data have no column '{name}'. {suggestion(name, frame.columns)}")
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"The data have {column.shape[1]} columns named '{name}'. Rename them.")
    return column


def plain(column: pd.Series) -> pd.Series:
    """Replace nullable, Arrow and object storage by NumPy's, with NaN for what is missing."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or (
        isinstance(dtype, np.dtype) and dtype.kind != "O"
    ):
        return column
    if types.is_datetime64_any_dtype(dtype):
        return column
    if isinstance(dtype, pd.StringDtype):  # one object for each label, and not for each row
        codes, labels = pd.factorize(column)
        values = np.append(labels.to_numpy(dtype=object), np.nan)[codes]
        return pd.Series(values, index=column.index, name=column.name, dtype=object, copy=False)
    if dtype.kind == "O" and isinstance(dtype, np.dtype) and _is_all_text(column):
        return column
    missing = column.isna().to_numpy()
    values = column.to_numpy(dtype=object, copy=True)
    values[missing] = np.nan
    kind = types.infer_dtype(values, skipna=True)
    storage: type = object
    if kind in _NUMERIC_OBJECTS:
        storage = np.int64 if kind == "integer" and _fit_int64(values, missing) else float
    elif kind == "boolean" and not missing.any():
        storage = bool
    return pd.Series(values.astype(storage), index=column.index, name=column.name, dtype=storage)


def _is_all_text(column: pd.Series) -> bool:
    return bool(types.infer_dtype(column.to_numpy(), skipna=False) == "string")


def _fit_int64(values: Any, missing: Any) -> bool:
    return not missing.any() and max(values.max(), -values.min()) < 2**63


def is_boolean(column: pd.Series) -> bool:
    """Whether a plain column holds True and False, with or without missing values."""
    return column.dtype == bool or (
        column.dtype == object and types.infer_dtype(column, skipna=True) == "boolean"
    )


def parse_text(column: pd.Series, name: object) -> pd.Series:
    """Convert a plain column of text that is really numbers, and leave true labels alone.

    Text that is mostly numbers is refused: it would otherwise turn into one dummy per value.
    """
    if column.dtype != object or is_boolean(column):
        return column
    codes, distinct = pd.factorize(column)
    text = pd.Series([str(value).strip() for value in distinct], dtype=object)
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
    unread = np.isnan(numbers)
    if not unread.any():
        values = np.append([float(value) for value in text], np.nan)[codes]
        return pd.Series(values, index=column.index, name=column.name)
    formatted = np.array([bool(_FORMATTED_NUMBER.fullmatch(value)) for value in text])
    like_numbers = ~unread | formatted
    like_labels = ~like_numbers & ~text.str.lower().isin(_MISSING_MARKERS).to_numpy()
    rows = np.bincount(codes[codes >= 0], minlength=len(text))
    many_numbers = like_numbers.sum() > max(2 * like_labels.sum(), 2)
    if rows[like_numbers].sum() <= rows[like_labels].sum() and not many_numbers:
        return column
    stray = int(np.argmax(unread))
    raise InputError(
        f"The column '{name}' holds numbers as text, but {distinct[stray]!r} "
        f"({located(column.index[codes == stray])}) "
        "is not a number. Correct it, or set it to NaN if it is missing. If the column is a "
        f"category, write C({name})."
    )


def as_numbers(column: pd.Series, name: object) -> Floats:
    """A column as floats, with True as 1 and NaN for what is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = parse_text(plain(column), name)
    if is_boolean(column) or column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float)
    example = next(iter(column.dropna()), None)
    raise InputError(
        f"'{name}' must hold real numbers, but holds values such as {example!r}. "
        "Convert it to numbers first."
    )
