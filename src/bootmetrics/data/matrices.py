"""Arrays and tables of numbers as checked float matrices."""

from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from .._errors import InputError, located
from .._typing import Floats
from .columns import as_frame, as_numbers, is_polars


def as_matrix(
    exog: Any, what: str = "exog", most_columns: int | None = None
) -> tuple[Floats, list[str] | None, pd.Index | None]:
    """A float matrix, with its column names and row index where it has them."""
    index = exog.index if isinstance(exog, pd.Series | pd.DataFrame) else None
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    names = None
    if isinstance(exog, pd.DataFrame | dict) or (is_polars(exog) and hasattr(exog, "columns")):
        table = as_frame(exog)
        names = [str(name) for name in table.columns]
    else:
        try:
            array = np.asanyarray(exog)
        except ValueError as error:
            raise InputError(f"The rows of {what} differ in length. Give a full matrix.") from error
        if array.ndim not in (1, 2):
            raise InputError(
                f"{what} must be a dense matrix of rows by terms, but has shape {array.shape}."
            )
        table = array[:, None] if array.ndim == 1 else array
    most_columns = most_columns or _limits.DESIGN_COLUMNS
    if table.shape[1] > most_columns or table.size > _limits.DESIGN_CELLS:
        raise InputError(
            f"{what} has shape {table.shape}. The limits are {most_columns:,} columns "
            f"and {_limits.DESIGN_CELLS:,} cells. Check that rows and columns are not swapped."
        )
    if type(table) is np.ndarray and table.dtype.kind in "biuf":
        return np.asarray(table, dtype=float), None, None
    if names and all(
        isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in set(table.dtypes)
    ):
        return table.to_numpy(dtype=float, copy=True), names, index
    matrix = np.empty(table.shape)
    for position, (name, column) in enumerate(pd.DataFrame(table).items()):
        matrix[:, position] = as_numbers(column, name if names else f"column {position} of {what}")
    return matrix, names, index


def names_for(matrix: Floats) -> list[str]:
    """statsmodels' names for unnamed columns: x1, x2, ..., and const for the constant."""
    candidates = np.flatnonzero((matrix[:50] == matrix[0]).all(axis=0) & (matrix[0] != 0))
    constant = next((j for j in candidates if (matrix[:, j] == matrix[0, j]).all()), None)
    names = [f"x{number + 1}" for number in range(matrix.shape[1] - (constant is not None))]
    if constant is not None:
        names.insert(constant, "const")
    return names


def all_finite(matrix: Floats) -> bool:
    with np.errstate(all="ignore"):
        if matrix.flags.c_contiguous or matrix.flags.f_contiguous:
            flat = matrix.ravel(order="K")
            return bool(np.isfinite(flat @ flat))  # one fast pass, and no copy
        return bool(np.isfinite(matrix.sum()))


def check_finite(matrix: Floats, names: Any, index: pd.Index) -> None:
    if all_finite(matrix):
        return
    for name, column in zip(names, matrix.T, strict=True):
        infinite = np.isinf(column)
        if infinite.any():
            raise InputError(
                f"'{name}' is infinite in {located(index[infinite])}. Drop such rows, or use a "
                "transformation that is finite."
            )


def one_row_as_table(data: Any, columns: Any = ()) -> Any:
    if isinstance(data, pd.Series):
        is_column = isinstance(data.name, str) and data.name in columns
        return data.to_frame() if is_column else data.to_frame().T
    if isinstance(data, dict) and all(np.ndim(value) == 0 for value in data.values()):
        return {name: [value] for name, value in data.items()}
    return data
