"""A formula's text to its outcome and terms: patsy's grammar plus ``.``, backticks and the bar."""

import ast
import math
import re
import sys
import tokenize
from collections import ChainMap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.desc import Evaluator, IntermediateExpr
from patsy.parse_formula import parse_formula

from .. import _limits
from .._errors import InputError, calling_frame, listed, warn
from .bar import Split, crossed, split_at_bar
from .binding import column_factor, expression_factor, spellings
from .columns import column_named, plain
from .factors import Factor
from .labels import group_codes, spelling_warnings

_STRING_OR_BACKTICKS = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`([^`]*)`""")


@dataclass(frozen=True)
class Formula:
    outcome: Factor
    terms: tuple[tuple[Factor, ...], ...]  # the intercept is the empty product
    warnings: tuple[str, ...] = ()
    effects: tuple[pd.Series, ...] = ()  # the labels of each fixed effect after a bar


def _as_text(formula: object) -> str:
    if not isinstance(formula, str):
        raise InputError(
            f"formula must be text such as 'y ~ x', not {type(formula).__name__}. "
            "For arrays, call the model's class instead."
        )
    if len(formula) > _limits.FORMULA_CHARACTERS:
        raise InputError(
            f"The formula has {len(formula):,} characters; the limit is "
            f"{_limits.FORMULA_CHARACTERS:,}. Write 'y ~ .' for all other columns, or pass arrays."
        )
    return formula


def parse(formula: object, frame: pd.DataFrame, no_bar: str | None = None) -> Formula:
    """``no_bar`` says why the model cannot absorb fixed effects, if it cannot."""
    reader = _Reader(frame)
    formula = reader.without_effects(_as_text(formula), no_bar)
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(depth + 4 * sum(map(formula.count, "+-*:/(")))  # patsy recurses per term
    try:
        return reader.read(formula)
    except (patsy.PatsyError, tokenize.TokenError, SyntaxError, AssertionError) as error:
        cause = getattr(error, "message", "it has a stray or unmatched symbol")
        if re.search(r"\)\s*\^", formula):
            cause = "^ is not a power; (a + b)**2 gives interactions, and I(x**2) a square"
        elif re.search(r"\)\s*&", formula):
            cause += "; conditions are joined inside I(), as in I((a > 0) & (b > 0))"
        raise InputError(
            f"The formula {formula[:200]!r} cannot be read: {cause}. "
            "Write it as 'y ~ x1 + x2', with unusual names in backticks."
        ) from error
    finally:
        sys.setrecursionlimit(depth)


def two_outcomes(formula: object) -> tuple[str, str, str] | None:
    """The code of a and of b, and the terms, if the formula is ``a + b ~ terms``."""
    left, _, terms = _as_text(formula).partition("~")
    try:
        total = ast.parse(left.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        return None
    match total:
        case ast.BinOp(ast.Name() | ast.Call() as a, ast.Add(), ast.Name() | ast.Call() as b):
            return ast.unparse(a), ast.unparse(b), terms
    return None


def _is_quantity(column: pd.Series | None) -> bool:
    return column is not None and column.dtype.kind in "fiu" and column.nunique() > 2


class _Reader(Evaluator):  # type: ignore[misc]
    """patsy's term algebra, on our factors, with a limit on how far interactions expand."""

    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__()
        self.add_op("PYTHON_EXPR", 0, _Reader._variable)
        caller = calling_frame()[0]
        self.scope = ChainMap(dict(caller.f_locals), caller.f_globals, {"np": np})
        self.frame, self.columns = frame, list(frame.columns)
        self.warnings: list[str] = []
        self.effects: list[pd.Series] = []
        self.dotted = False
        self.names = spellings(frame)
        self.backticked: dict[str, str] = {}
        self.evaluated: dict[int, Any] = {}

    def split(self, formula: str) -> Split:
        return split_at_bar(formula, self._column) if set("|#") & set(formula) else Split(formula)

    def _column(self, text: str) -> pd.Series | None:
        """The values of one side of a bar."""
        code = _STRING_OR_BACKTICKS.sub(lambda match: match[1] or f"Q({match[2]!r})", text)
        try:
            factor = expression_factor(text, code, self.names, self.scope)
            value: Any = (
                None if factor.learns else replace(factor, fitting=False).evaluate(self.frame)[0]
            )
        except InputError:
            return None
        return plain(pd.Series(value)) if np.ndim(value) == 1 else None

    def without_effects(self, formula: str, no_bar: str | None) -> str:
        split = self.split(formula)
        names = [name for effect in split.effects for name in effect]
        if names and no_bar:
            dummies = " + ".join(":".join(f"C({n})" for n in effect) for effect in split.effects)
            raise InputError(
                f"The bar asks to absorb {listed(names)} as fixed effects. {no_bar} As dummies "
                f"they are {dummies}."
                + (f" For an or, write I({split.ambiguous})." if split.ambiguous else "")
            )
        if split.ambiguous:
            self.warnings.append(
                warn(
                    f"The bar in '{split.ambiguous}' absorbs what follows it. For an or of 0 and "
                    f"1, write I({split.ambiguous}); to absorb with no warning, pass absorb=."
                )
            )
        for name in (name for effect in split.effects if len(effect) > 1 for name in effect):
            column = column_named(self.frame, self.names.get(name, name))
            self.warnings += spelling_warnings(group_codes(column, f"'{name}'")[1], f"'{name}'")
        for effect in split.effects:
            columns = [column_named(self.frame, self.names.get(name, name)) for name in effect]
            self.effects.append(crossed(columns, "^".join(effect)) if effect[1:] else columns[0])
        self.columns = [name for name in self.columns if str(name) not in names]
        return split.formula

    def read(self, formula: str) -> Formula:
        tree = parse_formula(_STRING_OR_BACKTICKS.sub(self._stand_in, formula))
        nodes = [tree]
        for node in nodes:  # patsy takes a column named inf, for inflation, for a number
            nodes += node.args
            if node.type == "NUMBER" and node.token.extra.isalpha():
                node.type = "PYTHON_EXPR"
        single = len(tree.args) == 2 and tree.args[0].type == "PYTHON_EXPR"
        left: Any = self.eval(tree.args[0]).terms if single else ()
        if len(left) != 1 or len(left[0].factors) != 1:
            raise InputError(
                f"The formula {formula[:200]!r} needs exactly one outcome to the left of '~'. "
                "For arithmetic, write I(a + b) or I(y**2)."
            )
        outcome = left[0].factors[0]
        used = {name for name, _ in outcome.columns}
        self.columns = [name for name in self.columns if name not in used]
        right = self.eval(tree.args[1])
        terms = [term.factors for term in right.terms]
        terms = terms if right.intercept_removed else [(), *terms]
        return Formula(outcome, tuple(terms), tuple(self.warnings), tuple(self.effects))

    def _stand_in(self, match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        stand_in = f"_backticked_{len(self.backticked)}_"
        self.backticked[stand_in] = match[2]
        return stand_in

    def _variable(self, tree: Any) -> Any:
        code = label = patsy.EvalFactor(tree.token.extra).code
        for stand_in, name in self.backticked.items():
            code, label = code.replace(stand_in, f"Q({name!r})"), label.replace(stand_in, name)
        if code == ".":
            factors, self.dotted = [column_factor(name) for name in self.columns], True
        elif code in self.names:
            factors = [column_factor(self.names[code])]
        else:
            factors = [expression_factor(label, code, self.names, self.scope)]
        return IntermediateExpr(False, None, False, [patsy.Term([factor]) for factor in factors])

    def eval(self, tree: Any, require_evalexpr: bool = True) -> Any:
        if id(tree) not in self.evaluated:
            if tree.type in ("*", ":", "**"):
                self._check_expansion(tree)
            self.evaluated[id(tree)] = super().eval(tree, require_evalexpr)
            if len(tree.args) == 2:
                self._check_effect(tree)
        return self.evaluated[id(tree)]

    def _check_effect(self, tree: Any) -> None:
        """Warn of an operator that does nothing to the terms, as arithmetic was probably meant."""
        if tree.type == "/":
            self._check_nesting(tree)
        if tree.type not in ("**", "*", ":", "-"):
            return
        left = self.eval(tree.args[0]).terms
        right = left if tree.type == "**" else self.eval(tree.args[1]).terms
        if tree.type == "-":
            idle = [term for term in right if term not in left and not self.dotted]
            problem = (
                "a minus removes a term, and '{0}' is not among those before it. For a "
                "difference, write I(a - {0}); for a range of columns, name each."
            )
        else:
            idle = left if len(left) == 1 and left == right and len(left[0].factors) == 1 else []
            problem = "'{0}' crossed with itself is '{0}'. For a power, write I({0}**2)."
        if idle:
            name = ":".join(factor.label for factor in idle[0].factors)
            self.warnings.append(warn(f"In a formula, {problem.format(name)}"))

    def _check_nesting(self, tree: Any) -> None:
        """A slash nests within groups, so between two quantities a ratio was probably meant."""
        sides = [self.eval(side).terms for side in tree.args]
        if any(len(terms) != 1 or len(terms[0].factors) != 1 for terms in sides):
            return
        a, b = (terms[0].factors[0].label for terms in sides)
        if all(_is_quantity(self._column(f"`{s}`" if s in self.names else s)) for s in (a, b)):
            self.warnings.append(
                warn(
                    f"In a formula, '{a} / {b}' means '{a} + {a}:{b}'. For a ratio, write "
                    f"I({a} / {b}); for slopes by group, C({a}) / {b}."
                )
            )

    def _check_expansion(self, tree: Any) -> None:
        left, right = len(self.eval(tree.args[0]).terms), tree.args[1]
        if tree.type != "**":
            count = left * len(self.eval(right).terms)
        elif right.type == "NUMBER" and right.token.extra.isdigit():
            orders = range(1, min(int(right.token.extra), left, 20) + 1)
            count = sum(math.comb(left, order) for order in orders)
        else:
            return
        if count > _limits.DESIGN_COLUMNS:
            raise InputError(
                f"The formula's interactions expand to more than {_limits.DESIGN_COLUMNS:,} "
                "terms, which is the limit. Interact fewer variables."
            )
