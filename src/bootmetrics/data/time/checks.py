"""Rows that are treated as a series must follow one another in time."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._errors import InputError, listed, warn
from ..factors import Factor
from ..rows import Rows
from .spacing import days_of, steps_of, working_week
from .timeline import Timeline, timeline

_LONGEST_CLOSURE = 12  # days that exchanges have shut, as for the lunar new year
_USES_ORDER = re.compile(r"\.(shift|diff|pct_change|rolling|ewm|expanding|cumsum|cumprod)\(")


def check_consecutive(rows: Rows) -> tuple[str, ...]:
    """Refuse disorder and gaps, and return any warnings. Only rows at the ends may be dropped."""
    _refuse_repeats(rows)
    kept = np.flatnonzero(rows.kept)
    inner = np.flatnonzero(np.diff(kept) > 1)
    if len(inner):
        spanned = np.zeros_like(rows.kept)
        spanned[kept[0] : kept[-1] + 1] = True
        line, row = timeline(replace(rows, kept=spanned)), kept[inner[0]] + 1
        place = rows.index[row] if line is None else _shown(line, row - kept[0])
        raise InputError(
            f"The series has a missing value or no weight at {place}, "
            "and closing the gap would misalign it in time. Fill it in, or use one side of it."
        )
    line = timeline(rows)
    fault = None if line is None else _fault(line)
    if line is None or fault is None:
        return ()
    if line.doubtful:
        return (f"If '{line.name}' gives the rows' times, they are not one series. {fault}",)
    if _may_be_closures(line):
        return (f"The series has a gap {_between(line)}, which is taken for a holiday.",)
    source = "dates or row labels" if line.name is None else f"'{line.name}'"
    raise InputError(
        f"{fault} If the rows are consecutive as they stand, pass them with no {source}."
    )


def _refuse_repeats(rows: Rows) -> None:
    if rows.frequencies is not None:
        raise InputError(
            "freq_weights repeat rows, which then have no order in time, so HAC and the schemes "
            "for time series do not apply. Give one row for each period."
        )


def lag_warnings(factors: Iterable[Factor], rows: Rows) -> tuple[str, ...]:
    """Warn if terms such as ``x.shift(1)`` take for neighbours rows that are not."""
    lagged = [f.label for f in factors if _USES_ORDER.search(f.label) and "groupby" not in f.label]
    if not lagged:
        return ()
    return tuple(
        map(warn, order_warnings(replace(rows, kept=np.ones_like(rows.kept)), listed(lagged)))
    )


def order_warnings(rows: Rows, user: str) -> tuple[str, ...]:
    """A fault in the dates, for a ``user`` of the rows' order that need not mean time by it."""
    _refuse_repeats(rows)
    line = timeline(rows)
    fault = None if line is None or _may_be_closures(line) else _fault(line)
    return () if fault is None else (f"The rows' order stands for time in {user}. {fault}",)


def _fault(line: Timeline) -> str | None:
    if len(line.disorder):
        row = line.disorder[0]
        return (
            f"The dates are out of order, repeated or missing: {_shown(line, row + 1)} follows "
            f"{_shown(line, row)}. Sort the rows, oldest first, and use one series at a time."
        )
    if len(line.gaps):
        return f"The series has a gap {_between(line)}. Fill it in, or use one side of it."
    return None


def _may_be_closures(line: Timeline) -> bool:
    """Whether the gaps are all short, in trading days that have ordinary holidays too."""
    week = None if len(line.disorder) else working_week(line.times)
    if week is None or not len(line.gaps):
        return False
    days = days_of(line.times)
    breaks = np.count_nonzero(np.busday_count(days[:-1], days[1:], week) > 1)
    short = steps_of(line.times)[line.gaps].max() <= _LONGEST_CLOSURE
    return bool(short and breaks > len(line.gaps))


def _between(line: Timeline) -> str:
    return f"between {_shown(line, line.gaps[0])} and {_shown(line, line.gaps[0] + 1)}"


def _shown(line: Timeline, row: int) -> str:
    return str(line.written.iloc[row]).removesuffix(" 00:00:00").removesuffix(".0")
