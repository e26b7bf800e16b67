"""Plans for the line searches that maximise a count of correct predictions."""

from dataclasses import dataclass

import numpy as np

from .._stopping import interruptible
from .._typing import Floats


@dataclass(frozen=True)
class Climb:
    """Starts, lines to follow from each, and a cooling schedule. See ``compiled.line_search``."""

    starts: Floats  # (starts, k)
    lines: Floats  # (starts, steps, k)
    heats: Floats  # (steps,)
    noise: Floats

    @classmethod
    def exact(cls, reach: float) -> "Climb":
        """For one coordinate: the whole line from -reach to reach."""
        return cls(np.zeros((1, 1)), np.full((1, 1, 1), reach), np.zeros(1), np.zeros(2))

    @classmethod
    def annealed(
        cls, rng: np.random.Generator, starts: Floats, root: Floats, steps: int, heat: float
    ) -> "Climb":
        """Lines are ``root`` times random directions, and shorten as the search cools."""
        directions = rng.normal(size=(len(starts), steps, starts.shape[1]))
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        lengths = np.geomspace(1, 0.1, steps) * np.exp(0.7 * rng.normal(size=directions.shape[:2]))
        heats = heat * np.maximum(np.linspace(1, -0.15, steps), 0)
        return cls(starts, directions @ root.T * lengths[:, :, None], heats, rng.gumbel(size=8192))

    def run(
        self, x: Floats, offset: Floats, weights: Floats, penalty: float = 0.0
    ) -> tuple[Floats, Floats]:
        """The best point (b, k) and objective (b,) for each row of weights (b, n)."""
        from .compiled import line_search

        arrays = (
            x.T,
            offset,
            np.atleast_2d(weights),
            self.starts,
            self.lines,
            self.heats,
            self.noise,
        )
        columns, offset, weights, *plan = (np.ascontiguousarray(a, dtype=float) for a in arrays)
        return interruptible(line_search.climb, columns, offset, weights, float(penalty), *plan)
