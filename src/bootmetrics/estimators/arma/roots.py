"""Warnings about an ARMA fit's roots."""

import numpy as np

from ..._typing import Floats
from ...engine.batch import Batch, Seed
from ...engine.plan import Plan
from ...schemes import Residual, Wild
from .fit import ON_CIRCLE, ArmaFit
from .lags import AR, MA, SEASONAL_AR, SEASONAL_MA
from .resampler import ArmaResampler
from .results import Scaling

# The warning must not stand beside a 95% interval that excludes one, whatever that bootstrap's
# seed. So it uses the same test at twice the level, with draws enough to tell the two apart.
_LEVEL, _DRAWS = 0.1, 399
_NEVER_REJECTED, _ALWAYS_REJECTED = 1.2, 4.5  # values of t that need no draws
_WITHOUT_MEAN = 1.95  # Dickey and Fuller's 5% point


def root_warnings(fit: ArmaFit, scaling: Scaling, robust: bool) -> list[str]:
    problem, found = fit.problem, []
    ar, moduli = problem.terms(fit.point)[problem.lags.among_terms(AR)], problem.moduli(fit.point)
    if fit.root_near_one(AR) and _accepts_unit_root(fit, scaling, robust):
        what = "An autoregressive root" if len(ar) == 1 else "The autoregressive coefficients' sum"
        found.append(
            f"{what} of {ar.sum():.3f} cannot be told from one, so the series may be a random "
            "walk, with no mean. Asymptotic intervals are too short; try differences."
        )
    if moduli[MA] > ON_CIRCLE:
        found.append(
            "A moving average root lies on the unit circle, where intervals are unreliable. The "
            "order may be too high, or the series over-differenced."
        )
    if moduli[SEASONAL_MA] > ON_CIRCLE:
        found.append(
            "A seasonal moving average root lies on the unit circle, where intervals are "
            "unreliable. The seasons may be fixed: try dummies in place of a seasonal difference."
        )
    for factor, kind in ((AR, "An"), (SEASONAL_AR, "A seasonal")):
        gaps = np.subtract.outer(*(problem.roots(fit.point, f) for f in (factor, factor + 1)))
        if np.abs(gaps).min(initial=np.inf) < min(1.5 / np.sqrt(len(problem.y)), 0.15):
            found.append(
                f"{kind} autoregressive and a moving average root nearly cancel, so their "
                "coefficients are barely identified and intervals are unreliable. Lower both "
                "orders."
            )
    return found


def _accepts_unit_root(fit: ArmaFit, scaling: Scaling, robust: bool) -> bool:
    """By the default bootstrap's test that the autoregressive coefficients sum to one."""
    problem, kind = fit.problem, "robust" if robust else "gauss-newton"
    total = np.zeros((1, problem.size + 1))
    problem.terms(total[0])[problem.lags.among_terms(AR)] = 1
    gap = total @ fit.full - 1
    t = abs(gap[0]) / np.sqrt(abs(total[0] @ fit.covariance(kind) @ total[0]) + 1e-300)
    if not _NEVER_REJECTED < t < _ALWAYS_REJECTED or not fit.converged:
        return not t >= _ALWAYS_REJECTED
    if problem.exact and np.sum(problem.x.mean(axis=1) ** 2) < 0.999:
        return bool(t < _WITHOUT_MEAN)  # no constant takes up the draws' distant start
    scheme = Wild() if robust else Residual()
    resampler = ArmaResampler(
        fit, scaling.to_params, scaling.estimate(fit, kind, widened=True), scheme, _DRAWS
    )
    if (world := resampler.under(total, gap)) is None:
        return False

    def beyond(batch: Batch) -> Floats:
        errors, variances = world.refit(batch, total, joint=False)
        return (errors**2 >= t**2 * variances).astype(float)

    plan = Plan(Seed.from_rng(0), _DRAWS, world.batch_size, n_jobs=1, progress=False)
    return bool(plan.run(beyond).mean() > _LEVEL)
