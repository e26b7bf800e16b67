"""What a benchmark row is, and how rows are chosen and printed."""

import argparse
import os
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import metadata


@dataclass(frozen=True)
class Accuracy:
    """A simulation. Each procedure maps a sample to an interval, or to True if it covers."""

    name: str
    design: str
    sample: Callable  # from a generator
    truth: object  # a number, or an array of them
    procedures: dict[str, Callable]  # from a sample and a generator; ours comes first
    target: tuple[float, float] | None  # None for a row that shows a known failure
    samples: int = 4000
    at_once: bool = False  # with several true values, count only samples that cover them all


@dataclass(frozen=True)
class Speed:
    """One job done by us and by peers. ``targets`` are the least ratios of their time to ours."""

    name: str
    work: str
    data: Callable  # gives the arguments of each contender
    ours: Callable
    peers: dict[str, Callable]
    targets: dict[str, float]


@dataclass(frozen=True)
class Scale:
    """A job whose memory and growth are measured. ``data(n)`` gives the design matrix second."""

    name: str
    work: str
    data: Callable
    run: Callable  # from the data and reps
    rows: int
    reps: int = 9999
    stored: int = 2  # numbers kept for each draw and term


class PeerSeconds(float):
    """Returned by a peer that runs in another process and times itself there."""


class MissingPeerError(Exception):
    pass


def parser(about: str) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=about)
    arguments.add_argument("rows", nargs="*", help="names of rows to run (default: all)")
    return arguments


def chosen(rows: Sequence, names: Sequence[str]) -> list:
    """By full name or first word; "targets" is every numbered row."""

    def spellings(name):
        return {name, name.split()[0], *["targets"] * name[1].isdigit()}

    return [row for row in rows if not names or spellings(row.name) & set(names)]


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def print_machine() -> None:
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "statsmodels"))
    print(f"{platform.machine()}, {os.cpu_count()} cores,", end=" ")
    print(f"Python {platform.python_version()}, {versions}")
