"""Choices that some combination of the regressors never gets wrong."""

from typing import Any

import numpy as np

from .._errors import counted, listed
from .._typing import Floats


def separating_direction(x: Floats, choices: Floats) -> Floats | None:
    """Coefficients whose index is never on the wrong side and not always zero, if there are any."""
    from scipy.optimize import linprog

    signed = np.unique(x * choices[:, None], axis=0)
    program = linprog(-signed.sum(axis=0), A_ub=-signed, b_ub=np.zeros(len(signed)), bounds=(-1, 1))
    return program.x if program.success and program.fun < -1e-6 else None


def dummy_separation(columns: Floats, names: Any, choices: Floats) -> str | None:
    """``columns`` are the constant and the regressors with two values."""
    varying = np.ptp(columns, axis=0) > 0
    if not varying.any():
        return None
    scaled = columns / np.abs(columns).max(axis=0)
    cells, codes = np.unique(scaled, axis=0, return_inverse=True)
    mixed = cells[np.abs(np.bincount(codes.ravel(), choices)) < np.bincount(codes.ravel())]
    if len(mixed) and np.linalg.matrix_rank(mixed) == cells.shape[1]:
        return None  # a separating index is zero in every cell that has both choices
    direction = separating_direction(scaled, choices)
    if direction is None:
        return None
    rows = int(np.count_nonzero(np.abs(scaled @ direction) > 1e-9))
    involved = names[varying & (np.abs(direction) > 1e-9)]
    return (
        f"The choice is predicted without error by {listed(involved)} "
        f"in {counted(rows, 'row')}, so no finite coefficient is best and there are no intervals. "
        "Drop those rows and that term, or merge the group with another."
    )
