"""The length of a season, where the rows' dates show one."""

import numpy as np
import pandas as pd

from ..rows import Rows
from .spacing import steps_of, working_week
from .timeline import timeline

_YEAR = 365.25
_PER_YEAR = (2, 3, 4, 6, 12, 24, 52)
_SLACK = 0.05  # months and quarters differ in length


def rows_per_cycle(rows: Rows) -> int | None:
    """In a year; or for daily rows in a week, and for shorter steps in a day."""
    line = timeline(rows)
    if line is None or line.counter or line.subdivided or len(line.times) < 3:
        return None
    times = line.times.to_timestamp() if isinstance(line.times, pd.PeriodIndex) else line.times
    steps = steps_of(times)
    if not (step := float(np.median(steps))) > 0:
        return None
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        step = float(steps.mean()) * _YEAR  # decimal years, which may be rounded
    elif step == 1:
        return 7 if (week := working_week(times)) is None else sum(week)
    elif step < 1:
        return round(1 / step) if step <= 0.5 and np.allclose(steps, step) else None
    return next((count for count in _PER_YEAR if abs(count * step / _YEAR - 1) < _SLACK), None)
