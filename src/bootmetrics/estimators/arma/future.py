"""The regressors after the sample."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import BootstrapWarning, InputError, counted, listed, warn
from ..._typing import Floats
from ...data.columns import as_frame, as_numbers
from ...data.design import Values, evaluate_all, factors_in, values_of
from ...data.factors import Factor
from ...data.matrices import one_row_as_table
from ...data.rows import Rows
from ...data.sample import Sample
from .feedback import FedFuture, alike, taken
from .levels import Levels

_LONGEST_LAG = 24  # at which a ready-made column is compared with the outcome
_WINDOWED = re.compile(r"\.(rolling|ewm|expanding)\(")


@dataclass(frozen=True)
class Trend:
    """The columns that statsmodels puts before the user's own: powers of the row's number."""

    powers: tuple[int, ...] = ()
    first: int = 1  # the first row's number


@dataclass(frozen=True)
class KnownFuture:
    """A design that the outcome's future does not enter."""

    design: Floats  # (steps, k)

    @property
    def steps(self) -> int:
        return len(self.design)

    def outcomes(self, slopes: Floats, errors: Floats) -> Floats:
        """(paths, steps), from each path's slopes and its regression errors."""
        return slopes @ self.design.T + errors


@dataclass(frozen=True)
class SummedFuture:
    """A future whose slopes start with a trend's, and whose errors come as differences."""

    levels: Levels
    inner: KnownFuture | FedFuture

    @property
    def steps(self) -> int:
        return self.inner.steps

    def outcomes(self, slopes: Floats, errors: Floats) -> Floats:
        own = slopes[:, len(self.levels.powers) :]
        return self.inner.outcomes(own, self.levels.errors_ahead(slopes, errors))


Future = KnownFuture | FedFuture | SummedFuture


def future_of(levels: Levels, trend: Trend | None, steps: int | None, exog: Any) -> Future:
    """By default there is a step for each row of ``exog``."""
    sample = levels.sample
    lags = _outcome_lags(sample)
    if sample.design is not None:
        fed = [
            f.label for f in factors_in(sample.design.terms) if _inputs(f) & _inputs(sample.outcome)
        ]
        lags = {name: lag for name, lag in lags.items() if not any(f in name for f in fed)}
    remedy = "".join(
        f"'{name}' follows from the outcome's past. Write both in a formula from one column of the "
        f"data, as in 'y ~ y.shift({lag})', and the forecast supplies it."
        for name, lag in list(lags.items())[:1]
    )
    try:
        if sample.design is None or (exog is None and not np.ptp(sample.exog, axis=0).any()):
            future: KnownFuture | FedFuture = _from_arrays(sample, trend, steps, exog)
        else:
            future = _from_formula(sample, steps, exog)
    except InputError as error:
        raise InputError(f"{remedy} {error}".strip()) from error.__cause__
    if lags and min(lags.values()) < future.steps:
        warn(f"{remedy} Here it is read from exog as if known, so the intervals are too short.")
    return SummedFuture(levels, future) if levels.powers or levels.differences.lags else future


