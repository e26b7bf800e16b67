"""Local polynomial regression of the mean or a quantile, on standardised regressors."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._stopping import interruptible
from .._typing import Floats, Ints
from .cells import Cells
from .starts import search_generator

Derivative = tuple[int, ...]  # the order in each regressor


@dataclass(frozen=True)
class Kernel:
    """(1 - |v|^inner)^outer on [-1, 1], or the normal curve where ``inner`` is 0."""

    inner: int
    outer: int
    reach: float = 1.0  # in bandwidths; the weight beyond it is zero
    span: float = 1.0  # in bandwidths; the half-width that holds nearly all the weight

    @property
    def least_stretch(self) -> float:
        """The span, as a multiple of a row's distance, that gives it a weight of about 0.002."""
        if not self.inner:
            return self.span / 3.6
        return (
            float(1 / (1 - 0.002 ** (1 / self.outer)) ** (1 / self.inner)) if self.outer else 1.001
        )


KERNELS = {
    "epanechnikov": Kernel(2, 1),
    "gaussian": Kernel(0, 0, reach=7.0, span=2.2),
    "biweight": Kernel(2, 2),
    "triweight": Kernel(2, 3),
    "tricube": Kernel(3, 3),
    "triangular": Kernel(1, 1),
    "uniform": Kernel(1, 0),
}


@dataclass(frozen=True)
class Smoother:
    x: Floats  # (n, d), sorted by the first column
    cells: Cells
    degree: int
    kernel: Kernel
    bandwidth: Floats  # (d,)
    q: float | None

    @cached_property
    def powers(self) -> Ints:
        """(k, d): each term's exponents, the constant first and then the slopes."""
        every = itertools.product(range(self.degree + 1), repeat=self.x.shape[1])
        return np.array(sorted((p[::-1] for p in every if sum(p) <= self.degree), key=sum))

    @property
    def span(self) -> Floats:
        return self.bandwidth * self.kernel.span

    def term(self, derivative: Derivative) -> tuple[int, int]:
        """The coefficient that gives a derivative, and what to multiply it by."""
        place = self.powers.tolist().index(list(derivative))
        return place, math.prod(map(math.factorial, derivative))

    def widths(self, at: Floats) -> Floats:
        """The bandwidth, widened where needed to hold 2k + 2 rows at k distinct values."""
        k = len(self.powers)
        distances, cells = self.cells.nearest(at, 2 * k + 2, self.span)
        enough = np.cumsum(self.cells.counts[cells], axis=1) >= 2 * k + 2
        enough[:, -1] = True
        for_rows = 1.2 * distances[np.arange(len(at)), enough.argmax(axis=1)]
        # Where tied rows suffice, further values need only the least weight that identifies slopes.
        for_values = distances[:, :k].max(axis=1) * self.kernel.least_stretch
        return np.maximum(np.maximum(for_rows, for_values), 1)[:, None] * self.bandwidth

    def weights(self, at: Floats, derivative: Derivative) -> Floats:
        """(m, cells): the least squares estimate as a combination of the cells' means."""
        from .compiled.local import linear_weights

        place, factor = self.term(derivative)
        x, counts = self.cells.x, self.cells.counts
        return factor * interruptible(linear_weights, x, counts, *self._windows(at), place)

    def least_squares(self, means: Floats, at: Floats) -> tuple[Floats, Floats]:
        """From the cells' means: coefficients (m, k), and the leverage of a row at each point."""
        from .compiled.local import local_means

        return interruptible(
            local_means, self.cells.x, self.cells.counts, means, *self._windows(at)
        )

    def quantiles(self, y: Floats, at: Floats, left_out: Ints | None = None) -> Floats:
        """Coefficients (b, m, k) for responses (b, n) whose noise is of order 1 or less."""
        from .compiled.local import local_quantiles

        skip = np.full(len(at), -1) if left_out is None else left_out
        untied = np.ascontiguousarray(y + self._jitter)
        return interruptible(
            local_quantiles, self.x, untied, self.q or 0.5, *self._windows(at), skip
        )

    def polynomials(self, y: Floats, at: Floats) -> Floats:
        if self.q is None:
            return self.least_squares(self.cells.means(y), at)[0]
        return self.quantiles(y[None], at)[0]

    def at_rows(self, polynomials: Floats) -> Floats:
        """The curve in each row, from its cell's polynomial."""
        codes, fitted = self.cells.codes, polynomials[self.cells.codes, 0]
        if self.cells.binned and self.degree:
            slopes = polynomials[codes, 1 : 1 + self.x.shape[1]]
            fitted += (slopes * (self.x - self.cells.x[codes])).sum(axis=1)
        return fitted

    @cached_property
    def _jitter(self) -> Floats:
        return 1e-10 * search_generator().uniform(-1, 1, len(self.x))

    def _windows(self, at: Floats) -> tuple[Floats, Floats, Floats, Ints]:
        shape = np.array([self.kernel.inner, self.kernel.outer, self.kernel.reach])
        return np.ascontiguousarray(at), self.widths(at), shape, self.powers
