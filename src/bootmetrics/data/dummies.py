"""A formula's design with its largest category left as codes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import patsy

from .._memory import check_memory
from ..numerics.dummies import SplitDesign
from .design import ABSORB, MANY_LEVELS, Design, Values
from .factors import Category


def split_design(
    design: Design, values: dict[str, Values], n_rows: int, copies: float
) -> tuple[SplitDesign, list[str]] | None:
    """With the columns' names. None unless a large category has plain dummies, and no interaction.

    patsy codes the rest, with two levels standing in for the category's own.
    """
    uses = [factor.label for term in design.terms for factor in term]
    alone = [t[0].label for t in design.terms if len(t) == 1 and uses.count(t[0].label) == 1]
    label = max(alone, key=lambda label: len(design.levels.get(label, ())), default="")
    levels = list(design.levels.get(label, ()))
    if len(levels) <= MANY_LEVELS or (category := values[label].category) is None:
        return None
    coding = category.contrast
    coding = patsy.Treatment() if coding is None or coding is patsy.Treatment else coding
    codes = np.asarray(design.coded(label, values[label])[0].codes, dtype=np.intp)
    if type(coding) is not patsy.Treatment or len(np.unique(codes)) < len(levels):
        return None
    stand_in = replace(design, levels={**design.levels, label: (0, 1)})
    zeros = Values(category=Category(pd.Series(np.zeros(n_rows, dtype=int))))
    others, names = stand_in.matrix({**values, label: zeros}, n_rows, copies)
    every = f"{label}[1]" in names  # then the first dummy stays an ordinary column
    first, width = names.index(f"{label}[{'T.' * (not every)}1]"), len(names) + len(levels) - 2
    if n_rows <= width:
        return None
    check_memory(width, width, 0, f"{len(levels):,} of the columns come from '{label}'. {ABSORB}")
    try:
        contrast = (coding.code_with_intercept if every else coding.code_without_intercept)(levels)
    except patsy.PatsyError:  # the whole design's coding will explain
        return None
    names[first - every : first + 1] = [label + suffix for suffix in contrast.column_suffixes]
    others = np.delete(others, first, axis=1)
    reference = 0 if every else int(np.argmin(contrast.matrix.any(axis=1)))
    if every:
        others[:, first - 1] = codes == 0
    codes = np.where(codes == reference, -1, codes - (codes > reference))
    return SplitDesign(others, codes, first, len(levels) - 1), names
