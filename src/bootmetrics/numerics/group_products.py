"""Products of columns that are cut to one group's rows and then cleared of fixed effects."""

from typing import Any

import numpy as np

from .._typing import Floats, Ints
from .absorb import Absorber


def cleared_products(
    absorber: Absorber, left: Floats, left_codes: Ints, right: Floats, right_codes: Ints
) -> Floats:
    """(1_h left)' M (1_g right) for all groups h and g: (h, left's columns, g, right's columns)."""
    products = absorber.products(_by_group(left, left_codes), _by_group(right, right_codes))
    return products.reshape(-1, left.shape[1], int(right_codes.max()) + 1, right.shape[1])


def _by_group(columns: Floats, codes: Ints) -> Any:
    """A sparse copy of the columns for each group, zero outside the group's rows."""
    from scipy import sparse

    n, width = columns.shape
    places = (codes.astype(np.intp)[:, None] * width + np.arange(width)).ravel()
    return sparse.csr_array((columns.ravel(), places, np.arange(n + 1) * width)).tocsc()
