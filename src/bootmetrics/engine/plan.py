"""Run a task on every batch, in this thread or on workers, and join the results in order."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from .._stopping import checkpoint
from .._typing import Floats
from .batch import Batch, Seed
from .blas import single_threaded
from .progress import progress_bar
from .workers import configured_jobs, dask_backend, on_joblib, on_threads_if_long

Task = Callable[[Batch], Floats]  # returns one row per draw

_STORED_AT_ONCE = 2**21  # cells of the joined array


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

    def batches(self) -> Iterator[Batch]:
        for number, start in enumerate(range(0, self.reps, self.batch_size)):
            size = min(self.batch_size, self.reps - start)
            yield Batch(self.seed, number, start, size, range(size), self.reps, self.batch_size)

    def run(self, task: Task, title: str = "Bootstrap") -> Floats:
        _keep_freed_memory()
        joined, done = None, 0
        with (
            single_threaded(),
            progress_bar(self.progress, self.reps, title) as advance,
            closing(self._results(task, self.batches())) as results,
        ):
            for rows in results:
                checkpoint()
                if joined is None:
                    joined = np.empty((self.reps, *rows.shape[1:]), order="F")  # used by term
                _store(joined, done, rows)
                done += len(rows)
                advance(len(rows))
        assert joined is not None
        return joined

    def _results(self, task: Task, batches: Iterator[Batch]) -> Generator[Floats, None, None]:
        n_jobs: Any = self.n_jobs if self.n_jobs is not None else configured_jobs()
        n_batches = -(-self.reps // self.batch_size)
        if n_jobs == 1 or n_batches == 1:
            yield from map(task, batches)
        elif (backend := dask_backend()) is not None:
            from .cluster import on_cluster

            yield from on_cluster(backend, task, list(batches), self.shipped)
        elif n_jobs is None:
            yield from on_threads_if_long(task, batches, n_batches)
        else:
            # NumPy releases the interpreter lock, so threads need no copy of the data.
            yield from on_joblib(task, batches, int(n_jobs), prefer="threads")


def _store(joined: Floats, first: int, rows: Floats) -> None:
    """In steps: the first write to a large array faults in its pages, which Ctrl-C must await."""
    step = max(_STORED_AT_ONCE // len(joined), 1)
    for part in range(0, rows.shape[1], step) if rows.ndim > 1 else [None]:
        columns = ... if part is None else slice(part, part + step)
        joined[first : first + len(rows), columns] = rows[:, columns]


def _keep_freed_memory() -> None:
    """Stop glibc from returning each batch's arrays to the system, only to fault them in again.

    It keeps freed blocks up to the size of the largest that it has released, at most 32 MiB. This
    one is never touched, so it costs nothing, and elsewhere it does nothing.
    """
    np.empty(30 * 2**20, dtype=np.uint8)
