"""Which lags a model has, and the algebra of its lag polynomials."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Floats, Ints
from ...numerics.autoregression import largest_root

AR, MA, SEASONAL_AR, SEASONAL_MA = FACTORS = range(4)
SIGNS = (1, -1, 1, -1)  # each factor is 1 - sign * (c1 z + c2 z^2 + ...)
_NAMES = ("ar.L", "ma.L", "ar.S.L", "ma.S.L")


@dataclass(frozen=True)
class Lags:
    """Each factor's lags, in its own steps: rows, or for the seasonal two, cycles of ``period``.

    ``terms`` are their coefficients, in that order. Multiplied out, they make an ARMA(p, q).
    """

    factors: tuple[tuple[int, ...], ...]
    period: int = 0

    @classmethod
    def up_to(cls, p: int, q: int) -> "Lags":
        return cls((tuple(range(1, p + 1)), tuple(range(1, q + 1)), (), ()))

    @cached_property
    def size(self) -> int:
        return sum(map(len, self.factors))

    @cached_property
    def p(self) -> int:
        return self.degree(AR) + self.period * self.degree(SEASONAL_AR)

    @cached_property
    def q(self) -> int:
        return self.degree(MA) + self.period * self.degree(SEASONAL_MA)

    @property
    def plain(self) -> bool:
        """Whether the terms are the product's coefficients."""
        return self.size == self.p + self.q

    @property
    def overlap(self) -> set[int]:
        """The lags that a factor shares with its seasonal twin."""
        return {lag for f in (AR, MA) for lag in self.in_rows(f) if lag in self.in_rows(f + 2)}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{_NAMES[f]}{lag}" for f in FACTORS for lag in self.in_rows(f))

    def degree(self, factor: int) -> int:
        return max(self.factors[factor], default=0)

    def in_rows(self, factor: int) -> list[int]:
        return [lag * (self.period if factor > MA else 1) for lag in self.factors[factor]]

    def among_terms(self, factor: int) -> slice:
        first = sum(map(len, self.factors[:factor]))
        return slice(first, first + len(self.factors[factor]))

    @cached_property
    def table(self) -> Ints:
        """(size, 3): each term's factor, its own lag, and its place in the product."""
        rows = [
            (f, own, self.p * (f % 2) + lag - 1)
            for f in FACTORS
            for own, lag in zip(self.factors[f], self.in_rows(f), strict=True)
        ]
        return np.array(rows, dtype=np.int64).reshape(-1, 3)

    def dense(self, terms: Floats, factor: int) -> Floats:
        """A factor's coefficients as an autoregression's, with zeros for the lags that it skips."""
        part, coefficients = self.among_terms(factor), np.zeros(self.degree(factor))
        coefficients[self.table[part, 1] - 1] = SIGNS[factor] * terms[part]
        return coefficients

    def sparse(self, coefficients: Floats, factor: int) -> Floats:
        """The inverse of ``dense``."""
        return SIGNS[factor] * coefficients[self.table[self.among_terms(factor), 1] - 1]

    def roots(self, terms: Floats, factor: int) -> Floats:
        """A factor's inverse roots, in its own steps."""
        return np.roots([1, *-self.dense(terms, factor)])

    def modulus(self, terms: Floats, factor: int) -> float:
        """That of the largest of them."""
        return largest_root(self.dense(terms, factor)[:, None]) if self.factors[factor] else 0.0

    def product(self, terms: Floats) -> Floats:
        """(b, p + q): the autoregressive and then the moving average coefficients."""
        product = np.zeros((len(terms), self.p + self.q))
        product[:, self.table[:, 2]] = terms
        for i, j, place, sign in self._pairs:
            product[:, place] += sign * terms[:, i] * terms[:, j]
        return product

    def jacobian(self, terms: Floats) -> Floats:
        """(b, size, p + q): the derivatives of ``product``."""
        slopes = np.zeros((*terms.shape, self.p + self.q))
        slopes[:, np.arange(self.size), self.table[:, 2]] = 1
        for i, j, place, sign in self._pairs:
            slopes[:, i, place] += sign * terms[:, j]
            slopes[:, j, place] += sign * terms[:, i]
        return slopes

    @cached_property
    def _pairs(self) -> list[tuple[int, int, int, int]]:
        """An ordinary term, a seasonal one, and the place and sign of their product."""
        pairs = itertools.combinations(enumerate(self.table.tolist()), 2)
        return [
            (i, j, place + lag, -SIGNS[factor])
            for (i, (factor, lag, _)), (j, (other, _, place)) in pairs
            if other == factor + 2
        ]
