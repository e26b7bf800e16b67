"""Coverage of nominal 95% intervals: python -m benchmarks.accuracy [rows]."""

import zlib

import numpy as np

import bootmetrics as bm

from .common import Accuracy, chosen, parser, print_header, print_machine, print_row
from .rows import ACCURACY


def report(row: Accuracy, samples: int) -> None:
    seed = zlib.crc32(row.name.encode())
    results = bm.simulate(
        row.sample, row.procedures, row.truth, samples=samples, rng=seed, n_jobs=-1
    )
    for position, name in enumerate(row.procedures):
        by_point = results.covered[[name]].to_numpy()
        covered = by_point.all(axis=1) if row.at_once else by_point.mean(axis=1)
        figure = f"{covered.mean():.3f} ({covered.std() / np.sqrt(samples):.3f})"
        verdict, most_points = "none", True
        if by_point.shape[1] > 1 and not row.at_once:
            share = np.mean(by_point.mean(axis=0) >= 0.94)
            figure += f"; 0.94 at {share:.0%} of points"
            most_points = share >= 0.8 or not row.name.startswith("A")
        if row.target is not None:
            low, high = row.target
            met = low <= covered.mean() <= high and most_points
            verdict = f"{low}-{high}: {'met' if met else 'MISSED'}"
        lengths = results.lengths[[name]].to_numpy()
        print_row(
            *((row.name, f"{row.design}; {samples:,} samples") if position == 0 else ("", "")),
            name,
            figure,
            "" if np.isnan(lengths).all() else f"{np.nanmedian(lengths):.3f}",
            verdict if position == 0 else "",
        )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--samples", type=int, help="samples for each row, for a quick look")
    args = arguments.parse_args()
    if not (rows := chosen(ACCURACY, args.rows)):
        arguments.error(f"no such row; there are {', '.join(row.name for row in ACCURACY)}")
    print_machine()
    print_header("Row", "Design", "Procedure", "Coverage (s.e.)", "Median length", "Target")
    for row in rows:
        report(row, args.samples or row.samples)


if __name__ == "__main__":
    main()
