"""Which of a table's columns or index levels say when each row happened."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..rows import Rows
from .spacing import evenness, gaps, steps_of
from .spellings import FIRST_YEAR, LAST_YEAR, Spelling, readings, with_century, with_year_last

_MOST_COLUMNS = 1000  # a wider table is not searched
_EVEN = 0.7  # trading days have 0.78 of their steps alike, and random dates under a half
_COUNTING = 0.9  # a less even count may be of days, and skip weekends
_ROWS_A_YEAR = (4, 12, 13, 24, 26, 52, 53, *range(240, 367))
_UNITS = {
    "year": "year|yr|yyyy|fy|fyear|jahr|ann[eé]e|anno|a[nñ]o|jaar",
    "half": "half|halfyear|semester",
    "quarter": "quarter|qtr|qrt|quart|quartal|trimestre|q",
    "month": "month|mon|mth|mnth|mo|mm|monat|mois|mes|mese|maand",
    "week": "week|wk",
    "day": "day|dd|tag|jour|d[ií]a",
    "hour": "hour|hr|minute",
    "period": "period|periode|per[ií]odo|season",
    "date": "[dwmqy]?date|datum|fecha|(date)?time(stamp)?|t|dt|ds|y[mq]|yearmon(th)?"
    "|(yy)?yy(mm|q|mmdd)|month(ly)?date|yrmo",
}
_QUALIFIERS = {"fiscal", "calendar", "cal", "obs", "observation", "trade", "trading", "ref"}
_QUALIFIERS |= {"end", "ending", "start", "id", "index", "num", "number", "no", "name", "utc"}
# How programs head a saved index, and words that may name the rows' times.
_HINT = re.compile(r"unnamed|obs|index|rownames|annual|\w*(year|date|period)s?")
_YEAR_WITHIN = r"(?<!\d)(1[6-9]\d\d|20\d\d)(?!\d)"

Columns = list[tuple[Hashable, pd.Series]]


@dataclass(frozen=True)
class Timeline:
    """A reading of the rows' times, with their source's name and its own spelling of them."""

    reading: Spelling
    written: pd.Series
    name: Hashable = None
    counter: bool = False  # whether the times show the order alone
    subdivided: bool = False  # whether several rows may share one, as months share a year
    doubtful: bool = False  # whether they may not be the rows' times, so that a fault only warns

    @property
    def times(self) -> pd.Index:
        return self.reading.times

    @cached_property
    def distinct(self) -> int:
        return int(self.times.nunique())

    @cached_property
    def disorder(self) -> Any:
        """The rows after which time fails to advance."""
        steps = steps_of(self.times)
        return np.flatnonzero(~(steps >= 0 if self.subdivided else steps > 0))

    @cached_property
    def gaps(self) -> Any:
        """The rows after which some are left out."""
        if len(self.disorder) or (self.counter and evenness(self.times) < _COUNTING):
            return np.empty(0, dtype=int)
        moves = np.flatnonzero(steps_of(self.times) > 0)
        return moves[gaps(self.times[np.append(0, moves + 1)])]


def timeline(rows: Rows) -> Timeline | None:
    """The kept rows' dates; or failing those, any numbers that count them off.

    Dates in the index come first. Of several columns or readings, a faultless one is taken.
    """
    index = rows.labels
    if len(index) < 2:
        return None
    levels = [] if isinstance(index, pd.RangeIndex) and index.name is None else _levels(index)
    found = [line for level in levels for line in _read(*level, True) if not _numeric(line.written)]
    columns = levels + _columns(rows)
    if not any(2 * line.distinct > len(index) for line in found):
        found += [
            line for level in levels for line in _read(*level, True) if _numeric(line.written)
        ]
        found += [line for column in columns[len(levels) :] for line in _read(*column, False)]
        found += _joined(columns)
    fine = [line for line in found if 2 * line.distinct > len(index)]
    if fine:
        return _best(fine)
    finest = [line for line in found if line.distinct == max(each.distinct for each in found)]
    coarse = _best([_coarse(line, columns) for line in finest]) if found else None
    counts = (coarse or _unread(columns), *_counters(columns), _row_numbers(index))
    lines = [line for line in counts if line is not None]
    faulty = [line for line in lines if len(line.disorder) or len(line.gaps)]
    return min(faulty, key=lambda line: line.doubtful, default=lines[-1] if lines else None)


def _best(lines: list[Timeline]) -> Timeline:
    sound = [line for line in lines if not len(line.disorder) and not len(line.gaps)]
    if sound:
        return min(sound, key=lambda line: _numeric(line.written))
    return min(lines, key=lambda t: (len(t.disorder) > 0, t.times.hasnans, -evenness(t.times)))


def _numeric(values: Any) -> bool:
    return values.dtype.kind in "iuf"


def _levels(index: pd.Index) -> Columns:
    names = list(index.names)
    if names == [None, None] and all(map(_numeric, index.levels)):
        names = ["year", "period"] if index.levels[0].min() >= FIRST_YEAR else names
    return [(name, pd.Series(index.get_level_values(j))) for j, name in enumerate(names)]


def _columns(rows: Rows) -> Columns:
    """Those that may hold times, with those named for time first."""
    if rows.frame is None or rows.frame.shape[1] > _MOST_COLUMNS:
        return []
    columns = [
        (name, column[rows.kept].reset_index(drop=True))
        for name, column in rows.frame.items()
        if _unit(name)
        or not _numeric(column)
        or (column.max() is not pd.NA and column.max() >= FIRST_YEAR)
    ]
    return sorted(columns, key=lambda column: _unit(column[0]) is None)


def _words(name: Hashable) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def _unit(name: Hashable) -> str | None:
    """What a name says that its column holds: 'year' for fiscal_year, and None for year_built."""
    units = [
        next((unit for unit, names in _UNITS.items() if re.fullmatch(names, word)), None)
        for word in _words(name)
        if word not in _QUALIFIERS
    ]
    if not units or None in units:
        return None
    return units[0] if len(units) == 1 else "date"


def _read(name: Hashable, values: pd.Series, in_index: bool) -> Iterator[Timeline]:
    """The readings that are credible as the rows' own times, by their name or their pattern."""
    unit = _unit(name)
    if unit == "date" and (_numeric(values) or str(values.iloc[0]).isdigit()):
        found = readings(values) + readings(_full_dates(values))
    else:
        found = readings(_full_years(values) if unit == "year" else values)
    if unit and _numeric(values) and not found:
        found = with_year_last(values)
    for reading in found:
        line, times = Timeline(reading, values, name), reading.times
        if _numeric(times):  # prices and row numbers can look like years
            credible = unit == "year" and not (times.dropna() % 1).any()
            hinted = (in_index and not _numeric(values)) or any(
                _unit(word) or _HINT.fullmatch(word) for word in _words(name)
            )
            credible |= hinted and _is_calendar(line)
            line = replace(line, doubtful=unit is None)
        elif _numeric(values):
            whole = times.year.nunique() > 1 or isinstance(times, pd.DatetimeIndex) or in_index
            credible = unit is not None or (whole and _is_calendar(line))
        else:
            credible = in_index or unit is not None or _is_calendar(line)
        if credible and (line.distinct > 1 or (in_index and not _numeric(values))):
            yield line


