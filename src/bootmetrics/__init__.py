"""Econometric estimators whose ``.bootstrap()`` picks a valid scheme and says why.

The names in ``__all__`` are public, with the members of what they return. Submodules are private.

Examples
--------
>>> res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
>>> res.bootstrap(rng=1).conf_int().shape
(3, 2)
"""

from ._errors import BootstrapWarning, InconsistentBootstrapError, InputError
from .models.ols import OLS
from .schemes import Pairs, Parametric, Residual, Wild

__version__ = "0.1.0"

ols = OLS.from_formula

__all__ = [
    "OLS",
    "BootstrapWarning",
    "InconsistentBootstrapError",
    "InputError",
    "Pairs",
    "Parametric",
    "Residual",
    "Wild",
    "ols",
]
