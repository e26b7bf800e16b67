"""The world of an ARMA fit's check."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats
from ...checking.margins import Law
from ...checking.volatility import Volatility
from ...checking.worlds import World
from ...data.sample import Sample
from ...numerics.autoregression import LARGEST_ROOT
from ...numerics.starts import search_generator
from .fit import ArmaFit
from .levels import Levels

_TRIALS, _BURN = 200, 100
# The share of the roots' bias that is undone. Coverage falls ever faster as a root nears one, so
# an unbiased root would make it look too low on average.
_CORRECTION = 0.5
_ABOUT = (
    "series from the fitted model, made a little more persistent, whose innovations have the "
    "residuals' shape and any GARCH"
)


@dataclass(frozen=True)
class _Innovations:
    """In the fit's units."""

    law: Law
    volatility: Volatility

    def errors(self, fit: ArmaFit, point: Floats, rng: np.random.Generator, count: int) -> Floats:
        normals = rng.standard_normal((_BURN + len(fit.problem.y), count))
        shocks = np.sqrt(self.volatility.variance) * self.law(normals).T
        innovations = np.array([self.volatility.applied(series) for series in shocks])
        return fit.problem.loops.colour(point, innovations)[:, _BURN:]


@dataclass(frozen=True)
class SeriesWorld(World):
    fit: ArmaFit
    levels: Levels
    point: Floats
    innovations: _Innovations
    unit: float  # the outcome's, in the fit's units

    @classmethod
    def of(cls, model: Any, fit: ArmaFit, levels: Levels, scaling: Any) -> "SeriesWorld":
        """A short series looks less persistent than it is, which would flatter every interval."""
        problem, e = fit.problem, fit.innovations
        volatility = Volatility.of(e * np.sqrt(len(e) / (len(e) - problem.size)))
        innovations = _Innovations(Law.of(e / volatility.scales).standardised(), volatility)
        count = int(np.clip(2**17 // len(e), 8, _TRIALS))
        errors = innovations.errors(fit, fit.point, search_generator(), count)
        mean = fit.point[: len(problem.x)] @ problem.x
        refits = problem.refit(mean + errors, fit.point, False)[0]
        bias = np.nan_to_num(np.nanmean(refits, axis=0) - fit.point)
        bias[: len(problem.x)] = 0
        largest = np.maximum(problem.moduli(fit.point), LARGEST_ROOT)
        trials = (fit.point - share * bias for share in np.linspace(_CORRECTION, 0, 11))
        point = next(trial for trial in trials if (problem.moduli(trial) <= largest).all())
        truth = scaling.offset + scaling.to_params @ np.append(point, volatility.variance)
        effort = 1 + 0.5 * problem.lags.p + 6 * bool(problem.lags.q)
        model = model._with(model._sample)
        model._powers = model._powers or None  # once fitted, no trend is an empty one
        own = fit, levels, point, innovations, scaling.scale
        return cls(model, truth, _ABOUT, *own, effort=effort)

    def sample(self, rng: np.random.Generator) -> Sample:
        levels, given = self.levels, self.model._sample
        errors = self.unit * self.innovations.errors(self.fit, self.point, rng, 1)
        changes = levels.differenced.exog @ self.truth[: len(levels.names)] + errors
        past = given.endog[: levels.differences.lost]
        return given.with_outcome(np.append(past, levels.differences.undone(past[None], changes)))
