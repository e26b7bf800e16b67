"""Average marginal effects: of variables, through every term that they enter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from .._errors import BootstrapWarning, InputError
from .._typing import Floats, Ints
from ..data.columns import parse_text, plain
from ..data.design import factors_in
from ..data.sample import Sample
from ..engine.batch import Batch
from ..fits.newton import NewtonFit
from ..inference.estimate import Estimate
from ..inference.resampler import Resampler, Wrapper
from ..numerics.index_likelihood import IndexLikelihood
from ..numerics.scores import by_unit
from ..resampling.reweighting import unit_weights

_STEP = 1e-4  # standard deviations
_STEPPED = (
    "'{}' enters through a step, which has no derivative. Make that step a column of its own."
)


@dataclass(frozen=True)
class Change:
    """Two settings of one variable, as additions to the columns of the design that it moves."""

    name: str
    columns: Ints
    high: Floats
    low: Floats
    step: Floats | float  # 1 for a discrete change

    @classmethod
    def between(cls, name: str, exog: Floats, high: Floats, low: Floats, step: Any) -> "Change":
        high, low = high - exog, low - exog
        columns = np.flatnonzero(high.any(axis=0) | low.any(axis=0))
        if not np.isfinite(high - low).all():
            raise InputError(
                f"A term is undefined when '{name}' changes, so it has no effect here."
            )
        return cls(name, columns, high[:, columns], low[:, columns], step)


def changes_in(sample: Sample) -> list[Change]:
    changes = [
        c for c in (_of_variables if sample.design else _of_columns)(sample) if len(c.columns)
    ]
    if not changes:
        raise InputError("The model has no regressor, so there are no marginal effects.")
    return changes


def _of_columns(sample: Sample) -> Iterator[Change]:
    for j, (name, x) in enumerate(zip(sample.names, sample.exog.T, strict=True)):
        if np.isin(x, (0, 1)).all() and np.ptp(x):
            yield Change(name, np.array([j]), 1 - x[:, None], -x[:, None], 1.0)
        elif np.ptp(x):
            half = np.full((len(x), 1), _STEP * x.std())
            yield Change(name, np.array([j]), half, -half, 2 * half[0, 0])


def _of_variables(sample: Sample) -> Iterator[Change]:
    assert sample.design is not None and sample.rows.frame is not None
    frame, levels = sample.rows.take(sample.rows.frame), sample.design.levels
    uses: dict[Any, list[Any]] = {}
    for factor in factors_in(sample.design.terms):
        for name, as_labels in factor.columns:
            uses.setdefault(name, []).append((factor, as_labels))

    def design(name: Any, values: Any) -> Floats:
        changed = frame.copy(deep=False)
        changed[name] = values
        try:
            with catch_warnings(action="error", category=BootstrapWarning):
                return sample.new_exog(changed)[0]
        except BootstrapWarning as warning:
            raise InputError(
                f"A term in '{name}' depends on other rows, or is undefined nearby. Compute it as "
                "a column first; for centring, use center()."
            ) from warning

    for name, factors in uses.items():
        labelled = any(as_labels for _, as_labels in factors)
        column = plain(frame[name]) if labelled else parse_text(plain(frame[name]), name)
        if labelled or column.dtype.kind not in "iuf" or column.isin((0, 1)).all():
            first, *others = values = list(pd.factorize(column, sort=True)[1])
            base = design(name, first)
            for value in others:
                title = f"{name}" if values == [0, 1] else f"{name}[{value} vs {first}]"
                yield Change.between(title, sample.exog, design(name, value), base, 1.0)
        elif any(factor.label in levels for factor, _ in factors):
            raise InputError(_STEPPED.format(name))
        else:
            yield _derivative(
                name, column.to_numpy(dtype=float), sample.exog, partial(design, name)
            )


def _derivative(name: Any, x: Floats, exog: Floats, design: Callable[[Floats], Floats]) -> Change:
    """Steps stay within the data's range, and are small beside a small value, as a log needs."""
    scale = np.clip(x, x[x > 0].min(), x.std()) if x.min() >= 0 else x.std()
    whole, half = (
        Change.between(f"{name}", exog, design(high), design(low), high - low)
        for share in (_STEP, _STEP / 2)
        for high, low in [np.clip([x + share * scale, x - share * scale], x.min(), x.max())]
    )
    slopes = [(c.high - c.low) / np.reshape(c.step, (-1, 1)) for c in (whole, half)]
    moved = np.flatnonzero((design(x[::-1]) != exog).any(axis=0))
    smooth = np.isin(moved, whole.columns).all() and np.array_equal(whole.columns, half.columns)
    if not smooth or (np.abs(slopes[0] - slopes[1]) > 0.05 * np.abs(slopes[1]).max(axis=0)).any():
        raise InputError(_STEPPED.format(name))
    return whole


