"""One variable of a formula, such as ``x``, ``np.log(x)`` or ``C(g)``, and its values."""

import pickle
import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._errors import InputError, warn
from .._typing import Mask
from .columns import column_named, is_boolean, parse_text, plain
from .operators import Operators

_AGGREGATE = re.compile(r"\.(nan)?(mean|std|var|median|min|max|quantile|rank|qcut|transform)\(")


@dataclass(frozen=True)
class Category:
    """What ``C(...)`` returns in a formula: values marked as categories."""

    data: Any
    contrast: Any = None
    levels: Any = None


@dataclass(eq=False)
class Factor:
    """A column, or a Python expression in which ``_column_0`` and so on stand for columns."""

    label: str
    columns: list[tuple[Hashable, bool]]  # the name, and whether text in it is meant as labels
    code: str | None = None
    namespace: dict[str, Any] | None = field(default_factory=dict)
    tolerated: frozenset[Hashable] = frozenset()  # columns whose missing values it deals with
    training: pd.DataFrame | None = None  # the rows on which center(), bs() and the like learn
    replaced: tuple[str, ...] = ()  # variables of the namespace that new data replace
    fitting: bool = True  # False on new rows

    origin = None  # patsy asks every factor for its place in the formula

    def _key(self) -> Hashable:
        return self.columns[0][0] if self.code is None else (self.label,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factor) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle  # unlike pickle, it takes the modules and lambdas that formulas use

        try:
            namespace = cloudpickle.dumps(self.namespace)
        except (pickle.PicklingError, TypeError, NotImplementedError):
            namespace = pickle.dumps(None)  # only predict() needs it, and says so
        return {**vars(self), "namespace": namespace}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, namespace=pickle.loads(state["namespace"]))

    @property
    def learns(self) -> bool:
        """Whether the value in one row depends on statistics of the sample, as in center(x)."""
        return self.code is not None and self._compiled()[2] > 0

    def missing_inputs(self, frame: pd.DataFrame) -> Mask:
        """Rows where an input is missing; ``x > 0`` would otherwise read them as False."""
        missing = np.zeros(len(frame), dtype=bool)
        for name, _ in self.columns:
            if name not in self.tolerated:
                missing |= column_named(frame, name).isna().to_numpy()
        return missing

    def for_new_rows(self, frame: pd.DataFrame, n_fitted: int, categorical: bool) -> "Factor":
        """The factor as ``predict`` needs it, taking nothing from the fitted rows by mistake."""
        if self.code is None:
            return replace(self, columns=[(self.columns[0][0], categorical)])
        if _AGGREGATE.search(self.code):
            warn(
                f"The term '{self.label}' recomputes a statistic on the new rows, which changes "
                "its meaning. Fit with center() or standardize(), or with a column made first."
            )
        outside = [
            name
            for name, value in (self.namespace or {}).items()
            if isinstance(value, list | np.ndarray | pd.Series | pd.DataFrame)
            and np.shape(value)[:1] == (n_fitted,)
        ]
        for name in outside:
            if name not in frame.columns:
                raise InputError(
                    f"The term '{self.label}' took its rows from the variable '{name}', so the new "
                    f"data need a column '{name}'."
                )
        return replace(self, replaced=tuple(outside), fitting=False)

    def evaluate(self, frame: pd.DataFrame) -> tuple[Any, Mask, tuple[str, ...]]:
        """The values, the rows where a condition would misread an undefined value, and warnings."""
        inputs: dict[str, Any] = self._inputs(frame)
        operators = Operators(np.zeros(len(frame), dtype=bool), self.fitting)
        if self.code is None:
            return inputs["_column_0"], operators.unknown, ()
        inputs |= {name: plain(column_named(frame, name)) for name in self.replaced}
        factor, state, passes = self._compiled()
        try:
            with np.errstate(all="ignore"):
                for step in range(passes):
                    factor.memorize_chunk(state, step, self._inputs(self.training))
                    factor.memorize_finish(state, step)
                value = factor.eval(state, inputs | {"_op": operators})
        except patsy.PatsyError as error:
            cause = error.__cause__ or error
            kind = "" if isinstance(cause, InputError) else f"{type(cause).__name__}: "
            if "truth value of" in str(cause):
                raise InputError(
                    f"The term '{self.label}' needs one truth value of a whole column. Row by "
                    "row, write &, | and ~ for and, or and not, np.where for if, and np.maximum "
                    "or np.minimum for max or min."
                ) from cause
            raise InputError(
                f"The term '{self.label}' cannot be computed: {kind}{cause}"
            ) from cause
        warnings = (warn(f"The term '{self.label}' {d}") for d in dict.fromkeys(operators.warnings))
        return value, operators.unknown, tuple(warnings)

    def _compiled(self) -> tuple[Any, dict[str, Any], int]:
        if self.namespace is None:
            raise InputError(
                f"The term '{self.label}' uses an object that could not be pickled with these "
                "results. Fit the model again to predict."
            )
        factor = patsy.EvalFactor(self.code)
        state: dict[str, Any] = {}
        operators = Operators(np.zeros(0 if self.training is None else len(self.training), bool))
        environment = patsy.EvalEnvironment([{**self.namespace, "C": Category, "_op": operators}])
        return factor, state, factor.memorize_passes_needed(state, environment)

    def _inputs(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        inputs = {}
        for position, (name, as_labels) in enumerate(self.columns):
            column = plain(column_named(frame, name))
            if not as_labels:
                column = parse_text(column, name)
            if self.code is not None and not as_labels:
                column = self._for_arithmetic(column, name in self.tolerated)
            inputs[f"_column_{position}"] = column
        return inputs

    def _for_arithmetic(self, column: pd.Series, tolerated: bool) -> pd.Series:
        assert self.code is not None
        if column.dtype.kind in "iuf":
            # Products and powers of integers wrap round silently, and narrow types lose digits.
            multiplies = any(word in self.code for word in ("*", "pow", "square", "prod"))
            multiplies &= not self.code.startswith("C(")  # whole-number labels stay whole
            return column.astype(float) if multiplies else Operators.number(column)
        if column.dtype == object and is_boolean(column) and not tolerated:
            return column.eq(True)  # its missing rows are dropped afterwards
        return column
