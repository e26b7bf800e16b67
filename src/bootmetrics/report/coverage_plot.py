"""A simulation's coverage and interval lengths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .plots import ASYMPTOTIC, BOOTSTRAP, finished, panels, set_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_coverage(names: Sequence[str], table: pd.DataFrame, nominal: float) -> "Figure":
    measures = {"coverage": "Coverage", "median_length": "Median length"}
    table = table.where(np.isfinite(table))
    shown = {column: title for column, title in measures.items() if table[column].notna().any()}
    figure, axes = panels(len(shown))
    figure.set_size_inches(7.5, min(1.6 + 0.35 * len(names), 20))
    rows = np.arange(len(names))
    for axis, (column, title) in zip(axes, shown.items(), strict=True):
        reach = 2 * table[f"{column}_se"].fillna(0)
        label = "estimate, within 2 standard errors"
        axis.errorbar(table[column], rows, xerr=reach, fmt="o", color=BOOTSTRAP, label=label)
        axis.set(yticks=[], ylim=(len(names) - 0.5, -0.5))
        set_title(axis, title)
    axes[0].set_yticks(rows, names, parse_math=False)
    axes[0].axvline(nominal, color=ASYMPTOTIC, linestyle=":", label=f"nominal {100 * nominal:g}%")
    return finished(figure)
