"""Random effects."""

from .model import RandomEffects

__all__ = ["RandomEffects"]
