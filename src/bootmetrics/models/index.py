"""What likelihoods with one linear index share: their fit and their results."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from .._checks import choice, strict_keywords
from .._errors import InputError, listed
from .._typing import Floats
from ..data.columns import as_numbers
from ..data.rows import Rows
from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..diagnostics.design import estimate_warnings, identified
from ..estimands.index_mean import IndexMean
from ..fits.newton import NewtonFit
from ..inference.testing import HypothesisTest
from ..numerics import families
from ..numerics.basis import Basis, orthonormal_basis
from ..numerics.index_likelihood import IndexLikelihood
from ..numerics.scale import pulled_in
from ..resampling.information_matrix import information_matrix, plan_for
from .base import FormulaModel
from .likelihood import LikelihoodResults, read_options, unconverged
from .results import result_class

_GLANCE = 1000  # rows that are enough to tell whether a column's ends lie far out


@strict_keywords
class IndexModel(FormulaModel, ABC):
    _scalars: ClassVar[tuple[str, ...]] = ()
    _runaway: ClassVar[str]  # what makes an estimate infinite, with a place for the terms

    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> "IndexResults":
        """Maximise the likelihood by Newton's method.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "cluster", "HAC"}, optional
            As in statsmodels, where both HC forms are the plain sandwich.
        cov_kwds : dict, optional
            As for OLS.
        cluster : str, array-like or a list of two, optional
            A column's name, or one label for each row. Two give two-way clustering.

        Examples
        --------
        >>> bm.logit("choice ~ cost + time", trips).fit(cov_type="HC0").converged
        True
        """
        options = read_options(self._sample.rows, cov_type, cov_kwds, cluster)
        sample, basis = identified(self._sample)
        if set(self._scalars) & set(sample.names):
            raise InputError("A term cannot be called 'sigma', which is the scale. Rename it.")
        near = self._fit_pulled_in(sample, options)
        fit = None if near is None else self._with_far_rows(sample, near)
        if fit is None:
            fit = self._maximised(sample, basis, options)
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
        return IndexResults(
            self._with(sample),
            estimate,
            fit.dependence,
            stopped or tuple(estimate_warnings(estimate, basis)),
            fit,
            _constant=self._constant(),
            _misfit=self._misfit(fit),
            _refusal=next(iter(stopped), None),
        )

    def _maximised(self, sample: Sample, basis: Basis, dependence: Dependence) -> NewtonFit:
        (n, k), names = sample.exog.shape, (*sample.names, *self._scalars)
        design, to_params = np.ascontiguousarray(basis.q) * np.sqrt(n), np.eye(len(names))
        to_params[:k, :k] = basis.to_params * np.sqrt(n)
        criterion = IndexLikelihood(self._family(), sample.endog, (design,), len(self._scalars))
        problem = (criterion, names, sample.dropped_names, to_params, dependence)
        fit = NewtonFit.of(*problem, self._start(design, sample.endog)[None])
        if fit.unidentified.any() and self._has_finite_maximum(design):
            # An outlying row can make the information at the start no guide to that at the end.
            fit = NewtonFit.of(*problem, fit.point[None])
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

    def _with_far_rows(self, sample: Sample, near: NewtonFit) -> NewtonFit | None:
        """The same maximum, if the far rows are predicted with certainty and so add nothing.

        In a basis that those rows set, the others' information would be lost in rounding.
        """
        n, k = sample.exog.shape
        design = sample.exog @ near.to_params[:k, :k]
        criterion = IndexLikelihood(self._family(), sample.endog, (design,), len(self._scalars))
        if abs(criterion.totals(near.point[None], np.ones((1, n)), None)[0] - near.height) > 1e-6:
            return None
        return NewtonFit.of(
            criterion, near.names, near.dropped, near.to_params, near.dependence, near.point[None]
        )

    @abstractmethod
    def _family(self) -> families.Family: ...

    def _start(self, design: Floats, y: Floats) -> Floats:
        return np.zeros(design.shape[1])

    def _constant(self) -> float:
        """The part of the log-likelihood that no parameter moves."""
        return 0.0

    def _misfit(self, fit: NewtonFit) -> str | None:
        """Any sign that outcomes should not be drawn from the fitted law."""
        return None

    def _has_finite_maximum(self, design: Floats) -> bool:
        """Whether that is proved, although the search found a direction flat."""
        return False

    @abstractmethod
    def _facts(self) -> tuple[tuple[str, str], ...]: ...


def _is_far(column: Floats) -> bool:
    return not np.array_equal(pulled_in(column), column)


@result_class
class IndexResults(LikelihoodResults):
    """A logit, probit, Poisson or tobit fit.

    Examples
    --------
    >>> 0 < bm.logit("choice ~ cost + time", trips).fit().prsquared < 1
    True
    """

    _model: IndexModel

    @property
    def fittedvalues(self) -> pd.Series:
        """The index, ``exog @ params``, as in statsmodels."""
        return self.predict(which="linear")

    @property
    def resid(self) -> pd.Series:
        """The outcome less its expected value."""
        return self._observed - self.predict()

    @property
    def llnull(self) -> float:
        """The log-likelihood with a constant as the only term."""
        model, ones = self._model, np.ones((self.nobs, 1))
        criterion = IndexLikelihood(
            model._family(), model._sample.endog, (ones,), len(model._scalars)
        )
        start = model._start(ones, criterion.y)
        null = NewtonFit.of(
            criterion, ("",) * len(start), (), np.eye(len(start)), Dependence(), start[None]
        )
        return null.height + self._constant

    @property
    def prsquared(self) -> float:
        """McFadden's: ``1 - llf / llnull``."""
        return 1 - self.llf / self.llnull

    def predict(self, exog: Any = None, which: str = "mean", *, exposure: Any = None) -> pd.Series:
        """The expected outcome, censored if it is; or with ``"linear"``, the index.

        For new rows of a Poisson fit, ``exposure`` is 1 unless given. An incomplete row gives NaN.

        Examples
        --------
        >>> bm.probit("choice ~ cost", trips).fit().predict({"cost": [-9, 9]}).round().tolist()
        [1.0, 0.0]
        """
        linear = choice("which", which, ("mean", "linear")) == "linear"
        params, family = self._estimate.params, self._model._family()
        if isinstance(family, families.Counts) and (exog is not None or exposure is not None):
            sample, sizes = self._model._sample, 1.0 if exposure is None else exposure
            if isinstance(sizes, str) or np.ndim(sizes):
                index = self._observed.index if exog is None else sample.new_exog(exog)[1]
                frame = exog if isinstance(exog, pd.DataFrame) else None
                sizes = as_numbers(
                    Rows.of(index, True, frame).column(sizes, "exposure"), "exposure"
                )
                sizes = sample.rows.repeated(sizes) if exog is None else sizes
            if np.any(np.less(sizes, 0)):
                raise InputError("exposure must be zero or more.")
            family = families.Counts(sizes)
        elif exposure is not None:
            raise InputError("exposure is for a Poisson fit alone.")

        def predicted(design: Floats) -> Floats:
            index = design @ params[: design.shape[1]]
            return index if linear else family.mean([index, *params[design.shape[1] :]])[0]

        if exog is None:
            return self._by_row(predicted(self._model._sample.exog))
        return self._predicted(exog, predicted)

    def information_matrix_test(
        self,
        *,
        reps: int = 999,
        rng: Any = None,
        n_jobs: int | None = None,
        progress: bool | Literal["auto"] = "auto",
    ) -> HypothesisTest:
        """White's test that the model is right, with asymptotic and bootstrap p-values.

        The asymptotic one rejects a true model far too often. The bootstrap draws from the fit.

        Examples
        --------
        >>> test = bm.probit("choice ~ cost + time", trips).fit().information_matrix_test(rng=1)
        >>> test.pvalue > test.asymptotic_pvalue
        True
        """
        if self._refusal is not None:
            raise InputError(self._refusal)
        return information_matrix(
            self._fit.criterion,
            self._fit.point,
            self._fit.free,
            plan_for(not self._dependence.independent, reps, rng, n_jobs, progress),
        )

    def _mean(self) -> IndexMean:
        model = self._model
        return IndexMean(model._sample, model._family().mean, len(model._scalars))

    def _columns(self) -> tuple[Floats, ...]:
        sample = self._model._sample
        return (
            sample.endog,
            *sample.exog.T,
            *(c for c in (sample.weights, sample.offset) if c is not None),
        )

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return self._model._facts()
