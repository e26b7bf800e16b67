"""Rows as a time series: checks of their order and spacing, and the dates that come next."""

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
        dated and usual == 1 and (times.dayofweek < 5).all()
    )  # weekends and holidays are no gap
    wide = steps > (5 if trading else 1.5 * usual)
    if wide.any() and not (dated and times.inferred_freq):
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
        step: Any = times.freq or times.inferred_freq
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
    """The index, unless it holds no dates and exactly one column does."""
    if isinstance(rows.index, pd.DatetimeIndex | pd.PeriodIndex) or rows.frame is None:
        return rows.index
    kinds = rows.frame.dtypes
    dated = [
        j for j, kind in enumerate(kinds) if kind.kind == "M" or isinstance(kind, pd.PeriodDtype)
    ]
    return pd.Index(rows.frame.iloc[:, dated[0]]) if len(dated) == 1 else rows.index


def _steps(times: pd.Index) -> Any:
    """Between neighbours, in days for dates. None for labels that say nothing about time."""
    if isinstance(times, pd.DatetimeIndex):
        return np.asarray((times[1:] - times[:-1]) / pd.Timedelta(days=1))
    if isinstance(times, pd.PeriodIndex):
        return np.where(times.isna()[1:] | times.isna()[:-1], np.nan, np.diff(times.asi8))
    if times.dtype.kind not in "iuf":
        return None
    values = times.to_numpy(dtype=float)
    # Row numbers are shuffled by sorting on another column, and are then no evidence of disorder.
    years = values.min() >= 1000 and values.max() <= 2200 and values.min() > len(values)
    return np.diff(values) if years or (np.diff(values) > 0).all() else None


def _shown(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00")
