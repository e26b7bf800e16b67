"""What labels mean: which are one label spelt two ways, and which of two is the 'yes'."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, counted, listed, warn
from .._typing import Floats, Ints
from .columns import parse_text, plain

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # '1 12' and '11 2' are different keys
_YES = {"yes", "y", "true", "t", "success", "ja", "oui", "si", "sí", "sì", "sim", "da", "tak"}
_NO = {"no", "n", "false", "f", "failure", "nein", "nee", "nej", "nei", "non", "não", "ne", "nie"}
_NEGATIVE = re.compile(r"(no|not|non|never|did ?n.t|out of)\b|(denied|rejected|refused|failed)$")
_NEGATING_PREFIXES = ("un", "in", "non", "not", "no", "dis")


def folded(label: object) -> str:
    """A label without its case, spacing, Unicode form and type."""
    text = str(label)
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
    words = text.casefold().split()
    return words[0] if len(words) == 1 else _IDLE_SPACE.sub("", " ".join(words))


def spelling_warnings(labels: pd.Index | tuple[Any, ...], what: str) -> tuple[str, ...]:
    """Warn of distinct labels that are probably one. They stay apart, as some codes are so."""
    if isinstance(labels, pd.Index):
        labels = tuple(labels.tolist()) if labels.dtype.kind == "O" else ()
    first: dict[str, Any] = {}
    pairs = []
    for label in labels:
        key = folded(label)
        if key in first:
            pairs.append((first[key], label))
        else:
            first[key] = label
    if not pairs:
        return ()
    one, other = pairs[0]
    look_alike = len({unicodedata.normalize("NFC", str(label)) for label in pairs[0]}) == 1
    show = ascii if look_alike else repr
    more = f" (and {counted(len(pairs) - 1, 'other pair')})" if len(pairs) > 1 else ""
    return (
        warn(
            f"The labels {show(one)} and {show(other)}{more} of {what} differ only in case, "
            "spacing, Unicode form or type, but count as different. If they are the same, write "
            "them one way."
        ),
    )


def group_codes(column: pd.Series, what: str) -> tuple[Ints, pd.Index]:
    """Each row's group by first appearance, or -1 if it is missing, and the groups' labels."""
    codes, labels = pd.factorize(column)
    if labels.dtype.kind == "f" and np.abs(np.asarray(labels)).max(initial=0) > 2**53:
        raise InputError(
            f"The labels of {what} are floats too large to hold every digit, so distinct ones may "
            "have merged. Read them as text."
        )
    return codes, labels


def as_binary(
    column: pd.Series, name: object, selects: Floats | None = None
) -> tuple[Floats, str, tuple[str, ...]]:
    """A column of two values as 0 and 1, the value that is 1, and warnings of that choice.

    It is True, a word for yes, or else the later in order. If the column says in which rows an
    outcome is seen, ``selects`` is that outcome, and decides.
    """
    column = parse_text(plain(column), name)
    codes, levels = pd.factorize(column, sort=True)
    if len(levels) != 2 or (levels.dtype.kind == "O" and folded(levels[0]) == folded(levels[1])):
        texts = len(levels) > 1 and isinstance(levels[0], str)
        remedy = f"Recode it, as in I({name} > 0)." if len(levels) > 2 else "Check the rows used."
        if texts and len(set(map(folded, levels))) < len(levels):
            remedy = "Write each label one way."
        elif texts:
            remedy = f"Recode it, as in I({name} == {levels[0]!r})."
        raise InputError(
            f"The outcome '{name}' must take exactly two values, but takes {len(levels):,}"
            f"{' spellings of one' * (len(levels) == 2)}{': ' * bool(len(levels))}"
            f"{listed(levels)}. {remedy}"
        )
    words = [folded(level) for level in levels]
    answers = bool(_YES & set(words) and _NO & set(words))
    one = int(words[1] in _YES) if answers else 1
    if selects is not None:
        evident = answers or list(levels) == [0, 1]
        one, reason = _selected([selects[codes == code] for code in (0, 1)], one, evident)
    elif answers:
        overruled = one == 0 and isinstance(column.dtype, pd.CategoricalDtype)
        reason = "though it is the first category" if overruled else ""
    else:
        reason = "as it is the later in order" if _denies(*map(str, levels)) else ""
    shown = [f"{level:g}" if isinstance(level, float) else str(level) for level in levels]
    warnings: tuple[str, ...] = ()
    if reason:
        role = "is modelled as 1" if selects is None else "marks the selected rows"
        other = repr(levels[1 - one]) if isinstance(levels[1 - one], str) else shown[1 - one]
        remedy = f"If you mean the other value, write I({name} == {other})."
        warnings = (warn(f"{name} = {shown[one]} {role}, {reason}. {remedy}"),)
    return np.where(codes < 0, np.nan, codes == one), shown[one], warnings


def _denies(first: str, second: str) -> bool:
    """Whether the second label reads as the 'no' to the first, as 'unemployed' to 'employed'."""
    if folded(second).replace("-", "") in [p + folded(first) for p in _NEGATING_PREFIXES]:
        return True
    earlier, later = (_NEGATIVE.match(s.casefold().replace("_", " ")) for s in (first, second))
    return bool(later and not earlier)


def _selected(outcomes: list[Floats], one: int, evident: bool) -> tuple[int, str]:
    """Which of two groups has its outcome seen, and a reason to doubt it. ``one`` is the default.

    An unseen outcome is missing, or a filler: one value throughout, or zero.
    """
    seen = [values[np.isfinite(values)] for values in outcomes]
    varies = [len(values) > 0 and np.ptp(values) > 0 for values in seen]
    mostly = [np.count_nonzero(s) > len(v) / 2 for s, v in zip(seen, outcomes, strict=True)]
    for sign in (varies,) if evident else (varies, mostly):
        if sign[0] != sign[1]:
            chosen = int(sign[1])
            return chosen, "as the outcome is seen in them" if evident and chosen != one else ""
    return one, "" if evident else "as it is the later in order and the outcome does not tell"
