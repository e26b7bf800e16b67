"""Draw the tables of docs/benchmarks.md as docs/scoreboard.png: python -m benchmarks.chart."""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent / "docs"
OURS, THEIRS = "#0072B2", "#D55E00"
USUAL = r"asymptotic$|statsmodels|scipy|Student|oracle|naive|Newey|Bonferroni|pairs, basic"
TITLES = {
    "A": "Skewed mean; OLS; OLS, 10 clusters; Median regression; Quantiles, censoring; "
    "Smoothed max. score; Manski's score; Adaptive lasso; Curve bands; ARMA; Mean of a series; "
    "Information matrix; Likelihoods, IV, GMM; 500 means; Sample maximum",
    "S": "OLS wild; Wild cluster; OLS pairs; Logit; Smoothed LAD; Adaptive lasso; ARMA; Blocks; "
    "Curve band; Smoothed max. score; Mean; Any statistic; Fixed effects",
}


def table(letter: str):
    """Each line of the numbered rows: its number, whether it is its row's first, and its cells."""
    number = None
    for line in (DOCS / "benchmarks.md").read_text("utf-8").splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if len(cells) < 6 or cells[0]:
            named = len(cells) >= 6 and re.match(letter + r"(\d+)", cells[0])
            number = int(named[1]) if named else None
        if number:
            yield number, bool(cells[0]), cells


def arrange(axis, letter: str, title: str) -> None:
    names = [f"{name}  {letter}{n}" for n, name in enumerate(TITLES[letter].split("; "), 1)]
    axis.set_yticks(range(1, len(names) + 1), names)
    axis.set(ylim=(len(names) + 0.6, 0.4), title=title)
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(axis="y", color="0.92")
    axis.set_axisbelow(True)
    handles, labels = axis.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    axis.legend(
        unique.values(),
        unique,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.06),
        ncols=2,
        frameon=False,
    )


def coverage(axis) -> None:
    axis.axvline(0.95, color="0.3", linewidth=1)
    for number, first, cells in table("A"):
        share = float(cells[3].split()[0])
        if first:
            axis.plot(share, number - 0.12, "o", color=OURS, alpha=0.7, label="bootmetrics")
        elif re.match(USUAL, cells[2]):
            axis.plot(share, number + 0.12, "x", color=THEIRS, label="the usual methods")
    arrange(axis, "A", "Coverage of nominal 95% intervals")


def speed(axis) -> None:
    for number, _, cells in table("S"):
        if cells[6].endswith("x"):
            ratio, target = float(cells[6][:-1]), float(cells[7].split("x")[0])
            axis.plot(target, number, "|", color="0.3", markersize=14, label="target")
            axis.plot(ratio, number, "o", color=OURS, label="measured, for each peer")
    axis.set_xscale("log")
    axis.xaxis.set_major_formatter("{x:g}x")
    arrange(axis, "S", "The peer's time over ours")


def main() -> None:
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    coverage(left)
    speed(right)
    figure.savefig(DOCS / "scoreboard.png", dpi=110)


if __name__ == "__main__":
    main()
