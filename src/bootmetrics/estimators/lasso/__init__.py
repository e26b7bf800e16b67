"""The adaptive lasso."""

from .model import AdaptiveLasso

__all__ = ["AdaptiveLasso"]
