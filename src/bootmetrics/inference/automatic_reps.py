"""``reps="auto"``: draw until Monte Carlo error cannot change a decision."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import BootstrapWarning
from ..engine.plan import Plan
from .draws import Draws
from .notes import Facts

_LEVELS = np.array([0.01, 0.05, 0.1])
_MARGIN = 2.576  # standard errors: a true p-value at a level lands further off 1% of the time


def with_enough_reps(
    draw: Callable[[Plan], Draws], results: Callable[[Draws], Any], plan: Plan, cap: int
) -> tuple[Draws, Facts]:
    """Each round starts afresh, so that the last one equals a run with that ``reps`` and seed."""
    for reps in sorted({min(factor * (plan.reps + 1) - 1, cap) for factor in (1, 3, 10)}):
        draws = draw(replace(plan, reps=reps))
        with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
            pvalues = results(draws).pvalues.to_numpy()
        sides = 1 if draws.resampler.traits.default == "t" else 2  # the others double a tail
        errors = np.sqrt(_LEVELS * (sides - _LEVELS) / reps)
        close = (np.abs(pvalues[:, None] - _LEVELS) < _MARGIN * errors).any(axis=1)
        if draws.counting.exact or not close.any():
            outcome = "each term's test of zero is settled at 1%, 5% and 10%"
            break
    else:
        outcome = f"{close.sum():,} of the p-values are still close to 1%, 5% or 10%"
    return draws, (("Reps", f"automatic, up to {cap:,}; {outcome}"),)
