"""Weighted Gram matrices, where most rows were not drawn or lie outside a kernel's window."""

import numpy as np

from ..._typing import Floats
from . import compiled

_BLOCK = 256  # rows, so that a block stays in the fastest cache


@compiled
def sparse_grams(design: Floats, weights: Floats) -> Floats:
    n, k = design.shape
    grams, rows = np.zeros((len(weights), k, k)), np.empty(n + 1, np.int64)
    plain, scaled = np.empty((k, _BLOCK)), np.empty((k, _BLOCK))
    for draw in range(len(weights)):
        count = 0
        for row in range(n):
            rows[count] = row
            count += weights[draw, row] != 0
        for first in range(0, count, _BLOCK):
            size = min(_BLOCK, count - first)
            for i in range(size):
                row = rows[first + i]
                for j in range(k):
                    plain[j, i] = design[row, j]
                    scaled[j, i] = design[row, j] * weights[draw, row]
            for j in range(k):
                for other in range(j + 1):
                    entry = 0.0
                    for i in range(size):
                        entry += scaled[j, i] * plain[other, i]
                    grams[draw, j, other] += entry
                    grams[draw, other, j] = grams[draw, j, other]
    return grams
