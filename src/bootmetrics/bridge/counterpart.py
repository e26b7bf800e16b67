"""statsmodels' model of a sample, and its result with our estimate and covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from .._errors import InputError
from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..inference.estimate import Estimate
from .terms import design_info

_HOMES = {
    **dict.fromkeys(["OLS", "WLS"], "regression.linear_model"),
    **dict.fromkeys(["Logit", "Probit", "Poisson"], "discrete.discrete_model"),
    "GLM": "genmod.generalized_linear_model",
    "QuantReg": "regression.quantile_regression",
}
_APART = 1e-3  # standard errors, past which statsmodels' estimate is not ours


@dataclass(frozen=True)
class Counterpart:
    """The name of statsmodels' model, and what it takes beside the outcome and the design."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def module(self) -> Any:
        return import_module(f"statsmodels.{_HOMES[self.name]}")

    def model(self, sample: Sample) -> Any:
        index = sample.rows.labels
        endog = pd.Series(sample.endog, index, name=sample.endog_name, copy=True)
        exog = pd.DataFrame(sample.exog, index, list(sample.names), copy=True)
        options = {**self.options, **_shifts(sample)}
        if (trials := options.pop("trials", None)) is not None:
            endog = pd.DataFrame({"successes": endog * trials, "failures": (1 - endog) * trials})
        options = {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in options.items()}
        if sample.design is None:
            return getattr(self.module, self.name)(endog, exog, **options)
        old = import_module("statsmodels").__version__.startswith("0.14")
        options |= {"design_info" if old else "model_spec": design_info(sample)}
        model = getattr(self.module, self.name)(endog, exog, formula=sample.formula, **options)
        model.formula, model.data.frame = sample.formula, sample.rows.take(sample.rows.frame).copy()
        return model

    def fitted(
        self, sample: Sample, estimate: Estimate, dependence: Dependence, df: float, **options: Any
    ) -> Any:
        """For a model with one maximum, from which statsmodels' own search will not move."""
        options |= _covariance_options(dependence) | {"use_t": estimate.df is not None}
        if self.name not in ("OLS", "WLS"):
            options |= {"start_params": estimate.params.copy(), "disp": False}
        model = self.model(sample)
        with catch_warnings(action="ignore"):  # of a covariance that is then replaced
            results = model.fit(**options)
        gaps = np.abs(np.asarray(results.params) - estimate.params) / estimate.se
        if (gaps > _APART).any():
            raise InputError(
                f"statsmodels' {self.name} does not reproduce this fit: an estimate differs by "
                f"{np.nanmax(gaps):.2g} standard errors. Check that the fit converged, and centre "
                "or rescale terms of very different sizes."
            )
        return with_covariance(results, estimate, dependence, df)


def _shifts(sample: Sample) -> dict[str, Any]:
    if sample.offset is None:
        return {}
    if sample.exposure is None:
        return {"offset": sample.offset}
    rest = sample.offset - np.log(sample.exposure)
    return {"exposure": sample.exposure} | ({"offset": rest} if np.abs(rest).max() > 1e-12 else {})


def quantile_fit(sample: Sample, estimate: Estimate, df: float, **facts: float) -> Any:
    """QuantReg's result with our exact estimate, which its own iterations only come near."""
    from statsmodels.regression.linear_model import RegressionResultsWrapper

    counterpart = Counterpart("QuantReg")
    model = counterpart.model(sample)
    results = counterpart.module.QuantRegResults(
        model, estimate.params.copy(), estimate.covariance, use_t=estimate.df is not None
    )
    vars(results).update(facts, df_resid_inference=df, cov_type=estimate.covariance_name)
    results.cov_kwds["description"] = f"Standard Errors: {estimate.covariance_name}."
    return RegressionResultsWrapper(results)


def _covariance_options(dependence: Dependence) -> dict[str, Any]:
    sandwich = dependence.sandwich
    keywords: dict[str, Any] = {"use_correction": sandwich.corrected}
    if dependence.clusters is not None:
        ways = [way.codes for way in (dependence.clusters, dependence.second) if way]
        keywords["groups"] = np.column_stack(ways).astype(np.int64).squeeze()
        keywords["df_correction"] = dependence.df_by_cluster
        return {"cov_type": "cluster", "cov_kwds": keywords}
    if dependence.ordered:
        return {"cov_type": "HAC", "cov_kwds": {"maxlags": sandwich.lags, **keywords}}
    return {"cov_type": sandwich.kind}


def with_covariance(results: Any, estimate: Estimate, dependence: Dependence, df: float) -> Any:
    """Ours replaces theirs, which differs for a jackknife, or an exact Hessian in a sandwich."""
    inner = unwrapped(results)
    if estimate.covariance_name != "nonrobust":  # which follows their scale
        inner.cov_params_default = estimate.covariance
    if dependence.clusters is not None:
        inner.df_resid_inference = df
    if dependence.sandwich.kind == "CV3":
        inner.cov_type = "CV3"
        inner.cov_kwds["description"] = "Standard Errors are from the cluster jackknife (CV3)"
    return results


def unwrapped(results: Any) -> Any:
    """The result inside the wrapper that labels its arrays. There is no public way to it."""
    return getattr(results, "_results", results)
