"""Array aliases used in annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]  # float64; NumPy's stubs lose the precision in arithmetic
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[Any]  # bool
