"""Map a function over items on threads or a joblib back end, in order, and stop when abandoned."""

import functools
import itertools
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .._stopping import awaited, obeying, raised_on_exit
from .._typing import Mask
from .blas import single_threaded

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_WORTH_WORKERS = 0.05  # seconds of remaining work
_MOST_AUTOMATIC_WORKERS = 4  # each holds a batch in memory
_ROUND = 16  # items for each worker, where a back end returns nothing until all are done


def on_threads_if_long(
    task: Callable[[_Item], _Result],
    items: Iterator[_Item],
    count: int,
    worth: float | None = None,
) -> Iterator[_Result]:
    """Time one item, and share out the rest if they would take over ``worth`` seconds.

    These are plain threads, since joblib's polling would add a fifth to a run of 0.1 s.
    """
    began = time.perf_counter()
    first = task(next(items))
    long = (time.perf_counter() - began) * (count - 1) > (worth or _WORTH_WORKERS)
    yield first
    workers = _automatic_jobs() if long else 1
    if workers == 1:
        yield from map(task, items)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        with raised_on_exit() as stop:
            submitted = (pool.submit(on_worker, stop, task, item) for item in items)
            running = deque(itertools.islice(submitted, 2 * workers))
            while running:
                result = awaited(running.popleft())
                running.extend(itertools.islice(submitted, 1))
                yield result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def on_joblib(
    task: Callable[[_Item], _Result], items: Iterator[_Item], n_jobs: int, prefer: str | None = None
) -> Iterator[_Result]:
    """A back end chosen with ``joblib.parallel_config`` takes precedence over ``prefer``."""
    import joblib

    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    if not streams:  # multiprocessing, whose own pickler refuses lambdas
        task = joblib.wrap_non_picklable_objects(task, keep_wrapper=False)
    pool = joblib.Parallel(n_jobs, prefer=prefer, return_as="generator" if streams else "list")
    with raised_on_exit() as stop:
        calls = (joblib.delayed(on_worker)(stop, task, item) for item in items)
        if streams:
            yield from pool(calls)
            return
        with pool:
            while some := list(itertools.islice(calls, _ROUND * joblib.effective_n_jobs(n_jobs))):
                yield from pool(some)


def on_worker(stop: Mask, task: Callable[[_Item], _Result], item: _Item) -> _Result:
    with single_threaded():
        return obeying(stop, task, item)


def configured_jobs() -> int | None:
    """The number of workers that an enclosing ``joblib.parallel_config`` asks for."""
    if "joblib" not in sys.modules:
        return None
    from joblib.parallel import get_active_backend

    backend, n_jobs = get_active_backend()
    return n_jobs if n_jobs is not None or backend.default_n_jobs == 1 else backend.default_n_jobs


def dask_backend() -> Any:
    if "joblib" not in sys.modules:
        return None
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    return backend if hasattr(getattr(backend, "client", None), "register_plugin") else None


@functools.cache
def _automatic_jobs() -> int:
    """Without joblib's count, which takes longer to import than many bootstraps take to run."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_AUTOMATIC_WORKERS)
