"""Tell a file's format, and read it."""

import os
import struct
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._checks import choice, flag, strict_function, suggestion
from ..._errors import InputError, listed
from .cells import typed
from .layout import table_in
from .text import read_text

_OTHERS = (".gz", ".bz2", ".xz", ".zip", ".sav", ".sas7bdat", ".rds", ".rdata", ".pkl", ".json")
_OPTIONS = {
    "text": ("encoding", "delimiter", "decimal", "labels"),
    "Excel": ("sheet", "decimal", "labels"),
    "Stata": ("value_labels", "labels"),
    "Parquet": ("labels",),
}


@strict_function
def read_data(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    labels: str | Sequence[str] = (),
    value_labels: bool = True,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata or Parquet file into a data frame.

    The encoding, delimiter, header row, decimal mark and markers for missing values are detected.
    Where a file can be read in two ways, the error names the option that settles it.

    Parameters
    ----------
    path : str or path
    sheet : str or int, optional
        Of a workbook with several; numbered from 0.
    encoding, delimiter : str, optional
        Of a text file, such as ``"cp1250"`` and ``";"``.
    decimal : {".", ","}, optional
        The other mark then separates thousands.
    labels : str or list of str, optional
        Columns of identifiers. They stay text if numbers would merge some, as 1.1 and 1.10.
    value_labels : bool
        In a Stata file, make a category of each column whose values all have labels.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "prices.csv"
    >>> _ = path.write_text("Prices\\n\\nitem;price\\ntea;1.200,50\\nrice;n/a\\n", "utf-16")
    >>> bm.read_data(path)["price"].tolist()
    [1200.5, nan]
    """
    file = _checked(path)
    if decimal is not None:
        choice("decimal", decimal, (".", ","))
    labels = [labels] if isinstance(labels, str) else list(labels)
    given = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    given["value_labels"] = None if flag("value_labels", value_labels) else "no"
    try:
        kind = _format(file)
        for option, value in given.items():
            if value is not None and option not in _OPTIONS[kind]:
                raise InputError(f"{option} does not apply to {kind} files. Leave it out.")
        if kind == "text":
            frame = read_text(file, encoding, delimiter, decimal, labels)
        elif kind == "Excel":
            frame = typed(table_in(_sheet(file, sheet)), decimal, None, labels)
        else:
            frame = _stata(file, value_labels) if kind == "Stata" else _parquet(file)
        for name in labels:
            if name not in frame.columns:
                raise InputError(f"There is no column '{name}'. {suggestion(name, frame.columns)}")
    except InputError as error:
        raise InputError(f"In '{path}': {error}") from None
    except OSError as error:
        raise InputError(f"'{path}' cannot be read: {error.strerror or error}.") from error
    return frame


def _checked(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path, not {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    if not os.path.isfile(file):
        raise InputError(f"There is no file '{path}'. Check the path.")
    _check_size(file.stat().st_size, f"'{path}'")
    return file


def _check_size(size: int, subject: str) -> None:
    if size > _limits.FILE_BYTES:
        raise InputError(
            f"{subject} is larger than the limit of {_limits.FILE_BYTES // 2**30} GiB. "
            "Save only the rows and columns that you need."
        )


def _format(file: Path) -> str:
    """By the first bytes, since exports often bear another format's ending."""
    with file.open("rb") as stream:
        start, ending = stream.read(16), file.suffix.lower()
    if ending in _OTHERS:
        raise InputError(
            f"A {ending} file cannot be read. Unpack it, or save it as CSV, Excel, Stata or "
            "Parquet."
        )
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "Excel"
    if start.startswith(b"PAR1") and (ending == ".parquet" or not start.isascii() or 0 in start):
        return "Parquet"
    return "Stata" if start.startswith(b"<stata_dta>") or ending == ".dta" else "text"


def _damaged(kind: str, error: Exception) -> InputError:
    detail = " ".join(str(error).split())[:200]
    return InputError(f"It is not a readable {kind} file ({detail}). Save it again.")


def _sheet(file: Path, sheet: str | int | None) -> pd.DataFrame:
    """Its cells, with rows numbered as a spreadsheet does."""
    from python_calamine import CalamineError

    try:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                _check_size(sum(part.file_size for part in archive.infolist()), "Unpacked, it")
        with file.open("rb") as stream, pd.ExcelFile(stream, engine="calamine") as book:
            names = list(book.sheet_names)
            if isinstance(sheet, str) and sheet.isdecimal() and sheet not in names:
                sheet = int(sheet)
            if sheet is not None and sheet not in (*names, *range(len(names))):
                raise InputError(f"There is no sheet {sheet!r}. {suggestion(sheet, names)}")
            wanted = names if sheet is None else [sheet]
            grids = pd.read_excel(book, wanted, header=None, dtype=object, na_filter=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise _damaged("Excel", error) from error
    filled = {name: grid for name, grid in grids.items() if grid.size}
    if len(filled) > 1:
        raise InputError(f"The sheets {listed(filled, 10)} all hold data. Pick one with sheet=.")
    grid = next(iter(filled.values()), pd.DataFrame())
    return grid.set_axis(grid.index + 1)


def _stata(file: Path, value_labels: bool) -> pd.DataFrame:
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
        raise _damaged("Stata", error) from error
    for name, column in frame.items():
        if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
            frame[name] = column.where(column != "", np.nan)  # Stata's missing text
    frame.attrs["variable_labels"] = {name: title for name, title in titles.items() if title}
    return frame


def _parquet(file: Path) -> pd.DataFrame:
    try:
        frame = pd.read_parquet(file)
    except ImportError as error:
        raise InputError("Parquet files need pyarrow. Run: pip install pyarrow") from error
    except (ValueError, OSError) as error:
        raise _damaged("Parquet", error) from error
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame
