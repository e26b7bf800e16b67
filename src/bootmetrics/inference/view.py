"""What fit results and bootstrap results have in common."""

from typing import Any, NoReturn

import pandas as pd

from .estimate import Estimate


class EstimateView:
    """An estimate as labelled pandas objects. Each is a fresh copy, so results never change."""

    _estimate: Estimate

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Results cannot be changed, so '{name}' cannot be set.")

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._series(self._estimate.params)

    @property
    def bse(self) -> pd.Series:
        """The standard errors; NaN for a term that has none."""
        return self._series(self._estimate.se)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return self._series(self._estimate.tvalues)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix behind ``bse``.

        Examples
        --------
        >>> bm.ols("invest ~ value", grunfeld).fit(cov_type="HC3").cov_params().shape
        (2, 2)
        """
        return pd.DataFrame(self._estimate.covariance, index=self._index, columns=self._index)

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self._estimate.names)

    def _series(self, values: Any) -> pd.Series:
        return pd.Series(values, index=self._index, copy=True)
