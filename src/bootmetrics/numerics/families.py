"""Log-likelihoods of one row, as functions of a few indices, with their first two derivatives.

Each index is (b, n), or (b, 1) for a parameter such as a scale. Curvatures are minus the second
derivatives, keyed by pairs (i, j) with i <= j.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Floats
from . import distributions
from .mills import mills

Indices = Sequence[Floats]
Derivatives = tuple[list[Floats], dict[tuple[int, int], Floats]]
_LOG_ROOT_2_PI = 0.5 * np.log(2 * np.pi)


class Family(ABC):
    @property
    def limits_index(self) -> bool:
        """Whether some values of a row's own index are not allowed."""
        return False

    @abstractmethod
    def values(self, y: Floats, z: Indices) -> Floats:
        """Each row's log-likelihood; NaN where the indices are not allowed."""

    @abstractmethod
    def derivatives(self, y: Floats, z: Indices) -> Derivatives:
        """Its slope in each index, and its curvatures."""

    @abstractmethod
    def mean(self, z: Indices) -> tuple[Floats, list[Floats]]:
        """The expected response, and its derivative in each index."""

    def information(self, z: Indices) -> Floats | None:
        """A single index's expected curvature, if it is to stand in for the observed one."""
        return None

    def constant(self, y: Floats) -> Floats | float:
        """What ``values`` leaves out of each row, as no parameter moves it."""
        return 0.0


class Law(Family):
    """A family that new responses can be drawn from."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, z: Indices, count: int) -> Floats:
        """Responses (count, n), from indices (1, n)."""


def log_cdf(z: Floats) -> Floats:
    from scipy import special

    return special.log_ndtr(z)


class Logistic(Law):
    def values(self, y: Floats, z: Indices) -> Floats:
        signed = (2 * y - 1) * z[0]
        return np.minimum(signed, 0) - np.log1p(np.exp(-np.abs(signed)))

    def derivatives(self, y: Floats, z: Indices) -> Derivatives:
        signs = 2 * y - 1
        with np.errstate(over="ignore"):
            missed = np.exp(signs * z[0])
        # Now the chance of the other outcome, which is exact when tiny.
        np.reciprocal(np.add(missed, 1, out=missed), out=missed)
        curvatures = np.subtract(1, missed)
        curvatures *= missed
        return [np.multiply(missed, signs, out=missed)], {(0, 0): curvatures}

    def draw(self, rng: np.random.Generator, z: Indices, count: int) -> Floats:
        return (rng.random((count, z[0].shape[1])) < self.mean(z)[0]).astype(float)

    def mean(self, z: Indices) -> tuple[Floats, list[Floats]]:
        chance = 1 / (1 + np.exp(np.minimum(-z[0], 700)))
        return chance, [chance * (1 - chance)]


class Normit(Logistic):
    def values(self, y: Floats, z: Indices) -> Floats:
        return log_cdf((2 * y - 1) * z[0])

    def derivatives(self, y: Floats, z: Indices) -> Derivatives:
        signs = 2 * y - 1
        ratio, curvatures = mills(signs * z[0])
        return [np.multiply(ratio, signs, out=ratio)], {(0, 0): curvatures}

    def mean(self, z: Indices) -> tuple[Floats, list[Floats]]:
        return distributions.cdf(z[0]), [distributions.density(z[0])]


class Counts(Law):
    """Poisson's."""

    def values(self, y: Floats, z: Indices) -> Floats:
        return y * z[0] - np.exp(z[0])

    def derivatives(self, y: Floats, z: Indices) -> Derivatives:
        mean = self.mean(z)[0]
        return [y - mean], {(0, 0): mean}

    def draw(self, rng: np.random.Generator, z: Indices, count: int) -> Floats:
        return rng.poisson(self.mean(z)[0], (count, z[0].shape[1])).astype(float)

    def mean(self, z: Indices) -> tuple[Floats, list[Floats]]:
        mean = np.exp(z[0])
        return mean, [mean]

    def information(self, z: Indices) -> Floats:
        return np.exp(z[0])

    def constant(self, y: Floats) -> Floats:
        from scipy import special

        return -special.gammaln(y + 1)


def _through_residual(
    r: Floats, sigma: Floats, slope: Floats, bend: Floats, observed: Floats
) -> Derivatives:
    """For f(r) - observed * log(sigma), with r = (y - index) / sigma, f' = slope, f'' = -bend."""
    slopes = [-slope / sigma, -(slope * r + observed) / sigma]
    bends = bend, bend * r - slope, (bend * r - 2 * slope) * r - observed
    return slopes, dict(zip([(0, 0), (0, 1), (1, 1)], (b / sigma**2 for b in bends), strict=True))


