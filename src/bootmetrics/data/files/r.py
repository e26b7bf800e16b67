"""R's saved data frames, matrices and time series. No R code is run."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed, warn
from .packed import chosen, damaged
from .statistical import labelled, reader

_Attributes = Mapping[str, Any]
_PERIODS = {4: "Q", 12: "M"}


def read_r(
    file: Path, member: str | None, encoding: str | None, value_labels: bool
) -> pd.DataFrame:
    rdata = reader("rdata", "R")
    classes = {
        "data.frame": _frame,
        "factor": _factor,
        "Date": partial(_dates, seconds=86_400),
        "POSIXct": partial(_dates, seconds=1),
        "integer64": _long_integers,
        "ts": _series,
        "zoo": _indexed,
        **dict.fromkeys(["haven_labelled", "labelled"], partial(_coded, use_labels=value_labels)),
    }
    content = file.read_bytes()
    is_workspace = content.startswith(b"RD")
    try:
        with warnings.catch_warnings(action="ignore"):  # of each class that is read as it is stored
            parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
            default = encoding or parsed.extra.encoding or "utf-8"
            saved = rdata.conversion.convert(parsed, classes, default_encoding=default)
    except Exception as error:  # its errors share no narrower class
        raise damaged("R", error) from error
    objects = saved if isinstance(saved, dict) else {"value": saved}
    tables = {str(name): t for name, value in objects.items() if (t := _table(value)) is not None}
    name = chosen(list(tables), member)
    frame = tables[name]
    if frame.attrs.pop("is_series", False):
        frame = frame.rename(columns={"value": name})
    if nested := frame.attrs.pop("nested", None):
        warn(f"The columns {listed(nested)} hold lists or tables, and were left out.")
    if any(isinstance(cell, bytes) for _, c in frame.items() if c.dtype == object for cell in c):
        raise InputError(f"Its text is not {default}. Give its encoding=, such as 'cp1252'.")
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"There is more than one column {listed(repeated)}. Rename them.")
    return frame


def _table(value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value
    return _columns(value, "V") if getattr(value, "ndim", 0) == 2 else None


def _vector(values: Any) -> pd.Series:
    """With NaN for R's NA, whatever the type."""
    if isinstance(values, pd.Series):
        return values
    array = values if isinstance(values, np.ndarray) else np.asarray(values)
    if np.ma.is_masked(array):
        wide: Any = array.astype(object if array.dtype == bool else float)
        return pd.Series(wide.filled(np.nan))
    if array.dtype.kind in "UO":
        return pd.Series([np.nan if cell is None else cell for cell in array.tolist()])
    if array.dtype.kind == "f":  # NA is a signalling NaN, on which NumPy would warn
        return pd.Series(np.where(np.isnan(array), np.nan, array))
    return pd.Series(np.asarray(array, dtype=np.int64 if array.dtype.kind == "i" else None))


def _columns(values: Any, stem: str) -> pd.DataFrame:
    """Of a matrix, under its own names or numbered ones."""
    names = [f"{stem}{j + 1}" for j in range(values.shape[1])]
    if hasattr(values, "dims"):
        if values.dims[1] in values.coords:
            names = list(map(str, values.coords[values.dims[1]].to_numpy()))
        values = values.to_numpy()
    return pd.concat(list(map(_vector, values.T)), axis=1).set_axis(names, axis=1)


def _frame(columns: Any, attributes: _Attributes) -> pd.DataFrame:
    kept, nested = [], []
    if (rows := np.asarray(attributes["row.names"])).dtype.kind == "U":
        kept.append(_vector(rows).rename("Unnamed: 0"))  # as from write.csv
    names = list(map(str, attributes.get("names", ())))
    if len(names) > len(columns):  # the reader keeps one column for each name
        return pd.DataFrame(columns=names)
    for name, values in zip(names, dict(columns).values(), strict=True):
        if isinstance(values, pd.DataFrame) and values.attrs.get("is_series"):
            values = values["value"]
        if getattr(values, "ndim", 0) == 2 and values.shape[1] == 1:  # as scale() leaves it
            values = _columns(values, name).iloc[:, 0] if not hasattr(values, "iloc") else values
        if getattr(values, "ndim", 0) == 1:
            kept.append(_vector(values).rename(name))
        else:
            nested.append(name)
    frame = pd.concat(kept, axis=1) if kept else pd.DataFrame()
    frame.attrs = {"nested": nested}
    return frame


def _factor(codes: Any, attributes: _Attributes) -> pd.Series:
    levels = dict(enumerate(attributes["levels"].tolist(), start=1))
    names = [level for level in dict.fromkeys(levels.values()) if level is not None]
    kind = pd.CategoricalDtype(names, ordered="ordered" in attributes["class"])
    return _vector(codes).map(levels).astype(kind)


def _dates(values: Any, attributes: _Attributes, seconds: int) -> pd.Series:
    """On the clock of the saved time zone, or else of UTC."""
    micro = (_vector(values) * (seconds * 1e6)).round().to_numpy()
    dates = pd.Series(np.where(np.isfinite(micro), micro, np.nan).astype("datetime64[us]"))
    if seconds == 1 and (zone := str(attributes.get("tzone", [""])[0])):
        return dates.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    return dates


def _long_integers(values: Any, _: _Attributes) -> pd.Series:
    """bit64 keeps them in the bits of doubles, with the least for NA."""
    integers = pd.Series(np.asarray(values, dtype=float).view(np.int64))
    missing = integers == np.iinfo(np.int64).min
    return integers.astype("Int64").mask(missing) if missing.any() else integers


def _coded(values: Any, attributes: _Attributes, use_labels: bool) -> Any:
    """haven's columns from Stata and SPSS."""
    if not isinstance(values, np.ndarray) or "levels" in attributes or values.ndim > 1:
        return NotImplemented
    if {"Date", "POSIXct"} & set(attributes["class"]):
        return NotImplemented
    column = _vector(values)
    column = column.mask(column.isin(np.asarray(attributes.get("na_values", []))))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    labels: Any = attributes.get("labels")
    if not use_labels or not hasattr(labels, "dims"):
        return column
    names = map(str, labels.coords[labels.dims[0]].to_numpy())
    return labelled(column, dict(zip(labels.to_numpy().tolist(), names, strict=True)))


def _series(values: Any, attributes: _Attributes) -> pd.DataFrame:
    start, _, frequency = attributes["tsp"]
    steps = np.arange(len(values))
    times: Any = start + steps / frequency
    if frequency in _PERIODS and start >= 1000:
        counts = round((start - 1970) * frequency) + steps
        times = pd.PeriodIndex.from_ordinals(counts, freq=_PERIODS[frequency])
    elif not (times % 1).any():
        times = times.astype(np.int64)
    return _timed(values, times)


def _indexed(values: Any, attributes: _Attributes) -> pd.DataFrame:
    times = attributes["index"]
    return _timed(values, _dates(times, {}, 1) if "xts" in attributes["class"] else _vector(times))


def _timed(values: Any, times: Any) -> pd.DataFrame:
    frame = _columns(values, "V") if values.ndim == 2 else _vector(values).to_frame("value")
    frame.insert(0, "time", times, allow_duplicates=True)
    frame.attrs["is_series"] = values.ndim == 1
    return frame
