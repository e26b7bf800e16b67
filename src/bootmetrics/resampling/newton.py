"""Refits of a criterion: on weighted rows, or on new responses."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._errors import InputError
from .._typing import Floats
from ..diagnostics.design import few_cluster_warnings
from ..engine.batch import Batch
from ..fits.newton import NewtonFit
from ..fits.repeats import Repeats
from ..inference.resampler import Resampler, skewness_of_sum
from ..numerics import newton
from ..numerics.covariance import Sandwich
from ..numerics.index_likelihood import IndexLikelihood
from ..schemes import Multiplier, Parametric, Picking, Wild
from .least_squares import REFINED
from .wild import WildResampler

FAILURE = (
    "the draw's outcome was separated by the term, or lacked the rows that identify it, or the "
    "search did not converge"
)
_JOINED_CELLS = 2**20  # draws times rows: a worker then needs about 50 MB
_JOINED_DRAWS = 128  # enough for fast matrix products, and leaves batches for several workers


def batch_sizes(fit: NewtonFit) -> tuple[int, int]:
    """How many draws share a generator, and how many are refitted together.

    An index likelihood takes a few rows at a time, and gains from having many draws of them.
    """
    criterion, k, clustered = fit.criterion, len(fit.point), fit.codes is not None
    stride = newton.batch_size(criterion.n * (k if clustered else criterion.width), k)
    if not isinstance(criterion, IndexLikelihood):
        return stride, stride
    cells = max(criterion.n * len(criterion.blocks), clustered * fit.n_units * k)
    most = min(_JOINED_CELLS // cells, 2**18 // k**2, _JOINED_DRAWS)
    return stride, stride * max(most // stride, 1)


class NewtonResampler(Resampler):
    failure_cause = FAILURE
    repeats: Repeats | None = None

    def __init__(self, fit: NewtonFit, sandwich: Sandwich) -> None:
        self.fit, self.sandwich, self.estimate = fit, sandwich, fit.estimate(sandwich)
        self.stride, self.batch_size = batch_sizes(fit)
        self.warnings = few_cluster_warnings(None if fit.clusters is None else fit.n_units)

    @abstractmethod
    def samples(self, batch: Batch) -> tuple[Floats, Floats | None]:
        """Each unit's weight (b or 1, units), and the responses if they are new."""

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        fit, (counts, responses) = self.fit, self.samples(batch)
        if self.repeats is not None:
            fit, counts = self.repeats.fit, self.repeats.pooled(counts)
        found = newton.maximise(fit.criterion, fit.point, fit.free, fit.by_row(counts), responses)
        directions = fit.to_params if contrasts is None else contrasts @ fit.to_params
        covariances, known = fit.covariances(found, counts, self.sandwich, directions)
        errors = known * ((found.points - fit.point) @ directions.T)
        return errors, covariances if joint else np.einsum("bkk->bk", covariances)

    def acceleration(self, contrasts: Floats) -> Floats:
        fit = self.fit
        influence = fit.unit_scores @ (contrasts @ fit.to_params @ fit.free @ fit.free.T).T
        return skewness_of_sum(influence) / 6


def unit_weights(scheme: Picking, batch: Batch, n_units: int, stride: int | None = None) -> Floats:
    """With mean 1 and variance 1, for a multiplier."""
    if isinstance(scheme, Multiplier):
        return 1 + batch.joined(partial(scheme._weights, n_units=n_units), stride)
    return batch.joined(partial(scheme._counts, n_units=n_units), stride).astype(float)


def check_weights(scheme: Picking) -> None:
    if isinstance(scheme, Multiplier) and (
        scheme.weights in ("normal", "webb") or not scheme.studentize
    ):
        raise InputError(
            "A likelihood needs weights that are never negative, and studentises each draw. Use "
            "bm.Multiplier with weights='multinomial', 'mammen' or 'rademacher'."
        )


class WeightResampler(NewtonResampler):
    scheme: Picking

    def __init__(
        self,
        fit: NewtonFit,
        sandwich: Sandwich,
        scheme: Picking,
        reps: int,
        columns: Sequence[Floats] = (),
    ) -> None:
        """``columns``, if given, hold all that the criterion knows of each row."""
        super().__init__(fit, sandwich)
        check_weights(scheme)
        self.scheme, self.repeats = scheme, Repeats.of(fit, columns) if columns else None
        self.warnings += fit.single_unit_warnings(self.estimate)
        if fit.clusters is not None and fit.n_units < 20:
            self.facts = (("Few clusters", "method='wild' is usually more accurate"),)
        verb = "Reweighting" if scheme.name == "multiplier" else "Resampling"
        self.reason = (
            f"{verb} {'rows' if fit.clusters is None else 'whole clusters'} assumes only that they "
            f"are independent, and as the robust t is recomputed in each draw, {REFINED}."
        )

    def samples(self, batch: Batch) -> tuple[Floats, None]:
        return unit_weights(self.scheme, batch, self.fit.n_units, self.stride), None


class ParametricResampler(NewtonResampler):
    scheme: Parametric
    reason = (
        "Drawing outcomes from the fitted model assumes that its whole distribution is right; if "
        "so, it is the most accurate scheme."
    )

    def __init__(self, fit: NewtonFit, sandwich: Sandwich, scheme: Parametric, reps: int) -> None:
        super().__init__(fit, sandwich)
        scheme._check_own_law()
        self.scheme = scheme

    def samples(self, batch: Batch) -> tuple[Floats, Floats]:
        draw = partial(simulated, self.fit, self.fit.point)
        return np.ones((1, self.fit.n_units)), batch.joined(draw, self.stride)

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError("BCa needs resampled rows. Use the default kind, or method='pairs'.")


def simulated(fit: NewtonFit, point: Floats, batch: Batch) -> Floats:
    assert isinstance(fit.criterion, IndexLikelihood)
    batch.checkpoint()
    return fit.criterion.draw(batch.generator(), point, batch.size)[batch.part]


def score_wild(fit: NewtonFit, sandwich: Sandwich, scheme: Wild, reps: int) -> Resampler:
    linear = fit.linearised()
    if linear.clusters is not fit.clusters:  # rows of its own, which no small-sample factor fits
        sandwich = Sandwich("cluster", corrected=False)
    resampler = WildResampler(linear, sandwich, linear.estimate(sandwich), scheme, reps)
    resampler.warnings = few_cluster_warnings(None if fit.clusters is None else fit.n_units)
    resampler.warnings += fit.single_unit_warnings(resampler.estimate)
    resampler.reason = (
        "The score wild bootstrap gives each cluster's or row's score a random weight in the "
        "linearised model, so it needs no refits, no draw can fail, and it suits few clusters."
    )
    return resampler
