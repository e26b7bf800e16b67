"""Several fits on the same draws."""

from .model import joint

__all__ = ["joint"]
