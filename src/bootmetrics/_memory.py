"""The memory that this process can still use, and the refusal of a design that needs more."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import InputError

# Arrays of the design's size that a fit holds at its peak: the design, its orthonormal basis,
# scores and weighted forms. Measured: least squares 2.0 to 3.1, logit 4.4 and two stages 7.9.
LEAST_SQUARES_COPIES, FIT_COPIES, TWO_STAGE_COPIES = 3.2, 5.0, 8.0
BUILD_COPIES = 2.0  # to make a design and predict from it
_SQUARE_COPIES = 8  # of the Gram matrix: its factors, their inverses and the covariance
_NEGLIGIBLE = 2**27  # bytes, for which the system is not asked
_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def check_memory(rows: int, columns: int, copies: float, remedy: str) -> None:
    """Refuse a design if there is no room for ``copies`` more arrays of its size."""
    need = 8 * columns * (copies * rows + _SQUARE_COPIES * min(rows, columns))
    if need > _NEGLIGIBLE and need > (free := available()):
        raise InputError(
            f"A design of {rows:,} rows and {columns:,} columns needs about {need / 1e9:,.1f} GB "
            f"of memory, and {max(free, 0) / 1e9:,.1f} GB is available. {remedy}"
        )


def available() -> int:
    """Bytes left under the tightest of the machine's, the container's and the process's limits."""
    import psutil

    room = [psutil.virtual_memory().available + psutil.swap_memory().free]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room.append(limit - taken)
        room += _room_in_groups()
    return int(min(room))


def _room_in_groups() -> Iterator[int]:
    """Under each control group's limit, of version 1 or 2. Cached files give way, so are free."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controller, path = line.split(":", 2)
        if controller not in ("", "memory"):
            continue
        file, key = ("memory.limit_in_bytes", "total_rss") if controller else ("memory.max", "anon")
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = _GROUPS / controller / group
            try:
                words = (folder / "memory.stat").read_text().split()
                yield int((folder / file).read_text()) - int(words[words.index(key) + 1])
            except (OSError, ValueError):  # not visible from here, or "max"
                continue


@contextmanager
def collector_paused() -> Iterator[None]:
    """For importing and compiling, which make many lasting objects: sweeps take a quarter of it."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
