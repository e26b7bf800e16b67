"""Two-stage least squares."""

from .model import IV

__all__ = ["IV"]
