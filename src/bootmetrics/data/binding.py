"""Decide what each name in a formula's expression refers to, without evaluating anything."""

import ast
import builtins
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from .._checks import suggestion
from .._errors import InputError
from .factors import Factor

# An expression that calls one of these decides for itself what a missing value means.
_HANDLES_MISSING = {
    *("fillna", "ffill", "bfill", "interpolate", "nan_to_num", "combine_first"),
    *("isna", "isnull", "notna", "notnull", "isnan", "shift", "diff", "pct_change", "rolling"),
}
_TEXT_METHODS = {"str", "isin", "map", "replace", "astype", "eq", "ne", "apply"}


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
    tolerated = frozenset(binder.tolerated)
    return Factor(label, binder.columns, ast.unparse(body), binder.namespace, tolerated)


class _Binder(ast.NodeTransformer):
    """Replace references to columns by placeholders, and collect the other names' values."""

    def __init__(self, names: Mapping[str, Hashable], scope: Mapping[str, Any]) -> None:
        self.names, self.scope = names, scope
        self.columns: list[tuple[Hashable, bool]] = []
        self.namespace: dict[str, Any] = {}
        self.as_labels: set[ast.AST] = set()
        self.local: set[str] = set()
        self.handled: set[ast.AST] = set()
        self.tolerated: set[Hashable] = set()

    def no_column(self, name: object) -> InputError:
        known = self.names.values()
        return InputError(f"The data have no column '{name}'. {suggestion(name, known)}")

    def _placeholder(self, spelling: str, node: ast.AST) -> ast.Name:
        self.columns.append((self.names[spelling], node in self.as_labels))
        if node in self.handled:
            self.tolerated.add(self.names[spelling])
        return ast.Name(f"_column_{len(self.columns) - 1}", ast.Load())

    def visit_Expression(self, node: ast.Expression) -> ast.AST:
        for child in ast.walk(node):
            if isinstance(child, ast.arg):
                self.local.add(child.arg)
            elif isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
                self.local.add(child.id)
            elif isinstance(child, ast.Call):
                if getattr(child.func, "attr", getattr(child.func, "id", "")) in _HANDLES_MISSING:
                    self.handled.update(ast.walk(child))
            elif isinstance(child, ast.BitXor):
                raise InputError("In a formula, ^ is not a power. Write I(x**2) for a square.")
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
        self.generic_visit(node)
        watched: list[ast.expr] = [
            side
            if isinstance(side, ast.Name | ast.Constant)
            else ast.Call(ast.Name("_compared", ast.Load()), [side], [])
            for side in (node.left, *node.comparators)
        ]
        node.left, node.comparators = watched[0], watched[1:]
        return node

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
