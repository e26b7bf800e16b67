"""A discontinuity's binned means and lines, and its estimate across bandwidths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from .plots import ASYMPTOTIC, BOOTSTRAP, finished, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REACH = 5  # bandwidths on each side; farther rows would crowd out those that count
_MOST_BINS, _ROWS_PER_BIN = 20, 8

Outcome = tuple[str, Floats, list[Floats]]  # name, values, and each side's line in x / bandwidth


def plot_jump(
    running: str,
    x: Floats,
    weights: Floats,
    cutoff: float,
    bandwidth: float,
    outcomes: Sequence[Outcome],
    bins: int | None,
    title: str,
) -> "Figure":
    """``x`` is the running variable less the cutoff."""
    figure, axes = panels(len(outcomes))
    figure.set_size_inches(4 + 3 * len(outcomes), 4.4)
    for side, sign in enumerate((-1, 1)):
        rows = np.flatnonzero(((x >= 0) == side) & (np.abs(x) <= _REACH * bandwidth))
        distances = np.abs(x[rows])
        codes, ends = _bins(distances, bins), np.array([0, sign * min(bandwidth, distances.max())])
        totals = np.bincount(codes, weights[rows])
        centres = cutoff + np.bincount(codes, (weights * x)[rows]) / totals
        areas = np.clip(22 * totals / totals.mean(), 4, 70)
        for axis, (_, y, lines) in zip(axes, outcomes, strict=True):
            means = np.bincount(codes, (weights * y)[rows]) / totals
            axis.scatter(centres, means, areas, "0.35", linewidths=0, label="mean in a bin")
            heights = lines[side][0] + lines[side][1] * ends / bandwidth
            axis.plot(cutoff + ends, heights, color=BOOTSTRAP, lw=2, label="local line")
            axis.axvspan(*cutoff + ends, color="0.93", lw=0, zorder=0, label="bandwidth")
    for axis, (name, _, _) in zip(axes, outcomes, strict=True):
        axis.axvline(cutoff, color="0.2", lw=0.8, linestyle="--")
        axis.set_xlabel(running, parse_math=False)
        axis.set_ylabel(name, parse_math=False)
    figure.suptitle(title, fontsize="medium")
    return finished(figure)


def _bins(distances: Floats, count: int | None) -> Ints:
    """Even steps from the cutoff, or a bin for each value if there are few. None is empty."""
    values, codes = np.unique(distances, return_inverse=True)
    if count is None:
        if len(values) <= min(2 * _MOST_BINS, len(distances) / 3):
            return codes
        count = int(np.clip(len(distances) // _ROWS_PER_BIN, 3, _MOST_BINS))
    steps = np.minimum(distances / values[-1] * count, count - 1).astype(int)
    return np.unique(steps, return_inverse=True)[1]


def plot_bandwidths(table: pd.DataFrame, used: float, running: str, alpha: float) -> "Figure":
    figure, (axis,) = panels(1)
    figure.set_size_inches(7, 4.4)
    table = table.sort_index()
    values = np.append(table.drop(columns="rows"), 0)
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    margin = 0.06 * (high - low)
    limits = table[["lower", "upper"]].clip(
        low - margin, high + margin
    )  # if unbounded, to the edge
    label = f"bias corrected, with its {100 * (1 - alpha):g}% interval"
    axis.vlines(table.index, limits["lower"], limits["upper"], color=BOOTSTRAP)
    axis.plot(table["bias_corrected"], "o", color=BOOTSTRAP, label=label)
    axis.plot(table["estimate"], "x-", color=ASYMPTOTIC, lw=1, label="estimate")
    axis.axvline(used, color="0.88", lw=9, zorder=0, label="the fit's bandwidth")
    axis.axhline(0, color="0.2", lw=0.8)
    axis.set(ylim=(low - margin, high + margin), ylabel="jump")
    axis.set_xlabel(f"bandwidth, in {running}", parse_math=False)
    return finished(figure)
