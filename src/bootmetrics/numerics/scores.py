"""The scores of a batch of fits, in whichever form is cheapest to sum and to square."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Ints
from .absorb import columns_by_level, indicator
from .m_estimation import weighted_grams

_ROWS_AT_ONCE = 16384


class Scores(ABC):
    """Each of n rows has a score of p numbers, in each of b fits."""

    @abstractmethod
    def rows(self) -> Floats:
        """(b, n, p)."""

    def sums(self, codes: Ints | None) -> Floats:
        """Within clusters, if there are any: (b, units, p)."""
        return by_unit(self.rows(), codes)

    def squares(self, counts: Floats | None) -> Floats:
        """The rows' outer products, each as often as ``counts`` (b, n) says: (b, p, p)."""
        return outer_products(self.rows(), counts)


@dataclass(frozen=True)
class DenseScores(Scores):
    values: Floats  # (b, n, p)

    def rows(self) -> Floats:
        return self.values


@dataclass(frozen=True)
class IndexScores(Scores):
    """A row's score is a number times its regressors, as a residual's is in least squares."""

    design: Floats  # (n, p)
    slopes: Floats  # (b, n)

    def rows(self) -> Floats:
        return self.slopes[:, :, None] * self.design

    def sums(self, codes: Ints | None) -> Floats:
        if codes is None:
            return self.rows()
        if len(self.slopes) == 1:
            return (indicator(codes, self.slopes[0]) @ self.design)[None]
        sums = columns_by_level(codes, self.design) @ self.slopes.T
        return sums.T.reshape(len(self.slopes), -1, self.design.shape[1])

    def squares(self, counts: Floats | None) -> Floats:
        if counts is not None:
            return weighted_grams(self.design, self.slopes * self.slopes * counts)
        total = np.zeros((len(self.slopes), *[self.design.shape[1]] * 2))
        for first in range(0, len(self.design), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            total += outer_products(self.slopes[:, rows, None] * self.design[rows], None)
        return total


def outer_products(scores: Floats, counts: Floats | None) -> Floats:
    """From (b, units, p) and (b, units) to (b, p, p)."""
    counted = scores if counts is None else scores * counts[:, :, None]
    return counted.transpose(0, 2, 1) @ scores


def by_unit(values: Floats, codes: Ints | None) -> Floats:
    """Sum (b, n, ...) within clusters."""
    if codes is None or np.array_equal(codes, np.arange(len(codes))):
        return values
    order = np.argsort(codes, kind="stable")
    return np.add.reduceat(values[:, order], np.flatnonzero(np.diff(codes[order], prepend=-1.0)), 1)
