"""The rows of the benchmarks, in a module for each family of estimators."""

from . import (
    clusters,
    curve,
    discontinuity,
    joint,
    lasso,
    likelihood,
    likelihood_options,
    max_score,
    ols,
    panel,
    quantile,
    scale,
    series,
    statistic,
    untuned,
)

_MODULES = (
    clusters,
    ols,
    quantile,
    max_score,
    lasso,
    curve,
    discontinuity,
    statistic,
    series,
    likelihood,
    likelihood_options,
    panel,
    joint,
)


def _in_order(rows):
    """Numbered rows first, by their numbers."""
    return sorted(rows, key=lambda row: int(n) if (n := row.name.split()[0][1:]).isdigit() else 99)


ACCURACY = _in_order(row for module in (*_MODULES, untuned) for row in module.ACCURACY)
SPEED = _in_order(row for module in _MODULES for row in module.SPEED)
SCALE = _in_order(row for module in (*_MODULES, scale) for row in module.SCALE)