def _full_years(values: pd.Series) -> pd.Series:
    """Small numbers are two-digit years, unless they could count years from the first."""
    if not _numeric(values) or values.hasnans or not 0 <= values.min() <= values.max() < 100:
        return values
    years = values.to_numpy(dtype=float)
    counting = years.min() <= 1 and not (np.abs(np.diff(years)) == 99).any()
    return values if counting or (years % 1).any() else pd.Series(with_century(years))


def _full_dates(values: pd.Series) -> pd.Series:
    """yymm as yyyymm and yymmdd as yyyymmdd; missing values where they could be a mere count."""
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not (numbers.min() > 0 and numbers.max() < 1e6 and np.ptp(numbers // 100)):
        return pd.Series(np.full(len(numbers), np.nan))
    unit = 100 if numbers.max() < 10_000 else 10_000
    return pd.Series(unit * with_century(numbers // unit) + numbers % unit)


def _is_calendar(line: Timeline) -> bool:
    """Whether the times, sorted, are those of a series or of a balanced panel."""
    counts = line.times.value_counts().to_numpy()
    alike = np.mean(counts == np.median(counts)) >= 0.9
    return bool(alike and evenness(line.times) >= _EVEN)


def _joined(columns: Columns) -> Iterator[Timeline]:
    """A column of years, with others for the month and day, quarter, half or week."""
    named = {_unit(name): (name, values) for name, values in reversed(columns)}
    if "year" not in named:
        return
    for units in (("month", "day"), ("month",), ("quarter",), ("half",), ("week",), ("period",)):
        if not all(unit in named for unit in units):
            continue
        parts = [_as_text(named[unit][1]) for unit in units]
        if units[0] in ("quarter", "half", "week"):
            parts = [parts[0].str.replace(r"^(?=\d+$)", units[0][0], regex=True)]
        text = _as_text(_full_years(named["year"][1])).str.cat(parts, sep="-")
        name = " and ".join(str(named[unit][0]) for unit in ("year", *units))
        for reading in readings(text):
            if reading.times.nunique() > named["year"][1].nunique():
                yield _allowing_fiscal_years(Timeline(reading, text, name))


def _as_text(values: pd.Series) -> pd.Series:
    return values.astype(object).map(str).astype(object).str.removesuffix(".0")


def _allowing_fiscal_years(line: Timeline) -> Timeline:
    """If the year's number always turns in another month than January, count months instead."""
    times = line.times
    if not isinstance(times, pd.PeriodIndex) or times.hasnans:
        return line
    length = 12 if times.freqstr == "M" else 4
    turns = np.unique(times.asi8[1:][np.diff(times.year) == 1] % length)
    if len(turns) != 1 or not turns[0]:
        return line
    counts = times.asi8 - length * (times.asi8 % length >= turns[0])
    if (np.diff(counts) != 1).any():
        return line
    return replace(line, reading=Spelling(pd.Index(counts)), counter=True)


def _coarse(line: Timeline, columns: Columns) -> Timeline:
    """Repeats are no fault if a finer column tells them apart, or they make up a usual year."""
    finer = {str(j): values for j, (name, values) in enumerate(columns) if _unit(name)}
    told_apart = not pd.DataFrame({**finer, "times": line.times}).duplicated().any()
    most = line.times.value_counts().max()
    years = _numeric(line.times)
    return replace(line, subdivided=told_apart or (years and most in _ROWS_A_YEAR), doubtful=years)


def _unread(columns: Columns) -> Timeline | None:
    """Dates in a spelling that is not known still show their years."""
    for name, values in columns:
        if _unit(name) and values.dtype.kind == "O":
            years = _as_text(values).str.extract(_YEAR_WITHIN)[0]
            if years.notna().all() and years.nunique() > 1:
                reading = Spelling(pd.Index(years.astype(int)))
                return Timeline(reading, values, name, subdivided=True, doubtful=True)
    return None


def _counters(columns: Columns) -> Iterator[Timeline]:
    """Whole numbers named for time, as Stata and spreadsheets store dates, that never repeat."""
    for name, values in columns:
        if _unit(name) and _numeric(values) and values.is_unique and not values.hasnans:
            times = pd.Index(values.to_numpy(dtype=float))
            steps = steps_of(times.sort_values())
            if (
                not (times % 1).any()
                and steps.max() <= 5 * steps.min()
                and evenness(times) >= _EVEN
            ):
                yield Timeline(Spelling(times), values, name, counter=True, doubtful=True)


def _row_numbers(index: pd.Index) -> Timeline | None:
    """Sorting on another column shuffles row numbers, so only years are evidence of disorder."""
    line = Timeline(Spelling(index), pd.Series(index.to_flat_index()), index.name)
    if isinstance(index, pd.TimedeltaIndex):
        return line
    if not _numeric(index):
        return None
    if _unit(index.name) and index.is_monotonic_increasing and (index % 7).nunique() == 5:
        return replace(line, counter=True)  # weekdays, as Stata and spreadsheets number them
    years = max(FIRST_YEAR, len(index) + 1) <= index.min() and index.max() <= LAST_YEAR
    return line if years or not len(line.disorder) else None