@dataclass(frozen=True)
class Censored(Law):
    """A normal outcome, seen only between two limits. The indices are its mean and scale."""

    left: float = -np.inf
    right: float = np.inf

    def _parts(self, y: Floats, z: Indices) -> tuple[Floats, Floats, Floats]:
        sigma = np.where(z[1] > 0, z[1], np.nan)
        r = (y - z[0]) / sigma
        side = np.subtract(y <= self.left, y >= self.right, dtype=r.dtype)
        return r, sigma, np.broadcast_to(side, r.shape)

    def values(self, y: Floats, z: Indices) -> Floats:
        r, sigma, side = self._parts(y, z)
        values, hidden = -r * r / 2 - np.log(sigma) - _LOG_ROOT_2_PI, side != 0
        values[hidden] = log_cdf(side[hidden] * r[hidden])
        return values

    def derivatives(self, y: Floats, z: Indices) -> Derivatives:
        r, sigma, side = self._parts(y, z)
        slope, bend, hidden = -r, np.ones_like(r), side != 0
        ratio, bend[hidden] = mills(side[hidden] * r[hidden])
        slope[hidden] = side[hidden] * ratio
        return _through_residual(r, sigma, slope, bend, ~hidden)

    def draw(self, rng: np.random.Generator, z: Indices, count: int) -> Floats:
        return (z[0] + z[1] * rng.normal(size=(count, z[0].shape[1]))).clip(self.left, self.right)

    def mean(self, z: Indices) -> tuple[Floats, list[Floats]]:
        low, high = ((limit - z[0]) / z[1] for limit in (self.left, self.right))
        below, above = distributions.cdf(low), distributions.cdf(-high)
        inside, bulge = 1 - below - above, distributions.density(low) - distributions.density(high)
        left, right = np.nan_to_num([self.left, self.right], posinf=0, neginf=0)
        return left * below + right * above + z[0] * inside + z[1] * bulge, [inside, bulge]


class Selected(Law):
    """Heckman's: y is NaN where unseen. The indices are its mean, selection's, sigma and rho."""

    def _parts(self, y: Floats, z: Indices) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        sigma, room = (
            np.where(z[2] > 0, z[2], np.nan),
            np.sqrt(np.where(np.abs(z[3]) < 1, 1 - z[3] ** 2, np.nan)),
        )
        seen = ~np.isnan(y)
        r = np.where(seen, (y - z[0]) / sigma, 0)
        return r, sigma, room, seen, np.where(seen, (z[1] + z[3] * r) / room, -z[1])

    def values(self, y: Floats, z: Indices) -> Floats:
        r, sigma, _, seen, a = self._parts(y, z)
        return log_cdf(a) - seen * (r * r / 2 + np.log(sigma) + _LOG_ROOT_2_PI)

    def derivatives(self, y: Floats, z: Indices) -> Derivatives:
        (r, sigma, room, seen, a), (_, c, _, rho) = self._parts(y, z), z
        ratio, bend = mills(a)
        # The derivatives of a in r, in the selection index, and in rho.
        a_r, a_c = seen * (rho / room), np.where(seen, 1 / room, -1)
        a_rho, steep = seen * (r + rho * c) / room**3, ratio * seen / room**3
        (mean, scale), own = _through_residual(
            r, sigma, ratio * a_r - r, seen + bend * a_r**2, seen
        )
        with_c, with_rho = -bend * a_r * a_c / sigma, (steep - bend * a_r * a_rho) / sigma
        curvatures = {
            (0, 0): own[0, 0],
            (0, 1): with_c,
            (0, 2): own[0, 1],
            (0, 3): with_rho,
            (1, 1): bend * a_c**2,
            (1, 2): with_c * r,
            (1, 3): bend * a_c * a_rho - steep * rho,
            (2, 2): own[1, 1],
            (2, 3): with_rho * r,
            (3, 3): bend * a_rho**2 - steep * c - 3 * ratio * rho * a_rho / room**2,
        }
        return [mean, ratio * a_c, scale, ratio * a_rho], curvatures

    def draw(self, rng: np.random.Generator, z: Indices, count: int) -> Floats:
        u, v = rng.normal(size=(2, count, z[0].shape[1]))
        seen = z[1] + z[3] * u + np.sqrt(1 - z[3] ** 2) * v > 0
        return np.where(seen, z[0] + z[2] * u, np.nan)

    def mean(self, z: Indices) -> tuple[Floats, list[Floats]]:
        """Of the outcome, seen or not."""
        return z[0], [np.ones_like(z[0])]
