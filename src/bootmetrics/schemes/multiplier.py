"""Random multipliers for the scores of rows or clusters."""

from dataclasses import dataclass
from typing import ClassVar

from .._checks import choice, flag, strict_keywords
from .._typing import Floats
from ..engine.batch import Batch
from .base import Scheme
from .laws import LAWS


@strict_keywords
@dataclass(frozen=True, kw_only=True)
class Multiplier(Scheme):
    """Multiply each row's or cluster's deviation from the mean by a random weight.

    Parameters
    ----------
    weights : {"rademacher", "normal", "mammen", "webb"}
    studentize : bool
        Recompute the standard errors in each draw. Chernozhukov, Chetverikov and Kato's form is
        ``Multiplier(weights="normal", studentize=False)``, which over-rejects in small samples.

    References
    ----------
    Horowitz, "Bootstrap Methods in Econometrics", section 6.3.

    Examples
    --------
    >>> bm.Mean(sparse).fit().bootstrap(reps=999, rng=1).scheme
    Multiplier(weights='rademacher', studentize=True)
    """

    weights: str = "rademacher"
    studentize: bool = True

    name: ClassVar[str] = "multiplier"

    def __post_init__(self) -> None:
        choice("weights", self.weights, LAWS)
        flag("studentize", self.studentize)

    def _describe(self) -> str:
        errors = "each draw's" if self.studentize else "the sample's"
        return f"multiplier, {LAWS[self.weights].title} weights, {errors} standard errors"

    @property
    def _skewness(self) -> float:
        return LAWS[self.weights].skewness

    def _weights(self, batch: Batch, n_units: int) -> Floats:
        """Draws by units, with mean 0 and variance 1."""
        batch.checkpoint()
        return LAWS[self.weights].stream(batch)(n_units)[:, batch.part].T
