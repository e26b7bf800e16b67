"""A least squares fit as arrays, and its covariances."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats
from ..data.rows import Clusters
from ..data.sample import Sample
from ..diagnostics import tails
from ..inference.estimate import Estimate
from ..numerics.basis import Basis
from ..numerics.covariance import Sandwich, matrix_root, meat
from ..numerics.long_run import bartlett_root
from ..numerics.units import Units, cluster_units, row_units


@dataclass(frozen=True)
class LinearFit:
    """With weights, ``basis`` and ``residuals`` are those of the rows times the weights' roots."""

    names: tuple[str, ...]
    dropped: tuple[str, ...]
    basis: Basis
    params: Floats
    residuals: Floats
    clusters: Clusters | None

    def estimate(self, sandwich: Sandwich, df: float | None = None) -> Estimate:
        q, to_params = self.basis.q, self.basis.to_params
        n, k = q.shape
        factor = sandwich.factor(n, k, n if self.clusters is None else self.clusters.count)
        variance = self.residuals @ self.residuals / (n - k - sandwich.absorbed)
        if sandwich.kind == "nonrobust":
            middle = variance * np.eye(k)
        elif sandwich.kind == "HAC":
            sums = bartlett_root(q * self.residuals[:, None], sandwich.lags or 0)
            middle = factor * sums.T @ sums
        else:
            residuals = self.residuals
            if sandwich.uses_leverage:
                residuals = residuals * np.sqrt(sandwich.inflation(np.einsum("nk,nk->n", q, q)))
            codes = None if self.clusters is None else self.clusters.codes
            middle = factor * meat(q, residuals, codes)
        reference_root = to_params * np.sqrt(max(variance, np.trace(middle)))
        root = to_params @ matrix_root(middle)
        return Estimate(
            self.names, self.params, root, reference_root, str(sandwich), df, self.dropped
        )

    @property
    def influence(self) -> Floats:
        """Each row's part in each coefficient's error: (n, k)."""
        return (self.basis.q * self.residuals[:, None]) @ self.basis.to_params.T

    def tail_warnings(self, estimate: Estimate, sample: Sample) -> tails.Warnings:
        q, to_params = self.basis.q, self.basis.to_params
        return tails.of_regression(self.residuals, q, estimate, self.clusters, sample, to_params)

    def units(self, compress: bool = True) -> Units:
        if self.clusters is None:
            return row_units(self.basis.q, self.residuals)
        codes, sizes = self.clusters.codes, self.clusters.sizes
        return cluster_units(self.basis.q, self.residuals, codes, sizes, compress)

    def lean_units(self, compress: bool = True) -> Units:
        """For schemes that keep the design fixed, and so need no column for each dummy."""
        return self.units(compress)
