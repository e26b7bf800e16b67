"""Quantile refits on large samples: Newton's method on the rows near the fitted plane.

With hundreds of rows in the window for each term the loss is nearly quadratic there, so a batch of
draws can step together, and nothing need be compiled.
"""

import numpy as np

from .._typing import Floats, Ints, Mask
from .batched import pairwise_products, unpack
from .check_loss import CheckLoss
from .losses import horner
from .weighted import effective_size

_ROWS_PER_TERM = 100  # in the window; with fewer, too many draws need the careful search
_MOST_PRODUCTS = 2**24  # cells, to bound the memory
_MOST_STEPS = 10
_TOLERANCE = 1e-5  # bandwidths in the last step, as in the compiled search
_SAME_HESSIAN = 2e-3  # bandwidths in a step too short to change it


def is_nearly_quadratic(loss: CheckLoss, centre: Floats) -> bool:
    inside, k = loss.inside(centre), len(centre)
    enough = effective_size(inside) >= _ROWS_PER_TERM * k
    return loss.floor is None and enough and len(inside) <= _MOST_PRODUCTS / k**2


class NearRows:
    """An uncensored loss, cut down to the rows that can enter the window in a draw.

    Within ``radius`` of the centre, in the metric of the covariance with that ``root``, a row's
    residual moves by at most ``radius`` times its fitted value's standard error. A row further than
    that from the window has a linear loss there, so all such rows enter as one sum.
    """

    def __init__(self, loss: CheckLoss, centre: Floats, root: Floats) -> None:
        self.centre, self.whitener, self.width = centre, np.linalg.inv(root), loss.smoothing.width
        self.radius = np.sqrt(len(centre)) + 2.5  # one normal draw in 2,000 or fewer goes further
        residuals, widths = loss.target - loss.design @ centre, self.width * loss.scales
        moves = self.radius * np.linalg.norm(loss.design @ root, axis=1)
        near = np.abs(residuals) <= widths + moves
        self.rows, self.terms = np.flatnonzero(near), loss.smoothing.slope_terms
        # The part of each score that no step changes: all of a far row's, and q - 1/2 of the rest.
        slopes = np.where(near, loss.q - 0.5, loss.q - (residuals < 0))
        self.fixed = loss.design * (slopes * loss.weights)[:, None]
        design, widths, weights = loss.design[near], widths[near], loss.weights[near, None]
        self.design, self.v = design * weights, residuals[near] / widths
        self.shrunk = np.ascontiguousarray(design.T / widths)
        # A Hessian only steers the steps, so single precision costs no accuracy.
        self.products = (pairwise_products(design) * (weights / widths[:, None])).astype(np.float32)

    def minimise(self, counts: Ints) -> tuple[Floats, Mask]:
        """For counts (b, n): points, and whether each is sure to be a minimum of the whole loss."""
        fixed, weights = counts.astype(float) @ self.fixed, counts.take(self.rows, axis=1)
        weights, single, k = weights.astype(float), weights.astype(np.float32), len(self.centre)
        moves, lengths = np.zeros((len(counts), k)), np.full(len(counts), np.inf)
        v = np.clip(self.v, -1, 1)[None]  # all draws share the first evaluation
        for _ in range(_MOST_STEPS):
            squares = v * v
            slopes = horner(squares, self.terms)
            slopes *= v
            if lengths.max() > _SAME_HESSIAN:
                bends = horner(squares.astype(np.float32), self.terms * [1, 3, 5, 7])
                hessians = unpack((bends * single) @ self.products, k).astype(float)
                values, vectors = np.linalg.eigh(hessians)
                convex = values[:, 0] > 1e-4 * values[:, -1]
                values[~convex] = np.inf
            downhill = fixed + (slopes * weights) @ self.design
            steps = (vectors @ ((downhill[:, None] @ vectors)[:, 0] / values)[:, :, None])[:, :, 0]
            moves += steps
            lengths = np.linalg.norm(steps, axis=1) / self.width
            if lengths.max() <= _TOLERANCE:
                break
            v = moves @ self.shrunk
            np.subtract(self.v, v, out=v).clip(-1, 1, out=v)
        close = np.linalg.norm(moves @ self.whitener.T, axis=1) <= self.radius
        return self.centre + moves, convex & close & (lengths <= _TOLERANCE)


def sample_minimum(loss: CheckLoss) -> Floats | None:
    """The minimum close to the origin, if the loss is nearly quadratic and Newton's steps agree."""
    n, k = loss.design.shape
    if not is_nearly_quadratic(loss, np.zeros(k)):
        return None
    reach = 0.05 * loss.smoothing.width * np.eye(k) / np.sqrt(k)
    points, sure = NearRows(loss, np.zeros(k), reach).minimise(np.ones((1, n), dtype=np.uint8))
    return points if sure[0] else None
