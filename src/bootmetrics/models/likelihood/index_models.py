"""Logit, probit, Poisson and tobit: likelihoods with one linear index."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ..._checks import choice, number, strict_keywords
from ..._errors import InputError, counted, warn
from ..._typing import Floats
from ...data import sample as samples
from ...data.columns import as_numbers
from ...data.rows import Rows
from ...data.sample import Sample
from ...inference.testing import HypothesisTest
from ...numerics import families
from ...numerics.basis import orthonormal_basis
from ...numerics.index_likelihood import IndexLikelihood
from ..base import Model
from ..binary.separation import separating_direction
from ..design_checks import estimate_doubts, identified
from .fit import NewtonFit
from .results import LikelihoodResults, read_options
from .specification import information_matrix, plan_for


@strict_keywords
class IndexModel(Model, ABC):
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
        cov_type : {"nonrobust", "HC0", "HC1", "cluster"}, optional
            As in statsmodels, where both HC forms are the plain sandwich.
        cov_kwds : dict, optional
            As for OLS.
        cluster : str or array-like, optional
            A column's name, or one label for each row.

        Examples
        --------
        >>> bm.logit("choice ~ cost + time", trips).fit(cov_type="HC0").converged
        True
        """
        options = read_options(self._sample.rows, cov_type, cov_kwds, cluster)
        sample, basis = identified(self._sample)
        if set(self._scalars) & set(sample.names):
            raise InputError("A term cannot be called 'sigma', which is the scale. Rename it.")
        (n, k), names = sample.exog.shape, (*sample.names, *self._scalars)
        design, to_params = np.ascontiguousarray(basis.q) * np.sqrt(n), np.eye(len(names))
        to_params[:k, :k] = basis.to_params * np.sqrt(n)
        criterion = IndexLikelihood(self._family(), sample.endog, (design,), len(self._scalars))
        start = self._start(design, sample.endog)[None]
        fit = NewtonFit.of(
            criterion, names, sample.dropped_names, to_params, options.clusters, start
        )
        if fit.unidentified.any() and self._has_finite_maximum(design):
            # An outlying row can make the information at the start no guide to that at the end.
            again = (names, sample.dropped_names, to_params, options.clusters, fit.point[None])
            fit = NewtonFit.of(criterion, *again)
        fit.refuse_unidentified(
            np.append(sample.exog.std(axis=0), [0] * len(self._scalars)), self._runaway
        )
        doubts = estimate_doubts(fit.estimate(options.sandwich), basis) if fit.converged else []
        remedy = "Check for terms that nearly separate the outcome."
        return IndexResults._made(
            self._with(sample), fit, options.sandwich, doubts, remedy, **self._extras(fit)
        )

    @abstractmethod
    def _family(self) -> families.Family: ...

    def _start(self, design: Floats, y: Floats) -> Floats:
        return np.zeros(design.shape[1])

    def _extras(self, fit: NewtonFit) -> dict[str, Any]:
        return {}

    def _has_finite_maximum(self, design: Floats) -> bool:
        """Whether that is proved, although the search found a direction flat."""
        return False

    @abstractmethod
    def _facts(self) -> tuple[tuple[str, str], ...]: ...


@strict_keywords
class _Binary(IndexModel):
    _runaway = (
        "The outcome is separated by {}: some of its values predict the outcome without fail, so "
        "no finite estimate exists. For a category, the baseline level may be the cause. Drop the "
        "term, or the rows that it predicts."
    )

    def __init__(self, endog: Any, exog: Any) -> None:
        self._sample = samples.from_arrays(endog, exog, binary=True)

    @classmethod
    def from_formula(cls, formula: str, data: Any) -> Self:
        """Build the model from a patsy formula; also called as ``bm.logit`` or ``bm.probit``.

        The outcome has two values. True, or the later of the two in order, is modelled.

        Examples
        --------
        >>> bm.probit("choice ~ cost", trips).exog_names
        ['Intercept', 'cost']
        """
        return cls._of(samples.from_formula(formula, data, binary=True))

    def _has_finite_maximum(self, design: Floats) -> bool:
        """No direction moves some row towards its outcome and none away from it."""
        if design.size > 10**6:
            return False
        signed = (2 * self._sample.endog - 1)[:, None] * design
        signed /= np.linalg.norm(signed, axis=1, keepdims=True) + 1e-300
        signed = orthonormal_basis(signed).q * np.sqrt(len(signed))
        return separating_direction(signed, np.ones(len(signed))) is None

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return (("Modelled", f"{self.endog_names} = {self._sample.modelled_level}"),)


