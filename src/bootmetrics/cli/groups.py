"""The flags for strata, subclusters, cluster diagnostics and the randomization test."""

import argparse
from typing import Any

from .._errors import InputError
from ..schemes import Pairs, Wild


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("strata and few clusters").add_argument
    add("--strata", metavar="COLUMN", help="resample pairs within these strata")
    add("--wild-cluster", metavar="COLUMN", help="draw wild weights for finer groups, or for rows")
    add("--cluster-diagnostics", metavar="TERM", help="also show each cluster's part in a term")
    add("--randomization-test", metavar="TERM", help="also test a treatment by reassigning it")
    add("--randomization-statistic", metavar="NAME", help="t (default) or coefficient")
    add("--periods", metavar="COLUMN", help="that line up its paths (default: detected)")


def label_columns(args: argparse.Namespace) -> list[str]:
    return list(filter(None, [args.strata, args.wild_cluster != "rows" and args.wild_cluster]))


def method_of(args: argparse.Namespace, residuals: str | None) -> Any:
    """A flag that is an option of one scheme chooses it."""
    schemes: list[Any] = [] if args.strata is None else [Pairs(strata=args.strata)]
    if args.wild_cluster is not None or residuals is not None:
        schemes.append(Wild(cluster=args.wild_cluster, residuals=residuals or "auto"))
    if len(schemes) > 1 or any(args.method not in ("auto", scheme.name) for scheme in schemes):
        raise InputError(
            "--strata is for --method pairs; --wild-cluster or --residuals is for --method wild. "
            "Leave one of them out."
        )
    return schemes[0] if schemes else args.method


def randomization_of(args: argparse.Namespace, res: Any, seed: int | None) -> Any:
    if args.randomization_test is None:
        if args.randomization_statistic or args.periods:
            raise InputError("--randomization-statistic and --periods need --randomization-test.")
        return None
    return res.randomization_test(
        args.randomization_test,
        statistic=args.randomization_statistic or "t",
        reps=None if args.reps == "auto" else args.reps,
        rng=seed,
        time=args.periods,
        n_jobs=args.jobs,
    )
