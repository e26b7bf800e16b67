"""Any function of the data."""

from .model import Statistic

__all__ = ["Statistic"]
