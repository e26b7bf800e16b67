"""Read a linearmodels result. Only this module uses its private attributes."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from ..estimators.iv import IV
from ..estimators.ols import OLS
from .regression import Regression, no_covariance

_OWNER = "linearmodels'"
_PANELS = ("PanelOLS", "PooledOLS")
_MODELS = ("IV2SLS", "IVLIML", "AbsorbingLS", *_PANELS)


def read(fitted: Any) -> Regression:
    name = type(getattr(fitted, "model", fitted)).__name__
    if name not in _MODELS:
        raise InputError(f"{_OWNER} {name} has no counterpart here. Its {listed(_MODELS)} have.")
    try:
        return _read(fitted, name)
    except AttributeError as error:
        raise InputError(
            f"This version of linearmodels stores its fits in another way ({error}). Fit the "
            "model with bm.ols or bm.iv."
        ) from error


def _read(fitted: Any, name: str) -> Regression:
    model, instruments = fitted.model, None

    def table(data: Any) -> pd.DataFrame:
        return data.dataframe if name in _PANELS else data.pandas

    endog, exog = table(model.dependent).iloc[:, 0], table(model.exog)
    weights = table(model.weights).to_numpy()[:, 0]
    options: dict[str, Any] = {"weights": weights} if np.ptp(weights) else {}
    if effects := _effects(model, name, endog.index):
        options["absorb"] = effects
    if name.startswith("IV") and model.endog.shape[1]:
        instruments = _joined(exog, table(model.instruments))
        exog = _joined(exog, table(model.endog))
    fit_options = _covariance(fitted, name, endog.index)
    if name == "IVLIML" and instruments is not None:
        if model._fuller or model._kappa is not None:
            raise InputError("A k-class or Fuller fit has no counterpart here. Use plain LIML.")
        fit_options["method"] = "liml"
    return Regression(
        _OWNER,
        name,
        OLS if instruments is None else IV,
        endog,
        exog[list(fitted.params.index)],
        instruments,
        options,
        fit_options,
        fitted.params,
        fitted.std_errors,
    )


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([first.set_axis(second.index), second], axis=1) if first.size else second


def _effects(model: Any, name: str, index: pd.Index) -> list[pd.Series]:
    effects = []
    if name == "AbsorbingLS":
        if model._interaction_list or model._absorb_inter.cont.shape[1]:
            raise InputError("Only categories can be absorbed here. Make the rest regressors.")
        effects = list(model._absorb_inter.cat.items())
    elif name == "PanelOLS":
        for level, used in enumerate((model.entity_effects, model.time_effects)):
            label = index.names[level] or ("entity", "time")[level]
            effects += [(label, index.get_level_values(level))] * used
        if model.other_effects:
            effects += model._other_effect_cats.dataframe.items()
    return [pd.Series(np.asarray(labels), index, name=label) for label, labels in effects]


def _as_level(codes: Any, index: pd.Index) -> pd.Series:
    """A panel's clusters are renumbered in each fit. Its entities or times keep their labels."""
    for level in range(index.nlevels) if index.nlevels > 1 else ():
        labels = index.get_level_values(level)
        if np.array_equal(pd.factorize(labels)[0], pd.factorize(codes)[0]):
            return pd.Series(labels, index, name=labels.name or ("entity", "time")[level])
    return pd.Series(codes, index)


def _covariance(fitted: Any, name: str, index: pd.Index) -> dict[str, Any]:
    if name in _PANELS:
        kind, debiased = fitted._cov_type.lower(), fitted._debiased
        given = {"clusters": getattr(fitted._deferred_cov.__self__, "_clusters", None)}
    else:
        kind, debiased, given = fitted.cov_type, fitted.debiased, fitted.cov_config
    options = {"use_t": bool(debiased)}
    if kind in ("unadjusted", "homoskedastic"):
        return options | {"cov_type": "nonrobust"}
    if kind in ("robust", "heteroskedastic") or (kind == "clustered" and given["clusters"] is None):
        return options | {"cov_type": "HC1" if debiased else "HC0"}
    keywords = {"use_correction": bool(debiased)}
    if kind == "clustered":
        ways = np.asarray(given["clusters"]).reshape(len(index), -1).T
        named = [_as_level(way, index) for way in ways]
        clusters = named if len(named) > 1 else named[0]
        return options | {"cluster": clusters, "cov_kwds": keywords | {"df_correction": False}}
    if kind == "kernel" and given.get("kernel") in ("bartlett", "newey-west"):
        return options | {"cov_type": "HAC", "cov_kwds": keywords | {"maxlags": given["bandwidth"]}}
    raise no_covariance(_OWNER, str(given.get("kernel", kind)))
