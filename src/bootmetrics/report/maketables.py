"""maketables' plug-in protocol, by which its tables show fixed effects, clusters and schemes."""

import sys
from typing import Any

import pandas as pd

_ATTRIBUTES = {
    "N": "nobs",
    "r2": "rsquared",
    "adj_r2": "rsquared_adj",
    "r2_within": "rsquared_within",
    "pseudo_r2": "prsquared",
    "ll": "llf",
}
_LABELS = {
    "cluster": "Clustered by",
    "scheme": "Bootstrap",
    "reps": "Draws",
    "n_clusters": "Clusters",
}


class Tabulated:
    """For fits and bootstrap results, which have pandas' ``params``, ``conf_int`` and the like."""

    @property
    def __maketables_coef_table__(self: Any) -> pd.DataFrame:
        table = {"b": self.params, "se": self.bse, "t": self.tvalues, "p": self.pvalues}
        for level in (95, 90):
            limits = self.conf_int((100 - level) / 100)
            table |= {f"ci{level}l": limits[0], f"ci{level}u": limits[1]}
        # maketables would print an effect's name, x[g=1], as x=g=1.
        names = self.params.index.str.replace(r"\[((?!T\.)[^]=]+=[^]]*)\]$", r" (\1)", regex=True)
        return pd.DataFrame(table).set_axis(names).rename_axis("Coefficient")

    @property
    def __maketables_depvar__(self: Any) -> str:
        return str(self.model.endog_names)

    @property
    def __maketables_fixef_string__(self: Any) -> str | None:
        absorbed = self.model._sample.absorbed
        return None if absorbed is None else "+".join(absorbed.names)

    @property
    def __maketables_var_labels__(self: Any) -> dict[str, str] | None:
        frame = self.model._sample.rows.frame
        if frame is None:
            return None
        return (
            sys.modules["maketables"].get_var_labels(frame) if "maketables" in sys.modules else None
        )

    @property
    def __maketables_vcov_info__(self: Any) -> dict[str, Any]:
        names = [way.name or "given labels" for way in _ways(self)]
        return {"vcov_type": self._estimate.covariance_name, "clustervar": "+".join(names) or None}

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(_LABELS)

    @property
    def __maketables_default_stat_keys__(self: Any) -> list[str]:
        keys = ["cluster", "n_clusters", "scheme", "N", "r2", "pseudo_r2"]
        return [key for key in keys if self.__maketables_stat__(key) is not None]

    def __maketables_stat__(self: Any, key: str) -> Any:
        ways, scheme = _ways(self), getattr(self, "scheme", None)
        names = ", ".join(way.name or "given labels" for way in ways)
        own = {
            "cluster": names.replace("_", " ") or None,  # it is not escaped, and would break LaTeX
            "n_clusters": ", ".join(f"{way.count:,}" for way in ways) or None,
            "scheme": scheme and scheme.name.replace("_", "-") + " cluster" * bool(ways),
            "se_type": self._estimate.covariance_name,
        }
        return own[key] if key in own else getattr(self, _ATTRIBUTES.get(key, key), None)


def _ways(results: Any) -> list[Any]:
    dependence = vars(results).get("_results", results)._dependence
    return [way for way in (dependence.clusters, dependence.second) if way is not None]


def claim_tables() -> None:
    """Have maketables, if it is in use, try its plug-in protocol first for our results.

    Otherwise it takes anything with ``params``, ``bse`` and ``pvalues`` for statsmodels'. It has no
    public way to put an extractor ahead of that one. Its probe for ``bse`` calls this.
    """
    extractors: Any = sys.modules.get("maketables.extractors")
    registry = getattr(extractors, "_EXTRACTOR_REGISTRY", None)
    if registry is None or any(getattr(known, "bootmetrics", False) for known in registry):
        return

    class Ours(extractors.PluginExtractor):  # type: ignore[misc]
        bootmetrics = True

        def can_handle(self, model: Any) -> bool:
            return isinstance(model, Tabulated)

    registry.insert(0, Ours())
