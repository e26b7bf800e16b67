"""Whether our fit gives another package's numbers, and what the summary says if not."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import warn
from .._typing import Floats

APART = 0.1  # standard errors between the two estimates, past which they are not the same
OTHER_WIDTH = 0.03


def largest(values: Floats) -> float:
    """In size, among those that are defined."""
    return float(np.nan_to_num(np.abs(values)).max(initial=0))


def moved(gap: float, owner: str) -> str:
    return warn(
        f"The estimates differ from {owner} by up to {gap:.2g} standard errors. One search "
        "stopped early or at another maximum, or that fit used another estimator."
    )


def with_origin(ours: Any, origin: str, *warnings: str) -> Any:
    return replace(ours, _origin=origin, _warnings=(*ours._warnings, *warnings))
