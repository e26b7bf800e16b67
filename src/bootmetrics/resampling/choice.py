"""A fit's schemes: which is the default, which are valid, and why the others are not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._checks import suggestion
from .._errors import InconsistentBootstrapError, InputError, listed
from ..inference.resampler import Resampler
from ..schemes import BY_NAME, Scheme

Builder = Callable[[Any, int], Resampler]  # from a scheme and reps
Builders = Mapping[str, Builder]

_SERIES = (
    "it is for a time series in OLS, means or Statistic with no clusters or absorbed effects, and "
    "blocks also for GMM with cov_type='HAC'"
)
_SMALLER = "smaller samples would lose absorbed levels, crossed clusters or GMM's weights"
_SCOPE = {
    "pairs": "it resamples rows, which this fit holds fixed",
    "residual": "it needs errors that add to a fitted mean, are independent and have one law, "
    "with no absorbed effects",
    "parametric": "it needs a law for every error, which this fit does not assume",
    "wild": "it is for the residuals of a regression on the mean, or a likelihood's scores",
    "multiplier": "it is for means and likelihoods, where with its default weights it equals pairs",
    "reshaped": "it is for Manski's maximum score alone",
    **dict.fromkeys(["block", "sieve", "markov"], _SERIES),
    **dict.fromkeys(["subsample", "m_out_of_n"], _SMALLER),
}


@dataclass(frozen=True)
class SchemeChoice:
    default: str
    builders: Builders
    invalid: Mapping[str, str] = field(default_factory=dict)  # why, for schemes that can be forced
    keeps_rows: str | None = None  # why no scheme picks or reweights rows, if none does
    ordered: bool = False  # whether that would be inconsistent

    def resampler(self, method: object, reps: int, force: bool) -> Resampler:
        scheme = self._scheme(method)
        flaw = self.invalid.get(scheme.name)
        if flaw is not None and not force:
            raise InconsistentBootstrapError(
                f"The {scheme.name} bootstrap is invalid here: {flaw}. Use "
                f"method='{self.default}', or pass force=True to see it fail."
            )
        resampler = self.builders[scheme.name](scheme, reps)
        if flaw is not None:
            resampler.reason = (
                f"The {scheme.name} bootstrap is invalid here, and was forced: {flaw}."
            )
            resampler.warnings += (
                "The scheme is invalid for this fit. Do not report these results.",
            )
        return resampler

    def _scheme(self, method: object) -> Scheme:
        if isinstance(method, type) and issubclass(method, Scheme):
            raise InputError(f"method needs a scheme object: write bm.{method.__name__}().")
        name = method.name if isinstance(method, Scheme) else method
        if not isinstance(name, str) or name not in ("auto", *self.builders):
            offered = ["auto", *(item for item in self.builders if item not in self.invalid)]
            if not isinstance(name, str) or name not in BY_NAME:
                raise InputError(f"This fit has no method {name!r}. {suggestion(name, offered)}")
            of_rows = name in ("pairs", "multiplier", "subsample", "m_out_of_n")
            flaw = self.keeps_rows if of_rows else None
            raise (InconsistentBootstrapError if flaw and self.ordered else InputError)(
                f"This fit has no method {name!r}: {flaw or _SCOPE[name]}. "
                f"Choose from {listed(offered, 12)}."
            )
        if isinstance(method, Scheme):
            return method
        return BY_NAME[self.default if name == "auto" else name]()
