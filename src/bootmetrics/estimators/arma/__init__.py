"""Regression with ARMA errors."""

from .model import ARMA

__all__ = ["ARMA"]
