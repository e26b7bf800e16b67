"""Delimited text: its encoding, its delimiter and its cells."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ..._errors import InputError, warn
from .cells import is_number, typed
from .layout import SAMPLE_ROWS, table_in
from .lines import check_short_rows, line_numbers
from .spaced import ROW_NAMES, with_tabs
from .summaries import summary_rows
from .table import Reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it begins with UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}
_LARGE = 2**20  # characters
_DELIMITERS = "\t;|,"  # on a tie the first wins, since commas also stand inside numbers


def read_text(
    file: Path, encoding: str | None, delimiter: str | None, reading: Reading
) -> pd.DataFrame:
    if delimiter is not None:
        delimiter = _NAMED.get(str(delimiter), delimiter)
        if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    text = _decoded(file.read_bytes(), encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        text = re.sub(r'(?<!\0)\0+(?=["\t;|,\r\n]|$)', "", text)  # padding of fixed-width fields
    if "\0" in text:
        raise InputError("It is not a text table. Save it as CSV, Excel, Stata or Parquet.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    text = _without_comments(text)
    lines = _opening(text)
    try:
        found = delimiter or _delimiter(lines)
        if found in (None, " ") and (tabbed := with_tabs(text, certain=found == " ")):
            text, lines, found = tabbed, _opening(tabbed), "\t"
        delimiter = found or (";" if ";" not in "".join(lines) else _likeliest(lines)[0])
        rows = _rows(lines, delimiter)
        if _has_row_names(lines, rows, delimiter):
            text = f'""{delimiter}{text}'
            lines = _opening(text)
        if len(text) > _LARGE and delimiter == "," and reading.decimal != ",":
            with contextlib.suppress(InputError, ValueError, pd.errors.ParserWarning):
                if (frame := _if_plain(text, lines, reading)) is not None:
                    return frame
        grid = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            header=None,
            names=range(max(map(len, rows), default=0) + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (csv.Error, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(
            f"It cannot be read as a table ({str(error).strip()}). Check that line for a stray "
            "delimiter or quotation mark."
        ) from error
    grid = grid.set_axis(line_numbers(grid, text, delimiter))
    check_short_rows(grid, text, delimiter)
    return reading.frame(grid, delimiter)


def _without_comments(text: str) -> str:
    """Blank the opening lines that begin with #, unless the last of them is the header."""
    opening = re.match(r"((?:#.*\n+)+)(.+)", text)
    if not opening or any(map(is_number, re.split(r'[\s;|,"]+', opening[2]))):
        return text
    if opening[1].count("#") == 1 and not opening[1].startswith("# "):  # a name such as #id
        return text
    return "\n" * opening[1].count("\n") + text[opening.end(1) :]


def _opening(text: str) -> list[str]:
    return [found[0] for found in itertools.islice(re.finditer(".*\n?", text), SAMPLE_ROWS)]


def _has_row_names(lines: list[str], rows: list[list[str]], delimiter: str) -> bool:
    """R's write.table gives the column of row names no cell in the header."""
    body = rows[1 : SAMPLE_ROWS - 1]
    if {len(row) - 1 for row in body} != {len(rows[0]) if rows else 0} or not lines[0].strip():
        return False
    if len({row[0] for row in body}) < len(body) or 2 * sum(not r[-1] for r in body) > len(body):
        return False
    if all(line.startswith('"') for line in lines if line.strip()) and lines[0].endswith('"\n'):
        return len(rows[0]) > 1 or any(map(is_number, body[0][1:]))
    numbered = all(row[0] == str(j + 1) for j, row in enumerate(body))
    if len(rows[0]) == 1 or not any(map(is_number, body[0][1:])):
        return False
    if not numbered and (delimiter == "," or any(is_number(row[0]) for row in body)):
        return False
    warn(ROW_NAMES)
    return True


