"""What the smoothed estimators share: a sandwich covariance, and the pairs bootstrap-t."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Protocol, Self

import numpy as np

from .._checks import strict_keywords
from .._errors import InputError, counted, warn
from .._typing import Floats, Ints, Mask
from ..data.rows import Clusters
from ..data.sample import Sample
from ..diagnostics.design import few_cluster_warnings, single_unit_warnings
from ..engine.batch import Batch
from ..inference.estimate import Estimate
from ..inference.resampler import Resampler, skewness_of_sum
from ..numerics.basis import orthonormal_basis
from ..numerics.covariance import matrix_root
from ..numerics.losses import Search
from ..numerics.m_estimation import meats, unit_scores
from ..numerics.units import cluster_units, row_units
from ..resampling.choice import SchemeChoice
from ..schemes import Picking
from ..schemes.subsample import Smaller
from .base import Results

_FEWEST_ROWS_PER_TERM = 3


class Objective(Protocol):
    @property
    def design(self) -> Floats: ...

    def widened(self, factor: float) -> Self: ...


@dataclass(frozen=True)
class Linearised:
    """A batch of estimates, whose errors are about ``bread @ design.T @ (weights * slopes)``."""

    estimates: Floats  # (b, k)
    breads: Floats  # (b, k, columns of the design)
    slopes: Floats  # (b, n)
    identified: Mask  # (b, m), for the directions asked about


@dataclass(frozen=True)
class SmoothedFit(ABC):
    """A minimised objective. The parameters are ``offset + to_params @ estimate``."""

    objective: Objective
    point: Floats
    converged: bool
    search: Search  # where the draws start
    offset: Floats
    to_params: Floats
    clusters: Clusters | None
    remedy: str = "Try a wider bandwidth or fewer terms."  # if it did not converge

    @abstractmethod
    def linearised(self, points: Floats, weights: Floats, directions: Floats) -> Linearised:
        """From minimisers, and the weights (b, n) that they are for."""

    @abstractmethod
    def minima(self, weights: Ints) -> tuple[Floats, Mask]:
        """Each draw's minimiser, and whether its search converged."""

    def estimates(self, weights: Ints, directions: Floats) -> tuple[Floats, Mask]:
        """Each draw's estimate and the directions in which it is usable, which may cost less."""
        points, converged = self.minima(weights)
        refits = self.linearised(points, weights, directions)
        return refits.estimates, refits.identified & converged[:, None]

    @property
    def codes(self) -> Ints | None:
        return None if self.clusters is None else self.clusters.codes

    @property
    def n_units(self) -> int:
        return len(self.objective.design) if self.clusters is None else self.clusters.count

    def widened(self, factor: float) -> Self:
        return replace(self, objective=self.objective.widened(factor))

    def by_row(self, counts: Ints) -> Ints:
        return counts if self.codes is None else counts.take(self.codes, axis=1)

    def meats(self, slopes: Floats, counts: Ints) -> Floats:
        factor = 1 if self.clusters is None else 1 / (1 - 1 / int(counts[0].sum()))
        return factor * meats(self.objective.design, slopes, counts, self.codes)

    @cached_property
    def in_sample(self) -> Linearised:
        weights = np.ones((1, len(self.objective.design)))
        return self.linearised(self.point[None], weights, self.to_params)

    @property
    def root(self) -> Floats:
        """Of the estimate's covariance."""
        meat = self.meats(self.in_sample.slopes, np.ones((1, self.n_units), dtype=np.uint8))
        return self.in_sample.breads[0] @ matrix_root(meat[0])

    def estimate(self, sample: Sample) -> Estimate:
        root = self.root
        free = np.abs(self.to_params).sum(axis=1) > 0
        return Estimate(
            sample.names,
            self.offset + self.to_params @ self.in_sample.estimates[0],
            self.to_params @ root * self.in_sample.identified.T,
            self.to_params * np.linalg.norm(root),
            "sandwich" if self.clusters is None else "sandwich, clustered",
            dropped=sample.dropped_names,
            fixed=tuple(
                name for name, is_free in zip(sample.names, free, strict=True) if not is_free
            ),
        )

    @property
    @abstractmethod
    def rows_inside(self) -> int:
        """The number of rows within the bandwidth, at the estimate."""

    def warnings(self) -> list[str]:
        warnings = []
        if not self.converged:
            warnings.append(
                f"The fit did not converge, so its estimates are unreliable. {self.remedy}"
            )
        inside, free = self.rows_inside, self.to_params.shape[1]
        if inside < _FEWEST_ROWS_PER_TERM * free:
            warnings.append(
                f"Few rows lie within the bandwidth ({inside}, for {counted(free, 'term')}), so "
                "standard errors and intervals are unreliable. Widen it, or use fewer terms."
            )
        return [warn(warning) for warning in warnings]


