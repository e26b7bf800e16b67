"""A curve with its data and band; for two regressors, a map of the estimate and of each limit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Floats
from .plots import BOOTSTRAP, finished, panels, set_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 5000


def plot_curve(
    x: Floats, y: Floats | None, band: pd.DataFrame, outcome: str, line: str, shade: str
) -> "Figure":
    """``band`` has the column ``estimate`` and may have limits. ``shade`` names the limits."""
    shown = np.random.default_rng(0).permutation(len(x))[:_MOST_DOTS]
    dots = {"s": 9, "color": "0.5", "alpha": min(0.7, 20 / np.sqrt(len(shown))), "linewidths": 0}
    if x.shape[1] == 2:
        return _maps(x[shown], band, outcome, shade, dots)
    figure, (axis,) = panels(1)
    figure.set_size_inches(7, 4.4)
    if y is not None:
        label = "data" if len(shown) == len(x) else f"{len(shown):,} of {len(x):,} rows"
        axis.scatter(x[shown, 0], y[shown], label=label, **dots)
    axis.plot(band.index, band["estimate"], color=BOOTSTRAP, label=line)
    if "lower" in band:
        limits = band["lower"], band["upper"]
        axis.fill_between(band.index, *limits, color=BOOTSTRAP, alpha=0.25, lw=0, label=shade)
    axis.set_xlabel(band.index.name, parse_math=False)
    axis.set_ylabel(outcome, parse_math=False)
    return finished(figure)


def _maps(
    x: Floats, band: pd.DataFrame, outcome: str, shade: str, dots: dict[str, Any]
) -> "Figure":
    columns = [name for name in ("lower", "estimate", "upper") if name in band]
    figure, axes = panels(len(columns))
    low, high = np.nanquantile(band, [0.01, 0.99])
    for axis, name in zip(axes, columns, strict=True):
        surface = band[name].unstack().T
        mesh = axis.pcolormesh(surface.columns, surface.index, surface, vmin=low, vmax=high)
        if name == "estimate":
            axis.scatter(*x.T, **dots | {"s": 4, "color": "black"})
        set_title(axis, name if name == "estimate" else f"{name} limit of the {shade}")
        axis.set_xlabel(band.index.names[0], parse_math=False)
    axes[0].set_ylabel(band.index.names[1], parse_math=False)
    figure.colorbar(mesh, ax=axes).set_label(outcome, parse_math=False)
    return finished(figure)
