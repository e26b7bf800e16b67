"""Run a task on every batch, in this thread or on workers, and join the results in order."""

import functools
import itertools
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from .._typing import Floats
from .batch import Batch, Seed, abandoned_runs
from .blas import single_threaded
from .progress import progress_bar

Task = Callable[[Batch], Floats]  # returns one row per draw

_WORTH_WORKERS = 0.05  # seconds of remaining work
_MOST_AUTOMATIC_WORKERS = 4  # each holds a batch in memory
_run_numbers = itertools.count(1)


class Shipped(dict[tuple[str, str], str]):
    """Where a plan's passes left their data on a cluster: from a client and a hash to a name."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Shipped, ()


@dataclass(frozen=True)
class Plan:
    """Which draws to make. Running a second task on the same plan replays the same draws."""

    seed: Seed
    reps: int
    batch_size: int
    n_jobs: int | None = None
    progress: bool | Literal["auto"] = "auto"
    shipped: Shipped = field(default_factory=Shipped, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.n_jobs is not None and whole_number("n_jobs", self.n_jobs, -1024, 1024) == 0:
            raise InputError("n_jobs cannot be 0. Use 1 for no workers or -1 for every core.")
        if not isinstance(self.progress, bool) and self.progress != "auto":
            raise InputError(f"progress must be True, False or 'auto', not {self.progress!r}.")

    def sized(self, reps: int, batch_size: int) -> "Plan":
        return replace(self, reps=reps, batch_size=batch_size)

    def batches(self, run: int = 0) -> Iterator[Batch]:
        for number, start in enumerate(range(0, self.reps, self.batch_size)):
            size = min(self.batch_size, self.reps - start)
            yield Batch(
                self.seed, number, start, size, range(size), self.reps, self.batch_size, run
            )

    def run(self, task: Task, title: str = "Bootstrap") -> Floats:
        _keep_freed_memory()
        run, joined, done = next(_run_numbers), None, 0
        with (
            single_threaded(),
            progress_bar(self.progress, self.reps, title) as advance,
            closing(self._results(task, self.batches(run))) as results,
        ):
            try:
                for rows in results:
                    if joined is None:
                        joined = np.empty((self.reps, *rows.shape[1:]), order="F")  # used by term
                    joined[done : done + len(rows)] = rows
                    done += len(rows)
                    advance(len(rows))
            except BaseException:
                abandoned_runs.add(run)
                raise
        assert joined is not None
        return joined

    def _results(self, task: Task, batches: Iterator[Batch]) -> Generator[Floats, None, None]:
        n_jobs: Any = self.n_jobs if self.n_jobs is not None else configured_jobs()
        n_batches = -(-self.reps // self.batch_size)
        if n_jobs == 1 or n_batches == 1:
            yield from map(task, batches)
        elif (backend := _dask_backend()) is not None:
            from .cluster import on_cluster

            yield from on_cluster(backend, task, list(batches), self.shipped)
        elif n_jobs is None:
            yield from _with_threads_if_long(task, batches, n_batches)
        else:
            import joblib

            # NumPy releases the interpreter lock, so threads need no copy of the data. A back end
            # chosen with joblib.parallel_config takes precedence over this preference.
            pool = joblib.Parallel(int(n_jobs), prefer="threads", return_as="generator")
            yield from pool(joblib.delayed(_on_worker)(task, batch) for batch in batches)


def _with_threads_if_long(task: Task, batches: Iterator[Batch], count: int) -> Iterator[Floats]:
    """Time one batch, and share out the rest if that pays.

    These are plain threads, since joblib's polling would add a fifth to a run of 0.1 s.
    """
    began = time.perf_counter()
    first = task(next(batches))
    long = (time.perf_counter() - began) * (count - 1) > _WORTH_WORKERS
    yield first
    workers = _automatic_jobs() if long else 1
    if workers == 1:
        yield from map(task, batches)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        running = deque(
            pool.submit(_on_worker, task, b) for b in itertools.islice(batches, 2 * workers)
        )
        while running:
            result = running.popleft().result()
            running.extend(pool.submit(_on_worker, task, b) for b in itertools.islice(batches, 1))
            yield result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _keep_freed_memory() -> None:
    """Stop glibc from returning each batch's arrays to the system, only to fault them in again.

    It keeps freed blocks up to the size of the largest that it has released, at most 32 MiB. This
    one is never touched, so it costs nothing, and elsewhere it does nothing.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def _on_worker(task: Task, batch: Batch) -> Floats:
    with single_threaded():
        return task(batch)


def configured_jobs() -> int | None:
    """The number of workers that an enclosing ``joblib.parallel_config`` asks for."""
    if "joblib" not in sys.modules:
        return None
    from joblib.parallel import get_active_backend

    backend, n_jobs = get_active_backend()
    return n_jobs if n_jobs is not None or backend.default_n_jobs == 1 else backend.default_n_jobs


def _dask_backend() -> Any:
    if "joblib" not in sys.modules:
        return None
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    return backend if hasattr(getattr(backend, "client", None), "register_plugin") else None


@functools.cache
def _automatic_jobs() -> int:
    import joblib

    return min(joblib.cpu_count(), _MOST_AUTOMATIC_WORKERS)
