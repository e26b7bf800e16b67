"""Quasi-likelihoods: a link gives a row's mean, and a function of the mean gives its variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats
from . import distributions
from .families import Derivatives, Family, Indices


class Inverse(NamedTuple):
    value: Floats
    slope: Any  # in the index
    bend: Any  # the second derivative
    rest: Any = None  # one less the value, where subtracting would lose its digits


# The indices of chances are clipped where a tail is about 1e-150, so that its square is a number.
def _logit(z: Floats) -> Inverse:
    odds = np.exp(z.clip(-345, 345))
    rest = 1 / (1 + odds)
    chance = odds * rest
    return Inverse(chance, chance * rest, chance * rest * (rest - chance), rest)


def _probit(z: Floats) -> Inverse:
    z = z.clip(-26, 26)
    density = distributions.density(z)
    return Inverse(distributions.cdf(z), density, -z * density, distributions.cdf(-z))


def _cloglog(z: Floats) -> Inverse:
    hazard = np.exp(z.clip(-345, 5.8))
    rest = np.exp(-hazard)
    return Inverse(-np.expm1(-hazard), hazard * rest, hazard * rest * (1 - hazard), rest)


def _log(z: Floats) -> Inverse:
    mean = np.exp(z)
    return Inverse(mean, mean, mean)


LINKS: dict[str, Callable[[Floats], Inverse]] = {  # by their inverses, under statsmodels' names
    "Identity": lambda z: Inverse(z, np.ones_like(z), 0),
    "Log": _log,
    "Logit": _logit,
    "Probit": _probit,
    "CLogLog": _cloglog,
    "InversePower": lambda z: Inverse(1 / z, -1 / z**2, 2 / z**3),
    "Sqrt": lambda z: Inverse(np.where(z > 0, z * z, np.nan), 2 * z, 2),
}
# Each family's default link, under which the observed and expected curvatures agree.
CANONICAL = {"Gaussian": "Identity", "Binomial": "Logit", "Poisson": "Log", "Gamma": "InversePower"}
CHANCES = ("Logit", "Probit", "CLogLog")
_UNLIMITED = {("Gaussian", "Identity"), ("Poisson", "Log"), *(("Binomial", c) for c in CHANCES)}


@dataclass(frozen=True)
class Quasi(Family):
    """The slope is ``(y - mean) * mean' / variance``, for a scale of 1."""

    name: str
    link: str

    @property
    def limits_index(self) -> bool:
        return (self.name, self.link) not in _UNLIMITED

    def values(self, y: Floats, z: Indices) -> Floats:
        mean, _, _, rest = self._mean(z)
        if self.name == "Gaussian":
            return -np.square(y - mean) / 2
        if self.name == "Binomial":
            return y * np.log(mean) + (1 - y) * np.log(rest)
        return y * np.log(mean) - mean if self.name == "Poisson" else -y / mean - np.log(mean)

    def derivatives(self, y: Floats, z: Indices) -> Derivatives:
        mean, slope, bend, rest = at = self._mean(z)
        residual = y * rest - (1 - y) * mean if self.name == "Binomial" else y - mean
        variance, growth = self._variance(at)
        ratio = slope / variance
        curvature = slope * ratio
        if self.link != CANONICAL[self.name]:
            curvature = curvature - residual * (bend / variance - ratio * ratio * growth)
        return [residual * ratio], {(0, 0): curvature}

    def mean(self, z: Indices) -> tuple[Floats, list[Floats]]:
        at = LINKS[self.link](z[0])
        return at.value, [at.slope]

    def information(self, z: Indices) -> Floats:
        at = self._mean(z)
        return at.slope / self._variance(at)[0] * at.slope

    def _mean(self, z: Indices) -> Inverse:
        """NaN where the family allows no such mean."""
        mean, slope, bend, rest = LINKS[self.link](z[0])
        if rest is None and self.name != "Gaussian":
            rest = 1 - mean
            allowed = (mean >= 0) & (rest > 0) if self.name == "Binomial" else mean >= 0
            mean = np.where(allowed, np.maximum(mean, np.finfo(mean.dtype).tiny), np.nan)
        return Inverse(mean, slope, bend, rest)

    def _variance(self, at: Inverse) -> tuple[Any, Any]:
        """And its derivative in the mean."""
        mean, _, _, rest = at
        if self.name == "Binomial":
            return mean * rest, rest - mean
        if self.name == "Gamma":
            return mean * mean, 2 * mean
        return (mean, 1) if self.name == "Poisson" else (1, 0)
