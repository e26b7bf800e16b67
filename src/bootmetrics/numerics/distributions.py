"""Normal, t, chi-square and F probabilities. scipy.stats would double the package's import time."""

from typing import Any

import numpy as np


def cdf(x: Any, df: float | None = None) -> Any:
    """Student's t distribution function, or the normal one where ``df`` is None."""
    from scipy import special

    return special.ndtr(x) if df is None else special.stdtr(df, x)


def quantile(p: Any, df: Any = None) -> Any:
    from scipy import special

    return special.ndtri(p) if df is None else special.stdtrit(df, p)


def density(x: Any) -> Any:
    return np.exp(-0.5 * np.square(x)) / np.sqrt(2 * np.pi)


def wald_tail(statistic: float, restrictions: int, df: float | None = None) -> float:
    """The chance of a larger Wald statistic: by chi-square, or by F where there is a ``df``."""
    from scipy import special

    if df is None:
        return float(special.chdtrc(restrictions, statistic))
    return float(special.fdtrc(restrictions, df, statistic / restrictions))


def wald_critical(tail: Any, restrictions: int, df: float | None = None) -> Any:
    """The inverse of ``wald_tail``."""
    from scipy import special

    if df is None:
        return special.chdtri(restrictions, tail)
    return df * (1 / special.betaincinv(df / 2, restrictions / 2, tail) - 1)
