"""Several fits' resamplers on the same draws.

A combination of one fit's terms goes to that fit's own resampler, and costs what it does alone.
One that spans fits needs their covariance in each draw, which each scheme finds in its own way.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._typing import Floats, Ints, Mask
from ...dependence.structure import Dependence, block_meat
from ...engine.batch import Batch
from ...engine.plan import Plan
from ...inference.resampler import NullImposed, Resampler, Screen, Traits, skewness_of_sum
from ...numerics.covariance import Sandwich
from ...numerics.scores import DenseScores, outer_products
from ...numerics.wild_bounds import Bounds
from ...resampling.projected_wild import absorbed_wild
from ...resampling.reasons import NO_BCA
from ...schemes import Block, Pairs, Wild
from ...schemes.shared import shared
from .stack import Stack

_CELLS = 2**21
_SPANNING = -1
_TOGETHER = (
    "Every fit gets the same draws, so tests and bands across fits allow for their correlation."
)


class _Joint(Resampler):
    def __init__(self, stack: Stack, members: Sequence[Resampler], scheme: Any) -> None:
        self.stack, self.members, self.scheme = stack, members, scheme
        dependence = stack.dependence
        if isinstance(scheme, Block):
            dependence = Dependence(Sandwich("HAC", False, scheme._size - 1))
        self.estimate = stack.estimate([member.estimate for member in members], dependence)
        self.truth = np.concatenate(
            [m.estimate.params if m.truth is None else m.truth for m in members]
        )
        self.reason = " ".join([_TOGETHER, *dict.fromkeys(member.reason for member in members)])
        self.failure_cause = ", or ".join(dict.fromkeys(member.failure_cause for member in members))

    def _involved(self, contrasts: Floats) -> Mask:
        """(m, fits)."""
        return np.column_stack([contrasts[:, span].any(axis=1) for span in self.stack.spans])

    def _routes(self, contrasts: Floats) -> Iterator[tuple[int, Ints]]:
        """Each fit, or ``_SPANNING``, with the contrasts that are its own."""
        involved = self._involved(contrasts)
        owners = np.where(involved.sum(axis=1) == 1, involved.argmax(axis=1), _SPANNING)
        for owner in np.unique(owners).tolist():
            yield owner, np.flatnonzero(owners == owner)

    def _gathered(self, contrasts: Floats, own: Callable[..., Floats], spanning: Any) -> Floats:
        """Results (b, m, ...) from ``own(resampler, contrasts)`` and ``spanning(contrasts)``."""
        parts, order = [], []
        for owner, rows in self._routes(contrasts):
            if owner == _SPANNING:
                parts.append(spanning(contrasts[rows]))
            else:
                parts.append(own(self.members[owner], contrasts[rows, self.stack.spans[owner]]))
            order.append(rows)
        return np.concatenate(parts, axis=1)[:, np.argsort(np.concatenate(order))]

    def _only(self, contrasts: Floats) -> int | None:
        """The fit that all the contrasts are of, if there is one."""
        fits = np.flatnonzero(self._involved(contrasts).any(axis=0))
        return int(fits[0]) if len(fits) == 1 else None

    def _parts(self, member: Resampler, batch: Batch) -> Iterator[Batch]:
        return batch.split(member.batch_size)

    def _refit(self, member: Resampler, batch: Batch, contrasts: Any, joint: bool) -> Any:
        parts = (member.refit(part, contrasts, joint) for part in self._parts(member, batch))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        contrasts = np.eye(len(self.stack.names)) if contrasts is None else contrasts
        if joint and (only := self._only(contrasts)) is not None:
            return self._refit(
                self.members[only], batch, contrasts[:, self.stack.spans[only]], True
            )
        if joint:
            return self._spanning(batch, contrasts, True)
        both = self._gathered(
            contrasts,
            lambda member, own: np.stack(self._refit(member, batch, own, False), axis=2),
            lambda own: np.stack(self._spanning(batch, own, False), axis=2),
        )
        return both[:, :, 0], both[:, :, 1]

    def errors(self, batch: Batch, contrasts: Floats | None) -> Floats:
        contrasts = np.eye(len(self.stack.names)) if contrasts is None else contrasts
        total, involved = np.zeros((len(batch), len(contrasts))), self._involved(contrasts).T
        for member, span, rows in zip(self.members, self.stack.spans, involved, strict=True):
            if rows.any():
                parts = (
                    member.errors(p, contrasts[rows, span]) for p in self._parts(member, batch)
                )
                total[:, rows] += np.concatenate(list(parts))
        return total

    @abstractmethod
    def _spanning(self, batch: Batch, contrasts: Floats, joint: bool) -> tuple[Floats, Floats]: ...

    def _rescaled(self, variances: Floats, contrasts: Floats, plain: Floats) -> Floats:
        """By the fits' small-sample factors: their standard errors over the ``plain`` ones."""
        ratios = np.nan_to_num(self.estimate.combined(contrasts, ()).se / plain, nan=1, posinf=1)
        return variances * (ratios**2 if variances.ndim == 2 else np.outer(ratios, ratios))

    def widening(self, contrasts: Floats) -> Floats:
        factors, involved = np.zeros(len(contrasts)), self._involved(contrasts).T
        for member, span, rows in zip(self.members, self.stack.spans, involved, strict=True):
            if rows.any():
                factors[rows] = np.maximum(factors[rows], member.widening(contrasts[rows, span]))
        return np.where(factors > 0, factors, 1)

    def acceleration(self, contrasts: Floats) -> Floats:
        if isinstance(self.scheme, Block):
            raise InputError(NO_BCA)
        skewness = self.scheme._skewness if isinstance(self.scheme, Wild) else 1
        return skewness * skewness_of_sum(self.stack.influence @ contrasts.T) / 6


