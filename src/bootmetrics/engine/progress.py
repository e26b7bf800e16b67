"""A progress bar for terminals and notebooks, which by default only long runs show."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

QUIET_SECONDS = 2.0


@contextmanager
def progress_bar(
    setting: bool | Literal["auto"], total: int, title: str, unit: str = "draws"
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished draws."""
    began, done = time.monotonic(), 0
    bar = _open(total, 0, title, unit, leave=True) if setting is True else None
    waiting = setting == "auto" and _someone_is_watching()

    def advance(draws: int) -> None:
        nonlocal bar, done
        done += draws
        if bar is not None:
            bar.update(draws)
        elif waiting and done < total and time.monotonic() - began >= QUIET_SECONDS:
            bar = _open(total, done, title, unit, leave=False)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _open(total: int, done: int, title: str, unit: str, leave: bool) -> Any:
    with warnings.catch_warnings(action="ignore"):  # a notebook without widgets gets a text bar
        from tqdm.auto import tqdm

    return tqdm(total=total, initial=done, desc=title, unit=f" {unit}", leave=leave)
