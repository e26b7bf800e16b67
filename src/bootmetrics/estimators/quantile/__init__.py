"""Quantile regression: exact, smoothed, and smoothed with censoring."""

from .censored import CensoredLAD
from .exact import QuantReg
from .lad import SmoothedLAD

__all__ = ["CensoredLAD", "QuantReg", "SmoothedLAD"]
