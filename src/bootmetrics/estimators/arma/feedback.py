"""Forecasts whose regressors are lags of the outcome, and so come from the forecast itself."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._typing import Floats, Ints
from ...data.columns import as_numbers
from ...data.design import Values, values_of
from ...data.factors import Factor
from ...data.rows import Rows
from ...data.sample import Sample

_MOST_CELLS = 2**21  # of the paths' histories that are evaluated at once
_CHECKED_ROWS = 40  # on which a short history must give the same terms as the whole one


@dataclass(frozen=True)
class FedFuture:
    """A design that is worked out a step at a time, from each path's own outcomes."""

    sample: Sample
    outcome: Factor
    column: Any  # the one that the outcome determines, such as y for np.log(y).diff()
    frame: pd.DataFrame  # the past and then the future
    known: dict[str, Values]  # on the future rows
    fed: list[Factor]
    steps: int

    @property
    def _n_past(self) -> int:
        return int(np.flatnonzero(self.sample.rows.kept)[-1]) + 1

    @cached_property
    def _past(self) -> Floats:
        return as_numbers(self.frame[self.column].iloc[: self._n_past], self.column)

    def outcomes(self, slopes: Floats, errors: Floats) -> Floats:
        """As for a known future; NaN from where a path leaves the formula's domain."""
        with np.errstate(all="ignore"):
            if len(errors) == 1:
                return self._run(slopes, errors, None)
            slopes = np.broadcast_to(slopes, (len(errors), slopes.shape[1]))
            parts = min(-(-len(errors) * self._memory // _MOST_CELLS), len(errors))
            pairs = zip(np.array_split(slopes, parts), np.array_split(errors, parts), strict=True)
            return np.concatenate([self._run(*pair, self._memory) for pair in pairs])

    def check_lagged(self) -> None:
        """A term must not change with the outcome in its own row, or need a later one."""
        rows = np.flatnonzero(self.sample.rows.kept)[-8:]
        for factor in self.fed:
            whole = self._values(factor, np.arange(self._n_past)[None], self._past[None], False)
            for row in rows:
                trials = (np.nanmin(self._past), np.nanmax(self._past))
                histories = (np.append(self._past[:row], trial)[None] for trial in trials)
                cut = (self._values(factor, np.arange(row + 1)[None], h) for h in histories)
                if not all(alike(values, taken(whole, np.array([row]))) for values in cut):
                    raise InputError(
                        f"The term '{factor.label}' needs '{self.column}' in its own row or later "
                        "ones, which a forecast does not have. Lag it, as with .shift(1)."
                    )

    @cached_property
    def _memory(self) -> int:
        """The rows of history that give the sample's own terms, when paths are laid end to end."""
        n, factors = self._n_past, [self.outcome, *self.fed]
        whole = [self._values(f, np.arange(n)[None], self._past[None], False) for f in factors]
        for length in np.unique(np.geomspace(2, n - 1, 20).astype(int)):
            ends = np.arange(max(n - _CHECKED_ROWS, n - len(self.sample.endog), length - 1), n)[
                ::-1
            ]
            rows = ends[:, None] + np.arange(1 - length, 1)
            if all(
                alike(self._values(factor, rows, self._past[rows]), taken(values, ends))
                for factor, values in zip(factors, whole, strict=True)
            ):
                return int(length)
        raise InputError(
            f"Prediction intervals need terms that forget the distant past, unlike some of "
            f"{listed(f.label for f in self.fed)}. Use .rolling(), or the fit's point forecast."
        )

    def _run(self, slopes: Floats, errors: Floats, memory: int | None) -> Floats:
        (paths, steps), design = errors.shape, self.sample.design
        assert design is not None
        history = np.tile(self._past[1 - memory :] if memory else self._past, (paths, 1))
        outcomes, lost = np.empty((paths, steps)), np.zeros(paths, dtype=bool)
        for step in range(steps):
            history = np.column_stack([history, history[:, -1]])[:, -(memory or 0) :]
            rows = np.tile(self._n_past + step + np.arange(1 - history.shape[1], 1), (paths, 1))
            values = {label: taken(v, np.full(paths, step)) for label, v in self.known.items()}
            for factor in self.fed:
                own = self._values(factor, rows, history)
                lost |= own.missing
                values[factor.label] = taken(own, np.where(lost, lost.argmin(), np.arange(paths)))
            if lost.all():
                outcomes[:, step:] = np.nan
                break
            exog = design.matrix(values, paths)[0][:, self.sample.columns]
            outcomes[:, step] = (exog * slopes).sum(axis=1) + errors[:, step]
            lost |= ~np.isfinite(outcomes[:, step])
            outcomes[lost, step] = np.nan
            if step < steps - 1:
                solved = self._solved(rows, history, outcomes[:, step])
                lost |= np.isnan(solved)
                history[~lost, -1] = solved[~lost]
        return outcomes

    def _solved(self, rows: Ints, history: Floats, targets: Floats) -> Floats:
        """The column's newest values that give these outcomes, by damped secants."""
        if self.outcome.code is None:
            return targets

        def misses(values: Floats) -> Floats:
            trial = np.column_stack([history[:, :-1], values])
            numbers = self._values(self.outcome, rows, trial).numbers
            return np.full(len(values), np.nan) if numbers is None else numbers[:, 0] - targets

        tolerance = 1e-10 * (self.sample.endog.std() + np.abs(targets))
        at = history[:, -1].copy()
        miss, move = misses(at), 1e-4 * np.where(at == 0, np.nanstd(self._past), at)
        move *= miss / (miss - misses(at + move))
        for _ in range(60):
            unsolved = np.abs(miss) > tolerance
            if not unsolved.any():
                break
            new = misses(at + move)
            better, secant = unsolved & (np.abs(new) < np.abs(miss)), move * new / (miss - new)
            at, miss = np.where(better, at + move, at), np.where(better, new, miss)
            move = np.where(better, secant, move / 2)
        return np.where(np.abs(miss) <= 1e4 * tolerance, at, np.nan)

    def _values(self, factor: Factor, rows: Ints, history: Floats, last: bool = True) -> Values:
        """A factor on histories (paths, length) laid end to end; by default, at each one's end."""
        names = list(dict.fromkeys([*(name for name, _ in factor.columns), *factor.replaced]))
        frame = self.frame[names].take(rows.ravel()).reset_index(drop=True)
        frame[self.column] = history.ravel()
        values = values_of(factor, Rows.of(frame.index, True, frame))
        return taken(values, np.arange(1, len(rows) + 1) * rows.shape[1] - 1) if last else values


def taken(values: Values, rows: Ints) -> Values:
    unknown = values.unknown if isinstance(values.unknown, bool) else values.unknown[rows]
    if values.category is not None:
        category = replace(values.category, data=values.category.data.take(rows))
        return Values(category=category, unknown=unknown)
    assert values.numbers is not None
    return Values(values.numbers[rows], unknown=unknown)


def alike(one: Values, other: Values) -> bool:
    if one.category is not None and other.category is not None:
        return one.category.data.tolist() == other.category.data.tolist()
    if one.numbers is None or other.numbers is None:
        return False
    scale = np.abs(other.numbers[np.isfinite(other.numbers)]).max(initial=0)
    return bool(np.allclose(one.numbers, other.numbers, 1e-7, 1e-9 * scale, equal_nan=True))
