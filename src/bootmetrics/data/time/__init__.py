"""Rows as a time series: their dates, checks of order and spacing, and the dates that come next."""

from .checks import check_consecutive, lag_warnings, order_warnings
from .future import chart_times, following
from .seasons import rows_per_cycle

__all__ = [
    "chart_times",
    "check_consecutive",
    "following",
    "lag_warnings",
    "order_warnings",
    "rows_per_cycle",
]
