"""Text and numbers to dates. An ambiguous spelling, such as 01/02/20, has several readings."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Floats

FIRST_YEAR, LAST_YEAR = 1000, 2200  # other numbers are not taken for years
_LAST_SHORT_YEAR = 2045  # two-digit years end in the century up to this one
_READABLE = 0.95  # a column with fewer dates than this is something else

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mrz|maa|mrt", "apr|a[vb]r", "ma[yig]|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "sep|set", "o[cktu]t", "nov", "d[eéi][cz]"),
)
_MONTH = re.compile("|".join(f"({spellings})" for spellings in _MONTHS))
_SYNONYMS = {
    **dict.fromkeys(["qtr", "qrt", "qu", "quarter", "quartal", "trim", "t", "k"], "q"),
    **dict.fromkeys(["half", "s"], "h"),
    **dict.fromkeys(["week", "wk", "kw"], "w"),
    **{numeral: f"q {n}" for n, numeral in enumerate(["i", "ii", "iii", "iv"], 1)},
    **{word: str(n) for n, word in enumerate(["first", "second", "third", "fourth"], 1)},
    "年": "",
    "月": "",
    "日": "",
}
# Weekdays, ordinal endings, small words, and marks for provisional or revised figures.
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)\w*|st|nd|rd|th|of|de|fy|yr|[dpre]")
_CLOCK = re.compile(
    r"(?:[\st,]+|(?<=\d{4}):)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?(?:([+-]\d\d):?(\d\d))?$"
)
_TWO_YEARS = re.compile(r"(\d{4})([-/\u2013])(\d{4}|\d\d)")
_FIELDS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": r"n (?P<month>\d\d?)",
    "D": r"(?P<day>\d\d?)",
    "Q": r"0?(?P<quarter>[1-4])",
    "H": r"0?(?P<half>[12])",
    "W": r"(?P<week>\d\d?)",
}
# Capitals and y are fields; other letters stand for themselves.
_LAYOUTS = [
    re.compile("^" + " ".join(_FIELDS.get(letter, letter) for letter in layout) + "$")
    for layout in (
        *("MDy", "DMy", "yMD", "DNy", "NDy", "yND", "YmMD"),
        *("Ny", "yN", "ymM", "mMY", "YM", "MY", "My"),
        *("yqQ", "qQy", "Qqy", "YQq", "yhH", "hHy", "Hhy", "ywW", "wWY", "Y"),
    )
]


def _unchanged(times: pd.Index) -> pd.Index:
    return times


@dataclass(frozen=True)
class Spelling:
    """Timestamps, periods or years, and how to write later ones as the user would."""

    times: pd.Index
    spell: Callable[[Any], pd.Index] = _unchanged


def readings(values: pd.Series) -> list[Spelling]:
    """Each way to take the values as dates, the likeliest first."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = pd.Series(np.asarray(values))
    if values.dtype.kind in "bcm" or values.isna().mean() > 1 - _READABLE:
        return []
    first = values.iloc[int(values.notna().argmax())]
    if values.dtype.kind in "iuf":
        if not FIRST_YEAR <= first < 1e10 * LAST_YEAR:
            return []
        return list(_from_numbers(values.to_numpy(dtype=float, na_value=np.nan)))
    if isinstance(first, pd.Period) or values.dtype.kind == "M" or hasattr(first, "year"):
        return _from_objects(values, pd.PeriodIndex if hasattr(first, "freqstr") else _timestamps)
    probe = [str(value) for value in values.iloc[[0, len(values) // 2, -1]]]
    found = []
    if any(re.fullmatch(r"\s*\d{4,8}(\.\d+)?\s*", text) for text in probe):
        found = readings(pd.to_numeric(values.astype(object), errors="coerce").astype(float))
        if found and found[0].times.hasnans:  # as for 2019 (p), a provisional figure
            found += _from_text(values, probe)
    elif all(re.match(r"\d{4}-\d\d-\d\d", text) for text in probe):
        found = _from_objects(values, _timestamps)
    elif all(map(_TWO_YEARS.fullmatch, probe)):
        found = _from_two_years(values)
    return found or _from_text(values, probe)


def with_year_last(values: pd.Series) -> list[Spelling]:
    """Dates that were read as numbers: 12.2020, 122020, 12312020 and 31122020."""
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    if not (numbers.min() >= 1 and numbers.max() < 1e8):
        return []
    scale = 10_000 if numbers.max() < 13 else 1
    starts, years = np.divmod(np.round(numbers * scale).astype(int), 10_000)
    if years.min() < 1900 or years.max() > LAST_YEAR or starts.min() == starts.max() < 100:
        return []  # the last is a count of days, as Stata and spreadsheets keep
    texts = (f"{s // 100 or ''} {s % 100} {year}" for s, year in zip(starts, years, strict=True))
    return readings(pd.Series(texts, dtype=object))


def _from_two_years(values: pd.Series) -> list[Spelling]:
    """Fiscal and school years, as in 2019-20 or 2019/2020."""
    parts = values.astype(object).map(str).str.extract(_TWO_YEARS)
    if (
        parts.isna().any(axis=None)
        or ((parts[2].astype(int) - parts[0].astype(int)) % 100 != 1).any()
    ):
        return []
    mark, digits = parts[1].iloc[-1], len(parts[2].iloc[-1])

    def spell(years: pd.Index) -> pd.Index:
        return pd.Index([f"{year}{mark}{str(year + 1)[-digits:]}" for year in years])

    return [Spelling(pd.Index(parts[0].astype(int)), spell)]


def _from_objects(values: pd.Series, convert: Callable[[Any], Any]) -> list[Spelling]:
    try:
        times = convert(values)
    except (TypeError, ValueError):
        return []
    daily = isinstance(times, pd.PeriodIndex) and times.freqstr in ("D", "B")
    return [Spelling(times.to_timestamp() if daily else times)]


def _timestamps(values: pd.Series) -> pd.DatetimeIndex:
    given = values if values.dtype.kind == "M" else list(values)
    try:
        return pd.DatetimeIndex(given)
    except (TypeError, ValueError):  # the offset from UTC changes with the season
        return pd.to_datetime(list(values), format="ISO8601", utc=True)


def _from_numbers(numbers: Floats) -> Iterator[Spelling]:
    known = numbers[~np.isnan(numbers)]
    low, high, whole = known.min(), known.max(), not (known % 1).any()
    units = (1, 10, 100, 10_000, 10**6, 10**8, 10**10)
    unit = next((u for u in units if FIRST_YEAR * u <= low <= LAST_YEAR * u), 0)
    if high > LAST_YEAR * unit or not (whole or unit == 1):
        return
    if unit > 10_000:  # yyyymmddhh, perhaps with minutes and seconds
        dates, clock = np.divmod(numbers * (10**10 // unit), 10**6)
        hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
        if ((hour <= 24) & (minute < 60) & (second < 60)).all():
            elapsed = pd.to_timedelta(3600 * hour + 60 * minute + second, "s")
            yield from (Spelling(days.times + elapsed) for days in _from_numbers(dates))
    elif unit == 10_000:
        parts = {"year": numbers // unit, "month": numbers // 100 % 100, "day": numbers % 100}
        for times in _assembled(pd.DataFrame(parts)):
            yield Spelling(times, lambda t: (t.year * 10_000 + t.month * 100 + t.day).astype(int))
    elif unit > 1:
        yield from _year_and_part(numbers, unit, 1)
    else:
        for digits in () if whole else (10, 100):  # 2020.4 for a quarter, or 2020.12 for a month
            if np.allclose(known * digits, np.round(known * digits), rtol=0, atol=0.02):
                yield from _year_and_part(np.round(numbers * digits), digits, digits)
        yield Spelling(
            pd.Index(numbers.astype(int) if whole and known.size == numbers.size else numbers)
        )


def _year_and_part(numbers: Floats, unit: int, divisor: int) -> Iterator[Spelling]:
    year, part = numbers // unit, numbers % unit
    most = np.nanmax(part)
    if np.nanmin(part) < 1 or most > (4 if unit == 10 else 53):
        return
    field = "quarter" if most <= 4 else "month" if most <= 12 else "week"

    def spell(times: Any) -> pd.Index:
        if field == "week":
            return times
        codes = pd.Index(times.year * unit + getattr(times, field), dtype=np.int64)
        return codes if divisor == 1 else codes / divisor

    for times in _assembled(pd.DataFrame({"year": year, field: part})):
        yield Spelling(times, spell)


def _from_text(values: pd.Series, probe: list[str]) -> list[Spelling]:
    samples = [_words(text) for text in probe]
    layouts = [layout for layout in _LAYOUTS if any(map(layout.match, samples))]
    if not layouts:
        return []
    if "." in probe[0]:  # 01.02.2020 is European
        layouts.sort(key=lambda layout: not layout.pattern.startswith("^(?P<day>"))
    codes, distinct = pd.factorize(values.astype(object).map(str))
    words, found = pd.Series([_words(text) for text in distinct], dtype=object), []
    for layout in layouts:
        parts = words.str.extract(layout).astype(float).iloc[codes].reset_index(drop=True)
        if _lacks_year(parts):
            continue
        if parts["year"].max() < 100:
            parts["year"] = with_century(parts["year"].to_numpy())
        if "day" in parts:
            parts["second"] = np.array([_seconds(text) for text in distinct])[codes]
        elif "month" in parts and "n " not in layout.pattern and parts["month"].max() == 4:
            parts = parts.rename(columns={"month": "quarter"})  # as in 2020:4
        times = _assembled(parts)
        found += times[::-1] if re.fullmatch(r"\d+w\d+", probe[0]) else times  # Stata's weeks
    return list(map(Spelling, found))


def _words(text: str) -> str:
    """Numbers and letters between single spaces, with a month's name as n and its number."""
    words = []
    for word in re.findall(r"\d+|[^\W\d_]+", _CLOCK.sub("", text.strip().lower())):
        if word.isdigit():
            words.append(word)
        elif month := _MONTH.match(word):
            words.append(f"n {month.lastindex}")
        elif not _FILLER.fullmatch(word):
            words.append(_SYNONYMS.get(word, word))
    text = " ".join(filter(None, words)).replace("q q", "q")
    return re.sub(r"^n \d+ (?=n )|^(\d{4}) (?=\1$)", "", text)  # Oct-Dec 2020; 2020 [YR2020]


def _seconds(text: str) -> float:
    """The time of day, less any offset from UTC."""
    clock = _CLOCK.search(text.strip().lower())
    if clock is None:
        return 0
    hour, minute, second, half, zone, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    offset = 60 * int(zone) + int(zone[0] + zone_minutes) if zone else 0
    return 3600 * hours + 60 * (int(minute) - offset) + float(second or 0)


def _lacks_year(parts: pd.DataFrame) -> bool:
    """Jan 15, Jan 16, ..., Feb 01 are days, and not the months of 2015, 2016, ..."""
    if set(parts) != {"year", "month"} or not parts["year"].max() <= 31:
        return False
    changes = (parts.diff() != 0).mean()
    return bool(parts["month"].nunique() > 1 and changes["month"] < 0.5 < changes["year"])


def with_century(years: Floats) -> Floats:
    """Two-digit years that move gradually run on across 99 and 00, for however long."""
    known, years = ~np.isnan(years), years.copy()
    running = np.unwrap(years[known], period=100)
    if np.abs(np.diff(running)).max(initial=0) > 10:
        return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - years) % 100
    years[known] = running + (_LAST_SHORT_YEAR - running.max()) // 100 * 100
    return years


def _assembled(parts: pd.DataFrame) -> list[pd.Index]:
    """Dates from their parts. Weeks are read as ISO's, and as Stata's 52 from each 1 January."""
    year = parts["year"].where(parts["year"].between(FIRST_YEAR, LAST_YEAR))
    found: list[pd.Index]
    if "week" in parts:
        week, new_year = parts["week"].where(parts["week"].between(1, 53)), _days(year, 1, 1)
        monday = 3 - (new_year.day_of_week.to_numpy() + 3) % 7
        found = [new_year + pd.to_timedelta(7 * (week - 1) + day, "D").array for day in (monday, 0)]
    elif "day" in parts:
        found = [_days(year, parts["month"], parts["day"])]
        if "second" in parts:
            found = [found[0] + pd.to_timedelta(parts["second"].to_numpy(), "s")]
    elif "month" in parts:
        found = [_days(year, parts["month"], 1).to_period("M")]
    elif "quarter" in parts:
        found = [_days(year, 3 * parts["quarter"], 1).to_period("Q")]
    elif "half" in parts:
        found = [_days(year, 6 * parts["half"] - 5, 1)]
    else:
        found = [pd.Index(year.to_numpy(dtype=float if year.hasnans else int))]
    return [times for times in found if times.notna().mean() >= _READABLE]


def _days(year: pd.Series, month: Any, day: Any) -> pd.DatetimeIndex:
    """NaT where there is no such day. Seconds reach further back than pandas' nanoseconds."""
    months = (12 * (year - 1970) + month - 1).where((month >= 1) & (month <= 12) & year.notna())
    starts = months.to_numpy().astype("datetime64[M]")
    days = starts + (np.asarray(day, dtype=float) - 1).astype("timedelta64[D]")
    days[days.astype("datetime64[M]") != starts] = np.datetime64("NaT")
    return pd.DatetimeIndex(days.astype("datetime64[s]"))
