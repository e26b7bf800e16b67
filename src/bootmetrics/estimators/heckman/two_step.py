"""Heckman's two-step estimator, for the sample or a batch, with a sandwich over both steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats
from ...diagnostics.design import few_cluster_warnings
from ...engine.batch import Batch
from ...fits.newton import NewtonFit
from ...inference.estimate import Estimate
from ...inference.resampler import Resampler, skewness_of_sum
from ...numerics import newton
from ...numerics.batched import gram_inverse
from ...numerics.covariance import matrix_root
from ...numerics.index_likelihood import IndexLikelihood
from ...numerics.mills import mills
from ...resampling.least_squares import REFINED
from ...resampling.newton import FAILURE, check_weights, unit_weights
from ...schemes import Picking


@dataclass(frozen=True)
class TwoStep:
    """A point is the outcome's coefficients, selection's, and then the inverse Mills ratio's."""

    probit: NewtonFit
    x: Floats  # (n, k), finite even where the outcome is not seen
    y: Floats  # NaN there
    to_params: Floats

    def refit(self, counts: Floats, tolerance: float) -> tuple[Floats, Floats, Any]:
        """Points, each unit's part in their errors (b, units, size), and which draws worked."""
        probit, weights, seen = self.probit, self.probit.by_row(counts), ~np.isnan(self.y)
        assert isinstance(probit.criterion, IndexLikelihood)
        (z,), y = probit.criterion.designs, np.nan_to_num(self.y)
        found = newton.maximise(
            probit.criterion, probit.point, probit.free, weights, None, tolerance
        )
        breads, known = found.breads(probit.free, np.eye(z.shape[1]))
        first = probit.criterion.scores(found.slopes) @ breads
        ratio, bend = mills(found.points @ z.T)
        terms = np.concatenate(
            [np.broadcast_to(self.x, (len(ratio), *self.x.shape)), ratio[:, :, None]], 2
        )
        terms *= seen[:, None]
        weighted = (terms * weights[:, :, None]).transpose(0, 2, 1) / seen.sum()
        inverses, _, whole = gram_inverse(np.nan_to_num(weighted @ terms), np.eye(terms.shape[2]))
        slopes = inverses @ (weighted @ y)[:, :, None]
        residuals = seen * y - (terms @ slopes)[:, :, 0]
        # How the second step's normal equations move with the first step's coefficients.
        moved = (weighted * (slopes[:, -1] * bend)[:, None]) @ z
        moved[:, -1] -= (weights * residuals * bend) @ z / seen.sum()
        second = (
            terms * (residuals / seen.sum())[:, :, None] + first @ moved.transpose(0, 2, 1)
        ) @ inverses
        points = np.hstack([slopes[:, :-1, 0], found.points, slopes[:, -1]])
        influence = np.concatenate([second[:, :, :-1], first, second[:, :, -1:]], axis=2)
        return (
            points,
            newton.by_unit(influence, probit.codes),
            known.all(axis=1) & whole.all(axis=1),
        )

    def factor(self, units: float) -> float:
        return 1 if self.probit.clusters is None else units / (units - 1)

    def estimate(self, names: tuple[str, ...], dropped: tuple[str, ...]) -> Estimate:
        (point,), (influence,), _ = self.refit(
            np.ones((1, self.probit.n_units)), newton.FIT_TOLERANCE
        )
        sizes = np.linalg.norm(influence, axis=0)
        scaled = influence / sizes
        root = sizes[:, None] * matrix_root(scaled.T @ scaled * self.factor(len(influence)))
        name = "two-step sandwich" + ", clustered" * (self.probit.clusters is not None)
        return Estimate(
            names,
            self.to_params @ point,
            self.to_params @ root,
            self.to_params * sizes,
            name,
            None,
            dropped,
        )


class TwoStepResampler(Resampler):
    scheme: Picking
    failure_cause = FAILURE

    def __init__(self, fit: TwoStep, estimate: Estimate, scheme: Picking, reps: int) -> None:
        check_weights(scheme)
        self.fit, self.estimate, self.scheme, probit = fit, estimate, scheme, fit.probit
        self.batch_size = newton.batch_size(
            probit.criterion.n * (len(estimate.names)), len(probit.point)
        )
        self.warnings = few_cluster_warnings(None if probit.clusters is None else probit.n_units)
        self.reason = (
            f"Each draw of {'rows' if probit.clusters is None else 'whole clusters'} repeats both "
            f"steps and their standard errors, so {REFINED}."
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, counts = self.fit, unit_weights(self.scheme, batch, self.fit.probit.n_units)
        with np.errstate(all="ignore"):
            points, influence, worked = fit.refit(counts, newton.DRAW_TOLERANCE)
            errors = np.where(
                worked[:, None], points @ fit.to_params.T - self.estimate.params, np.nan
            )
            influence = (
                influence
                @ fit.to_params.T
                * np.sqrt(counts * fit.factor(counts[0].sum()))[:, :, None]
            )
            if contrasts is not None:
                errors, influence = errors @ contrasts.T, influence @ contrasts.T
            return errors, influence.transpose(0, 2, 1) @ influence if joint else (
                influence**2
            ).sum(axis=1)

    def acceleration(self, contrasts: Floats) -> Floats:
        influence = self.fit.refit(np.ones((1, self.fit.probit.n_units)), newton.FIT_TOLERANCE)[1][
            0
        ]
        return skewness_of_sum(influence @ (contrasts @ self.fit.to_params).T) / 6