class MarginalEffects(Wrapper):
    """Studentised by the delta method. Where rows are resampled, their average is too."""

    def __init__(self, parent: Resampler, fit: NewtonFit, sample: Sample) -> None:
        super().__init__(parent)
        self.fit, self.exog, self.changes = fit, sample.exog, changes_in(sample)
        self.scheme, self.truth = parent.scheme._without_null(), None
        self.averaged = parent.scheme.name in ("pairs", "multiplier")
        ones = np.ones((1, fit.n_units))
        (values,), (self.tangent,), (spread,) = self._evaluate(parent.estimate.params[None], ones)
        names = tuple(change.name for change in self.changes)
        linear = replace(parent.estimate.combined(self.tangent, names), params=values, dropped=())
        self.estimate: Estimate = replace(linear, root=np.hstack([linear.root, spread.T]))
        rows = "the population's" if self.averaged else "the sample's"
        self.facts += (("Averaged over", f"{rows} regressors"),)

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, parts = self.fit, []
        moves, covariances = self.parent.refit(batch, None, joint=True)
        counts = np.ones((len(moves), fit.n_units))
        if self.averaged:
            counts = unit_weights(self.parent.scheme, batch, fit.n_units, self.stride).astype(float)  # type: ignore[arg-type]
        step = max(2**19 // (len(self.exog) * len(self.changes)), 1)
        for first in range(0, len(moves), step):
            rows = slice(first, first + step)
            with np.errstate(all="ignore"):
                values, slopes, spread = self._evaluate(fit.params + moves[rows], counts[rows])
            full = slopes @ covariances[rows] @ slopes.transpose(0, 2, 1)
            parts.append((values - self.estimate.params, full + spread.transpose(0, 2, 1) @ spread))
        errors, full = (np.concatenate(part) for part in zip(*parts, strict=True))
        if contrasts is not None:
            errors, full = errors @ contrasts.T, contrasts @ full @ contrasts.T
        return errors, full if joint else np.einsum("bkk->bk", full)

    def acceleration(self, contrasts: Floats) -> Floats:
        return self.parent.acceleration(contrasts @ self.tangent)

    def _evaluate(self, params: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """Effects (b, m), their slopes (b, m, k), and a root of the averaging's error."""
        fit, k = self.fit, self.exog.shape[1]
        assert isinstance(fit.criterion, IndexLikelihood)
        weights = fit.by_row(counts)
        weights = weights / weights.sum(axis=1, keepdims=True)
        index, scales = (
            params[:, :k] @ self.exog.T,
            [params[:, [j]] for j in range(k, params.shape[1])],
        )
        rows = np.zeros((*index.shape, len(self.changes)))
        slopes = np.zeros((len(params), len(self.changes), params.shape[1]))
        for place, change in enumerate(self.changes):
            for sign, shift in ((1, change.high), (-1, change.low)):
                moved = index + params[:, change.columns] @ shift.T
                mean, derivatives = fit.criterion.family.mean([moved, *scales])
                rows[:, :, place] += sign * mean / change.step
                first, *others = (sign * weights * d / change.step for d in derivatives)
                slopes[:, place, :k] += first @ self.exog
                slopes[:, place, change.columns] += first @ shift
                for j, other in enumerate(others, k):
                    slopes[:, place, j] += other.sum(axis=1)
        values = np.einsum("bn,bnm->bm", weights, rows)
        if not self.averaged:
            return values, slopes, np.zeros((len(params), 0, len(self.changes)))
        spread = by_unit(rows - values[:, None], fit.codes) * np.sqrt(counts)[:, :, None]
        return values, slopes, spread / fit.by_row(counts).sum(axis=1)[:, None, None]
