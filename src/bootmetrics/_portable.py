"""Pickles that carry their version, and that can hold a user's lambdas."""

from typing import Any, NoReturn, Self

from ._errors import InputError
from ._version import __version__

_UNSTAMPED = "0.1.0"  # the one version whose pickles do not name it


def require_version(version: str) -> None:
    """Every pickle calls this first, so its name and module must never change."""
    if version != __version__:
        _refuse(version)


def _refuse(version: str) -> NoReturn:
    raise InputError(
        f"This pickle was made by bootmetrics {version}, and this is version {__version__}, which "
        f"cannot read it. Fit the model again, or load it with bootmetrics {version} and save the "
        "numbers that you need, such as to_frame()."
    )


class _Stamp:
    def __reduce__(self) -> tuple[Any, ...]:
        return require_version, (__version__,)


def _blank(stamp: object, cls: type) -> Any:
    return object.__new__(cls)


class Versioned:
    """Loading checks the version before it looks for any class, which may have moved."""

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _blank, (_Stamp(), type(self)), (self.__getstate__(),)

    def __setstate__(self, state: Any) -> None:
        if not isinstance(state, tuple):
            _refuse(_UNSTAMPED)
        getattr(super(), "__setstate__", vars(self).update)(state[0] or {})


class VersionedResult(Versioned):
    """Only an unstamped pickle makes one with no arguments, and it does so before all else."""

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        if not arguments and not options:
            _refuse(_UNSTAMPED)
        return super().__new__(cls)


class Portable:
    """Pickles its functions by value. Among base classes, it comes after ``Versioned``."""

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        plain = {name: value for name, value in vars(self).items() if not callable(value)}
        functions = {name: value for name, value in vars(self).items() if callable(value)}
        return {"plain": plain, "functions": cloudpickle.dumps(functions)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state["plain"], **cloudpickle.loads(state["functions"]))
