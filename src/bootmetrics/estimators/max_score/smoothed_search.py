"""The smoothed score's global maximum, its sandwich and its smoothing bias."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._typing import Floats, Ints, Mask
from ...dependence.structure import Dependence
from ...engine.blas import single_threaded
from ...engine.workers import configured_jobs, on_threads_if_long
from ...fits.smoothed import Linearised, SmoothedFit
from ...numerics.m_estimation import breads, weighted_grams
from ...numerics.smoothed_score import Pool, SmoothedScore
from ...numerics.starts import distinct, samples_at_once, search_counts, search_generator
from .index import Index

_STEADIER = 3.0  # the bandwidth that studentises an undersmoothed bootstrap, over the fit's
_ROWS_TO_SMOOTH = 8  # in the window for each term; with fewer, the score is rough
_VISIBLE_BIAS = 0.8  # standard errors
_WIDER = 2.0  # the bandwidth that measures the bias, over the fit's
_WORTH_THREADS = 0.01  # seconds; compiled searches hold no lock, so they gain sooner than most


@dataclass(frozen=True)
class SmoothedScoreFit(SmoothedFit):
    """Points are directions; an estimate is the rest of one over its first coordinate's size."""

    objective: SmoothedScore
    found: Floats = field(kw_only=True)  # the local maxima of the sample's search
    likely_maxima: Floats = field(default_factory=lambda: np.empty(0))  # see ``explored``
    bias_corrected: bool = False
    steadier: tuple[SmoothedScore, Floats, Floats] | None = None  # see ``steadied``

    @property
    def sign(self) -> int:
        return 1 if self.point[0] > 0 else -1

    def explored(self) -> Self:
        """With ``likely_maxima``: where the draws' will be, by a search of reweighted samples."""
        k, detour = len(self.point), self._detour
        tries, count = (2 * k, 40 * k) if detour == 1 else (k, 12 * k)
        found = _reweighted(Pool(self.objective, self._near, tries, 0, detour), count)
        return replace(self, likely_maxima=found)

    @property
    def flipped_share(self) -> float:
        """Of reweighted samples, in which the fixed term takes the other sign."""
        return float(np.mean(self.likely_maxima[:, 0] * self.sign < 0))

    @property
    def roughness(self) -> float:
        """How far a draw's index typically moves, in half-widths of the kernel's window."""
        moves = np.linalg.norm(self.likely_maxima - self.point, axis=1)
        return float(np.median(moves)) / self.objective.width

    @cached_property
    def pool(self) -> Pool:
        """Starts that lie well apart keep a draw from spending all its descents on one hill."""
        starts = np.vstack([self.point, self.likely_maxima, self._near])
        starts = distinct(starts, self.objective.width / 2)
        hops = 2 if 1 < self._detour < 3 else 1  # a longer detour gains enough in one
        return Pool(self.objective, starts, 2 * len(self.point), hops, self._detour)

    @cached_property
    def _near(self) -> Floats:
        score, count = self.objective, 30 * (len(self.point) - 1)
        crossed = _crossed(score, self.found, count, search_generator())
        return distinct(np.vstack([self.point, crossed]), score.width / 3)

    @property
    def _detour(self) -> float:
        return _detour(self.objective, self.point)

    def minima(self, weights: Ints) -> tuple[Floats, Mask]:
        points, _, converged = self.pool.minimise(weights)
        return points, converged

    def estimates(self, weights: Ints, directions: Floats) -> tuple[Floats, Mask]:
        points, converged = self.minima(weights)
        own = self._sandwich(self.objective, points, weights, directions)
        return own.estimates, own.identified & converged[:, None]

    def linearised(self, points: Floats, weights: Floats, directions: Floats) -> Linearised:
        own = self._sandwich(self.objective, points, weights, directions)
        if self.steadier is None:
            return own
        smoother, start, scale = self.steadier
        starts = np.tile(start, (len(weights), 1))
        pilots, _, converged = smoother.local_minima(starts, weights.astype(np.uint8))
        steady = self._sandwich(smoother, pilots, weights, directions)
        identified = own.identified & steady.identified & converged[:, None]
        return Linearised(own.estimates, scale @ steady.breads, steady.slopes, identified)

    def steadied(self) -> "SmoothedScoreFit":
        """The same estimator, studentised by the sandwich of a smoother fit.

        An undersmoothed fit's own sandwich moves with its error, and the bootstrap-t then covers
        too rarely. The smoother one is scaled, term by term, to the sample's own standard errors.
        """
        smoother = self.objective.widened(_STEADIER)
        start = smoother.local_minima(self.point[None])[0]
        unscaled = replace(self, steadier=(smoother, start, np.eye(len(self.point) - 1)))
        free = self.to_params[self.to_params.any(axis=1)]
        own, steady = (np.linalg.norm(free @ fit.root, axis=1) for fit in (self, unscaled))
        ratios = np.divide(own, steady, out=np.ones(len(own)), where=steady > 0)
        return replace(
            self, steadier=(smoother, start, np.linalg.solve(free, ratios[:, None] * free))
        )

    def widened(self, factor: float) -> Self:
        if self.steadier is None:
            return super().widened(factor)
        smoother, *rest = self.steadier
        return replace(super().widened(factor), steadier=(smoother.widened(factor), *rest))  # type: ignore[arg-type]

    def _sandwich(
        self, objective: SmoothedScore, points: Floats, weights: Floats | Ints, directions: Floats
    ) -> Linearised:
        identity = np.eye(points.shape[1])
        index = points @ objective.design.T
        slopes, curvatures = objective.derivatives(index)
        hessians = weighted_grams(objective.design, curvatures * weights)
        normals = np.broadcast_to(identity[0], points.shape)
        if objective.on_sphere:  # the constraint's own curvature counts too
            normals = points
            hessians += (slopes * index * weights).sum(axis=1)[:, None, None] * identity
        across = normals[:, :, None] * normals[:, None]
        plane, size = identity - across, np.linalg.norm(hessians, axis=(1, 2), keepdims=True)
        # A term is identified if its own direction and the fixed term's both are.
        asked = np.vstack([identity[:1], np.insert(directions, 0, 0, axis=1)])
        inverses, known = breads(plane @ hessians @ plane + size * across, asked)
        inverses = plane @ inverses @ plane
        if self.bias_corrected:
            # Smoothing adds about h^2 A to the gradient, so a wider bandwidth's gradient measures
            # A. The slopes then include the correction, and standard errors allow for its noise.
            wider = objective.widened(_WIDER)
            slopes = slopes - (wider.derivatives(index)[0] - slopes) / (_WIDER**2 - 1)
            points = points + np.einsum(
                "bkl,bl->bk", inverses, (slopes * weights) @ objective.design
            )
        first = points[:, :1]
        estimates = points[:, 1:] / np.abs(first)
        jacobians = (identity[1:] - (points[:, 1:] / first)[:, :, None] * identity[0]) / np.abs(
            first[:, None]
        )
        identified = known[:, 1:] | ~directions.any(axis=1)
        if objective.on_sphere:
            identified &= known[:, :1]
        return Linearised(estimates, jacobians @ inverses, slopes, identified)

    @property
    def bias(self) -> Floats:
        return (self.own.estimates - replace(self, bias_corrected=True).own.estimates)[0]

    def undersmoothing_factor(self) -> float:
        """The multiple of this fit's bandwidth that leaves its bias well below its standard error.

        Their ratio grows as the power 5/2. It is noisy, so a small one is taken for zero.
        """
        errors = np.linalg.norm(self.to_params @ self.root, axis=1)
        ratio = (np.abs(self.to_params @ self.bias)[errors > 0] / errors[errors > 0]).max(initial=0)
        return float(max((0.3 / ratio) ** 0.4, 0.35)) if ratio > _VISIBLE_BIAS else 1.0

    def plug_in_factor(self) -> float:
        """The multiple of this fit's bandwidth that minimises the index's mean squared error.

        Squared bias grows as its fourth power, and variance falls as its inverse. The estimate of
        the bias is noisy and can be near zero, so the multiple is kept between 0.7 and 3.
        """
        ratio = np.square(self.root).sum() / max(4 * np.square(self.bias).sum(), 1e-300)
        return float(np.clip(ratio**0.2, 0.7, 3))


