"""Our fit of a statsmodels result."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import BootstrapWarning, InputError, listed, warn
from ..bridge.counterpart import unwrapped
from ..data.rows import Rows
from ..estimators.arma import ARMA
from ..estimators.arma.future import Trend
from ..estimators.binary_choice import Logit, Probit
from ..estimators.glm import GLM
from ..estimators.ols import OLS
from ..estimators.poisson import Poisson
from ..estimators.quantile import QuantReg, SmoothedLAD
from .agreement import APART, OTHER_WIDTH, largest, moved, with_origin

_ARIMA_COVARIANCES = {
    "opg": "opg",
    "none": "opg",
    "approx": "hessian",
    "oim": "hessian",
    **dict.fromkeys(["robust", "robust_oim", "robust_approx"], "robust"),
}


def refitted(fitted: Any, smooth: bool) -> Any:
    results = unwrapped(fitted)
    model = getattr(results, "model", results)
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
    smoothed = smooth and name == "QuantReg"
    ours, origin = (_smoothed if smoothed else _CONVERTERS[name])(results), f"statsmodels' {name}"
    if ours._estimate.dropped:
        return with_origin(ours, f"{origin}, without its redundant terms")
    gap = largest((np.asarray(results.params) - ours._estimate.params) / ours._estimate.se)
    if smoothed:
        return with_origin(
            ours,
            f"{origin}, refitted with a smoothed loss so that the bootstrap can refine it; the "
            f"estimates differ by up to {gap:.2f} standard errors. smooth=False keeps them",
        )
    if gap > APART:
        return with_origin(ours, origin, moved(gap, "statsmodels'"))
    theirs = np.diff(np.asarray(results.conf_int()))[:, 0]
    if (change := largest(np.diff(ours.conf_int())[:, 0] / theirs - 1)) <= OTHER_WIDTH:
        return with_origin(ours, origin)
    warning = warn(
        f"Asymptotic intervals differ in length from statsmodels' by up to {change:.0%}. Here "
        "rows of zero weight do not count, frequencies repeat rows, and Hessians are exact."
    )
    return with_origin(ours, origin, warning)


def _rebuilt(
    cls: Any, model: Any, columns: dict[str, Any], **fixed: Any
) -> tuple[Any, Callable[[Any], Any]]:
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
            return pd.Series(values, np.flatnonzero(kept)).reindex(range(len(kept))).to_numpy()

        ours = None
        if kept.sum() == len(model.exog):
            with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
                try:
                    given = {key: spread(values) for key, values in columns.items()}
                    ours = cls.from_formula(model.formula, frame, **given, **fixed)
                except InputError:
                    pass
        if ours is not None and _is_same(ours._sample, model, kept, columns):
            return ours, spread
    index = model.data.row_labels
    name = model.endog_names  # two, for successes and failures
    endog = pd.Series(
        model.endog, index, name=name if np.ndim(name) == 0 else f"share of {name[0]}"
    )
    ours = cls(endog, pd.DataFrame(model.exog, index=index, columns=names), **columns, **fixed)
    ours._sample = replace(ours._sample, named=hasattr(model.data.orig_exog, "columns"))
    if hasattr(model, "formula"):
        note = warn(
            "The formula does not give statsmodels' design here, so the design's columns were "
            "taken instead. predict needs those columns, and marginal effects treat each alone."
        )
        ours._sample = replace(ours._sample, notes=(*ours._sample.notes, note))
    return ours, np.asarray


def _is_same(sample: Any, model: Any, kept: Any, columns: dict[str, Any]) -> bool:
    used = sample.rows.kept[kept]  # we also drop rows of zero weight
    sizes = [values != 0 for name, values in columns.items() if name.endswith("weights")]
    weighted, repeated = np.all([np.ones(len(used)), *sizes], axis=0), sample.rows.repeated
    return (
        list(sample.names) == list(model.exog_names)
        and not sample.rows.kept[~kept].any()
        and np.array_equal(used, weighted)
        and np.allclose(sample.endog, repeated(model.endog[used]), 1e-9, 0)
        and bool(
            (
                np.abs(sample.exog - repeated(model.exog[used])) <= 1e-9 * np.abs(model.exog).max(0)
            ).all()
        )
    )


def _by_name(rows: Rows, labels: Any) -> Any:
    """The data's column that holds these labels, so that summaries and ``joint`` know it."""
    kept = np.flatnonzero(rows.kept)

    def agrees(column: pd.Series, at: Any) -> bool:
        return pd.Index(column.iloc[at], dtype=object).equals(pd.Index(labels[at], dtype=object))

    for name, column in () if rows.frame is None else rows.frame.items():
        if isinstance(name, str) and agrees(column, kept[:9]) and agrees(column, kept):
            return name
    return labels


