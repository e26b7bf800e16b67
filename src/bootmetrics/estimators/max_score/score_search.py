"""The global search for Manski's estimate."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Floats
from ...dependence.structure import Dependence
from ...numerics.starts import search_generator
from ...numerics.step_search import Climb
from .index import Index


@dataclass(frozen=True)
class ScoreFit:
    index: Index
    sign: int
    point: Floats
    dependence: Dependence

    @property
    def spread(self) -> float:
        return self.index.spread(np.append(self.sign, self.point))


def maximise_score(index: Index, dependence: Dependence) -> tuple[ScoreFit, Floats]:
    """The fit, and the best point with the other sign. A tie goes to the least squares sign."""
    likely = 1 if index.least_squares()[0] > 0 else -1
    if index.design.shape[1] == 1:
        found = {
            s: best_on_line(index.design[:, 0], s * index.anchor, index.votes) for s in (1, -1)
        }
    else:
        rng = search_generator()
        found = {sign: _annealed(index, sign, rng, rounds=1) for sign in (1, -1)}
        for sign in (likely, -likely):  # spend the rest of the effort where it could matter
            if found[sign][1] >= found[-sign][1] - 2:
                found[sign] = max(
                    found[sign], _annealed(index, sign, rng, rounds=6), key=lambda f: f[1]
                )
    sign = likely if found[likely][1] >= found[-likely][1] else -likely
    return ScoreFit(index, sign, found[sign][0], dependence), found[-sign][0]


def best_on_line(slopes: Floats, offset: Floats, weights: Floats) -> tuple[Floats, float]:
    """The exact maximum in one coordinate: the middle of the median cell among the best."""
    moving = np.abs(slopes) > 1e-12
    if not moving.any():
        return np.array([np.nan]), np.nan
    breaks = -offset[moving] / slopes[moving]
    order = np.argsort(breaks)
    totals = np.append(0, np.cumsum((weights * np.sign(slopes))[moving][order]))
    edges = np.concatenate([[breaks.min() - 2], breaks[order], [breaks.max() + 2]])
    totals[np.diff(edges) <= 1e-10 * (1 + np.abs(edges[1:]))] = -np.inf  # between tied rows
    best = np.flatnonzero(totals >= totals.max() - 1e-6)
    middles = (edges[best] + edges[best + 1]) / 2
    point = middles[np.argmin(np.abs(middles - np.median(middles)) + 1e-6 * np.abs(middles))]
    return np.array([point]), float(weights @ (offset + slopes * point >= 0))


def _annealed(
    index: Index, sign: int, rng: np.random.Generator, rounds: int
) -> tuple[Floats, float]:
    """Rounds of annealed line searches from the maxima of a smoothed score.

    Good points lie along thin ridges, so lines are drawn in the shape that the rows near the
    boundary leave free.
    """
    (n, k), offset = index.design.shape, sign * index.anchor
    smooth = [index.best_with_sign(sign, constant, 4 * k * rounds) for constant in (0.25, 0.7)]
    starts = np.vstack([points[::rounds][: 4 * k] for points in smooth])
    steps = int(np.clip(2e5 * k / n, 10 * k, 75 * k))
    points, scores = starts, np.full(len(starts), -np.inf)
    for _ in range(rounds):
        for start in starts:
            distances = np.abs(index.values(sign, start))
            near = np.argsort(distances)[: max(int(n ** (2 / 3)), min(5 * k, n))]
            values, vectors = np.linalg.eigh(index.design[near].T @ index.design[near] / len(near))
            root = vectors * (max(distances[near].max(), 1e-3) / np.sqrt(np.maximum(values, 1e-3)))
            climb = Climb.annealed(rng, start[None], root, steps, heat=0.1 * index.noise())
            (point,), (score,) = climb.run(index.design, offset, index.votes)
            points, scores = np.vstack([points, point]), np.append(scores, score)
        ranked = np.argsort(-scores, kind="stable")
        starts = np.vstack([points[ranked[: 2 * k]], points[rng.choice(len(points), 6 * k)]])
    return points[scores.argmax()], float(scores.max())
