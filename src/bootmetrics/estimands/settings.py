"""Where effects are evaluated: ``at`` and ``by``, and the two values compared for each variable."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._checks import suggestion
from .._errors import InputError, counted
from .._typing import Floats, Ints
from ..data.columns import as_frame, column_named, plain

_STEP = 1e-4  # standard deviations
_MOST_SETTINGS = 1000


@dataclass(frozen=True)
class Variable:
    name: Any
    values: pd.Series  # in the sample's rows
    levels: list[Any] | None  # of a dummy or category, with its baseline first

    @classmethod
    def of(cls, name: Any, values: pd.Series, labelled: bool = False) -> "Variable":
        discrete = labelled or values.dtype.kind not in "iuf" or values.isin((0, 1)).all()
        return cls(name, values, list(pd.factorize(values, sort=True)[1]) if discrete else None)

    def contrasts(self, current: Any, share: float = 1) -> Iterator[tuple[str, Any, Any, Any]]:
        """A name, the high and low values, and their distance: for a derivative, at ``current``.

        Steps stay within the data's range, and are small beside a small value, as a log needs.
        """
        if self.levels is not None:
            first, *others = self.levels
            for level in others:
                title = self.name if self.levels == [0, 1] else f"{self.name}[{level} vs {first}]"
                yield str(title), level, first, 1.0
            return
        seen, x = self.values.to_numpy(dtype=float), np.asarray(current, dtype=float)
        least = min(values[values > 0].min(initial=np.inf) for values in (seen, x))
        scale = np.clip(x, least, seen.std()) if seen.min() >= 0 else seen.std()
        step, limits = share * _STEP * scale, (min(seen.min(), x.min()), max(seen.max(), x.max()))
        high, low = np.clip([x + step, x - step], *limits)
        yield str(self.name), high, low, high - low


def with_values(frame: pd.DataFrame, values: Mapping[Any, Any]) -> pd.DataFrame:
    """As ``assign``, for columns whose names need not be text."""
    changed = frame.copy(deep=False)
    for name, value in values.items():
        changed[name] = value
    return changed


def profiles(at: Any, variables: Mapping[Any, Variable]) -> list[dict[Any, Any]]:
    """The values that ``at`` gives to columns, for each setting."""
    if at is None:
        return [{}]
    if isinstance(at, Mapping):
        lists = [list(v) if np.iterable(v) and not isinstance(v, str) else [v] for v in at.values()]
        if any(np.ndim(value) for values in lists for value in values):
            raise InputError("at must give each column one value, or a flat list of values.")
        _check_count(int(np.prod([len(values) for values in lists], dtype=float)), "at")
        found = [dict(zip(at, values, strict=True)) for values in product(*lists)]
    elif hasattr(at, "columns"):
        found = as_frame(at).to_dict("records")
    else:
        raise InputError(f"at must be a dict of columns' values, a frame or 'mean', not {at!r}.")
    found = list({tuple(setting.items()): setting for setting in found}.values())
    _check_count(len(found), "at")
    for name, value in (pair for setting in found for pair in setting.items()):
        if name not in variables:
            hint = suggestion(name, list(variables))
            raise InputError(f"at names {name!r}, which the model does not use. {hint}")
        numeric = variables[name].levels is None
        if pd.isna(value) or (numeric and not isinstance(value, int | float | np.number)):
            raise InputError(f"at gives {name!r} the value {value!r}. Give it one like the data's.")
    return found


def groups(by: Any, frame: pd.DataFrame) -> list[tuple[dict[Any, Any], Ints]]:
    """Each group's values of the columns, and its rows."""
    if by is None:
        return [({}, np.arange(len(frame)))]
    names = list(by) if isinstance(by, list | tuple) else [by]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("by must be the name of a column of the data, or a list of such names.")
    keys = pd.DataFrame({name: plain(column_named(frame, name)).to_numpy() for name in names})
    if missing := int(keys.isna().any(axis=1).sum()):
        raise InputError(f"by is missing in {counted(missing, 'row')}. Give each row a group.")
    found = keys.groupby(names, sort=True).indices
    _check_count(len(found), "by")
    return [
        (dict(zip(names, key if len(names) > 1 else [key], strict=True)), rows)
        for key, rows in found.items()
    ]


def label(setting: Mapping[Any, Any]) -> str:
    def spelt(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)

    return ", ".join(f"{name}={spelt(value)}" for name, value in setting.items())


def shares(weights: Floats | None, rows: Ints) -> Floats:
    own = np.ones(len(rows)) if weights is None else weights[rows]
    return own / own.sum()


def _check_count(count: int, argument: str) -> None:
    if not 0 < count <= _MOST_SETTINGS:
        raise InputError(
            f"{argument} gives {count:,} settings, and needs from 1 to {_MOST_SETTINGS:,}. For a "
            "continuous variable, give at a grid of values."
        )
