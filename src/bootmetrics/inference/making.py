"""Which class holds a resampler's draws."""

from ..engine.plan import Plan
from .draws import Draws
from .percentile import PercentileDraws
from .resampler import Resampler
from .screened import ScreenedDraws


def make_draws(resampler: Resampler, plan: Plan) -> Draws:
    if resampler.traits.default == "percentile":
        return PercentileDraws.make(resampler, plan)
    return (Draws if resampler.screen is None else ScreenedDraws).make(resampler, plan)