class Logit(_Binary):
    """Binary choice with the chance ``1 / (1 + exp(-exog @ params))``. No constant is added.

    References
    ----------
    Horowitz, "Bootstrap Methods in Econometrics", section 3.2.

    Examples
    --------
    >>> bool(bm.Logit(trips["choice"], trips[["cost", "time"]]).fit().params["cost"] < 0)
    True
    """

    _title = "Logit"

    def _family(self) -> families.Family:
        return families.Logistic()


class Probit(_Binary):
    """Binary choice with the chance ``Phi(exog @ params)``. No constant is added.

    Examples
    --------
    >>> bm.Probit(trips["choice"], trips[["cost", "time"]]).fit().params.round().tolist()
    [-2.0, -1.0]
    """

    _title = "Probit"

    def _family(self) -> families.Family:
        return families.Normit()


@strict_keywords
class Poisson(IndexModel):
    """An outcome of zero or more with the mean ``exposure * exp(exog @ params)``.

    The default bootstrap needs only that mean to be right, and not the Poisson variance.

    Parameters
    ----------
    endog : array-like, shape (n,)
    exog : array-like, shape (n, k)
        No constant is added.
    exposure : array-like, optional
        Rows where it is missing or zero are dropped.

    Examples
    --------
    >>> bm.Poisson([1, 2, 3, 6], [1, 1, 1, 1]).fit().predict().round(6).tolist()
    [3.0, 3.0, 3.0, 3.0]
    """

    _title = "Poisson"
    _runaway = (
        "The outcome is zero in all the rows that {} picks out, so no finite estimate exists. "
        "For a category, that may be its baseline level. Drop the term, or those rows."
    )

    def __init__(self, endog: Any, exog: Any, *, exposure: Any = None) -> None:
        self._sample = _counts(samples.from_arrays(endog, exog, exposure))

    @classmethod
    def from_formula(cls, formula: str, data: Any, *, exposure: Any = None) -> Self:
        """Build the model from a patsy formula; also called as ``bm.poisson``.

        Examples
        --------
        >>> bm.poisson("invest ~ np.log(value)", grunfeld, exposure="capital").fit().nobs
        220
        """
        return cls._of(_counts(samples.from_formula(formula, data, exposure)))

    def _family(self) -> families.Family:
        return families.Counts(1.0 if self._sample.weights is None else self._sample.weights)

    def _start(self, design: Floats, y: Floats) -> Floats:
        exposure = np.ones(len(y)) if self._sample.weights is None else self._sample.weights
        return np.log((y / exposure + y.sum() / exposure.sum()) / 2) @ design / len(y)

    def _extras(self, fit: NewtonFit) -> dict[str, Any]:
        from scipy import special

        y, (n, k) = self._sample.endog, (fit.criterion.n, len(fit.point))
        mean = y - fit.maximum.slopes[0, 0]
        dispersion = np.sum((y - mean) ** 2 / np.maximum(mean, 1e-300)) / (n - k)
        far = abs(np.log(dispersion)) > max(0.2, 3.5 * np.sqrt(2 / n)) or (y % 1).any()
        misfit = f"the outcome is not Poisson, with a variance {dispersion:.3g} times its mean"
        return {
            "_constant": -float(special.gammaln(y + 1).sum()),
            "_misfit": misfit if far else None,
        }

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return () if self._sample.weights is None else (("Exposure", "yes"),)


def _counts(sample: Sample) -> Sample:
    if (negative := sample.endog < 0).any():
        raise InputError(
            f"The outcome '{sample.endog_name}' is negative in "
            f"{counted(int(negative.sum()), 'row')}, "
            f"the first at {sample.rows.labels[negative][0]}. A Poisson outcome is zero or more."
        )
    return sample


