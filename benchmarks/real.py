"""Default intervals on real populations: python -m benchmarks.real [names].

Name populations in full, by estimator (lad), or as "tuned" or "held-out".
"""

import warnings
import zlib

import numpy as np
from joblib import Parallel, delayed

import bootmetrics as bm

from .common import parser, print_header, print_machine, print_row
from .populations import HELD_OUT, TUNED, Population

_REPS = 199
_WORST = 50  # the score of a sample with no interval, and the most that any sample can cost


def one_sample(population: Population, y, x, seed):
    """The estimates, our intervals and the usual ones, and whether we warned."""
    lost = np.full((x.shape[1], 2), np.nan)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            boot = population.fit(y, x).bootstrap(reps=_REPS, rng=seed, n_jobs=1)
            estimates, ours = np.asarray(boot.params), np.asarray(boot.conf_int())
        except bm.InputError:
            return lost[:, 0], lost, lost, True
        warned = any(issubclass(warning.category, bm.BootstrapWarning) for warning in caught)
        if ours.shape != lost.shape:  # a term was dropped
            return lost[:, 0], lost, lost, warned
        return estimates, ours, np.asarray(population.usual(y, x)), warned


def judged(intervals, estimates, truth):
    """Each sample's misses, scores and lengths: (samples, terms), over the ideal length."""
    terms = ~np.isnan(truth)
    truth, low, high = truth[terms], intervals[:, terms, 0], intervals[:, terms, 1]
    ideal = 2 * np.nanquantile(np.abs(estimates[:, terms] - truth), 0.95, axis=0)
    outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    scores, lengths = np.fmin(np.array([high - low + 40 * outside, high - low]) / ideal, _WORST)
    return ~((low <= truth) & (truth <= high)), scores, lengths


def report(population: Population, samples: int, jobs: int) -> None:
    y, x, truth = population.build()
    rng = np.random.default_rng(zlib.crc32(population.name.encode()))
    picks = ((rng.integers(len(y), size=population.n), rng.integers(2**32)) for _ in range(samples))
    found = Parallel(jobs)(delayed(one_sample)(population, y[i], x[i], s) for i, s in picks)
    estimates, ours, usual, warned = map(np.array, zip(*found, strict=True))
    missed, scores, lengths = judged(ours, estimates, truth)
    usually_missed, usual_scores, _ = judged(usual, estimates, truth)
    print_row(
        population.name,
        f"{population.n:,}",
        f"{1 - missed.mean(axis=0).max():.3f}",
        f"{warned.mean():.2f}",
        f"{(missed & ~warned[:, None]).mean(axis=0).max():.3f}",
        f"{scores.mean():.2f}",
        f"{np.quantile(lengths, 0.9, axis=0).mean():.2f}",
        f"{1 - usually_missed.mean(axis=0).max():.3f}",
        f"{usual_scores.mean():.2f}",
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--samples", type=int, default=2000)
    arguments.add_argument("--jobs", type=int, default=-1)
    args = arguments.parse_args()
    print_machine()
    warnings.simplefilter("ignore")
    for group, populations in (("tuned", TUNED), ("held-out", HELD_OUT)):
        wanted = set(args.rows or [group])
        if rows := [p for p in populations if wanted & {group, p.name, p.name.split("-")[0]}]:
            print_header(
                f"Population, {group}",
                *("n", "Cover", "Warned", "Silent", "Score", "Long", "Usual: cover", "Score"),
            )
        for row in rows:
            report(row, args.samples, args.jobs)


if __name__ == "__main__":
    main()
