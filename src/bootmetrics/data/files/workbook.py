"""A workbook's sheet as a grid of cells, at a cost that follows its content."""

import datetime
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import suggestion
from ..._errors import InputError, listed, warn
from .cells import is_number
from .layout import SAMPLE_ROWS
from .packed import BROKEN, damaged, pieces

_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]*?\s)??r=["'])([A-Z]{1,3})(\d{1,9})(?=[^<>]*[^/]>)""")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?:>|\s(?![^<>]*\br=))")
_EMPTY_ROWS = re.compile(  # a thousand or more, in OpenDocument
    rb'(number-rows-repeated=")\d{4,}(?="[^<>]*>(?:<table:table-cell(?![^<>]*value)[^<>]*/>)*</)'
)
_SMALL = 2**20  # cells in a rectangle that is read as it stands, however empty
_SCATTERED = 2**26  # cells in a nearly empty rectangle that is refused; each takes 32 bytes
_ROW_GAP = 100  # empty rows that are kept, since in a single column they are missing values


def sheet_cells(file: Path, sheet: str | int | None, folder: Path) -> pd.DataFrame:
    """Its cells, with rows numbered as a spreadsheet does."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        moved = None
        if zipfile.is_zipfile(file):
            moved = _repack(file, file := folder / "workbook")
        with file.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        names = list(book.sheet_names)
        if isinstance(sheet, str) and sheet.isdecimal() and sheet not in names:
            sheet = int(sheet)
        if sheet is not None and sheet not in (*names, *range(len(names))):
            raise InputError(f"There is no sheet {sheet!r}. {suggestion(sheet, names)}")
        wanted = names if sheet is None else [sheet if isinstance(sheet, str) else names[sheet]]
        sheets = {name: book.get_sheet_by_name(name) for name in wanted}
        grids = {name: _grid(cells) for name, cells in sheets.items()}
    except (CalamineError, MemoryError, *BROKEN) as error:
        raise damaged("Excel", error) from error
    filled = {name: grid for name, grid in grids.items() if grid.size}
    filled = {name: grid for name, grid in filled.items() if not _is_notes(grid)} or filled
    if len(filled) > 1:
        raise InputError(f"The sheets {listed(filled, 10)} all hold data. Pick one with sheet=.")
    for name in filled:
        _check_merged(sheets[name])
    grid = next(iter(filled.values()), pd.DataFrame())
    return grid if moved is None else grid.set_axis(np.interp(grid.index, *moved).astype(int))


def _grid(sheet: Any) -> pd.DataFrame:
    """Without the longest runs of empty rows."""
    rows, last = {}, 0
    if sheet.start is not None:
        for number, row in enumerate(sheet.iter_rows(), start=1):
            if row.count("") < len(row):
                last = number
            if number - last <= _ROW_GAP:
                rows[number] = [""] * (sheet.end[1] + 1 - len(row)) + list(map(_value, row))
    return pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)


def _check_merged(sheet: Any) -> None:
    """Cells merged down a column label groups of rows. A single run may be a tall header."""
    ranges = getattr(sheet, "merged_cell_ranges", None) or ()  # not every format tells
    runs = Counter(
        left for (top, left), (bottom, right) in ranges if top < bottom and left == right
    )
    for column, count in runs.most_common(1):
        if count > 1:
            warn(
                f"Column {_letters(column + 1).decode()} has cells merged across rows, and is read "
                "as missing in all but the first of each. Unmerge and fill them, or call .ffill()."
            )


def _value(cell: Any) -> Any:
    if type(cell) is float and cell.is_integer():
        return int(cell)
    if type(cell) is datetime.date:
        return datetime.datetime.combine(cell, datetime.time())
    return cell


def _is_notes(grid: pd.DataFrame) -> bool:
    return len(grid) <= SAMPLE_ROWS and not any(map(is_number, grid.to_numpy().ravel()))


def _repack(file: Path, copy: Path) -> tuple[Any, Any] | None:
    """Copy it unpacked. Returns the new and the old numbers of the rows, if they were moved.

    The reader allocates the rectangle around a sheet's cells, so wide gaps are closed first.
    """
    parts: dict[str, bytes] = {}
    size = 0
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as stream:
                parts[name] = b"".join(pieces(stream, size))
            size += len(parts[name])
    if "content.xml" in parts:
        parts["content.xml"] = _EMPTY_ROWS.sub(rb"\g<1>%d" % _ROW_GAP, parts["content.xml"])
    sheets = {name: _Extent(xml) for name, xml in parts.items() if b"sheetData" in xml}
    moved = None
    if any(sheet.area > max(_SMALL, 4 * sheet.count) for sheet in sheets.values()):
        old = sorted({row for sheet in sheets.values() for row in sheet.rows})
        if not any(_UNPLACED_CELL.search(parts[name]) for name in sheets):
            moved = _closed(old, _ROW_GAP), old
            for name, sheet in sheets.items():
                parts[name] = sheet.moved(parts[name], dict(zip(old, moved[0], strict=True)))
                sheets[name] = _Extent(parts[name])
        if any(sheet.area > max(_SCATTERED, 100 * sheet.count) for sheet in sheets.values()):
            raise InputError("Its cells lie too far apart. Copy the table into a new workbook.")
    with zipfile.ZipFile(copy, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return moved


class _Extent:
    """The rows and columns in which a sheet's XML has values."""

    def __init__(self, xml: bytes) -> None:
        letters, rows, self.count = set(), set(), 0
        for cell in _CELL.finditer(xml):
            letters.add(cell[2])
            rows.add(cell[3])
            self.count += 1
        self.rows = set(map(int, rows))
        self.columns = sorted(letters, key=_number)
        self.area = max(self.rows) * _number(self.columns[-1]) if self.count else 0

    def moved(self, xml: bytes, rows: dict[int, int]) -> bytes:
        numbers = _closed(list(map(_number, self.columns)), 1)
        columns = dict(zip(self.columns, map(_letters, numbers), strict=True))
        return _CELL.sub(lambda c: b"%b%b%d" % (c[1], columns[c[2]], rows[int(c[3])]), xml)


def _closed(places: list[int], gap: int) -> list[int]:
    return np.minimum(np.diff([0, *places]), gap + 1).cumsum().tolist()


def _number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""