class JointPicking(_Joint):
    """Pairs or blocks. Each fit is refitted; covariances across fits use the sample's scores."""

    scheme: Pairs | Block

    def __init__(self, stack: Stack, members: Sequence[Resampler], scheme: Pairs | Block) -> None:
        super().__init__(stack, members, scheme)
        sizes = [member.batch_size for member in members]
        self.batch_size = min(sizes) if isinstance(scheme, Block) else max(sizes)
        self.facts = members[0].facts if isinstance(scheme, Block) else ()
        if any(member.traits.default == "percentile" for member in members):
            self.traits = Traits(default="percentile")

    def _parts(self, member: Resampler, batch: Batch) -> Iterator[Batch]:
        """Shared counts depend on the draws' numbers alone, so each part is a batch of its own."""
        for part in batch.split(member.batch_size):
            if isinstance(self.scheme, Pairs):
                start, size = part.start + part.wanted.start, len(part)
                stride = member.stride or size
                part = replace(part, start=start, size=size, wanted=range(size), stride=stride)
            yield part

    def _spanning(self, batch: Batch, contrasts: Floats, joint: bool) -> tuple[Floats, Floats]:
        scheme, scores, meats = self.scheme, self.stack.influence @ contrasts.T, []
        n = len(scores)
        for part in batch.split(_CELLS // scores.size):
            counts = (
                scheme if isinstance(scheme, Block) else shared(scheme, np.arange(n), n)
            )._counts(part, n)
            centred = scores - (counts @ scores / n)[:, None]
            if isinstance(scheme, Block):
                meats.append(block_meat(DenseScores(centred), *scheme._blocks(part, n)))
            else:
                meats.append(outer_products(centred, counts))
        rows = scheme._root(scores)[0] if isinstance(scheme, Block) else scores
        covariances = self._rescaled(np.concatenate(meats), contrasts, np.linalg.norm(rows, axis=0))
        variances = covariances if joint else np.einsum("bmm->bm", covariances)
        return self.errors(batch, contrasts), variances


class JointWild(_Joint):
    """Across fits, the wild bootstrap of their stacked regressions, clustered by unit."""

    scheme: Wild
    traits = Traits(cheap=True)

    def __init__(self, stack: Stack, members: Sequence[Resampler], scheme: Wild, reps: int) -> None:
        super().__init__(stack, members, scheme)
        self.reps, self.patterns = reps, scheme._patterns(stack.n_units, reps)
        self.batch_size = min(member.batch_size for member in members)
        if not scheme._signs_only:  # every unit's weights are then held at once
            self.batch_size = min(self.batch_size, max(4 * _CELLS // stack.n_units, 1))
        self._stacked: dict[tuple[int, ...], Resampler] = {}

    @property
    def null_imposed(self) -> NullImposed | None:
        return self if self.scheme.impose_null else None

    @property
    def screen(self) -> Screen | None:
        return self if all(member.screen for member in self.members) else None

    def _stacked_for(self, contrasts: Floats) -> tuple[Any, Floats, Floats]:
        """The resampler of the fits involved, the contrasts in its terms, and their errors."""
        fits = tuple(np.flatnonzero(self._involved(contrasts).any(axis=0)).tolist())
        if (stacked := self._stacked.get(fits)) is None:
            (linear, units), plain = self.stack.regression(fits), Sandwich("cluster", False)
            residuals = "raw" if self.scheme.residuals == "raw" else "jackknife"
            scheme = shared(replace(self.scheme, residuals=residuals), units, self.stack.n_units)
            stacked = absorbed_wild(linear, None, plain, linear.estimate(plain), scheme, self.reps)
            self._stacked = {fits: stacked}
        own = np.hstack([contrasts[:, self.stack.spans[j]] for j in fits])
        return stacked, own, stacked.estimate.combined(own, ()).se

    def _spanning(self, batch: Batch, contrasts: Floats, joint: bool) -> tuple[Floats, Floats]:
        stacked, own, plain = self._stacked_for(contrasts)
        errors, variances = stacked.refit(batch, own, joint)
        return errors, self._rescaled(variances, contrasts, plain)

    def curves(self, batch: Batch, contrasts: Floats) -> Floats:
        def spanning(some: Floats) -> Floats:
            stacked, own, plain = self._stacked_for(some)
            curves = stacked.curves(batch, own)
            curves[:, :, 2:] *= self._rescaled(np.ones((1, len(some))), some, plain).T
            return curves

        return self._gathered(contrasts, lambda member, own: member.curves(batch, own), spanning)

    def refit_under(self, batch: Batch, contrasts: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        if (only := self._only(contrasts)) is not None:
            member: Any = self.members[only]
            return member.refit_under(batch, contrasts[:, self.stack.spans[only]], gaps)
        stacked, own, plain = self._stacked_for(contrasts)
        errors, covariances = stacked.refit_under(batch, own, gaps)
        return errors, self._rescaled(covariances, contrasts, plain)

    def _screens(self, contrasts: Floats) -> Iterator[tuple[Any, Floats, Ints]]:
        """Screening is for single terms, in the order given."""
        for owner, rows in self._routes(contrasts):
            yield self.members[owner].screen, contrasts[rows, self.stack.spans[owner]], rows

    def bounds(self, plan: Plan, contrasts: Floats) -> list[Bounds]:
        found: dict[int, Bounds] = {}
        for screen, own, rows in self._screens(contrasts):
            found.update(zip(rows.tolist(), screen.bounds(plan, own), strict=True))
        return [found[row] for row in range(len(contrasts))]

    def exact(self, plan: Plan, contrasts: Floats, chosen: Mask) -> Floats:
        owners, curves = np.nonzero(chosen)[0], np.empty((np.count_nonzero(chosen), 5))
        for screen, own, rows in self._screens(contrasts):
            curves[np.isin(owners, rows)] = screen.exact(plan, own, chosen[rows])
        return curves
