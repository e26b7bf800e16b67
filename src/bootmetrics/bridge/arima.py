"""statsmodels' ARIMA result at our estimates."""

from collections.abc import Mapping
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from ..inference.estimate import Estimate
from .counterpart import unwrapped


def smoothed(
    endog: pd.Series,
    exog: pd.DataFrame,
    powers: Mapping[str, int],
    estimate: Estimate,
    **options: Any,
) -> Any:
    """The terms in ``powers`` are powers of the row's number, and become statsmodels' trend.

    It then carries them into the future itself. It puts them first, under its own names.
    """
    from statsmodels.tsa.arima.model import ARIMA

    first = sorted(powers, key=powers.__getitem__)
    names = [*first, *(name for name in estimate.names if name not in powers)]
    order = [estimate.names.index(name) for name in names]
    trend = np.bincount(list(powers.values())).tolist() if powers else "n"
    rest = exog.drop(columns=first, errors="ignore")
    with catch_warnings(action="ignore"):  # of dates with no stated frequency
        model = ARIMA(endog, rest if rest.size else None, trend=trend, **options)
        results = model.smooth(estimate.params[order], cov_type="none")
    inner = unwrapped(results)
    inner.cov_params_default = estimate.covariance[np.ix_(order, order)]
    inner.cov_type, inner.use_t = estimate.covariance_name, estimate.df is not None
    inner.cov_kwds["description"] = f"Covariance matrix: {estimate.covariance_name}."
    return results
