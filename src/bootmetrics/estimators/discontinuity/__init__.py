"""Regression discontinuity."""

from .model import RD

__all__ = ["RD"]