@strict_keywords
class Tobit(IndexModel):
    """A linear model with normal errors of scale ``sigma``, whose outcome is censored.

    Parameters
    ----------
    endog : array-like, shape (n,)
    exog : array-like, shape (n, k)
        No constant is added.
    left, right : float or None
        The limits at which the outcome is held; None for no limit on that side.

    Examples
    --------
    >>> x = engel[["income"]].assign(const=1)
    >>> list(bm.Tobit(engel["foodexp"].clip(400), x, left=400).fit().params.index)
    ['income', 'const', 'sigma']
    """

    _title = "Tobit"
    _scalars = ("sigma",)
    _runaway = (
        "The outcome is censored in all the rows that {} picks out, or is fitted exactly, so no "
        "finite estimate exists. Drop the term, or those rows."
    )

    def __init__(
        self, endog: Any, exog: Any, *, left: float | None = 0, right: float | None = None
    ) -> None:
        self._set(samples.from_arrays(endog, exog), left, right)

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, left: float | None = 0, right: float | None = None
    ) -> Self:
        """Build the model from a patsy formula; also called as ``bm.tobit``.

        Examples
        --------
        >>> bm.tobit("np.minimum(foodexp, 900) ~ income", engel, left=None, right=900).fit().nobs
        235
        """
        model = cls.__new__(cls)
        model._set(samples.from_formula(formula, data), left, right)
        return model

    def _set(self, sample: Sample, left: float | None, right: float | None) -> None:
        low = -np.inf if left is None or left == -np.inf else number("left", left)
        high = np.inf if right is None or right == np.inf else number("right", right)
        y = sample.endog
        for limit in (low, high):  # single precision, as in Stata's files, misses a limit slightly
            y = (
                np.where(np.abs(y - limit) <= 2e-7 * abs(limit), limit, y)
                if np.isfinite(limit)
                else y
            )
        sample = replace(sample, endog=y)
        if (outside := (y < low) | (y > high)).any():
            raise InputError(
                f"The outcome lies outside left={left} and right={right} in "
                f"{counted(int(outside.sum()), 'row')}, the first at "
                f"{sample.rows.labels[outside][0]}. "
                "Give the limits at which it is censored, with None for an open side."
            )
        if np.count_nonzero((y > low) & (y < high)) <= min(len(sample.names), len(y) - 1):
            raise InputError("Too few rows are uncensored to estimate a scale. Use bm.probit.")
        for limit, end in ((low, y.min()), (high, y.max())):
            ties = int(np.count_nonzero(y == end))
            if np.isfinite(limit) and limit != end:
                pile = f" But {ties:,} rows are at {end:.10g}: is that the limit?" * (ties > 2)
                note = warn(f"No row is censored at {limit:g}.{pile}")
                sample = replace(sample, notes=(*sample.notes, note))
        self._sample, self._limits = sample, (low, high)

    def _family(self) -> families.Family:
        return families.Censored(*self._limits)

    def _start(self, design: Floats, y: Floats) -> Floats:
        return normal_start(design, y)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        y = self._sample.endog
        sides = (
            f"{np.count_nonzero(y == at):,} at {at:g}" for at in self._limits if np.isfinite(at)
        )
        return (("Censored", ", ".join(sides) or "none"),)


def normal_start(design: Floats, y: Floats) -> Floats:
    slopes = y @ design / len(y)
    scale = np.sqrt(np.mean((y - design @ slopes) ** 2))
    if scale <= 1e-12 * np.abs(y).max():
        raise InputError("The fit is perfect, so no inference is possible. Check the regressors.")
    return np.append(slopes, scale)


@strict_keywords
class IndexResults(LikelihoodResults):
    """A logit, probit, Poisson or tobit fit.

    Examples
    --------
    >>> 0 < bm.logit("choice ~ cost + time", trips).fit().prsquared < 1
    True
    """

    _has_effects = True
    _model: IndexModel

    @property
    def fittedvalues(self) -> pd.Series:
        """The index, ``exog @ params``, as in statsmodels."""
        return self.predict(which="linear")

    @property
    def resid(self) -> pd.Series:
        """The outcome less its expected value."""
        return self._model._sample.endog - self.predict()

    @property
    def llnull(self) -> float:
        """The log-likelihood with a constant as the only term."""
        model, ones = self._model, np.ones((self.nobs, 1))
        criterion = IndexLikelihood(
            model._family(), model._sample.endog, (ones,), len(model._scalars)
        )
        start = model._start(ones, criterion.y)
        null = NewtonFit.of(
            criterion, ("",) * len(start), (), np.eye(len(start)), None, start[None]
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
                index = sample.rows.labels if exog is None else sample.new_exog(exog)[1]
                frame = exog if isinstance(exog, pd.DataFrame) else None
                sizes = as_numbers(
                    Rows.of(index, True, frame).column(sizes, "exposure"), "exposure"
                )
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
            self._fit, plan_for(self._clusters is not None, reps, rng, n_jobs, progress)
        )

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return self._model._facts()
