"""Counting finished work, for the bar that a long wait shows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

from .._waiting import Count, waiting


@contextmanager
def progress_bar(
    setting: bool | Literal["auto"], total: int, title: str, unit: str = "draws"
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished draws. With ``False``, the wait shows only the time."""
    count = Count(title, total, unit, kept=setting is True)
    with waiting(title, setting) as wait:

        def advance(draws: int) -> None:
            count.done += draws
            wait.draw()

        if setting is False:
            yield lambda _: None
            return
        wait.counts.append(count)
        try:
            wait.draw()
            yield advance
        finally:
            wait.counts.remove(count)
            if count.kept:
                wait.draw()
