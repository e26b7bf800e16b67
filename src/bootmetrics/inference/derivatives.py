"""Smooth functions of the parameters, with derivatives: a matrix, or a user's by differences."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._errors import InputError, listed
from .._typing import Floats
from .estimate import Estimate, selector
from .functions import ParameterFunction


class Differentiable(Protocol):
    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def used(self) -> list[int]:
        """The parameters that move it, so that failures in the others cost it no draws."""

    @property
    def linear(self) -> bool: ...

    def __call__(self, points: Floats) -> Floats:
        """(b, k) to (b, m), NaN where it is undefined."""

    def with_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and their derivatives (b, m, used)."""


@dataclass(frozen=True)
class LinearFunction:
    names: tuple[str, ...]
    matrix: Floats  # (m, k)
    offset: Floats | float = 0.0
    linear: bool = True

    @property
    def used(self) -> list[int]:
        return np.flatnonzero(self.matrix.any(axis=0)).tolist() or [0]

    def __call__(self, points: Floats) -> Floats:
        return points @ self.matrix.T + self.offset

    def with_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        slopes = self.matrix[:, self.used]
        return self(points), np.broadcast_to(slopes, (len(points), *slopes.shape))


class Differenced:
    """A user's function, with steps for its differences that suit the estimate ``base``."""

    def __init__(self, func: Any, base: Estimate) -> None:
        self.base, self.function = base, ParameterFunction.probe(func, base.names, base.params)
        self.names, values = self.function.outputs, self.function(base.params[None])[0]
        spread = np.where(np.isnan(base.se), np.linalg.norm(base.reference_root, axis=1), base.se)
        self.used = self._terms_used(spread, values)
        self.steps = np.zeros(len(spread))
        self.steps[self.used] = np.maximum(1e-5 * spread, 1e-7 * np.abs(base.params))[self.used]
        self.selector = selector(self.used, len(spread))
        self.steps *= self._steadiest_share()
        tangent = self._tangent(self.steps)
        flat = ~np.isfinite(tangent).all(axis=1) | ~tangent.any(axis=1)
        if flat.any():
            raise InputError(
                f"The derivative of {listed(np.array(self.names)[flat])} is zero or "
                "undefined at the estimate, so it has no standard error. Use a smooth function, "
                "or bm.Statistic with subsampling."
            )
        self.linear = self._is_linear(spread, values, tangent)

    def __call__(self, points: Floats) -> Floats:
        return self.function(points)

    def with_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        return self.function(points), self.function.jacobian(points, self.steps)

    def _tangent(self, steps: Floats) -> Floats:
        return self.function.jacobian(self.base.params[None], steps)[0] @ self.selector

    def _steadiest_share(self) -> float:
        """How far to shrink the steps, if halving them moves the tangent.

        That happens where terms nearly cancel, as the raw moments of a variable far from zero do.
        """
        root, changes = np.nan_to_num(self.base.root), {}
        for share in (1, 0.1, 0.01, 1e-3, 1e-4):
            whole, half = (self._tangent(self.steps * share / part) @ root for part in (1, 2))
            with np.errstate(all="ignore"):
                change = np.linalg.norm(whole - half, axis=1) / np.linalg.norm(half, axis=1)
            changes[share] = np.where(
                np.isfinite(whole).all(axis=1), np.nan_to_num(change), np.inf
            ).max()
            if changes[share] < 1e-4:
                break
        best = min(changes, key=changes.__getitem__)
        if 0.02 < changes[best] < np.inf:
            raise InputError(
                "func has no steady derivative at the estimate, so it has no standard error. If it "
                "is smooth, rounding is the cause: centre the data. If not, use bm.Statistic."
            )
        return best

    def _is_linear(self, spread: Floats, values: Floats, tangent: Floats) -> bool:
        moves = 4 * spread * np.random.default_rng(0).normal(size=(8, len(spread)))
        changes = self.function(self.base.params + moves) - values
        bends = np.abs(changes - moves @ tangent.T)
        return bool((bends <= 1e-6 * (np.abs(tangent) @ spread)).all())

    def _terms_used(self, spread: Floats, values: Floats) -> list[int]:
        params, used = self.base.params, []
        for term in range(len(params)):
            points = np.tile(params, (4, 1))
            points[:, term] += spread[term] * np.array([-5, -1, 1, 5])
            if (self.function(points) != values).any():
                used.append(term)
        if not used:
            raise InputError(
                "func does not change with any parameter, so there is nothing to infer."
            )
        return used