def maximise_smoothed(
    index: Index, score: SmoothedScore, dependence: Dependence
) -> SmoothedScoreFit:
    """Scattered starts seed a pool, which grows by the maxima of reweighted samples."""
    k, spacing, rng = index.design.shape[1], score.width / 6, search_generator()
    pool = distinct(index.scattered_maxima(score, 24 * k + 8), spacing)
    for _ in range(2):
        moved = _reweighted(Pool(score, _crossed(score, pool, 12 * k, rng), 2 + k), 8 * k)
        ranked = score.rough_minima(np.vstack([pool[: 8 * k], moved]))[0]
        pool = distinct(np.vstack([ranked[:1], moved, ranked]), spacing)
    once = np.ones((1, len(score.design)), dtype=np.uint8)
    last = Pool(score, pool, 16 * k, 3, _detour(score, pool[0]))
    (best,), _, (converged,) = last.minimise(once)
    offset = index.offset(1 if best[0] > 0 else -1)
    fit = SmoothedScoreFit(
        score, best, bool(converged), offset, index.to_params, dependence, found=pool
    )
    return fit.under(dependence)


def _crossed(score: SmoothedScore, pool: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The pool, and members of it moved by a part of the gap between two others."""
    base, plus, minus = pool[rng.integers(len(pool), size=(3, count))]
    moved = base + rng.uniform(0.2, 1, size=(count, 1)) * (plus - minus)
    moved += rng.normal(size=moved.shape) * score.width / 2 / np.sqrt(pool.shape[1] - 1)
    return np.vstack([pool, score.admissible(moved)])


def _reweighted(pool: Pool, count: int) -> Floats:
    """Maxima under random weights: the places where a bootstrap draw's maximum is likely to be."""
    n, worth = len(pool.score.design), np.inf if configured_jobs() == 1 else _WORTH_THREADS
    parts = -(-count // samples_at_once(n))
    with single_threaded():
        found = on_threads_if_long(pool.roughly, search_counts(n, count), parts, worth)
        return np.concatenate(list(found))


def _detour(score: SmoothedScore, point: Floats) -> float:
    """The multiple of the bandwidth that takes in enough rows; 1 if it nearly does already."""
    distances = np.sort(np.abs(score.design @ point))
    factor = distances[min(_ROWS_TO_SMOOTH * len(point), len(distances) // 4)] / score.width
    return float(min(factor, 4)) if factor > 1.3 else 1.0
