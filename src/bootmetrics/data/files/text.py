"""Delimited text: its encoding, its delimiter and its cells."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..._errors import InputError, warn
from .cells import is_number, typed
from .layout import SAMPLE_ROWS, table_in

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it begins with UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_LARGE = 2**20  # characters
_DELIMITERS = "\t;|,"  # on a tie the first wins, since commas also stand inside numbers


def read_text(
    file: Path,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    labels: Sequence[str],
) -> pd.DataFrame:
    if delimiter is not None:
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    text = _decoded(file.read_bytes(), encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("It is not a text table. Save it as CSV, Excel, Stata or Parquet.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    lines = [found[0] for found in itertools.islice(re.finditer(".*\n?", text), SAMPLE_ROWS)]
    try:
        delimiter = delimiter or _delimiter(lines)
        rows = _rows(lines, delimiter)
        if len(text) > _LARGE and delimiter == "," and decimal != ",":
            with contextlib.suppress(InputError, ValueError, pd.errors.ParserWarning):
                if (frame := _if_plain(text, lines, labels)) is not None:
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
    return typed(table_in(grid.set_axis(grid.index + 1)), decimal, delimiter, labels)


def _if_plain(text: str, lines: list[str], labels: Sequence[str]) -> pd.DataFrame | None:
    """A large table with nothing unusual about it, whose numbers pandas reads far faster."""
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
    rest = typed(cells, None, ",", labels)
    has_commas = (cells[name].str.contains(",").any() for name in rest.select_dtypes("number"))
    if any(has_commas) or frame.isna().all(axis=1).any() or frame.shape[1] == 1:
        return None
    if (frame.select_dtypes(float).abs() >= 2**53).to_numpy().any():
        return None
    for name, column in rest.items():
        frame[name] = column
    return frame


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


def _delimiter(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""

    def agreement(delimiter: str) -> int:
        widths = Counter(len(row) for row in _rows(lines, delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    filled = [line.strip() for line in lines if line.strip()]
    best = max(_DELIMITERS, key=agreement)
    one_column = agreement(best) < len(filled) / 3 or (
        best == "," and "," not in filled[0] and all(map(is_number, filled[1:]))
    )
    words = [line.split() for line in filled]
    if one_column and len(set(map(len, words))) == 1 and len(words[0]) > 1 and len(words) > 1:
        spaced = "\t" not in filled[0] and all(map(is_number, words[1]))
        best, one_column = (" ", False) if spaced else (best, True)
    return ";" if one_column and all(";" not in line for line in filled) else best
