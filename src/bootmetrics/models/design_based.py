"""The members of every fit that look at its design, and need no bootstrap."""

from typing import Any

import numpy as np

from .._checks import strict_keywords
from .._errors import InputError
from .._typing import Floats
from ..dependence.structure import Dependence
from ..fits.jackknife import moves_of_units
from ..fits.linear import LinearFit
from ..fits.solver import Solver
from ..inference.estimate import Estimate, selector
from ..inference.hypotheses import term_position
from .base import Model
from .cluster_checks import ClusterDiagnostics, left_out_errors


@strict_keywords
class DesignBased:
    _model: Model
    _estimate: Estimate
    _dependence: Dependence

    def _regression(self) -> LinearFit | None:
        """A regression whose terms rest on the same rows as the fit's, for the diagnostics."""
        return None

    def _solver(self) -> Solver | None:
        return None

    def _without_each_cluster(self) -> Floats | None:
        """The estimates (G, k), NaN where there is none, if they cost less than by ``_solver``."""
        return None

    def cluster_diagnostics(self, term: str) -> ClusterDiagnostics:
        """How much each cluster counts in one term's estimate.

        Parameters
        ----------
        term : str
            The term's name.

        Returns
        -------
        ClusterDiagnostics
            ``to_frame()`` has each cluster's rows, leverage and partial leverage, and the estimate
            without it. ``effective_clusters`` is the effective number of clusters.

        References
        ----------
        MacKinnon, Nielsen and Webb (2023), "Leverage, influence, and the jackknife in clustered
        regression models", Stata Journal 23.

        Examples
        --------
        >>> res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
        >>> res.cluster_diagnostics("value").to_frame().index[0]
        'General Motors'
        """
        estimate, clusters = self._estimate, self._dependence.clusters
        place, linear = term_position(term, estimate), self._regression()
        if clusters is None or self._dependence.second is not None:
            raise InputError("cluster_diagnostics needs one way of clustering. Use fit(cluster=).")
        if linear is None or not _has_term(linear, term):
            raise InputError(
                f"cluster_diagnostics needs an estimated coefficient on a regressor, whose "
                f"leverage it shows, and '{term}' is not one in this model."
            )
        value, notes = float(estimate.params[place]), []
        if (estimates := self._without_each_cluster()) is not None:
            without = estimates[:, place]
        elif (solver := self._solver()) is not None:
            without = value + left_out_errors(solver, selector([place], len(estimate.names))[0])
        else:
            without = value + moves_of_units(linear)[0][:, linear.names.index(term)]
            notes = ["Estimates without a cluster are one linear step from the fit, not refits."]
        return ClusterDiagnostics._of(linear, term, value, without, *notes)


def _has_term(linear: LinearFit, term: Any) -> bool:
    return term in linear.names and bool(np.any(linear.basis.to_params[linear.names.index(term)]))
