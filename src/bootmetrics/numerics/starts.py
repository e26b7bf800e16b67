"""Starting points for objectives with many local minima."""

from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .._typing import Floats, Ints
from .check_loss import CheckLoss
from .losses import Search, Smoothing


def search_generator() -> np.random.Generator:
    """Searches scatter their starts with a fixed seed, so that a fit is a function of its data."""
    return np.random.default_rng(0)


def samples_at_once(n: int) -> int:
    """Few enough to hold in memory, and for threads to share a search."""
    return min(1 + 2**19 // n, 20)


def search_counts(n: int, count: int) -> Iterator[Ints]:
    """Poisson weights for ``count`` samples of n rows, a few samples at a time."""
    rng, size = search_generator(), samples_at_once(n)
    for first in range(0, count, size):
        yield rng.poisson(size=(min(size, count - first), n)).astype(np.uint8)


def local_minima(
    objective: CheckLoss, starts: Floats, stages: tuple[Smoothing, ...] = ()
) -> tuple[Floats, Floats]:
    """Where each start descends to, and the objective there."""
    found = [objective.minimise(Search(start, 0, 1, stages)) for start in starts]
    return np.concatenate([f[0] for f in found]), np.concatenate([f[1] for f in found])


def perturbed_minima(objective: CheckLoss, search: Search, count: int) -> Floats:
    """Minima under random weights: the places where a bootstrap draw's minimum is likely to be."""
    found = []
    for weights in search_counts(len(objective.target), count):
        points, _, converged = objective.minimise(search, weights)
        found.append(points[converged])
    return np.concatenate(found)


def distinct(points: Floats, spacing: float) -> Floats:
    """The points in order, without those that lie within ``spacing`` of an earlier one."""
    kept, columns = np.ones(len(points), dtype=bool), np.ascontiguousarray(points.T)
    for place in range(len(points)):
        if kept[place]:
            gaps = columns[:, place + 1 :] - columns[:, place, None]
            kept[place + 1 :] &= np.einsum("kn,kn->n", gaps, gaps) > spacing**2
    return points[kept]


def normal_start(design: Floats, y: Floats) -> Floats:
    slopes = y @ design / len(y)
    scale = np.sqrt(np.mean((y - design @ slopes) ** 2))
    if scale <= 1e-14 * np.sqrt(np.mean(y * y)):
        raise InputError("The fit is perfect, so no inference is possible. Check the regressors.")
    return np.append(slopes, scale)
