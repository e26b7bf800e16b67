"""Our fit of the model, data and covariance of a statsmodels result."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._errors import BootstrapWarning, InputError, listed, warn
from .estimators.arma import ARMA
from .estimators.arma.future import Trend
from .estimators.binary_choice import Logit, Probit
from .estimators.ols import OLS
from .estimators.poisson import Poisson
from .estimators.quantile import SmoothedLAD

_APART = 0.1  # standard errors between the two estimates, past which they are not the same
_OTHER_WIDTH = 0.03
_ARIMA_COVARIANCES = {
    "opg": "opg",
    "none": "opg",
    "approx": "hessian",
    "oim": "hessian",
    **dict.fromkeys(["robust", "robust_oim", "robust_approx"], "robust"),
}


def from_statsmodels(fitted: Any) -> Any:
    """Refit a statsmodels result here, with its formula, weights, clusters and covariance.

    It takes OLS, WLS, Logit, Probit, Poisson, QuantReg and ARIMA without differencing. QuantReg
    becomes smoothed LAD, and the summary says so.

    Raises
    ------
    InputError
        For any other model, or an option that has no counterpart here. The message names it.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> groups = {"groups": grunfeld["firm"]}
    >>> model = smf.ols("np.log(invest) ~ value", grunfeld)
    >>> fitted = model.fit(cov_type="cluster", cov_kwds=groups)
    >>> bm.from_statsmodels(fitted).bootstrap(rng=1).conf_int().shape
    (2, 2)
    """
    theirs = type(fitted).__module__.startswith("statsmodels.")
    results = getattr(fitted, "_results", fitted) if theirs else fitted
    if not theirs or not hasattr(results, "params") or not hasattr(results, "model"):
        hint = " Call its fit() first." if theirs and hasattr(fitted, "fit") else ""
        raise InputError(
            "from_statsmodels needs a fitted statsmodels result, not "
            f"{type(fitted).__name__}.{hint}"
        )
    model = results.model
    name = type(model).__name__
    if name not in _CONVERTERS or not type(model).__module__.startswith("statsmodels."):
        raise InputError(
            f"statsmodels' {name} has no counterpart here. from_statsmodels takes "
            f"{listed(_CONVERTERS, 10)}."
        )
    kind = type(results).__name__
    penalised = kind.startswith(("L1", "Regularized")) or getattr(fitted, "regularized", False)
    if penalised or getattr(results, "constraints", None) is not None:
        raise InputError(f"A penalised or constrained {name} fit has no counterpart. Use fit().")
    if model.endog is None:
        raise InputError("The result's data were removed, so it cannot be refitted. Fit it again.")
    ours = _CONVERTERS[name](results)
    how, differences = _difference(name, results, ours)
    return replace(
        ours, _origin=f"statsmodels' {name}{how}", _warnings=(*ours._warnings, *differences)
    )


def _difference(name: str, results: Any, ours: Any) -> tuple[str, list[str]]:
    if ours._estimate.dropped:
        return ", without its redundant terms", []
    gaps = np.abs(np.asarray(results.params) - ours._estimate.params) / ours._estimate.se
    gap = float(np.nan_to_num(gaps).max())
    if name == "QuantReg":
        return (
            ", refitted with a smoothed loss so that the bootstrap can refine it; the estimates "
            f"differ by up to {gap:.2f} standard errors"
        ), []
    theirs = np.diff(np.asarray(results.conf_int()))[:, 0]
    change = float(np.nan_to_num(np.abs(np.diff(ours.conf_int())[:, 0] / theirs - 1)).max())
    differences = []
    if gap <= _APART and change > _OTHER_WIDTH:
        warning = warn(
            f"Asymptotic intervals differ in length from statsmodels' by up to {change:.0%}. Here "
            "rows of zero weight do not count, likelihoods use z, and Hessians are exact."
        )
        differences.append(warning)
    if gap > _APART:
        warning = warn(
            f"The estimates differ from statsmodels' by up to {gap:.2g} standard errors. One "
            "search stopped early or at another maximum, or that fit used another estimator."
        )
        differences.append(warning)
    return "", differences


def _rebuilt(cls: Any, model: Any, **columns: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Our model, and a function that spreads a column of statsmodels' rows over its own.

    The formula is kept if it gives the same design here. If not, as when it calls a function that
    is out of reach, the design itself is taken.
    """
    names, frame = list(model.exog_names), getattr(model.data, "frame", None)
    if isinstance(getattr(model, "formula", None), str) and isinstance(frame, pd.DataFrame | dict):
        frame = pd.DataFrame(frame)
        kept = np.ones(len(frame), dtype=bool)
        kept[np.asarray(getattr(model.data, "missing_row_idx", None) or [], dtype=int)] = False

        def spread(values: Any) -> Any:
            full = np.full(len(kept), np.nan)
            full[kept] = values
            return full

        ours = None
        if kept.sum() == len(model.exog):
            with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
                try:
                    given = {key: spread(values) for key, values in columns.items()}
                    ours = cls.from_formula(model.formula, frame, **given)
                except InputError:
                    pass
        if ours is not None and _is_same(ours._sample, model, kept):
            return ours, spread
    index = model.data.row_labels
    endog = pd.Series(model.endog, index=index, name=model.endog_names)
    ours = cls(endog, pd.DataFrame(model.exog, index=index, columns=names), **columns)
    ours._sample = replace(ours._sample, named=hasattr(model.data.orig_exog, "columns"))
    if hasattr(model, "formula"):
        note = warn(
            "The formula does not give statsmodels' design here, so the design's columns were "
            "taken instead. predict needs those columns, and marginal effects treat each alone."
        )
        ours._sample = replace(ours._sample, notes=(*ours._sample.notes, note))
    return ours, np.asarray


