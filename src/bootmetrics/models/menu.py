"""A fit's schemes: which is the default, which are valid, and why the others are not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._checks import suggestion
from .._errors import InconsistentBootstrapError, InputError
from ..inference.resampler import Resampler
from ..schemes import BY_NAME, Scheme

Builder = Callable[[Any, int], Resampler]  # from a scheme and reps
Builders = Mapping[str, Builder]


@dataclass(frozen=True)
class Menu:
    default: str
    builders: Builders
    invalid: Mapping[str, str] = field(default_factory=dict)  # why, for schemes that can be forced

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
            resampler.doubts += (
                "The scheme is invalid for this fit. Do not report these results.",
            )
        return resampler

    def _scheme(self, method: object) -> Scheme:
        if isinstance(method, type) and issubclass(method, Scheme):
            raise InputError(f"method needs a scheme object: write bm.{method.__name__}().")
        name = method.name if isinstance(method, Scheme) else method
        if not isinstance(name, str) or name not in ("auto", *self.builders):
            offered = ["auto", *(item for item in self.builders if item not in self.invalid)]
            raise InputError(f"This fit has no method {name!r}. {suggestion(name, offered)}")
        if isinstance(method, Scheme):
            return method
        return BY_NAME[self.default if name == "auto" else name]()
