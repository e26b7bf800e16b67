"""What the smoothed estimators share: their results, and the pairs bootstrap-t."""

from functools import partial
from typing import ClassVar

from .._errors import InputError
from ..fits.linear import LinearFit
from ..fits.smoothed import SmoothedFit
from ..inference.estimate import Estimate
from ..inference.resampler import Resampler
from ..resampling.choice import SchemeChoice
from ..resampling.reweighting import Reweighted
from ..schemes import Picking
from ..schemes.subsample import Smaller
from .results import Results, result_class


class SmoothedResampler(Reweighted):
    def __init__(self, fit: SmoothedFit, estimate: Estimate, scheme: Picking) -> None:
        super().__init__(fit, estimate, scheme)
        if scheme.name != "block":
            self.reason = (
                "Smoothing makes the t statistic asymptotically pivotal, so resampling "
                f"{fit.dependence.units} and recomputing it has a smaller error than the normal "
                "approximation, if the bandwidth leaves little bias."
            )


@result_class
class SmoothedResults(Results):
    _fit: SmoothedFit
    _bandwidth: float
    _bandwidth_rule: str
    _rate: ClassVar[float] = 1 / 2  # the power of n at which the estimator converges

    @property
    def bandwidth(self) -> float:
        """The bandwidth at the estimate. It is chosen once, and not again in each draw."""
        return self._bandwidth

    @property
    def converged(self) -> bool:
        """Whether the best point found is a local optimum. If not, the fit warned."""
        return self._fit.converged

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return (("Bandwidth", f"{self._bandwidth:.4g} ({self._bandwidth_rule})"),)

    def _schemes(self) -> SchemeChoice:
        if not self.converged:
            raise InputError(
                f"The fit did not converge, so there is nothing to bootstrap. {self._fit.remedy}"
            )
        fewest = 2 if self._clusters else 5 * len(self._estimate.names)
        rate = partial(pow, exp=self._rate)
        smaller = self._subsampling(self._smaller, fewest=fewest, rate=rate)
        return SchemeChoice(
            "pairs", {"pairs": lambda scheme, _: self._resampler(scheme), **smaller}
        )

    def _regression(self) -> LinearFit:
        return self._fit.working_regression(self._estimate, design_only=True)

    def _resampler(self, scheme: Picking, wider: float = 1) -> SmoothedResampler:
        """``wider`` multiplies the draws' bandwidth."""
        return SmoothedResampler(self._fit.widened(wider), self._estimate, scheme)

    def _smaller(self, scheme: Smaller, reps: int) -> Resampler:
        """A smaller sample gets the wider bandwidth that it would have chosen."""
        return self._resampler(scheme, (self._fit.n_units / (scheme.size or 1)) ** 0.25)
