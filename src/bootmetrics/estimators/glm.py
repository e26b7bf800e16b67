"""Generalised linear models."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from .._checks import choice, positive, strict_keywords
from .._errors import InputError, listed
from .._typing import Floats
from ..bridge.counterpart import Counterpart
from ..data.formula import two_outcomes
from ..data.make_sample import outcome_of
from ..data.options import RowOptions
from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..fits.newton import NewtonFit
from ..models.index import IndexModel, check_outcome, unit_mean
from ..models.index_results import IndexResults
from ..models.likelihood import likelihood_dependence
from ..models.likelihood_tails import could_be_normal
from ..models.results import result_class
from ..numerics.basis import Basis
from ..numerics.index_likelihood import IndexLikelihood
from ..numerics.quasi import CANONICAL, CHANCES, LINKS, Quasi
from ..numerics.rounding import ROUNDING

_WITH_SCALE = ("Gaussian", "Gamma")  # in the others it is 1
_HEAVY_GAMMA = 1.5  # a mean deviance past which the law itself is heavy; an exponential has 1.15


@strict_keywords
class GLM(IndexModel):
    r"""A generalised linear model, with the numbers of statsmodels' ``GLM``.

    Parameters
    ----------
    endog : array-like, shape (n,) or (n, 2)
        The outcome. For the binomial family, 0 and 1 or any share between them; or two columns, of
        successes and failures.
    exog : array-like, shape (n, k)
        The regressors. No constant is added.
    family : statsmodels family or str, optional
        ``Gaussian`` (the default), ``Binomial``, ``Poisson`` or ``Gamma``, with the link
        ``Identity``, ``Log``, ``Logit``, ``Probit``, ``CLogLog``, ``InversePower`` or ``Sqrt``. As
        text, ``"gamma"`` or ``"gamma(log)"``. The default link is the family's canonical one.
    var_weights : array-like, optional
        A row's variance is divided by its weight, as a share's is by its number of trials.
    exposure : array-like, optional
        Multiplies the mean, under the log link.
    weights, freq_weights, offset, subset, missing : optional
        As in :meth:`OLS.from_formula`.

    See Also
    --------
    Logit : A full likelihood for a choice, which also offers parametric draws.
    Poisson : The same for counts, with absorbed fixed effects.
    NLS : A mean of any form.

    Notes
    -----
    With the link :math:`g`, the family's variance function :math:`V` and the weights :math:`w`, the
    estimate solves

    .. math::

        \sum_i w_i \frac{y_i - \mu_i}{V(\mu_i)} \frac{\partial \mu_i}{\partial \beta} = 0,
        \qquad g(\mu_i) = x_i'\beta + \text{offset}_i.

    The default bootstrap is ``pairs``; under two-way clusters ``wild``, and under HAC ``block``.
    Each needs only the mean to be right.

    References
    ----------
    McCullagh and Nelder (1989). *Generalized Linear Models*, 2nd ed. Chapman and Hall.

    Papke and Wooldridge (1996). Econometric methods for fractional response variables with an
    application to 401(k) plan participation rates. *Journal of Applied Econometrics* 11, 619-632.

    Examples
    --------
    >>> x = np.log(engel[["income"]]).assign(const=1)
    >>> bm.GLM(engel["foodexp"], x, "gamma(log)").fit().params.round(2).tolist()
    [0.86, 0.51]
    """

    _title = _in_statsmodels = "GLM"
    _precision: Floats | None = None  # var_weights, in the sample's rows
    _in_trials = False  # whether those are the trials of an outcome that was given as two counts

    def __init__(
        self,
        endog: Any,
        exog: Any,
        family: Any = None,
        *,
        var_weights: Any = None,
        exposure: Any = None,
        **options: Unpack[RowOptions],
    ) -> None:
        if np.shape(endog)[1:] == (2,) and self._takes_trials(family, var_weights, options):
            pair = (
                [endog.iloc[:, j] for j in (0, 1)]
                if hasattr(endog, "iloc")
                else np.transpose(endog)
            )
            var_weights = 1.0 * pair[0] + pair[1]
            with np.errstate(invalid="ignore"):  # no trials, and so no weight
                endog = pair[0] / var_weights
        self._read(partial(self._read_arrays, endog, exog), family, var_weights, exposure, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        family: Any = None,
        var_weights: Any = None,
        exposure: Any = None,
        **options: Unpack[RowOptions],
    ) -> Self:
        """Build the model from a patsy formula; also called as ``bm.glm``.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x"``, or for successes and failures ``"yes + no ~ x"``.
        data : data frame or dict
            Holds the columns that the formula and the options name.
        family : statsmodels family or str, optional
            As in :class:`GLM`; by default Gaussian.
        var_weights, exposure : str or array-like, optional
            As in :class:`GLM`, or a column's name.
        weights, freq_weights, offset, subset, missing : optional
            As in :meth:`OLS.from_formula`.

        Returns
        -------
        GLM
            The model, ready for ``fit``.

        Examples
        --------
        >>> model = bm.glm("I(foodexp / income) ~ np.log(income)", engel, family="binomial")
        >>> model.fit(cov_type="HC0").params.round(2).to_dict()
        {'Intercept': 3.23, 'np.log(income)': -0.38}
        """
        model, pair = cls.__new__(cls), two_outcomes(formula)
        if pair is not None and model._takes_trials(family, var_weights, options):
            yes, no, terms = pair
            var_weights = outcome_of(f"I({yes} + {no}) ~ 1", data, options).to_numpy()
            formula = f"I({yes} / ({yes} + {no})) ~{terms}"
        read = partial(cls._read_formula, formula, data)
        model._read(read, family, var_weights, exposure, options)
        return model

    def _takes_trials(self, family: Any, var_weights: Any, options: RowOptions) -> bool:
        self._in_trials = _read_family(family).name == "Binomial"
        if self._in_trials and (var_weights is not None or options.get("weights") is not None):
            raise InputError(
                "Successes and failures are weighted by their trials. For other weights, give the "
                "share as the outcome, and multiply those weights by the trials."
            )
        return self._in_trials

    def _read(
        self,
        read: Callable[..., Sample],
        family: Any,
        var_weights: Any,
        exposure: Any,
        options: RowOptions,
    ) -> None:
        self._quasi = _read_family(family)
        self._is_log_linear = self._quasi.link == "Log"
        if exposure is not None and not self._is_log_linear:
            raise InputError("exposure needs the log link. With another, pass offset=.")
        if var_weights is None:
            sample = read(options, exposure=exposure)
        elif options.get("weights") is None:
            sample = read({**options, "weights": var_weights}, exposure=exposure)
            sample, self._precision = replace(sample, weights=None), sample.weights
        else:
            raise InputError(
                "Give weights or var_weights. For both, pass their product as weights."
            )
        y, name = sample.endog, self._quasi.name
        if name == "Binomial":
            rule = "For counts, write 'yes + no ~ x', or give the trials as var_weights of a share."
            check_outcome(sample, (y < 0) | (y > 1), "lies outside 0 to 1", rule)
        elif name == "Poisson":
            check_outcome(sample, y < 0, "is negative", "A Poisson outcome is zero or more.")
        elif name == "Gamma":
            check_outcome(sample, y <= 0, "is not above zero", "The Poisson family allows zeros.")
        self._set(sample)

    @property
    def family(self) -> Any:
        """The family with its link, as a statsmodels object."""
        from statsmodels.genmod import families

        link = getattr(families.links, self._quasi.link)()
        return getattr(families, self._quasi.name)(link, check_link=False)

    @property
    def var_weights(self) -> Floats:
        """In the sample's rows; ones if none were given."""
        return np.ones(len(self.endog)) if self._precision is None else self._precision.copy()

    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
        scale: str | float | None = None,
    ) -> "GLMResults":
        """Maximise the quasi-likelihood by Newton's method.

        Parameters
        ----------
        cov_type, cov_kwds, cluster : optional
            As in :meth:`Logit.fit`. As in statsmodels, the nonrobust covariance uses the expected
            information, and the sandwiches use the observed.
        scale : {"X2", "dev"} or float, optional
            The factor on the variance: from Pearson's residuals, from the deviance, or known. By
            default ``"X2"`` for the Gaussian and gamma families, and otherwise 1.

        Returns
        -------
        GLMResults
            The estimates, with ``scale``, ``deviance`` and ``pearson_chi2``.

        Examples
        --------
        >>> round(bm.glm("invest ~ value", grunfeld, family="poisson").fit(scale="X2").scale)
        69
        """
        if isinstance(scale, str):
            scale = choice("scale", {"x2": "X2"}.get(scale, scale), ("X2", "dev"))
        elif scale is not None:
            scale = positive("scale", scale)
        dependence = likelihood_dependence(self._sample, cov_type, cov_kwds, cluster)
        default = "X2" if self._quasi.name in _WITH_SCALE else 1.0
        res: GLMResults = replace(self._solved(dependence, GLMResults), _scale=scale or default)
        if dependence.sandwich.kind != "nonrobust" or not res.converged:
            return res
        # The criterion's weights are var_weights over a scale of its own.
        criterion: Any = res._fit.criterion
        ratio = res.scale * criterion.weighted(np.ones(res.nobs))[0] / self.var_weights[0]
        expected = res._fit.working_regression(res._estimate, design_only=True).basis.to_params
        return replace(res, _estimate=replace(res._estimate, root=expected * np.sqrt(ratio)))

    def _counterpart(self) -> Counterpart:
        sizes = "trials" if self._in_trials else "var_weights"
        return Counterpart("GLM", {"family": self.family, sizes: self._precision})

    def _family(self) -> Quasi:
        return self._quasi

    def _criterion(self, design: Floats) -> IndexLikelihood:
        """A scale puts it in units of standard errors, as the search's tolerances are."""
        criterion, y = super()._criterion(design), self._sample.endog
        if self._quasi.name not in _WITH_SCALE:
            return replace(criterion, weights=self._weights)
        weights = np.ones(len(y)) if self._weights is None else self._weights
        errors = y - y.mean() if self._quasi.name == "Gaussian" else y / y.mean() - 1
        return replace(criterion, weights=weights / np.mean(weights * errors**2))

    def _start(self, design: Floats) -> Floats:
        start, quasi = super()._start(design), self._quasi
        if quasi.link in ("Log", "Sqrt") and self._sample.endog.mean() <= 0:
            raise InputError(
                f"The {quasi.link} link gives a mean above zero, and the outcome's is not. Use "
                "the Identity link."
            )
        with np.errstate(all="ignore"):
            values = quasi.values(self._sample.endog, [design @ start + self._offset])
        if not np.isfinite(values).all():
            raise InputError(
                f"No start was found at which the {quasi.link} link gives every row a mean that "
                f"the {quasi.name} family allows. Add an intercept, drop any offset, or use "
                "another link."
            )
        return start

    def _maximised(self, sample: Sample, basis: Basis, dependence: Dependence) -> NewtonFit:
        fit = super()._maximised(sample, basis, dependence)
        if self._quasi.name not in _WITH_SCALE or fit.unidentified.any():
            return fit
        criterion: Any = fit.criterion
        (slopes,), _ = criterion.by_index(fit.point[None])
        unexplained = np.mean(slopes**2 / np.maximum(criterion.information(fit.point), 1e-300))
        if unexplained < 1e4 * ROUNDING**2:
            raise InputError("The fit is perfect, so no inference is possible. Check the data.")
        return fit.continued(replace(criterion, weights=criterion.weights / unexplained))

    @property
    def _weights(self) -> Floats | None:
        return unit_mean(self._sample.weights) if self._precision is None else self._precision

    def _facts(self) -> tuple[tuple[str, str], ...]:
        family = ("Family", f"{self._quasi.name}, with the {self._quasi.link} link")
        return (family,) if self._precision is None else (family, ("Variance weights", "yes"))


