"""Confidence intervals of every kind, from draws."""

import math
from collections.abc import Sequence

import numpy as np

from .._errors import InputError, listed, warn
from .._typing import Floats
from ..numerics import distributions
from .counting import usable
from .draws import Draws
from .multiple import rivals_of_each
from .pivots import Pieces

KINDS = ("symmetric", "equal-tailed", "inverted", "percentile", "basic", "bca")
_STUDENTISED = KINDS[:3]


def default_kind(draws: Draws) -> str:
    return "symmetric" if draws.resampler.null_imposed is None else "inverted"


def intervals(
    draws: Draws,
    terms: Sequence[int],
    alpha: float,
    kind: str,
    alternative: str,
    simultaneous: bool,
) -> tuple[Floats, list[str]]:
    """Lower and upper limits (terms, 2), and any doubts about them."""
    if kind not in _STUDENTISED:
        if simultaneous:
            raise InputError(
                f"Simultaneous intervals rest on t statistics, which kind='{kind}' does not use. "
                f"Use one of {listed(_STUDENTISED)}."
            )
        return _from_quantiles(draws, terms, alpha, kind, alternative)
    if kind == "equal-tailed" and alternative == "two-sided":
        lower, below = intervals(draws, terms, alpha / 2, kind, "greater", simultaneous)
        upper, above = intervals(draws, terms, alpha / 2, kind, "less", simultaneous)
        return np.column_stack([lower[:, 0], upper[:, 1]]), below + above
    pivots = draws.term_pivots(terms) if kind == "inverted" else draws.unrestricted_pivots(terms)
    rivals = rivals_of_each(pivots, alpha, alternative) if simultaneous else (None for _ in terms)
    estimate, limits, doubts = draws.estimate, np.full((len(terms), 2), np.nan), []
    for row, (term, pivot, rival) in enumerate(zip(terms, pivots, rivals, strict=True)):
        value, se = float(estimate.params[term]), float(estimate.se[term])
        accepted = [] if math.isnan(se) else pivot.accepted(alpha, alternative, value / se, rival)
        pieces = [(value - high * se, value - low * se) for low, high in reversed(accepted)]
        if pieces:
            limits[row] = pieces[0][0], pieces[-1][1]
            doubts += _shape_doubts(estimate.names[term], pieces, alpha, alternative)
    return limits, doubts


def _shape_doubts(name: str, pieces: Pieces, alpha: float, alternative: str) -> list[str]:
    subject = f"The {100 * (1 - alpha):g}% confidence set for '{name}'"
    doubts = []
    open_below = math.isinf(pieces[0][0]) and alternative != "less"
    if open_below or (math.isinf(pieces[-1][1]) and alternative != "greater"):
        doubts.append(f"{subject} is unbounded: the test rejects no value however distant.")
    if len(pieces) > 1:
        parts = ", ".join(f"[{low:.5g}, {high:.5g}]" for low, high in pieces)
        doubts.append(f"{subject} is in pieces, {parts}; the interval shown spans them.")
    return [warn(doubt) for doubt in doubts]


def _from_quantiles(
    draws: Draws, terms: Sequence[int], alpha: float, kind: str, alternative: str
) -> tuple[Floats, list[str]]:
    estimate, counting = draws.estimate, draws.counting
    tail = alpha / 2 if alternative == "two-sided" else alpha
    accelerations = _accelerations(draws, terms) if kind == "bca" else None
    limits, doubts = np.full((len(terms), 2), np.nan), []
    for row, term in enumerate(terms):
        errors = usable(draws.errors[:, term])
        if errors is None or math.isnan(estimate.se[term]):
            continue
        counting.needed(tail, len(errors))
        for column, sign in enumerate((-1, 1)):
            if alternative == ("less", "greater")[column]:
                limits[row, column] = sign * math.inf
                continue
            # Both limits are the upper quantile of the errors, or of their mirror image.
            outward, level = errors * (-sign if kind == "basic" else sign), tail
            if accelerations is not None:
                level, doubt = _bca_tail(outward, sign * accelerations[row], tail)
                doubts += [f"The BCa interval for '{estimate.names[term]}' {doubt}"] * bool(doubt)
            if not math.isnan(level):
                reach = counting.critical_value(level, outward)
                limits[row, column] = estimate.params[term] + sign * reach
    return limits, [warn(doubt) for doubt in dict.fromkeys(doubts)]


def _accelerations(draws: Draws, terms: Sequence[int]) -> Floats:
    """A few terms at a time, as there may be very many."""
    parts = (terms[first : first + 128] for first in range(0, len(terms), 128))
    return np.concatenate([draws.resampler.acceleration(draws.selector(part)) for part in parts])


def _bca_tail(errors: Floats, acceleration: float, tail: float) -> tuple[float, str]:
    """The upper tail probability that BCa uses in place of ``tail``, and what is wrong with it."""
    below = (np.count_nonzero(errors < 0) + np.count_nonzero(errors <= 0)) / (2 * len(errors))
    if errors.min() == errors.max() or not 0 < below < 1 or math.isnan(acceleration):
        return math.nan, "is undefined: the draws are constant or all on one side of the estimate."
    bias = distributions.quantile(below)
    shifted = bias - distributions.quantile(tail)
    stretch = 1 - acceleration * shifted
    level = distributions.cdf(-bias - shifted / stretch) if stretch > 0 else 0.0
    if level * (len(errors) + 1) < 1:
        return 1 / len(errors), "ends at the most extreme draw and is too short. Raise reps."
    return float(level), ""
