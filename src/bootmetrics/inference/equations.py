"""Linear equations from text, by the shunting-yard method, so that no length or depth is too much.

The grammar is that of patsy's ``linear_constraint``, which recurses once for each term of a sum.
"""

import re

import numpy as np

from .._typing import Floats

_Sum = dict[int, float]  # from a term's position to its coefficient
_Value = _Sum | list[_Sum]  # a list is a chain, a = b = c
_ONE = -1  # the position of the constant
_TOKEN = re.compile(r"\0(\d+)\0|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(\S)")
_PRECEDENCE = {"(": 0, ",": 1, "=": 2, "+": 3, "-": 3, "*": 4, "/": 4, "negate": 5}


def term_token(position: int) -> str:
    return f"\0{position}\0"


def read_equations(text: str, n_terms: int) -> tuple[Floats, Floats]:
    """Coefficients (m, k) and values (m,), where terms are tokens. Bad text is a ValueError."""
    stack, operators, wants_value = _Stack(), ["("], True
    for term, number, symbol in _TOKEN.findall(f"{text})"):
        if not operators:
            raise ValueError("unmatched parenthesis")
        if wants_value and symbol in ("(", "+", "-"):
            operators += {"(": ["("], "+": [], "-": ["negate"]}[symbol]
        elif wants_value and not symbol:
            stack.values.append({int(term): 1.0} if term else {_ONE: float(number)})
            wants_value = False
        elif wants_value or not symbol or symbol not in ",=+-*/)":
            raise ValueError("misplaced token")
        else:
            while _PRECEDENCE[operators[-1]] >= _PRECEDENCE.get(symbol, 1):
                stack.apply(operators.pop())
            if symbol == ")":
                operators.pop()
            else:
                stack.rows += stack.equations() if symbol == "," else []
                operators.append(symbol)
                wants_value = True
    if operators:
        raise ValueError("unmatched parenthesis")
    rows = stack.rows + stack.equations()
    table = np.zeros((len(rows), n_terms + 1))
    for line, row in zip(table, rows, strict=True):
        line[list(row)] = list(row.values())
    return table[:, :_ONE], 0 - table[:, _ONE]


class _Stack:
    def __init__(self) -> None:
        self.values: list[_Value] = []
        self.rows: list[_Sum] = []  # the finished equations, each of which equals zero

    def equations(self) -> list[_Sum]:
        """Take the top value as equations: one for each link of a chain, or a sum equal to 0."""
        value = self.values.pop()
        if isinstance(value, dict):
            return [value]
        return [_add(dict(value[j - 1]), value[j], -1) for j in range(1, len(value))]

    def apply(self, operator: str) -> None:
        if operator == ",":  # leaves an empty chain, with which nothing more can be done
            self.rows += self.equations()
            self.values.append([])
            return
        right = self.values.pop()
        left = {} if operator == "negate" else self.values.pop()
        if operator == "=" and left and right:
            chain = left if isinstance(left, list) else [left]
            self.values.append(chain + (right if isinstance(right, list) else [right]))
        elif isinstance(left, list) or isinstance(right, list):
            raise ValueError("arithmetic on an equation")
        elif operator in ("+", "-", "negate"):
            self.values.append(_add(left, right, 1 if operator == "+" else -1))
        elif operator == "*" and _is_number(left):
            self.values.append(_add({}, right, left.get(_ONE, 0)))
        elif operator == "*" and _is_number(right):
            self.values.append(_add({}, left, right.get(_ONE, 0)))
        elif _is_number(right) and right.get(_ONE):
            self.values.append({term: value / right[_ONE] for term, value in left.items()})
        else:
            raise ValueError("not linear")


def _add(total: _Sum, other: _Sum, times: float) -> _Sum:
    for term, value in other.items():
        total[term] = total.get(term, 0.0) + times * value
    return total


def _is_number(value: _Sum) -> bool:
    return not any(coefficient for term, coefficient in value.items() if term != _ONE)
