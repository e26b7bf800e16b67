"""What likelihoods with one linear index share: their search, and its refusals."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._checks import strict_keywords
from .._errors import InputError, listed, located
from .._typing import Floats, Mask
from ..data.make_sample import Needs
from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..diagnostics.design import estimate_warnings, identified
from ..fits.newton import NewtonFit
from ..numerics import families
from ..numerics.basis import Basis, orthonormal_basis
from ..numerics.index_likelihood import IndexLikelihood
from ..numerics.scale import pulled_in
from ..numerics.weighted import normalised
from .base import INCIDENTAL, FormulaModel
from .index_results import IndexResults
from .likelihood import likelihood_dependence, unconverged

_GLANCE = 1000  # rows that are enough to tell whether a column's ends lie far out
_TRIAL_INDICES = np.outer([1, -1], np.geomspace(1e-12, 1e12, 500)).reshape(1, -1)
_LAWLESS = (
    "This model does not say how to draw new outcomes, as parametric draws and the information "
    "matrix test need. Use method='pairs'."
)


@strict_keywords
class IndexModel(FormulaModel, ABC):
    """A subclass needs only ``_title`` and ``_family``."""

    _needs = Needs(offset=True)
    _refuses = {"absorb": INCIDENTAL}
    _scalars: ClassVar[tuple[str, ...]] = ()  # the parameters after the terms, such as a scale
    _is_log_linear = False  # whether an exposure can multiply the mean
    _runaway = (  # what makes an estimate infinite, with a place for the terms
        "The outcome is at the end of its range in all the rows that {} picks out, so no finite "
        "estimate exists. For a category, that may be its baseline level. Drop the term, or those "
        "rows."
    )

    @abstractmethod
    def _family(self) -> families.Family: ...

    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> IndexResults:
        """Maximise the likelihood by Newton's method.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "cluster", "HAC"}, optional
            As in statsmodels, where both HC forms are the plain sandwich. By default nonrobust; but
            clustered if clusters are given, and else the sandwich if there are ``weights``.
        cov_kwds : dict, optional
            As in :meth:`OLS.fit`.
        cluster : str, array-like or a list of two, optional
            A column's name, or one label for each row. Two give two-way clustering.

        Returns
        -------
        IndexResults
            The estimates, with asymptotic inference and ``bootstrap``.

        Examples
        --------
        >>> bm.logit("choice ~ cost + time", trips).fit(cov_type="HC0").converged
        True
        """
        return self._fitted(cov_type, cov_kwds, cluster)

    def _fitted(self, cov_type: Any, cov_kwds: Any, cluster: Any) -> Any:
        dependence = likelihood_dependence(self._sample, cov_type, cov_kwds, cluster)
        return self._solved(dependence, IndexResults)

    def _solved(self, dependence: Dependence, results: type[IndexResults]) -> Any:
        sample, basis = identified(self._sample)
        if taken := set(self._scalars) & set(sample.names):
            raise InputError(
                f"A term cannot be called {listed(taken)}, as a parameter is. Rename it."
            )
        near = self._fit_pulled_in(sample, dependence)
        fit = None if near is None else _with_far_rows(sample, near)
        if fit is None:
            fit = self._maximised(sample, basis, dependence)
        if near is not None and fit.unidentified.any():
            far = [name for name, x in zip(sample.names, sample.exog.T, strict=True) if _is_far(x)]
            raise InputError(
                f"A value of {listed(far)} lies so far from the rest that the fit is lost in "
                "rounding. Check for a code that stands for a missing value, or take logs."
            )
        fit.refuse_unidentified(
            np.append(sample.exog.std(axis=0), [0] * len(self._scalars)), self._runaway
        )
        estimate = fit.estimate()
        stopped = unconverged(fit, "Check for terms that nearly separate the outcome.")
        lawless = not isinstance(self._family(), families.Law)
        return results(
            self._with(sample),
            estimate,
            fit.dependence,
            stopped or tuple(estimate_warnings(estimate, basis)),
            fit,
            _no_simulation=_LAWLESS if lawless else None,
            _misfit=self._misfit(fit),
            _refusal=next(iter(stopped), None),
        )

    def _criterion(self, design: Floats) -> IndexLikelihood:
        sample, scalars = self._sample, len(self._scalars)
        return IndexLikelihood(
            self._family(),
            sample.endog,
            (design,),
            scalars,
            sample.offset,
            unit_mean(sample.weights),
        )

    def _maximised(self, sample: Sample, basis: Basis, dependence: Dependence) -> NewtonFit:
        (n, k), names = basis.q.shape, (*sample.names, *self._scalars)
        design, to_params = np.ascontiguousarray(basis.q) * np.sqrt(n), np.eye(len(names))
        to_params[:k, :k] = basis.to_params * np.sqrt(n)
        criterion, starts = self._criterion(design), self._start(design)[None]
        fit = NewtonFit.of(criterion, names, sample.dropped_names, to_params, dependence, starts)
        if fit.unidentified.any() and self._has_finite_maximum(design):
            # An outlying row can make the information at the start no guide to that at the end.
            fit = fit.continued(criterion)
        return fit

    def _fit_pulled_in(self, sample: Sample, dependence: Dependence) -> NewtonFit | None:
        """The fit with far values of the regressors pulled in, if there are any and it exists."""
        x = sample.exog
        ends = np.vstack([x[:: 1 + len(x) // _GLANCE], x.min(axis=0), x.max(axis=0)])
        if not any(map(_is_far, ends.T)):
            return None
        basis = orthonormal_basis(np.column_stack([pulled_in(column) for column in x.T]))
        if len(basis.kept) < x.shape[1]:
            return None
        near = self._maximised(sample, basis, dependence)
        return near if near.converged and not near.unidentified.any() else None

    @property
    def _offset(self) -> Floats | float:
        return 0.0 if self._sample.offset is None else self._sample.offset

    def _start(self, design: Floats) -> Floats:
        """For columns with mean squares of 1: near the one index that gives the outcome's mean."""
        with np.errstate(all="ignore"):
            gaps = self._family().mean([_TRIAL_INDICES])[0] - self._sample.endog.mean()
        index = _TRIAL_INDICES.flat[np.nanargmin(np.abs(gaps))]
        return (np.full(len(design), index) - self._offset) @ design / len(design)

    def _misfit(self, fit: NewtonFit) -> str | None:
        """Any sign that outcomes should not be drawn from the fitted law."""
        return None

    def _has_finite_maximum(self, design: Floats) -> bool:
        """Whether that is proved, although the search found a direction flat."""
        return False

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return ()


def unit_mean(weights: Floats | None) -> Floats | None:
    """Sampling weights have no scale of their own."""
    return None if weights is None else normalised(weights, len(weights))


def check_outcome(sample: Sample, bad: Mask, flaw: str, rule: str) -> None:
    if bad.any():
        rows = located(sample.rows.labels[bad])
        raise InputError(f"The outcome '{sample.endog_name}' {flaw} in {rows}. {rule}")


def _is_far(column: Floats) -> bool:
    return not np.array_equal(pulled_in(column), column)


def _with_far_rows(sample: Sample, near: NewtonFit) -> NewtonFit | None:
    """The same maximum, if the far rows are predicted with certainty and so add nothing.

    In a basis that those rows set, the others' information would be lost in rounding.
    """
    assert isinstance(near.criterion, IndexLikelihood)
    n, k = sample.exog.shape
    criterion = replace(near.criterion, designs=(sample.exog @ near.to_params[:k, :k],))
    height = criterion.totals(near.point[None], np.ones((1, n)), None)[0]
    return None if abs(height - near.height) > 1e-6 else near.continued(criterion)
