"""Rows that agree in every column, which a reweighted likelihood needs to evaluate only once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..numerics.index_likelihood import IndexLikelihood
from .newton import NewtonFit

_MOST_DISTINCT = 0.8  # of the rows; with more, pooling their weights costs what it saves


@dataclass(frozen=True)
class Repeats:
    """``fit`` has one row of each kind, and serves only to refit."""

    fit: NewtonFit
    kinds: Ints  # of each of the sample's rows

    @classmethod
    def of(cls, fit: NewtonFit, columns: Iterable[Floats]) -> "Repeats | None":
        """None where few rows repeat, or where clusters or time tell them apart."""
        if not fit.dependence.independent:
            return None
        assert isinstance(fit.criterion, IndexLikelihood)
        kinds = np.zeros(fit.criterion.n, np.int64)
        for column in columns:
            codes, values = pd.factorize(column)
            kinds, distinct = pd.factorize(kinds * len(values) + codes)
            if len(distinct) > _MOST_DISTINCT * len(kinds):
                return None
        firsts = np.unique(kinds, return_index=True)[1]
        return cls(replace(fit, criterion=fit.criterion.converted(itemgetter(firsts))), kinds)

    def pooled(self, weights: Floats) -> Floats:
        """(b, rows) to (b, kinds)."""
        return np.array([np.bincount(self.kinds, row) for row in weights])
