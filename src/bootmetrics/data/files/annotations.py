"""Rows that describe a table: units under its header, the header again, and notes."""

import re
from typing import Any

import numpy as np

from .cells import is_missing, is_number

RULE = re.compile(r"[\s|+:]*[-=_\u2500]{3}[-=_\u2500\s|+:]*")
NOTE = re.compile(
    r"(?i)((data )?sources?|(foot)?notes?|notas?|quellen?|anmerkung(en)?|hinweis|fuentes?|fontes?"
    r"|fonti|bron|källa|źródło|kaynak|источник|примечание|资料来源|来源|注|出典|出所)\s*\d?\s*[:\uff1a]"
    r"|[*†‡¹²³©#]+\s*[^\W\d]+\s+\w|(\(?[\da-z]\)|\[\d\])\s+[^\W\d]+\s+\w"
)
_BLOCK = re.compile(rf"{NOTE.pattern}|(prepared|compiled|downloaded|generated|last updated)\b")
_SETTING = re.compile(r"(?i)transform(ation)?s?|t-?codes?|factors|units?|scale|multiplier|weights?")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|(in|en) .+|.*[%$€£°].*|[a-zµ]{1,3}/[a-z]{1,4}|[kmc]?[gm][23²³]?|usd|eur|gbp"
    r"|units?|years?|days|hours|per ?cent|dollars|euros?|index|(thousand|million|billion)s?\b.*"
)
REPEATED = "the header again"
_HEADER_ROWS = 5  # the most that may follow the names
_NOTE_ROWS = 30  # the most that may close a table
_SENTENCE = 4  # words


def annotations(cells: Any, filled: Any, top: int, rows: Any) -> dict[str, Any]:
    """Those of ``rows`` that are no observations, by what they are. ``top`` is the header's row."""
    if not len(rows):
        return {}
    found = {REPEATED: _repeats(cells, filled, top, rows)}
    rows = np.setdiff1d(rows, found[REPEATED], assume_unique=True)
    first = int(np.argmax(filled[top] | filled[rows[:_HEADER_ROWS]].any(axis=0)))
    found["notes"] = _notes(cells[:, first:], filled[:, first:], rows)
    rows = np.setdiff1d(rows, found["notes"], assume_unique=True)
    found["units or descriptions"] = rows[: _described(cells[rows[:200], first:])]
    return {kind: places for kind, places in found.items() if len(places)}


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not is_missing(cell)


def _of_numbers(cells: Any) -> Any:
    """For each column, whether it holds numbers and no words."""
    return np.array([not any(map(_is_word, c)) and any(map(is_number, c)) for c in cells.T], bool)


def _repeats(cells: Any, filled: Any, top: int, rows: Any) -> Any:
    named = np.flatnonzero(filled[top])
    same = rows[cells[rows, named[-1]] == cells[top, named[-1]]]
    if len(named) == 1 and not any(map(is_number, cells[rows[:_HEADER_ROWS], named[0]])):
        return same[:0]

    def names(row: int) -> list[str]:
        return [str(cell).strip('\ufeff "').lower() for cell in cells[row, named]]

    worded = any(map(_is_word, cells[top]))
    return same[np.array([worded and names(row) == names(top) for row in same], dtype=bool)]


def _described(cells: Any) -> int:
    """How many opening rows give units, descriptions or settings in place of values."""
    for count in range(min(_HEADER_ROWS, len(cells) - 2), 0, -1):
        below = cells[count:]
        numeric = _of_numbers(below)
        if all(
            _is_setting(row[0], below[:, 0]) or _is_units(row, numeric) for row in cells[:count]
        ):
            return count
    return 0


def _is_setting(label: Any, below: Any) -> bool:
    """As ``Transform:``, above a column that has no such labels."""
    text, others = str(label).strip(), [str(cell).strip() for cell in below]
    if text.endswith(":"):
        return not any(other.endswith(":") for other in others)
    return bool(_SETTING.fullmatch(text)) and all(re.search(r"\d", other) for other in others)


def _is_units(row: Any, numeric: Any) -> bool:
    words = [cell.strip() for cell in row[numeric] if _is_word(cell)]
    if not words or any(map(is_number, row[numeric])):
        return False
    if any(re.fullmatch(r"[-+<>~≤≥=\s]*[\d.,]+\s*[%*]*", word) for word in words):
        return False  # values, though no plain numbers
    unlabelled = not numeric.all() and all(map(is_missing, row[~numeric]))
    return len(words) > 1 or unlabelled or bool(_UNIT.fullmatch(words[0]))


def _notes(cells: Any, filled: Any, rows: Any) -> Any:
    """Closing text that delimiters may have cut into cells, and lone remarks among the rows."""
    if len(rows) < 3:
        return rows[:0]
    opening = cells[rows[: max(2, min(len(rows) // 2, 100))]]
    numeric = _of_numbers(opening)
    longest = max(len(str(cell).split()) for cell in opening[:, 0])
    marked = any(NOTE.match(str(cell)) for cell in opening[-2:, 0])

    def is_note(row: int) -> bool:
        label, values = cells[row, 0], cells[row, numeric]
        if not _is_word(label) or not numeric.any():
            return False
        count = sum(map(is_number, values))
        if NOTE.match(label.strip()) and not marked:
            return count < numeric.sum() or label.split()[0].endswith(":")
        width = np.count_nonzero(filled[row])  # a sentence cut at its commas has no empty cell
        is_prose = filled[row, :width].all() and (
            width == 1 or any(map(_is_word, values)) or str(cells[row, width - 1]).endswith(".")
        )
        return is_prose and not count and len(label.split()) >= max(_SENTENCE, 2 * longest)

    end = len(rows)
    for place in range(end - 1, max(2, end - _NOTE_ROWS), -1):  # a block that stands apart
        if sum(map(is_number, cells[rows[place], numeric])) == numeric.sum():
            break
        if rows[place] - rows[place - 1] > 1 and _BLOCK.match(str(cells[rows[place], 0])):
            end = place
    while end > max(2, len(rows) - _NOTE_ROWS) and is_note(rows[end - 1]):
        end -= 1
    lone = rows[:end][filled[rows[:end]].sum(axis=1) == 1] if numeric[1:].any() else rows[:0]
    remarks = [row for row in lone if is_note(row) or (numeric[0] and _is_word(cells[row, 0]))]
    return np.array([*remarks, *rows[end:]], dtype=int)
