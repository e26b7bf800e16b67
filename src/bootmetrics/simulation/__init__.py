"""A Monte Carlo runner, for checking how often procedures cover."""

from .runner import simulate

__all__ = ["simulate"]
