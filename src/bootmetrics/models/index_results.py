"""The results of a likelihood with one linear index."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .._checks import choice, number
from .._errors import InputError
from .._typing import Floats
from ..checking import worlds
from ..checking.layout import Layout
from ..checking.pairs_trials import PairsTrials
from ..data.columns import as_numbers
from ..data.rows import Rows
from ..dependence.structure import Dependence
from ..estimands.index_mean import IndexMean
from ..fits.newton import NewtonFit
from ..inference.estimate import selector
from ..inference.resampler import Resampler
from ..inference.testing import HypothesisTest
from ..numerics import families
from ..numerics.basis import orthonormal_basis
from ..numerics.index_likelihood import IndexLikelihood
from ..resampling.information_matrix import information_matrix, plan_for
from ..resampling.randomization import Experiment
from ..schemes import Pairs
from .likelihood import WEIGHTED, LikelihoodResults
from .results import result_class

if TYPE_CHECKING:
    from .index import IndexModel


@result_class
class IndexResults(LikelihoodResults):
    """A logit, probit, Poisson, tobit or generalised linear fit.

    Examples
    --------
    >>> 0 < bm.logit("choice ~ cost + time", trips).fit().prsquared < 1
    True
    """

    _model: "IndexModel"

    @property
    def fittedvalues(self) -> pd.Series:
        """``exog @ params``, with no offset, as in statsmodels."""
        exog = self._model._sample.exog
        return self._by_row(exog @ self._estimate.params[: exog.shape[1]])

    @property
    def resid(self) -> pd.Series:
        """The outcome less its expected value."""
        return self._observed - self.predict()

    def _experiment(self, term: str) -> Experiment:
        if isinstance(self._model._family(), families.Counts):
            return Experiment.of_counts(self._model._sample, term)
        return Experiment(self._model._sample, term, additive=False)

    @property
    def llnull(self) -> float:
        """The log-likelihood with a constant as the only term."""
        return self._null.height + self._constant

    @property
    def _null(self) -> NewtonFit:
        ones = np.ones((self.nobs, 1))
        criterion, start = self._model._criterion(ones), self._model._start(ones)
        size = len(start)
        return NewtonFit.of(criterion, ("",) * size, (), np.eye(size), Dependence(), start[None])

    @property
    def _constant(self) -> float:
        sample = self._model._sample
        constants = np.broadcast_to(self._model._family().constant(sample.endog), self.nobs)
        return float(self.nobs * np.average(constants, weights=sample.weights))

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared, ``1 - llf / llnull``."""
        return 1 - self.llf / self.llnull

    def predict(
        self,
        exog: Any = None,
        which: str = "mean",
        *,
        offset: Any = None,
        exposure: Any = None,
        transform: bool = True,
    ) -> pd.Series:
        """The expected outcome, censored if it is, or the linear index.

        Parameters
        ----------
        exog : data frame, dict or array-like, optional
            New rows; by default the sample's.
        which : {"mean", "linear"}, default "mean"
            ``"linear"`` gives the index, with its offset.
        offset, exposure : float, str or array-like, optional
            Either replaces the fit's own. As in statsmodels, new rows have none unless given.
        transform : bool, default True
            False if ``exog`` holds the design's columns, so that the formula is not used.

        Returns
        -------
        Series
            Indexed as the rows. An incomplete row gives NaN.

        Examples
        --------
        >>> bm.probit("choice ~ cost", trips).fit().predict({"cost": [-9, 9]}).round().tolist()
        [1.0, 0.0]
        """
        linear = choice("which", which, ("mean", "linear")) == "linear"
        model, params = self._model, self._estimate.params
        if exposure is not None and not model._is_log_linear:
            raise InputError("exposure is for a Poisson fit, or a glm with the log link.")
        shift = model._offset if exog is None and offset is None and exposure is None else 0.0
        if offset is not None:
            shift = self._for_rows(offset, exog, "offset", transform)
        if exposure is not None:
            if np.any((sizes := self._for_rows(exposure, exog, "exposure", transform)) < 0):
                raise InputError("exposure must be zero or more.")
            with np.errstate(divide="ignore"):
                shift = shift + np.log(sizes)

        def predicted(design: Floats) -> Floats:
            index = design @ params[: design.shape[1]] + shift
            return index if linear else model._family().mean([index, *params[design.shape[1] :]])[0]

        if exog is None:
            return self._by_row(predicted(model._sample.exog))
        return self._predicted(exog, predicted, transform)

    def _for_rows(self, values: Any, exog: Any, what: str, transform: bool) -> Floats | float:
        """A number, or one for each row that is predicted."""
        if not isinstance(values, str) and not np.ndim(values):
            return number(what, np.asarray(values).item())
        sample = self._model._sample
        if exog is None and isinstance(values, str):
            return as_numbers(sample.rows.in_sample(values, what), what)
        index = self._observed.index if exog is None else self._new_exog(exog, transform)[1]
        frame = exog if isinstance(exog, pd.DataFrame) else None
        numbers = as_numbers(Rows.of(index, True, frame).column(values, what), what)
        return sample.rows.repeated(numbers) if exog is None else numbers

    def information_matrix_test(
        self,
        *,
        reps: int = 999,
        rng: Any = None,
        n_jobs: int | None = None,
        progress: bool | Literal["auto"] = "auto",
    ) -> HypothesisTest:
        """White's test that the model is right, by draws from the fit.

        It is refused for clusters, a time series and sampling weights.

        Parameters
        ----------
        reps : int, default 999
            The number of draws.
        rng, n_jobs, progress : optional
            As in :meth:`~.Results.bootstrap`.

        Returns
        -------
        HypothesisTest
            Rely on its ``pvalue``: the asymptotic one rejects a true model far too often.

        Examples
        --------
        >>> test = bm.probit("choice ~ cost + time", trips).fit().information_matrix_test(rng=1)
        >>> test.pvalue > test.asymptotic_pvalue
        True
        """
        if refusal := self._refusal or self._no_simulation:
            raise InputError(refusal)
        if self._weighted:
            raise InputError(f"The test draws from the fit, which is invalid here: {WEIGHTED}.")
        return information_matrix(
            self._fit.criterion,
            self._fit.point,
            self._fit.free,
            plan_for(not self._dependence.independent, reps, rng, n_jobs, progress),
        )

    def _mean(self) -> IndexMean:
        model = self._model
        return IndexMean(model._sample, model._family().mean, len(model._scalars))

    def _world(self) -> worlds.World:
        model, params, y = self._model, self._estimate.params, self._model._sample.endog
        precision = getattr(model, "_precision", None)  # a GLM's var_weights
        layout = Layout(orthonormal_basis(model._sample.exog), self._dependence)
        index = model._sample.exog @ params[: len(model._sample.names)] + model._offset
        means = model._family().mean([index, *params[len(model._sample.names) :]])[0]
        if isinstance(family := model._family(), families.Censored):
            return worlds.censored(model, params, index, means, layout, effort=4)
        if getattr(family, "name", "") == "Gaussian":
            if precision is not None:
                weighted = model._sample.exog * np.sqrt(precision)[:, None]
                layout = replace(layout, basis=orthonormal_basis(weighted))
            return worlds.Additive.of(
                model, params, y - means, layout, effort=3, precision=precision, linear=False
            )
        if isinstance(family, families.Logistic) or getattr(family, "name", "") == "Binomial":
            if not np.isin(y, (0, 1)).all():
                raise self._no_world("the law of a share does not follow from its mean.")
            return worlds.binary(model, params, means, layout, effort=3)
        if y.min() < 0:
            raise self._no_world("its outcome is neither binary, censored nor zero or more.")
        return worlds.proportional(model, params, means, layout, effort=3, precision=precision)

    def _at_once(self, world: Any, like: Resampler, terms: list[int]) -> PairsTrials | None:
        own = self._fit.under(self._dependence)
        if like.scheme != Pairs() or self._dependence.ordered or self._dependence.second:
            return None
        # A generalised linear model may have a dispersion, which these trials would not refit.
        if not np.allclose(own.estimate().se, self._estimate.se, 1e-6, 0, equal_nan=True):
            return None
        if not isinstance(world, worlds.Latent):
            return None
        return PairsTrials(world, own, selector(terms, own.n_params), df=self._estimate.df)

    def _columns(self) -> tuple[Floats, ...]:
        own = self._fit.criterion
        assert isinstance(own, IndexLikelihood)
        optional = (column for column in (own.weights, own.offset) if column is not None)
        return own.y, *optional, *self._model._sample.exog.T

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return self._model._facts()
