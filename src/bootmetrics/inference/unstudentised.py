"""Inference for an estimator with no standard error."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._typing import Floats
from ..engine.batch import Batch
from ..engine.plan import Plan
from ..numerics.covariance import matrix_root
from .resampler import Resampler


class Unstudentised(Resampler):
    """Stored errors, all scaled by their one covariance.

    A constant scale cancels from each term's test, so the intervals are of the basic kind. It
    puts terms on a common footing for joint tests, and no replay is ever needed.
    """

    def __init__(self, parent: Resampler, plan: Plan) -> None:
        self.parent, self.scheme, self.reason = parent, parent.scheme, parent.reason
        self.doubts, self.batch_size = parent.doubts, parent.batch_size
        self.errors = plan.run(partial(_errors, parent))
        spread = self.errors.std(axis=0)
        standard = (self.errors - self.errors.mean(axis=0)) / np.where(spread > 0, spread, 1)
        root = spread[:, None] * matrix_root(standard.T @ standard / max(plan.reps - 1, 1))
        self.estimate = replace(
            parent.estimate,
            root=root,
            yardstick=np.diag(spread),
            covariance_name="spread of the draws",
            has_asymptotics=False,
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        errors, root = (
            self.errors[batch.start : batch.start + batch.size][batch.part],
            self.estimate.root,
        )
        if contrasts is not None:
            errors, root = errors @ contrasts.T, contrasts @ root
        variances = root @ root.T if joint else (root**2).sum(axis=1)
        return errors, np.broadcast_to(variances, (len(errors), *variances.shape))

    def acceleration(self, contrasts: Floats) -> Floats:
        return self.parent.acceleration(contrasts)


def _errors(resampler: Resampler, batch: Batch) -> Floats:
    return resampler.refit(batch, None, joint=False)[0]
