"""A series with its forecast and nested prediction intervals."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from .plots import BOOTSTRAP, finished, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fan(past: pd.Series, bands: Mapping[float, pd.DataFrame]) -> "Figure":
    """``bands`` maps alpha to a forecast with limits, the widest first."""
    figure, (axis,) = panels(1)
    figure.set_size_inches(7.5, 4.2)
    for shade, (alpha, band) in enumerate(bands.items()):
        joined = pd.concat([pd.DataFrame(dict.fromkeys(band, past.iloc[-1:])), band])
        times, label = joined.index, f"{100 * (1 - alpha):g}% interval"
        style = {"color": BOOTSTRAP, "alpha": 0.16 + 0.1 * shade, "lw": 0, "label": label}
        axis.fill_between(times, joined["lower"], joined["upper"], **style)
    recent = past.iloc[-max(5 * len(band), 40) :]
    axis.plot(recent.index, recent, color="0.45", label="data")
    axis.plot(times, joined["estimate"], color=BOOTSTRAP, label="forecast")
    axis.set_ylabel(past.name, parse_math=False)
    return finished(figure)
