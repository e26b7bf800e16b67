"""The smoothed score's global maximum, its sandwich and its smoothing bias."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Floats
from ...data.rows import Clusters
from ...numerics.losses import Objective, Search
from ...numerics.m_estimation import breads, weighted_grams
from ...numerics.starts import distinct, local_minima, perturbed_minima, search_generator
from ..smoothed import Linearised, SmoothedFit
from .index import TRIWEIGHT_REACH, Index, admissible

_STEADIER = 3.0  # the bandwidth that studentises an undersmoothed bootstrap, over the fit's
_VISIBLE_BIAS = 0.8  # standard errors
_WIDER = 2.0  # the bandwidth that measures the bias, over the fit's


@dataclass(frozen=True)
class SmoothedScoreFit(SmoothedFit):
    """Points are directions; an estimate is the rest of one over its first coordinate's size."""

    bias_corrected: bool = False
    steadier: tuple[Objective, Search, Floats] | None = None  # see ``steadied``

    @property
    def sign(self) -> int:
        return 1 if self.point[0] > 0 else -1

    def linearised(self, points: Floats, weights: Floats, directions: Floats) -> Linearised:
        own = self._sandwich(self.objective, points, weights, directions)
        if self.steadier is None:
            return own
        smoother, search, scale = self.steadier
        pilots, _, converged = smoother.minimise(search, weights.astype(np.uint8))
        steady = self._sandwich(smoother, pilots, weights, directions)
        identified = own.identified & steady.identified & converged[:, None]
        return Linearised(own.estimates, scale @ steady.breads, steady.slopes, identified)

    def steadied(self) -> "SmoothedScoreFit":
        """The same estimator, studentised by the sandwich of a smoother fit.

        An undersmoothed fit's own sandwich moves with its error, and the bootstrap-t then covers
        too rarely. The smoother one is scaled, term by term, to the sample's own standard errors.
        """
        smoother = self.objective.widened(_STEADIER)
        search = Search(smoother.minimise(Search(self.point, 1))[0], 1)
        unscaled = replace(self, steadier=(smoother, search, np.eye(len(self.point) - 1)))
        free = self.to_params[self.to_params.any(axis=1)]
        own, steady = (np.linalg.norm(free @ fit.root, axis=1) for fit in (self, unscaled))
        ratios = np.divide(own, steady, out=np.ones(len(own)), where=steady > 0)
        return replace(
            self, steadier=(smoother, search, np.linalg.solve(free, ratios[:, None] * free))
        )

    def widened(self, factor: float) -> Self:
        if self.steadier is None:
            return super().widened(factor)
        smoother, *rest = self.steadier
        return replace(super().widened(factor), steadier=(smoother.widened(factor), *rest))  # type: ignore[arg-type]

    def _sandwich(
        self, objective: Objective, points: Floats, weights: Floats, directions: Floats
    ) -> Linearised:
        identity = np.eye(points.shape[1])
        u = objective.residuals(points)
        _, slopes, curvatures = objective.derivatives(u)
        hessians = weighted_grams(objective.design, curvatures * weights)
        normals = np.broadcast_to(identity[0], points.shape)
        if objective.family == "step on sphere":  # the constraint's own curvature counts too
            normals = points
            hessians -= (slopes * u * weights).sum(axis=1)[:, None, None] * identity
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
            slopes = slopes - (wider.derivatives(u)[1] - slopes) / (_WIDER**2 - 1)
            points = points + np.einsum(
                "bkl,bl->bk", inverses, (slopes * weights) @ objective.design
            )
        first = points[:, :1]
        estimates = points[:, 1:] / np.abs(first)
        jacobians = (identity[1:] - (points[:, 1:] / first)[:, :, None] * identity[0]) / np.abs(
            first[:, None]
        )
        identified = known[:, 1:] | ~directions.any(axis=1)
        if objective.family == "step on sphere":
            identified &= known[:, :1]
        return Linearised(estimates, jacobians @ inverses, slopes, identified)

    @property
    def bias(self) -> Floats:
        return (self.in_sample.estimates - replace(self, bias_corrected=True).in_sample.estimates)[
            0
        ]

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
    index: Index, objective: Objective, clusters: Clusters | None
) -> SmoothedScoreFit:
    """Scattered starts seed a pool, which grows by the maxima of reweighted samples.

    The pool finds maxima that the first starts missed, and then serves as the draws' starts.
    """
    k, spacing = index.design.shape[1], objective.smoothing.width / TRIWEIGHT_REACH / 2
    rng = search_generator()

    def crossed(pool: Floats, count: int) -> Floats:
        """The pool, and members of it moved by a part of the gap between two others."""
        base, plus, minus = pool[rng.integers(len(pool), size=(3, count))]
        moved = base + rng.uniform(0.2, 1, size=(count, 1)) * (plus - minus)
        moved += rng.normal(size=moved.shape) * 3 * spacing / np.sqrt(k)
        return np.vstack([pool, admissible(moved, objective)])

    pool = distinct(index.scattered_maxima(objective, 24 * k + 8)[0], spacing)
    for _ in range(2):
        moved = perturbed_minima(objective, Search(crossed(pool, 12 * k), 2 + k), 8 * k)
        points, values = local_minima(objective, np.vstack([pool[: 8 * k], moved]))
        ranked = points[np.argsort(values, kind="stable")]
        pool = distinct(np.vstack([ranked[:1], moved, ranked]), spacing)
    (best,), _, (converged,) = objective.minimise(Search(pool[0], 1))
    near = distinct(np.vstack([best, crossed(pool, 30 * k)]), spacing)
    # Starts that lie well apart keep a draw from spending all its descents on one hill.
    moved = perturbed_minima(objective, Search(near, 1 + 2 * k), 50 * k)
    starts = distinct(np.vstack([best, moved, near]), 3 * spacing)
    offset = index.offset(1 if best[0] > 0 else -1)
    search = Search(starts, 1 + 4 * k)
    return SmoothedScoreFit(
        objective, best, bool(converged), search, offset, index.to_params, clusters
    )
