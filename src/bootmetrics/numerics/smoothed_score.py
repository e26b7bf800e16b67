"""Minus the smoothed score of a binary choice index, and the search for its minimum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._stopping import checkpoint, interruptible
from .._typing import Floats, Ints, Mask
from .starts import search_generator

_EXACT = 1e-5  # widths: a Newton step this short leaves an error of about its square
_ROUGH = 0.02  # widths: enough to tell which of two minima is lower
_PATIENCE = 12.0  # see ``compiled.smoothed_score.descend``
_BLOCK = 256  # rows inside the window, so that a block stays in the cache
_CELLS = 2**21  # of rows times starts, held at once

Minima = tuple[Floats, Floats, Mask]  # points, objectives and convergence


@dataclass(frozen=True)
class SmoothedScore:
    """The sum over rows of ``votes * (1/2 - K(design @ point / width))``.

    K is the integral of the triweight kernel on [-1, 1]. A search holds the point's length at 1 if
    ``on_sphere``, and otherwise holds its first coordinate.
    """

    design: Floats  # (n, k), with nearly orthogonal columns of mean square near 1
    votes: Floats  # each row's choice, +1 or -1, times its weight; weights have mean 1
    width: float
    on_sphere: bool

    def widened(self, factor: float) -> "SmoothedScore":
        return replace(self, width=factor * self.width)

    def admissible(self, directions: Floats) -> Floats:
        """Directions rescaled to the constraint."""
        if self.on_sphere:
            return directions / np.linalg.norm(directions, axis=-1, keepdims=True)
        return directions / np.abs(directions[..., :1])

    def inside(self, point: Floats) -> Floats:
        """The weights of the rows within the window."""
        return np.abs(self.votes[np.abs(self.design @ point) < self.width])

    def derivatives(self, index: Floats) -> tuple[Floats, Floats]:
        """Each row's downhill slope and its curvature, for values of the index (b, n)."""
        v = np.clip(index / self.width, -1, 1)
        rest = 1 - v * v
        common = rest * rest * (35 / 32 / self.width * self.votes)
        return common * rest, common * v * (6 / self.width)

    def losses(self, points: Floats) -> Floats:
        """Each row's loss at each point, in single precision, which is enough to rank them."""
        v = np.clip((points / self.width @ self.design.T).astype(np.float32), -1, 1)
        s = v * v
        return v * (1 - s * (1 - s * (3 / 5 - s / 7))) * (-35 / 32 * self.votes).astype(v.dtype)

    def local_minima(self, starts: Floats, counts: Ints | None = None) -> Minima:
        """Where each start (b, k) descends to, in the sample or under its own counts (b, n)."""
        points, values, arrived = self._descend(starts[:, None], counts, _EXACT)
        return points[:, 0], values[:, 0], arrived[:, 0]

    def rough_minima(self, starts: Floats) -> tuple[Floats, Floats]:
        """The same for the sample, at less cost and precision; the lowest come first."""
        points, values, _ = self._descend(starts[:, None], None, _ROUGH)
        order = np.argsort(values[:, 0], kind="stable")
        return points[order, 0], values[order, 0]

    def rough_descents(self, starts: Floats, counts: Ints, detour: float = 1) -> Minima:
        """From each draw's starts (b, tries, k), by way of a score ``detour`` times as smooth.

        Only each draw's lowest is sure to be followed to its end.
        """
        if detour > 1:
            starts = self.widened(detour)._descend(starts, counts, 5 * _ROUGH)[0]
        return self._descend(starts, counts, _ROUGH)

    def _descend(self, starts: Floats, counts: Ints | None, tolerance: float) -> Minima:
        from .compiled.smoothed_score import descend

        n, k = self.design.shape
        padded, length = -(-k // 4) * 4, n + 32
        points = np.array(starts, dtype=float, order="C")
        values, arrived = np.full(points.shape[:2], np.inf), np.zeros(points.shape[:2], dtype=bool)
        interruptible(
            descend,
            np.ascontiguousarray(self.design),
            np.ascontiguousarray(self.votes, dtype=float),
            np.ones((1, n), dtype=np.uint8) if counts is None else np.ascontiguousarray(counts),
            float(self.width),
            self.on_sphere,
            tolerance,
            _PATIENCE,
            points,
            values,
            arrived,
            np.zeros((padded + 2, length), dtype=np.float32),
            np.zeros((2, length), dtype=np.uint32),
            np.zeros((padded + 3, _BLOCK + 8)),
            np.zeros((3, k + 1, padded)),
            np.zeros((4, padded)),
        )
        return points, values, arrived


@dataclass(frozen=True)
class Pool:
    """Starts for reweighted samples. Each descends from the ``tries`` that are lowest for it.

    Its best point is then moved aside for more descents, ``hops`` times. A window with few rows
    makes many small hills, so with a ``detour`` the descents are fewer, and pass over them on a
    score that many times as smooth.
    """

    score: SmoothedScore
    starts: Floats
    tries: int
    hops: int = 0
    detour: float = 1.0

    def minimise(self, counts: Ints) -> Minima:
        return self.score.local_minima(self.roughly(counts), counts)

    def roughly(self, counts: Ints) -> Floats:
        score, starts = self.score, self.starts[self._ranked(counts)[:, : self.tries]]
        if self.detour == 1:
            best = _lowest(score.rough_descents(starts, counts))
        else:
            some = starts[:, : 1 + self.tries // 3]
            best = _lowest(*(score.rough_descents(some, counts, way) for way in (1, self.detour)))
        for moves in self._moves:
            moved = score.admissible(best[0][:, None] + moves)
            kept = best[0][:, None], best[1][:, None]
            best = _lowest(kept, score.rough_descents(moved, counts, self.detour))
        return best[0]

    def _ranked(self, counts: Ints) -> Ints:
        weights, size = counts.astype(np.float32), max(_CELLS // counts.shape[1], 1)
        values = [weights @ self._first_losses.T]
        for first in range(size, len(self.starts), size):
            checkpoint()
            values.append(weights @ self.score.losses(self.starts[first : first + size]).T)
        return np.hstack(values).argsort(axis=1)

    @cached_property
    def _first_losses(self) -> Floats:
        return self.score.losses(self.starts[: max(_CELLS // len(self.score.design), 1)])

    @cached_property
    def _moves(self) -> Floats:
        """(rounds, moves, k), along the gaps between starts, which follow the score's ridges."""
        size = 2, self.hops, 1 + self.tries // (2 if self.detour == 1 else 6)
        plus, minus = self.starts[search_generator().integers(len(self.starts), size=size)]
        gaps = plus - minus
        gaps[..., 0] *= self.score.on_sphere
        lengths = np.linalg.norm(gaps, axis=2, keepdims=True).clip(1e-12)
        return gaps / lengths * (max(self.detour, 2) * self.score.width)


def _lowest(*found: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """Each draw's best point and value, among sets of points (b, tries, k) and their values."""
    points, values = (np.concatenate([each[part] for each in found], axis=1) for part in (0, 1))
    return points[np.arange(len(points)), values.argmin(axis=1)], values.min(axis=1)
