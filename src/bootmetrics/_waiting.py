"""What a terminal or notebook shows during a long wait.

The outermost public call owns one line. After two seconds the line shows the outermost work that is
being counted, or else the time. A thread redraws it, since the call may be inside compiled code.
"""

import importlib.util
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

QUIET_SECONDS = 2.0
_TICK = 0.25


@dataclass(eq=False)
class Count:
    title: str
    total: int
    unit: str
    kept: bool = False  # shown at once, and left on the screen
    done: int = 0


@dataclass(eq=False)
class Wait:
    title: str
    watched: bool
    counts: list[Count] = field(default_factory=list)
    _began: float = field(default_factory=time.monotonic)
    _over: threading.Event = field(default_factory=threading.Event)
    _lock: threading.Lock = field(default_factory=threading.Lock)
    _process: int = field(default_factory=os.getpid)
    _bar: Any = None
    _shown: Count | None = None

    def draw(self) -> None:
        if self._process != os.getpid():  # a forked worker
            return
        with self._lock:
            counts, seconds = list(self.counts), time.monotonic() - self._began
            count = next((c for c in counts if c.kept), counts[0] if counts else None)
            if count is not self._shown:
                self._close()
            due = (self.watched and seconds >= QUIET_SECONDS) or (count is not None and count.kept)
            if self._over.is_set() or not due:
                return
            if self._bar is None:
                self._bar, self._shown = _open(self.title, count), count
            if count is None:
                self._bar.set_description_str(f"{self.title}: {seconds:.0f} s")
            else:
                self._bar.update(count.done - self._bar.n)

    def tick(self) -> None:
        while not self._over.wait(_TICK):
            self.draw()

    def say(self, message: str) -> None:
        with self._lock:
            self._close()
            print(message, file=sys.stderr, flush=True)

    def end(self) -> None:
        self._over.set()
        with self._lock:
            self._close()

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = self._shown = None


_open_waits: dict[int | None, Wait] = {}  # by thread
_said: set[str] = set()


@contextmanager
def waiting(title: str, setting: object = "auto") -> Iterator[Wait]:
    """Join this thread's wait, or begin one. ``setting`` is the user's ``progress``."""
    thread = threading.get_ident()
    if thread in _open_waits:
        yield _open_waits[thread]
        return
    wait = Wait(title, setting is not False and _someone_is_watching())
    try:
        _open_waits[thread] = wait
        if wait.watched:
            threading.Thread(target=wait.tick, daemon=True).start()
        yield wait
    finally:
        _open_waits.pop(thread, None)
        wait.end()


def say_once(message: str) -> None:
    """Tell whoever waits, from any thread, unless progress is off."""
    wait = _open_waits.get(threading.main_thread().ident)
    if wait is not None and wait.watched and wait._process == os.getpid() and message not in _said:
        _said.add(message)
        wait.say(message)


def _someone_is_watching() -> bool:
    if threading.current_thread() is not threading.main_thread() or os.getenv("TQDM_DISABLE"):
        return False
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.current_process().name != "MainProcess":
        return False
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no such stream, or it is closed
        return False


def _open(title: str, count: Count | None) -> Any:
    # tqdm.auto warns of a notebook without widgets, and no thread can safely silence a warning.
    widgets = "ipykernel" in sys.modules and importlib.util.find_spec("ipywidgets") is not None
    tqdm = importlib.import_module("tqdm.notebook" if widgets else "tqdm").tqdm
    if count is None:
        return tqdm(desc=title, bar_format="{desc}", leave=False)
    return tqdm(
        total=count.total,
        initial=count.done,
        desc=count.title,
        unit=f" {count.unit}",
        leave=count.kept,
        miniters=0,  # so that the clock runs between batches
    )
