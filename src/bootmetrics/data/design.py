"""A formula's terms to a design matrix, for the sample and later for new rows."""

import math
import re
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .. import _limits
from .._errors import InputError, counted, listed, warn
from .._memory import BUILD_COPIES, check_memory
from .._typing import Floats, Mask
from .columns import as_numbers, is_boolean, plain
from .factors import Category, Factor
from .labels import spelling_warnings
from .rows import Rows

Levels = tuple[Any, ...]
MANY_LEVELS = 20  # a category with more is taken for fixed effects
ABSORB = "Use coarser categories, or absorb them as fixed effects: 'y ~ x | g' or absorb=."


@dataclass(frozen=True)
class Values:
    """A factor's values: a float matrix, or labels with the options given to ``C``."""

    numbers: Floats | None = None
    category: Category | None = None
    unknown: Mask | bool = False  # rows that have a value only by accident
    warnings: tuple[str, ...] = ()

    @property
    def missing(self) -> Mask:
        if self.category is not None:
            return self.category.data.isna().to_numpy() | self.unknown
        assert self.numbers is not None
        return np.asarray(np.isnan(self.numbers).any(axis=1) | self.unknown)

    def in_sample(self, rows: Rows) -> "Values":
        if self.category is not None:
            return Values(category=replace(self.category, data=rows.take(self.category.data)))
        return Values(rows.take(self.numbers))


def values_of(factor: Factor, rows: Rows) -> Values:
    value, unknown, warnings = factor.evaluate(rows.frame)
    return replace(_as_values(factor, value, rows), unknown=unknown, warnings=warnings)


def _as_values(factor: Factor, value: Any, rows: Rows) -> Values:
    what = f"The term '{factor.label}'"
    if isinstance(value, Category):
        return Values(category=replace(value, data=plain(rows.column(value.data, what))))
    if np.ndim(value) == 0:
        raise InputError(f"{what} gives one value, {value!r}, where a column is needed.")
    if np.ndim(value) == 2:
        if isinstance(value, pd.DataFrame) and not factor.learns:
            value = rows.matched(value, what)
        rows.check_length(len(value), what)
        columns = [as_numbers(column, factor.label) for _, column in pd.DataFrame(value).items()]
        return Values(np.column_stack(columns))
    column = plain(rows.column(value, what))
    if column.dtype.kind in "bO":
        return Values(category=Category(column))
    return Values(as_numbers(column, factor.label)[:, None])


def evaluate_all(factors: list[Factor], rows: Rows) -> tuple[dict[str, Values], Rows, list[str]]:
    """The factors' values on the complete rows, those rows, and any warnings about them.

    Expressions see every row, so that a lag never reaches across a dropped one. Factors that
    learn from the sample see the complete rows alone, as if the others had been removed by hand.
    """
    frame = rows.frame
    assert frame is not None
    kept, warnings = rows.kept.copy(), []
    for factor in factors:
        kept &= ~factor.missing_inputs(frame)
    values = {factor.label: values_of(factor, rows) for factor in factors if not factor.learns}
    warnings += [warning for value in values.values() for warning in value.warnings]
    for factor in factors:
        undefined = kept & values[factor.label].missing if factor.label in values else kept & False
        if undefined.any() and factor.columns and not factor.tolerated:
            warnings.append(
                warn(
                    f"The term '{factor.label}' is undefined in "
                    f"{counted(int(undefined.sum()), 'row')} with complete data, the first at "
                    f"{rows.index[undefined][0]}. Such rows are left out."
                )
            )
        kept &= ~undefined
    rows = replace(rows, kept=kept)
    values = {label: value.in_sample(rows) for label, value in values.items()}
    for factor in factors:
        if factor.label not in values and kept.any():
            names = [*(name for name, _ in factor.columns), *factor.replaced]
            inputs = rows.take(frame[list(dict.fromkeys(names))])
            if factor.training is None:
                factor.training = inputs
            values[factor.label] = values_of(factor, Rows.of(inputs.index, True, inputs))
            warnings += values[factor.label].warnings
            if values[factor.label].missing.any():
                raise InputError(
                    f"The term '{factor.label}' is undefined. Compute it as a column first."
                )
    return values, rows, warnings


