"""Hold BLAS to one thread while batches run.

Batches are the unit of parallel work. One thread each keeps workers from competing for cores, and
keeps the rounding of matrix products, and so the draws, the same for any number of workers.
"""

import functools
from contextlib import AbstractContextManager, nullcontext
from typing import Any


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def single_threaded() -> AbstractContextManager[Any]:
    """Where the limit is already set, leave it to whoever set it to restore the old value."""
    if all(library.num_threads == 1 for library in _libraries().lib_controllers):
        return nullcontext()
    return _libraries().limit(limits=1)
