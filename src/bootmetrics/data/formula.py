"""A formula's text to its outcome and terms, by patsy's grammar plus ``.`` and backticks."""

import math
import re
import sys
import tokenize
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.desc import Evaluator, IntermediateExpr
from patsy.parse_formula import parse_formula

from .. import _limits
from .._errors import InputError, calling_frame
from .binding import column_factor, expression_factor, spellings
from .factors import Factor

_STRING_OR_BACKTICKS = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`([^`]*)`""")


@dataclass(frozen=True)
class Formula:
    outcome: Factor
    terms: tuple[tuple[Factor, ...], ...]  # the intercept is the empty product


def parse(formula: object, frame: pd.DataFrame) -> Formula:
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
    caller = calling_frame()[0]
    reader = _Reader(frame, ChainMap(dict(caller.f_locals), caller.f_globals, {"np": np}))
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(depth + 4 * sum(map(formula.count, "+-*:/(")))  # patsy recurses per term
    try:
        return reader.read(formula)
    except (patsy.PatsyError, tokenize.TokenError, SyntaxError, AssertionError) as error:
        cause = getattr(error, "message", "it has a stray or unmatched symbol")
        raise InputError(
            f"The formula {formula[:200]!r} cannot be read: {cause}. "
            "Write it as 'y ~ x1 + x2', with unusual names in backticks."
        ) from error
    finally:
        sys.setrecursionlimit(depth)


class _Reader(Evaluator):  # type: ignore[misc]
    """patsy's term algebra, on our factors, with a limit on how far interactions expand."""

    def __init__(self, frame: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        super().__init__()
        self.add_op("PYTHON_EXPR", 0, _Reader._variable)
        self.columns, self.scope = list(frame.columns), scope
        self.names = spellings(frame)
        self.backticked: dict[str, str] = {}
        self.evaluated: dict[int, Any] = {}

    def read(self, formula: str) -> Formula:
        tree = parse_formula(_STRING_OR_BACKTICKS.sub(self._stand_in, formula))
        left: Any = self.eval(tree.args[0]).terms if len(tree.args) == 2 else ()
        if len(left) != 1 or len(left[0].factors) != 1:
            raise InputError(
                f"The formula {formula[:200]!r} needs exactly one outcome to the left of '~'. "
                "For a sum or difference, write I(a + b)."
            )
        outcome = left[0].factors[0]
        used = {name for name, _ in outcome.columns}
        self.columns = [name for name in self.columns if name not in used]
        right = self.eval(tree.args[1])
        terms = [term.factors for term in right.terms]
        return Formula(outcome, tuple(terms if right.intercept_removed else [(), *terms]))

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
            factors = [column_factor(name) for name in self.columns]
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
        return self.evaluated[id(tree)]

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
