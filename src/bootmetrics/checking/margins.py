"""The law of each row's error, as a function of a standard normal variable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats, Ints
from ..numerics import distributions
from .layout import Layout

NORMALS = np.linspace(-5, 5, 4001)
_CHANCES = distributions.density(NORMALS) / distributions.density(NORMALS).sum()

_PRIOR = 0.3  # the standard deviation of each feature's effect on the log of the spread
_PRIOR_ROWS = 10  # a cluster's spread is shrunk towards the common one as if by so many rows
_STEPS_IN_DOUBLING = 8  # of a row's spread, each with a law of its own


@dataclass(frozen=True)
class Law:
    """For each of a few groups of rows, the quantile at each of ``NORMALS``."""

    quantiles: Floats  # (groups, normals)
    groups: Ints | None = None

    @classmethod
    def of(cls, values: Floats, groups: Ints | None = None) -> "Law":
        """That of the values themselves, joined by straight lines."""
        parts = [values] if groups is None else [values[groups == g] for g in np.unique(groups)]
        rows = [np.interp(NORMALS, _normal_ranks(len(part)), np.sort(part)) for part in parts]
        return cls(np.array(rows), groups)

    @property
    def means(self) -> Floats:
        return self.quantiles @ _CHANCES[:, None]

    def standardised(self) -> "Law":
        centred = self.quantiles - self.means
        return Law(centred / np.sqrt(centred**2 @ _CHANCES[:, None]), self.groups)

    def about(self, q: float) -> "Law":
        """With its q quantile at zero."""
        at = self(np.full((1, 1), distributions.quantile(q)))
        return Law(self.quantiles - at)

    def raised(self, log_powers: Floats) -> "Law":
        """Of positive values, each row's to a power of its own, which scales their spread."""
        assert self.groups is not None
        steps = np.rint(log_powers / np.log(2) * _STEPS_IN_DOUBLING).astype(np.intp)
        pairs = np.column_stack([self.groups, steps])
        kinds, groups = np.unique(pairs, axis=0, return_inverse=True)
        powers = 2 ** (kinds[:, 1:] / _STEPS_IN_DOUBLING)
        return Law(self.quantiles[kinds[:, 0]] ** powers, groups.ravel())

    def thinned(self, factor: float) -> "Law":
        """A law with zeros gets more of them, so that variance over squared mean grows by this."""
        second = (self.quantiles / self.means) ** 2 @ _CHANCES
        shares = np.where(self.quantiles[:, 0] == 0, second / (1 + factor * (second - 1)), 1)
        ranks = _CHANCES.cumsum()
        rows = (
            row if share >= 1 else np.interp(1 - (1 - ranks) / share, ranks, row)
            for row, share in zip(self.quantiles, shares, strict=True)
        )
        return Law(np.array(list(rows)), self.groups)

    @property
    def kept(self) -> float:
        """The share of a small correlation between the normals that is left between the values."""
        return float(np.mean((self.standardised().quantiles @ (_CHANCES * NORMALS)) ** 2))

    @cached_property
    def _steps(self) -> Floats:
        return np.diff(self.quantiles, append=self.quantiles[:, -1:])

    def __call__(self, normals: Floats) -> Floats:
        """(n, count)."""
        at = (normals.clip(NORMALS[0], NORMALS[-1]) - NORMALS[0]) / (NORMALS[1] - NORMALS[0])
        cells = at.astype(np.intp)
        at -= cells
        if self.groups is not None:
            cells += len(NORMALS) * self.groups[:, None]
        return self.quantiles.take(cells) + at * self._steps.take(cells)


def spread(residuals: Floats, fitted: Floats, layout: Layout, weights: Floats | None) -> Floats:
    """Each row's scale, as a smooth function of the regressors and with a factor for each cluster.

    A row's own residual would not do: errors of just those sizes are the wild bootstrap's world.
    """
    room = 1 - layout.leverage
    usable = room > 0.01
    sizes = np.abs(residuals) / np.sqrt(np.where(usable, room, 1))
    x = layout.regressors
    columns = np.column_stack([fitted, layout.leverage, x, np.abs(x - np.median(x, axis=0))])
    columns = columns if weights is None else np.column_stack([columns, weights])
    scales = _smoothed(sizes, np.column_stack([_scores(column) for column in columns.T]), usable)
    codes = layout.dependence.codes
    return scales if codes is None else scales * _by_cluster(residuals / scales, codes)


def log_spreads(ratios: Floats, logs: Floats, groups: Ints) -> Floats:
    """How each row's ratio spreads beside its group's, as a function of the columns of ``logs``.

    A group's means may be far apart, and a larger count is nearer to its mean. Where a group has
    zeros this is left at zero, since no power would change how many there are.
    """
    found = np.zeros(len(ratios))
    for rows in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        if ratios[rows].all() and (sizes := np.abs(np.log(ratios[rows]))).any():
            features = logs[rows] - logs[rows].mean(axis=0)
            own = np.log(_smoothed(sizes, features, np.ones(len(rows), dtype=bool)))
            found[rows] = own - own.mean()
    return found.clip(-3, 1)


def _smoothed(sizes: Floats, features: Floats, usable: np.ndarray) -> Floats:
    """The sizes' mean, by a log-linear regression that shrinks every slope."""
    x = np.column_stack([np.ones(len(sizes)), features])
    own, y = x[usable], sizes[usable]
    noise = max(y.std() / y.mean(), 0.1)  # sizes that are all alike still need a penalty
    penalty = np.append(0, np.full(features.shape[1], (noise / _PRIOR) ** 2))
    inverse = np.linalg.inv(own.T @ own + np.diag(penalty))
    slopes = np.append(np.log(y.mean()), np.zeros(features.shape[1]))
    for _ in range(25):
        step = inverse @ ((y * np.exp(-own @ slopes) - 1) @ own - penalty * slopes)
        slopes += step / max(1, 4 * np.abs(step).max())
        if np.abs(step).max() < 1e-3:
            break
    return np.exp(x @ slopes)


def _by_cluster(errors: Floats, codes: Ints) -> Floats:
    """From differences between neighbours, so that a cluster's own effect is not counted twice."""
    order = np.argsort(codes, kind="stable")
    alike = np.diff(codes[order]) == 0
    sizes, owners = np.abs(np.diff(errors[order]))[alike], codes[order][1:][alike]
    if not sizes.any():
        return np.ones(len(codes))
    totals, counts = (np.bincount(owners, w, codes.max() + 1) for w in (sizes / sizes.mean(), None))
    return ((totals + _PRIOR_ROWS) / (counts + _PRIOR_ROWS))[codes]


def _normal_ranks(count: int) -> Floats:
    return distributions.quantile((np.arange(count) + 0.5) / count)


def _scores(column: Floats) -> Floats:
    """The normal quantiles of the ranks, which no far value can sway. Near ties share one."""
    rounded = np.round(column / (np.abs(column).max() or 1), 9)
    _, codes, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    return distributions.quantile((counts.cumsum() - counts / 2) / len(column))[codes]
