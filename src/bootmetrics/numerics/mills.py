"""The inverse Mills ratio from a table of its Taylor series, five times as fast as ``erfcx``."""

import functools
from typing import Any

import numpy as np

from .._typing import Floats

_REACH, _NODES_A_UNIT = 8, 256
_TERMS = {4: 3, 8: 6}  # by the bytes in a float: enough that the rest is below rounding


def mills(z: Floats) -> tuple[Floats, Floats]:
    """The normal density over its distribution function, and minus that ratio's derivative."""
    gaps = z * _NODES_A_UNIT
    nodes = np.rint(gaps)
    with np.errstate(invalid="ignore", over="ignore"):  # beyond the table, where it is not used
        gaps -= nodes
        places = nodes.astype(np.intp)
        places += _REACH * _NODES_A_UNIT
        highest, *others = _series(z.dtype)
        ratio = highest.take(places, mode="clip")
        for coefficients in others:
            ratio *= gaps
            ratio += coefficients.take(places, mode="clip", out=nodes)
    if not -_REACH <= z.min(initial=0) <= z.max(initial=0) <= _REACH:
        beyond = ~(np.abs(z) <= _REACH)
        ratio[beyond] = _by_erfcx(z[beyond])
    return ratio, np.multiply(ratio, np.add(ratio, z, out=gaps), out=gaps)


def _by_erfcx(z: Floats) -> Floats:
    from scipy import special

    return np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))


@functools.cache
def _series(dtype: Any) -> list[Floats]:
    """Each node's coefficients, highest power first. They follow from r' = -r (r + z)."""
    z = np.arange(-_REACH * _NODES_A_UNIT, _REACH * _NODES_A_UNIT + 1) / _NODES_A_UNIT
    terms = [_by_erfcx(z)]
    for j in range(_TERMS[dtype.itemsize] - 1):
        squared = sum(a * b for a, b in zip(terms, reversed(terms), strict=True))
        terms.append(-(squared + z * terms[j] + (terms[j - 1] if j else 0)) / (j + 1))
    return [(term / _NODES_A_UNIT**j).astype(dtype) for j, term in enumerate(terms)][::-1]
