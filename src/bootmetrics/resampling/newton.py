"""What a criterion adds to the shared schemes: pooled repeats, and refits on new responses."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._errors import InputError
from .._typing import Floats
from ..engine.batch import Batch
from ..fits.newton import NewtonFit
from ..fits.repeats import Repeats
from ..fits.solver import Solution
from ..inference.resampler import Resampler
from ..numerics.index_likelihood import IndexLikelihood
from ..schemes import Block, Parametric, Picking
from .reweighting import Reweighted, sandwiched

_SCORE_WILD_BELOW = 20  # clusters


class ReweightedCriterion(Reweighted):
    def __init__(
        self, fit: NewtonFit, scheme: Picking, reps: int, columns: Sequence[Floats] = ()
    ) -> None:
        """``columns``, if given, hold all that the criterion knows of each row."""
        super().__init__(fit, fit.estimate(), scheme)
        poolable = columns and not isinstance(scheme, Block)
        self.repeats = Repeats.of(fit, columns) if poolable else None
        if fit.clusters is not None and fit.n_units < _SCORE_WILD_BELOW:
            self.facts = (("Few clusters", "method='wild' is usually more accurate"),)

    def solve(self, batch: Batch, contrasts: Floats | None) -> Solution:
        if self.repeats is None:
            return super().solve(batch, contrasts)
        return self.repeats.fit.solve(self.repeats.pooled(self.counts(batch)), contrasts)

    def errors(self, batch: Batch, contrasts: Floats | None) -> Floats:
        return self._centred(self.solve(batch, contrasts).errors, contrasts)


class Redrawn(Resampler):
    """Refits a criterion on new responses, with the regressors fixed."""

    def __init__(self, fit: NewtonFit) -> None:
        self.fit, self.estimate = fit, fit.estimate()
        self.stride, self.batch_size = fit.batch_sizes

    @abstractmethod
    def responses(self, batch: Batch) -> Floats:
        """(b, n)."""

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit = self.fit
        found = fit.solve(np.ones((1, fit.n_units)), contrasts, self.responses(batch))
        if fit.dependence.sandwich.kind != "nonrobust":
            meats = fit.dependence.meat(found.scores, fit.n_rows, fit.n_params)
            return found.errors, sandwiched(found.loadings, meats, joint)
        covariances = found.loadings @ fit.directions(contrasts).T
        return found.errors, covariances if joint else np.einsum("bkk->bk", covariances)


class Simulated(Redrawn):
    scheme: Parametric
    failure_cause = NewtonFit.failure_cause
    reason = (
        "Drawing outcomes from the fitted model assumes that its whole distribution is right; if "
        "so, it is the most accurate scheme."
    )

    def __init__(self, fit: NewtonFit, scheme: Parametric, reps: int) -> None:
        super().__init__(fit)
        scheme._check_own_law()
        self.scheme = scheme

    def responses(self, batch: Batch) -> Floats:
        return batch.joined(partial(simulated, self.fit, self.fit.point), self.stride)

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError("BCa needs resampled rows. Use the default kind, or method='pairs'.")


def simulated(fit: NewtonFit, point: Floats, batch: Batch) -> Floats:
    assert isinstance(fit.criterion, IndexLikelihood)
    batch.checkpoint()
    return fit.criterion.draw(batch.generator(), point, batch.size)[batch.part]
