"""Signs that the data do not pin a binary choice index down."""

import numpy as np

from ..._errors import warn
from ..._typing import Floats
from .index import Index
from .separation import separating_direction


def identification_doubts(index: Index, sign: int, point: Floats, rival: Floats) -> list[str]:
    """``rival`` is the best point with the other sign."""
    right, rival_right = (
        (index.values(s, p) >= 0) == (index.choices > 0) for s, p in ((sign, point), (-sign, rival))
    )
    predicted = index.values(sign, point) >= 0
    if right.all() or (right.mean() > 0.97 and _separable(index, sign, point)):
        doubt = (
            "The regressors predict every choice, so a whole region of coefficients fits equally "
            "well and intervals are unreliable."
        )
    elif min(predicted.sum(), (~predicted).sum()) <= max(2 * len(point), 0.02 * len(right)):
        doubt = (
            "The fit predicts the same choice for nearly every row. The coefficients are "
            "identified only where the chance of a choice crosses one half, so they are unreliable."
        )
    elif right.sum() - rival_right.sum() <= np.sqrt(np.count_nonzero(right != rival_right)):
        remedy = "No continuous regressor is stronger."
        if index.strongest != index.position:
            remedy = f"Try normalize='{index.sample.names[index.strongest]}', which is stronger."
        doubt = (
            f"The other sign for '{index.name}' predicts about as well ({rival_right.sum():,} "
            f"right against {right.sum():,}), so the other coefficients' scale is poorly "
            f"determined and their intervals are unreliable. {remedy}"
        )
    else:
        return []
    return [warn(doubt)]


def _separable(index: Index, sign: int, point: Floats) -> bool:
    """A smoothed fit misses a few rows even then. Only those near the boundary matter."""
    near = np.argsort(index.choices * index.values(sign, point))[:2000]
    return separating_direction(index.full[near], index.choices[near]) is not None
