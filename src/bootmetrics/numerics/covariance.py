"""Sandwich covariances by name, and their small-sample factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats
from .long_run import plug_in_length

FULL_LEVERAGE = 1e-9  # one minus a leverage below this is rounding: the row fits itself exactly


@dataclass(frozen=True)
class Sandwich:
    """A covariance estimator: nonrobust, HC0 to HC3, cluster or HAC as in statsmodels, or CV3."""

    kind: str
    corrected: bool = True  # for clusters and HAC, whether to apply the small-sample factor
    lags: int | None = None  # for HAC; None until they are chosen
    absorbed: int = 0  # fixed effects, which count as terms

    def __str__(self) -> str:
        if self.kind == "cluster":
            return "clustered, CV1" if self.corrected else "clustered, CV0"
        if self.kind == "CV3":
            return "clustered, CV3"
        return f"HAC, {self.lags} lags" if self.kind == "HAC" else self.kind

    def with_lags(self, scores: Floats) -> "Sandwich":
        """HAC, with Andrews' number of lags for these scores (n, k) unless it has one."""
        if self.lags is not None:
            return self
        lags = int(min(plug_in_length(scores), len(scores) / 4))
        return Sandwich("HAC", self.kind == "HAC" and self.corrected, lags, self.absorbed)

    @property
    def uses_leverage(self) -> bool:
        """For CV3, that of a cluster's rows once they are rotated to be orthogonal."""
        return self.kind in ("HC2", "HC3", "CV3")

    def factor(self, n_rows: Any, rank: Any, n_units: Any) -> Any:
        """The number that multiplies the meat; rows and rank may differ from draw to draw."""
        rank = rank + self.absorbed
        spare = np.where(n_rows > rank, n_rows - rank, np.nan)
        if self.kind == "nonrobust":
            return 1 / spare
        if self.kind == "HC1" or (self.kind == "HAC" and self.corrected):
            return n_rows / spare
        if self.kind == "cluster" and self.corrected:
            return n_units / (n_units - 1) * (n_rows - 1) / spare
        return np.ones_like(spare) * (1 - 1 / n_units if self.kind == "CV3" else 1)

    def inflation(self, leverage: Floats) -> Floats:
        """What multiplies a squared residual. A row of leverage 1 has none, and adds nothing."""
        if not self.uses_leverage:
            return np.ones_like(leverage)
        room = 1 - leverage
        inverse = np.divide(1, room, out=np.zeros_like(room), where=room > FULL_LEVERAGE)
        return inverse if self.kind == "HC2" else inverse * inverse


def effective_count(parts: Floats, order: float = 2) -> Floats:
    """How many equal units would be as concentrated as these parts (units, m) of a variance.

    Order 2 matches the variance of their sum, as in Carter, Schnepel and Steigerwald's effective
    number of clusters. Order 1.5 matches Lyapunov's ratio, which governs skewness.
    """
    moment = np.einsum("um,um->m", parts, parts ** (order - 1)).clip(1e-300)
    return (parts.sum(axis=0) ** order / moment) ** (1 / (order - 1))


def effective_df(q: Floats, directions: Floats) -> float:
    """Bell and McCaffrey's degrees of freedom for a robust variance, in an orthonormal design.

    They are few where a few rows carry the estimate. For several directions (m, k), they are those
    of the sum of the variances.
    """
    leverage = np.einsum("nk,nk->n", q, q)
    # The floor keeps the sums below from cancelling where a row fits itself.
    weights = np.square(q @ directions.T).sum(axis=1) / np.maximum(1 - leverage, 1e-4)
    spread = weights**2 @ (1 - 2 * leverage) + np.square((q.T * weights) @ q).sum()
    mean = weights @ (1 - leverage)
    return float(mean**2 / spread) if 0 < spread < mean**2 else 1.0


def matrix_root(matrix: Floats) -> Floats:
    """A matrix L with ``L @ L.T`` equal to a positive semi-definite one."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))
