"""Make a Sample from a formula and a data frame, or from arrays."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from .. import _limits
from .._errors import BootstrapWarning, InputError, counted, listed
from .._memory import FIT_COPIES, check_memory
from .._typing import Floats, Mask
from .columns import as_frame, as_numbers, as_series, plain
from .design import Design, evaluate_all, factors_in, values_of
from .dummies import split_design
from .formula import parse
from .labels import as_binary
from .matrices import all_finite, as_matrix, check_finite, names_for
from .options import RowOptions, RowValues, check_repeats, in_subset
from .rows import Rows
from .sample import Sample, SplitSample, row_columns
from .time import lag_warnings

_NO_TERMS = "The model has no terms. Add a regressor or an intercept."


@dataclass(frozen=True)
class Needs:
    """How a model wants its sample read."""

    binary: bool = False  # the outcome has two values, and is coded as 0 and 1
    copies: float = FIT_COPIES  # the memory that the fit will need, in arrays of the design's size
    may_be_empty: bool = False  # of terms
    splits: bool = False  # the model can use ``Sample.split``
    offset: bool = False  # the model uses ``Sample.offset``


def from_formula(
    formula: object,
    data: Any,
    options: RowOptions,
    needs: Needs,
    *,
    no_bar: str | None = None,
    exposure: Any = None,
    within: Mask | None = None,
    selects: Any = None,
) -> Sample:
    """``within`` marks the given rows that the sample may use. ``no_bar`` is as for ``parse``.

    ``selects`` is another outcome, which is seen in the rows where this binary one is 1.
    """
    rows = _rows_of(data, options)
    frame, copies = rows.frame, needs.copies
    assert frame is not None
    parsed = parse(formula, frame, no_bar)
    if parsed.effects:
        if options.get("absorb") is not None:
            raise InputError("Give the fixed effects once: after the bar, or as absorb=.")
        options = {**options, "absorb": list(parsed.effects)}
    given = RowValues.read(rows, options, exposure, within)
    factors = factors_in(((parsed.outcome,), *parsed.terms))
    check_repeats(given.rows, len(factors) + 1, copies)
    values, rows, warnings = evaluate_all(factors, given.rows)
    given.check_missing(rows)
    if not rows.kept.any():
        gaps = {factor.label: int(factor.missing_inputs(frame).sum()) for factor in factors}
        raise _no_rows(rows, max(gaps, key=gaps.__getitem__) if any(gaps.values()) else None)
    name, outcome = parsed.outcome.label, values[parsed.outcome.label]
    if outcome.category is not None:
        column = outcome.category.data
    else:
        assert outcome.numbers is not None
        column = as_series(outcome.numbers, f"The outcome '{name}'")
    endog, level, unsure = _outcome(column, name, needs.binary, rows, selects)
    design = Design.learn(parsed.terms, values)
    if (
        split := needs.splits
        and not given.effects
        and split_design(design, values, len(endog), copies)
    ):
        exog, names = split[0].others, split[1]
        check_finite(exog, [names[column] for column in split[0].other_columns], rows.labels)
    else:
        exog, names = design.matrix(values, len(endog), copies)
    if not names and not needs.may_be_empty:
        raise InputError(_NO_TERMS)
    sample = replace(
        _sample(endog, exog, name, names, rows, bool(split)),
        design=design,
        outcome=parsed.outcome,
        formula=str(formula),
        notes=(
            *parsed.warnings,
            *warnings,
            *unsure,
            *design.warnings(),
            *lag_warnings(factors, replace(rows, frequencies=None)),
        ),
        modelled_level=level,
    )
    sample = _with_options(sample, given)
    return SplitSample.of(sample, split[0]) if split else sample


def _rows_of(data: Any, options: RowOptions) -> Rows:
    frame = as_frame(data)
    rows = Rows.of(frame.index, isinstance(data, pd.DataFrame), frame)
    return in_subset(rows, options.get("subset"))


def _with_options(sample: Sample, given: RowValues) -> Sample:
    rows = sample.rows
    columns = {name: rows.take(column) for name, column in row_columns(given).items()}
    absorbed, warnings = given.absorbed(rows)
    notes = (*sample.notes, *warnings)
    return replace(sample, absorbed=absorbed, notes=notes, **columns)


def outcome_of(formula: object, data: Any, options: RowOptions) -> pd.Series:
    """A formula's outcome in every row, complete or not."""
    rows = _rows_of(data, options)
    frame = rows.frame
    assert frame is not None
    with catch_warnings(action="ignore", category=BootstrapWarning):  # the sample warns
        outcome = parse(formula, frame).outcome
        if outcome.learns:
            outcome.training = frame[~outcome.missing_inputs(frame)]
        values = values_of(outcome, rows)
    given = values.numbers if values.category is None else values.category.data
    column = as_series(given, f"The outcome '{outcome.label}'").set_axis(frame.index)
    return column.where(~outcome.missing_inputs(frame))


