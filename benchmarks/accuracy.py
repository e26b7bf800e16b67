"""Coverage of nominal 95% intervals: python -m benchmarks.accuracy [rows]."""

import warnings
import zlib

import numpy as np
from joblib import Parallel, delayed

import bootmetrics as bm

from .common import Accuracy, chosen, parser, print_header, print_machine, print_row
from .rows import ACCURACY


def trials(row: Accuracy, numbers: range) -> np.ndarray:
    """(samples, procedures, 2): whether each covered, and its length. No interval is a miss."""
    outcomes = np.full((len(numbers), len(row.procedures), 2), np.nan)
    with warnings.catch_warnings(action="ignore"):
        for outcome, number in zip(outcomes, numbers, strict=True):
            rng = np.random.default_rng([zlib.crc32(row.name.encode()), number])
            sample = row.sample(rng)
            for cell, procedure in zip(outcome, row.procedures.values(), strict=True):
                warnings.simplefilter("ignore")  # again, as importing statsmodels resets some
                try:
                    answer = procedure(sample, rng)
                except bm.InputError:
                    answer = False
                if np.ndim(answer) == 0:
                    cell[0] = answer
                else:
                    lower, upper = answer
                    cell[:] = lower <= row.truth <= upper, upper - lower
    return outcomes


def report(row: Accuracy, samples: int) -> None:
    parts = (range(first, min(first + 50, samples)) for first in range(0, samples, 50))
    outcomes = np.concatenate(Parallel(-1)(delayed(trials)(row, part) for part in parts))
    for position, name in enumerate(row.procedures):
        covered, lengths = outcomes[:, position].T
        coverage, (low, high) = covered.mean(), row.target
        verdict = f"{low}-{high}: {'met' if low <= coverage <= high else 'MISSED'}"
        length = "" if np.isnan(lengths).all() else f"{np.nanmedian(lengths):.3f}"
        print_row(
            *((row.name, f"{row.design}; {samples:,} samples") if position == 0 else ("", "")),
            name,
            f"{coverage:.3f} ({covered.std() / np.sqrt(samples):.3f})",
            length,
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
