"""Davidson and MacKinnon's restricted efficient wild bootstrap."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._typing import Floats
from ...engine.batch import Batch
from ...engine.plan import Plan
from ...inference.estimate import Estimate
from ...inference.resampler import Resampler, Traits, UnderAnyNull, skewness_of_sum
from ...numerics.absorb import is_nested
from ...numerics.k_class import liml_equations, solved
from ...numerics.scores import IndexScores
from ...numerics.two_stage_sums import TwoStageSums
from ...schemes import Wild
from .any_null import SummedNulls
from .fit import TwoStage
from .shocks import Grouping, RowShocks, UnitShocks

_FEW_ROWS = 10_000  # below this, hidden dummies cost less than the units' products


def cheapest_shocks(fit: TwoStage, units: Grouping | None) -> RowShocks | UnitShocks:
    """All give the same draws from the same multipliers."""
    by_unit = UnitShocks(fit, units)
    pays = units is not None and by_unit.pays()
    if units is fit.clusters and fit.dependence.second is None:
        nested = units and fit.effects and all(is_nested(c, units.codes) for c in fit.effects.codes)
        dummies = not (fit.effects and pays and fit.n > _FEW_ROWS)
        if (nested or dummies) and (plain := fit.without_effects()):
            plain = plain.compressed()
            return RowShocks(plain, plain.clusters)
    return by_unit if pays else RowShocks(fit, units)


class EfficientWild(Resampler):
    """Draws from the fit whose coordinates lie ``shift`` below the estimate."""

    scheme: Wild
    reason = (
        "One random weight multiplies both equations' residuals, which keeps the endogeneity, and "
        "the first stage is estimated efficiently; this holds up far better than pairs when "
        "instruments are not strong."
    )
    failure_cause = TwoStage.failure_cause

    def __init__(
        self,
        source: RowShocks | UnitShocks,
        estimate: Estimate,
        scheme: Wild,
        reps: int,
        shift: Floats | None = None,
    ) -> None:
        if scheme.residuals not in ("auto", "raw"):
            raise InputError("The wild bootstrap of instrumental variables has only raw residuals.")
        self.source, self.fit, self.estimate = source, source.fit, estimate
        self.asked, self.reps, self.batch_size = scheme, reps, source.batch_size
        self.scheme = replace(scheme._resolved(source.n_units, False), residuals="raw")
        self.patterns = self.scheme._patterns(source.n_units, reps)
        self.traits = Traits(refits_each_null=bool(scheme.impose_null), subclusters=True)
        self.mean, mix = _world(self.fit, np.zeros(self.fit.n_params) if shift is None else shift)
        self.drawn = source.drawing(mix)

    def under(self, contrasts: Floats, gaps: Floats) -> Resampler:
        shift = np.linalg.lstsq(self.fit.directions(contrasts), gaps)[0]
        return EfficientWild(self.source, self.estimate, self.asked, self.reps, shift)

    def under_any(self, plan: Plan, contrasts: Floats) -> list[UnderAnyNull]:
        summed = self._summed
        return summed(self, plan, contrasts) if summed and summed.pays(plan.reps) else []

    @cached_property
    def _summed(self) -> SummedNulls | None:
        fit, dependence = self.fit, self.fit.dependence
        if fit.effects or dependence.second or self.source.units is not fit.clusters:
            return None
        sums = TwoStageSums(fit.z, fit.y, fit.n_exogenous, fit.codes, fit.liml)
        factor = float(dependence.sandwich.factor(fit.n, fit.n_params, fit.n_units))
        exact = self.patterns is not None
        return SummedNulls(sums, fit.to_params, factor, self.scheme, exact, self.batch_size)

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, first = self.fit, self.fit.n_exogenous
        v = self.scheme._multipliers(batch, self.patterns is not None)(self.source.n_units)
        drawn, cross = self.drawn(v), np.tile(self.mean, (len(batch), 1, 1))
        cross[:, :, first:] += drawn.sums
        stages = cross.transpose(0, 2, 1)
        equations = stages @ cross
        if drawn.squares is not None:
            left = drawn.squares - drawn.sums.transpose(0, 2, 1) @ drawn.sums
            equations = liml_equations(equations, left)
        moves, errors, breads = solved(equations, fit.directions(contrasts))
        weights = np.column_stack([-moves, np.ones(len(batch))])
        loadings = breads @ stages[:, :-1]
        return errors, drawn.variances(weights[:, first:], weights @ self.mean.T, loadings, joint)

    def acceleration(self, contrasts: Floats) -> Floats:
        linear, units = self.fit.second_stage, self.source.units
        weights = linear.basis.q @ (contrasts @ linear.basis.to_params).T
        sums = IndexScores(weights, linear.residuals[None]).sums(units.codes if units else None)
        return self.scheme._skewness * skewness_of_sum(sums[0]) / 6


def _world(fit: TwoStage, shift: Floats) -> tuple[Floats, Floats]:
    """The mean of [X, errors] in z's coordinates, and its shocks in those of [z, unexplained].

    The first stage has the structural errors as a regressor, which are then put back.
    """
    first, width = fit.n_exogenous, fit.z.shape[1]
    apart = np.append(shift[first:], 1)  # the errors, as a combination of y
    within = fit.explained @ apart
    within[:first] += shift[:first]
    slopes = fit.left[:-1] @ apart / max(apart @ fit.left @ apart, 1e-300)
    mix = np.vstack([np.outer(within, np.append(slopes, 1)), np.eye(len(apart))])
    mix[width:, -1] = apart
    mean = np.hstack([np.eye(width, first), fit.explained - mix[:width]])
    mean[:, -1] = 0
    return mean, mix