def _read_family(family: Any) -> Quasi:
    if family is None or isinstance(family, str):
        spelt = re.fullmatch(r"(\w+)(?:\((\w+)\))?", (family or "Gaussian").replace(" ", ""))
        name, link = (family, None) if spelt is None else spelt.groups()
    elif all(type(x).__module__.startswith("statsmodels.") for x in (family, _link_of(family))):
        name, link = type(family).__name__, type(family.link).__name__
    else:
        raise InputError(
            f"family must be one of statsmodels' own, such as sm.families.Gamma() with its "
            f"brackets, or text such as 'gamma(log)', not {family!r:.60}."
        )
    name = _named("family", name, CANONICAL)
    link = _named("link", "InversePower" if link == "inverse" else link or CANONICAL[name], LINKS)
    if link in CHANCES and name != "Binomial":
        raise InputError(f"The {link} link gives a chance, so it needs the binomial family.")
    return Quasi(name, link)


def _link_of(family: Any) -> Any:
    return getattr(family, "link", None)


def _named(what: str, given: Any, known: Any) -> str:
    """In any case, and with or without underscores, as statsmodels has spelt links."""
    for name in known:
        if name.lower() == str(given).lower().replace("_", ""):
            return str(name)
    raise InputError(f"glm has no {what} '{given}'. Choose from {listed(known, 12)}.")


