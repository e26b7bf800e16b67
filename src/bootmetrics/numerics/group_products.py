"""Products of columns that are cut to one group's rows and then cleared of fixed effects."""

from .._typing import Floats, Ints
from .absorb import Absorber, columns_by_level


def cleared_products(
    absorber: Absorber, left: Floats, left_codes: Ints, right: Floats, right_codes: Ints
) -> Floats:
    """(1_h left)' M (1_g right) for all groups h and g: (h, left's columns, g, right's columns)."""
    sides = columns_by_level(left_codes, left), columns_by_level(right_codes, right)
    products = absorber.products(*(side.T.tocsc() for side in sides))
    return products.reshape(-1, left.shape[1], int(right_codes.max()) + 1, right.shape[1])
