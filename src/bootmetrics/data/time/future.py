"""The dates after a sample's last: by a rule that gives all of its own, or not at all."""

from typing import Any

import numpy as np
import pandas as pd

from ..._errors import warn
from ..rows import Rows
from .spacing import days_of, frequency, on_the_wall, steps_of, time_of_day, working_week
from .timeline import timeline

_ODD_CLOSURES = 2  # a year: so few are accidents, and more are holidays of an unknown calendar


def following(rows: Rows, count: int) -> pd.Index:
    """Labels for the next rows: their dates where those can be known, and else their positions."""
    line = timeline(rows)
    if line is not None and not line.counter and not line.subdivided:
        future = _next(line.times, count)
        if future is not None:
            days = isinstance(line.times, pd.DatetimeIndex) and isinstance(future, pd.PeriodIndex)
            return (future if days else line.reading.spell(future)).rename(line.name)
        warn("The dates follow no known rule, so forecasts are labelled by their rows' positions.")
    return pd.Index(np.flatnonzero(rows.kept)[-1] + np.arange(1, count + 1))


def chart_times(rows: Rows, count: int) -> tuple[pd.Index, pd.Index]:
    """The sample's times and the next ones, on one scale that can be drawn."""
    line = timeline(rows)
    future = None if line is None or line.counter or line.subdivided else _next(line.times, count)
    if line is None or future is None:
        past = np.flatnonzero(rows.kept)
        return pd.Index(past), pd.Index(past[-1] + np.arange(1, count + 1))
    if isinstance(line.times, pd.PeriodIndex):
        return line.times.to_timestamp(), future.to_timestamp()
    if isinstance(future, pd.PeriodIndex):
        return line.times.tz_localize(None), future.to_timestamp(how="end")
    return line.times, future


def _next(times: pd.Index, count: int) -> pd.Index | None:
    ahead, steps = np.arange(1, count + 1), steps_of(times)
    if isinstance(times, pd.DatetimeIndex):
        local = on_the_wall(times)
        for rule in (_working_days, _by_frequency, _sessions, _by_month, _by_week):
            future = rule(local, count)
            if isinstance(future, pd.DatetimeIndex) and future.tz is None:
                summer = np.ones(count, dtype=bool)
                return future.tz_localize(times.tz, summer, nonexistent="shift_forward")
            if future is not None:
                return future
        return None
    if isinstance(times, pd.PeriodIndex):
        size = int(np.median(steps)) // times.freq.n
        return pd.PeriodIndex([times[-1] + size * int(j) for j in ahead])
    if times.dtype.kind == "f" and 0 < steps.mean() < 1:
        per_year = round(1 / steps.mean())  # decimal years, rounded as in 2020.08 and 2020.17
        grid = np.round(times.to_numpy() * per_year) / per_year
        on_grid = np.abs(grid - times).max() < 0.1 / per_year
        return pd.Index(
            grid[-1] + ahead / per_year if on_grid else times[-1] + steps.mean() * ahead
        )
    if not np.allclose(steps, steps[-1]):
        return None
    return pd.Index(times[-1] + (times[-1] - times[-2]) * ahead)


def _by_frequency(times: pd.DatetimeIndex, count: int) -> pd.Index | None:
    step, steps = frequency(times), steps_of(times)
    if step is None and steps[0] < 1 and np.allclose(steps, steps[0]):
        step = (times[1:] - times[:-1]).median()
    return None if step is None else pd.date_range(times[-1], periods=count + 1, freq=step)[1:]


