"""The stored draws of a bootstrap, and the replays that give whatever was not stored."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from .._typing import Floats, Ints, Mask
from ..engine.batch import Batch
from ..engine.plan import Plan
from ..numerics import distributions
from ..numerics.batched import quadratic_form
from .bca import BcaPivot
from .counting import Counting, Tail
from .estimate import NEGLIGIBLE, Estimate, selector
from .inversion import RefittedPivot, Shortcuts
from .multiple import largest_draws, rivals_of_each
from .pivots import CurvePivot, FixedPivot, Pivot
from .resampler import Resampler
from .stored import Stored

JOINT_CELLS = 2**20  # covariance entries that one part of a batch may hold
_MOST_ALONE = 100  # terms; with many dummies, one pass for all of them then costs less


@dataclass
class Draws:
    resampler: Resampler
    plan: Plan
    _term_curves: dict[int, Floats] = field(default_factory=dict)
    _term_errors: dict[int, Floats] = field(default_factory=dict)
    _refitted_pivots: dict[bytes, Pivot] = field(default_factory=dict)

    @classmethod
    def make(cls, resampler: Resampler, plan: Plan) -> "Draws":
        if not (resampler.traits.studentised and resampler.traits.replayable):
            resampler = Stored(resampler, plan)
        draws = cls(resampler, plan)
        draws.start()
        return draws

    def start(self) -> None:
        if not self._deferred or self.plan.progress is True:
            _ = self._unrestricted

    @property
    def _deferred(self) -> bool:
        """Whether the pass with no null is cheap, and the default inference has no use for it."""
        return self.resampler.null_imposed is not None and self.resampler.traits.cheap

    @cached_property
    def _unrestricted(self) -> Floats:
        if self.resampler.traits.refits_each_null and (found := self._at_estimates()) is not None:
            return found
        return self.plan.run(partial(_studentised, self.resampler, None, self.estimate))

    @cached_property
    def _shortcuts(self) -> Shortcuts:
        return Shortcuts(self.resampler, self.plan)

    def _at_estimates(self) -> Floats | None:
        """A null at the estimate restricts nothing, so its draws need no pass of their own."""
        terms, refits = np.eye(len(self.estimate.names)), []
        for term in range(len(terms)):
            if (shortcut := self._shortcuts.of_first(terms[term:])) is None:
                return None
            refits.append(shortcut(0.0))
        errors, variances = np.transpose(refits, (1, 2, 0))
        return _with_t(errors, variances, self.estimate)

    @property
    def errors(self) -> Floats:
        """(reps, k): estimates less their true value in the bootstrap world."""
        return self._unrestricted[:, 0]

    @property
    def t(self) -> Floats:
        """(reps, k): errors over their standard errors, with no null imposed."""
        return self._unrestricted[:, 1]

    @cached_property
    def failures(self) -> Mask:
        """(reps, k), for the scheme's own t draws. Curves under a null cannot fail."""
        if self.resampler.null_imposed is not None:
            return np.zeros((self.plan.reps, len(self.estimate.names)), dtype=bool)
        return np.isnan(self.t) & ~np.isnan(self.estimate.se)

    def failed(self, terms: Sequence[int]) -> tuple[int, Ints]:
        """How many draws failed for any of the terms, and for each."""
        failures = self.failures[:, terms]
        return int(failures.any(axis=1).sum()), failures.sum(axis=0)

    def check_size(self, n_terms: int) -> None:
        """Refuse a table of draws that would not fit in memory. Stored ones do."""

    def term_errors(self, terms: Sequence[int]) -> Iterable[Floats]:
        """Without the draws' variances or the other terms, unless those are stored in any case."""
        known = self._term_errors
        if not self._deferred or len(terms) > _MOST_ALONE:
            return (self.errors[:, term] for term in terms)
        if new := [term for term in terms if term not in known]:
            found = self.plan.run(partial(self.resampler.errors, contrasts=self.selector(new)))
            known.update(zip(new, found.T, strict=True))
        return (known[term] for term in terms)

    @property
    def estimate(self) -> Estimate:
        return self.resampler.estimate

    @cached_property
    def counting(self) -> Counting:
        return Counting(self.resampler.patterns is not None, self.resampler.traits.hybrid)

    def selector(self, terms: Sequence[int]) -> Floats:
        return selector(terms, len(self.estimate.names))

    def unrestricted_pivots(self, terms: Sequence[int]) -> Iterable[Pivot]:
        floored = self.resampler.traits.hybrid & ~np.isnan(self.estimate.se)
        return [
            self._fixed(self.t[:, term], self.selector([term]))
            if floored[term]
            else FixedPivot(self.t[:, term], self.counting)
            for term in terms
        ]

    def term_pivots(self, terms: Sequence[int]) -> Iterable[Pivot]:
        """The scheme's own pivots. Imposing a null is costly, so it waits until asked for."""
        if self.resampler.traits.refits_each_null:
            return self._refitted(self.selector(terms))
        if self.resampler.null_imposed is None:
            return self.unrestricted_pivots(terms)
        se, curves = self.estimate.se, self._term_curves
        new = [term for term in terms if term not in curves and not np.isnan(se[term])]
        if new:
            curves.update(zip(new, self._curves(self.selector(new), se[new]), strict=True))
        undefined = FixedPivot(np.full(self.plan.reps, np.nan), self.counting)
        return [CurvePivot(curves[j], self.counting) if j in curves else undefined for j in terms]

    def bca_pivots(self, terms: Sequence[int]) -> Iterator[BcaPivot]:
        step = max(JOINT_CELLS // len(self.estimate.names), 1)  # there may be very many terms
        parts = (terms[first : first + step] for first in range(0, len(terms), step))
        constants = np.concatenate([self.resampler.acceleration(self.selector(p)) for p in parts])
        for term, errors, constant in zip(terms, self.term_errors(terms), constants, strict=True):
            yield BcaPivot.of(errors, self.estimate.se[term], constant, self.counting)

    def default_pivots(self, terms: Sequence[int]) -> Iterable[Pivot]:
        """Those behind the p-values and the default intervals."""
        return (
            self.bca_pivots(terms)
            if self.resampler.traits.default == "bca"
            else self.term_pivots(terms)
        )

    def joint_pivots(self, terms: Sequence[int]) -> Iterable[Pivot]:
        """Those behind the tests of a family of terms."""
        return self.term_pivots(terms)

    def family_counting(self, alternative: str) -> Counting:
        return self.counting

    def contrast_pivots(self, contrasts: Floats, combined: Estimate) -> Iterable[Pivot]:
        if (terms := chosen_terms(contrasts)) is not None:
            return self.default_pivots(terms)
        if self.resampler.traits.refits_each_null:
            return self._refitted(contrasts)
        if self.resampler.null_imposed is not None:
            return [CurvePivot(c, self.counting) for c in self._curves(contrasts, combined.se)]
        both = self.plan.run(partial(_studentised, self.resampler, contrasts, combined), "t test")
        if self.resampler.traits.default == "bca":
            parts = zip(
                both[:, 0].T, combined.se, self.resampler.acceleration(contrasts), strict=True
            )
            return [BcaPivot.of(*part, self.counting) for part in parts]
        return [self._fixed(t, row[None]) for t, row in zip(both[:, 1].T, contrasts, strict=True)]

    def pivots_to_invert(
        self, terms: Sequence[int], alpha: float, alternative: str
    ) -> Iterable[Pivot]:
        """The scheme's own pivots, which need be right only for the sets that this test accepts."""
        return self.term_pivots(terms)

    def zero_tests(self, terms: Sequence[int]) -> Iterator[Tail]:
        """The default two-sided tests, which need be right only in their p-values."""
        return self._tails(self.default_pivots(terms), terms, "two-sided")

    def tails(self, terms: Sequence[int], alternative: str) -> Iterator[Tail]:
        """The tests for zero within a family."""
        return self._tails(self.joint_pivots(terms), terms, alternative)

    def _tails(
        self, pivots: Iterable[Pivot], terms: Sequence[int], alternative: str
    ) -> Iterator[Tail]:
        for pivot, t in zip(pivots, self.estimate.tvalues[terms].tolist(), strict=True):
            yield pivot.tail(t, alternative)

    def largest(self, terms: Sequence[int], alternative: str) -> tuple[Floats, Mask]:
        return largest_draws(self.tails(terms, alternative))

    def with_rivals(
        self, terms: Sequence[int], kind: str, alpha: float, alternative: str
    ) -> Iterable[tuple[Pivot, Floats | None]]:
        """Pivots for simultaneous intervals, with each draw's largest statistic among the rest."""
        pivots = list((self.term_pivots if kind == "inverted" else self.unrestricted_pivots)(terms))
        return zip(pivots, rivals_of_each(pivots, alpha, alternative), strict=True)

    def wald(self, contrasts: Floats, gaps: Floats) -> Tail:
        """A Wald statistic and its draws, for contrasts whose sample covariance is the identity."""
        world = (
            self.resampler.under(contrasts, gaps)
            if self.resampler.traits.refits_each_null
            else self.resampler
        )
        walds = np.zeros(self.plan.reps)
        if world is not None:
            walds = self.plan.run(partial(_wald, world, contrasts, gaps), "Wald test")
        df = self.resampler.hybrid_df(contrasts)
        asymptotic = partial(distributions.wald_critical, restrictions=len(gaps), df=df)
        return Tail(float(gaps @ gaps), self.counting.floored(walds, asymptotic), self.counting)

    def _refitted(self, contrasts: Floats) -> list[Pivot]:
        for row, contrast in enumerate(contrasts):
            if (key := contrast.tobytes()) not in self._refitted_pivots:
                combined = self.estimate.combined(contrast[None], ("",))
                terms = chosen_terms(contrast[None])
                plain = None if terms is None else self.t[:, terms[0]]
                run = partial(_under_null, self._shortcuts, contrasts[row:], combined, plain)
                costly = self.resampler.traits.costly_nulls
                self._refitted_pivots[key] = RefittedPivot(
                    run, self.plan.reps, self.counting, costly
                )
        return [self._refitted_pivots[contrast.tobytes()] for contrast in contrasts]

    def _fixed(self, t: Floats, contrast: Floats) -> Pivot:
        return FixedPivot(t, replace(self.counting, df=self.resampler.hybrid_df(contrast)))

    def _curves(self, contrasts: Floats, se: Floats) -> Floats:
        """(m, 5, reps), with the null's distance counted in standard errors."""
        imposed = self.resampler.null_imposed
        assert imposed is not None
        task = partial(imposed.curves, contrasts=contrasts / se[:, None])
        return self.plan.run(task, "Imposing the null").transpose(1, 2, 0)


def chosen_terms(contrasts: Floats) -> list[int] | None:
    """Their positions, if each contrast is just one term."""
    plain = np.isin(contrasts, (0, 1)).all() and (contrasts.sum(axis=1) == 1).all()
    return contrasts.argmax(axis=1).tolist() if plain else None


def _studentised(
    resampler: Resampler, contrasts: Floats | None, estimate: Estimate, batch: Batch
) -> Floats:
    return _with_t(*resampler.refit(batch, contrasts, joint=False), estimate)


def _with_t(errors: Floats, variances: Floats, estimate: Estimate) -> Floats:
    known = ~np.isnan(estimate.se)
    if known.all():
        return np.stack([errors, studentise(errors, variances, estimate.se)], axis=1)
    both = np.stack([errors, np.full(errors.shape, np.nan)], axis=1)  # as for a lasso's many zeros
    both[:, 1, known] = studentise(errors[:, known], variances[:, known], estimate.se[known])
    return both


def _under_null(
    shortcuts: Shortcuts, contrasts: Floats, combined: Estimate, plain: Floats | None, t: float
) -> Floats | None:
    """The t draws of the first contrast, whose estimate is ``combined``.

    ``plain`` has those with no null, if they are stored.
    """
    plan, contrast = replace(shortcuts.plan, progress=False), contrasts[:1]
    if np.isnan(t):
        return np.full(plan.reps, np.nan)
    if not np.isnan(se := combined.se[0]) and (shortcut := shortcuts.of_first(contrasts)):
        return studentise(*shortcut(t * se), se)
    world = shortcuts.resampler.under(contrast, t * combined.se)
    if world is None:
        return None
    if world is shortcuts.resampler and plain is not None:
        return plain
    return plan.run(partial(_studentised, world, contrast, combined))[:, 1, 0]


def studentise(errors: Floats, variances: Floats, se: Floats) -> Floats:
    """A draw that errs with no standard error is as extreme as can be; 0 / 0 is a failure."""
    tiny = NEGLIGIBLE * se
    vanished = (variances <= tiny**2) | np.isnan(tiny)
    if not vanished.any():
        return errors / np.sqrt(variances)
    extreme = np.where(np.abs(errors) > tiny, np.copysign(np.inf, errors), np.nan)
    return np.where(vanished, extreme, errors / np.sqrt(np.where(vanished, 1, np.abs(variances))))


def _wald(resampler: Resampler, contrasts: Floats, gaps: Floats, batch: Batch) -> Floats:
    statistics = []
    for part in batch.split(JOINT_CELLS // len(contrasts) ** 2):
        if resampler.null_imposed is None:
            refits = resampler.refit(part, contrasts, joint=True)
        else:
            refits = resampler.null_imposed.refit_under(part, contrasts, gaps)
        statistics.append(quadratic_form(*refits))
    return np.concatenate(statistics)
