"""The bandwidth of least mean squared error at the cutoff, and the pilot that estimates its bias.

The rule is Calonico, Cattaneo and Titiunik's. Each of three steps finds the best bandwidth for a
derivative's jump, and the next step measures its own bias at that bandwidth.
"""

import numpy as np

from ..._typing import Floats
from ...dependence.structure import Dependence
from ...numerics.scores import IndexScores
from .sides import NEIGHBOURS, Side, jump_weights

FEWEST_VALUES = 5  # distinct, on each side: the first step fits a quartic
_RULE_OF_THUMB = 2.576  # Silverman's constant for the triangular kernel
_FIRST_VALUES = 10  # distinct, on each side, in the windows of the first step
_REGULARISATION = 3.0  # times the bias's variance, so that a bias near zero gives no huge window
# The rule's pilot suits the curvature alone. One this much wider gives intervals that are shorter
# by more than they lose to bias, in each of the benchmarks' designs.
_WIDER_PILOT = 1.2


def first_width(sides: tuple[Side, Side], x: Floats) -> float:
    """The window in which variances are measured."""
    lower, upper = np.quantile(x, [0.25, 0.75], method="averaged_inverted_cdf")
    spread = min(x.std(ddof=1), (upper - lower) / 1.349)
    width = _RULE_OF_THUMB * spread * sum(len(side.starts) for side in sides) ** -0.2
    return _held(sides, width, _FIRST_VALUES)


def chosen(
    sides: tuple[Side, Side], y: Floats, first: float, dependence: Dependence
) -> tuple[float, float]:
    """The bandwidth and the pilot, for an outcome that is net of covariates."""
    noise = [_noise(side, y) if dependence.independent else None for side in sides]

    def variance(parts: list[Floats], width: float, degree: int) -> float:
        errors = [_errors(*pair, y, width, degree) for pair in zip(sides, noise, strict=True)]
        scores = jump_weights(sides, [a * b for a, b in zip(parts, errors, strict=True)])
        meat = dependence.meat(IndexScores(np.ones((len(y), 1)), scores[None]), len(y), 0)
        return abs(float(meat[0, 0, 0]))

    def best(degree: int, order: int, pilots: list[float], regularised: bool) -> float:
        own = [side.polynomial(first, degree)[order] for side in sides]
        biases = [s.bias(first, degree, order, p) for s, p in zip(sides, pilots, strict=True)]
        squared = (jump_weights(sides, biases) @ y) ** 2
        if regularised:
            squared += _REGULARISATION * variance(biases, pilots[0], degree + 1)
        # The variance goes as h^-(2 order + 1), and the bias as h^(degree + 1 - order).
        above = (2 * order + 1) * variance(own, first, degree)
        below = 2 * (degree + 1 - order) * squared
        return first * (above / below) ** (1 / (2 * degree + 3)) if below else np.inf

    whole = [max(side.distances[-1] * (1 + 1e-8), side.holding(FEWEST_VALUES)) for side in sides]
    third = _held(sides, best(3, 3, whole, False), _FIRST_VALUES)
    pilot = _held(sides, best(2, 2, [third] * 2, True), FEWEST_VALUES)
    width = _held(sides, best(1, 0, [pilot] * 2, True), FEWEST_VALUES)
    return width, max(_held(sides, _WIDER_PILOT * pilot, FEWEST_VALUES), width)


def _held(sides: tuple[Side, Side], width: float, values: int) -> float:
    """No wider than the data, and wide enough for so many distinct values on each side."""
    widest = max(side.distances[-1] for side in sides)
    return float(max(min(width, widest), *(side.holding(values) for side in sides)))


def _errors(side: Side, noise: Floats | None, y: Floats, width: float, degree: int) -> Floats:
    """Of the rows in a window: ``noise`` where it is known, and else a polynomial's residuals."""
    size = side.count(width)
    if noise is not None and not np.isnan(noise[:size]).any():
        return noise[:size]
    own = y[side.rows[:size]]
    residuals = own - (side.polynomial(width, degree) @ own) @ side.powers(width, degree)
    return residuals if noise is None else np.where(np.isnan(noise[:size]), residuals, noise[:size])


def _noise(side: Side, y: Floats) -> Floats:
    """NaN for a row whose neighbours all share its x, as they may be its own copies."""
    sizes = np.diff(side.starts, append=len(side.rows))
    return np.where(np.repeat(sizes > NEIGHBOURS, sizes), np.nan, side.neighbour_residuals(y))
