"""Stopping work that Ctrl-C cannot reach.

Python raises KeyboardInterrupt only in the main thread, and only between its own instructions. So
other threads and compiled loops look at a flag, which whoever waits for them raises on leaving.
"""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ._typing import Mask

_Result = TypeVar("_Result")
_thread = threading.local()
_QUICK = 0.02  # seconds; a loop may take fifty times as long as last time and still end promptly


class Stopped(BaseException):
    """Ends work that nobody waits for. Like KeyboardInterrupt, it passes ``except Exception``."""


def new_flag() -> Mask:
    return np.zeros(1, dtype=bool)


@contextmanager
def raised_on_exit() -> Iterator[Mask]:
    """A flag for work that is of no use once this block ends."""
    stop = new_flag()
    try:
        yield stop
    finally:
        stop[0] = True


def obeying(stop: Mask, work: Callable[..., _Result], *arguments: Any) -> _Result:
    """Do the work in this thread, until a checkpoint or a compiled loop finds the flag raised."""
    outer, _thread.stop = getattr(_thread, "stop", None), stop
    try:
        checkpoint()
        return work(*arguments)
    finally:
        _thread.stop = outer


def checkpoint() -> None:
    """Call this between the steps of anything long that a worker may run."""
    stop = getattr(_thread, "stop", None)
    if stop is not None and stop[0]:
        raise Stopped


def interruptible(loop: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call a compiled loop whose last argument is a flag, at which it returns unfinished.

    The main thread hands the loop to another and waits, so that it can take the signal. That costs
    up to a millisecond, so it runs the loop itself if the last call of the same size was quick.
    """
    if threading.current_thread() is not threading.main_thread():
        stop = getattr(_thread, "stop", None)
        result = loop(*arguments, new_flag() if stop is None else stop)
        checkpoint()
        return result
    last = _last_call(loop, *(a if isinstance(a, int) else np.shape(a) for a in arguments))
    quick, last["quick"] = last["quick"], False

    def timed(stop: Mask) -> _Result:
        began = time.thread_time()
        result = loop(*arguments, stop)
        last["quick"] = time.thread_time() - began < _QUICK and not stop[0]
        return result

    if quick:
        return timed(new_flag())
    loop(*arguments, ~new_flag())  # does no work, but compiles here, where Ctrl-C can stop that
    with ThreadPoolExecutor(1) as pool, raised_on_exit() as stop:
        return awaited(pool.submit(timed, stop))


@functools.lru_cache(maxsize=1024)
def _last_call(*loop_and_sizes: Any) -> dict[str, bool]:
    return {"quick": False}


def awaited(future: "Future[_Result]") -> _Result:
    """On Windows, a wait with no time limit ignores Ctrl-C."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()
