"""Decide what each name and operator in an expression refers to, without evaluating anything."""

import ast
import builtins
import re
import unicodedata
from collections.abc import Hashable, Mapping
from inspect import ismodule
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from .._checks import suggestion
from .._errors import InputError, counted
from .factors import Factor

# An expression that calls one of these decides for itself what a missing value means.
_HANDLES_MISSING = {
    *("fillna", "ffill", "bfill", "interpolate", "nan_to_num", "combine_first"),
    *("isna", "isnull", "notna", "notnull", "isnan", "shift", "diff", "pct_change", "rolling"),
}
_TEXT_METHODS = {"str", "isin", "map", "replace", "astype", "eq", "ne", "apply"}
_ARITHMETIC = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Pow: "pow",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
}
_LOGICAL = {ast.BitAnd: "and_", ast.BitOr: "or_"}
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_NUMPY_COMPARISONS = {np.equal: "eq", np.not_equal: "ne"}
# Of booleans, these would give an or, or a result in half precision.
_NUMERIC_METHODS = {"add", "radd", "sub", "rsub", "subtract", "diff", "dot"}
_ON_CONDITIONS = ("logical", "bitwise", "invert", "is", "max", "min", "fmax", "fmin", "multiply")
# The arguments that set a term's size, by position and name, and the operator that checks each.
_SPLINE = ((1, "df", "columns"), (2, "knots", "columns"))
_SIZES = {
    "bs": (*_SPLINE, (3, "degree", "degree")),
    "cr": _SPLINE,
    "cc": _SPLINE,
    "vander": ((1, "N", "columns"),),
    "cut": ((1, "bins", "bins"),),
    "qcut": ((1, "q", "bins"),),
}
# Other packages' words.
_INSTEAD = {
    **dict.fromkeys(("factor", "i"), "Write C(g) for a category."),
    **dict.fromkeys(("lag", "L", "l"), "Write x.shift(1) for a lag."),
    **dict.fromkeys(("diff", "D", "d"), "Write x.diff() for a difference."),
    **dict.fromkeys(("lead", "F", "f"), "Write x.shift(-1) for a lead."),
    **dict.fromkeys(("s", "ns"), "Write bs(x, df=4) or cr(x, df=4) for a spline."),
    **dict.fromkeys(("EntityEffects", "TimeEffects", "fe"), "Write 'y ~ x | firm + year'."),
    "poly": "Write x + I(x**2).",
    "c": "Write a continuous variable's name alone, and a list as [1, 2].",
    "ifelse": "Write np.where.",
    "ln": "Write np.log.",
    "offset": "Subtract it from the outcome, or give poisson its exposure=.",
    "cluster": "Give clusters as fit(cluster=).",
}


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
        if re.match(r"\[.*~", code):
            raise InputError(f"'{label}' gives instruments, which only bm.iv takes.") from None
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
        self.prefixes: set[str] = set()  # as the i of Stata's i.g
        self.handled: set[ast.AST] = set()
        self.tolerated: set[Hashable] = set()

    def no_column(self, name: object) -> InputError:
        known = self.names.values()
        foreign = name in self.prefixes or str(name).endswith("FixedEffects")
        hint = (foreign and _INSTEAD.get(str(name))) or suggestion(name, known)
        return InputError(f"The data have no column '{name}'. {hint}")

    def _placeholder(self, spelling: str, node: ast.AST) -> ast.Name:
        self.columns.append((self.names[spelling], node in self.as_labels))
        if node in self.handled:
            self.tolerated.add(self.names[spelling])
        return ast.Name(f"_column_{len(self.columns) - 1}", ast.Load())

    def visit_Expression(self, node: ast.Expression) -> ast.AST:
        for child in ast.walk(node):
            if isinstance(child, ast.Lambda | ast.comprehension):
                raise InputError(
                    "A formula cannot hold a lambda or a comprehension. Define a function and "
                    "call it, or make the column first."
                )
            if isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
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
        if isinstance(node.value, ast.Name) and node.attr in self.names:
            self.prefixes.add(node.value.id)
        if node.attr in _TEXT_METHODS:
            self.as_labels.add(node.value)
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if name := _ARITHMETIC.get(type(node.op)):
            return _operator("arithmetic", name, node.left, node.right)
        if name := _LOGICAL.get(type(node.op)):
            return _operator("logical", name, _watched(node.left), _watched(node.right))
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Invert):
            return _operator("logical", "invert", _watched(node.operand))
        if isinstance(node.op, ast.USub) and not isinstance(node.operand, ast.Constant):
            node.operand = _operator("number", node.operand)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        sides = [node.left, *node.comparators]
        _check_precedence(node)
        if any(isinstance(self._known(side), str) for side in sides):
            self.as_labels.update(sides)
        if not all(type(op) in _COMPARISONS for op in node.ops):
            if any(isinstance(side, ast.Name) and side.id in self.names for side in sides):
                raise InputError(
                    f"In '{ast.unparse(node)}', 'in' and 'is' do not work row by row. Write "
                    "g.isin([1, 2]), g.str.contains('a') or g.isna()."
                )
            return self.generic_visit(node)
        sides = [_watched(self.visit(side)) for side in sides]
        first, *others = (
            _operator("compare", _COMPARISONS[type(op)], left, right)
            for op, left, right in zip(node.ops, sides, sides[1:], strict=False)
        )
        for other in others:
            first = _operator("logical", "and_", first, other)
        return first

    def _known(self, node: ast.AST) -> Any:
        """The value of a constant, a caller's variable or a module's member; otherwise None."""
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Name) and node.id not in self.names:
            return self.scope.get(node.id)
        if isinstance(node, ast.Attribute) and ismodule(module := self._known(node.value)):
            return getattr(module, node.attr, None)
        return None

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = self._known(node.func)
        if function is np.isin:
            self.as_labels.update(node.args[:1] if "'" in ast.unparse(node) else ())
        bound = self._bind_call(node)
        if bound is not node:
            return bound
        name = getattr(node.func, "attr", getattr(node.func, "id", ""))
        if isinstance(function, np.ufunc):
            return _ufunc_call(node, function)
        if function is np.isin and len(node.args) == 2 and not node.keywords:
            return _operator("isin", *node.args)
        if isinstance(node.func, ast.Attribute) and function is None:
            owner, simple = node.func.value, len(node.args) == 1 and not node.keywords
            if simple and name in _COMPARISONS.values():
                return _operator("compare", name, _watched(owner), _watched(node.args[0]))
            if name == "between" and len(node.args) == 2 and not node.keywords:
                sides = zip(("ge", "le"), node.args, strict=True)
                limits = (_operator("compare", n, _watched(owner), _watched(s)) for n, s in sides)
                return _operator("logical", "and_", *limits)
            if simple and name == "isin":
                return _operator("isin", _watched(owner), node.args[0])
            if name in _NUMERIC_METHODS:
                node.func.value = _operator("number", owner)
        elif getattr(function, "__module__", "patsy").startswith(("patsy", "numpy", "pandas")):
            _check_sizes(node, name)
        return node

    def _bind_call(self, node: ast.Call) -> ast.AST:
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
            hint = _INSTEAD.get(name, hint)
            raise InputError(f"The formula calls '{name}', which is not a known function. {hint}")
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node


