"""Coverage of nominal 95% intervals: python -m benchmarks.accuracy [rows]."""

import sys
import time
import zlib

import numpy as np

import bootmetrics as bm

from .common import Accuracy, chosen, parser, print_header, print_machine, print_row
from .rows import ACCURACY

_MOST_TERMS = 10  # with more true values, they are points on a curve


def report(row: Accuracy, samples: int) -> None:
    seed = zlib.crc32(row.name.encode())
    results = bm.simulate(
        row.sample, row.procedures, row.truth, samples=samples, rng=seed, n_jobs=-1
    )
    shares = {name: results.covered[[name]].to_numpy() for name in row.procedures}
    warned = results.to_frame()["warned"].to_numpy()[0]
    for position, (name, by_point) in enumerate(shares.items()):
        covered = by_point.all(axis=1) if row.at_once else by_point.mean(axis=1)
        figure = f"{covered.mean():.3f} ({covered.std() / np.sqrt(samples):.3f})"
        verdict, most_points = "none", True
        if by_point.shape[1] > _MOST_TERMS and not row.at_once:
            share = np.mean(by_point.mean(axis=0) >= 0.94)
            figure += f"; 0.94 at {share:.0%} of points"
            most_points = share >= 0.8 or not row.name.startswith("A")
        elif by_point.shape[1] > 1 and not row.at_once:
            figure += f"; lowest term {by_point.mean(axis=0).min():.3f}"
        if position == 0 and warned >= 0.05:
            figure += f"; {warned:.0%} warned"
        if row.target is not None:
            low, high = row.target
            met = low <= covered.mean() <= high and most_points
            verdict = f"{low}-{high}: {'met' if met else 'MISSED'}"
            asymptotic = shares["asymptotic"].mean() if row.name.startswith("A13") else 0.95
            if not met and abs(covered.mean() - 0.95) <= abs(asymptotic - 0.95) / 2:
                verdict = "half the asymptotic error: met"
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
        began = time.perf_counter()
        report(row, args.samples or row.samples)
        print(f"{row.name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
