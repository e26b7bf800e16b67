"""Signs that the data do not pin a binary choice index down."""

import numpy as np

from ..._errors import warn
from ..._typing import Floats
from ...numerics.separation import separating_direction
from .index import Index

_FLIPS = 0.025  # of draws: as many as lie beyond one limit of a 95% interval


def close_rival(index: Index, sign: int, point: Floats, rival: Floats) -> str | None:
    """The evidence, if the best point with the other sign is within a standard error."""
    right, rival_right = (
        (index.values(s, p) >= 0) == (index.choices > 0) for s, p in ((sign, point), (-sign, rival))
    )
    gains = index.weights * right - index.weights * rival_right
    if gains.sum() > np.linalg.norm(gains):
        return None
    return f"predicts about as well ({rival_right.sum():,} right against {right.sum():,})"


def often_flipped(share: float) -> str | None:
    """The evidence, if reweighted samples often prefer the other sign."""
    return f"fits better in {share:.0%} of reweighted samples" if share > _FLIPS else None


def identification_warnings(
    index: Index, sign: int, point: Floats, unsure: str | None
) -> list[str]:
    """``unsure`` is any evidence for the other sign of the fixed term."""
    predicted = index.values(sign, point) >= 0
    right = predicted == (index.choices > 0)
    if right.all() or (right.mean() > 0.97 and _separable(index, sign, point)):
        warning = (
            "The regressors predict every choice, so a whole region of coefficients fits equally "
            "well and intervals are unreliable."
        )
    elif min(predicted.sum(), (~predicted).sum()) <= max(2 * len(point), 0.02 * len(right)):
        warning = (
            "The fit predicts the same choice for nearly every row. The coefficients are "
            "identified only where the chance of a choice crosses one half, so they are unreliable."
        )
    elif unsure:
        remedy = "No continuous regressor is stronger."
        if index.strongest != index.position:
            remedy = f"Try normalize='{index.sample.names[index.strongest]}', which is stronger."
        warning = (
            f"The other sign for '{index.name}' {unsure}, so the other coefficients' scale is "
            f"poorly determined and their intervals are unreliable. {remedy}"
        )
    else:
        return []
    return [warn(warning)]


def _separable(index: Index, sign: int, point: Floats) -> bool:
    """A smoothed fit misses a few rows even then. Only those near the boundary matter."""
    near = np.argsort(index.choices * index.values(sign, point))[:2000]
    return separating_direction(index.full[near], index.choices[near]) is not None
