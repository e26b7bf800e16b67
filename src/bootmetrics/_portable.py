"""Pickling for objects that hold a user's functions, which may be lambdas."""

from typing import Any


class Portable:
    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        plain = {name: value for name, value in vars(self).items() if not callable(value)}
        functions = {name: value for name, value in vars(self).items() if callable(value)}
        return {"plain": plain, "functions": cloudpickle.dumps(functions)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state["plain"], **cloudpickle.loads(state["functions"]))
