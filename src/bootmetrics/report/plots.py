"""Plots. matplotlib is an extra, and is imported only here."""

import textwrap
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import suggestion
from .._errors import InputError
from .._typing import Floats
from ..numerics import distributions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BOOTSTRAP, ASYMPTOTIC = "#0072B2", "#D55E00"  # distinct under colour blindness
_MOST_PANELS = 12


def panels(count: int, height: float = 2.8) -> tuple["Figure", list[Any]]:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from error
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    size = (max(3.6 * columns, 6.4), height * rows + 0.8)
    figure = pyplot.figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def finished(figure: "Figure", note: str = "") -> "Figure":
    """Add one legend for all panels, and any note. A notebook then shows the figure just once."""
    from matplotlib import pyplot

    if note:
        text = textwrap.fill(note, int(14 * figure.get_figwidth()))
        figure.suptitle(text, x=0.01, ha="left", fontsize="small", parse_math=False)
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return figure


def chosen_terms(results: Collection[Any], terms: Any, in_all: bool) -> tuple[list[str], str]:
    """The terms named, or else the first 12 that summaries show, of all the results or of any.

    Also a note of what that leaves out.
    """
    owns = [set(result.params.index) for result in results]
    seen = dict.fromkeys(name for result in results for name in result.params.index)
    known = [name for name in seen if not in_all or all(name in own for own in owns)]
    shown = {name for each in results for name in getattr(each, "_unfolded", each.params.index)}
    first, note = first_terms([name for name in known if name in shown] or known, len(seen))
    names = first if terms is None else [terms] if isinstance(terms, str) else list(terms)
    for name in names or [""]:
        if name not in known:
            which = "Not every" if in_all else "No"
            raise InputError(f"{which} fit has the term '{name}'. {suggestion(name, known)}")
    return names, note if terms is None else ""


def first_terms(names: list[str], total: int) -> tuple[list[str], str]:
    """As many as a figure holds, and a note if that is fewer than ``total``."""
    shown = names[:_MOST_PANELS]
    note = f"Showing {len(shown)} of {total:,} terms. Name others with terms=."
    return shown, note if len(shown) < total else ""


def set_title(axis: Any, text: str) -> None:
    axis.set_title(textwrap.fill(text, 38), parse_math=False, fontsize="medium")


def plot_t_draws(
    names: Sequence[str],
    draws: Floats,
    tvalues: Floats,
    critical: Floats,
    alpha: float,
    drawn: str,
    note: str,
) -> "Figure":
    figure, axes = panels(len(names))
    normal = float(-distributions.quantile(alpha / 2))
    for axis, name, row, t, limits in zip(axes, names, draws, tvalues, critical, strict=True):
        limit = np.abs(limits).max()
        set_title(axis, f"{name} (t = {t:.2f})")
        axis.set_yticks([])
        axis.spines["left"].set_visible(False)
        if np.isnan(limit):
            axis.text(0.5, 0.5, "no usable draws", ha="center", transform=axis.transAxes)
            continue
        reach = max(4, 1.4 * min(limit, 50), 1.1 * abs(t) if abs(t) < 3 * limit else 0)
        kept = row[~np.isnan(row)]
        counts, edges = np.histogram(kept, bins=61, range=(-reach, reach))
        heights = counts / (len(kept) * np.diff(edges))
        axis.stairs(heights, edges, fill=True, color=BOOTSTRAP, alpha=0.35, label=drawn)
        grid = np.linspace(-reach, reach, 400)
        axis.plot(grid, distributions.density(grid), color=ASYMPTOTIC, label="standard normal")
        for (low, high), colour, style, source in (
            (limits, BOOTSTRAP, "--", "bootstrap"),
            ((-normal, normal), ASYMPTOTIC, ":", "normal"),
        ):
            label = f"{source} {100 * alpha:g}% critical values"
            axis.axvline(high, color=colour, linestyle=style, label=label)
            axis.axvline(low, color=colour, linestyle=style)
        axis.plot([t], [0], "^", color="0.45", ms=9, clip_on=abs(t) > reach, label="sample t")
        axis.set(xlim=(-reach, reach), ylim=(0, None))
    return finished(figure, note)
