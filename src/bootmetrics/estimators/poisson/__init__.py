"""Poisson regression, with or without absorbed effects."""

from .model import Poisson

__all__ = ["Poisson"]