def _is_same(sample: Any, model: Any, kept: Any) -> bool:
    used = sample.rows.kept[kept]  # we also drop rows of zero weight
    weighted = np.broadcast_to(getattr(model, "weights", 1), len(used)) != 0
    return (
        list(sample.names) == list(model.exog_names)
        and not sample.rows.kept[~kept].any()
        and np.array_equal(used, weighted)
        and np.allclose(sample.endog, model.endog[used], 1e-9, 0)
        and bool((np.abs(sample.exog - model.exog[used]) <= 1e-9 * np.abs(model.exog).max(0)).all())
    )


def _covariance(results: Any, spread: Callable[[Any], Any], linear: bool) -> dict[str, Any]:
    kind, given = str(results.cov_type).lower(), getattr(results, "cov_kwds", None) or {}
    if kind == "nonrobust":
        return {}
    if kind in ("hc0", "hc1", "hc2", "hc3"):  # in its likelihoods, all four are the plain sandwich
        return {"cov_type": kind.upper() if linear else "HC0"}
    if kind == "cluster":
        groups = np.asarray(given["groups"]).reshape(len(results.model.endog), -1)
        if groups.shape[1] > 1 and not linear:
            raise InputError("Only OLS and WLS have two-way clusters here. Cluster one way.")
        codes = [pd.factorize(way)[0] for way in groups.T]
        ways = [spread(np.where(way < 0, np.nan, way)) for way in codes]
        keywords = {
            "use_correction": bool(given.get("use_correction", True)),
            "df_correction": bool(given.get("adjust_df", True)),
        }
        return {"cluster": ways[0] if len(ways) == 1 else ways, "cov_kwds": keywords}
    kernel = getattr(given.get("weights_func"), "__name__", "weights_bartlett")
    if kind == "hac" and linear and kernel == "weights_bartlett":
        lags = given["maxlags"]
        lags = int(4 * (results.nobs / 100) ** (2 / 9)) if lags is None else lags  # their default
        corrected = bool(given["use_correction"])
        return {"cov_type": "HAC", "cov_kwds": {"maxlags": lags, "use_correction": corrected}}
    raise InputError(
        f"The {type(results.model).__name__} fit's cov_type='{results.cov_type}' has no "
        "counterpart "
        "here. Use nonrobust, HC0 to HC3 or cluster; or for OLS, HAC with Bartlett's kernel."
    )


def _least_squares(results: Any) -> Any:
    model = results.model
    weighted = type(model).__name__ == "WLS"
    weights = {"weights": np.broadcast_to(model.weights, len(model.endog))} if weighted else {}
    ours, spread = _rebuilt(OLS, model, **weights)
    return ours.fit(**_covariance(results, spread, linear=True), use_t=bool(results.use_t))


def _likelihood(results: Any) -> Any:
    model = results.model
    cls = {"Logit": Logit, "Probit": Probit, "Poisson": Poisson}[type(model).__name__]
    logs = (getattr(model, name, None) for name in ("offset", "exposure"))
    shifts = [np.asarray(shift) for shift in logs if shift is not None]
    if shifts and cls is not Poisson:
        raise InputError(f"A {cls.__name__} fit with an offset has no counterpart here.")
    if cls is not Poisson and not np.isin(model.endog, (0, 1)).all():
        raise InputError(f"A fractional {cls.__name__} fit has no counterpart here. Use bm.NLS.")
    ours, spread = _rebuilt(cls, model, **({"exposure": np.exp(sum(shifts))} if shifts else {}))
    return ours.fit(**_covariance(results, spread, linear=False))


def _quantile(results: Any) -> Any:
    return _rebuilt(SmoothedLAD, results.model)[0].fit(q=float(results.q))


def _arima(results: Any) -> Any:
    model = results.model
    p, d, q = model.order
    flaws = {
        "differencing. Difference the series first": d or model.seasonal_order[1],
        "seasonal terms. Use dummies or a higher order": any(model.seasonal_order[:3]),
        "gaps among its lags. Give whole orders": np.ndim(p) or np.ndim(q),
        "fixed parameters. Fit it freely": getattr(results, "_has_fixed_params", False),
        "a concentrated scale. Fit it with concentrate_scale=False": model.concentrate_scale,
    }
    for flaw, found in flaws.items():
        if found:
            raise InputError(f"There is no counterpart here to an ARIMA fit with {flaw}.")
    index, name = model.data.row_labels, str(model.endog_names)
    endog = pd.Series(np.ravel(model.endog), index=index, name=name)
    if model.exog is None:
        ours = ARMA.from_formula("y ~ 0", endog.to_frame("y"), order=(p, q))
        ours._sample = replace(ours._sample, endog_name=name)
    else:
        names = model.param_names[: model.exog.shape[1]]
        ours = ARMA(endog, pd.DataFrame(model.exog, index=index, columns=names), order=(p, q))
        trend = model._spec_arima
        ours._trend = Trend(tuple(map(int, trend.trend_terms)), trend.trend_offset)
    return ours.fit(cov_type=_ARIMA_COVARIANCES.get(results.cov_type, "opg"))


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(["OLS", "WLS"], _least_squares),
    **dict.fromkeys(["Logit", "Probit", "Poisson"], _likelihood),
    "QuantReg": _quantile,
    "ARIMA": _arima,
}
