"""Newton's method on a weighted sum over rows, for a whole batch of samples at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._stopping import checkpoint
from .._typing import Floats, Ints, Mask
from .batched import gram_inverse, positive_inverse
from .covariance import Sandwich
from .scores import DenseScores, Scores

DRAW_TOLERANCE, FIT_TOLERANCE = 1e-8, 1e-18  # on the squared distance, in standard errors
_CHECKED = 0.3  # a step that promises more than this must show that it gains
_CLOSING = 0.3  # of its promise, the most an unchecked step may leave; separation leaves 1 / e
_FLAT = 1e4  # an inverse curvature beyond which single precision gives no reliable step
_NEAR = 1e-4  # a start that promises less is kept, since single precision could only blur it
_SINGLE_FLOOR = 1e-7  # of the first promise: about as low as single precision can bring it


class Criterion(ABC):
    """A sum to maximise. Points are (b, k) or (1, k); weights and responses (b, n) or (1, n).

    ``responses`` of None are the sample's own.
    """

    n: int
    width: int  # about how many numbers a row of one draw takes
    cautious = False  # whether a long step might land in a region that is finite but meaningless
    noise = 0.0  # a draw's curvature under this share of the sample's is rounding error

    @property
    def single(self) -> "Criterion | None":
        """The same in single precision, where that is cheaper and good enough to find a start."""
        return None

    @abstractmethod
    def values(self, points: Floats, responses: Floats | None) -> Floats:
        """Each row's term: (b, n). NaN where the point is not allowed."""

    @abstractmethod
    def derivatives(
        self, points: Floats, weights: Floats, responses: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """The gradient, minus the Hessian, and the rows' slopes in a form that ``scores`` reads."""

    def sums(
        self, points: Floats, weights: Floats, responses: Floats | None
    ) -> tuple[Floats, Floats]:
        """The gradient and minus the Hessian alone, which may cost less."""
        return self.derivatives(points, weights, responses)[:2]

    def scores(self, slopes: Floats) -> Scores:
        return DenseScores(slopes)

    def inflated(self, slopes: Floats, breads: Floats, sandwich: Sandwich) -> Floats:
        """The slopes with a covariance's correction for leverage, where the criterion has one."""
        return slopes

    def totals(self, points: Floats, weights: Floats, responses: Floats | None) -> Floats:
        with np.errstate(all="ignore"):
            totals = np.where(weights, self.values(points, responses) * weights, 0).sum(axis=1)
        return np.where(np.isfinite(totals), totals, -np.inf)


def batch_size(cells: int, n_params: int) -> int:
    """How many draws of so many numbers each stay in cache together."""
    return int(np.clip(min(2**17 // cells, 2**18 // n_params**2), 1, 250))


@dataclass(frozen=True)
class Maxima:
    points: Floats  # (b, k)
    converged: Mask
    information: Floats  # (b, m, m), in the free coordinates
    slopes: Floats

    def only(self, draw: int) -> "Maxima":
        parts = self.points, self.converged, self.information, self.slopes
        return Maxima(*(part[[draw]] for part in parts))

    def breads(self, free: Floats, directions: Floats) -> tuple[Floats, Mask]:
        """Inverse information (b, k, k), and which directions have a finite, unique estimate."""
        inverses, _, identified = gram_inverse(self.information, directions @ free)
        return free @ inverses @ free.T, identified & self.converged[:, None]


def maximise(
    criterion: Criterion,
    start: Floats,
    free: Floats,
    weights: Floats,
    responses: Floats | None = None,
    tolerance: float = DRAW_TOLERANCE,
    most_steps: int = 100,
) -> Maxima:
    """Move from ``start`` along the columns of ``free``, in which the information is near I.

    Where an estimate runs off to infinity, as under separation, the information in that direction
    dies away. The direction is then left alone, so the others still converge.
    """
    count, size = max(len(weights), 1 if responses is None else len(responses)), free.shape[1]
    if tolerance >= DRAW_TOLERANCE and criterion.single is not None:
        start = _approached(
            criterion.single, np.broadcast_to(start, (count, len(free))), free, weights, responses
        )
    points, converged = np.array(np.broadcast_to(start, (count, len(free)))), np.zeros(count, bool)
    information, kept = np.tile(np.eye(size), (count, 1, 1)), None
    active, at, heights = np.arange(count), np.atleast_2d(start), np.full(count, np.nan)
    moves, last = np.zeros((count, len(free))), np.full(count, np.inf)
    finished = np.zeros(count, bool)

    for taken in range(most_steps):
        checkpoint()
        with np.errstate(all="ignore"):
            own = _some(weights, active), _some(responses, active)
            gradients, hessians, slopes = criterion.derivatives(at, *own)
            gradients = np.broadcast_to(gradients @ free, (len(active), size))
            hessians = np.broadcast_to(free.T @ hessians @ free, (len(active), size, size))
            if criterion.noise and tolerance >= DRAW_TOLERANCE:
                hessians = _denoised(hessians, criterion.noise)
            steps, concave, defined = _steps(gradients, hessians)
        promised = np.einsum("bk,bk->b", steps, gradients)
        stalled = (promised < DRAW_TOLERANCE) & (promised > last[active] * 0.99)  # rounding's floor
        done = (
            defined & ((promised < tolerance) | stalled) & (np.abs(steps).max(1, initial=0) < 1e-2)
        )
        last[active], finished[active] = promised, done
        if kept is None:
            kept = slopes if len(slopes) == count else slopes.repeat(count, axis=0)
        else:
            kept[active[done]] = slopes[done] if len(slopes) > 1 else slopes
        information[active[done]], converged[active[done]] = hessians[done], concave[done]

        lost = active[~defined]  # the last step left the allowed region, so take half of it back
        moves[lost] /= 2
        points[lost] -= moves[lost]
        if criterion.cautious:  # the gradient is the step that the starting curvature would give
            steps = _no_longer(steps, 2.0**taken * np.linalg.norm(gradients, axis=1))
        moves[active[defined]] = steps[defined] @ free.T
        risky = active[defined & ~done & ((promised > _CHECKED) | ~concave)]
        unknown = risky[np.isnan(heights[risky])]
        if len(unknown):
            from_here = at if len(at) == 1 else points[unknown]
            heights[unknown] = criterion.totals(
                from_here, _some(weights, unknown), _some(responses, unknown)
            )
        reached = np.full(count, np.nan)
        for _ in range(40):
            if not len(risky):
                break
            own = _some(weights, risky), _some(responses, risky)
            reached[risky] = criterion.totals(points[risky] + moves[risky], *own)
            risky = risky[reached[risky] < heights[risky]]
            moves[risky] /= 3
        points[active[defined]] += moves[active[defined]]
        stuck = np.append(risky, lost[~moves[lost].any(axis=1)])
        active, heights = np.setdiff1d(active[~done], stuck, assume_unique=True), reached
        if not len(active):
            break
        at = points[active]
    assert kept is not None
    kept[~finished] = 0
    return Maxima(points, converged, information, kept)


def _approached(
    single: Criterion, starts: Floats, free: Floats, weights: Floats, responses: Floats | None
) -> Floats:
    """Better starts, from which one step in double precision usually ends the search.

    These steps are whole, unchecked and in single precision. A draw that they do not bring close
    to a maximum, quickly and through concave ground, keeps its start.
    """
    points, active = starts.copy(), np.arange(len(starts))
    at = starts[:1] if (starts == starts[0]).all() else starts
    first, last = np.zeros(len(starts)), np.full(len(starts), np.inf)
    close = np.zeros(len(starts), bool)
    with np.errstate(all="ignore"):
        own = [a if a is None else a.astype(np.float32) for a in (weights, responses)]
        while len(active):
            checkpoint()
            gradients, hessians = single.sums(
                at.astype(np.float32), *(_some(array, active) for array in own)
            )
            gradients = np.broadcast_to(gradients @ free, (len(active), free.shape[1]))
            hessians = np.broadcast_to(free.T @ hessians @ free, (*gradients.shape, free.shape[1]))
            inverses, concave = positive_inverse(hessians)
            steps = np.einsum("bkl,bl->bk", inverses, gradients)
            promised = np.einsum("bk,bk->b", steps, gradients)
            shares = promised / last[active]
            closing = concave & (shares < _CLOSING) & (np.einsum("bkk->b", inverses) < _FLAT)
            # Newton's error is squared by each step, so this is about what the next will promise.
            ahead = np.where(np.isfinite(last[active]), promised * shares**2, promised)
            last[active], first[active] = promised, np.maximum(first[active], promised)
            points[active[closing]] += steps[closing] @ free.T
            close[active] = closing & (
                (ahead < DRAW_TOLERANCE / 30) | (promised < _SINGLE_FLOOR * first[active])
            )
            active = active[closing & ~close[active]]
            at = points[active]
    return np.where((close & (first > _NEAR))[:, None], points, starts)


def _some(array: Any, rows: Ints) -> Any:
    return array if array is None or len(array) in (1, len(rows)) else array[rows]


def _steps(gradients: Floats, hessians: Floats) -> tuple[Floats, Mask, Mask]:
    """Newton's steps, turned uphill where the criterion is not concave; and where it is defined."""
    defined = np.isfinite(gradients.sum(axis=1) + hessians.sum(axis=(1, 2)))
    inverses, concave = positive_inverse(hessians)
    steps = np.einsum("bkl,bl->bk", inverses, gradients)
    if (odd := defined & ~concave).any():
        values, vectors = np.linalg.eigh(hessians[odd])
        along = np.einsum("bkl,bk->bl", vectors, gradients[odd]) / np.abs(values)
        steps[odd] = np.einsum("bkl,bl->bk", vectors, np.where(np.abs(values) < 1e-12, 0, along))
        concave[odd] = values[:, 0] > -1e-11
    return np.where(defined[:, None], steps, 0), concave, defined


def _denoised(hessians: Floats, noise: float) -> Floats:
    """With no curvature at all in the directions that have next to none."""
    values, vectors = np.linalg.eigh(np.nan_to_num(hessians, posinf=0, neginf=0))
    faint = np.where(np.abs(values) < noise, values, 0)
    return hessians - (vectors * faint[:, None]) @ vectors.transpose(0, 2, 1)


def _no_longer(steps: Floats, limits: Floats) -> Floats:
    lengths = np.linalg.norm(steps, axis=1)
    shares = np.divide(limits, lengths, out=np.ones(len(steps)), where=lengths > limits)
    return steps * shares[:, None]


def whitening(information: Floats) -> Floats:
    """Directions along which this information is the identity, in size if not in sign."""
    sizes = np.sqrt(np.abs(np.diag(information)))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(information / sizes / sizes[:, None])
    return vectors / np.sqrt(np.maximum(np.abs(values), 1e-14)) / sizes[:, None]
