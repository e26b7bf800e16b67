"""A scheme's option that names groups of rows, once it has been matched to a fit."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._errors import InputError
from .._typing import Ints


@dataclass(frozen=True, eq=False)
class Groups:
    """Shows and compares as what the user gave, so that a scheme can be used on another fit."""

    given: Any
    name: str  # for a summary
    codes: Ints  # from 0: for strata of each resampled unit, and for subclusters of each row

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    def __repr__(self) -> str:
        return _shown(self.given)

    def __eq__(self, other: object) -> bool:
        return np.array_equal(self.given, as_given(other))

    def __hash__(self) -> int:
        return hash(self.given)


def as_given(option: Any) -> Any:
    return option.given if isinstance(option, Groups) else option


def check_column(name: str, option: Any) -> None:
    if option is not None and not isinstance(option, Groups) and not np.iterable(option):
        raise InputError(f"{name} must be a column's name or a label for each row, not {option!r}.")


def without_unset(scheme: Any) -> str:
    """A scheme's repr, which leaves out the columns that were not given."""
    values = ((field.name, getattr(scheme, field.name)) for field in fields(scheme))
    options = (f"{name}={_shown(value)}" for name, value in values if value is not None)
    return f"{type(scheme).__name__}({', '.join(options)})"


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str | bool | Groups) else f"<{len(value):,} labels>"
