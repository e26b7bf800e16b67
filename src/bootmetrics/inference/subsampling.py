"""Subsampling and the m-out-of-n bootstrap, for any resampler that takes counts or indices."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal
from warnings import catch_warnings

import numpy as np

from .._errors import InputError, counted
from .._typing import Floats, Ints
from ..engine.batch import Batch, Seed
from ..engine.plan import Plan
from ..schemes.subsample import Smaller
from .draws import studentise
from .notes import Notes
from .resampler import Resampler, Wrapper

Rate = Callable[[float], float]
_PILOT_DRAWS, _PILOT = 299, Notes("a trial of one size")
_FOR_RUNS = (0.35, 0.55)  # overlapping runs say little unless many fit side by side
_FOR_FAST_RATES = (0.45, 0.75)
_LEVELS = (0.5, 0.75, 0.9, 0.95)


class Subsampled(Wrapper):
    """Rescales a smaller sample's errors to the full one's."""

    def __init__(
        self,
        parent: Resampler,
        scheme: Smaller,
        n: int,
        rate: Rate,
        reps: int,
        notes: Notes = _PILOT,
    ) -> None:
        super().__init__(parent)
        self.scheme, self.traits = scheme, replace(parent.traits, default="t", hybrid=scheme.hybrid)
        self.reason, self.facts = notes.reason, (*parent.facts, *notes.facts)
        self.warnings = (*parent.warnings, *notes.warnings)
        self.patterns = scheme._patterns(n, reps)
        assert scheme.size is not None
        self.error_factor = rate(scheme._effective_size(n)) / rate(n)
        self.variance_factor = (rate(scheme.size) / rate(n)) ** 2
        self.failure_cause = f"{parent.failure_cause}; a larger size may help"

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        errors, variances = self.parent.refit(batch, contrasts, joint)
        return errors * self.error_factor, variances * self.variance_factor

    def refit_terms(self, batch: Batch, terms: Ints) -> tuple[Floats, Floats]:
        errors, variances = self.parent.refit_terms(batch, terms)
        return errors * self.error_factor, variances * self.variance_factor

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError("BCa is a correction of the ordinary bootstrap. Use the default kind.")


@dataclass(frozen=True)
class Subsampling:
    """How a fit is subsampled. Calling it with a scheme and reps gives the resampler."""

    build: Callable[[Any, int], Resampler]
    n: int  # rows, or clusters
    clustered: bool
    fewest: int = 2  # the least size at which the estimator exists
    rate: Rate | Literal["estimate"] = math.sqrt
    powers: tuple[float, float] = (0.6, 0.85)  # of n: the sizes to choose between

    @property
    def builders(self) -> dict[str, Callable[[Any, int], Resampler]]:
        return {"subsample": self, "m_out_of_n": self}

    def __call__(self, scheme: Smaller, reps: int) -> Resampler:
        unit = "cluster" if self.clustered else "row"
        if self.clustered and scheme._contiguous:
            raise InputError("Clusters have no order, so their subsamples cannot be contiguous.")
        if not self.fewest <= (scheme.size or self.fewest) < self.n:
            raise InputError(
                f"size must be at least {self.fewest} for this fit, and below its "
                f"{counted(self.n, unit)}. Use another size, more data or another scheme."
            )
        rate, facts, warnings = self.rate, [], list[str]()
        if rate == "estimate":
            power, warnings = self._power(scheme)
            rate = partial(pow, exp=power)
            facts = [("Rate", f"n^{power:.2f}, estimated")]
        size = scheme.size or self._steadiest_size(scheme, rate)
        sized = replace(scheme, size=size)
        parent = self.build(sized, reps)
        if scheme.hybrid and not parent.traits.studentised:
            raise InputError(
                "hybrid=True needs an asymptotic critical value, and so a standard error, which "
                "this fit lacks. Leave it out."
            )
        if size > self.n / (5 if scheme._contiguous else 2) and scheme.size:
            warnings.append(f"size={size} is too large a share of the sample for accurate results.")
        how = "given" if scheme.size else "where the critical values are steadiest"
        facts.insert(0, ("Size", f"{size:,} of {counted(self.n, unit)} ({how})"))
        reason = (
            f"Samples of fewer {unit}s need only that the estimator has a limiting law, even one "
            "for which the ordinary bootstrap fails; but where that works, prefer it."
        )
        notes = Notes(reason, tuple(facts), tuple(warnings))
        return Subsampled(parent, sized, self.n, rate, reps, notes)

    def _sizes(self, low: float, high: float, count: int) -> list[int]:
        least = min(max(self.n**low, 3 * self.fewest), max(self.n / 3, self.fewest))
        most = max(min(max(self.n**high, 2 * least), self.n / 2), least)
        return np.unique(np.geomspace(least, most, count).round().astype(int)).tolist()

    def _pilot(self, scheme: Smaller, size: int, rate: Rate | None) -> Floats:
        """Draws of some terms: errors, or with a rate what the intervals rest on.

        Their seed is fixed, so that the size and the rate are functions of the data.
        """
        sized = replace(scheme, size=size)
        resampler = Subsampled(self.build(sized, 0), sized, self.n, rate or (lambda n: 1), 0)
        estimate = resampler.estimate
        terms = np.flatnonzero(~np.isin(estimate.names, estimate.fixed))[:50]

        def task(batch: Batch) -> Floats:
            errors, variances = resampler.refit_terms(batch, terms)
            if rate is None or not resampler.traits.studentised:
                return errors
            return studentise(errors, variances, estimate.se[terms])

        return Plan(Seed((0, size), None), _PILOT_DRAWS, resampler.batch_size, 1, False).run(task)

    def _steadiest_size(self, scheme: Smaller, rate: Rate) -> int:
        """Politis, Romano and Wolf's least volatility, over several levels and all terms."""
        # At a fast rate the estimate's own error matters less, so larger subsamples do.
        fast = rate(self.n) > 2**0.75 * rate(self.n / 2)
        powers = max(self.powers, _FOR_FAST_RATES) if fast else self.powers
        sizes = self._sizes(*(_FOR_RUNS if scheme._contiguous else powers), 7)
        if len(sizes) < 3:
            return sizes[-1]
        pilots = [np.abs(self._pilot(scheme, size, rate)) for size in sizes]
        with catch_warnings(action="ignore", category=RuntimeWarning):
            critical = np.array(
                [np.nanquantile(p, _LEVELS, axis=0, method="lower") for p in pilots]
            )
            around = np.stack([critical[:-2], critical[1:-1], critical[2:]]).sum(axis=2)
            volatility = np.nan_to_num(np.log(around).std(axis=0), nan=10).mean(axis=1)
        failures = np.array([np.isnan(pilot).mean() for pilot in pilots[1:-1]])
        return sizes[1 + int(np.argmin(volatility + 5 * failures))]

    def _power(self, scheme: Smaller) -> tuple[float, list[str]]:
        """Minus the slope of log spread on log size, after Bertail, Politis and Romano."""
        sizes = self._sizes(*((0.25, 0.6) if scheme._contiguous else (0.35, 0.8)), 8)
        pilots = [self._pilot(scheme, size, None) for size in sizes]
        logs = np.log([replace(scheme, size=size)._effective_size(self.n) for size in sizes])
        with catch_warnings(action="ignore", category=RuntimeWarning):
            ends = np.array([np.nanquantile(p, [0.05, 0.15, 0.85, 0.95], axis=0) for p in pilots])
            spreads = np.log(ends[:, 2:].sum(axis=1) - ends[:, :2].sum(axis=1))
            powers = -(logs - logs.mean()) @ spreads / np.square(logs - logs.mean()).sum()
        powers = powers[np.isfinite(powers)]
        if len(sizes) < 3 or not len(powers) or np.median(powers) < 0.1:
            raise InputError(
                "The rate cannot be estimated: the sample is too small, or the statistic's spread "
                "does not fall as samples grow. Give rate as a function of n."
            )
        warning = (
            f"The outputs seem to converge at different rates, n^{powers.min():.2f} to "
            f"n^{powers.max():.2f}, but one is used for all. Make a Statistic for each."
        )
        return float(np.median(powers)), [warning] * bool(np.ptp(powers) > 0.25)
