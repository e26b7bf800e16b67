"""Files of Stata, SPSS and SAS, with their labels and missing values."""

import datetime
import importlib
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._errors import InputError
from .packed import check_unpacked, damaged

_READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def reader(package: str, kind: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise InputError(
            f"{kind} files need {package}. Run: pip install 'bootmetrics[formats]'"
        ) from error


def labelled(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """A category in the order of its codes, if every value has a label of its own."""
    codes = sorted(column.dropna().unique())
    names = [labels.get(code) for code in codes]
    if not names or None in names or len(set(names)) < len(names):
        return column
    return column.astype(pd.CategoricalDtype(codes, ordered=True)).cat.rename_categories(names)


def read_spss_or_sas(
    file: Path, kind: str, encoding: str | None, value_labels: bool
) -> pd.DataFrame:
    """Values that the file declares missing, such as 9 for a refusal, are missing."""
    read = getattr(reader("pyreadstat", kind), _READERS[kind])
    options = {} if encoding is None else {"encoding": encoding}
    try:
        if kind == "SPSS" and file.stat().st_size < _limits.UNPACKED_BYTES:  # compressed within
            about = read(str(file), metadataonly=True, **options)[1]
            check_unpacked(8 * (about.number_rows or 0) * about.number_columns)
        frame, about = read(str(file), **options)
    except InputError:
        raise
    except Exception as error:  # its errors share no narrower class
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "convert" in str(error):
            raise InputError(f"Its text cannot be read ({error}). Give its encoding=.") from error
        raise damaged(kind, error) from error
    for name, column in frame.items():
        if column.dtype == object and isinstance(next(iter(column.dropna()), 0), datetime.date):
            frame[name] = column.astype("datetime64[s]")
    frame = _finished(frame, about.column_names_to_labels)
    for name, labels in about.variable_value_labels.items() if value_labels else ():
        frame[name] = labelled(frame[name], labels)
    return frame


def read_stata(file: Path, value_labels: bool) -> pd.DataFrame:
    def read(**options: Any) -> tuple[pd.DataFrame, dict[str, str]]:
        with pd.io.stata.StataReader(file, preserve_dtypes=False, **options) as reader:
            return reader.read(), reader.variable_labels()

    try:
        frame, titles = read(convert_categoricals=False)
        with pd.io.stata.StataReader(file) as reader:
            labelled = bool(value_labels and reader.value_labels())
        for name in frame.select_dtypes("number") if labelled else ():
            if frame[name].nunique() > _limits.CATEGORY_LEVELS or (frame[name] % 1).any():
                continue
            try:
                column = read(columns=[name])[0][name]
            except ValueError:  # two values share a label
                continue
            if all(isinstance(level, str) for level in column.dropna().unique()):
                frame[name] = column
    except (ValueError, struct.error, IndexError, KeyError, EOFError, MemoryError) as error:
        raise damaged("Stata", error) from error
    return _finished(frame, titles)


def _finished(frame: pd.DataFrame, titles: Mapping[str, str | None]) -> pd.DataFrame:
    for name, column in frame.items():
        if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
            frame[name] = column.where(column != "", np.nan)  # their missing text
    frame.attrs["variable_labels"] = {name: title for name, title in titles.items() if title}
    return frame
