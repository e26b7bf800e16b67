"""Columns of cells to numbers, truth values or labels. Nothing in a cell is evaluated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError

_MISSING = {"", ".", "N/A", "n/a", "N/a", "#N/A", "#NULL!", "NaN", "NULL", "<NA>"}
_MISSING_NUMBER = _MISSING | {"NA", "na", "nan", "NAN", "null", "None", "n.a.", "N.A.", ".."}
_MISSING_NUMBER |= {"#DIV/0!", "#VALUE!", "#NUM!", *(f".{c}" for c in "abcdefghijklmnopqrstuvwxyz")}
_GAPS = " \u00a0\u202f\u2009'\u2019"  # between thousands
_NARROW = {0xFEE0 + ord(c): c for c in "0123456789+-.,"}  # from full-width forms
_CURRENCIES = "$€£¥₹"


def _pattern(point: str, group: str) -> str:
    """A number with this decimal mark. Thousands come in threes, or in India's twos."""
    point, group = re.escape(point), f"[{group}{_GAPS}]"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d+)"
    digits = rf"(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?"
    money = f"[{_CURRENCIES}]"
    amount = rf"(?:{digits}(?:[ \u00a0]?{money})?|{money}[ \u00a0]?[-\u2212]?{digits})"
    return rf"(?:[-+\u2212]?(?:{amount}|(?i:inf(?:inity)?))|\({amount}\)|{amount}-)"


_NUMBER = {m: re.compile(_pattern(m, g), re.ASCII) for m, g in ((".", ","), (",", "."))}
_PLAIN = {mark: re.compile(rf"[-+\deE{mark}\n]*", re.ASCII) for mark in ".,"}
_DATE = re.compile(r"\d\d?[./]\d\d?[./]\d{4}|\d{4}[./]\d\d?[./]\d\d?")


def is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    text = cell.strip().translate(_NARROW)  # "inf" is more often inflation, in a header
    return not text.isalpha() and any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip() in _MISSING_NUMBER


def loose_numbers(column: pd.Series) -> Any:
    """The numbers of a typed column that has mostly numbers or percentages, and else None."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float)
    opening = [str(cell).rstrip("% ") for cell in column.iloc[:20].dropna()]
    if 2 * sum(map(is_number, opening)) <= len(opening):
        return None
    codes, cells = pd.factorize(column)
    text = np.array([str(cell).rstrip("% ").translate(_NARROW) for cell in cells], dtype=object)
    numeric = np.array(list(map(is_number, text)), dtype=bool)
    for mark in _NUMBER:
        numbers = _numbers(text[numeric], "\n".join(text[numeric]), mark)
        if numbers is not None:
            values = np.full(len(cells) + 1, np.nan)
            values[:-1][numeric] = numbers
            return values[codes]
    return None


@dataclass(frozen=True)
class _Column:
    """A column's distinct cells. A workbook's may be numbers and dates already."""

    name: str
    lines: pd.Index
    codes: Any
    cells: Any
    missing: Any  # if the column holds numbers
    is_text: Any

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "_Column":
        codes, distinct = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
        cells = np.array([c.strip() if type(c) is str else c for c in distinct], dtype=object)
        missing = np.array([cell in _MISSING_NUMBER for cell in cells], dtype=bool)
        is_text = np.array([type(cell) is str for cell in cells], dtype=bool) & ~missing
        return cls(name, column.index, codes, cells, missing, is_text)

    @cached_property
    def readings(self) -> dict[str, Any]:
        """The text as numbers, under each decimal mark that reads all of it."""
        text: Any = self.cells[self.is_text]
        joined = "\n".join(text)
        if joined.count("\n") >= max(len(text), 1) or sum(c in joined for c in _CURRENCIES) > 1:
            return {}
        if not joined.isascii():
            joined = joined.translate(_NARROW)
            text = joined.split("\n")
        found = {mark: _numbers(text, joined, mark) for mark in _NUMBER}
        return {mark: numbers for mark, numbers in found.items() if numbers is not None}

    @property
    def is_ambiguous(self) -> bool:
        return len(self.readings) == 2 and not np.array_equal(*self.readings.values())

    def where(self, test: Any) -> str:
        place = next(j for j in np.flatnonzero(self.is_text) if test(self.cells[j]))
        return f"{self.cells[place]!r} in line {self.lines[np.argmax(self.codes == place)]}"


def _numbers(text: Any, joined: str, mark: str) -> Any:
    if joined.endswith("-") or "-\n" in joined:  # accounts may put the sign last
        joined = re.sub(r"(?m)^(.*\d)-$", r"-\1", joined)
    if _PLAIN[mark].fullmatch(joined):
        try:
            return np.array(joined.replace(",", ".").split(), dtype=float)
        except ValueError:  # as for a date
            return None
    if not all(map(_NUMBER[mark].fullmatch, text)):
        return None
    table: dict[str, Any] = dict.fromkeys(f".,){_GAPS}{_CURRENCIES}")
    table |= {mark: ".", "(": "-", "\u2212": "-"}
    try:
        return np.array(joined.translate(str.maketrans(table)).split(), dtype=float)
    except ValueError:  # two signs
        return None


def typed(
    table: pd.DataFrame, decimal: str | None, delimiter: str | None, labels: Sequence[str]
) -> pd.DataFrame:
    """A column that reads either way, as 1.234 does, follows the file's other columns."""
    columns = [_Column.of(name, column) for name, column in table.items()]
    shown = {
        m for c in columns if len(c.readings) == 1 and c.name not in labels for m in c.readings
    }
    marks = [decimal or _mark(c, shown, delimiter, c.name in labels) for c in columns]
    pointed = (
        m == "." and (len(c.readings) == 1 or c.is_ambiguous)
        for c, m in zip(columns, marks, strict=True)
    )
    if delimiter == "," and any(pointed):  # then "1,2" is a list or a label, and no number
        marks = ["."] * len(marks)
    return pd.DataFrame(
        {
            column.name: _values(column, column.readings.get(mark), column.name in labels)
            for column, mark in zip(columns, marks, strict=True)
        }
    )


