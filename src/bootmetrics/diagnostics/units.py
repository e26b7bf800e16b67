"""Warnings that an estimate rests on too few rows or clusters. Every bootstrap runs them."""

import numpy as np

from .._errors import listed
from .._typing import Floats
from ..data.rows import Clusters
from ..inference.estimate import Estimate
from ..numerics.units import Units

_FEWEST_CLUSTERS = 6
_MOSTLY = 0.75  # of a term's variation; absorbed effects spread the rest over the other units


def few_cluster_warnings(clusters: Clusters | None) -> tuple[str, ...]:
    if clusters is None or clusters.count >= _FEWEST_CLUSTERS:
        return ()
    return (
        f"With only {clusters.count} clusters there are few distinct bootstrap samples, so "
        "p-values and intervals are coarse and may be unreliable.",
    )


def single_unit_warnings(
    units: Units, to_params: Floats, estimate: Estimate, absorbed: bool = False
) -> tuple[str, ...]:
    """``to_params`` takes the coordinates of the units' basis to the parameters."""
    free = ~np.isnan(estimate.se)
    on_one = units.resting_on_one(to_params[free]) > 1e-10
    if absorbed:
        on_one |= units.largest_shares(to_params[free]) > _MOSTLY
    resting = np.array(estimate.names)[free][on_one]
    if not len(resting):
        return ()
    return (
        f"Inference on {listed(resting)} is unreliable, asymptotic or bootstrap: it rests on a "
        f"single {'row' if units.sizes is None else 'cluster'}, such as the only treated one, "
        "whose error the residuals cannot show.",
    )
