"""Bootstraps of Manski's estimator: the reshaped one, and those that keep the objective."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._typing import Floats, Ints
from ...engine.batch import Batch
from ...inference.estimate import Estimate
from ...inference.resampler import Resampler, Traits
from ...numerics import distributions
from ...numerics.starts import search_generator
from ...numerics.step_search import Climb
from ...schemes import Picking, Reshaped
from ...schemes.subsample import Smaller
from .index import Index
from .score_search import ScoreFit, best_on_line

_FEWEST_ROWS = 5  # within one bandwidth
_CONSTANT, _RATE = 1.3, 1 / 7  # the rate that minimises the curvature's mean squared error


class _ScoreResampler(Resampler):
    traits = Traits(studentised=False)
    scheme: Picking

    def __init__(self, fit: ScoreFit, estimate: Estimate) -> None:
        self.estimate, self.to_params = estimate, fit.index.to_params
        self.design, self.votes, self.dependence = fit.index.design, fit.index.votes, fit.dependence
        self.values = fit.index.values(fit.sign, fit.point)
        self.batch_size = int(np.clip(2**22 // len(self.values), 1, 50))

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        counts = self.scheme._counts(batch, self.dependence.n_units(len(self.values)))
        errors = self.moves(self.dependence.by_row(counts)) @ self.to_params.T
        return errors, errors * np.nan

    @abstractmethod
    def moves(self, counts: Floats) -> Floats:
        """Each draw's maximiser less the estimate, in the design's coordinates."""

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError(
            "BCa needs an estimator that is asymptotically normal, and Manski's is not. Use the "
            "default intervals."
        )


class ReshapedResampler(_ScoreResampler):
    """Works in coordinates where the penalty is half the squared distance from the estimate."""

    reason = (
        "Manski's estimator converges at the rate n^(1/3), where the pairs bootstrap fails; giving "
        "the objective a smooth mean makes it valid in large samples, with no refinement."
    )

    def __init__(self, fit: ScoreFit, estimate: Estimate, scheme: Reshaped, reps: int) -> None:
        super().__init__(fit, estimate)
        index, k = fit.index, self.design.shape[1]
        default = _default_width(index, self.values, fit.spread)
        if scheme.bandwidth is None:
            widths = default * 1.3 ** np.arange(8)  # a noisy estimate may not be positive definite
        else:
            widths = np.array([scheme.bandwidth / index.unit])
        for width in widths:
            values, vectors = np.linalg.eigh(curvature(self.design, self.values, self.votes, width))
            if values[0] > 1e-3 * abs(values[-1]):
                break
        else:
            raise InputError(
                "The score is flat in some direction at the estimate, so the coefficients are not "
                "identified well enough to bootstrap. Drop rare dummies or weak regressors, or "
                "give bm.Reshaped a wider bandwidth."
            )
        self.scheme = (
            scheme if scheme.bandwidth else replace(scheme, bandwidth=float(width * index.unit))
        )
        if not 1 / 3 < width / default < 2:
            cause = (
                "was given"
                if scheme.bandwidth
                else "had to be widened, as the score is nearly flat"
            )
            self.warnings = (
                f"The curvature's bandwidth {cause}. It is {width / default:.2g} times the usual "
                f"one, so intervals are probably too {'wide' if width > default else 'short'}.",
            )
        self.whitening = vectors / np.sqrt(values) @ vectors.T
        slopes = self.design @ self.whitening
        distances = np.abs(self.values) / np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
        typical = _radius(distances, index.weights, None, 0.7)
        reach = _radius(distances, index.weights, self.dependence.codes, 4 + np.sqrt(k))
        self.near = np.flatnonzero(distances < reach)  # no draw can move across any other row
        self.slopes = slopes[self.near]
        if k == 1:
            self.climb = Climb.exact(reach)
        else:
            rng = search_generator()
            starts = rng.normal(size=(2 * k, k)) * typical / np.sqrt(k)
            heat = 0.08 * typical**2
            self.climb = Climb.annealed(rng, starts, 2 * typical * np.eye(k), 15 * k, heat)

    def moves(self, counts: Floats) -> Floats:
        weights = (counts[:, self.near] - 1.0) * self.votes[self.near]
        points, _ = self.climb.run(self.slopes, self.values[self.near], weights, penalty=1)
        return points @ self.whitening


def curvature(design: Floats, values: Floats, votes: Floats, width: float) -> Floats:
    """Minus the Hessian of the score when it is smoothed by a normal kernel."""
    v = values / width
    return design.T @ (design * (votes * v * distributions.density(v) / width**2)[:, None])


def _default_width(index: Index, values: Floats, spread: float) -> float:
    """A share of the distance over which the chance of a choice climbs from one half towards 1.

    That distance, and not the index's spread, is the scale on which smoothing flattens the
    curvature. It is itself a kernel estimate, so the two are solved for together.
    """
    shrink, rows = index.size**-_RATE, index.weights * (index.size / len(values))
    width = spread * shrink
    for _ in range(12):
        v = values / width
        kernel = rows * distributions.density(v) / width
        density = max(kernel.sum(), 1 / width)  # rows for each unit of the index
        slope = (index.choices * v * kernel).sum() / width / density  # of 2 P(y = 1) - 1
        climb = max(min(1 / max(slope, 1e-300), 1.5 * spread), _FEWEST_ROWS / density / shrink)
        width = np.sqrt(width * min(climb, 1.5 * spread) * shrink)
    return float(_CONSTANT * width)


def _radius(distances: Floats, weights: Floats, codes: Ints | None, gain: float) -> float:
    """Where the penalty r^2 / 2 outgrows ``gain`` standard deviations of the rows crossed.

    At worst, the rows of a cluster all pull the same way.
    """
    radius = np.inf
    for extra in (0, *[weights.max() ** 2] * 20):  # for the next row beyond the radius
        crossed = weights * (distances <= radius)
        sums = crossed if codes is None else np.bincount(codes, crossed)
        radius = float(np.sqrt(2 * gain * np.sqrt(sums @ sums + extra)))
    return radius


class PlainResampler(_ScoreResampler):
    """Maximises each draw's own score: valid for subsamples, and for pairs only a lesson.

    With several free coefficients it searches around the estimate.
    """

    def __init__(self, fit: ScoreFit, estimate: Estimate, scheme: Picking, reps: int) -> None:
        super().__init__(fit, estimate)
        self.scheme, (n, k), self.reason = scheme, self.design.shape, ""
        size = scheme.size if isinstance(scheme, Smaller) else None
        share = size / self.dependence.n_units(n) if size else 1
        root = 3 * fit.spread * (share * fit.index.size) ** (-1 / 3) * np.eye(k)
        heat = 0.1 * fit.index.noise(share)
        self.climb = Climb.annealed(search_generator(), np.zeros((2 * k, k)), root, 15 * k, heat)

    def moves(self, counts: Floats) -> Floats:
        weights = counts * self.votes
        if self.design.shape[1] == 1:
            slopes = self.design[:, 0]
            return np.array(
                [best_on_line(slopes[w != 0], self.values[w != 0], w[w != 0])[0] for w in weights]
            )
        return self.climb.run(self.design, self.values, weights)[0]
