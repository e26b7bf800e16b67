"""Coverage, interval score and time beside rdrobust: python -m benchmarks.jumps [rows]."""

import time
import warnings
import zlib

import numpy as np

from .common import Accuracy, chosen, parser, print_header, print_machine, print_row
from .rows.discontinuity import ACCURACY


def outcome(procedure, sample, seed):
    """The limits, the processor's seconds, and whether it warned."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        began = time.process_time()
        return *procedure(sample, seed), time.process_time() - began, bool(caught)


def report(row: Accuracy, samples: int) -> None:
    rng, found = np.random.default_rng(zlib.crc32(row.name.encode())), []
    for seed in range(samples):
        sample = row.sample(rng)
        found.append([outcome(procedure, sample, seed) for procedure in row.procedures.values()])
    lower, upper, seconds, warned = np.transpose(found, (2, 1, 0))
    misses = np.maximum(lower - row.truth, 0) + np.maximum(row.truth - upper, 0)
    scores = upper - lower + 2 / 0.05 * misses
    for j, name in enumerate(row.procedures):
        unbounded, score = np.isinf(scores[j]).mean(), f"{scores[j].mean():.4g}"
        if j and np.isfinite(scores).all():
            score += f" ({(scores[j] - scores[0]).std() / np.sqrt(samples):.2g})"
        print_row(
            *((row.name, f"{samples:,}") if j == 0 else ("", "")),
            name,
            f"{np.mean(misses[j] == 0):.3f}",
            f"{np.median(upper[j] - lower[j]):.4g}",
            f"{unbounded:.1%} unbounded" if unbounded else score,
            f"{1000 * np.median(seconds[j]):.1f}",
            f"{warned[j].mean():.3f}",
        )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--samples", type=int, help="samples for each row, for a quick look")
    args = arguments.parse_args()
    print_machine()
    score = "Score (s.e. of the gap)"
    print_header("Row", "Samples", "Procedure", "Coverage", "Median length", score, "ms", "Warned")
    for row in chosen(ACCURACY, args.rows):
        report(row, args.samples or row.samples)


if __name__ == "__main__":
    main()
