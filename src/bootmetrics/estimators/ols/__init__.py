"""Ordinary and weighted least squares."""

from .model import OLS

__all__ = ["OLS"]
