"""Means under every scheme. Weights on rows or clusters need only their sums."""

from abc import abstractmethod

import numpy as np

from .._errors import InputError, listed
from .._typing import Floats, Ints
from ..engine.batch import Batch
from ..fits.means import MeansFit
from ..inference.resampler import Resampler, Traits, skewness_of_sum
from ..numerics.m_estimation import weighted_grams
from ..schemes import Multiplier, Parametric, Picking
from .fitted_law import FittedLaw
from .reasons import REFINED


class MeansResampler(Resampler):
    failure_cause = "the draw's values were all equal"
    traits = Traits(cheap=True)

    def __init__(self, fit: MeansFit) -> None:
        self.fit, self.estimate = fit, fit.estimate
        self.sizes = None if fit.clusters is None else fit.clusters.sizes.astype(float)
        self.batch_size = int(np.clip(2**19 // len(fit.sums), 8, 1024))


class FromSums(MeansResampler):
    traits = Traits(cheap=True, separable=True)

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        sums = self.fit.sums
        return self._refit(batch, sums if contrasts is None else sums @ contrasts.T, joint)

    def refit_terms(self, batch: Batch, terms: Ints) -> tuple[Floats, Floats]:
        return self._refit(batch, self.fit.sums[:, terms], False)

    @abstractmethod
    def _refit(self, batch: Batch, sums: Floats, joint: bool) -> tuple[Floats, Floats]: ...

    def acceleration(self, contrasts: Floats) -> Floats:
        return skewness_of_sum(self.fit.sums @ contrasts.T) / 6


def _sandwich(squares: Floats, cross: Floats, sizes: Floats, errors: Floats, joint: bool) -> Floats:
    """The sum of (s - size * error)^2 over units, from its three sums in s and size."""
    if not joint:
        return squares - errors * (2 * cross - errors * sizes[:, None])
    half = (cross - errors * sizes[:, None] / 2)[:, :, None] * errors[:, None]
    return squares - half - half.transpose(0, 2, 1)


def _squares(sums: Floats, weights: Floats, joint: bool) -> Floats:
    return weighted_grams(sums, weights) if joint else weights @ np.square(sums)


class MeansPairs(FromSums):
    scheme: Picking

    def __init__(self, fit: MeansFit, scheme: Picking, reps: int) -> None:
        super().__init__(fit)
        self.scheme, x = scheme, fit.deviations
        # The chance that a draw holds nothing but a column's commonest value.
        flat = np.mean(x == np.median(x[:1001], axis=0), axis=0) ** (
            getattr(scheme, "size", 0) or len(x)
        )
        flat[~x.any(axis=0)] = 0
        self.sparse = bool((flat > 1e-9).any())
        if (flat > 0.01).any() and len(fit.names) > 1:
            self.warnings += (
                f"Nearly all rows share one value of {listed(np.array(fit.names)[flat > 0.01])}, "
                "so inference on it is unreliable. Draws in which it is constant leave it out.",
            )
        self.reason = (
            f"Resampling {'rows' if fit.clusters is None else 'whole clusters'} assumes only that "
            f"they are independent, and as the t statistic is recomputed in each draw, {REFINED}."
        )

    def _refit(self, batch: Batch, sums: Floats, joint: bool) -> tuple[Floats, Floats]:
        counts = self.scheme._counts(batch, len(sums)).astype(float)
        units, totals = counts[0].sum(), counts @ sums
        rows = sizes = np.full(len(counts), units)
        cross = totals
        if self.sizes is not None:
            rows, sizes = counts @ self.sizes, counts @ self.sizes**2
            cross = counts @ (sums * self.sizes[:, None])
        errors = totals / rows[:, None]
        meat = _squares(sums, counts, joint)
        if self.sizes is None and not joint:  # the commonest case, in fewer passes
            meat -= np.multiply(totals, errors, out=totals)
            if self.sparse:  # as in the sample, a column with no spread has no t statistic
                meat[meat <= 1e-12 * np.square(sums).sum(axis=0)] = np.nan
            return errors, np.divide(meat, units * (units - 1), out=meat)
        meat = _sandwich(meat, cross, sizes, errors, joint)
        return errors, (meat.T * (units / (units - 1) / rows**2)).T


class MeansMultiplier(MeansPairs):
    scheme: Multiplier

    def __init__(self, fit: MeansFit, scheme: Multiplier, reps: int) -> None:
        super().__init__(fit, scheme, reps)
        if scheme.weights != "multinomial" and len(fit.names) >= 20 and _are_skewed(fit.sums):
            self.warnings += (
                "The columns are skewed, and with these weights the largest t then rejects far too "
                "often. Use the default weights.",
            )
        self.reason = (
            "One random weight for each row or cluster keeps the columns' correlations, so the "
            "largest t has the right law in large samples, even with far more columns than rows."
        )

    def _refit(self, batch: Batch, sums: Floats, joint: bool) -> tuple[Floats, Floats]:
        if self.scheme.weights == "multinomial" and self.scheme.studentize:
            return super()._refit(batch, sums, joint)
        (n, _), units = self.fit.deviations.shape, len(sums)
        weights = self.scheme._weights(batch, units)
        errors = weights @ (sums / n)
        constant = self.scheme.weights == "rademacher" or not self.scheme.studentize
        meat = _squares(sums, np.ones((1, units)) if constant else weights**2, joint)
        if not self.scheme.studentize:
            meat = np.repeat(meat, len(weights), axis=0)
        else:
            sizes = np.ones(units) if self.sizes is None else self.sizes
            cross = weights @ (sums * sizes[:, None])
            meat = _sandwich(meat, cross, np.full(len(weights), sizes @ sizes), errors, joint)
        return errors, np.multiply(meat, units / (units - 1) / n**2, out=meat)

    def acceleration(self, contrasts: Floats) -> Floats:
        return self.scheme._skewness * super().acceleration(contrasts)


def _are_skewed(sums: Floats) -> bool:
    """Whether the skewnesses' squared z scores average over 2, where symmetry would give 1."""
    some = sums[:, :: 1 + sums.shape[1] // 1000]
    z = some[:, some.any(axis=0)]
    z = z / np.sqrt(np.square(z).mean(axis=0))
    return bool(np.mean((z**3).sum(axis=0) ** 2 / np.square(z**3 - 3 * z).sum(axis=0)) > 2)


class MeansParametric(MeansResampler):
    scheme: Parametric
    truth: Floats

    def __init__(self, fit: MeansFit, scheme: Parametric, reps: int) -> None:
        super().__init__(fit)
        self.scheme, self.law = scheme, FittedLaw.of(scheme, fit.deviations.shape)
        self.batch_size = int(np.clip(2**19 // fit.deviations.size, 1, 256))
        known = getattr(scheme.distribution, "mean", None)
        if known is None or scheme.truth is not None:
            self.truth = self.law.truth(
                lambda x: np.asarray(x, dtype=float).mean(axis=0), fit.means
            )
        else:
            self.truth = np.ravel(known() if callable(known) else known)
            self.law.check_shape()
        self.reason, self.facts = self.law.reason, self.law.facts(self.truth)

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        samples = np.array(self.law.samples(batch), dtype=float)
        truth = self.truth
        if contrasts is not None:
            samples, truth = samples @ contrasts.T, contrasts @ truth
        n, means = samples.shape[1], samples.mean(axis=1)
        samples -= means[:, None]
        meat = samples.transpose(0, 2, 1) @ samples if joint else np.square(samples).sum(axis=1)
        return means - truth, meat / (n * (n - 1))

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError("BCa needs resampled rows. Use the default kind, or method='pairs'.")
