"""Linear hypotheses, from text or matrices. Text is parsed and never evaluated."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _limits
from .._checks import suggestion
from .._errors import InputError, listed
from .._typing import Floats
from .equations import read_equations, term_token
from .estimate import NEGLIGIBLE, Estimate, selector

_QUOTED = re.compile(r"""Q\((["'])(.*?)\1\)""")
_WORD = re.compile(r"(?:[^\s=<>!,+*/()\[\]-]|(?<=\w)\([^()]*\)|\[[^\]]*\])+")


@dataclass(frozen=True)
class Hypotheses:
    """``contrasts @ params == values``."""

    contrasts: Floats  # (m, k)
    values: Floats  # (m,)
    sides: tuple[str, ...]  # each left-hand side in words

    def describe(self, relation: str = "=") -> tuple[str, ...]:
        pairs = zip(self.sides, self.values, strict=True)
        return tuple(f"{side} {relation} {value + 0:.10g}" for side, value in pairs)


def read_hypotheses(given: Any, estimate: Estimate) -> Hypotheses:
    """From text, a list of texts, a dict of terms' values, a matrix R, or a pair (R, values)."""
    if isinstance(given, Mapping):
        selected = [term_position(term, estimate) for term in given]
        given = (selector(selected, len(estimate.names)), list(given.values()))
    elif isinstance(given, list | tuple) and given and all(isinstance(g, str) for g in given):
        given = ", ".join(given)
    contrasts, values = (_from_text if isinstance(given, str) else _from_matrix)(given, estimate)
    if not (np.isfinite(contrasts).all() and np.isfinite(values).all()):
        raise InputError("The hypothesis has a missing or infinite number. Use finite numbers.")
    if not len(contrasts) or not contrasts.any(axis=1).all():
        raise InputError("Each restriction must involve at least one term, and one does not.")
    return Hypotheses(contrasts, values, tuple(_in_words(row, estimate.names) for row in contrasts))


def term_position(term: object, estimate: Estimate) -> int:
    if term in estimate.names:
        return estimate.names.index(term)
    if term in estimate.dropped:
        raise InputError(f"'{term}' was dropped from the fit as collinear, so it has no estimate.")
    raise InputError(f"There is no term '{term}'. {suggestion(term, estimate.names)}")


def term_positions(
    terms: Any, estimate: Estimate, categories: Mapping[str, tuple[str, ...]]
) -> list[int]:
    """For None, one name or several. A large category's name stands for its columns."""
    if terms is None:
        return list(range(len(estimate.names)))
    given = list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms]
    if not given:
        raise InputError("terms is empty. Name at least one, or leave it out for all.")
    whole = {key: own for key, own in categories.items() if key not in estimate.names}
    names = (n for g in given for n in (whole.get(g, [g]) if isinstance(g, str) else [g]))
    return list(dict.fromkeys(term_position(name, estimate) for name in names))


def check_not_fixed(hypotheses: Hypotheses, estimate: Estimate) -> None:
    free = ~np.isin(estimate.names, estimate.fixed)
    untestable = hypotheses.contrasts[~hypotheses.contrasts[:, free].any(axis=1)]
    if len(untestable):
        names = np.array(estimate.names)[untestable.any(axis=0)]
        why = "fixed by the normalisation" if estimate.fixed_as == "fixed" else estimate.fixed_as
        raise InputError(
            f"{listed(names)} {'is' if len(names) == 1 else 'are'} {why}, and so cannot be tested. "
            "Test the other terms."
        )


def whitened(hypotheses: Hypotheses, estimate: Estimate) -> tuple[Floats, Floats]:
    """Equivalent contrasts whose covariance is the identity, and their distances from the null."""
    check_not_fixed(hypotheses, estimate)
    count = len(hypotheses.contrasts)
    if estimate.reference_root.shape[1] < count <= len(estimate.names) and not estimate.fixed:
        raise InputError(f"There are too few rows to test {count:,} restrictions. Use max_test.")
    system = np.column_stack(
        [hypotheses.contrasts, hypotheses.contrasts @ estimate.params - hypotheses.values]
    )
    system /= np.linalg.norm(hypotheses.contrasts @ estimate.reference_root, axis=1)[:, None]
    left, sizes, _ = np.linalg.svd(system[:, :-1] @ estimate.reference_root, full_matrices=False)
    if np.count_nonzero(sizes > 1e-11) < count:
        inert = np.isin(estimate.names, estimate.fixed) & hypotheses.contrasts.any(axis=0)
        given = f", given that {listed(np.array(estimate.names)[inert])} is {estimate.fixed_as}"
        raise InputError(
            "The restrictions are redundant or contradict each other: one follows from the rest "
            f"of {listed(hypotheses.sides)}{given * bool(inert.any())}. Leave it out."
        )
    system = (left / sizes).T @ system
    left, sizes, _ = np.linalg.svd(system[:, :-1] @ estimate.root, full_matrices=False)
    if estimate.negative is not None:
        values, left = np.linalg.eigh(estimate.combined(system[:, :-1], ()).covariance)
        if values[0] < -(NEGLIGIBLE**2):
            raise InputError(
                "The two-way covariance is not positive definite for these restrictions. Test "
                "fewer, or cluster one way."
            )
        sizes = np.sqrt(np.abs(values))
    rank = np.count_nonzero(sizes > NEGLIGIBLE)
    if rank < count:
        raise InputError(
            f"The covariance ({estimate.covariance_name}) of these {count} restrictions has rank "
            f"{rank}, so they cannot be tested jointly. With G clusters the rank is at most G - 1, "
            "and less if a term rests on one cluster or row. Test fewer restrictions."
        )
    system = (left / sizes).T @ system
    return system[:, :-1], system[:, -1]


def _from_text(text: str, estimate: Estimate) -> tuple[Floats, Floats]:
    if len(text) > _limits.FORMULA_CHARACTERS:
        raise InputError(
            f"The hypothesis has over {_limits.FORMULA_CHARACTERS:,} characters. Use a matrix."
        )
    # Terms become plain placeholders first, so that any name can be used, and 'x1' is not read
    # out of 'x12' or '1e1'.
    spelt = _spellings(estimate.names + estimate.dropped)
    present = [spelling for spelling in spelt if spelling in text]
    choices = "|".join(map(re.escape, sorted(present, key=len, reverse=True))) or "(?!)"

    def placeholder(match: re.Match[str]) -> str:
        return term_token(term_position(spelt[match[0]], estimate))

    marked = re.sub(rf"(?<![\w.:])(?:{choices})(?![\w.:\[(])", placeholder, text.replace("\0", "?"))
    for word in _WORD.findall(re.sub(r"\0\d+\0", " ", marked)):
        if not re.fullmatch(r"[\d.]+[eE]?\d*", word):
            term_position(word, estimate)
    try:
        return read_equations(marked.replace("==", "="), len(estimate.names))
    except ValueError as error:
        hint = "For a nonlinear function, use transform()."
        if re.search("[<>]", text):
            hint = "For one side, write '=' and pass alternative='greater' or 'less'."
        raise InputError(
            f"The hypothesis {text[:200]!r} is not a list of linear equations such as "
            f"'a = 0, 2 * b = c'. {hint}"
        ) from error


def _spellings(names: tuple[str, ...]) -> dict[str, str]:
    """Each name as it is, in backticks, without its spaces, and without Q("...")."""
    spelt: dict[str, str] = {}
    for name in names:
        bare = _QUOTED.sub(r"\2", name)
        variants = [bare, f"`{bare}`", f"Q('{bare}')", f'Q("{bare}")']
        spelt |= dict.fromkeys([*variants, name.replace(" ", "") if "(" in name else name], name)
    spelt |= {name: name for name in names}
    return {text: name for text, name in spelt.items() if not re.fullmatch(r"[\d.]*", text)}


def _from_matrix(given: Any, estimate: Estimate) -> tuple[Floats, Floats]:
    k = len(estimate.names)
    paired = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) > 0
    matrix, values = given if paired else (given, 0.0)
    labels = getattr(matrix, "columns", getattr(matrix, "index", None))
    try:
        contrasts = np.atleast_2d(np.asarray(matrix, dtype=float))
        values = np.broadcast_to(np.ravel(np.asarray(values, dtype=float)), len(contrasts))
    except (TypeError, ValueError) as error:
        raise InputError(
            "A hypothesis is text, a matrix R, or a pair (R, values) with a value for each row."
        ) from error
    if getattr(labels, "inferred_type", None) == "string":  # a labelled matrix goes by its labels
        contrasts = contrasts @ selector([term_position(t, estimate) for t in labels], k)  # type: ignore[union-attr]
    if contrasts.ndim != 2 or contrasts.shape[1] != k:
        raise InputError(
            f"The hypothesis matrix has shape {contrasts.shape}, but needs one column for each of "
            f"the {k} terms: {listed(estimate.names)}."
        )
    return contrasts, values


def _in_words(row: Floats, names: tuple[str, ...]) -> str:
    parts = []
    for position in np.flatnonzero(row):
        size = abs(row[position])
        factor = "" if size == 1 else f"{size:.10g} * "
        parts.append(f"{'-' if row[position] < 0 else '+'} {factor}{names[position]}")
    return re.sub(r"^\+ |(?<=^-) ", "", " ".join(parts))
