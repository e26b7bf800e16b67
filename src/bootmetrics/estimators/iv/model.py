"""The instrumental variables model and its results."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from ..._checks import strict_keywords
from ..._errors import InputError, counted, listed, warn
from ..._memory import TWO_STAGE_COPIES
from ..._typing import Floats, Mask
from ...data.options import RowOptions
from ...data.rows import Clusters
from ...data.sample import Needs, Sample
from ...dependence.options import read_covariance
from ...diagnostics import tails
from ...diagnostics.design import estimate_warnings, identified
from ...inference.draws import Draws
from ...inference.notes import Notes
from ...models.base import FormulaModel
from ...models.linear import LinearResults
from ...models.results import result_class
from ...numerics.basis import Basis, orthonormal_basis
from ...numerics.covariance import Sandwich
from ...resampling.choice import SchemeChoice
from .anderson_rubin import IVBootstrapResults
from .fit import PairsResampler, TwoStage, WildResampler
from .strength import strengths

_WEAK = 10
_LINEARMODELS = {"robust": "HC0", "unadjusted": "nonrobust", "clustered": "cluster"}


@strict_keywords
class IV(FormulaModel):
    """Two-stage least squares.

    Parameters
    ----------
    endog : array-like, shape (n,)
    exog : array-like, shape (n, k)
        All the regressors. No constant is added.
    instruments : array-like, shape (n, L)
        All the instruments, with the exogenous regressors among them.

    Examples
    --------
    >>> x, z = (market[[name]].assign(const=1) for name in ("price", "cost"))
    >>> round(float(bm.IV(market["quantity"], x, z).fit().params["price"]))
    -1
    """

    _title = "Two-stage least squares"
    _needs = Needs(copies=TWO_STAGE_COPIES)

    def __init__(
        self, endog: Any, exog: Any, instruments: Any, **options: Unpack[RowOptions]
    ) -> None:
        self._instrument(
            *(partial(self._read_arrays, endog, x, options) for x in (exog, instruments))
        )

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Unpack[RowOptions]) -> Self:
        """Build the model from ``y ~ x + [w ~ z1 + z2]``; also called as ``bm.iv``.

        The brackets hold the endogenous terms and their excluded instruments. An intercept is
        added, as in every other formula.

        Examples
        --------
        >>> bm.iv("quantity ~ income + [price ~ cost]", market).exog_names
        ['Intercept', 'income', 'price']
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
        before, after, model = (
            formula[: found[0].start()],
            formula[found[0].end() :],
            cls.__new__(cls),
        )
        model._instrument(
            *(
                partial(cls._read_formula, f"{before}({found[0][j]}){after}", data, options)
                for j in (1, 2)
            )
        )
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
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> "IVResults":
        """Estimate the coefficients. Covariances are linearmodels', with no small-sample factor.

        Parameters
        ----------
        cov_type : {"HC0", "HC1", "nonrobust", "cluster"}, optional
            By default HC0, or clustered if clusters are given. ``"robust"`` is HC0.
        cov_kwds : dict, optional
            For clusters, ``groups``, and ``use_correction`` to apply CV1's factor.
        cluster : str or array-like, optional
            A column's name, or one label for each row.

        Examples
        --------
        >>> bool(bm.iv("quantity ~ [price ~ cost]", market).fit().first_stage_f["price"] > 10)
        True
        """
        kind, kinds = (
            _LINEARMODELS.get(str(cov_type).lower(), cov_type),
            ("HC0", "HC1", "nonrobust"),
        )
        options = read_covariance(self._sample.rows, kind, cov_kwds, cluster, kinds, 1)
        sandwich = replace(options.sandwich, corrected=bool((cov_kwds or {}).get("use_correction")))
        (sample, basis), (instruments, span) = (
            identified(self._sample),
            identified(self._instruments),
        )
        inside = _spanned(sample.exog, instruments.exog, span)
        fit, endogenous = _two_stage(sample, span.q, inside, options.clusters)
        estimate = fit.estimate(sandwich)
        each, weakest = strengths(fit, sample.exog[:, ~inside], sandwich)
        warnings = [*instruments.notes, *estimate_warnings(estimate, basis)]
        if not weakest >= _WEAK:
            warnings.append(
                warn(
                    f"The instruments are weak or their strength is unknown (first-stage F = "
                    f"{weakest:.3g}), so the estimates are biased and t tests unreliable. Use the "
                    "bootstrap's anderson_rubin_test and anderson_rubin_set."
                )
            )
        return IVResults(
            self._with(sample),
            estimate,
            replace(options, sandwich=sandwich),
            tuple(warnings),
            _fit=fit,
            _strengths=dict(zip(endogenous, each, strict=True)),
            _weak=not weakest >= _WEAK,
        )


def _two_stage(
    sample: Sample, span: Floats, inside: Mask, clusters: Clusters | None
) -> tuple[TwoStage, tuple[str, ...]]:
    """``inside`` marks the exogenous terms, which are those that the instruments span."""
    x, names = sample.exog, np.array(sample.names, dtype=object)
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
    z, scaled = span @ rotation, x @ to_params
    params = to_params @ (sample.endog @ z[:, : len(order)])
    residuals = sample.endog - x @ params
    if np.linalg.norm(residuals) <= 1e-12 * np.linalg.norm(sample.endog):
        raise InputError("The fit is perfect, so no inference is possible. Check the regressors.")
    codes = None if clusters is None else clusters.codes
    parts = z, scaled, int(inside.sum()), residuals, params, to_params, clusters, len(x), codes
    return TwoStage(sample.names, sample.dropped_names, *parts), tuple(names[~inside])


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


@result_class
class IVResults(LinearResults):
    """A two-stage least squares fit.

    Examples
    --------
    >>> bm.iv("quantity ~ [price ~ cost]", market).fit().bootstrap(rng=1).scheme.name
    'wild'
    """

    _fit: TwoStage
    _strengths: dict[str, float]
    _weak: bool

    @property
    def first_stage_f(self) -> pd.Series:
        """For each endogenous term, the excluded instruments' F, as robust as the fit is."""
        return pd.Series(self._strengths)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        strengths = ", ".join(f"{name} {value:.4g}" for name, value in self._strengths.items())
        count = self._fit.z.shape[1] - self._fit.n_exogenous
        return (("Instruments", f"{count:,} excluded"), ("First-stage F", strengths))

    def _tail_warnings(self) -> tuple[str, ...]:
        fit, fitted = self._fit, self._fit.z[:, : len(self._fit.names)]
        common = self._estimate, fit.clusters, self._model._sample, fit.to_params
        return tails.of_regression(fit.residuals, fitted, *common, instead=tails.CAP)

    def _schemes(self) -> SchemeChoice:
        robust = Sandwich("HC0") if self._sandwich.kind == "nonrobust" else self._sandwich
        wild, pairs = (partial(kind, self._fit, robust) for kind in (WildResampler, PairsResampler))
        smaller = self._subsampling(pairs, fewest=2 * self._fit.z.shape[1])
        flaw = "it needs strong instruments, and these are weak"
        invalid = dict.fromkeys(["pairs", *smaller], flaw) if self._weak else {}
        return SchemeChoice("wild", {"wild": wild, "pairs": pairs, **smaller}, invalid)

    def _bootstrap_results(self, draws: Draws, notes: Notes) -> IVBootstrapResults:
        return IVBootstrapResults(draws, self, notes)
