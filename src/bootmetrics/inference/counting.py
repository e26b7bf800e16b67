"""The one rule that turns counts of draws into p-values and critical values.

Statistics are on the scale of a t or Wald statistic, and large ones reject.
NaN marks a failed draw.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._typing import Floats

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
    kept = draws[~np.isnan(draws)]
    return kept if 2 * len(kept) >= len(draws) else None


@dataclass(frozen=True)
class Counting:
    """Random draws count the sample as one more draw; a full enumeration includes it already.

    With rescaled residuals no pattern repeats the sample exactly, so one is counted at least.
    """

    exact: bool

    def pvalue(self, statistic: float, draws: Floats) -> float:
        kept = usable(draws)
        if kept is None or math.isnan(statistic):
            return math.nan
        reaching = int(np.count_nonzero(kept >= less_tie(statistic)))
        return max(reaching, 1) / len(kept) if self.exact else (1 + reaching) / (1 + len(kept))

    def mc_error(self, pvalue: float, draws: Floats) -> float:
        if self.exact or math.isnan(pvalue):
            return 0 * pvalue
        return math.sqrt(pvalue * (1 - pvalue) / np.count_nonzero(~np.isnan(draws)))

    def needed(self, alpha: float, n_draws: int) -> int:
        """How many draws must reach a statistic for its p-value to exceed ``alpha``."""
        if self.exact:
            allowed = math.floor(alpha * n_draws + 1e-9)
            return min(allowed + 1, n_draws) if allowed else 0
        count = min(math.floor(alpha * (n_draws + 1) + 1e-9), n_draws)
        if count < 1:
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
        place = len(kept) - self.needed(alpha, len(kept))
        return float(np.partition(kept, place)[place]) if place < len(kept) else math.inf
