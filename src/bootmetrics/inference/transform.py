"""A smooth function of the parameters, resampled and studentised by the delta method."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .._typing import Floats
from ..engine.batch import Batch
from ..engine.plan import Plan
from .draws import JOINT_CELLS
from .estimate import Estimate, selector
from .functions import ParameterFunction
from .resampler import NullImposed, Resampler, UnderAnyNull, Wrapper


class Transformed(Wrapper):
    """Replays the parent's draws.

    A null is imposed only on a linear function: imposing it on a tangent would ignore curvature.
    """

    def __init__(self, parent: Resampler, func: Any, covariance_name: str | None = None) -> None:
        super().__init__(parent)
        base = parent.estimate
        self.function = ParameterFunction.probe(func, base.names, base.params)
        values = self.function(base.params[None])[0]
        spread = np.where(np.isnan(base.se), np.linalg.norm(base.reference_root, axis=1), base.se)
        self.used = self._terms_used(spread, values)
        self.steps = np.zeros(len(spread))
        self.steps[self.used] = np.maximum(1e-5 * spread, 1e-7 * np.abs(base.params))[self.used]
        self.selector = selector(self.used, len(spread))
        self.steps *= self._steadiest_share()
        self.tangent = self._tangent(self.steps)
        flat = ~np.isfinite(self.tangent).all(axis=1) | ~self.tangent.any(axis=1)
        if flat.any():
            raise InputError(
                f"The derivative of {listed(np.array(self.function.outputs)[flat])} is zero or "
                "undefined at the estimate, so it has no standard error. Use a smooth function, "
                "or bm.Statistic with subsampling."
            )
        linear = base.combined(self.tangent, self.function.outputs)
        name = covariance_name or base.covariance_name
        self.estimate = replace(linear, params=values, dropped=(), fixed=(), covariance_name=name)
        self.centre = base.params if parent.truth is None else parent.truth
        self.truth = self.function(self.centre[None])[0]
        self.linear = self._is_linear(spread)
        if not self.linear:
            self.scheme = self.scheme._without_null()
        self.traits = replace(
            parent.traits,
            refits_each_null=parent.traits.refits_each_null and self.linear,
            nonlinear=parent.traits.nonlinear or not self.linear,
            separable=False,
            studentised=parent.traits.default != "bca",
        )
        self.failure_cause = f"the function was undefined there, or {parent.failure_cause}"

    @property
    def null_imposed(self) -> NullImposed | None:
        imposed = self.parent.null_imposed
        return _OnTangent(imposed, self.tangent) if imposed and self.linear else None

    def under(self, contrasts: Floats, gaps: Floats) -> Resampler | None:
        parent = self.parent.under(contrasts @ self.tangent, gaps)
        return None if parent is None else _Linear(parent, self.tangent, self.estimate)

    def under_any(self, plan: Plan, contrasts: Floats) -> list[UnderAnyNull]:
        return self.parent.under_any(plan, contrasts @ self.tangent)

    def _tangent(self, steps: Floats) -> Floats:
        return self.function.jacobian(self.parent.estimate.params[None], steps)[0] @ self.selector

    def _steadiest_share(self) -> float:
        """How far to shrink the steps, if halving them moves the tangent.

        That happens where terms nearly cancel, as the raw moments of a variable far from zero do.
        """
        root, changes = np.nan_to_num(self.parent.estimate.root), {}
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

    def _is_linear(self, spread: Floats) -> bool:
        moves = 4 * spread * np.random.default_rng(0).normal(size=(8, len(spread)))
        changes = self.function(self.parent.estimate.params + moves) - self.estimate.params
        bends = np.abs(changes - moves @ self.tangent.T)
        return bool((bends <= 1e-6 * (np.abs(self.tangent) @ spread)).all())

    def _terms_used(self, spread: Floats, values: Floats) -> list[int]:
        """The terms that move the function, so that failures in the others cost it no draws."""
        params, used = self.parent.estimate.params, []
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

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        parts = [
            self._refit(part, contrasts, joint)
            for part in batch.split(JOINT_CELLS // len(self.used) ** 2)
        ]
        errors, variances = zip(*parts, strict=True)
        return np.concatenate(errors), np.concatenate(variances)

    def _refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        moves, covariances = self.parent.refit(batch, self.selector, joint=True)
        points = self.centre + np.nan_to_num(moves) @ self.selector
        errors = self.function(points) - self.truth
        slopes = self.function.jacobian(points, self.steps)
        errors[((slopes != 0) & np.isnan(moves)[:, None]).any(axis=2)] = np.nan
        if contrasts is not None:
            errors, slopes = _combined(errors, contrasts), contrasts @ np.nan_to_num(slopes)
        weighted = slopes @ covariances
        if joint:
            return errors, weighted @ slopes.transpose(0, 2, 1)
        return errors, (weighted * slopes).sum(axis=2)

    def stretched(self, batch: Batch, contrasts: Floats, factors: Floats) -> Floats:
        """Widening comes before the function, so that limits stay within its range."""
        sizes, which = np.unique(factors, return_inverse=True)
        moves = self.parent.stretched(
            batch, np.tile(self.selector, (len(sizes), 1)), sizes.repeat(len(self.used))
        )
        needs, result = self.tangent[:, self.used].T != 0, np.empty((len(moves), len(factors)))
        for place, part in enumerate(np.hsplit(moves, len(sizes))):
            errors = self.function(self.centre + np.nan_to_num(part) @ self.selector) - self.truth
            errors[np.isnan(part) @ needs] = np.nan
            result[:, which == place] = _combined(errors, contrasts[which == place])
        return result

    def hybrid_df(self, contrasts: Floats) -> float | None:
        return self.parent.hybrid_df(contrasts @ self.tangent)

    def widening(self, contrasts: Floats) -> Floats:
        return self.parent.widening(contrasts @ self.tangent)

    def acceleration(self, contrasts: Floats) -> Floats:
        return self.parent.acceleration(contrasts @ self.tangent)


def _combined(errors: Floats, contrasts: Floats) -> Floats:
    failed = np.isnan(errors) @ (contrasts != 0).T
    return np.where(failed, np.nan, np.nan_to_num(errors) @ contrasts.T)


class _Linear(Wrapper):
    """The same function, which is linear, of the parent's draws under a null."""

    def __init__(self, parent: Resampler, tangent: Floats, estimate: Estimate) -> None:
        super().__init__(parent)
        self.tangent, self.estimate = tangent, estimate

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        contrasts = self.tangent if contrasts is None else contrasts @ self.tangent
        return self.parent.refit(batch, contrasts, joint)


class _OnTangent:
    def __init__(self, parent: NullImposed, tangent: Floats) -> None:
        self.parent, self.tangent = parent, tangent

    def curves(self, batch: Batch, contrasts: Floats) -> Floats:
        return self.parent.curves(batch, contrasts @ self.tangent)

    def refit_under(self, batch: Batch, contrasts: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        return self.parent.refit_under(batch, contrasts @ self.tangent, gaps)
