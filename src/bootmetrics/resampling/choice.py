"""A fit's schemes: which is the default, which are valid, and why the others are not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from .._checks import suggestion
from .._errors import InconsistentBootstrapError, InputError, listed
from ..dependence.structure import Dependence
from ..inference.notes import Notes
from ..inference.resampler import Resampler
from ..schemes import BY_NAME, Pairs, Scheme, Wild

Builder = Callable[[Any, int], Resampler]  # from a scheme and reps
Builders = Mapping[str, Builder]

IN_TIME = ("block", "sieve", "markov")
_KEEP_ORDER = (*IN_TIME, "subsample")
_OF_ROWS = ("pairs", "multiplier", "subsample", "m_out_of_n")
_BREAKS_CLUSTERS = "it draws each row on its own, which breaks up the fit's clusters"
_BREAKS_ONE_WAY = "it keeps one way of clustering and breaks up the other"
_BREAKS_ORDER = "it treats the rows as independent, and this fit is of a time series"
_PROCESS = "it is for a time series in OLS, means or Statistic with no clusters or absorbed effects"
_SMALLER = "smaller samples would lose absorbed levels, crossed clusters or GMM's weights"
_STRATIFIED = (
    "Resampling within strata assumes that their sizes were fixed and their units independent; "
    "sample and draws share a standard error that ignores the strata, which is valid in large "
    "samples."
)
_SCOPE = {
    "pairs": "it resamples rows, which this fit holds fixed",
    "residual": "it needs errors that add to a fitted mean, are independent and have one law, "
    "with no absorbed effects",
    "parametric": "it needs a law for every error, which this fit does not assume",
    "wild": "it is for the residuals of a regression on the mean, or any other scores",
    "multiplier": "it is for means and likelihoods, where with its default weights it equals pairs",
    "reshaped": "it is for Manski's maximum score alone",
    "block": "it is for a time series of rows, with no clusters or absorbed effects",
    **dict.fromkeys(["sieve", "markov"], _PROCESS),
    **dict.fromkeys(["subsample", "m_out_of_n"], _SMALLER),
}


@dataclass(frozen=True)
class SchemeChoice:
    default: str
    builders: Builders
    invalid: Mapping[str, str] = field(default_factory=dict)  # why, for schemes that can be forced
    keeps_rows: str | None = None  # why no scheme picks or reweights rows, if none does
    ordered: bool = False  # whether that would be inconsistent

    def respecting(self, dependence: Dependence) -> "SchemeChoice":
        """Without the schemes that would break up the clusters or the order in time."""
        builders, default, flaws = dict(self.builders), self.default, dict[str, str]()
        if dependence.clusters is not None:
            builders = {name: build for name, build in builders.items() if name not in IN_TIME}
            flaws = dict.fromkeys(["residual", "parametric"], _BREAKS_CLUSTERS)
        if dependence.second is not None:
            default, flaws = "wild", dict.fromkeys(_OF_ROWS, _BREAKS_ONE_WAY) | flaws
        if dependence.ordered:
            flaws = {name: _BREAKS_ORDER for name in builders if name not in _KEEP_ORDER}
            default = default if default in _KEEP_ORDER else "block"
            if "subsample" in builders:
                builders["subsample"] = partial(_in_runs, builders["subsample"])
        invalid = {**self.invalid, **{name: flaws[name] for name in flaws if name in builders}}
        return replace(self, default=default, builders=builders, invalid=invalid)

    def chosen(self, method: object, force: bool) -> Scheme:
        scheme = self._scheme(method)
        if scheme.name in self.invalid and not force:
            raise InconsistentBootstrapError(
                f"The {scheme.name} bootstrap is invalid here: {self.invalid[scheme.name]}. Use "
                f"method='{self.default}', or pass force=True to see it fail."
            )
        return scheme

    def built(self, scheme: Scheme, reps: int) -> Resampler:
        resampler = self.builders[scheme.name](scheme, reps)
        if isinstance(scheme, Wild) and scheme.cluster and not resampler.traits.subclusters:
            raise InputError(
                "Wild(cluster=) is for least squares and the score bootstrap. This model's wild "
                "bootstrap refits for one weight in each of the fit's clusters. Leave it out."
            )
        return resampler

    def notes(self, resampler: Resampler) -> Notes:
        name, reason = resampler.scheme.name, resampler.reason
        if isinstance(resampler.scheme, Pairs) and resampler.scheme.strata:
            reason = _STRATIFIED
        notes = Notes(reason, resampler.facts, resampler.warnings)
        if name not in self.invalid:
            return notes
        reason = f"The {name} bootstrap is invalid here, and was forced: {self.invalid[name]}."
        warning = "The scheme is invalid for this fit. Do not report these results."
        return replace(notes, reason=reason).extended(warnings=(warning,))

    def _scheme(self, method: object) -> Scheme:
        if isinstance(method, type) and issubclass(method, Scheme):
            raise InputError(f"method needs a scheme object: write bm.{method.__name__}().")
        name = method.name if isinstance(method, Scheme) else method
        if not isinstance(name, str) or name not in ("auto", *self.builders):
            offered = ["auto", *(item for item in self.builders if item not in self.invalid)]
            if not isinstance(name, str) or name not in BY_NAME:
                raise InputError(f"This fit has no method {name!r}. {suggestion(name, offered)}")
            flaw = self.keeps_rows if name in _OF_ROWS else None
            raise (InconsistentBootstrapError if flaw and self.ordered else InputError)(
                f"This fit has no method {name!r}: {flaw or _SCOPE[name]}. "
                f"Choose from {listed(offered, 12)}."
            )
        if isinstance(method, Scheme):
            return method
        return BY_NAME[self.default if name == "auto" else name]()


def _in_runs(build: Builder, scheme: Any, reps: int) -> Resampler:
    return build(replace(scheme, contiguous=True), reps)
