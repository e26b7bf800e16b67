"""Binary choice with only the errors' median restricted: the maximum score estimators."""

from .max_score import MaxScore
from .smoothed_max_score import SmoothedMaxScore

__all__ = ["MaxScore", "SmoothedMaxScore"]
