"""Rows as a time series: their dates, checks of order and spacing, and the dates that come next."""

from .checks import check_consecutive, lag_warnings, order_warnings
from .future import chart_times, following

__all__ = ["chart_times", "check_consecutive", "following", "lag_warnings", "order_warnings"]