def _if_plain(text: str, lines: list[str], reading: Reading) -> pd.DataFrame | None:
    """A large table with nothing unusual about it, whose numbers pandas reads far faster."""
    labels = reading.labels
    options = {"keep_default_na": False, "skipinitialspace": True, "index_col": False}
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            na_values=[""],
            dtype=dict.fromkeys(labels, object),
            low_memory=False,
            **options,
        )
        ends = "".join(lines[:20]) + "\n".join(text.rstrip("\n").rsplit("\n", 5)[1:])
        grid = pd.read_csv(io.StringIO(ends), header=None, dtype=object, **options)
        with warnings.catch_warnings(action="ignore"):
            table = table_in(grid)
    if list(table.index) != list(grid.index[1:]) or list(table.columns) != list(frame.columns):
        return None
    cells = frame.select_dtypes(exclude=["number", "bool"]).astype(object).fillna("")
    if text.rstrip("\n").count("\n") != len(frame) and '"' in text:
        return None  # a cell of several lines
    if (
        frame.iloc[:, -1].isna().any()
        and text.count(",") < frame.size - len(frame) + frame.shape[1] - 1
    ):
        return None  # a short row
    if any((column == name).any() for name, column in cells.items()):
        return None  # the header again
    rest = typed(cells, None, ",", labels)
    has_commas = (cells[name].str.contains(",").any() for name in rest.select_dtypes("number"))
    if any(has_commas) or frame.isna().all(axis=1).any() or frame.shape[1] == 1:
        return None
    if (frame.select_dtypes(float).abs() >= 2**53).to_numpy().any():
        return None
    for name, column in rest.items():
        frame[name] = column
    if frame.shape[1] > 1 and (frame.iloc[:, 1:].isna().all(axis=1)).any():
        return None  # perhaps a remark among the rows
    return frame if reading.keep_totals or not np.any(summary_rows(frame, frame.index)) else None


def _decoded(raw: bytes, encoding: str | None) -> str:
    named = encoding or next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    start = raw[:2000]
    if named is None and start.count(0) > len(start) / 5:  # UTF-16 with no mark
        named = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(named or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if named is None and 0 not in start:
            return _from_code_page(raw)
        raise InputError(
            f"It is not {named or 'UTF-8'} text ({error}). Give its encoding=, or save it as "
            "'CSV UTF-8'."
        ) from None


def _from_code_page(raw: bytes) -> str:
    """No file names its code page, so the guess is shown. It can change names but no number."""
    from charset_normalizer import from_bytes

    lines = (line for line in io.BytesIO(raw) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 500))
    lenient = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        line = raw.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(f"It is UTF-8 but for a stray byte in line {line}. Retype that line.")
    pages = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    western = not re.search(
        rb"[\xc0-\xff]{3}|[\x80-\xff]{4}", sample
    )  # accented letters seldom come in runs
    for page in ["cp1252"] * western + pages + ["cp1252"]:
        try:
            text = raw.decode(page)
        except UnicodeError:
            continue
        if word := re.search(r"\w*[^\x00-\x7f\xa0]\w*", text):
            warn(
                f"The file is not UTF-8, and was read as {page}, with text such as "
                f"{word[0][:30]!r}. If that is wrong, give encoding=."
            )
        return text
    raise InputError("Its encoding cannot be told. Give encoding=, or save it as 'CSV UTF-8'.")


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), sum(map(len, lines))))
    return [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if row]


def _likeliest(lines: list[str]) -> tuple[str, int]:
    """The delimiter that splits the most lines into the same number of cells, and how many."""

    def agreement(delimiter: str) -> int:
        each = (row for line in lines for row in _rows([line], delimiter))  # despite a stray quote
        counts = (
            Counter(len(r) for r in rows if len(r) > 1) for rows in (_rows(lines, delimiter), each)
        )
        return max(max(widths.values(), default=0) for widths in counts)

    return max(((mark, agreement(mark)) for mark in _DELIMITERS), key=lambda pair: pair[1])


def _delimiter(lines: list[str]) -> str | None:
    """None for a single column, or for cells between spaces."""
    filled = [line.strip() for line in lines if line.strip()]
    best, count = _likeliest(lines)
    if not filled or count < len(filled) / 3 or re.fullmatch(r'"[^"]*"( +"[^"]*")+', filled[0]):
        return None
    if best == "," and "," not in filled[0]:  # the commas may all be within numbers
        words = [word for line in filled[1:] for word in line.split() if "," in word]
        if all(map(is_number, filled[1:])) or (
            all(map(is_number, words)) and all(len(line.split()) > 1 for line in filled)
        ):
            return None
    return best
