"""A binary choice index with one coefficient fixed at +1 or -1, in coordinates free of units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._errors import InputError, warn
from ..._typing import Floats
from ...data.sample import Sample
from ...diagnostics.design import identified
from ...numerics import weighted
from ...numerics.basis import Basis, orthonormal_basis
from ...numerics.separation import dummy_separation
from ...numerics.smoothed_score import SmoothedScore
from ...numerics.starts import search_generator

TRIWEIGHT_REACH = 3.0  # the kernel's half-width in its own standard deviations
_CONTINUOUS = 20  # distinct values


@dataclass(frozen=True)
class Index:
    """``exog @ params`` is ``unit * (sign * anchor + design @ point)``.

    The anchor is the part of the normalised regressor that the others do not explain. It and the
    design's columns are orthogonal, with mean square 1, under weights that discount outlying rows.
    Such rows are far from the boundary, and must not set the scale of the smoothing.
    """

    sample: Sample
    basis: Basis  # of the free regressors
    position: int  # of the normalised term
    strongest: int  # the position of the continuous term that is best to normalise
    anchor: Floats
    design: Floats
    unit: float
    explained: Floats  # the normalised regressor's coefficients on the free ones
    choices: Floats  # +1 or -1
    weights: Floats  # the sampling weights, with mean 1
    discounted: Floats  # the same, but less for outlying rows
    warnings: tuple[str, ...]
    separation: str | None  # which terms have no finite coefficient, and why

    @property
    def name(self) -> str:
        return self.sample.names[self.position]

    @cached_property
    def votes(self) -> Floats:
        """What each row adds to the score if its index is positive."""
        return self.choices * self.weights

    @cached_property
    def size(self) -> float:
        """The effective number of rows."""
        return weighted.effective_size(self.weights)

    def noise(self, share: float = 1) -> float:
        """The order of the score's chance variation near its maximum, in a share of the rows."""
        return float(len(self.weights) / self.size * (share * self.size) ** (1 / 3))

    @property
    def to_params(self) -> Floats:
        free = self.basis.to_params * (self.unit * np.sqrt(len(self.anchor)))
        return np.insert(free, self.position, 0, axis=0)

    def offset(self, sign: int) -> Floats:
        return sign * np.insert(-self.explained, self.position, 1)

    def values(self, sign: int, point: Floats) -> Floats:
        return sign * self.anchor + self.design @ point

    @cached_property
    def full(self) -> Floats:
        """The anchor and the design side by side. A direction is a point in these coordinates."""
        return np.column_stack([self.anchor, self.design])

    def spread(self, direction: Floats) -> float:
        """The index's standard deviation, or less if it is bunched at its centre or near zero."""
        values = self.full @ direction
        overall = np.sqrt(np.cov(values, aweights=self.discounted, bias=True))
        quartiles = np.ptp(weighted.quantile(values, [0.25, 0.75], self.weights)) / 1.349
        near_zero = 1.25 * weighted.quantile(np.abs(values), 0.4, self.weights) / 0.524
        least = max(0.25 * overall, 0.01 * np.linalg.norm(direction))
        return float(max(min(overall, quartiles, near_zero), least))

    def least_squares(self) -> Floats:
        """A linear probability fit's unit direction: rough, but stable from sample to sample."""
        direction = (self.choices * self.discounted) @ self.full
        direction[0] += np.copysign(1e-3 * np.sqrt(len(self.anchor)), direction[0])
        return direction / np.linalg.norm(direction)

    def objective(self, bandwidth: float, on_sphere: bool) -> SmoothedScore:
        """The bandwidth is the kernel's own spread."""
        return SmoothedScore(self.full, self.votes, TRIWEIGHT_REACH * bandwidth, on_sphere)

    def scattered_maxima(self, score: SmoothedScore, count: int, sign: int | None = None) -> Floats:
        """Local maxima of the smoothed score, best first.

        Starts are scattered ever more widely around the least squares direction, and have both
        signs unless one is given. Half descend at once; the rest follow a shrinking bandwidth.
        """
        rng, k = search_generator(), self.full.shape[1]
        noise = rng.normal(size=(count, k)) * np.geomspace(0.02, 2, count)[:, None] / np.sqrt(k)
        starts = self.least_squares() + noise
        starts[2::3, 0] *= -1
        if sign is not None:
            starts[:, 0] = np.copysign(starts[:, 0], sign)
        starts = score.admissible(starts)
        for factor in (3, 1.7):
            starts[::2] = score.widened(factor).rough_minima(starts[::2])[0]
        return score.rough_minima(starts)[0]

    def best_with_sign(self, sign: int, constant: float, count: int) -> Floats:
        """Points for one sign, best first, by a score smoothed with ``constant`` times n^(-1/4)."""
        pilot = self.least_squares()
        width = constant * self.spread(pilot) / max(abs(pilot[0]), 0.02) * self.size**-0.25
        return self.scattered_maxima(self.objective(width, on_sphere=False), count, sign)[:, 1:]