class SmoothedResampler(Resampler):
    scheme: Picking
    failure_cause = (
        "the search did not converge, or the draw had too few rows within the bandwidth to "
        "identify the term"
    )

    def __init__(self, fit: SmoothedFit, estimate: Estimate, scheme: Picking) -> None:
        self.fit, self.estimate, self.scheme = fit, estimate, scheme
        self.centre = fit.in_sample.estimates[0]
        n, k = fit.objective.design.shape
        self.batch_size = int(np.clip(min(2**17 // n, 2**19 // k**2), 1, 100))
        self.warnings = few_cluster_warnings(None if fit.clusters is None else fit.n_units)
        basis = orthonormal_basis(fit.objective.design[:, -len(self.centre) :])
        q, zeros = basis.q, np.zeros(n)
        if fit.clusters is None:
            units = row_units(q, zeros)
        else:
            units = cluster_units(q, zeros, fit.clusters.codes, fit.clusters.sizes)
        self.warnings += single_unit_warnings(units, fit.to_params @ basis.to_params, estimate)
        self.reason = (
            "Smoothing makes the t statistic asymptotically pivotal, so resampling "
            f"{'rows' if fit.clusters is None else 'whole clusters'} and recomputing it has a "
            "smaller error than the normal approximation, if the bandwidth leaves little bias."
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit = self.fit
        directions = fit.to_params if contrasts is None else contrasts @ fit.to_params
        counts = self._counts(batch)
        weights = fit.by_row(counts)
        points, converged = fit.minima(weights)
        refits = fit.linearised(points, weights, directions)
        loadings = directions @ refits.breads
        half = loadings @ fit.meats(refits.slopes, counts)
        variances = half @ loadings.transpose(0, 2, 1) if joint else (half * loadings).sum(axis=2)
        errors = (refits.estimates - self.centre) @ directions.T
        return np.where(refits.identified & converged[:, None], errors, np.nan), variances

    def errors(self, batch: Batch, contrasts: Floats | None) -> Floats:
        fit = self.fit
        directions = fit.to_params if contrasts is None else contrasts @ fit.to_params
        weights = fit.by_row(self._counts(batch))
        estimates, usable = fit.estimates(weights, directions)
        return np.where(usable, (estimates - self.centre) @ directions.T, np.nan)

    def _counts(self, batch: Batch) -> Ints:
        return batch.joined(partial(self.scheme._counts, n_units=self.fit.n_units), self.stride)

    def acceleration(self, contrasts: Floats) -> Floats:
        fit, sample = self.fit, self.fit.in_sample
        scores = unit_scores(fit.objective.design, sample.slopes[0], fit.codes)
        return skewness_of_sum(scores @ (contrasts @ fit.to_params @ sample.breads[0]).T) / 6


@strict_keywords
class SmoothedResults(Results):
    _fit: SmoothedFit
    _bandwidth: float
    _bandwidth_rule: str
    _rate: ClassVar[float] = 1 / 2  # the power of n at which the estimator converges

    @property
    def bandwidth(self) -> float:
        """The bandwidth at the estimate. It is chosen once, and not again in each draw."""
        return self._bandwidth

    @property
    def converged(self) -> bool:
        """Whether the best point found is a local optimum. If not, the fit warned."""
        return self._fit.converged

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return (("Bandwidth", f"{self._bandwidth:.4g} ({self._bandwidth_rule})"),)

    def _schemes(self) -> SchemeChoice:
        if not self.converged:
            raise InputError(
                f"The fit did not converge, so there is nothing to bootstrap. {self._fit.remedy}"
            )
        fewest = 2 if self._clusters else 5 * len(self._estimate.names)
        smaller = self._subsampling(self._smaller, fewest=fewest, rate=partial(pow, exp=self._rate))
        return SchemeChoice(
            "pairs", {"pairs": lambda scheme, _: self._resampler(scheme), **smaller}
        )

    def _resampler(self, scheme: Picking) -> SmoothedResampler:
        return SmoothedResampler(self._fit, self._estimate, scheme)

    def _smaller(self, scheme: Smaller, reps: int) -> Resampler:
        """A smaller sample gets the wider bandwidth that it would have chosen."""
        resampler = self._resampler(scheme)
        resampler.fit = resampler.fit.widened((self._fit.n_units / (scheme.size or 1)) ** 0.25)
        return resampler