def _outcome(
    column: pd.Series, name: str, binary: bool, rows: Rows, selects: Any
) -> tuple[Floats, str | None, tuple[str, ...]]:
    """The outcome in the kept rows; for a binary one, also the value coded as 1, and warnings."""
    if not binary:
        return as_numbers(column, name), None, ()
    if selects is not None:
        selects = plain(rows.in_sample(selects, "endog")).astype(object)
        selects = pd.to_numeric(selects, errors="coerce").to_numpy(dtype=float)
    return as_binary(column, name, selects)


def from_arrays(
    endog: Any,
    exog: Any,
    options: RowOptions,
    needs: Needs,
    *,
    exposure: Any = None,
    within: Mask | None = None,
    selects: Any = None,
) -> Sample:
    """Rows are matched by index where both sides have one, and otherwise by position."""
    if isinstance(endog, str):
        raise InputError(
            "endog must be an array, not text. For a formula, call the lower-case function, "
            "as in bm.ols('y ~ x', data)."
        )
    matrix, names, index = as_matrix(exog)
    if not matrix.shape[1]:
        raise InputError(_NO_TERMS)
    remedy = "Use fewer rows or columns; OLS can absorb dummies."
    check_memory(len(matrix), matrix.shape[1], needs.copies - 1, remedy)
    if index is None and isinstance(endog, pd.Series | pd.DataFrame) and len(endog) == len(matrix):
        index = endog.index
    rows = Rows.of(pd.RangeIndex(len(matrix)) if index is None else index, index is not None)
    rows = in_subset(rows, options.get("subset"))
    matrix = matrix if rows.subset is None else matrix[rows.subset[1]]
    column = rows.column(endog, "endog")
    name = "y" if column.name is None else str(column.name)
    outcome, level, unsure = _outcome(column, name, needs.binary, rows, selects)
    given = RowValues.read(rows, options, exposure, within)
    kept = given.rows.kept & ~np.isnan(outcome)
    finite = all_finite(matrix)
    if not finite:
        kept &= ~np.isnan(matrix).any(axis=1)
    rows = replace(given.rows, kept=kept)
    given.check_missing(rows)
    if not kept.any():
        raise _no_rows(rows, None)
    check_repeats(rows, matrix.shape[1] + 1, needs.copies)
    matrix, outcome = rows.take(matrix), np.array(rows.take(outcome))
    sample = _sample(outcome, matrix, name, names or names_for(matrix), rows, finite)
    sample = replace(sample, named=names is not None, modelled_level=level, notes=unsure)
    return _with_options(sample, given)


def from_columns(data: Any) -> Sample:
    """Numbers with no outcome among them, as ``exog``. ``endog`` repeats the first column."""
    matrix, names, index = as_matrix(data, "data", _limits.MEAN_COLUMNS)
    rows = Rows.of(
        pd.RangeIndex(len(matrix)) if index is None else index,
        index is not None,
        data if isinstance(data, pd.DataFrame) else None,
    )
    if not matrix.shape[1]:
        raise InputError("The data have no columns.")
    if not all_finite(matrix):
        rows = replace(rows, kept=np.asarray(~np.isnan(matrix).any(axis=1)))
    if not rows.kept.any():
        emptiest = int(np.isnan(matrix).sum(axis=0).argmax())
        raise _no_rows(rows, (names and names[emptiest]) or None)
    names = names or [f"x{number + 1}" for number in range(matrix.shape[1])]
    matrix = matrix if rows.kept.all() else matrix[rows.kept]
    title = names[0] if len(names) == 1 else counted(len(names), "column")
    return _sample(matrix[:, 0], matrix, names[0], names, rows, title=title)


def _sample(
    endog: Floats,
    exog: Floats,
    endog_name: str,
    names: list[str],
    rows: Rows,
    known_finite: bool = False,
    title: str | None = None,
) -> Sample:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"More than one column is named {listed(repeated)}. Rename them.")
    check_finite(endog[:, None], [endog_name], rows.labels)
    if not known_finite:
        check_finite(exog, names, rows.labels)
    return Sample(endog, exog, None, title or endog_name, tuple(names), np.arange(len(names)), rows)


def _no_rows(rows: Rows, emptiest: str | None) -> InputError:
    if not len(rows.index):
        return InputError("The data have no rows. Check the filter or file that they came from.")
    hint = f" '{emptiest}' has the most missing values." if emptiest else ""
    return InputError(
        f"No rows are left: each of the {len(rows.index):,} has a missing value or a zero "
        f"weight.{hint} Fill in or leave out what is missing."
    )
