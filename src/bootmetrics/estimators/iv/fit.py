"""Two-stage least squares in orthonormal coordinates, and its wild and pairs bootstraps."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._typing import Floats, Ints
from ...data.rows import Clusters
from ...dependence.structure import Dependence
from ...engine.batch import Batch
from ...engine.plan import Plan
from ...inference.estimate import Estimate
from ...inference.resampler import Resampler, Traits, UnderAnyNull, skewness_of_sum
from ...numerics.absorb import indicator
from ...numerics.batched import gram_inverse
from ...numerics.covariance import Sandwich, matrix_root
from ...numerics.m_estimation import weighted_grams
from ...numerics.scores import IndexScores
from ...numerics.two_stage_sums import TwoStageSums
from ...resampling.reasons import REFINED
from ...schemes import Picking, Wild
from .any_null import SummedNulls


@dataclass(frozen=True)
class TwoStage:
    """``z`` is orthonormal. So is the part of ``x`` that it explains, and both put first the
    exogenous terms, which are the same in each."""

    names: tuple[str, ...]
    dropped: tuple[str, ...]
    z: Floats
    x: Floats
    n_exogenous: int
    residuals: Floats
    params: Floats
    to_params: Floats
    clusters: Clusters | None
    n: int
    codes: Ints | None  # of the rows held here, which may stand for more

    @property
    def n_units(self) -> int:
        return self.n if self.clusters is None else self.clusters.count

    @property
    def fitted(self) -> Floats:
        return self.z @ (self.z.T @ self.x)

    def estimate(self, sandwich: Sandwich) -> Estimate:
        k, variance = len(self.names), self.residuals @ self.residuals / self.n
        middle = variance * np.eye(k)
        if sandwich.kind != "nonrobust":
            scores = IndexScores(self.fitted, self.residuals[None])
            middle = Dependence(sandwich, self.clusters).meat(scores, self.n, k)[0]
        root, reference_root = (
            self.to_params @ matrix_root(middle),
            self.to_params * np.sqrt(variance),
        )
        return Estimate(
            self.names, self.params, root, reference_root, str(sandwich), None, self.dropped
        )

    def compressed(self) -> "TwoStage":
        """With each large cluster rotated into a few rows that have the same products."""
        columns = np.column_stack([self.z, self.x[:, self.n_exogenous :], self.residuals])
        if self.clusters is None or self.n < 3 * self.clusters.count * columns.shape[1]:
            return self
        members = np.split(
            np.argsort(self.clusters.codes, kind="stable"), np.cumsum(self.clusters.sizes)[:-1]
        )
        parts = [np.linalg.qr(columns[rows], mode="r") for rows in members]
        columns, width = np.vstack(parts), self.z.shape[1]
        x = np.hstack([columns[:, : self.n_exogenous], columns[:, width:-1]])
        codes = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        return replace(self, z=columns[:, :width], x=x, residuals=columns[:, -1], codes=codes)


class _TwoStageResampler(Resampler):
    failure_cause = "the draw's instruments did not identify the term"

    def __init__(self, fit: TwoStage, sandwich: Sandwich) -> None:
        self.fit, self.sandwich, self.estimate = fit.compressed(), sandwich, fit.estimate(sandwich)
        self.fit = replace(self.fit, z=np.asfortranarray(self.fit.z))
        rows, width = self.fit.z.shape
        self.batch_size = int(np.clip(min(2**18 // rows, 2**19 // width**2), 1, 1024))

    @cached_property
    def _summing(self) -> Floats | None:
        return None if self.fit.codes is None else indicator(self.fit.codes)

    def _by_row(self, values: Floats) -> Floats:
        return values if self.fit.codes is None else values.take(self.fit.codes, axis=0)

    def _solve(
        self, stages: Floats, cross: Floats, sums: Floats, contrasts: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """From first-stage coefficients and Z'X (b, L, k), and Z'u: moves, errors and loadings."""
        directions = self.fit.to_params if contrasts is None else contrasts @ self.fit.to_params
        inverses, _, known = gram_inverse(stages.transpose(0, 2, 1) @ cross, directions)
        moves = np.einsum("bkl,bl->bk", inverses, np.einsum("blk,bl->bk", stages, sums))
        return (
            moves,
            np.where(known, moves @ directions.T, np.nan),
            stages @ inverses @ directions.T,
        )

    def _variances(
        self, loadings: Floats, residuals: Floats, counts: Floats | None, joint: bool
    ) -> Floats:
        """Residuals are (b, rows), and counts (units, b)."""
        fit, scores, variances = self.fit, [], []
        for direction in loadings.transpose(2, 0, 1):
            rows = direction @ fit.z.T
            rows *= residuals
            sums = rows.T if self._summing is None else self._summing @ rows.T
            sums = sums if counts is None else sums * np.sqrt(counts)
            variances.append(np.einsum("gb,gb->b", sums, sums))
            scores += [sums] * joint
        units = fit.n_units if counts is None else counts.sum(axis=0)
        n = (
            fit.n
            if counts is None
            else units
            if fit.clusters is None
            else fit.clusters.sizes @ counts
        )
        meats = np.einsum("mgb,lgb->mlb", scores, scores) if joint else np.array(variances)
        return (meats * self.sandwich.factor(n, len(fit.names), units)).T

    def _skewness(self, contrasts: Floats) -> Floats:
        fit = self.fit
        rows = fit.fitted @ (contrasts @ fit.to_params).T * fit.residuals[:, None]
        return skewness_of_sum(rows if self._summing is None else self._summing @ rows) / 6


class WildResampler(_TwoStageResampler):
    """Davidson and MacKinnon's restricted efficient bootstrap."""

    scheme: Wild
    reason = (
        "One random weight multiplies both equations' residuals, which keeps the endogeneity, and "
        "the first stage is estimated efficiently; this holds up far better than pairs when "
        "instruments are not strong."
    )

    def __init__(self, fit: TwoStage, sandwich: Sandwich, scheme: Wild, reps: int) -> None:
        super().__init__(fit, sandwich)
        if scheme.residuals not in ("auto", "raw"):
            raise InputError("The wild bootstrap of instrumental variables has only raw residuals.")
        self.scheme = replace(scheme._resolved(fit.n_units, False), residuals="raw")
        self.patterns = self.scheme._patterns(fit.n_units, reps)
        self.traits = Traits(refits_each_null=bool(scheme.impose_null))
        self._set(self.fit.residuals)

    @cached_property
    def _summed(self) -> SummedNulls:
        fit, first = self.fit, self.fit.n_exogenous
        sums = TwoStageSums(fit.z, fit.x[:, first:], fit.residuals, first, fit.codes)
        factor = float(self.sandwich.factor(fit.n, len(fit.names), fit.n_units))
        exact = self.patterns is not None
        return SummedNulls(sums, fit.to_params, factor, self.scheme, exact, self.batch_size)

    def under_any(self, plan: Plan, contrasts: Floats) -> list[UnderAnyNull]:
        return self._summed(self, plan, contrasts) if self._summed.pays(plan.reps) else []

    def _set(self, errors: Floats) -> None:
        """The first stage has the structural errors as a regressor, which are then put back."""
        z, endogenous = self.fit.z, self.fit.x[:, self.fit.n_exogenous :]
        apart = errors - z @ (errors @ z)
        slopes = apart @ endogenous / max(apart @ apart, 1e-300)
        explained = z @ (z.T @ endogenous - np.outer(errors @ z, slopes))
        self.shocks = np.ascontiguousarray([errors, *(endogenous - explained).T])
        self.mean = np.asfortranarray(np.hstack([self.fit.x[:, : self.fit.n_exogenous], explained]))
        self.cross = z.T @ self.mean

    def under(self, contrasts: Floats, gaps: Floats) -> Resampler:
        world, shift = copy.copy(self), np.linalg.lstsq(contrasts @ self.fit.to_params, gaps)[0]
        world._set(self.fit.residuals + self.fit.x @ shift)
        return world

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, z, first = self.fit, self.fit.z, self.fit.n_exogenous
        v = self._by_row(self.scheme._multipliers(batch, self.patterns is not None)(fit.n_units))
        v, few = np.ascontiguousarray(v.T), len(batch) < z.shape[1]
        sums = np.stack([(v * e) @ z if few else v @ (z.T * e).T for e in self.shocks], 2)
        cross = np.tile(self.cross, (len(batch), 1, 1))
        cross[:, :, first:] += sums[:, :, 1:]
        moves, errors, loadings = self._solve(cross, cross, sums[:, :, 0], contrasts)
        residuals = np.column_stack([np.ones(len(batch)), -moves[:, first:]]) @ self.shocks
        residuals *= v
        residuals -= moves @ self.mean.T
        return errors, self._variances(loadings, residuals, None, joint)

    def acceleration(self, contrasts: Floats) -> Floats:
        return self.scheme._skewness * self._skewness(contrasts)


class PairsResampler(_TwoStageResampler):
    scheme: Picking

    def __init__(self, fit: TwoStage, sandwich: Sandwich, scheme: Picking, reps: int) -> None:
        super().__init__(fit, sandwich)
        self.scheme = scheme
        self.reason = (
            f"Resampling {'rows' if fit.clusters is None else 'whole clusters'} assumes that they "
            f"are independent and the instruments strong; if so, {REFINED}."
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, width = self.fit, self.fit.z.shape[1]
        counts = self.scheme._counts(batch, fit.n_units).astype(float).T
        grams = weighted_grams(
            np.column_stack([fit.z, fit.x, fit.residuals]), self._by_row(counts).T
        )
        cross = grams[:, :width, width:-1]
        stages = gram_inverse(grams[:, :width, :width], np.empty((0, width)))[0] @ cross
        moves, errors, loadings = self._solve(stages, cross, grams[:, :width, -1], contrasts)
        return errors, self._variances(loadings, fit.residuals - moves @ fit.x.T, counts, joint)

    def acceleration(self, contrasts: Floats) -> Floats:
        return self._skewness(contrasts)
