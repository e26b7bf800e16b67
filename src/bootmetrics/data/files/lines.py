"""Check rows against the lines of text, for a stray quotation mark or a missing delimiter."""

import csv
import re

import numpy as np
import pandas as pd

from ..._errors import InputError, warn
from .cells import is_missing, is_number
from .layout import SAMPLE_ROWS


def line_numbers(grid: pd.DataFrame, text: str, delimiter: str) -> pd.Index:
    """The line on which each row of the grid begins."""
    if '"' not in text or text.count("\n") + (not text.endswith("\n")) == len(grid):
        return grid.index + 1
    cells, lines = grid.to_numpy(), text.split("\n")
    spans = np.array([1 + "".join(row).count("\n") for row in cells])
    starts = spans.cumsum() - spans
    usual = [row for row in cells[spans == 1][:SAMPLE_ROWS] if any(row)]
    width = max((int(np.flatnonzero(row != "")[-1]) + 1 for row in usual), default=1)
    numbers = max((sum(map(is_number, row)) for row in usual), default=0)
    for start, span in zip(starts[spans > 1], spans[spans > 1], strict=True):
        if _are_rows(lines[start : start + span], delimiter, width, numbers):
            raise InputError(
                f"A quotation mark in line {start + 1} is not closed until line {start + span}, "
                "so those rows would be read as one. Remove it, or close it."
            )
    return pd.Index(starts + 1)


def check_short_rows(grid: pd.DataFrame, text: str, delimiter: str) -> None:
    """Rows may leave out their empty last cells, but not run a label into the next number."""
    widths = [
        np.flatnonzero(row != "")[-1] + 1 for row in grid.iloc[:SAMPLE_ROWS].to_numpy() if any(row)
    ]
    width = int(np.median(widths)) if widths else 0
    if width < 3:
        return
    last = grid.iloc[:, width - 1].to_numpy() != ""
    inside = np.logical_or.accumulate(last) & np.logical_or.accumulate(last[::-1])[::-1]
    short = grid[inside & ~last]
    lines = text.split("\n") if len(short) else []
    for line, row in zip(short.index, short.to_numpy(), strict=True):
        if lines[line - 1].count(delimiter) == width - 2 and any(map(is_number, row)):
            ends = (re.split(r"[\s;,]+", cell.strip()) for cell in row if not is_number(cell))
            if any(len(words) > 1 and is_number(words[-1]) for words in ends):
                warn(f"Line {line} is one cell short. Check it for a missing {delimiter!r}.")
                return


def _are_rows(lines: list[str], delimiter: str, width: int, numbers: int) -> bool:
    """Whether several of the lines have a row's cells, and its numbers or a misplaced quote."""
    rows = [line.replace('"', "").split(delimiter) for line in lines if line.strip()]
    full = [row for row in rows if len(row) >= width]
    if len(full) < max(2, len(rows) / 2):
        return False
    try:
        list(csv.reader(map(str.rstrip, lines), delimiter=delimiter, strict=True))
    except csv.Error:
        if len(full) == len(rows):
            return True
    if not numbers:
        return width > 1 and len(rows) > 2 and all(len(row) == width for row in rows)
    return sum(sum(is_number(c) or is_missing(c) for c in row) >= numbers for row in full) > 1
