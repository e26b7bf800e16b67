"""The bar in a formula: fixed effects after it, an or between conditions, or a refusal."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import InputError
from .columns import is_boolean
from .operators import is_indicator

_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`""")
_TERM_ENDS = "~+-*/:|()"
_NAME = re.compile(r"(?:(?:C|factor|as\.factor)\(\s*)?(?:Q\()?(`[^`]*`|'.*'|\".*\"|[\w.]+)[\s)]*")


@dataclass(frozen=True)
class Split:
    formula: str  # without the fixed effects
    effects: tuple[tuple[str, ...], ...] = ()  # each is one column, or several crossed
    ambiguous: str | None = None  # the bar with its neighbours, if both hold only 0 and 1


def split_at_bar(formula: str, values: Callable[[str], Any]) -> Split:
    """``values`` gives the column of an expression, or None if it is not one."""
    outline = _outline(formula)
    if "#" in outline:
        raise InputError(
            "In a formula, # is not an interaction. Write a:b for Stata's a#b, a*b for a##b, "
            "C(g) for i.g and I(x**2) for c.x#c.x."
        )
    tilde = outline.find("~")
    for bar in (match.start() for match in re.finditer(r"\|", outline) if match.start() > tilde):
        start, end = _term_end(outline, bar, -1) + 1, _term_end(outline, bar, 1)
        sides = [values(text.strip()) for text in (formula[start:bar], formula[bar + 1 : end])]
        written = formula[start:end].strip()
        indicators = all(side is not None and is_indicator(side) for side in sides)
        grouped = outline.count("(", 0, bar) > outline.count(")", 0, bar)
        if indicators and (grouped or all(map(is_boolean, sides))):
            if written.startswith("("):  # which patsy would take for a group of terms
                return split_at_bar(f"{formula[:start]} I({written}){formula[end:]}", values)
            continue
        if grouped:
            raise InputError(
                "A bar in parentheses, as in (1 | g), is lme4's random effect, which no formula "
                "here holds. For random intercepts, call bm.random_effects with entity=. For "
                "fixed effects, write 'y ~ x | g'. For an or, write I((a > 0) | (b > 0))."
            )
        effects = tuple(_effects(formula[bar + 1 :], outline[bar + 1 :]))
        return Split(formula[:bar], effects, written if indicators else None)
    return Split(formula)


def names_after_bar(formula: str) -> list[str]:
    """The columns that a formula may absorb, as far as can be told without the data."""
    try:
        effects = split_at_bar(formula, lambda text: None).effects
    except InputError:  # an or, or a fault that the model will report
        return []
    return [name for effect in effects for name in effect if not name.isdigit()]


def _outline(formula: str) -> str:
    """The formula's own operators and grouping parentheses, with Python's parts blanked out."""
    text = _QUOTED.sub(lambda match: "_" * len(match[0]), formula)
    outline, depth, previous = [], 0, "~"
    for char in text:
        if char in "[{" or (char == "(" and (depth or previous not in "~+-*/:|(")):
            depth += 1
        outline.append("_" if depth and char != "#" else char)
        if char in ")]}" and depth:
            depth -= 1
        previous = previous if char.isspace() else char
    return "".join(outline)


def _term_end(outline: str, bar: int, step: int) -> int:
    """The position just outside the term on one side of a bar."""
    opens, closes = ("(", ")")[::step]
    position, depth = bar + step, 0
    while 0 <= position < len(outline):
        char = outline[position]
        if char in _TERM_ENDS and char != opens and not depth:
            break
        depth += (char == opens) - (char == closes)
        position += step
    return position


def _effects(text: str, outline: str) -> Iterator[tuple[str, ...]]:
    if "~" in outline:
        raise InputError(
            "Instruments do not go after a bar. Call bm.iv with 'y ~ x + [w ~ z1 + z2]'."
        )
    if "|" in outline:
        raise InputError(
            "A formula has one bar, with the fixed effects after it. Give clusters as "
            "fit(cluster=), and instruments to bm.iv as 'y ~ x + [w ~ z]'."
        )
    for effect in re.finditer(r"[^+]+|(?<![^+])(?![^+])", outline):
        parts = re.compile(r"[^:^]+").finditer(outline, *effect.span())
        names = [_NAME.fullmatch(text[slice(*part.span())].strip()) for part in parts]
        if not names or not all(names):
            raise InputError(
                f"After the bar come the columns to absorb, as in 'y ~ x | firm + state^year', but "
                f"'{text[slice(*effect.span())].strip()}' is not one. Make it a column first, or "
                "put it before the bar; slopes that vary are C(g):x."
            )
        yield tuple(name[1][1:-1] if name[1][0] in "`'\"" else name[1] for name in names if name)


def crossed(columns: list[pd.Series], name: str) -> pd.Series:
    """One label for each combination of the columns' labels, missing where any is."""
    table = pd.concat([column.reset_index(drop=True) for column in columns], axis=1)
    table = table.set_axis(range(len(columns)), axis=1)
    codes = table.groupby(list(table.columns), sort=False, observed=True).ngroup()
    return codes.set_axis(columns[0].index).rename(name)
