"""Local polynomial regression."""

from .model import LocalPolynomial

__all__ = ["LocalPolynomial"]
