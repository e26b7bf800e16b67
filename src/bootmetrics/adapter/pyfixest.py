"""Read a pyfixest result. It keeps its data in private attributes, which only this module uses."""

from copy import copy
from typing import Any
from warnings import catch_warnings

import pandas as pd

from .._errors import InputError
from ..estimators.iv import IV
from ..estimators.ols import OLS
from ..estimators.poisson import Poisson
from .regression import Regression, no_covariance

_OWNER = "pyfixest's"


def read(fitted: Any) -> Regression:
    if hasattr(fitted, "fetch_model"):
        raise InputError("This result holds several fits. Pass one, from its fetch_model(0).")
    method = getattr(fitted, "_method", type(fitted).__name__)
    if method not in ("feols", "fepois"):
        raise InputError(f"{_OWNER} {method} has no counterpart here. Its feols and fepois have.")
    if not len(getattr(fitted, "_data", ())):
        raise InputError("The result holds no data. Fit it with store_data=True and lean=False.")
    try:
        return _read(fitted, Poisson if method == "fepois" else IV if fitted._is_iv else OLS)
    except AttributeError as error:
        raise InputError(
            f"This version of pyfixest stores its fits in another way ({error}). Fit the model "
            "with bm.ols, bm.iv or bm.poisson, which take the same bar."
        ) from error


def _read(fitted: Any, model: Any) -> Regression:
    # The fit's own matrices are demeaned and weighted, so a copy of it makes them afresh.
    raw, data = copy(fitted), fitted._data.reset_index(drop=True)
    raw._data = data.copy()
    with catch_warnings(action="ignore"):
        raw.prepare_model_matrix()
    if len(raw._Y) != len(data):
        raise InputError(
            "The formula loses rows when it is run again on the fit's own, as a lag does. Make "
            "such a term a column first, and refit."
        )
    if not len(fitted._coefnames):
        raise InputError("The fit has no term beside its fixed effects. Add a regressor.")
    index = fitted._data.index  # each row's place in the data given, by which fits are joined
    options: dict[str, Any] = {}
    if fitted._has_weights:
        kind = "freq_weights" if fitted._weights_type == "fweights" else "weights"
        options[kind] = raw._weights_df.iloc[:, 0].set_axis(index)
    if getattr(raw, "_offset_df", None) is not None:
        options["offset"] = raw._offset_df.iloc[:, 0].set_axis(index)
    if fitted._has_fixef:
        effects = zip(fitted._fixef.split("+"), raw._fe.items(), strict=True)
        options["absorb"] = [c.rename(name.strip()).set_axis(index) for name, (_, c) in effects]
    parts = [part.strip() for part in fitted._fml.split("|")]
    # A likelihood's own covariance is wrong with sampling weights.
    sampled = model is Poisson and "weights" in options and fitted._vcov_type_detail == "iid"
    return Regression(
        _OWNER,
        fitted._method,
        model,
        pd.DataFrame(raw._Y).iloc[:, 0].rename(fitted._depvar).set_axis(index),
        _named(raw._X, fitted._coefnames).set_axis(index),
        _named(raw._Z, fitted._coefnames_z).set_axis(index) if model is IV else None,
        options,
        {"cov_type": "HC0"} if sampled else _covariance(fitted, model),
        fitted.coef(),
        fitted.se(),
        f"{parts[0]} + [{parts[-1]}]" if model is IV else parts[0],
        data.set_axis(index),
        same_covariance=not sampled,
    )


def _named(columns: Any, names: Any) -> pd.DataFrame:
    """Those that were not dropped as collinear."""
    return pd.DataFrame(columns)[list(map(str, names))]


def _covariance(fitted: Any, model: Any) -> dict[str, Any]:
    kind, factors = fitted._vcov_type_detail, fitted._ssc_dict
    corrected = bool(factors.get("k_adj", factors.get("adj")))
    options: dict[str, Any] = {"use_t": model is not Poisson}
    if kind in ("CRV1", "CRV3"):
        ways = fitted._cluster_df.iloc[:, : len(fitted._clustervar)].set_axis(fitted._data.index)
        options["cluster"] = ways if ways.shape[1] > 1 else ways.iloc[:, 0]
        if kind == "CRV3":
            return options | {"cov_type": "CV3"}
        return options | {"cov_kwds": {"use_correction": corrected}}
    if kind == "iid":
        return options | {"cov_type": "nonrobust"}
    if kind in ("hetero", "HC1"):
        return options | {"cov_type": "HC1" if corrected else "HC0"}
    if kind in ("HC2", "HC3"):
        return options | {"cov_type": kind}
    if kind == "NW" and fitted._panel_id is None:
        if not fitted._data[fitted._time_id].is_monotonic_increasing:
            raise InputError(
                f"Sort the data by '{fitted._time_id}' and refit, for a series' order."
            )
        keywords = {"maxlags": fitted._lag, "use_correction": corrected}
        return options | {"cov_type": "HAC", "cov_kwds": keywords}
    raise no_covariance(_OWNER, f"panel {kind}")
