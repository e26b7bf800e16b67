"""Checks of arguments, with errors that name the argument, the rule and the value."""

import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar, Unpack, cast, get_args, get_origin

import numpy as np

from ._errors import InputError, listed
from ._waiting import waiting

_Class = TypeVar("_Class", bound=type)
_Function = TypeVar("_Function", bound=Callable[..., Any])
# What other libraries call our options.
_USUAL_NAMES = {
    **dict.fromkeys(["seed", "random_state"], "rng"),
    **dict.fromkeys(["B", "R", "n_resamples", "n_boot"], "reps"),
    "groups": "cluster",
    "larger": "greater",
    "smaller": "less",
}


class UnknownKeywordError(InputError, TypeError):
    """Also a TypeError, which is what Python itself raises for an unknown keyword."""


def suggestion(name: object, known: Iterable[object], closeness: float = 0.6) -> str:
    """A sentence that offers the nearest known name, or else lists the known ones."""
    by_spelling = {str(item).lower(): item for item in known}
    if _USUAL_NAMES.get(str(name), "\0").lower() in by_spelling:
        return f"Did you mean '{_USUAL_NAMES[str(name)]}'?"
    typed = str(name).lower()
    unopposed = [item for item in by_spelling if typed != f"non{item}"]
    close = difflib.get_close_matches(typed, unopposed, 1, closeness)
    if close:
        return f"Did you mean '{by_spelling[close[0]]}'?"
    return f"Choose from {listed(by_spelling.values(), 12)}." if by_spelling else "There are none."


def choice(argument: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    hint = suggestion(value, options, closeness=0.8)  # a near name here may mean something else
    raise InputError(f"{argument} cannot be {value!r}. {hint}")


def flag(argument: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise InputError(f"{argument} must be True or False, not {value!r}.")


def number(argument: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise InputError(f"{argument} must be a finite number, not {value!r}.")


def positive(argument: str, value: object) -> float:
    checked = number(argument, value)
    if checked > 0:
        return checked
    raise InputError(f"{argument} must be above zero, not {value}.")


def non_negative(argument: str, value: object) -> float:
    checked = number(argument, value)
    if checked >= 0:
        return checked
    raise InputError(f"{argument} must be zero or more, not {value}.")


def whole_number(argument: str, value: Any, least: int, most: int) -> int:
    if number(argument, value).is_integer() and least <= value <= most:
        return int(value)
    raise InputError(f"{argument} must be a whole number from {least:,} to {most:,}, not {value}.")


def probability(argument: str, value: object) -> float:
    checked = number(argument, value)
    if 0 < checked < 1:
        return checked
    raise InputError(f"{argument} must lie strictly between 0 and 1, not {value}.")


def strict_keywords(cls: _Class) -> _Class:
    """Make the public methods of a class answer a misspelt keyword with the nearest right one.

    They and its properties also show progress, if they take long.
    """
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__init__":
            continue
        title = cls.__name__ if name == "__init__" else name
        if isinstance(member, classmethod):
            setattr(cls, name, classmethod(_public(member.__func__, title)))
        elif isinstance(member, property) and member.fget is not None:
            setattr(cls, name, member.getter(_public(member.fget, title)))
        elif inspect.isfunction(member):
            setattr(cls, name, _public(member, title))
    return cls


def strict_function(function: _Function) -> _Function:
    return cast(_Function, _public(function, function.__name__))


def _public(method: Callable[..., Any], title: str) -> Callable[..., Any]:
    signature = _spelt_out(inspect.signature(method))
    parameters = signature.parameters.values()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    known = [parameter.name for parameter in parameters if parameter.name not in ("self", "cls")]
    unlisted = getattr(method, "unlisted_keywords", ())  # taken, but not offered

    @functools.wraps(method)
    def checked(*args: Any, **keywords: Any) -> Any:
        for keyword in () if takes_any else keywords:
            if keyword not in known and keyword not in unlisted:
                called = type(args[0]).__name__ if method.__name__ == "__init__" else title
                raise UnknownKeywordError(
                    f"{called}() has no option '{keyword}'. {suggestion(keyword, known)}"
                )
        # Results keep the setting of the bootstrap that made them.
        kept = getattr(args[0], "__dict__", {}).get("_progress", "auto") if args else "auto"
        with waiting(title, keywords.get("progress", kept)):
            return method(*args, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


def _spelt_out(signature: inspect.Signature) -> inspect.Signature:
    """With ``**options: Unpack[Options]`` as the keywords that it stands for, None by default."""
    parameters = list(signature.parameters.values())
    if parameters and get_origin(parameters[-1].annotation) is Unpack:
        (options,) = get_args(parameters.pop().annotation)
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in options.__annotations__.items()
        ]
    return signature.replace(parameters=parameters)
