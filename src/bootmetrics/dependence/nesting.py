"""Match the columns that a scheme names to a fit's rows and clusters."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, listed
from ..data.rows import Clusters, Rows, read_clusters
from ..numerics.absorb import is_nested
from ..schemes import Pairs, Scheme, Wild
from ..schemes.groups import Groups, as_given
from .structure import Dependence


def with_groups(scheme: Scheme, rows: Rows, dependence: Dependence) -> Scheme:
    if isinstance(scheme, Pairs) and scheme.strata is not None:
        return replace(scheme, strata=_strata(as_given(scheme.strata), rows, dependence.clusters))
    if isinstance(scheme, Wild) and scheme.cluster is not None:
        return replace(scheme, cluster=_subclusters(as_given(scheme.cluster), rows, dependence))
    return scheme


def _strata(given: Any, rows: Rows, clusters: Clusters | None) -> Groups | None:
    """None if there is just one."""
    if rows.group_labels(given, "strata").nunique(dropna=False) == 1:
        return None
    strata = read_clusters(rows, given, "strata")
    codes = strata.codes.astype(np.intp)
    if clusters is not None:
        codes = np.empty(clusters.count, np.intp)
        codes[clusters.codes] = strata.codes
        if len(split := np.unique(clusters.codes[codes[clusters.codes] != strata.codes])):
            raise InputError(
                f"The strata split the cluster{'s' * (len(split) > 1)} "
                f"{listed(clusters.labels[split])}, and clusters are resampled whole. Give each "
                "cluster one stratum; or if labels are reused across strata, cluster by the "
                f"combination '{strata.name or 'stratum'}^{clusters.name or 'unit'}'."
            )
    if len(alone := np.flatnonzero(np.bincount(codes) == 1)):
        raise InputError(
            f"There is a single {'row' if clusters is None else 'cluster'} in the "
            f"{'strata' if len(alone) > 1 else 'stratum'} {listed(strata.labels[alone])}, which "
            "would never vary, so intervals would be too short. Merge each with a similar stratum."
        )
    return Groups(given, f"{strata.count:,} strata" + _named(strata), codes)


def _subclusters(given: Any, rows: Rows, dependence: Dependence) -> Groups | None:
    """None if they are the fit's own units."""
    clusters, by_row = dependence.clusters, isinstance(given, str) and given == "rows"
    if clusters is None:
        if by_row:
            return None
        raise InputError(
            "Wild(cluster=) divides the fit's clusters, and this fit has none. To give each "
            "cluster one weight, use fit(cluster=)."
        )
    if dependence.second is not None:
        raise InputError(
            "Wild(cluster=) divides one way of clustering, and this fit has two. Leave it out."
        )
    if by_row:
        return Groups(given, "each row", np.arange(len(clusters.codes)))
    finer = read_clusters(rows, given)
    if not is_nested(finer.codes, clusters.codes):
        raise InputError(
            f"Wild(cluster=) needs groups that each lie within one of the fit's clusters, and "
            f"these{_named(finer)} cut across them. Give both columns as 'a^b', or 'rows'."
        )
    name = f"each of {finer.count:,} subclusters{_named(finer)}"
    return Groups(given, name, finer.codes) if finer.count > clusters.count else None


def _named(groups: Clusters) -> str:
    return f" ({groups.name})" if groups.name else ""
