"""Two-stage least squares and LIML."""

from .model import IV

__all__ = ["IV"]