def build_index(given: Sample, normalize: str | None) -> Index:
    sample, _ = identified(given)
    exog, names = sample.exog, sample.names
    if len(names) < 2:
        raise InputError(
            "With one term fixed by the normalisation, there is nothing to estimate. Add an "
            "intercept or another regressor."
        )
    variety = np.array([len(np.unique(column)) for column in exog.T])
    continuous = variety >= min(_CONTINUOUS, len(exog) // 2)
    # Rounded, so that weights on any scale break the searches' ties in the same way.
    sampling = weighted.normalised(sample.weights, len(exog)).astype(np.float32).clip(1e-30)
    choices, weights = 2 * sample.endog - 1, _discounted(exog, sampling)
    strengths = np.where(continuous, _strengths(exog, choices, weights), -1)
    strongest = int(np.argmax(strengths if continuous.any() else variety))
    position = strongest if normalize is None else sample.position(normalize, "normalize")
    if variety[position] == 1:
        raise InputError(f"normalize='{names[position]}' is constant. Name a continuous regressor.")
    free = np.delete(exog, position, axis=1)
    basis = orthonormal_basis(free * np.sqrt(weights)[:, None])
    explained = basis.to_params @ ((exog[:, position] * np.sqrt(weights)) @ basis.q)
    anchor = exog[:, position] - free @ explained
    unit = float(np.sqrt(np.mean(weights * anchor**2)))
    separation = dummy_separation(exog[:, variety <= 2], np.array(names)[variety <= 2], choices)
    warnings = [separation] if separation else []
    if not continuous.any():
        warnings.append(
            "No regressor is continuous, so the coefficients are not identified: a whole region "
            "predicts the same choices, and intervals mean little."
        )
    elif not continuous[position]:
        warnings.append(
            f"The normalised term '{names[position]}' takes only {variety[position]} values. The "
            f"theory needs a continuous one, such as '{names[strongest]}'."
        )
    return Index(
        sample,
        basis,
        position,
        strongest,
        anchor / unit,
        basis.q * np.sqrt(len(anchor) / weights)[:, None],
        unit,
        explained,
        choices,
        sampling.astype(float),
        weights,
        tuple(map(warn, warnings)),
        separation,
    )


def _strengths(exog: Floats, choices: Floats, weights: Floats) -> Floats:
    """In proportion to the sizes of a linear probability fit's t statistics."""
    basis = orthonormal_basis(exog * np.sqrt(weights)[:, None])
    slopes = basis.to_params @ ((choices * np.sqrt(weights)) @ basis.q)
    return np.abs(slopes) / np.hypot.reduce(np.abs(basis.to_params), axis=1)


def _discounted(exog: Floats, weights: Floats) -> Floats:
    """Less weight for rows with a regressor over three robust deviations from its median."""
    farthest = np.ones(len(exog))
    for column in exog.T:
        gaps = np.abs(column - np.median(column))
        if gaps.any():  # leaving out the zeros keeps a rare dummy from looking like an outlier
            scale = np.quantile(gaps[gaps > 0], 0.75) / 1.15
            farthest = np.maximum(farthest, gaps / (3 * scale))
    return weights * farthest**-2 / np.mean(weights * farthest**-2)