def _operator(method: str, *arguments: ast.expr | str) -> ast.expr:
    """A call of a method of ``Operators``."""
    function = ast.Attribute(ast.Name("_op", ast.Load()), method, ast.Load())
    return ast.Call(function, [ast.Constant(a) if isinstance(a, str) else a for a in arguments], [])


def _watched(node: ast.expr) -> ast.expr:
    return node if isinstance(node, ast.Name | ast.Constant) else _operator("watched", node)


def _check_precedence(node: ast.Compare) -> None:
    """R and Stata read ``a > 1 & b`` as ``(a > 1) & b``, and Python as ``a > (1 & b)``."""
    first, *middle, last = node.left, *node.comparators
    masks = isinstance(getattr(first, "right", None), ast.Constant)  # as in flags & 4 == 4
    bare = [first] * (first.col_offset == node.col_offset and not masks) + middle
    bare += [last] * (last.end_col_offset == node.end_col_offset)
    if any(isinstance(side, ast.BinOp) and type(side.op) in _LOGICAL for side in bare):
        raise InputError(
            f"In '{ast.unparse(node)}', & and | would apply before the comparison. Put each "
            "condition in parentheses, as in I((a > 1) & (b == 2))."
        )


def _ufunc_call(node: ast.Call, function: np.ufunc) -> ast.expr:
    if len(node.args) > function.nin:
        raise InputError(
            f"np.{function.__name__} takes {counted(function.nin, 'argument')}, and would "
            "overwrite a further one with its result. Leave it out, or nest the calls."
        )
    if function in _NUMPY_COMPARISONS and len(node.args) == 2:
        return _operator("compare", _NUMPY_COMPARISONS[function], *map(_watched, node.args))
    if not function.__name__.startswith(_ON_CONDITIONS):
        node.args = [a if isinstance(a, ast.Starred) else _operator("number", a) for a in node.args]
    return node


def _check_sizes(node: ast.Call, name: str) -> None:
    if name == "te":
        node.args = [ast.Starred(_operator("crossed", *node.args), ast.Load())]
    for position, argument, check in _SIZES.get(name, ()):
        if position < len(node.args):
            node.args[position] = _operator(check, node.args[position])
        for keyword in node.keywords:
            if keyword.arg == argument:
                keyword.value = _operator(check, keyword.value)


def spellings(frame: pd.DataFrame) -> dict[str, Hashable]:
    """Each way to write a column's name: as it is, and as Python normalises identifiers."""
    exact = {str(name): name for name in frame.columns}
    return {unicodedata.normalize("NFKC", text): name for text, name in exact.items()} | exact