@result_class
class GLMResults(IndexResults):
    """A generalised linear fit, with statsmodels' names.

    Examples
    --------
    >>> res = bm.glm("foodexp ~ np.log(income)", engel, family="gamma(log)").fit()
    >>> round(res.scale, 3), round(res.deviance, 2)
    (0.018, 4.27)
    """

    _model: GLM
    _scale: str | float = 1.0

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted means."""
        return self.predict()

    @property
    def scale(self) -> float:
        """The factor on the family's variance."""
        if not isinstance(self._scale, str):
            return self._scale
        return (self.deviance if self._scale == "dev" else self.pearson_chi2) / self.df_resid

    @property
    def pearson_chi2(self) -> float:
        """The weighted sum of squared residuals, each over the family's variance."""
        y, means = self._model.endog, _means(self._fit)
        return float(np.sum(self._weights * (y - means) ** 2 / self._model.family.variance(means)))

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood that a perfect fit would gain, at a scale of 1."""
        model = self._model
        return float(model.family.deviance(model.endog, _means(self._fit), self._weights))

    @property
    def llf(self) -> float:
        """The log-likelihood at ``scale``; for a linear Gaussian model, at its own best scale."""
        linear = self._model._quasi == Quasi("Gaussian", "Identity")
        return self._height(self._fit, self.deviance / self.nobs if linear else self.scale)

    @property
    def llnull(self) -> float:
        """The log-likelihood at ``scale``, with a constant as the only term."""
        return self._height(self._null, self.scale)

    def _as_statsmodels(self) -> Any:
        given = self._model._sample, self._estimate, self._dependence, self._df_inference
        usual = self._scale == 1 and self._model._quasi.name not in _WITH_SCALE
        return self._model._counterpart().fitted(*given, scale=None if usual else self._scale)

    def _height(self, fit: NewtonFit, scale: float) -> float:
        model, counts = self._model, unit_mean(self._model._sample.weights)
        weights = model.var_weights, 1.0 if counts is None else counts
        family = model.family
        if model._in_trials:  # which adds the binomial coefficients
            family.n, weights = model.var_weights, (np.ones(self.nobs), 1.0)
        return float(family.loglike(model.endog, _means(fit), *weights, scale))

    @property
    def _weights(self) -> Floats | float:
        return 1.0 if (weights := self._model._weights) is None else weights

    @property
    def _has_chi_square_ratio(self) -> bool:
        return False  # only the mean is assumed right

    def _tail_warnings(self) -> tuple[str, ...]:
        """Skewness that the family's own law explains leaves deviance residuals near normal."""
        model, name = self._model, self._model._quasi.name
        errors = model.family.resid_dev(model.endog, _means(self._fit), model.var_weights)
        heavy = name == "Gamma" and np.mean(errors**2 / model.var_weights) > _HEAVY_GAMMA
        if name in _WITH_SCALE or (name == "Poisson" and (model.endog % 1).any()):
            errors = errors / np.sqrt(np.mean(errors**2))
        return () if could_be_normal(errors) and not heavy else super()._tail_warnings()

    def _fit_statistics(self) -> tuple[tuple[str, str], ...]:
        deviance = f"{self.deviance:.6g} (scale {self.scale:.4g})"
        return (*super()._fit_statistics(), ("Deviance", deviance))


def _means(fit: NewtonFit) -> Floats:
    assert isinstance(fit.criterion, IndexLikelihood)
    return fit.criterion.family.mean(fit.criterion.indices(fit.point[None]))[0][0]
