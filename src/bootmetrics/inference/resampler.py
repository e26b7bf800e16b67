"""What a model supplies for one scheme. All bootstrap inference is written against this."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from .._typing import Floats
from ..engine.batch import Batch
from ..schemes import Scheme
from .estimate import Estimate


class NullImposed(Protocol):
    """Draws from the fit under a hypothesis. ``contrasts`` is (m, k) in both methods."""

    def curves(self, batch: Batch, contrasts: Floats) -> Floats:
        """Five numbers a, b, c, e, f for each draw and single restriction: (draws, m, 5).

        Under a null that lies d below the estimate, t* = (a + b d) / sqrt(c + e d + f d^2).
        """

    def refit_under(self, batch: Batch, contrasts: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """As ``Resampler.refit`` with ``joint``, for a null ``gaps`` below the estimates."""


class Resampler(ABC):
    """A fit and a scheme, ready to refit any batch. Workers get a copy, so it holds only arrays."""

    scheme: Scheme  # with every "auto" option resolved
    estimate: Estimate  # with the covariance that studentises the draws
    batch_size: int  # set by the problem, never by the machine
    reason: str  # one sentence: why this scheme, and how accurate it is
    doubts: tuple[str, ...] = ()
    patterns: int | None = None  # the number of samples, where each is visited exactly once
    studentised: bool = True  # if not, refit's variances are ignored; see unstudentised.py
    brief: bool = False  # whether refitting every draw takes only a moment
    failure_cause: str = "the draw did not identify the term or its standard error"

    @property
    def null_imposed(self) -> NullImposed | None:
        """How to draw under a hypothesis, if the scheme does."""
        return None

    @abstractmethod
    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        """Errors and variances of combinations of the parameters, or of each if None.

        An error is the draw's estimate less the value that is true in the bootstrap world, and is
        NaN where the draw failed: (draws, m). Variances are by the sample's own formula:
        (draws, m), or with ``joint`` the covariance matrices (draws, m, m).
        """

    @abstractmethod
    def acceleration(self, contrasts: Floats) -> Floats:
        """BCa's constant: a sixth of the skewness of each combination's linear part, (m,)."""


def skewness_of_sum(terms: Floats) -> Floats:
    """The skewness of a sum of independent variables of skewness 1, scaled by each column."""
    with np.errstate(invalid="ignore"):
        return (terms**3).sum(axis=0) / (terms**2).sum(axis=0) ** 1.5
