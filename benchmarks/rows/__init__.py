"""The rows of the benchmarks, in a module for each family of estimators."""

from . import curve, lasso, likelihood, max_score, ols, panel, quantile, series, statistic

_MODULES = (ols, quantile, max_score, lasso, curve, statistic, series, likelihood, panel)
ACCURACY = [row for module in _MODULES for row in module.ACCURACY]
SPEED = [row for module in _MODULES for row in module.SPEED]
SCALE = [row for module in _MODULES for row in module.SCALE]
