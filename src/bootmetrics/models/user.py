"""What models made from the user's own function share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .._typing import Floats
from ..data.rows import Rows
from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..fits.newton import NewtonFit
from ..fits.user_function import RowFunction
from .base import Model

_FLAT = (
    "The data do not identify {}: the criterion is flat in some direction at the best point found. "
    "Remove a redundant parameter, centre the regressors, or start elsewhere."
)
REMEDY = "Try other starting values. The function must be smooth, and no parameter on a bound."


class UserModel(Model):
    _function: RowFunction
    _start: Floats

    def _set(
        self, function: RowFunction, rows: Rows, start: Floats, y: Floats | None, name: str
    ) -> None:
        names = function.names
        blank = np.broadcast_to(np.nan, (len(function.data), len(names)))
        self._function, self._start = function, start
        outcome = blank[:, 0] if y is None else y
        self._sample = Sample(outcome, blank, None, name, names, np.arange(len(names)), rows)

    @property
    def exog(self) -> Any:
        """A copy of the data."""
        return self._function.data.copy()

    def _polished(
        self, build: Callable[[Floats], Any], point: Floats, dependence: Dependence
    ) -> NewtonFit:
        """Newton's method, with steps for its differences that the last round's curvature sets."""
        names, n = self._function.names, len(self._function.data)
        steps = np.diag(steps_for(self._function, point))
        for _ in range(2):
            fit = NewtonFit.of(build(steps), names, (), np.eye(len(names)), dependence, point[None])
            if not fit.converged or fit.unidentified.any():
                break
            point, steps = fit.point, 1e-4 * np.sqrt(n) * fit.free
        if fit.converged:
            fit.refuse_unidentified(np.zeros(len(names)), _FLAT)
            sizes = np.linalg.norm(fit.free, axis=1, keepdims=True)
            if np.linalg.cond(fit.free / sizes) > 1e6:
                raise InputError(_FLAT.format("every parameter"))
        return fit


def steps_for(function: RowFunction, point: Floats) -> Floats:
    """For each parameter, a step that moves the rows by about 1e-4 of their spread."""
    steps, centre = 1e-4 * np.where(point != 0, np.abs(point), 1), function(point)
    aim = 1e-4 * (centre.std() or np.abs(centre).mean() or 1)
    for j, axis in enumerate(np.eye(len(point))):
        for _ in range(4):
            moved = np.sqrt(np.mean((function(point + steps[j] * axis) - centre) ** 2))
            steps[j] *= (
                np.clip(aim / moved, 1e-3, 1e3) if 0 < moved < np.inf else 1e-3 if moved else 30
            )
    return steps
