"""A statistic's values with each row, cluster, block or random group left out in turn."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._stopping import checkpoint
from ..._typing import Floats, Ints
from ...data.observations import Observations
from ...numerics.starts import search_generator
from .function import DataFunction

MOST_GROUPS = 1000
_CACHED_CELLS = 2**16  # samples are made a few at a time, so that the function finds them in cache
_CANCELLED = 1e-4  # a smaller share of the sum of squares is not trusted as a difference


def jackknife(statistic: DataFunction, data: Observations, groups: Ints | None = None) -> Floats:
    """(groups, values). By default a group is a unit, or a random thousandth of the units."""
    groups = random_groups(data.n_units, MOST_GROUPS) if groups is None else groups
    if (values := from_sums(statistic, data, groups)) is not None:
        return values
    if data.codes is None and (statistic.stacking or isinstance(data.data, np.ndarray)):
        stacks = _without(np.asarray(data.data), groups)
        return np.concatenate([statistic.stacked(samples) for samples in stacks])
    stacks = _without(np.arange(data.n_units), groups)
    return np.concatenate([statistic.picked(data, units) for units in stacks])


@lru_cache(maxsize=2)  # every draw has the same
def random_groups(n: int, most: int) -> Ints:
    size = -(-n // most)
    order = np.arange(n) if size == 1 else search_generator().permutation(n)
    return order[: n // size * size].reshape(-1, size)


def blocks(n: int, length: int) -> Ints:
    size = max(-(-n // MOST_GROUPS), length)
    return np.arange(n // size * size).reshape(-1, size)


def _without(array: Any, groups: Ints) -> Iterator[Any]:
    """Stacks (samples, rows, ...) that each lack one group, with the other rows in their order.

    A mask on whole rows copies each unbroken run at once, where indices go one value at a time.
    """
    n, step, rows = len(array), max(_CACHED_CELLS // array.size, 1), array
    if as_bytes := not array.dtype.hasobject:
        table = np.ascontiguousarray(array).reshape(n, -1)
        rows = table.view(f"V{table[0].nbytes}")[:, 0]
    repeated, kept = np.concatenate([rows] * step), np.ones(step * n, dtype=bool)
    for first in range(0, len(groups), step):
        checkpoint()
        part = groups[first : first + step]
        cells, left_out = slice(len(part) * n), part + n * np.arange(len(part))[:, None]
        kept[left_out] = False
        samples = repeated[cells][kept[cells]]
        kept[left_out] = True
        samples = samples.view(array.dtype) if as_bytes else samples
        yield samples.reshape(len(part), -1, *array.shape[1:])


def from_sums(statistic: DataFunction, data: Observations, groups: Ints) -> Floats | None:
    """NumPy's mean, variance and standard deviation need only the sums that each group takes."""
    func, keywords = statistic.func, dict[str, Any]()
    if isinstance(func, partial) and not func.args:
        keywords, func = func.keywords, func.func
    known = any(func is own for own in (np.mean, np.var, np.std)) and set(keywords) <= {"ddof"}
    if not known or np.ndim(data.data) != 1:
        return None
    x = np.asarray(data.data)
    if x.dtype.kind not in "biu" and x.dtype != float:
        return None
    centre = x.mean()
    z = x - centre

    def left(terms: Floats) -> Floats:
        units = terms if data.codes is None else np.bincount(data.codes, terms)
        return terms.sum() - units[groups].sum(axis=1, keepdims=True)

    with np.errstate(all="ignore"):
        rows, sums = left(np.ones(len(z))), left(z)
        squares, freedom = left(z * z) - sums * sums / rows, rows - keywords.get("ddof", 0)
        if not ((squares > _CANCELLED * (z @ z)) & (freedom > 0)).all():
            return None
    if func is np.mean:
        return centre + sums / rows
    return squares / freedom if func is np.var else np.sqrt(squares / freedom)