def _outcome_lags(sample: Sample) -> dict[str, int]:
    """The regressors that lag the outcome, a rising function of it or its sum; and by how much."""
    y, lags = sample.endog, {}
    rises = np.diff(y) > 0
    for name, x in zip(sample.names, sample.exog.T, strict=True):
        if np.allclose(np.diff(x), y[:-1], 0, 1e-4 * y.std()):
            lags[name] = 1
        elif 0 < rises.mean() < 1:  # any trend has the ranks of a series that only rises
            own = np.diff(x) > 0
            for lag in range(min(_LONGEST_LAG, len(y) // 3), 0, -1):
                if np.array_equal(own[lag:], rises[:-lag]) and np.array_equal(
                    x[lag:].argsort(kind="stable"), y[:-lag].argsort(kind="stable")
                ):
                    lags[name] = lag
    return lags


def _inputs(factor: Factor | None) -> set[Any]:
    return set() if factor is None else {name for name, _ in factor.columns}


def _from_arrays(sample: Sample, trend: Trend | None, steps: int | None, exog: Any) -> KnownFuture:
    adapted, trend = trend is not None, trend or Trend()
    n_trend, own = len(trend.powers), list(sample.given_names[len(trend.powers) :])
    if exog is None:
        assert steps is not None
        varying = [n for n, x in zip(sample.names, sample.exog.T, strict=True) if np.ptp(x) > 0]
        if set(varying) & set(own):
            raise _needs(name for name in varying if name in own)
        design = np.zeros((steps, len(sample.given_names)))
        design[:, sample.columns] = sample.exog[0]
    else:
        given = _without_trend(sample, own, steps, exog) if adapted else None
        if given is None:
            return _complete(sample.new_exog(exog)[0], steps)
        design = np.column_stack([np.zeros((len(given), n_trend)), given])
    numbers = trend.first + np.flatnonzero(sample.rows.kept)[-1] + 1.0 + np.arange(len(design))
    design[:, :n_trend] = numbers[:, None] ** np.array(trend.powers)
    return _complete(design[:, sample.columns], steps)


def _without_trend(sample: Sample, own: list[str], steps: int | None, exog: Any) -> Floats | None:
    """The user's own regressors, by name or else by position; None if the trend is given too."""
    if isinstance(exog, dict) or hasattr(exog, "columns"):
        table = as_frame(one_row_as_table(exog)).rename(columns=str)
        if set(sample.given_names) <= set(table) or not own:
            return None
        if set(own) & set(table) and not set(own) <= set(table):
            raise _needs(name for name in own if name not in table)
        exog = table[own] if set(own) <= set(table) else table
    elif isinstance(exog, pd.Series) and own and set(own) <= set(exog.index):
        exog = exog[own]
    table = pd.DataFrame(np.atleast_1d(np.asarray(exog, dtype=object)))
    if table.shape[1] == 1 and own and len(table) == (steps or len(table) // len(own)) * len(own):
        table = pd.DataFrame(table.to_numpy().reshape(-1, len(own)))
    if table.shape[1] == len(own) > 0:
        return np.column_stack([as_numbers(table[j], name) for j, name in enumerate(own)])
    if table.shape[1] == len(sample.given_names) or table.shape == (len(sample.given_names), 1):
        return None
    raise InputError(
        f"exog must have a row for each step and {counted(len(own), 'column')}, as in the fit, "
        f"but has shape {table.shape}."
    )


def _complete(design: Floats, steps: int | None) -> KnownFuture:
    _check_rows(steps or len(design), len(design), int(np.isfinite(design).all(axis=1).sum()))
    return KnownFuture(design)


def _from_formula(sample: Sample, steps: int | None, exog: Any) -> KnownFuture | FedFuture:
    """A formula sees the past and then the future, so that lags and trends carry on."""
    design, outcome, table = sample.design, sample.outcome, sample.rows.frame
    assert design is not None
    assert outcome is not None
    assert table is not None
    if exog is None:
        exog = pd.DataFrame(index=range(steps or 0))
    elif not (isinstance(exog, dict | pd.Series) or hasattr(exog, "columns")):
        raise InputError("exog must be a data frame or dict with the regressors' columns.")
    given = as_frame(one_row_as_table(exog, table.columns))
    steps = steps or len(given)
    _check_rows(steps, len(given), len(given))
    inputs = [name for name, _ in outcome.columns]
    column = next((name for name in inputs if name not in given), inputs[0] if inputs else None)
    given = given.loc[:, given.columns != column]
    past = table.iloc[: np.flatnonzero(sample.rows.kept)[-1] + 1]
    frame = _extended(past, given)
    factors = []
    for factor in factors_in(design.terms):
        windowed = _WINDOWED.search(factor.label)  # its .mean() is no statistic of the whole sample
        with warnings.catch_warnings(action="ignore" if windowed else None):
            factors.append(factor.for_new_rows(frame, len(table), factor.label in design.levels))
    fed, known = [factor for factor in factors if _reads(factor, column, past)], {}
    filled = given.copy()
    if column is not None:  # for a term that takes only its length
        filled[column] = past[column].iloc[-1]
    for factor in factors:
        if factor not in fed:
            known[factor.label] = _known(factor, past, filled)
    if not fed:
        return _complete(design.matrix(known, steps)[0][:, sample.columns], steps)
    others = [name for f in (outcome, *fed) for name, _ in f.columns if name != column]
    absent = [name for name in dict.fromkeys(others) if name not in given]
    if absent:
        raise _needs(absent)
    future = FedFuture(sample, outcome, column, frame, known, fed, steps)
    future.check_lagged()
    return future


def _reads(factor: Factor, column: Any, past: pd.DataFrame) -> bool:
    """Whether a term depends on the column's values, which np.arange(len(y)) does not."""
    if column not in _inputs(factor):
        return False
    backward = past.copy()
    backward[column] = past[column].to_numpy()[::-1]
    return not alike(*(values_of(factor, Rows.of(f.index, True, f)) for f in (past, backward)))


def _extended(past: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([past.loc[:, ~past.columns.duplicated()], given], ignore_index=True)


def _known(factor: Factor, past: pd.DataFrame, given: pd.DataFrame) -> Values:
    """A factor's future values, which need no ``given`` column that it lags far enough."""

    def evaluated(future: pd.DataFrame) -> tuple[Values, int]:
        frame = _extended(past, future)
        with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
            values, rows, _ = evaluate_all([factor], Rows.of(frame.index, True, frame))
        complete = int(rows.kept[len(past) :].sum())
        return taken(values[factor.label], np.arange(-complete, 0)), complete

    absent = list(dict.fromkeys(name for name, _ in factor.columns if name not in given))
    if not set(absent) <= factor.tolerated:
        raise _needs(absent)
    values, complete = evaluated(given)
    if absent:  # x.fillna(0) would make up its own future
        filled = given.copy()
        for name in absent:
            filled[name] = np.resize(past[name].dropna().unique()[::-1], len(given))
        if complete < len(given) or not alike(values, evaluated(filled)[0]):
            raise _needs(absent)
    _check_rows(len(given), len(given), complete)
    return values


def _needs(names: Any) -> InputError:
    return InputError(f"A forecast needs future values for {listed(names)}. Pass exog.")


def _check_rows(steps: int, rows: int, complete: int) -> None:
    if not 0 < steps == rows == complete:
        raise InputError(
            f"exog must have one complete row for each of the {counted(steps, 'step')}, and "
            f"has {complete} of {rows}."
        )
