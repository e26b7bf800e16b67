"""The covariance options of ``fit``, as statsmodels spells them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import choice, flag, suggestion, whole_number
from .._errors import InputError, warn
from ..data.rows import Clusters, Rows, read_clusters
from ..data.time import check_consecutive
from ..numerics.covariance import Sandwich

_KEYWORDS = {
    "cluster": ("groups", "use_correction", "df_correction"),
    "HAC": ("maxlags", "use_correction"),
}


@dataclass(frozen=True)
class CovarianceOptions:
    sandwich: Sandwich
    clusters: Clusters | None = None
    df_by_cluster: bool = True

    def df(self, df_resid: int) -> int:
        """The degrees of freedom, where a t distribution is used."""
        return self.clusters.count - 1 if self.clusters and self.df_by_cluster else df_resid


def covariance_kind(cov_type: object, kinds: Collection[str]) -> str:
    """One of ``kinds``, in any case. A model with "robust" or "HC1" takes the other for it."""
    known = {kind.lower(): kind for kind in kinds}
    for one, other in (("robust", "hc1"), ("hc1", "robust")):
        if one in known:
            known.setdefault(other, known[one])
    return choice("cov_type", known.get(str(cov_type).lower(), cov_type), kinds)


def read_covariance(
    rows: Rows,
    cov_type: object,
    cov_kwds: object,
    cluster: Any,
    kinds: Collection[str],
    clustering: bool = True,
) -> CovarianceOptions:
    """``kinds`` are the model's covariances without clusters, its default first."""
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise InputError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
    keywords = dict(cov_kwds or {})
    if cov_type is None:
        cov_type = "cluster" if cluster is not None or "groups" in keywords else next(iter(kinds))
    kind = covariance_kind(cov_type, (*kinds, *["cluster"] * clustering))
    allowed = _KEYWORDS.get(kind, ())
    for keyword in keywords:
        if keyword not in allowed:
            raise InputError(
                f"cov_type='{kind}' has no cov_kwds entry '{keyword}'. "
                f"{suggestion(keyword, allowed)}"
            )
    if kind != "cluster":
        if cluster is not None:
            raise InputError(f"cov_type='{kind}' ignores clusters. Give it or cluster, not both.")
        if kind != "HAC":
            return CovarianceOptions(Sandwich(kind))
        for warning in check_consecutive(rows):
            warn(warning)
        lags, most = keywords.get("maxlags"), int(rows.kept.sum()) - 1
        lags = None if lags is None else whole_number("maxlags", lags, 0, most)
        corrected = flag("use_correction", keywords.get("use_correction", False))
        return CovarianceOptions(Sandwich(kind, corrected, lags))
    if (cluster is None) == (keywords.get("groups") is None):
        raise InputError("Name the clusters once: as cluster=..., or as cov_kwds={'groups': ...}.")
    return CovarianceOptions(
        Sandwich(kind, flag("use_correction", keywords.get("use_correction", True))),
        read_clusters(rows, keywords["groups"] if cluster is None else cluster),
        flag("df_correction", keywords.get("df_correction", True)),
    )


def two_ways(rows: Rows, cluster: Any) -> tuple[Any, Clusters | None]:
    """Of two ways of clustering: the one with fewer clusters, as given, and the other, read."""
    if (
        isinstance(cluster, np.ndarray | pd.DataFrame)
        and cluster.ndim == 2
        and cluster.shape[1] == 2
    ):
        cluster = (
            [c for _, c in cluster.items()]
            if isinstance(cluster, pd.DataFrame)
            else list(cluster.T)
        )
    if not isinstance(cluster, list | tuple) or len(cluster) != 2 or len(rows.index) == 2:
        return cluster, None
    first, second = (read_clusters(rows, way) for way in cluster)
    return (cluster[0], second) if first.count <= second.count else (cluster[1], first)
