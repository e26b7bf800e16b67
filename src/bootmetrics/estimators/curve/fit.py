"""A fitted curve and the noise around it, in standardised units and with rows in sorted order."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from ...diagnostics.repeats import are_alike, shared_x
from ...numerics import distributions, weighted
from ...numerics.noise import Differences, running_mean
from ...numerics.smoother import FAR_RESPONSE, Derivative, Smoother
from .scores import UnitScores

_LEAST_VARIANCE = 1e-6  # of the overall one, so that no band has zero width
_MOST_OVERALL = 100.0  # in the outcome's squared spread, so that an outlier does not set that floor
_MOST_LEFT_OUT = 2000  # rows up to which a quantile's residuals come from fits without them
_NEIGHBOURS = 24  # rows behind each local variance


@dataclass(frozen=True)
class CurveFit:
    smoother: Smoother
    y: Floats
    fitted: Floats
    leverage: Floats  # by row; for a quantile, that of the mean
    local: bool  # whether the errors' scale varies along x
    clusters: Ints | None  # by row

    @classmethod
    def of(cls, smoother: Smoother, y: Floats, local: bool, clusters: Ints | None) -> "CurveFit":
        cells = smoother.cells
        polynomials, leverage = smoother.least_squares(cells.means(y), cells.x)
        if smoother.q is not None:
            polynomials = smoother.polynomials(y, cells.x)
        leverage = leverage[cells.codes] * cells.row_weights
        return cls(smoother, y, smoother.at_rows(polynomials), leverage, local, clusters)

    def values(self, at: Floats, derivative: Derivative) -> Floats:
        place, factor = self.smoother.term(derivative)
        return factor * self.smoother.polynomials(self.y, at)[:, place]

    def root(self, weights: Floats) -> Floats:
        """Of the covariance of the estimates that have these weights (m, cells)."""
        if self.scores is None:
            return weights * np.sqrt(self._cell_variances)
        scores, gains = self.scores.at(weights)
        root = np.sqrt(self.scores.factor) * scores * gains
        short = self.least_variances(weights) - np.square(root).sum(axis=1)
        return np.hstack([root, np.diag(np.sqrt(np.maximum(short, 0)))[:, short > 0]])

    def least_variances(self, weights: Floats) -> Floats:
        """The local variances: a floor, for where a few small residuals decide a sum of squares."""
        return np.square(weights) @ self._cell_variances

    @property
    def _cell_variances(self) -> Floats:
        return self.variances / self.smoother.cells.effective_counts

    @cached_property
    def scores(self) -> UnitScores | None:
        """Where differences between neighbouring rows cannot give the variance."""
        cells, q = self.smoother.cells, self.smoother.q
        if self.clusters is None and cells.weights is None and not self.repeats:
            return None
        errors = self.residuals
        if q is not None:  # a quantile errs as the mean of these does
            errors = np.sqrt(self.variances / (q * (1 - q)))[cells.codes] * (q - (errors < 0))
        return UnitScores.of(cells, errors, self.clusters)

    @cached_property
    def repeats(self) -> bool:
        """Whether rows that share an x are clearly more alike than their neighbours are."""
        ties = shared_x(self.smoother.x, self.y)
        return ties is not None and are_alike(ties, self.y - self.fitted)

    @cached_property
    def residuals(self) -> Floats:
        """A quantile fit passes through some rows, whose own residuals would be zero."""
        smoother, n = self.smoother, len(self.y)
        if smoother.q is None or n > _MOST_LEFT_OUT:
            return self.y - self.fitted
        without = smoother.quantiles(self.y[None], smoother.x, np.arange(n))[0, :, 0]
        return np.nan_to_num(self.y - without)

    @cached_property
    def variances(self) -> Floats:
        """By cell: the errors' variance, or for a quantile q (1 - q) over their density squared."""
        if self.smoother.q is None:
            y = self.y[:, None]
            return self.variances_of(y, self.smoother.cells.means(y))[:, 0]
        return self.variances_of_errors(self.residuals[:, None])[:, 0]

    @property
    def rice_variance(self) -> float:
        plain = replace(self, smoother=replace(self.smoother, q=None), local=False)
        return float(plain.variances[0])

    @property
    def has_silent_stretch(self) -> bool:
        return bool(self.variances.min() <= 1.01 * _floor(self.variances)) and not self.repeats

    def variances_of(self, y: Floats, means: Floats) -> Floats:
        """For the mean, from responses (n, b) and their cells' means."""
        return self._pooled(self._differences.mean_squares(y, means))

    def variances_of_cells(self, means: Floats, within: Floats) -> Floats:
        """The same, from the cells' means and the mean squares around those."""
        return self._pooled(self._differences.mean_squares_of_cells(means, within))

    def _pooled(self, squares: Floats) -> Floats:
        return _floored(self._averaged(squares), self._one_step if self.local else 0.0)

    def with_own_variances(self, errors: Floats) -> Floats:
        """Rescale a mean's residuals to the estimated variances, which leave out its bias."""
        cells = self.smoother.cells
        squares = _floored(self._averaged(cells.means(np.square(errors)[:, None])))[:, 0]
        return errors * np.sqrt(self.variances / squares)[cells.codes]

    @cached_property
    def _one_step(self) -> float:
        """A discrete outcome's variance if just one of the neighbours differed."""
        return float(np.diff(np.unique(self.y)).min() ** 2 / _NEIGHBOURS)

    def variances_of_errors(self, errors: Floats) -> Floats:
        """For a quantile. The errors' shape is taken to be the same everywhere."""
        return _floored(np.square(self._sparsity * self._sizes(errors)))

    @cached_property
    def standardised(self) -> tuple[Floats, Floats]:
        """The residuals over their local scale, and that scale by row."""
        scales = np.sqrt(self.variances)[self.smoother.cells.codes]
        return self.residuals / scales, scales

    def _averaged(self, values: Floats) -> Floats:
        cells = self.smoother.cells
        if self.local:
            return self._running_mean @ values
        counts = cells.counts.copy()
        if self.smoother.q is None and cells.x.shape[1] == 1 and counts[0] == 1:
            counts[0] = 0  # Rice's estimate has one difference fewer than there are rows
        return np.broadcast_to(counts @ values / counts.sum(), values.shape)

    def _sizes(self, errors: Floats) -> Floats:
        return self._averaged(self.smoother.cells.means(np.minimum(np.abs(errors), self._cap)))

    @cached_property
    def _cap(self) -> Floats:
        """On each row's absolute error, so that an outlier does not widen a quantile's band."""
        cells, sizes = self.smoother.cells, np.abs(self.residuals)
        sizes = np.minimum(sizes, FAR_RESPONSE)
        usual = np.quantile(sizes, 0.9) or sizes.max()
        logs = self._averaged(cells.means(np.log(sizes + 1e-3 * usual + 1e-300))[:, None])
        return 6 * np.exp(logs)[cells.codes]

    @cached_property
    def _sparsity(self) -> float:
        """sqrt(q (1 - q)) over the standardised errors' density, by Hall and Sheather's window."""
        q, errors = self.smoother.q or 0.5, self.residuals
        sizes = np.sqrt(_floored(np.square(self._sizes(errors[:, None]))))[:, 0]
        standard, z = errors / sizes[self.smoother.cells.codes], distributions.quantile(q)
        reach = (5.76 * distributions.density(z) ** 2 / (2 * z * z + 1) / len(errors)) ** (1 / 3)
        ends = np.clip([q - reach, q + reach], q / 10, 1 - (1 - q) / 10)
        limits = weighted.quantile(standard, ends, self.smoother.cells.row_weights)
        slope = np.ptp(limits) / np.ptp(ends)
        return float(np.sqrt(q * (1 - q)) * max(slope, 0.05))  # ties can leave no spread

    @cached_property
    def _differences(self) -> Differences:
        return Differences.of(self.smoother.cells, linear=self.local)

    @cached_property
    def _running_mean(self) -> Any:
        return running_mean(self.smoother.cells, _NEIGHBOURS)


def _floor(variances: Floats) -> Floats:
    return _LEAST_VARIANCE * np.minimum(variances.mean(axis=0), _MOST_OVERALL) + 1e-300


def _floored(variances: Floats, least: float = 0.0) -> Floats:
    return np.maximum(variances, np.maximum(_floor(variances), least))