def _has_mark(cell: str) -> bool:
    return not {".", ","}.isdisjoint(cell.translate(_NARROW))


def _has_thousands_commas(text: list[str]) -> bool:
    """No format for decimals writes both 1,200 and 950: it would give 1,2 or 950,000."""
    return all(any(re.fullmatch(form, cell) for cell in text) for form in (r"\d+,\d\d0", r"\d{3}"))


def _mark(column: _Column, shown: set[str], delimiter: str | None, is_label: bool) -> str:
    if not column.is_ambiguous or is_label:
        return next(iter(column.readings), ".")
    text = [cell.translate(_NARROW) for cell in column.cells[column.is_text]]
    points_only = not any("," in cell for cell in text)
    # Three decimals on some numbers and none on others is how thousands look.
    even = points_only and all("." in cell for cell in text)
    if delimiter == "," and points_only and (even or "," not in shown):
        return "."
    if len(shown) == 1 and not (delimiter == "," and points_only):
        return next(iter(shown))
    if delimiter == "," and not shown and _has_thousands_commas(text):
        return "."
    if delimiter == "\t" and even and not shown:
        return "."
    raise InputError(
        f"The column '{column.name}' has {column.where(_has_mark)}, "
        "whose mark may separate decimals or thousands. Give decimal='.' or decimal=','."
    )


def _values(column: _Column, numbers: Any, is_label: bool) -> pd.Series:
    cells, present = column.cells.copy(), ~column.missing
    others = set(map(type, cells[present & ~column.is_text]))
    if numbers is not None and others <= {int, float}:
        cells[column.is_text], cells[~present] = numbers, np.nan
        floats = cells.astype(float)
        whole = present.all() and _are_whole(column, floats)
        text = column.cells[column.is_text]
        if (np.abs(floats) >= 2**53).any() and not others and all(map(str.isdecimal, text)):
            longs = np.array(
                [int(c) if p else np.nan for c, p in zip(column.cells, present, strict=True)],
                dtype=object,
            )
            if present.all() and longs.max() < 2**63:  # identifiers, which floats would merge
                return pd.Series(longs.astype(np.int64)[column.codes])
        elif not is_label or _stay_apart(column, floats):
            exact = whole and np.abs(floats).max() < 2**53
            return pd.Series(floats.astype(np.int64 if exact else float)[column.codes])
    elif present.any() and {str(cell).lower() for cell in cells[present]} <= {"true", "false"}:
        truths = [
            str(c).lower() == "true" if p else np.nan for c, p in zip(cells, present, strict=True)
        ]
        return pd.Series(np.array(truths, dtype=bool if present.all() else object)[column.codes])
    return pd.Series(_labels(column)[column.codes].tolist())


def _are_whole(column: _Column, floats: Any) -> bool:
    """As pandas reads them: 1.0 makes a column of floats."""
    if not np.isfinite(floats).all() or (floats % 1).any():
        return False
    return not any(
        re.search(r"[.,](\d{0,2}|\d{4,})$|[eE]", c) for c in column.cells[column.is_text]
    )


def _stay_apart(column: _Column, floats: Any) -> bool:
    present = ~column.missing
    spellings = {re.sub(r"\.0*$", "", str(cell)) for cell in column.cells[present]}
    return len(spellings) == len(set(floats[present])) and not (np.abs(floats) >= 2**53).any()


def _labels(column: _Column) -> Any:
    """``NA`` is missing, unless it stands among two-letter codes, where it may be Namibia."""
    cells, text = column.cells.copy(), column.cells[column.is_text]
    among_codes = len(text) and all(re.fullmatch("[A-Z]{2}", cell) for cell in text)
    markers = _MISSING | ({"NA", "nan"} - {"NA" if among_codes else ""})
    if not len(text) or column.readings:
        markers = _MISSING_NUMBER
    cells[[cell in markers for cell in cells]] = np.nan
    if len(text) and all(map(_DATE.fullmatch, text)):
        cells[column.is_text] = _iso_dates(text)
    return cells


def _iso_dates(text: Any) -> Any:
    """Day-first or month-first dates as ISO text, if only one order reads them all."""
    dotted, slashed = "." in text[0], [cell.replace(".", "/") for cell in text]
    orders = ["%d/%m/%Y", "%Y/%m/%d"] + ["%m/%d/%Y"] * (not dotted)
    readings = [pd.to_datetime(slashed, format=order, errors="coerce") for order in orders]
    valid = {tuple(dates.strftime("%Y-%m-%d")) for dates in readings if not dates.isna().any()}
    return valid.pop() if len(valid) == 1 else text
