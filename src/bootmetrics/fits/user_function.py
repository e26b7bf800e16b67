"""A user's function of parameters and data, and the criteria made from it by differences."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import suggestion
from .._errors import InputError, counted, located, warn
from .._portable import Portable
from .._typing import Floats
from ..data.observations import Observations
from ..data.rows import Rows
from ..inference.functions import is_domain_error
from ..numerics.covariance import Sandwich
from ..numerics.newton import Criterion
from ..numerics.scores import DenseScores, Scores


class Named(np.ndarray[Any, Any]):
    """Parameters that can be read by name or position, many times faster than a Series."""

    places: Mapping[str, int] = {}

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.places:
                raise InputError(f"There is no parameter '{key}'. {suggestion(key, self.places)}")
            key = self.places[key]
        return self.view(np.ndarray)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def read_start(start: Any) -> tuple[tuple[str, ...], Floats]:
    try:
        values = pd.Series(start, dtype=float)
    except (TypeError, ValueError):
        values = pd.Series([], dtype=float)
    if not len(values) or not np.isfinite(values).all() or not values.index.is_unique:
        raise InputError(f"start must be a dict or list of finite numbers, not {start!r:.80}.")
    named = isinstance(start, Mapping | pd.Series)
    return tuple(str(key) if named else f"b{key}" for key in values.index), values.to_numpy()


@dataclass(frozen=True)
class RowFunction(Portable):
    """``func(params, data)`` has one value for each row, and ``derivative`` their slopes."""

    func: Callable[[Any, Any], Any]
    derivative: Callable[[Any, Any], Any] | None
    names: tuple[str, ...]
    data: Any
    columns: int | None = None  # if it has several values for each row

    @classmethod
    def read(
        cls, func: Any, derivative: Any, data: Any, start: Any, several: bool = False
    ) -> tuple["RowFunction", Rows, Floats]:
        """Rows with a missing value that makes the function undefined at the start are dropped."""
        if not callable(func) or not (derivative is None or callable(derivative)):
            raise InputError("The function comes first, and then the data and starting values.")
        (names, point), (observations, rows) = read_start(start), Observations.read(data)
        function = cls(func, derivative, names, observations.data)
        if several:
            shape = function._raw(func, point).shape
            if shape[:1] != (len(function.data),):
                raise InputError(
                    f"The function must give {len(function.data):,} rows, one for each row of the "
                    f"data, and a column for each moment, but gives the shape {shape}."
                )
            function = replace(function, columns=shape[1] if len(shape) > 1 else 1)
        undefined = function.undefined(point)
        function, rows = function.on(rows, ~(undefined & ~observations.complete))
        if (undefined := function.undefined(point)).any():
            raise InputError(
                f"At the starting values, the function is not finite in "
                f"{located(rows.labels[undefined])}. Start elsewhere, or check the data."
            )
        left = Observations(function.data)
        if not left.complete.all():
            moved = point + 0.01 * (np.abs(point) + 0.01)
            if not np.allclose(
                replace(function, data=left.filled())(moved), function(moved), equal_nan=True
            ):
                warn(
                    "The function reads missing values but stays finite, as it does through a "
                    "comparison, so those rows are kept. Drop them, unless that is what you intend."
                )
        return function, rows, point

    def on(self, rows: Rows, kept: Floats) -> tuple["RowFunction", Rows]:
        """Without some more of its rows."""
        if kept.sum() <= len(self.names):
            raise InputError(
                f"There are {counted(int(kept.sum()), 'complete row')} for "
                f"{counted(len(self.names), 'parameter')}, and more rows than parameters are "
                "needed."
            )
        mask = rows.kept.copy()
        mask[rows.kept] = kept
        return replace(self, data=self.data[kept]), replace(rows, kept=mask)

    def __call__(self, point: Floats) -> Floats:
        n = len(self.data)
        return self._called(self.func, point, (n, self.columns) if self.columns else (n,))

    def undefined(self, point: Floats) -> Floats:
        return np.asarray(~np.isfinite(self(point)).reshape(len(self.data), -1).all(axis=1))

    def slopes(self, point: Floats, steps: Floats) -> Floats:
        """(n, k) along the columns of ``steps``, for each step of that size."""
        if self.derivative is not None:
            return self._called(self.derivative, point, (len(self.data), len(point))) @ steps
        return np.column_stack([self(point + step) - self(point - step) for step in steps.T]) / 2

    def check_derivative(self, point: Floats, steps: Floats, argument: str) -> None:
        numerical = replace(self, derivative=None).slopes(point, steps)
        gaps, sizes = (
            np.linalg.norm(s, axis=0) for s in (self.slopes(point, steps) - numerical, numerical)
        )
        if (gaps > 1e-3 * sizes).any():
            raise InputError(
                f"{argument} is not the function's derivative. Correct it, or omit it."
            )

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def _raw(self, func: Callable[[Any, Any], Any], point: Floats) -> Floats:
        params = np.array(point).view(Named)
        params.places = self._places
        with np.errstate(all="ignore"):
            try:
                return np.asarray(func(params, self.data), dtype=float)
            except (ValueError, ArithmeticError) as error:  # math.log(-1) marks a point not allowed
                if func is not self.func or not (
                    isinstance(error, ArithmeticError) or is_domain_error(error)
                ):
                    raise
                return np.full((len(self.data), self.columns or 1), np.nan)

    def _called(
        self, func: Callable[[Any, Any], Any], point: Floats, shape: tuple[int, ...]
    ) -> Floats:
        values = self._raw(func, point)
        if values.size != np.prod(shape) or (len(values.shape) and len(values) != shape[0]):
            raise InputError(
                f"The function must give an array of shape {shape}, with a row for each row of the "
                f"data and not their sum, but gives the shape {values.shape}."
            )
        return values.reshape(shape)


def differences(
    f: Callable[[Floats], Floats],
    point: Floats,
    steps: Floats,
    reduce: Callable[[Floats], Floats] = np.asarray,
) -> tuple[Floats, Floats, Floats]:
    """The value, and central differences along the columns of ``steps``, on the last axes.

    ``reduce`` is applied to each second difference, so that it need not be kept for every row.
    """
    centre, moves = f(point), steps.T
    up, down = ([f(point + sign * move) for move in moves] for sign in (1, -1))
    own = [reduce(high + low - 2 * centre) for high, low in zip(up, down, strict=True)]
    second = np.empty((*own[0].shape, len(moves), len(moves)))
    for i, first in enumerate(moves):
        second[..., i, i] = own[i]
        for j, other in enumerate(moves[:i]):
            both = reduce(f(point + first + other) + f(point - first - other) - 2 * centre)
            second[..., i, j] = second[..., j, i] = (both - own[i] - own[j]) / 2
    return centre, (np.stack(up, axis=-1) - np.stack(down, axis=-1)) / 2, second


@dataclass(frozen=True)
class _Differenced(Criterion):
    """Differences are taken along ``steps``, which should be small in every row's own terms."""

    function: RowFunction
    steps: Floats  # (k, k)

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.function.data)

    @property
    def width(self) -> int:  # type: ignore[override]
        return max(len(self.steps), 2**11 // self.n)  # small batches, as each draw is slow

    @cached_property
    def _per_unit(self) -> Floats:
        return np.linalg.inv(self.steps)


@dataclass(frozen=True)
class UserLikelihood(_Differenced):
    cautious = True  # a gamma law's formula, say, has values at negative shapes too
    noise = 1e-5

    def values(self, points: Floats, responses: Floats | None) -> Floats:
        return np.array([self.function(point) for point in points])

    def derivatives(
        self, points: Floats, weights: Floats, responses: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        pairs = [
            self._at(point, weights if len(points) == 1 else weights[[j % len(weights)]])
            for j, point in enumerate(points)
        ]
        scores = np.array([pair[0] for pair in pairs]) @ self._per_unit
        hessians = np.concatenate([pair[1] for pair in pairs])
        information = -self._per_unit.T @ hessians @ self._per_unit
        return (weights[:, None] @ scores)[:, 0], information, scores

    def _at(self, point: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The rows' scores, and a Hessian for each row of weights, both along the steps."""
        f, steps = self.function, self.steps.T
        if f.derivative is not None:
            changes = [
                f.slopes(point + s, self.steps) - f.slopes(point - s, self.steps) for s in steps
            ]
            hessians = np.stack([weights @ change for change in changes], axis=1) / 2
            return f.slopes(point, self.steps), (hessians + hessians.transpose(0, 2, 1)) / 2
        _, scores, bends = differences(f, point, self.steps, lambda change: weights @ change)
        return scores, bends


@dataclass(frozen=True)
class UserSquares(_Differenced):
    """Minus half the squared scaled residuals, with Gauss and Newton's curvature."""

    y: Floats
    scale: float

    def residuals(self, points: Floats, responses: Floats | None) -> Floats:
        means = np.array([self.function(point) for point in points])
        return ((self.y if responses is None else responses) - means) / self.scale

    def values(self, points: Floats, responses: Floats | None) -> Floats:
        return -np.square(self.residuals(points, responses)) / 2

    def jacobians(self, points: Floats) -> Floats:
        slopes = np.array([self.function.slopes(point, self.steps) for point in points])
        return slopes @ (self._per_unit / self.scale)

    def derivatives(
        self, points: Floats, weights: Floats, responses: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        jacobians, residuals = self.jacobians(points), self.residuals(points, responses)
        slopes = np.empty((len(residuals), self.n, points.shape[1] + 1))
        slopes[:, :, :-1], slopes[:, :, -1] = jacobians, residuals
        information = (jacobians * weights[:, :, None]).transpose(0, 2, 1) @ jacobians
        return (weights[:, None] @ self.scores(slopes).rows())[:, 0], information, slopes

    def scores(self, slopes: Floats) -> Scores:
        return DenseScores(slopes[:, :, :-1] * slopes[:, :, -1:])

    def inflated(self, slopes: Floats, breads: Floats, sandwich: Sandwich) -> Floats:
        jacobians, slopes = slopes[:, :, :-1], slopes.copy()
        slopes[:, :, -1] *= np.sqrt(
            sandwich.inflation((jacobians @ breads * jacobians).sum(axis=2))
        )
        return slopes
