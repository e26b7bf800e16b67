"""The package's errors and its warning."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any


class InputError(ValueError):
    """Data or an option cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> bm.ols("invest ~ valeu", grunfeld)
    Traceback (most recent call last):
    bootmetrics.InputError: The data have no column 'valeu'. Did you mean 'value'?
    """

    __module__ = "bootmetrics"


class InconsistentBootstrapError(InputError):
    """The scheme is known to be invalid for the fit. ``force=True`` runs it all the same.

    Examples
    --------
    >>> bm.ols("invest ~ value", grunfeld).fit(cluster="firm").bootstrap("residual")
    Traceback (most recent call last):
    bootmetrics.InconsistentBootstrapError: The residual bootstrap is invalid here: ...
    """

    __module__ = "bootmetrics"


class BootstrapWarning(UserWarning):
    """A result was computed, but there is reason to doubt it. The summary repeats it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bm.BootstrapWarning):
    ...     res = bm.ols("invest ~ value + I(2 * value)", grunfeld).fit()
    >>> list(res.params.index)
    ['Intercept', 'value']
    """

    __module__ = "bootmetrics"


def calling_frame() -> tuple[FrameType, int]:
    """The nearest stack frame outside the package, and its depth below this function's caller."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bootmetrics."):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str) -> str:
    """Warn at the user's line of code, and return the message so that a summary can repeat it."""
    warnings.warn(message, BootstrapWarning, stacklevel=calling_frame()[1] + 1)
    return message


def listed(names: Iterable[object], most: int = 5) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [f"'{name}'" for name in names]
    if len(quoted) > most:
        return f"{', '.join(quoted[:most])} and {len(quoted) - most:,} more"
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def counted(number: int, noun: str) -> str:
    """``1 row``, ``2 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def located(labels: Any) -> str:
    """``2 rows, the first at 7``, from the labels of the rows at fault."""
    return f"{counted(len(labels), 'row')}, the first at {labels[0]}"
