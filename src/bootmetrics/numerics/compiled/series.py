"""Loops along time: autoregressions, chains, and least squares on blocks of rows."""

import numpy as np

from ..._typing import Floats, Ints
from . import compiled


@compiled
def autoregress(coefficients: Floats, series: Floats) -> None:
    """Turn innovations (b, n, k) into a series in place. ``coefficients`` is (lags, k, k)."""
    lags, k = coefficients.shape[:2]
    oldest_first = np.ascontiguousarray(coefficients[::-1].copy().reshape(-1, k).T)
    values = np.zeros((lags + series.shape[1]) * k)  # of one draw, after its zero start
    for draw in range(len(series)):
        for t in range(series.shape[1]):
            past = values[t * k :]
            for i in range(k):
                value = series[draw, t, i]
                for j in range(lags * k):
                    value += oldest_first[i, j] * past[j]
                past[lags * k + i] = series[draw, t, i] = value


@compiled
def walk(successors: Ints, chances: Floats, uniforms: Floats) -> Ints:
    """States (b, n) of a chain. Each row of ``chances`` is cumulative, and ends at 1."""
    states = np.empty(uniforms.shape, np.int64)
    for draw in range(len(uniforms)):
        state = int(uniforms[draw, 0] * len(successors))
        for t in range(1, uniforms.shape[1]):
            states[draw, t - 1] = state
            state = successors[state, np.searchsorted(chances[state], uniforms[draw, t])]
        states[draw, -1] = state
    return states


@compiled
def block_counts(starts: Ints, lengths: Ints, n: int) -> Floats:
    counts = np.zeros((len(starts), n))
    for draw in range(len(starts)):
        for block in range(starts.shape[1]):
            for row in range(starts[draw, block], starts[draw, block] + lengths[draw, block]):
                counts[draw, row if row < n else row - n] += 1
    return counts


@compiled
def block_meats(x: Floats, y: Floats, slopes: Floats, starts: Ints, lengths: Ints) -> Floats:
    """The outer products of each block's score ``x' (y - x @ slopes)``, summed: (b, k, k)."""
    n, k = x.shape
    meats, score = np.zeros((len(starts), k, k)), np.empty(k)
    for draw in range(len(starts)):
        for block in range(starts.shape[1]):
            score[:] = 0
            for place in range(starts[draw, block], starts[draw, block] + lengths[draw, block]):
                row = place if place < n else place - n
                residual = y[row]
                for j in range(k):
                    residual -= x[row, j] * slopes[draw, j]
                for j in range(k):
                    score[j] += residual * x[row, j]
            for i in range(k):
                for j in range(k):
                    meats[draw, i, j] += score[i] * score[j]
    return meats
