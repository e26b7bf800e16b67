"""Values that a wide gap parts from the rest, such as a code of 999. They set no scale."""

import numpy as np

from ..._typing import Floats, Mask

_GAP = 10  # times the range on its near side; even a long tail seldom leaves a gap so wide
_FEWEST_ROWS = 10


def far_values(column: Floats) -> Mask:
    """Distinct values are counted once, so a code is found however many rows hold it."""
    values = np.unique(column)
    quarter = len(values) // 4

    def last_near(rising: Floats) -> float:
        outer = rising[len(rising) - 1 - quarter :]
        wide = np.diff(outer) > _GAP * (outer[:-1] - rising[quarter])
        return float(outer[np.append(wide, True).argmax()])

    return (column > last_near(values)) | (column < -last_near(-values[::-1]))


def far_rows(x: Floats, degree: int) -> Mask:
    """None, unless the other rows are the greater part and can carry the polynomial alone."""
    far = np.any([far_values(column) for column in x.T], axis=0)
    enough = (
        far.any()
        and np.count_nonzero(~far) >= max(len(x) / 2, _FEWEST_ROWS)
        and min(len(np.unique(column)) for column in x[~far].T) > max(degree, 1)
    )
    return far & enough
