"""Run batches on the Dask cluster that joblib is set to use, sending each array once.

joblib would send the data with every task, or scatter it to one worker and lose it when it dies.
Here large arrays travel in a worker plugin, which the scheduler hands to each present and future
worker. They stay for the plan's later passes, and go when its results do.
"""

import io
import pickle
import uuid
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import joblib
import numpy as np
from distributed import WorkerPlugin, get_worker

from .._stopping import Stopped, new_flag
from .._typing import Floats, Mask
from .batch import Batch
from .workers import on_worker

_LARGE = 4096  # bytes
_TASKS_PER_THREAD = 8
# On a worker, the stop flag of each run that it is busy with.
_flags: weakref.WeakValueDictionary[str, Mask] = weakref.WeakValueDictionary()


class _Cargo(WorkerPlugin):
    def __init__(self, parts: dict[str, Any]) -> None:
        self.parts = parts
        self.latest: tuple[bytes, Any] = (b"", None)  # a task keeps what it has worked out


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a task with references in place of its large parts, and collects the new ones."""

    def __init__(self, file: io.BytesIO, client: str, shipped: dict[tuple[str, str], str]) -> None:
        super().__init__(file)
        self.client, self.shipped, self.name = client, shipped, f"bootmetrics-{uuid.uuid4().hex}"
        self.new: dict[str, Any] = {}
        self.homes: set[str] = set()

    def persistent_id(self, part: Any) -> tuple[str, str] | None:
        size = part.nbytes if type(part) is np.ndarray else len(part) if type(part) is bytes else 0
        if size < _LARGE:
            return None
        key = joblib.hash(part)  # of the contents, since the user may have changed them in place
        home = self.shipped.get((self.client, key), self.name)
        if home == self.name:
            self.new[key] = part
        self.homes.add(home)
        return home, key


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, reference: tuple[str, str]) -> Any:
        return _cargo(reference[0]).parts[reference[1]]


def on_cluster(
    backend: Any,
    task: Callable[[Batch], Floats],
    batches: list[Batch],
    shipped: dict[tuple[str, str], str],
) -> Iterator[Floats]:
    client, file = backend.client, io.BytesIO()
    packer = _Packer(file, client.id, shipped)
    packer.dump(task)
    if packer.new:
        client.register_plugin(_Cargo(packer.new), name=packer.name)
        shipped.update({(client.id, key): packer.name for key in packer.new})
        weakref.finalize(shipped, _release, client, packer.name)
    size = -(-len(batches) // (_TASKS_PER_THREAD * max(backend.effective_n_jobs(-1), 1)))
    groups = [_Group(batches[first : first + size]) for first in range(0, len(batches), size)]
    options = {"pure": False, **backend.submit_kwargs}
    home = min(packer.homes, default=None)
    futures = client.map(
        _run, groups, packed=file.getvalue(), home=home, run=packer.name, **options
    )
    try:
        for future in futures:
            yield from future.result()
    except BaseException:
        client.cancel(futures)  # which leaves alone the tasks that have started
        client.run(_stop, packer.name, on_error="ignore")
        raise
    client.cancel(futures)


class _Group:
    """Dask takes lists and dataclasses apart, so batches travel in this."""

    def __init__(self, batches: list[Batch]) -> None:
        self.batches = batches


def _cargo(name: str) -> Any:
    return get_worker().plugins[name]


def _run(group: _Group, packed: bytes, home: str | None, run: str) -> list[Floats]:
    stop = _flags.setdefault(run, new_flag())
    cargo = _Cargo({}) if home is None else _cargo(home)
    known, task = cargo.latest
    if known != packed:
        task = _Unpacker(io.BytesIO(packed)).load()
        cargo.latest = packed, task
    try:
        return [on_worker(stop, task, batch) for batch in group.batches]
    except Stopped:
        return []


def _stop(run: str) -> None:
    _flags.get(run, new_flag())[0] = True


def _release(client: Any, name: str) -> None:
    """Garbage collection may call this in any thread, so it must not wait."""
    if client.status == "running":
        client.loop.add_callback(client.unregister_worker_plugin, name)
