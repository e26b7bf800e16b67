"""The steps between neighbouring times, and which of them are gaps."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Floats, Mask

_WIDE = 1.5  # usual steps: more than months differ, and less than one missing row adds
_LONG_WEEKEND = 5  # days from Thursday to the Tuesday after Easter
_DAY = pd.Timedelta(days=1)


def steps_of(times: pd.Index) -> Floats:
    """In days for dates, and NaN beside a missing time."""
    if isinstance(times, pd.PeriodIndex):
        return np.where(times.isna()[1:] | times.isna()[:-1], np.nan, np.diff(times.asi8))
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return np.diff(times.to_numpy(dtype=float))
    times = on_the_wall(times)
    steps = np.array((times[1:] - times[:-1]) / _DAY)
    if isinstance(times, pd.DatetimeIndex) and times.tz is None and len(steps):
        usual, early = np.median(steps), times[1:]
        if 0 < usual <= 1 / 24:  # local time skips or repeats an hour early on a Sunday
            shifts = np.isin(early.month, (3, 4)) * 1 - np.isin(early.month, (9, 10, 11))
            changed = np.isclose(steps, usual + shifts / 24) & (early.day_of_week == 6)
            steps[changed & (early.hour <= 4)] = usual
    return steps


def on_the_wall(times: Any) -> Any:
    """Dates that keep to one local time of day, without the zone whose days differ in length."""
    if getattr(times, "tz", None) is None:
        return times
    local = times.tz_localize(None)
    return local if time_of_day(local).nunique() == 1 else times


def time_of_day(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    local = times.tz_localize(None)
    return local - local.normalize()


def days_of(times: pd.DatetimeIndex) -> Any:
    return times.tz_localize(None).to_numpy().astype("datetime64[D]")


def frequency(times: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings(action="ignore"):  # that its type is to change
        return times.freq or times.inferred_freq


def working_week(times: pd.Index) -> list[bool] | None:
    """Monday to Sunday, for rising dates that fall on most of some weekdays and never on others."""
    if not isinstance(times, pd.DatetimeIndex):
        return None
    week, days = np.isin(np.arange(7), times.day_of_week).tolist(), days_of(times)
    if not 1 < sum(week) < 7:
        return None
    return week if np.median(np.busday_count(days[:-1], days[1:], week)) == 1 else None


def overnight(times: pd.Index) -> Mask:
    """The steps from one day's close to a later day's opening, where days have opening hours."""
    if not isinstance(times, pd.DatetimeIndex) or np.median(steps_of(times)) >= 0.5:
        return np.zeros(len(times) - 1, dtype=bool)
    clock, days = time_of_day(times), days_of(times)
    nights = days[1:] > days[:-1]
    dates = pd.DatetimeIndex(np.unique(days))
    if len(dates) < 2:
        return np.asarray(nights)
    nights[nights] = ~gaps(dates) if np.median(steps_of(dates)) == 1 else False
    return np.asarray(nights & (clock[:-1] == clock.max()) & (clock[1:] == clock.min()))


def gaps(times: pd.Index) -> Mask:
    """Which steps between rising times leave rows out. Nights, weekends and holidays do not."""
    steps = steps_of(times)
    if not len(steps) or (isinstance(times, pd.DatetimeIndex) and frequency(times)):
        return np.zeros(len(steps), dtype=bool)
    week = working_week(times)
    if week is not None:
        days = days_of(times)
        return np.asarray(
            (steps > _LONG_WEEKEND) & (np.busday_count(days[:-1], days[1:], week) > 1)
        )
    return np.asarray(steps > _WIDE * np.median(steps)) & ~overnight(times)


def evenness(times: pd.Index) -> float:
    """The share of usual steps between the distinct times, once they are sorted."""
    steps = steps_of(times.dropna().unique().sort_values())
    if len(steps) < 2:
        return 0.0
    ratios = steps / np.median(steps)
    return float(np.mean((ratios > 1 / _WIDE) & (ratios < _WIDE)))