@dataclass(frozen=True)
class Design:
    """The recipe for a design matrix: its terms, and the levels that each category had."""

    terms: tuple[tuple[Factor, ...], ...]
    levels: dict[str, Levels]

    @classmethod
    def learn(cls, terms: tuple[tuple[Factor, ...], ...], values: dict[str, Values]) -> "Design":
        levels = {}
        for factor in factors_in(terms):
            category = values[factor.label].category
            if category is not None:
                levels[factor.label] = _levels(factor.label, category)
        return cls(terms, levels)

    def warnings(self) -> list[str]:
        pairs = self.levels.items()
        return [
            warning
            for label, levels in pairs
            for warning in spelling_warnings(levels, f"'{label}'")
        ]

    def large_categories(self, names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        """The columns of each term that has a category of many levels."""
        found = {}
        for term in self.terms:
            labels = [factor.label for factor in term]
            if any(len(self.levels.get(label, ())) > MANY_LEVELS for label in labels):
                found[":".join(labels)] = self._columns(labels)
        rivals = sorted(found, key=len)  # 'a[1]:b[2]' also reads as a level of a
        owners = {name: key for key in rivals for name in names if found[key].fullmatch(name)}
        columns = {key: tuple(name for name in names if owners.get(name) == key) for key in found}
        return {key: own for key, own in columns.items() if own}

    def _columns(self, labels: list[str]) -> re.Pattern[str]:
        parts = (re.escape(f) + (r"\[.*\]" if f in self.levels else r"(\[\d+\])?") for f in labels)
        return re.compile(":".join(parts), re.DOTALL)

    def matrix(
        self, values: dict[str, Values], n_rows: int, copies: float = BUILD_COPIES
    ) -> tuple[Floats, list[str]]:
        """The design matrix and its columns' names, as patsy codes and names them."""
        if not any(self.terms):
            return np.ones((n_rows, len(self.terms))), ["Intercept"] * len(self.terms)
        self._check_size(values, n_rows, copies)
        data, first_row = {}, {}
        for factor in factors_in(self.terms):
            label = factor.label
            data[label], first_row[label] = self.coded(label, values[label])
        terms = [patsy.Term([patsy.LookupFactor(f.label) for f in term]) for term in self.terms]
        no_missing = patsy.NAAction(NA_types=[])
        try:
            infos = patsy.design_matrix_builders(
                [terms], lambda: iter([first_row]), patsy.EvalEnvironment([]), no_missing
            )
            with np.errstate(all="ignore"):
                matrix = patsy.build_design_matrices(infos, data, no_missing)[0]
        except patsy.PatsyError as error:
            raise InputError(f"The formula's terms cannot be coded: {error.message}.") from error
        except (AssertionError, ValueError) as error:
            raise InputError(
                "The formula's terms cannot be coded. Check that no two have the same name (such "
                "as a column called 'Intercept') and that each contrast fits its levels."
            ) from error
        return np.asarray(matrix), list(infos[0].column_names)

    def for_new_rows(self, frame: pd.DataFrame, n_fitted: int) -> tuple[Floats | None, Rows]:
        """The design on the complete rows of new data; None if there are none."""
        rows = Rows.of(frame.index, True, frame)
        factors = [
            f.for_new_rows(frame, n_fitted, f.label in self.levels) for f in factors_in(self.terms)
        ]
        values, rows, _ = evaluate_all(factors, rows)
        n_rows = int(rows.kept.sum())
        return self.matrix(values, n_rows)[0] if n_rows else None, rows

    def coded(self, label: str, values: Values) -> tuple[Any, Any]:
        """The values as patsy takes them fastest, and one row that shows it their type."""
        if label not in self.levels:
            numbers = values.numbers
            if values.category is not None:
                numbers = as_numbers(values.category.data, label)[:, None]
            assert numbers is not None
            return numbers, numbers[:1]
        category = values.category or Category(pd.Series(np.ravel(values.numbers)))  # type: ignore[arg-type]
        levels = pd.Index(self.levels[label], dtype=object, tupleize_cols=False)
        codes, seen = pd.factorize(category.data)
        position = {level: number for number, level in enumerate(levels)}
        unseen = [value for value in seen if value not in position]
        if unseen:
            raise InputError(
                f"The term '{label}' has the category {listed(unseen)}, which is not among those "
                f"of the fit: {listed(levels, 10)}. Remove or relabel those rows."
            )
        coded = pd.Categorical.from_codes(np.array([position[v] for v in seen])[codes], levels)
        return coded, patsy.builtins.C(levels[:1].to_numpy(), category.contrast, list(levels))

    def _check_size(self, values: dict[str, Values], n_rows: int, copies: float) -> None:
        def width(factor: Factor) -> int:
            numbers = values[factor.label].numbers
            if factor.label in self.levels:
                return len(self.levels[factor.label])
            return 1 if numbers is None else numbers.shape[1]

        widths = [math.prod(map(width, term)) for term in self.terms]
        widest = self.terms[int(np.argmax(widths))]
        remedy = "Use fewer terms or rows."
        if max(widths) > sum(widths) / 10:
            name = ":".join(factor.label for factor in widest)
            remedy = f"{max(widths):,} of the columns come from '{name}'. " + (
                ABSORB if any(factor.label in self.levels for factor in widest) else remedy
            )
        if sum(widths) > _limits.DESIGN_COLUMNS or sum(widths) * n_rows > _limits.DESIGN_CELLS:
            raise InputError(
                f"The design would have {n_rows:,} rows and about {sum(widths):,} columns. The "
                f"limits are {_limits.DESIGN_COLUMNS:,} columns and {_limits.DESIGN_CELLS:,} "
                f"cells. {remedy}"
            )
        check_memory(n_rows, sum(widths), copies, remedy)


def factors_in(terms: tuple[tuple[Factor, ...], ...]) -> list[Factor]:
    return list({factor.label: factor for term in terms for factor in term}.values())


def _levels(label: str, category: Category) -> Levels:
    column = category.data
    if category.levels is not None:
        levels = list(islice(category.levels, len(column) + _limits.CATEGORY_LEVELS + 1))
    elif is_boolean(column):
        levels = [False, True]
    elif isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.remove_unused_categories().cat.categories.tolist()
    else:
        levels = column.drop_duplicates().tolist()
        try:
            levels.sort()
        except TypeError:
            levels.sort(key=str)
    if len(levels) > _limits.CATEGORY_LEVELS:
        raise InputError(
            f"The term '{label}' has {len(levels):,} categories; the limit is "
            f"{_limits.CATEGORY_LEVELS:,}. If it is an identifier, leave it out. {ABSORB}"
        )
    if len(levels) == 1:
        warn(f"The term '{label}' has the one category '{levels[0]}', so it is constant.")
    return tuple(levels)
