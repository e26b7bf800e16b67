"""The smoothed objective of a quantile fit, and the search for its minimum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._stopping import interruptible
from .._typing import Floats, Ints, Mask
from .losses import Search, Smoothing

_BLOCK = 512  # rows, so that a block stays in the cache

Minima = tuple[Floats, Floats, Mask]  # points (b, k), objectives and convergence


@dataclass(frozen=True)
class CheckLoss:
    """The sum over rows of (q - 1) u + max(u, 0), for ``u = target - design @ point``.

    With a ``floor`` it is less q max(floor - design @ point, 0). That is Powell's loss, as the
    second kink flattens it once the index is censored. A row's kinks are smoothed over its
    ``scales`` times the smoothing's width. Objectives are given up to a constant.
    """

    smoothing: Smoothing
    design: Floats  # (n, k), with nearly orthogonal columns of mean square near 1
    target: Floats
    q: float
    scales: Floats
    floor: Floats | None = None

    def widened(self, factor: float) -> "CheckLoss":
        return replace(self, smoothing=self.smoothing.widened(factor))

    def residuals(self, points: Floats) -> Floats:
        """In units of each row's scale, which the smoothing's width applies to."""
        return (self.target - points @ self.design.T) / self.scales

    def densities(self, points: Floats) -> Floats:
        """Each uncensored row's kernel weight: (b, n)."""
        densities = self.smoothing.density(self.residuals(points)) / self.scales
        return densities if self.floor is None else densities * (self.target > self.floor)

    def derivatives(self, points: Floats) -> Floats:
        """Each row's loss, and its slope and curvature in u: (3, b, n)."""
        from .compiled.check_loss import row_losses

        sizes, n = self._sizes, len(self.target)
        kinks, work = self._table[:, : len(sizes)].T.copy(), np.empty((len(points), 4, n))
        work[:, 3] = points @ self.design.T / self.scales
        for part in work:
            row_losses(sizes, self.q, _shapes(self.smoothing)[0], kinks, n, part)
        factors = np.array([self.scales, np.ones(n), 1 / self.scales])
        return (work[:, :3] * factors).transpose(1, 0, 2)

    def minimise(
        self, search: Search, counts: Ints | None = None, pulls: Floats | None = None
    ) -> Minima:
        """For counts (b, n), or for the sample. Each objective is less ``pulls @ point``."""
        from .compiled import check_loss

        n, k = self.design.shape
        counts = np.ones((1, n), dtype=np.uint8) if counts is None else counts
        starts, size = self._starts(search, counts), min(n, _BLOCK)
        found = np.zeros((len(counts), k + 2))
        found[:, k] = np.inf
        interruptible(
            check_loss.search,
            self._sizes,
            self.q,
            _shapes(*search.stages, self.smoothing),
            self._table,
            np.ascontiguousarray(counts),
            np.zeros((len(counts), k)) if pulls is None else pulls,
            starts,
            search.n_staged,
            np.empty((-(-n // size), self._table.shape[1], size)),
            np.empty(n + 1, dtype=np.int64),
            np.empty(starts.shape[1:]),
            np.empty((4, size)),
            np.zeros((4, k + 1, k)),
            found,
        )
        return found[:, :k], found[:, k], found[:, k + 1] > 0

    def _starts(self, search: Search, counts: Ints) -> Floats:
        """(b, attempts, k): the staged starts, and then those with the lowest objectives."""
        starts = np.array(search.starts, dtype=float, ndmin=2)
        order = np.tile(np.arange(len(starts)), (len(counts), 1))
        staged = order[:, : search.n_staged]
        if 0 < search.n_tried < len(starts):
            parts = np.array_split(
                starts, min(1 + len(starts) * counts.shape[1] // 2**20, len(starts))
            )
            values = np.hstack([counts @ self.derivatives(part)[0].T for part in parts])
            order = np.argsort(values, axis=1, kind="stable")
        return starts[np.hstack([staged, order[:, : search.n_tried]])]

    @property
    def _sizes(self) -> Floats:
        return np.array([1.0] if self.floor is None else [1.0, -self.q])

    @cached_property
    def _table(self) -> Floats:
        """To widen a row's window s times is to shrink the row and weight it by s."""
        kinks = [self.target] if self.floor is None else [self.target, self.floor]
        shrunk = np.column_stack([*kinks, self.design]) / self.scales[:, None]
        return np.ascontiguousarray(np.column_stack([shrunk, self.scales]))


def _shapes(*smoothings: Smoothing) -> Floats:
    return np.array([[smoothing.width, *smoothing.polynomial] for smoothing in smoothings])


class NearRows:
    """An uncensored loss, cut down to the rows that can enter the window in a draw.

    Within ``radius`` of the centre, in the metric of the covariance with that ``root``, a row's
    residual moves by at most ``radius`` times its fitted value's standard error. A row further than
    that from the window has a linear loss there, so all such rows enter as one sum.
    """

    def __init__(self, whole: CheckLoss, centre: Floats, root: Floats) -> None:
        self.centre, self.whitener = centre, np.linalg.inv(root)
        self.radius = np.sqrt(len(centre)) + 2.5  # one normal draw in 2,000 or fewer goes further
        residuals = whole.target - whole.design @ centre
        moves = self.radius * np.linalg.norm(whole.design @ root, axis=1)
        far = np.abs(residuals) > whole.smoothing.width * whole.scales + moves
        self.rows = np.flatnonzero(~far)
        self.scores = whole.design * (far * (whole.q - (residuals < 0)))[:, None]
        self.loss = replace(
            whole,
            design=whole.design[self.rows],
            target=whole.target[self.rows],
            scales=whole.scales[self.rows],
        )

    def minimise(self, search: Search, counts: Ints) -> tuple[Floats, Mask]:
        """Points, and whether each is sure to be a minimum of the whole loss."""
        pulls = counts.astype(float) @ self.scores
        points, _, converged = self.loss.minimise(search, counts.take(self.rows, axis=1), pulls)
        distances = np.linalg.norm((points - self.centre) @ self.whitener.T, axis=1)
        return points, converged & (distances <= self.radius)
