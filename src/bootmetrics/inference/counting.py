"""The one rule that turns counts of draws into p-values and critical values.

Statistics are on the scale of a t or Wald statistic, and large ones reject.
NaN marks a failed draw.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._typing import Floats
from ..numerics import distributions

_TIE = 1e-9
ALTERNATIVES = ("two-sided", "greater", "less")


def oriented(t: Any, alternative: str) -> Any:
    """t statistics turned so that large values favour the alternative."""
    if alternative == "two-sided":
        return np.abs(t)
    return t if alternative == "greater" else -t


def less_tie(statistic: float) -> float:
    """The least value that counts as reaching the statistic."""
    return statistic - _TIE * max(abs(statistic), 1)


def plus_tie(draw: float) -> float:
    """The greatest statistic that a draw counts as reaching."""
    return draw + _TIE * max(abs(draw), 1)


def usable(draws: Floats) -> Floats | None:
    """The draws that did not fail, or None where most did."""
    failed = np.isnan(draws)
    count = np.count_nonzero(failed)
    return None if 2 * count > len(draws) else draws[~failed] if count else draws


def mostly_failed(draws: Floats) -> bool:
    return usable(draws) is None


@dataclass(frozen=True)
class Counting:
    """Random draws count the sample as one more draw; a full enumeration includes it already.

    With rescaled residuals no pattern repeats the sample exactly, so one is counted at least.
    """

    exact: bool
    hybrid: bool = False  # whether no critical value may fall below the asymptotic one
    sides: int = 1  # 2 doubles a one-sided p-value, for an equal-tailed test
    folded: bool = False  # whether each draw of one tail is there twice, so the sample is too
    df: float | None = None  # if hybrid, of the asymptotic law; None for the normal

    def statistics(self, t_draws: Floats, alternative: str) -> Floats:
        sides = 2 if alternative == "two-sided" else 1
        return self.floored(
            oriented(t_draws, alternative),
            lambda tail: -distributions.quantile(tail / sides, self.df),
        )

    def floored(self, draws: Floats, asymptotic: Callable[[Floats], Floats]) -> Floats:
        """If hybrid, raise each draw to the asymptotic critical value for its own rank."""
        if not self.hybrid:
            return draws
        falling = np.argsort(-draws)[: np.count_nonzero(~np.isnan(draws))]
        tails = (np.arange(len(falling)) + 1 - self.exact) / (len(falling) + 1 - self.exact)
        raised = draws.copy()
        raised[falling] = np.maximum(draws[falling], asymptotic(np.maximum(tails, 1e-12)))
        return raised

    def pvalue(self, statistic: float, draws: Floats) -> float:
        kept = usable(draws)
        if kept is None or math.isnan(statistic):
            return math.nan
        reaching = int(np.count_nonzero(kept >= less_tie(statistic)))
        own = 1 + self.folded
        share = max(reaching, own) / len(kept) if self.exact else (own + reaching) / (1 + len(kept))
        return min(self.sides * share, 1.0)

    def mc_error(self, pvalue: float, draws: Floats) -> float:
        if self.exact or math.isnan(pvalue):
            return 0 * pvalue
        sides = self.sides + self.folded
        return math.sqrt(pvalue * (sides - pvalue) / np.count_nonzero(~np.isnan(draws)))

    def needed(self, alpha: float, n_draws: int) -> int:
        """How many draws must reach a statistic for its p-value to exceed ``alpha``."""
        if self.exact:
            allowed = math.floor(alpha * n_draws + 1e-9)
            return min(allowed + 1, n_draws) if allowed else 0
        count = min(math.floor(alpha * (n_draws + 1) + 1e-9), n_draws) - self.folded
        if count < 1:
            alpha /= 1 + self.folded
            raise InputError(
                f"A tail probability of {alpha:.4g} needs at least "
                f"{math.ceil(1 / alpha - 1e-9) - 1:,} draws that do not fail, and there are "
                f"{n_draws:,}. Raise reps."
            )
        return count

    def critical_value(self, alpha: float, draws: Floats) -> float:
        """The p-value is at most ``alpha`` just when the statistic exceeds this."""
        kept = usable(draws)
        if kept is None:
            return math.nan
        place = len(kept) - self.needed(alpha / self.sides, len(kept))
        return float(np.partition(kept, place)[place]) if place < len(kept) else math.inf


@dataclass(frozen=True)
class Tail:
    """One test: a statistic and its draws, both turned so that large values reject."""

    statistic: float
    draws: Floats
    counting: Counting

    @cached_property
    def pvalue(self) -> float:
        return self.counting.pvalue(self.statistic, self.draws)

    @property
    def mc_error(self) -> float:
        return self.counting.mc_error(self.pvalue, self.draws)

    @cached_property
    def usable(self) -> bool:
        return not math.isnan(self.statistic) and not mostly_failed(self.draws)
