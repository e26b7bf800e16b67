"""Tables with spaces between their cells, rewritten line for line with tabs."""

import itertools
import re
from collections import Counter

import numpy as np

from ..._errors import InputError, warn
from .annotations import NOTE, RULE
from .cells import is_missing, is_number
from .layout import SAMPLE_ROWS

ROW_NAMES = "The header is one name short, so the first column was read as row names, as R writes."
_WORD = re.compile(r'"(?:[^"\\]|\\.|"")*"(?![^ \t])|[^ \t]+')


def with_tabs(text: str, *, certain: bool = False) -> str | None:
    """None if it is no such table, as for a single column of names."""
    lines = ["" if RULE.fullmatch(line) else line.rstrip() for line in text.split("\n")]
    filled = [j for j, line in enumerate(lines) if line]
    if len(filled) < 2:
        return None
    if not certain and any(line.count('"') == 1 and line[0] == '"' for line in lines):
        return None  # a cell of several lines
    top = _header(lines, filled[:SAMPLE_ROWS])
    body = [j for j in filled if j > top]
    names = _words(lines[top])
    notes = [j for j in body[-20:] if NOTE.match(lines[j].strip())]
    body = [j for j in body if j < min(notes, default=len(lines))]
    while len(body) > 1 and not _has_values(last := _words(lines[body[-1]])):
        if len(last) - len(names) in (0, 1) and body[-1] - body[-2] == 1:
            break
        body.pop()
    rows = [_words(lines[j]) for j in body]
    sample = rows[:SAMPLE_ROWS]
    quoted = all(name.startswith('"') for name in names)
    numbered = all(row[0].strip('"') == str(j + 1) for j, row in enumerate(sample))
    evident = quoted or 2 * sum(map(_has_values, sample)) > len(sample)
    if not rows or not (certain or (evident and (len(names) > 1 or quoted or numbered))):
        return None
    widths = Counter(map(len, rows))
    if names[0] == "#" and set(widths) == {len(names) - 1}:  # as NumPy writes a header
        names = names[1:]
    if set(widths) == {1} and not certain:
        return None
    cells: list[list[str]] | None = [names, *rows]
    if set(widths) != {len(names)}:
        has_row_names = set(widths) == {len(names) + 1} and (
            len({row[0] for row in rows}) == len(rows)
        )
        if not (certain or numbered) and all(is_number(lines[j]) for j in body[:SAMPLE_ROWS]):
            return None  # spaces between thousands
        cells = None if quoted else _aligned([lines[j] for j in (top, *body)])
        if has_row_names and (cells is None or len(cells[0]) < len(names)):
            cells = [['""', *names], *rows]
            if not (quoted or numbered):
                warn(ROW_NAMES)
    if cells is None:
        if not (certain or all(_has_values(row[-1:]) for row in sample)):
            return None
        width = len(names) + (quoted and widths[len(names) + 1] > widths[len(names)])
        j, row = next(
            (j, row)
            for j, row in zip(body, rows, strict=True)
            if len(row) != width or j == body[-1]
        )
        raise InputError(
            f"Line {j + 1} has {len(row)} cells between spaces, and the header in line {top + 1} "
            f"has {len(names)}. Write NA for a missing value, and quote any that holds a space."
        )
    tabbed = [""] * len(lines)
    for j, row in zip((top, *body), cells, strict=True):
        tabbed[j] = "\t".join(row)
    joined = "\n".join(tabbed)
    return re.sub(r'\\"(?![\t\n]|$)', '""', joined) if quoted else joined  # R's escape


def _words(line: str) -> list[str]:
    return _WORD.findall(line)


def _has_values(words: list[str]) -> bool:
    return any(is_number(word) or is_missing(word) for word in words)


def _header(lines: list[str], filled: list[int]) -> int:
    """The line above the longest run of lines with numbers, or above its units."""
    runs = itertools.groupby(range(len(filled)), lambda j: _has_values(_words(lines[filled[j]])))
    valued = [list(run) for has_values, run in runs if has_values]
    place = max(max(valued, key=lambda run: (len(run), run), default=[0])[0] - 1, 0)
    if place and all(word[0] in "([%-" for word in _words(lines[filled[place]])):
        place -= 1
    return next(j for j in filled if lines[j] == lines[filled[place]])


def _aligned(lines: list[str]) -> list[list[str]] | None:
    """Cells cut where every line has a space. They may then be empty, or hold several words."""
    lines = [line.expandtabs() for line in lines]
    if not any("  " in line for line in lines):
        return None
    used = np.zeros(max(map(len, lines)), dtype=bool)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), dtype="<u4") != ord(" ")
    spans: list[list[int]] = []
    for start, end in np.flatnonzero(np.diff(np.r_[False, used, False])).reshape(-1, 2).tolist():
        named = lines[0][start:end].strip()
        empty = not any(line[start:end].strip() for line in lines[1:])
        if spans and (not named or (empty and start - spans[-1][1] == 1)):
            spans[-1][1] = end
        else:
            spans.append([start, end])
    cells = [[line[start:end].strip() for start, end in spans] for line in lines]
    words = (cell.split() for row in cells[1:] for cell in row)
    if len(spans) < 2 or any(sum(map(is_number, cell)) > 1 for cell in words if len(cell) > 1):
        return None
    return cells