def _covariance(
    results: Any, rows: Rows, spread: Callable[[Any], Any], linear: bool
) -> dict[str, Any]:
    kind, given = str(results.cov_type).lower(), getattr(results, "cov_kwds", None) or {}
    if kind == "nonrobust":
        return {}
    if kind in ("hc0", "hc1", "hc2", "hc3"):  # in its likelihoods, all four are the plain sandwich
        return {"cov_type": kind.upper() if linear else "HC0"}
    if kind == "cluster" or (kind == "cluster-crv3" and linear):
        groups = np.asarray(given["groups"]).reshape(len(results.model.endog), -1)
        ways = [_by_name(rows, spread(way)) for way in groups.T]
        keywords = {"df_correction": bool(given.get("adjust_df", True))}
        if kind == "cluster":
            keywords["use_correction"] = bool(given.get("use_correction", True))
        return {
            "cov_type": "cluster" if kind == "cluster" else "CV3",
            "cluster": ways[0] if len(ways) == 1 else ways,
            "cov_kwds": keywords,
        }
    kernel = getattr(given.get("weights_func"), "__name__", "weights_bartlett")
    if kind == "hac" and kernel == "weights_bartlett":
        lags = given["maxlags"]
        lags = int(4 * (results.nobs / 100) ** (2 / 9)) if lags is None else lags  # their default
        corrected = bool(given["use_correction"])
        return {"cov_type": "HAC", "cov_kwds": {"maxlags": lags, "use_correction": corrected}}
    raise InputError(
        f"The {type(results.model).__name__} fit's cov_type='{results.cov_type}' has no "
        "counterpart here. Use nonrobust, HC0 to HC3, cluster, or HAC with Bartlett's kernel."
    )


def _least_squares(results: Any) -> Any:
    model = results.model
    weighted = type(model).__name__ == "WLS"
    weights = {"weights": np.broadcast_to(model.weights, len(model.endog))} if weighted else {}
    ours, spread = _rebuilt(OLS, model, weights)
    options = _covariance(results, ours._sample.rows, spread, linear=True)
    return ours.fit(**options, use_t=bool(results.use_t))


def _likelihood(results: Any) -> Any:
    model, name = results.model, type(results.model).__name__
    shifts = {key: getattr(model, key, None) for key in ("offset", "exposure")}
    columns = {k: np.broadcast_to(v, len(model.endog)) for k, v in shifts.items() if v is not None}
    if "exposure" in columns:  # which statsmodels holds as its log
        columns["exposure"] = np.exp(columns["exposure"])
    fixed, options = {}, {"use_t": bool(results.use_t)}
    if name == "GLM":
        sizes = {
            "var_weights": model.var_weights * model.n_trials,
            "freq_weights": model.freq_weights,
        }
        columns |= {key: np.asarray(v) for key, v in sizes.items() if np.any(v != 1)}
        fixed, options["scale"] = {"family": model.family}, model.scaletype
    elif name != "Poisson" and not np.isin(model.endog, (0, 1)).all():
        fixed = {"family": f"binomial({name})"}
    cls = GLM if fixed else {"Logit": Logit, "Probit": Probit, "Poisson": Poisson}[name]
    ours, spread = _rebuilt(cls, model, columns, **fixed)
    return ours.fit(**_covariance(results, ours._sample.rows, spread, linear=False), **options)


def _smoothed(results: Any) -> Any:
    return _rebuilt(SmoothedLAD, results.model, {})[0].fit(q=float(results.q))


def _quantile(results: Any) -> Any:
    """The result does not say which of statsmodels' covariances it has, so ours is the default."""
    return _rebuilt(QuantReg, results.model, {})[0].fit(q=float(results.q))


def _arima(results: Any) -> Any:
    model = results.model
    plain = type(model).__name__ == "ARIMA"  # SARIMAX's trend is in the difference equation
    flaws = {
        "fixed parameters. Fit it freely": getattr(results, "_has_fixed_params", False),
        "a concentrated scale. Fit it with concentrate_scale=False": model.concentrate_scale,
        "SARIMAX's trend. Use ARIMA, whose trend is the series' mean": not plain and model.k_trend,
        "errors or regression terms among its states. Use ARIMA": model.measurement_error
        or model.state_regression,
        "simple differencing. Leave that option out": model.simple_differencing,
    }
    for flaw, found in flaws.items():
        if found:
            raise InputError(f"There is no counterpart here to an ARIMA fit with {flaw}.")
    index, name = model.data.row_labels, str(model.endog_names)
    endog = pd.Series(np.ravel(model.endog), index=index, name=name)
    spec = model._spec_arima if plain else model._spec
    orders = {"order": spec.order, "seasonal_order": spec.seasonal_order}
    if model.exog is None:
        ours = ARMA.from_formula("y ~ 0", endog.to_frame("y"), **orders)
        ours._sample = replace(ours._sample, endog_name=name)
    else:
        names = model.param_names[: model.exog.shape[1]]
        ours = ARMA(endog, pd.DataFrame(model.exog, index=index, columns=names), **orders)
        ours._trend = Trend(tuple(map(int, spec.trend_terms)), spec.trend_offset)
    return ours.fit(cov_type=_ARIMA_COVARIANCES.get(results.cov_type, "opg"))


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(["OLS", "WLS"], _least_squares),
    **dict.fromkeys(["GLM", "Logit", "Probit", "Poisson"], _likelihood),
    "QuantReg": _quantile,
    **dict.fromkeys(["ARIMA", "SARIMAX"], _arima),
}
