"""Heckman's selection model."""

from .model import Heckman

__all__ = ["Heckman"]
