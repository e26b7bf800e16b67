"""The true values of a simulation, and whether a procedure's answer covers them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import suggestion
from .._errors import InputError, counted
from .._typing import Floats


@dataclass(frozen=True)
class Truth:
    values: Floats
    labels: tuple[Any, ...]
    by_name: bool

    @classmethod
    def read(cls, given: Any) -> "Truth":
        by_name = isinstance(given, Mapping | pd.Series)
        try:
            values = pd.Series(given, dtype=float)
        except (TypeError, ValueError):
            values = pd.Series([], dtype=float)
        if not len(values) or not np.isfinite(values).all():
            raise InputError(
                f"truth must be a finite number, or a dict or list of them, not {given!r}."
            )
        return cls(values.to_numpy(), tuple(values.index), by_name)

    def judged(self, answer: Any, name: str) -> Floats:
        """(truths, 3): covered, length, and whether a limit is missing."""
        if isinstance(answer, bool | np.bool_):
            return np.tile([answer, np.nan, 0], (len(self.values), 1))
        lower, upper = self._limits(answer, name).T
        if (lower > upper).any():
            raise InputError(f"Procedure '{name}' gave a lower limit above its upper one.")
        with np.errstate(invalid="ignore"):
            covered = (lower <= self.values) & (self.values <= upper)
            return np.column_stack([covered, upper - lower, np.isnan(lower) | np.isnan(upper)])

    def _limits(self, answer: Any, name: str) -> Floats:
        if isinstance(answer, pd.DataFrame):
            answer = answer[["lower", "upper"]] if "lower" in answer else answer
            for label in self.labels if self.by_name else ():
                if label not in answer.index:
                    raise InputError(
                        f"Procedure '{name}' has no term '{label}'. "
                        f"{suggestion(label, answer.index)}"
                    )
            answer = answer.loc[list(self.labels)] if self.by_name else answer
        elif self.by_name and len(self.labels) > 1:
            raise InputError(f"Procedure '{name}' gave limits with no names. Give truth as a list.")
        if isinstance(answer, tuple) and all(isinstance(part, tuple) for part in answer):
            answer = list(answer)  # pairs of limits, not the lower ones and then the upper
        try:
            limits = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            limits = np.empty(0)
        limits = np.atleast_2d(limits.T if isinstance(answer, tuple) else limits)
        if limits.shape != (len(self.values), 2):
            raise InputError(
                f"Procedure '{name}' must give a lower and an upper limit for "
                f"{counted(len(self.values), 'true value')}, but gave {type(answer).__name__} of "
                f"shape {limits.shape}. To pick a term, give truth as a dict, such as {{'x': 1}}."
            )
        return limits
