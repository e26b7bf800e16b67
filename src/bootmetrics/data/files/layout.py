"""Find the table in a grid of cells: below its titles, above its notes, without empty rows."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed, warn
from .annotations import REPEATED, RULE, annotations
from .cells import is_missing, is_number

SAMPLE_ROWS = 200
_NOTE = re.compile(r"(?i)(sources?|notes?)\b.*|\W+.*", re.DOTALL)


def table_in(grid: pd.DataFrame) -> pd.DataFrame:
    """The rows under the header, with its names. The index keeps each row's line in the file."""
    cells = grid.to_numpy(dtype=object)
    filled = cells != ""
    for place in (np.s_[:SAMPLE_ROWS], np.s_[-SAMPLE_ROWS:]):
        filled[place] = np.vectorize(lambda cell: bool(str(cell).strip()), otypes=[bool])(
            cells[place]
        )
    for row in np.flatnonzero(filled[:SAMPLE_ROWS].any(axis=1)):
        filled[row] &= not RULE.fullmatch(" ".join(map(str, cells[row, filled[row]])))
    rows, columns = np.flatnonzero(filled.any(axis=1)), filled.any(axis=0)
    if not len(rows):
        raise InputError("It is empty. It needs a header row and data.")
    sample = np.ix_(rows[:SAMPLE_ROWS], columns)
    top = rows[_header(cells[sample], filled[sample], grid.index[rows[:SAMPLE_ROWS]])]
    rows = _without_notes(rows[rows > top], cells, filled)
    skipped = annotations(cells, filled, top, rows)
    for kind, places in skipped.items():
        warn(f"{lines_named(grid.index[places])} held {kind}, and so stayed out of the data.")
    spread, rows = rows, np.setdiff1d(rows, [r for places in skipped.values() for r in places])
    if not len(rows):
        raise InputError("It has a header but no rows of data.")
    columns = filled[top] | filled[rows].any(axis=0)
    last = np.flatnonzero(filled[top])[-1]
    if (beyond := filled[rows, last + 1 :].any(axis=1)).any():
        raise InputError(
            f"Line {grid.index[rows[beyond][0]]} has more cells than the header in line "
            f"{grid.index[top]}, so it cannot be read. Name every column, and quote any value "
            "that holds the delimiter."
        )
    if columns.sum() == 1:  # then an empty row is a missing value, unless they alternate
        rows = rows if (np.diff(rows) > 1).all() else np.arange(rows[0], rows[-1] + 1)
        rows = np.setdiff1d(rows, skipped.get(REPEATED, []))
    elif 0 < (np.diff(spread) > 1).sum() < len(spread) - 1 and all(
        map(is_number, cells[rows[0], columns])
    ):
        line = grid.index[spread[np.argmax(np.diff(spread) > 1)] + 1]  # no date shows the gap
        warn(
            f"Empty rows were skipped, the first in line {line}. In a time series, write NA there."
        )
    names = [" ".join(str(cell).split()) or f"Unnamed: {j}" for j, cell in enumerate(cells[top])]
    table = grid.iloc[rows].set_axis(names, axis=1).loc[:, columns]
    if repeated := [name for name, count in Counter(table.columns).items() if count > 1]:
        raise InputError(f"There is more than one column {listed(repeated)}. Rename them.")
    return table


def lines_named(lines: pd.Index) -> str:
    numbers = listed(lines).replace("'", "")
    return f"Line{'s' * (len(lines) > 1)} {numbers}"


def _header(cells: Any, filled: Any, lines: pd.Index) -> int:
    """The fullest row above the first with numbers. A title fills at most half of its row."""
    counts = filled.sum(axis=1)
    if filled.shape[1] > 1:
        counts += ~filled[:, 0] & filled[:, 1]  # a column of row labels has no name
    full = np.flatnonzero(counts > counts.max() / 2)
    numeric = [any(map(is_number, cells[row])) for row in full]
    above = full[: numeric.index(True)] if any(numeric) else full
    if len(above):
        if filled.shape[1] == 1 and len(above) > 1 and any(numeric):
            first, second = (str(cell).strip() for cell in cells[above[:2], 0])
            titled = lines[above[1]] - lines[above[0]] > 1 or " " in first
            return int(above[int(titled and second[0].isalpha() and not is_missing(second))])
        return int(above[np.argmax(counts[above])])
    numbers = [str(cell).strip() for cell in cells[full[0]] if is_number(cell)]
    steps = np.diff([int(number) if number.isdecimal() else np.nan for number in numbers])
    years = all(re.fullmatch(r"(1[89]|20)\d\d", number) for number in numbers)
    words = counts[full[0]] - len(numbers)
    below = sum(not is_number(c) for c in cells[full[1], filled[full[1]]]) if len(full) > 1 else 0
    if words > below or (
        len(steps) and ((steps == 1).all() or (years and (steps > 0).all()))
    ):  # names such as years
        return int(full[0])
    raise InputError(f"Line {lines[full[0]]} holds data, with no header above it. Add the names.")


def _without_notes(rows: Any, cells: Any, filled: Any) -> Any:
    """Closing lines of one cell of text are notes if they stand apart, or say that they are."""
    if not len(rows) or filled[rows[:SAMPLE_ROWS]].sum(axis=1).max() < 2:
        return rows
    first = len(rows)
    while first > 1 and filled[rows[first - 1]].sum() == 1:
        first -= 1
    for place in range(first, len(rows)):
        (column,) = np.flatnonzero(filled[rows[place]])
        cell = cells[rows[place], column]
        if isinstance(cell, str) and not is_number(cell) and not is_missing(cell):
            apart = rows[place] - rows[place - 1] > 1 or is_number(cells[rows[0], column])
            if apart or _NOTE.fullmatch(cell.strip()):
                return rows[:place]
    return rows
