"""The generalised method of moments."""

from .model import GMM

__all__ = ["GMM"]