def _working_days(times: pd.DatetimeIndex, count: int) -> pd.Index | None:
    """The sample's weekdays, less the well-known holidays on which it never has a row."""
    week, days = working_week(times), days_of(times)
    if week is None or times.freq is not None:
        return None
    span = np.arange(days[0], days[-1] + 1)
    closed = np.setdiff1d(span[np.is_busday(span, week)], days)
    holidays = np.empty(0, dtype=days.dtype)
    for rule in _holiday_rules() if len(closed) else ():
        dates = days_of(rule.dates(str(days[0]), str(days[-1] + 4 * count + 30)))
        if np.isin(dates, closed).any() and not np.isin(dates, days).any():
            holidays = np.append(holidays, dates)
    if len(np.setdiff1d(closed, holidays)) > _ODD_CLOSURES * max(len(span) / 365, 1):
        warn("The series' holidays follow no known rule, so forecasts' dates may include some.")
    future = np.busday_offset(days[-1], np.arange(1, count + 1), weekmask=week, holidays=holidays)
    return _at_same_time(future, times)


def _holiday_rules() -> list[Any]:
    from pandas.tseries import holiday

    fixed = [(1, 1), (1, 2), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)]
    return [
        *holiday.USFederalHolidayCalendar.rules,
        *(holiday.GoodFriday, holiday.EasterMonday),
        holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
        *(holiday.Holiday("", month=month, day=day) for month, day in fixed),
    ]


def _sessions(times: pd.DatetimeIndex, count: int) -> pd.Index | None:
    """The same times in each day that is open."""
    clock, dates = time_of_day(times), pd.DatetimeIndex(np.unique(days_of(times)))
    slots = clock.unique().sort_values()
    if len(dates) < 3 or len(slots) < 2 or len(times) < (len(dates) - 2) * len(slots):
        return None
    later = _next(dates, count // len(slots) + 1) if len(times) > len(dates) else None
    if not isinstance(later, pd.DatetimeIndex):
        return None
    grid = np.add.outer(dates[-1:].append(later).to_numpy(), slots.to_numpy()).ravel()
    return pd.DatetimeIndex(grid[slots.get_loc(clock[-1]) + 1 :][:count])


def _by_month(times: pd.DatetimeIndex, count: int) -> pd.Index | None:
    """The same days of the month, counted from either end; or failing that, just the months."""
    days = days_of(times)
    months = days.astype("datetime64[M]")
    strides = np.diff(np.unique(months)).astype(int)
    if not len(strides) or np.ptp(strides):
        return None
    grid = months[0] + strides[0] * np.arange(len(strides) + count + 2)
    starts, ends = grid.astype(days.dtype)[:, None], (grid + 1).astype(days.dtype)[:, None] - 1
    numbers, month_end = times.day.to_numpy(), np.asarray(times.is_month_end)
    for usual in (np.unique(numbers[~month_end]), np.unique(np.where(month_end, 31, numbers))):
        dates = np.unique(np.minimum(starts + (usual - 1), ends))
        if np.array_equal(dates[(dates >= days[0]) & (dates <= days[-1])], days):
            return _at_same_time(dates[dates > days[-1]][:count], times)
    if len(strides) + 1 < len(days):
        return None
    return pd.DatetimeIndex(grid[len(days) :][:count].astype("datetime64[s]")).to_period("M")


def _by_week(times: pd.DatetimeIndex, count: int) -> pd.Index | None:
    """Stata's 52 weeks from each 1 January; or one weekday, from which holidays move a few rows."""
    days, ahead = days_of(times), np.arange(1, count + 1)
    week, rest = np.divmod(times.day_of_year.to_numpy() - 1, 7)
    numbers = 52 * (times.year.to_numpy() - 1970) + week
    if not rest.any() and (np.diff(numbers) == 1).all():
        year, week = np.divmod(numbers[-1] + ahead, 52)
        return _at_same_time(year.astype("datetime64[Y]").astype(days.dtype) + 7 * week, times)
    stride = 7 * round(float(np.median(steps_of(times))) / 7)
    moved = days.astype(int) - stride * np.arange(len(days))
    usual = int(np.median(moved))
    if not stride or np.mean(moved == usual) < 0.8 or np.abs(moved - usual).max() > 3:
        return None
    return _at_same_time((usual + stride * (len(days) - 1 + ahead)).astype(days.dtype), times)


def _at_same_time(days: Any, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days).as_unit(times.unit) + time_of_day(times)[-1]
