"""Exact quantile regression, by a primal-dual interior point method.

It solves the same linear program as HiGHS would, in time that grows only linearly with the rows:
maximise y'a subject to x'a = (1 - q) x'w and 0 <= a <= w, whose multipliers are the coefficients.
"""

import numpy as np

from .._typing import Floats
from .scale import pulled_in


def quantile_regression(x: Floats, y: Floats, q: float, w: Floats) -> Floats:
    """``x`` should have orthogonal columns of mean square 1, and the weights ``w`` a mean near 1.

    Only the side of the fit on which a row lies matters. So distant outcomes, which would set the
    solver's tolerance, are pulled in as far as they stay clear of the fit.
    """
    for reach in (1e4, 1e7, 1e10):
        near = pulled_in(y, reach)
        point = _interior_point(x, near, q, w)
        moved = near != y
        if ((near - x @ point)[moved] / (near[moved] - np.median(y)) > 0.01).all():
            return point
    return _interior_point(x, y, q, w)


def _interior_point(x: Floats, y: Floats, q: float, w: Floats) -> Floats:
    n, k = x.shape
    point = y @ x / n
    residuals = y - x @ point
    size = np.abs(residuals).mean()
    if size == 0:
        return point
    y, move = residuals / size, np.zeros(k)
    a, slack = (1 - q) * w, q * w
    above, below = np.maximum(y, 0) + 0.5, np.maximum(-y, 0) + 0.5  # their difference: the residual
    for _ in range(200):
        gap = a @ below + slack @ above
        if gap < 1e-12 * min(n, slack @ above + a @ below + np.abs(above - below).sum()) + 1e-14:
            break
        weights = 1 / (below / a + above / slack)
        gram = x.T @ (x * weights[:, None])
        gram[np.diag_indices(k)] *= 1 + 1e-14
        lower, upper = -below, -above  # the wanted changes in a * below and slack * above, scaled
        for corrector in (False, True):
            pull = lower - upper
            step = np.linalg.solve(gram, (weights * pull) @ x)
            da = weights * (pull - x @ step)
            d_below, d_above = lower - below / a * da, upper + above / slack * da
            primal = _step_length(-da / a, da / slack)
            dual = _step_length(-d_below / below, -d_above / above)
            if not corrector:  # Mehrotra's centring, from how far the plain step would get
                reached = (a + primal * da) @ (below + dual * d_below)
                reached += (slack - primal * da) @ (above + dual * d_above)
                centre = (reached / gap) ** 3 * gap / (2 * n)
                lower = (centre - da * d_below) / a - below
                upper = (centre + da * d_above) / slack - above
        a, slack = a + primal * da, slack - primal * da
        below, above, move = below + dual * d_below, above + dual * d_above, move + dual * step
    return point + size * move


def _step_length(*shrinkages: Floats) -> float:
    """The longest step, up to 1, that keeps every variable positive."""
    return 0.9995 / max(0.9995, *(float(values.max()) for values in shrinkages))
