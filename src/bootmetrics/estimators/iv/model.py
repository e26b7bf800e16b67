"""The instrumental variables model."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Self, Unpack

import numpy as np

from ..._checks import choice, strict_keywords
from ..._errors import InputError, counted, listed, warn
from ..._memory import TWO_STAGE_COPIES
from ..._typing import Floats, Mask
from ...data.make_sample import Needs
from ...data.options import RowOptions
from ...data.sample import Sample
from ...dependence.options import read_covariance
from ...dependence.structure import Dependence
from ...diagnostics.design import estimate_warnings
from ...fits.fixed_effects import FixedEffects, absorber_of, prepared
from ...fits.jackknife import cv3
from ...models.base import FormulaModel
from ...numerics.basis import Basis, orthonormal_basis
from .fit import TwoStage
from .results import IVResults
from .strength import Strength

_SHORTFALL = 0.05  # of a standard error; more takes over a point off a 95% interval's coverage
_COVARIANCES = ("HC0", "HC1", "nonrobust", "HAC", "CV3")
_LINEARMODELS = {
    "robust": "HC0",
    "unadjusted": "nonrobust",
    "clustered": "cluster",
    "kernel": "HAC",
}


@strict_keywords
class IV(FormulaModel):
    r"""Instrumental variables, by two-stage least squares or LIML.

    Parameters
    ----------
    endog : array-like, shape (n,)
        The outcome.
    exog : array-like, shape (n, k)
        All the regressors, endogenous or not. No constant is added.
    instruments : array-like, shape (n, L)
        All the instruments, with the exogenous regressors among them.
    weights, freq_weights, absorb, subset, missing : optional
        As in :meth:`OLS.from_formula`.

    See Also
    --------
    GMM : Nonlinear moments, efficient weights and the J test.
    OLS : Exogenous regressors.

    Notes
    -----
    With :math:`M` the matrix that takes residuals from the instruments,

    .. math:: \hat\beta = [X'(I - \kappa M)X]^{-1} X'(I - \kappa M)y.

    For 2SLS :math:`\kappa = 1`. For LIML it is the least value of :math:`u'u / u'Mu` over
    :math:`u = y - X\beta`.

    The default bootstrap is ``wild``, in Davidson and MacKinnon's restricted efficient form, or
    under HAC ``block``. The fit warns of weak instruments. The bootstrap's ``anderson_rubin_test``
    and ``anderson_rubin_set`` hold however weak they are.

    References
    ----------
    Davidson and MacKinnon (2010). Wild bootstrap tests for IV regression. *Journal of Business &
    Economic Statistics* 28, 128-144.

    Anderson and Rubin (1949). Estimation of the parameters of a single equation in a complete
    system of stochastic equations. *Annals of Mathematical Statistics* 20, 46-63.

    Examples
    --------
    >>> x, z = (market[[name]].assign(const=1) for name in ("price", "cost"))
    >>> round(float(bm.IV(market["quantity"], x, z).fit().params["price"]))
    -1
    """

    _title = "Two-stage least squares"
    _needs = Needs(copies=TWO_STAGE_COPIES)
    _refuses = {}

    def __init__(
        self, endog: Any, exog: Any, instruments: Any, **options: Unpack[RowOptions]
    ) -> None:
        self._instrument(
            *(partial(self._read_arrays, endog, x, options) for x in (exog, instruments))
        )

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Unpack[RowOptions]) -> Self:
        """Build the model from ``y ~ x + [w ~ z1 + z2]``; also called as ``bm.iv``.

        Parameters
        ----------
        formula : str
            The brackets hold the endogenous terms and their excluded instruments. An intercept is
            added. Fixed effects follow a bar, as in ``"y ~ [w ~ z] | firm"``.
        data : data frame or dict
            Holds the columns that the formula and the options name.
        weights, freq_weights, absorb, subset, missing : optional
            As in :meth:`OLS.from_formula`.

        Returns
        -------
        IV
            The model, ready for ``fit``.

        Examples
        --------
        >>> res = bm.iv("quantity ~ income + [price ~ cost]", market).fit()
        >>> res.params[["income", "price"]].round(1).to_dict()
        {'income': 1.0, 'price': -1.1}
        """
        part = r"((?:[^\[\]~]|\[[^\[\]~]*\])+)"
        found = (
            list(re.finditer(rf"\[{part}~{part}\]", formula)) if isinstance(formula, str) else []
        )
        if len(found) != 1 or re.search(r"[~+]\s*\.\s*($|[-+\]])", formula):
            raise InputError(
                "The formula needs one bracket of endogenous terms and their instruments, as in "
                "'y ~ x + [w ~ z1 + z2]', and its terms written out. That stands for fixest's "
                "'y ~ x | w ~ z1 + z2', ivreg's 'y ~ x + w | x + z1 + z2' and Stata's (w = z1 z2)."
            )
        before = formula[: found[0].start()]
        after = formula[found[0].end() :]
        model = cls.__new__(cls)
        model._instrument(
            *(
                partial(cls._read_formula, f"{before}({found[0][j]}){after}", data, options)
                for j in (1, 2)
            )
        )
        model._sample = replace(model._sample, formula=formula)
        model._check_instruments(f"{before}0{after}".partition("~")[2], found[0][1])
        return model

    def _check_instruments(self, exogenous: str, endogenous: str) -> None:
        """Warn of a term outside the brackets that is made from an endogenous column."""
        frame = self._sample.rows.frame
        assert frame is not None
        outside, inside = (set(re.findall(r"[^\W\d][\w.]*", t)) for t in (exogenous, endogenous))
        plain = {term.strip() for term in endogenous.split("+")}
        if shared := sorted(outside & inside & plain & set(frame.columns)):
            note = warn(
                f"A term outside the brackets uses {listed(shared)}, and is treated as exogenous. "
                "If it is not, move it inside and give it an instrument."
            )
            self._sample = replace(self._sample, notes=(*self._sample.notes, note))

    def _instrument(
        self, regressors: Callable[..., Sample], instruments: Callable[..., Sample]
    ) -> None:
        """Both get the rows that are complete in each."""
        x, z = regressors(), instruments()
        if not x.rows.index.equals(z.rows.index):
            raise InputError("The regressors' and instruments' rows differ in index or order.")
        if not np.array_equal(x.rows.kept, z.rows.kept):
            both = x.rows.kept & z.rows.kept
            x, z = regressors(within=both), instruments(within=both)
        if (z.exog == z.endog[:, None]).all(axis=0).any() and np.ptp(z.endog) > 0:
            raise InputError("The outcome is among the instruments, which it cannot be. Remove it.")
        self._sample, self._instruments = x, z

    def fit(
        self,
        method: str = "2sls",
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> IVResults:
        """Estimate the coefficients. Covariances are linearmodels', with no small-sample factor.

        Parameters
        ----------
        method : {"2sls", "liml"}, default "2sls"
            LIML is less biased where instruments are many, and is 2SLS where none is spare.
        cov_type : {"HC0", "HC1", "nonrobust", "cluster", "CV3", "HAC"}, optional
            By default HC0, or clustered if clusters are given. ``"robust"`` is HC0. ``"CV3"`` is
            the cluster jackknife. ``"HAC"`` makes the bootstrap draw blocks.
        cov_kwds : dict, optional
            ``groups`` for clusters, ``maxlags`` for HAC, and for either ``use_correction`` to apply
            the small-sample factor.
        cluster : str, array-like or a list of two, optional
            A column's name, or one label for each row. Two give two-way clustering.

        Returns
        -------
        IVResults
            The estimates, with the instruments' strength as ``first_stage_f`` and ``effective_f``.

        Examples
        --------
        >>> bool(bm.iv("quantity ~ [price ~ cost]", market).fit().first_stage_f["price"] > 10)
        True
        """
        method = choice("method", str(method).lower(), ("2sls", "liml"))
        effects = FixedEffects.of(self._sample)
        dependence = self._read_dependence(effects, cov_type, cov_kwds, cluster)
        sample, x, y, basis = prepared(self._sample, effects)
        instruments, z, _, span = prepared(self._instruments, effects)
        inside = _spanned(x, z, span)
        fit = _two_stage(sample, x, y, span.q, inside, dependence, effects)
        fit = fit.as_liml() if method == "liml" else fit
        if dependence.ordered:
            fit = replace(fit, dependence=dependence.with_lags(fit.second_stage.influence))
        if dependence.sandwich.kind == "CV3":
            linear, equations = fit.left_out()
            estimate, notes = cv3(linear, None, None, equations)
        else:
            estimate, notes = fit.estimate(), []
        strength = Strength.of(fit, x[:, ~inside], tuple(compress(sample.names, ~inside)))
        warnings = (
            *instruments.notes,
            *notes,
            *estimate_warnings(estimate, basis),
            *_uncounted_effects(fit),
            *strength.warnings(),
        )
        common = self._with(sample), estimate, fit.dependence, warnings
        return IVResults(*common, fit, strength, method)

    def _read_dependence(
        self, effects: FixedEffects | None, cov_type: Any, cov_kwds: Any, cluster: Any
    ) -> Dependence:
        kind = _LINEARMODELS.get(str(cov_type).lower(), cov_type)
        dependence = read_covariance(self._sample.rows, kind, cov_kwds, cluster, _COVARIANCES)
        corrected = dependence.sandwich.kind == "CV3" or (cov_kwds or {}).get("use_correction")
        sandwich = replace(dependence.sandwich, corrected=bool(corrected))
        return replace(dependence, sandwich=sandwich).absorbing(absorber_of(effects).rank)


def _uncounted_effects(fit: TwoStage) -> list[str]:
    sandwich = fit.dependence.sandwich
    shortfall = 1 - np.sqrt(1 - sandwich.absorbed / fit.n)
    if sandwich.kind not in ("HC0", "nonrobust") or shortfall < _SHORTFALL:
        return []
    return [
        warn(
            f"The {sandwich} standard errors do not count the absorbed levels, and so are about "
            f"{shortfall:.0%} too small. Use cov_type='HC1', or cluster by the entity."
        )
    ]


def _two_stage(
    sample: Sample,
    x: Floats,
    y: Floats,
    span: Floats,
    inside: Mask,
    dependence: Dependence,
    effects: FixedEffects | None,
) -> TwoStage:
    """``inside`` marks the exogenous terms, which are those that the instruments span."""
    names = np.array(sample.names, dtype=object)
    if inside.all() and effects is not None and set(sample.dropped_names) - {"Intercept", "const"}:
        raise InputError(
            f"No endogenous term varies within {listed(effects.names)}. Absorb less, or instrument "
            "a term that does."
        )
    if inside.all():
        raise InputError(
            "The instruments reproduce every term, so none is endogenous. Write an endogenous term "
            "inside the brackets alone, or use bm.ols."
        )
    order, excluded = np.argsort(~inside, kind="stable"), span.shape[1] - int(inside.sum())
    explained = span.T @ x[:, order]
    if excluded < (~inside).sum():
        raise InputError(
            f"There are too few instruments: {counted(excluded, 'excluded instrument')} for "
            f"{listed(names[~inside])}. Each endogenous term needs one of its own."
        )
    rotation, triangle = np.linalg.qr(explained, mode="complete")
    triangle = triangle[: len(order)]
    if (
        len(orthonormal_basis(explained).kept) < len(order)
        or np.abs(np.diag(triangle) / np.linalg.norm(x[:, order], axis=0)).min() < 1e-12
    ):
        raise InputError(
            f"The instruments explain nothing that sets {listed(names[~inside])} apart."
        )
    to_params = np.linalg.inv(triangle)[np.argsort(order)]
    z = span @ rotation
    params = to_params @ (y @ z[:, : len(order)])
    columns = np.column_stack([x @ to_params[:, inside.sum() :], y - x @ params])
    terms = sample.names, sample.dropped_names
    fit = TwoStage(*terms, z, columns, params, to_params, dependence, len(y), effects)
    if np.linalg.norm(fit.residuals) <= 1e-12 * np.linalg.norm(y) or (
        effects is not None and effects.leave_only_rounding(fit.second_stage, sample)
    ):
        raise InputError("The fit is perfect, so no inference is possible. Check the regressors.")
    return fit


def _spanned(x: Floats, z: Floats, span: Basis) -> Mask:
    """Which columns the instruments reproduce, to within their typical size's last digits."""
    coordinates = span.q.T @ x
    left = np.linalg.norm(x - span.q @ coordinates, axis=0)
    rounding = 1e-13 * np.linalg.norm(z, axis=0) @ np.abs(span.to_params @ coordinates)
    spanned = left <= rounding
    for j in np.flatnonzero(~spanned):
        distances = np.abs(x[:, j] - np.median(x[:, j]))
        typical = np.median(distances[distances > 0]) if distances.any() else 0.0
        spanned[j] = left[j] <= rounding[j] + 1e-8 * typical * np.sqrt(np.count_nonzero(distances))
    return spanned
