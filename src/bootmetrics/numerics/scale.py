"""Sizes that one extreme value cannot set."""

import numpy as np

from .._typing import Floats


def spread(values: Floats) -> float:
    """The median distance from the median, among values that differ from it; 0 if none does."""
    distances = np.abs(values - np.median(values))
    distances = distances[distances > 0]
    return float(np.quantile(distances, 0.5, method="lower")) if len(distances) else 0.0


def pulled_in(values: Floats, reach: float = 1e4) -> Floats:
    """The values, with none further than ``reach`` spreads from the median.

    A quantile fit is the same for these, so long as it stays clear of the rows that were moved.
    """
    centre, distance = np.median(values), reach * spread(values)
    return np.clip(values, centre - distance, centre + distance)
