"""Remove fixed effects from columns without forming their dummies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Floats, Ints

_DENSE_LEVELS, _DENSE_CELLS = 2000, 2**22
_CANCELLED = 1e-3  # of a column's length; where less is left, a second pass regains digits


def indicator(codes: Ints, values: Floats | None = None) -> Any:
    """A sparse (levels, n) matrix whose product with columns sums them by level."""
    from scipy import sparse

    n = len(codes)
    return sparse.csc_array((np.ones(n) if values is None else values, codes, np.arange(n + 1)))


def columns_by_level(codes: Ints, columns: Floats) -> Any:
    """A sparse (levels p, n) matrix: for each level, the p columns with zeros outside its rows."""
    from scipy import sparse

    n, p = columns.shape
    places = (codes.astype(np.intp)[:, None] * p + np.arange(p)).ravel()
    return sparse.csc_array((columns.ravel(), places, np.arange(n + 1) * p))


def is_nested(inner: Ints, outer: Ints | Floats) -> bool:
    """Whether each group of the first codes has just one code, or value, of the second."""
    home = np.empty(int(inner.max()) + 1, dtype=outer.dtype)
    home[inner] = outer
    return np.array_equal(home[inner], outer)


@dataclass(frozen=True)
class Absorber:
    """The largest factor goes by demeaning, and the rest by solving their normal equations.

    With weights, ``roots`` are their square roots, and columns come already multiplied by them.
    """

    factors: tuple[Ints, ...]  # codes, with the most levels first
    roots: Floats | None = None

    @classmethod
    def of(cls, factors: list[Ints], weights: Floats | None) -> "Absorber":
        ordered = sorted(factors, key=lambda codes: -codes.max())
        return cls(tuple(ordered), None if weights is None else np.sqrt(weights))

    def __call__(self, columns: Floats) -> Floats:
        """(n, m), less its projection on the dummies."""
        if not self.factors:
            return columns
        left = self._demeaned(columns)
        if len(self.factors) > 1:
            effects = self._solve(self._others @ left)
            left -= self._demeaned(self._others.T @ effects)
        return left

    def refined(self, columns: Floats) -> Floats:
        """The same, as exact as the columns allow. A pass's errors lie among the dummies."""
        left, before = self(columns), np.einsum("nk,nk->k", columns, columns)
        again = np.einsum("nk,nk->k", left, left) < _CANCELLED**2 * before
        if again.any():
            left[:, again] = self(left[:, again])
        return left

    def products(self, left: Any, right: Any) -> Floats:
        """``left.T @ self(right)`` for sparse columns, from their sums by level alone."""
        products = (left.T @ right).toarray()
        if not self.factors:
            return products
        first = self._first @ left, self._first @ right
        if len(self.factors) > 1:
            shared = self._sparse_parts[1].T
            rest = [
                (self._others @ side - shared @ sums).toarray()
                for side, sums in zip((left, right), first, strict=True)
            ]
            products -= rest[0].T @ self._solve(rest[1])
        if first[0].shape[0] * sum(products.shape) <= _DENSE_CELLS:
            return products - first[0].toarray().T @ first[1].toarray()
        return products - (first[0].T @ first[1]).toarray()

    @cached_property
    def rank(self) -> int:
        """Exact, unless a third factor has thousands of levels; it is then an upper bound."""
        levels = [int(codes.max()) + 1 for codes in self.factors]
        if len(levels) < 2:
            return sum(levels)
        if sum(levels[1:]) <= _DENSE_LEVELS:
            return levels[0] + self._whitening.shape[1]
        from scipy.sparse import block_array, csgraph

        links = indicator(self.factors[0]) @ indicator(self.factors[1]).T
        islands = csgraph.connected_components(block_array([[None, links], [links.T, None]]))[0]
        return int(sum(levels) - islands - (len(levels) - 2))

    def _unit_rows(self, codes: Ints) -> Any:
        roots = np.ones(len(codes)) if self.roots is None else self.roots
        return indicator(codes, roots / np.sqrt(np.bincount(codes, roots * roots))[codes])

    @cached_property
    def _first(self) -> Any:
        return self._unit_rows(self.factors[0])

    @cached_property
    def _others(self) -> Any:
        from scipy import sparse

        return sparse.vstack([self._unit_rows(codes) for codes in self.factors[1:]], format="csc")

    def _demeaned(self, columns: Floats) -> Floats:
        means = self._first.T @ (self._first @ columns)
        return np.subtract(columns, means, out=means)

    @cached_property
    def _sparse_parts(self) -> tuple[Any, Any]:
        return self._others @ self._others.T, self._first @ self._others.T

    @cached_property
    def _whitening(self) -> Floats:
        own, shared = self._sparse_parts
        values, vectors = np.linalg.eigh((own - shared.T @ shared).toarray())
        return vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])

    def _solve(self, sums: Floats) -> Floats:
        if len(sums) <= _DENSE_LEVELS:
            return self._whitening @ (self._whitening.T @ sums)
        own, shared = self._sparse_parts  # conjugate gradients, on all columns together
        solution, left, step = np.zeros_like(sums), sums.copy(), sums.copy()
        size = np.einsum("lm,lm->m", left, left)
        target = 1e-22 * size + 1e-300
        for _ in range(10 * len(sums)):
            if not (going := size > target).any():
                break
            pushed = own @ step - shared.T @ (shared @ step)
            bend = np.einsum("lm,lm->m", step, pushed)
            going &= bend > 1e-14 * np.einsum("lm,lm->m", step, step)  # else only rounding is left
            length = np.divide(size, bend, out=np.zeros(len(size)), where=going)
            solution += length * step
            left -= length * pushed
            previous, size = size, going * np.einsum("lm,lm->m", left, left)
            step = left + step * (size / np.maximum(previous, 1e-300))
        return solution
