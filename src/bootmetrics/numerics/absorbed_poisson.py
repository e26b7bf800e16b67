"""Poisson regression with absorbed effects: the rows that are separated, and the maximum."""

from collections.abc import Sequence

import numpy as np

from .._stopping import checkpoint
from .._typing import Floats, Ints, Mask
from .absorb import Absorber, indicator
from .basis import orthonormal_basis

_MOST_STEPS = 100
_SETTLED = 1e-9  # a step of the index, as a root mean square under the working weights
_POSITIVE_WEIGHT = 1e8  # over all rows; more would hide a separating direction in rounding
_MOST_RECTIFICATIONS = 200  # after which a linear program decides
_EXACT, _CLEARLY_POSITIVE = 1e-9, 1e-4  # in a separating index whose largest value is 1 or more


def renumbered(factors: Sequence[Ints], kept: Mask) -> list[Ints]:
    """The codes of some rows, with no gaps."""
    return [(np.cumsum(np.bincount(codes[kept]) > 0) - 1)[codes[kept]] for codes in factors]


def in_zero_levels(positive: Mask, factors: Sequence[Ints]) -> Mask:
    """One pass finds them all, since dropping zeros takes no positive row from another level."""
    return np.asarray(np.any([np.bincount(codes, positive)[codes] == 0 for codes in factors], 0))


def separated(positive: Mask, x: Floats, factors: Sequence[Ints]) -> Mask:
    """The zeros whose means some index can send to zero, while it moves no other row's up or down.

    An index need not show all of them at once, so the search repeats on the rows that are left.
    """
    kept = ~in_zero_levels(positive, factors)
    while not positive[kept].all():
        found = _rectified(positive[kept], x[kept], renumbered(factors, kept))
        if not found.any():
            break
        kept[kept] = ~found
    return ~kept


def _rectified(positive: Mask, x: Floats, factors: list[Ints]) -> Mask:
    """The iterative rectifier of Correia, Guimaraes and Zylkin.

    It projects by turns on the span of the terms and effects, and on the vectors that are zero in
    the positive rows and nowhere negative. Its product with a separating index never falls, so if
    there is one, its largest value stays at 1 or more.
    """
    weights = np.where(positive, max(_POSITIVE_WEIGHT / len(x), 100), 1)
    absorber, roots = Absorber.of(factors, weights), np.sqrt(weights)[:, None]
    q = orthonormal_basis(absorber.refined(x * roots), np.linalg.norm(x * roots, axis=0)).q
    index = 1.0 * ~positive[:, None]
    for _ in range(_MOST_RECTIFICATIONS):
        checkpoint()
        left = absorber.refined(index)
        left -= q @ (q.T @ left)
        if np.abs(left).max() < _EXACT:
            return index[:, 0] > _CLEARLY_POSITIVE
        index = np.where(positive[:, None], 0, np.maximum(index - left, 0))
        if index.max() < 0.99:
            return np.zeros(len(x), bool)
    return by_linear_program(positive, x, factors)


def by_linear_program(positive: Mask, x: Floats, factors: Sequence[Ints]) -> Mask:
    """The same exactly and slowly: lift as many zeros as possible to 1."""
    from scipy import optimize, sparse

    scaled = sparse.csr_array(x / np.maximum(np.abs(x).max(axis=0), 1e-300))
    design = sparse.hstack([scaled, *(indicator(codes).T for codes in factors)], format="csr")
    (n, k), zeros = design.shape, np.flatnonzero(~positive)
    lifts = sparse.eye_array(n, format="csc")[:, zeros]
    gains = np.append(np.zeros(k), np.ones(len(zeros)))
    program = optimize.milp(
        -gains,
        constraints=(sparse.hstack([design, -lifts]), 0, np.where(positive, 0, np.inf)),
        bounds=(np.where(gains, 0, -np.inf), np.where(gains, 1, np.inf)),
    )
    return lifts @ program.x[k:] > 0.5 if program.success else np.zeros(n, bool)


def maximise(
    y: Floats, x: Floats, offset: Floats, weights: Floats, factors: list[Ints]
) -> tuple[Floats, Floats, bool]:
    """The coefficients, the means, and whether Newton's method converged. No row is separated."""
    totals = [np.bincount(codes, weights * y) for codes in factors]

    def levelled(index: Floats) -> tuple[Floats, float]:
        """With each factor's effects in turn at their best, and the log-likelihood there."""
        with np.errstate(all="ignore"):
            for codes, total in zip(factors, totals, strict=True):
                index = index + np.log(total / np.bincount(codes, weights * np.exp(index)))[codes]
            return index, float(weights @ (y * index - np.exp(index)))

    params, (index, height) = np.zeros(x.shape[1]), levelled(offset - offset.max())
    for _ in range(_MOST_STEPS):
        checkpoint()
        means = np.maximum(np.exp(index), 1e-100 * y.max())
        roots = np.sqrt(weights * means)[:, None]
        working = (y / means - 1)[:, None]
        left = Absorber.of(factors, weights * means)(np.hstack([x, working]) * roots)
        x, basis = left[:, :-1] / roots, orthonormal_basis(left[:, :-1])
        if len(basis.kept) < len(params):
            break
        move = basis.to_params @ (basis.q.T @ left[:, -1])
        step = (working - left[:, -1:] / roots)[:, 0] + x @ move
        size = np.sqrt(np.average(step * step, weights=weights * means))
        if size < _SETTLED and np.abs(x @ move).max() < 100 * _SETTLED:
            return params + move, np.exp(index + step), True
        for share in 0.5 ** np.arange(60):
            trial, reached = levelled(index + share * step)
            if reached >= height - 1e-12 * abs(height):
                params, index, height = params + share * move, trial, reached
                break
        else:
            break
    return params, means, False
