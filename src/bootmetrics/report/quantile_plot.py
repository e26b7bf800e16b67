"""Coefficients and their intervals across quantiles."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import probability, strict_function
from .._errors import InputError
from .plots import BOOTSTRAP, chosen_terms, finished, panels, set_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@strict_function
def plot_quantiles(
    results: Mapping[float, Any], terms: str | Sequence[str] | None = None, alpha: float = 0.05
) -> "Figure":
    """Plot each term's estimate and pointwise interval against the quantile. Needs matplotlib.

    Parameters
    ----------
    results : dict
        From each quantile to its bootstrap results, or to its fit for asymptotic intervals.
    terms : str or list of str, optional
        By default, the first 12 that a summary shows.
    alpha : float
        One minus the confidence level.

    Examples
    --------
    >>> model = bm.smoothed_lad("foodexp ~ income", engel)
    >>> boots = {q: model.fit(q=q).bootstrap(rng=1) for q in (0.25, 0.5, 0.75)}
    >>> len(bm.plot_quantiles(boots).axes)
    2
    """
    if not (
        isinstance(results, Mapping)
        and results
        and all(hasattr(r, "conf_int") for r in results.values())
    ):
        raise InputError(
            "results must be a dict from quantiles to results, such as "
            "{q: model.fit(q=q).bootstrap() for q in (0.25, 0.5, 0.75)}."
        )
    levels = sorted(results, key=lambda q: probability("Each quantile", q))
    names = chosen_terms(results.values(), terms, in_all=True)
    limits = np.array([results[q].conf_int(alpha).loc[names] for q in levels])
    label = f"pointwise {100 * (1 - alpha):g}% interval"
    figure, axes = panels(len(names))
    for axis, name, (lower, upper) in zip(axes, names, limits.transpose(1, 2, 0), strict=True):
        axis.fill_between(levels, lower, upper, color=BOOTSTRAP, alpha=0.2, lw=0, label=label)
        axis.vlines(levels, lower, upper, color=BOOTSTRAP, alpha=0.4, lw=1)
        axis.plot(
            levels,
            [results[q].params[name] for q in levels],
            "o-",
            color=BOOTSTRAP,
            ms=4,
            label="estimate",
        )
        if axis.get_ylim()[0] < 0 < axis.get_ylim()[1]:
            axis.axhline(0, color="0.5", lw=0.8)
        axis.set_xlabel("quantile")
        set_title(axis, name)
    return finished(figure)
