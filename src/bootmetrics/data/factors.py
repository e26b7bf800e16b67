"""One variable of a formula, such as ``x``, ``np.log(x)`` or ``C(g)``, and its values."""

import ast
import builtins
import pickle
import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._checks import suggestion
from .._errors import InputError
from .._typing import Mask
from .columns import column_named, is_boolean, parse_text, plain

# An expression that calls one of these decides for itself what a missing value means.
_HANDLES_MISSING = {
    *("fillna", "ffill", "bfill", "interpolate", "nan_to_num", "combine_first"),
    *("isna", "isnull", "notna", "notnull", "isnan", "shift", "diff", "pct_change", "rolling"),
}
_TEXT_METHODS = {"str", "isin", "map", "replace", "astype", "eq", "ne", "apply"}


@dataclass(frozen=True)
class Category:
    """What ``C(...)`` returns in a formula: values marked as categories."""

    data: Any
    contrast: Any = None
    levels: Any = None


@dataclass(eq=False)
class Factor:
    """A column, or a Python expression in which ``_column_0`` and so on stand for columns."""

    label: str
    columns: list[tuple[Hashable, bool]]  # the name, and whether text in it is meant as labels
    code: str | None = None
    namespace: dict[str, Any] | None = field(default_factory=dict)
    handles_missing: bool = False
    training: pd.DataFrame | None = None  # the rows on which center(), bs() and the like learn

    origin = None  # patsy asks every factor for its place in the formula

    def _key(self) -> Hashable:
        return self.columns[0][0] if self.code is None else (self.label,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factor) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle  # unlike pickle, it takes the modules and lambdas that formulas use

        try:
            namespace = cloudpickle.dumps(self.namespace)
        except (pickle.PicklingError, TypeError, NotImplementedError):
            namespace = pickle.dumps(None)  # only predict() needs it, and says so
        return {**vars(self), "namespace": namespace}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, namespace=pickle.loads(state["namespace"]))

    @property
    def learns(self) -> bool:
        """Whether the value in one row depends on statistics of the sample, as in center(x)."""
        return self.code is not None and self._compiled()[2] > 0

    def missing_inputs(self, frame: pd.DataFrame) -> Mask:
        """Rows where an input is missing; ``x > 0`` would otherwise read them as False."""
        missing = np.zeros(len(frame), dtype=bool)
        for name, _ in self.columns:
            missing |= column_named(frame, name).isna().to_numpy()
        return missing & (not self.handles_missing)

    def evaluate(self, frame: pd.DataFrame) -> Any:
        inputs = self._inputs(frame)
        if self.code is None:
            return inputs["_column_0"]
        factor, state, passes = self._compiled()
        try:
            with np.errstate(all="ignore"):
                for step in range(passes):
                    factor.memorize_chunk(state, step, self._inputs(self.training))
                    factor.memorize_finish(state, step)
                return factor.eval(state, inputs)
        except patsy.PatsyError as error:
            cause = error.__cause__ or error
            raise InputError(
                f"The term '{self.label}' cannot be computed: {type(cause).__name__}: {cause}"
            ) from cause

    def _compiled(self) -> tuple[Any, dict[str, Any], int]:
        if self.namespace is None:
            raise InputError(
                f"The term '{self.label}' uses an object that could not be pickled with these "
                "results. Fit the model again to predict."
            )
        factor = patsy.EvalFactor(self.code)
        state: dict[str, Any] = {}
        environment = patsy.EvalEnvironment([{**self.namespace, "C": Category}])
        return factor, state, factor.memorize_passes_needed(state, environment)

    def _inputs(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        inputs = {}
        for position, (name, as_labels) in enumerate(self.columns):
            column = plain(column_named(frame, name))
            if not as_labels:
                column = parse_text(column, name)
            if self.code is not None and not as_labels:
                column = self._for_arithmetic(column)
            inputs[f"_column_{position}"] = column
        return inputs

    def _for_arithmetic(self, column: pd.Series) -> pd.Series:
        assert self.code is not None
        if column.dtype.kind in "iuf":
            # Products and powers of integers wrap round silently, and narrow types lose digits.
            multiplies = any(word in self.code for word in ("*", "pow", "square", "prod"))
            return column.astype(float if multiplies or column.dtype.kind == "f" else np.int64)
        if column.dtype == object and is_boolean(column) and not self.handles_missing:
            return column.eq(True)  # its missing rows are dropped afterwards
        return column


def column_factor(name: Hashable, label: str | None = None) -> Factor:
    """A factor that looks a column up, so that its name is never evaluated."""
    return Factor(str(name) if label is None else label, [(name, False)])


def expression_factor(
    label: str, code: str, names: Mapping[str, Hashable], scope: Mapping[str, Any]
) -> Factor:
    """Bind the names in an expression: to columns first, and then to the caller's variables."""
    try:
        tree = ast.parse(code, mode="eval")
    except SyntaxError:
        raise InputError(
            f"'{label}' is neither a column nor a valid expression. "
            f"{suggestion(label, names.values())} Put a name with spaces or symbols in backticks."
        ) from None
    binder = _Binder(names, scope)
    body = binder.visit(tree).body
    if isinstance(body, ast.Name) and binder.columns:
        return column_factor(binder.columns[0][0], label)
    if isinstance(body, ast.Name) and not hasattr(binder.namespace.get(body.id), "__len__"):
        raise binder.no_column(body.id)
    called = {getattr(node, "attr", getattr(node, "id", None)) for node in ast.walk(body)}
    handles_missing = bool(called & _HANDLES_MISSING)
    return Factor(label, binder.columns, ast.unparse(body), binder.namespace, handles_missing)


class _Binder(ast.NodeTransformer):
    """Replace references to columns by placeholders, and collect the other names' values."""

    def __init__(self, names: Mapping[str, Hashable], scope: Mapping[str, Any]) -> None:
        self.names, self.scope = names, scope
        self.columns: list[tuple[Hashable, bool]] = []
        self.namespace: dict[str, Any] = {}
        self.as_labels: set[ast.AST] = set()
        self.local: set[str] = set()

    def no_column(self, name: object) -> InputError:
        known = self.names.values()
        return InputError(f"The data have no column '{name}'. {suggestion(name, known)}")

    def _placeholder(self, spelling: str, node: ast.AST) -> ast.Name:
        self.columns.append((self.names[spelling], node in self.as_labels))
        return ast.Name(f"_column_{len(self.columns) - 1}", ast.Load())

    def visit_Expression(self, node: ast.Expression) -> ast.AST:
        for child in ast.walk(node):
            if isinstance(child, ast.arg):
                self.local.add(child.arg)
            elif isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
                self.local.add(child.id)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.local:
            return node
        if node.id in self.names:
            return self._placeholder(node.id, node)
        if node.id in self.scope:
            self.namespace[node.id] = self.scope[node.id]
        elif not (hasattr(patsy.builtins, node.id) or hasattr(builtins, node.id)):
            raise self.no_column(node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if ast.unparse(node) in self.names:  # a column with a dot in its name
            return self._placeholder(ast.unparse(node), node)
        if node.attr in _TEXT_METHODS:
            self.as_labels.add(node.value)
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        sides = [node.left, *node.comparators]
        if any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides):
            self.as_labels.update(sides)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name):
            return self.generic_visit(node)
        name = node.func.id  # a function, even if a column has the same name
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            quoted = str(node.args[0].value)
            if quoted not in self.names:
                raise self.no_column(quoted)
            return self._placeholder(quoted, node)
        if name == "C":
            self.as_labels.update(node.args[:1])
        elif callable(self.scope.get(name)):
            self.namespace[name] = self.scope[name]
        elif not (hasattr(patsy.builtins, name) or hasattr(builtins, name) or name in self.local):
            hint = f"Write np.{name}." if hasattr(np, name) else "Define or import it first."
            raise InputError(f"The formula calls '{name}', which is not a known function. {hint}")
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node


def spellings(frame: pd.DataFrame) -> dict[str, Hashable]:
    """Each way to write a column's name: as it is, and as Python normalises identifiers."""
    exact = {str(name): name for name in frame.columns}
    return {unicodedata.normalize("NFKC", text): name for text, name in exact.items()} | exact
