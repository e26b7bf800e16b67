import numpy as np
import pytest
from patsy.constraint import linear_constraint
from support import same

import bootmetrics as bm
from bootmetrics.inference.estimate import Estimate
from bootmetrics.inference.hypotheses import read_hypotheses


def read(text, names="abcd"):
    nothing = np.zeros((len(names), 1))
    found = read_hypotheses(text, Estimate(tuple(names), nothing[:, 0], nothing, nothing, ""))
    return np.column_stack([found.contrasts, found.values])


@pytest.mark.parametrize(
    "text",
    [
        *("a", "a, b", "a = b = c = d", "a = b = 0, c", "(a = 0), (b = 1)", "(a = 0, b = 1), c"),
        *("-a - -b = +2", "2 * (a - b / 4) * 3 = 1e-2 - c", "a - b - c = .5", "a / 2 / 3 = 1"),
        *("1 = a * (2 + 3)", "a + a = b * -2", "((a))", "3 - (a + 1) = 2E+1 * d"),
    ],
)
def test_agrees_with_patsy(text):
    twin = linear_constraint(text, list("abcd"))
    same(read(text), np.hstack([twin.coefs, twin.constants]))


@pytest.mark.parametrize(
    "text",
    [
        *("", "a =", "a,", "a b", "2 a", "(a", "a)", "a) + (b", "()", "a * b", "1 / a", "a / 0"),
        *(
            "(a = b) + c",
            "a = (b, c)",
            "-(a = b)",
            "a ** 2",
            "a > 0",
            "1 = 1",
            "a = 1.2.3",
            "\0" * 2,
        ),
    ],
)
def test_refuses_what_is_not_linear_equations(text):
    with pytest.raises(bm.InputError):
        read(text)


def test_length_and_depth_are_no_limit():
    names = [f"x{j}" for j in range(1100)]
    total = [[1] * 1100 + [2]]
    same(read(" + ".join(names) + " = 2", names), total)
    same(read("(" * 1100 + ") + ".join(names) + ") = 2", names), total)
    same(read([f"{name} = 0" for name in names], names), np.eye(1100, 1101))
    same(read(" = ".join(names), names)[:, :-1], -np.diff(np.eye(1100), axis=0))
