"""A fuzzy design's test, in Anderson and Rubin's form, which holds however weak the first stage.

If the effect is b, the outcome less b times the treatment has no jump. That is tested by the wild
bootstrap with the null imposed. Its residuals are linear in b, so three passes serve every b.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Floats
from ...engine.batch import Batch
from ...inference.counting import Counting, less_tie, oriented
from ...inference.draws import Draws
from ...inference.estimate import Estimate
from ...inference.pivots import GRID, Pieces, Pivot, accepted_pieces, edge
from ...inference.resampler import NullImposed, Wrapper
from ...resampling.score_wild import score_wild
from ...schemes import Wild
from .fit import Jump

_GAPS = (0.0, 1.0, -1.0)  # in standard errors; three values fix a quadratic


def _quadratic(at_zero: Floats, above: Floats, below: Floats) -> list[Floats]:
    return [at_zero, (above - below) / 2, (above + below) / 2 - at_zero]


class FuzzyResampler(Wrapper):
    """With no null imposed, it is the wild bootstrap of the ratio's linear part."""

    def __init__(self, jump: Jump, scheme: Wild, reps: int) -> None:
        linear, first, dependence = jump.linear, jump.first_stage, jump.window.dependence
        assert first is not None
        self.se = float(jump.estimate.se[0])
        step = self.se * first.residuals / first.params[0]
        nulls = [replace(linear, residuals=linear.residuals + gap * step) for gap in _GAPS]
        self.worlds = [score_wild(null, dependence, scheme, reps) for null in nulls]
        super().__init__(self.worlds[0])
        variances = np.array([world.estimate.covariance[0] for world in self.worlds])
        self.growth = np.concatenate(_quadratic(*variances / self.se**2))

    @property
    def null_imposed(self) -> NullImposed | None:
        return self if self.parent.null_imposed else None

    def stretch(self, t: Floats | float) -> Floats:
        """The standard error under the null t standard errors away, over that at the estimate."""
        constant, slope, bend = self.growth
        return np.sqrt(np.maximum(constant + (slope + bend * t) * t, 1e-200))

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        return self.parent.refit(batch, contrasts, joint)

    def curves(self, batch: Batch, contrasts: Floats) -> Floats:
        errors, variances = [], []
        for world, gap in zip(self.worlds, _GAPS, strict=True):
            assert world.null_imposed is not None
            a, b, c, e, f = world.null_imposed.curves(batch, np.array([[1 / self.se]]))[:, 0].T
            errors.append(a + b * gap)
            variances.append(c + (e + f * gap) * gap)
        curves = np.column_stack([*_quadratic(*errors)[:2], *_quadratic(*variances)])
        return curves[:, None] * (self.se * contrasts) ** [1, 0, 2, 1, 0]

    def refit_under(self, batch: Batch, contrasts: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        a, b, c, e, f = np.moveaxis(self.curves(batch, contrasts), 2, 0)
        stretch = self.stretch(gaps / (self.se * contrasts[0]))
        return (a + b * gaps) * stretch, (c + (e + f * gaps) * gaps)[:, :, None]


@dataclass(frozen=True)
class StretchedPivot(Pivot):
    """The test's statistic is t over the stretch, so draws are stretched to be held against t."""

    plain: Pivot
    resampler: FuzzyResampler
    sign: float  # of the contrast
    counting: Counting

    def draws(self, t: float) -> Floats:
        return self.plain.draws(t) * self.resampler.stretch(self.sign * t)

    def accepted(
        self, alpha: float, alternative: str, at_zero: float, rivals: Floats | None = None
    ) -> Pieces:
        """There is one term, and so no rival."""

        def margin(t: float) -> float:
            critical = self.counting.critical_value(alpha, oriented(self.draws(t), alternative))
            return (min(critical, 1e100) - less_tie(oriented(t, alternative))) / max(abs(t), 1)

        points = [(t, margin(t)) for t in np.unique(np.append(GRID, at_zero)).tolist()]
        return accepted_pieces(points, lambda inside, outside: edge(margin, inside, outside))


class FuzzyDraws(Draws):
    """For a ``FuzzyResampler`` that imposes the null."""

    resampler: FuzzyResampler

    def term_pivots(self, terms: Sequence[int]) -> Iterable[Pivot]:
        return [self._stretched(pivot, 1.0) for pivot in super().term_pivots(terms)]

    def contrast_pivots(self, contrasts: Floats, combined: Estimate) -> Iterable[Pivot]:
        if (contrasts == 1).all():
            return self.term_pivots([0] * len(contrasts))
        pivots = super().contrast_pivots(contrasts, combined)
        return list(map(self._stretched, pivots, np.sign(contrasts[:, 0])))

    def _stretched(self, pivot: Pivot, sign: float) -> Pivot:
        return StretchedPivot(pivot, self.resampler, sign, self.counting)
