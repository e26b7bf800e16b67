"""Estimates along an axis, with pointwise intervals and a simultaneous band."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .plots import BOOTSTRAP, finished, panels, set_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVE_POINTS = 8  # with fewer, a line between estimates would suggest more than is known


def with_bands(results: Any, terms: list[str], alpha: float) -> pd.DataFrame:
    """The estimates, their intervals, and for several terms of a bootstrap a band over all."""
    if not hasattr(results, "scheme"):
        limits = results.conf_int(alpha).loc[terms]
    else:
        limits = results.conf_int(alpha, terms=terms)
    table = pd.DataFrame({"estimate": results.params[terms], "low": limits[0], "high": limits[1]})
    if hasattr(results, "scheme") and len(terms) > 1:
        band = results.conf_int(alpha, simultaneous=True, terms=terms)
        table = table.assign(band_low=band[0], band_high=band[1])
    return table


def plot_intervals(
    tables: Mapping[str, pd.DataFrame], alpha: float, ylabel: str = "", note: str = ""
) -> "Figure":
    """A panel for each title. A table is indexed by its places on the horizontal axis."""
    figure, axes = panels(len(tables), height=3.4 if len(tables) == 1 else 2.8)
    for axis, (title, table) in zip(axes, tables.items(), strict=True):
        draw_intervals(axis, table, alpha, len(table) >= CURVE_POINTS)
        set_title(axis, title)
        axis.set_ylabel(ylabel * axis.get_subplotspec().is_first_col(), parse_math=False)
    return finished(figure, note)


def mark_cut_ends(axis: Any, x: Any, limits: Any, view: tuple[float, float], colour: str) -> None:
    """An arrow where an interval runs out of view."""
    for cut, edge, arrow in zip(
        (limits[0] < view[0], limits[1] > view[1]), view, "v^", strict=True
    ):
        if cut.any():
            axis.plot(x[cut], np.full(cut.sum(), edge), arrow, color=colour, ms=5, clip_on=False)


def draw_intervals(
    axis: Any, table: pd.DataFrame, alpha: float, joined: bool, numeric: bool = False
) -> None:
    """As a curve with shading if ``joined`` and the index is numeric; else as points with bars."""
    numeric |= table.index.dtype.kind in "iuf" and table.index.is_unique and len(table) > 2
    table = table.sort_index() if numeric else table
    x = table.index.to_numpy(dtype=float) if numeric else np.arange(len(table))
    finite = table.to_numpy()[np.isfinite(table.to_numpy())]
    margin = 0.06 * (np.ptp(finite) or np.abs(finite).max() or 1)
    bottom, top = finite.min() - margin, finite.max() + margin
    level = f"{100 * (1 - alpha):g}%"
    for prefix, label, opacity, width in (
        ("band_", f"simultaneous {level} band", 0.15, 1.0),
        ("", f"pointwise {level} interval", 0.3, 3.2),
    ):
        if f"{prefix}low" not in table:
            continue
        limits = table[[f"{prefix}low", f"{prefix}high"]].to_numpy().T
        ends, style = np.clip(limits, bottom, top), {"color": BOOTSTRAP, "label": label}
        if joined and numeric:
            axis.fill_between(x, *ends, alpha=opacity, lw=0, **style)
        else:
            axis.vlines(x, *ends, lw=width, **style)
        mark_cut_ends(axis, x, limits, (bottom, top), BOOTSTRAP)
    line = {"ls": "-"} if joined and numeric else {"ls": "", "marker": "o", "mfc": "white"}
    axis.plot(x, table["estimate"], color=BOOTSTRAP, ms=5.5, label="estimate", **line)
    if bottom < 0 < top:
        axis.axhline(0, color="0.5", lw=0.8, zorder=0)
    if not numeric:
        labels = [str(label) for label in table.index]
        crowded = sum(map(len, labels)) > 30
        tilt = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axis.set_xticks(x, labels, parse_math=False, **tilt)
        axis.set_xlim(-0.6, len(x) - 0.4)
    axis.set_ylim(bottom, top)
    axis.set_xlabel(table.index.name or "", parse_math=False)
