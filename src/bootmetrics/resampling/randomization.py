"""Least squares for each reassignment of one term, under any constant effect.

Let d be a reassigned column, s the regressor whose effect is tested, and u the fit's residuals, all
cleared of the other terms and the effects. If the true effect lies g below its estimate, the
outcome without it is u + g s whatever the assignment. So a draw's coefficient is linear in g and
its variance quadratic, and one pass serves every null.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .._typing import Floats, Ints
from ..data.rows import Clusters
from ..data.sample import Sample
from ..engine.batch import Batch
from ..fits.cells import by_cell
from ..inference.notes import Facts
from ..numerics.absorb import Absorber, indicator
from ..numerics.basis import orthonormal_basis
from ..numerics.covariance import Sandwich
from ..schemes.reassigning import assignments
from .paths import Paths

_CELLS = 2**17
_ROUNDING = 1e-9  # of a column's length: with less left, the other terms explain it


@dataclass(frozen=True)
class Experiment:
    """What a model supplies: a sample, and which of its terms was assigned."""

    sample: Sample
    assigned: str
    additive: bool = True  # whether a constant effect adds its coefficient to the outcome
    received: Floats | None = None  # the regressor whose effect is tested, if not the assigned one
    within: bool = False  # whether to compare within clusters, where the term varies there

    @classmethod
    def of_counts(cls, sample: Sample, term: str) -> "Experiment":
        """A count is compared as a rate, weighted by its exposure."""
        if sample.offset is not None:
            sizes = np.exp(sample.offset)
            weights = sizes if sample.weights is None else sizes * sample.weights
            sample = replace(sample, endog=sample.endog / sizes, weights=weights)
        return cls(sample, term, additive=False)


@dataclass(frozen=True)
class Reassigned:
    """Rows are multiplied by their weights' roots, and may each stand for many."""

    paths: Paths
    units: Ints | None  # each row's cluster
    roots: Floats | None
    absorber: Absorber
    q: Floats  # an orthonormal basis of the other terms
    received: Floats
    residuals: Floats
    estimate: float
    factor: float  # the variance's, for small samples
    facts: Facts

    @classmethod
    def of(cls, experiment: Experiment, clusters: Clusters | None, time: Any) -> "Reassigned":
        sample, term = experiment.sample, experiment.assigned
        others, factors = _design(sample, term)
        column = others.pop(term)
        paths = Paths.of(term, column, sample, clusters, time)
        traits = paths.traits_of_treated(term, others, sample, clusters)
        facts = _facts(term, paths, clusters)
        if clusters is not None and (traits or (experiment.within and paths.time)):
            factors.append(clusters.codes.astype(np.intp))
            if len(traits) <= 1:  # more are the clusters' own dummies
                facts += (("Cluster effects", f"in place of {listed(traits) or 'random ones'}"),)
        absorber = Absorber.of(factors, sample.weights)
        received = column if experiment.received is None else experiment.received
        given = np.column_stack([column, received, sample.endog, *others.values()])
        given = given if absorber.roots is None else given * absorber.roots[:, None]
        lengths, left = np.linalg.norm(given, axis=0), absorber.refined(given)
        q = orthonormal_basis(left[:, 3:], lengths[3:]).q if others else left[:, 3:]
        d, s, y = (left[:, :3] - q @ (q.T @ left[:, :3])).T
        if abs(d @ s) <= _ROUNDING**2 * lengths[0] * lengths[1]:
            raise InputError(f"The other terms leave '{term}' no variation, so it has no test.")
        estimate = float(d @ y / (d @ s))
        if np.linalg.norm(u := y - estimate * s) <= 1e-13 * lengths[2]:
            raise InputError("The fit is perfect, so no inference is possible.")
        sandwich = Sandwich("HC1" if clusters is None else "cluster", absorbed=absorber.rank)
        factor = float(sandwich.factor(len(y), q.shape[1] + 1, len(paths.treatments)))
        units = None if clusters is None else clusters.codes
        full = cls(paths, units, absorber.roots, absorber, q, s, u, estimate, factor, facts)
        return full._by_cell(clusters)

    def _by_cell(self, clusters: Clusters | None) -> "Reassigned":
        """With one row for all that share a cluster, a period and their effects."""
        x, factors = np.column_stack([self.q, self.received]), self.absorber.factors
        cells = by_cell(x, self.residuals, clusters, (self.paths.periods, *factors), self.roots)
        if cells is None:
            return self
        return replace(
            self,
            paths=replace(self.paths, periods=cells.factors[0]),
            units=cells.clusters.codes,
            roots=cells.roots,
            absorber=Absorber(cells.factors[1:], cells.roots),
            q=np.ascontiguousarray(cells.x[:, :-1]),
            received=cells.x[:, -1],
            residuals=cells.residuals,
        )

    @property
    def batch_size(self) -> int:
        return int(np.clip(_CELLS // len(self.q), 4, 512))

    @cached_property
    def _summing(self) -> list[Any]:
        units = np.arange(len(self.q)) if self.units is None else self.units
        return [indicator(units, v).tocsr() for v in (self.residuals, self.received, None)]

    def draws(self, every: bool, batch: Batch) -> Floats:
        return self.curves(assignments(batch, self.paths.treatments, every))

    def curves(self, dealt: Ints) -> Floats:
        """For assignments (b, units), a coefficient a + b g and its variance c + e g + f g^2.

        The shape is (b, 6). The last column is the share of the reassigned one's squares that the
        other terms leave, and all are NaN where they leave nothing.
        """
        paths, dealt = self.paths, np.ascontiguousarray(dealt.T) * self.paths.values.shape[1]
        if self.units is not None:
            dealt = dealt.take(self.units, axis=0)
            dealt += paths.periods[:, None]
        d = paths.values.take(dealt)
        if self.roots is not None:
            d *= self.roots[:, None]
        gross, d = np.einsum("nb,nb->b", d, d), self.absorber(d)
        d -= self.q @ (self.q.T @ d)
        by_residual, by_received, summing = self._summing
        first, second, squares = by_residual @ d, by_received @ d, summing @ np.square(d, out=d)
        total = squares.sum(axis=0)
        total[total <= _ROUNDING**2 * gross] = np.nan
        a, b = first.sum(axis=0) / total, second.sum(axis=0) / total
        first -= a * squares
        second -= b * squares
        pairs = ((first, first), (first, second), (second, second))
        c, e, f = (np.einsum("gb,gb->b", *pair) * self.factor / total**2 for pair in pairs)
        return np.column_stack([a, b, c, 2 * e, f, total / gross])


def _design(sample: Sample, term: str) -> tuple[dict[str, Floats], list[Ints]]:
    """The terms' columns by name, and the factors to clear: absorbed, or held as codes."""
    if term not in sample.names:
        raise InputError(f"'{term}' is not a regressor, so it cannot be reassigned.")
    names, columns = sample.plain_exog
    if term not in names:
        raise InputError(f"'{term}' is one level of a large category, and cannot be reassigned.")
    factors = [] if sample.absorbed is None else list(sample.absorbed.codes)
    factors += [] if sample.split is None else [sample.split.codes + 1]
    return dict(zip(names, columns.T, strict=True)), factors


def _facts(term: str, paths: Paths, clusters: Clusters | None) -> Facts:
    if len(paths.values) == 1:
        raise InputError(
            f"'{term}' is the same for every {'cluster' if clusters else 'row'}, so there is "
            "nothing to reassign. Test a treatment that some have and others lack."
        )
    what = "values" if paths.time is None else f"paths by {paths.time}"
    among = "rows" if clusters is None else "clusters" + f" ({clusters.name})" * bool(clusters.name)
    return (("Reassigned", f"the {what} of {term}, among {len(paths.treatments):,} {among}"),)
