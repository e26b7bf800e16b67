"""Smoothed quantile regression, with and without censoring."""

from .censored import CensoredLAD
from .lad import SmoothedLAD

__all__ = ["CensoredLAD", "SmoothedLAD"]
