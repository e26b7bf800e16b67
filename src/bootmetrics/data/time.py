"""Rows as a time series: checks of their order and spacing, and the dates that come next."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .rows import Rows

_AS_THEY_ARE = "If the rows are consecutive as they stand, pass them with no dates or row labels."


def check_consecutive(rows: Rows) -> None:
    """Incomplete rows may be dropped from the ends alone."""
    kept = np.flatnonzero(rows.kept)
    times = _times(rows)
    inner = np.flatnonzero(np.diff(kept) > 1)
    if len(inner):
        raise InputError(
            f"The series has a missing value or no weight at {_shown(times[kept[inner[0]] + 1])}, "
            "and closing the gap would misalign it in time. Fill it in, or use one side of it."
        )
    times = times[rows.kept]
    steps = _steps(times)
    if steps is None:
        return
    if not (steps > 0).all():
        place = int(np.argmin(steps > 0))
        raise InputError(
            f"The dates are out of order, repeated or missing: {_shown(times[place + 1])} follows "
            f"{_shown(times[place])}. Sort the rows, and use one series at a time."
        )
    usual = np.median(steps)
    dated = isinstance(times, pd.DatetimeIndex)
    trading = (
        dated and usual == 1 and (times.day_of_week < 5).all()
    )  # weekends and holidays are no gap
    wide = steps > (5 if trading else 1.5 * usual)
    if wide.any() and not (dated and _frequency(times)):
        place = int(np.argmax(wide))
        raise InputError(
            f"The series has a gap between {_shown(times[place])} and {_shown(times[place + 1])}. "
            f"Fill it in, or use one side of it. {_AS_THEY_ARE}"
        )


def sample_times(rows: Rows) -> pd.Index:
    """The rows' dates or numbers where they advance evenly, and otherwise their positions."""
    times = _times(rows)[rows.kept]
    return times if _steps(times) is not None else pd.Index(np.flatnonzero(rows.kept))


def following(rows: Rows, count: int) -> pd.Index:
    times = sample_times(rows)
    if isinstance(times, pd.DatetimeIndex):
        step = _frequency(times)
        if step is None:
            days = np.median(_steps(times))
            months = pd.DateOffset(months=round(days / 30.4))
            step = "B" if days == 1 else months if days >= 28 else (times[1:] - times[:-1]).median()
        return pd.date_range(times[-1], periods=count + 1, freq=step, name=times.name)[1:]
    if isinstance(times, pd.PeriodIndex):
        size = int(np.median(np.diff(times.asi8))) // times.freq.n
        return pd.PeriodIndex([times[-1] + size * j for j in range(1, count + 1)], name=times.name)
    return pd.Index(times[-1] + (times[-1] - times[-2]) * np.arange(1, count + 1), name=times.name)


def _times(rows: Rows) -> pd.Index:
    """The dates in the index, or else in a column; of several, the first that is in order."""
    levels = [rows.index.get_level_values(level) for level in range(rows.index.nlevels)]
    columns = [] if rows.frame is None or rows.frame.shape[1] > 1000 else rows.frame.items()
    for candidates in (levels, (column for _, column in columns)):
        dated = [dates for dates in map(_as_dates, candidates) if dates is not None]
        if dated:
            return next((dates for dates in dated if dates.is_monotonic_increasing), dated[0])
    return rows.index


def _as_dates(values: Any) -> pd.Index | None:
    if isinstance(values.dtype, pd.PeriodDtype):
        index = pd.PeriodIndex(values)
        return index.to_timestamp() if index.freqstr == "D" else index
    if values.dtype.kind in "biufcm":
        return None
    first = str(next(iter(values)))
    if values.dtype.kind != "M" and not re.match(r"\d{4}(-\d\d|Q[1-4]$)", first):
        return None
    try:
        if re.fullmatch(r"\d{4}(-\d\d|Q[1-4])", first):
            return pd.PeriodIndex(list(values), freq="Q" if "Q" in first else "M", name=values.name)
        return pd.DatetimeIndex(
            values if values.dtype.kind == "M" else list(values), name=values.name
        )
    except (TypeError, ValueError):
        return None


def _steps(times: pd.Index) -> Any:
    """Between neighbours, in days for dates. None for labels that say nothing about time."""
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return np.asarray((times[1:] - times[:-1]) / pd.Timedelta(days=1))
    if isinstance(times, pd.PeriodIndex):
        return np.where(times.isna()[1:] | times.isna()[:-1], np.nan, np.diff(times.asi8))
    if times.dtype.kind not in "iuf":
        return None
    values = times.to_numpy(dtype=float)
    # Row numbers are shuffled by sorting on another column, and are then no evidence of disorder.
    years = values.min() >= 1000 and values.max() <= 2200 and values.min() > len(values)
    return np.diff(values) if years or (np.diff(values) > 0).all() else None


def _frequency(times: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings(action="ignore"):  # that its type is to change
        return times.freq or times.inferred_freq


def _shown(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00")
