"""Our design as patsy's ``DesignInfo``, from which statsmodels reads terms and codes new rows."""

from collections import OrderedDict
from dataclasses import dataclass
from itertools import groupby
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd
import patsy

from .._errors import BootstrapWarning
from ..data.columns import as_frame
from ..data.design import evaluate_all, factors_in
from ..data.factors import Factor
from ..data.matrices import one_row_as_table
from ..data.rows import Rows
from ..data.sample import Sample


class _Example(dict[str, Any]):
    """For each factor, a value that shows patsy its type."""


@dataclass(eq=False)
class _Factor:
    """patsy's protocol for a factor, evaluated by our rules and with the fit's own variables."""

    sample: Sample
    label: str
    factor: Factor | None = None
    columns: list[int] | None = None  # of the design, if these stand in for a factor

    origin = None

    def name(self) -> str:
        return self.label

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        if isinstance(data, _Example):
            return data[self.label]
        design, frame = self.sample.design, as_frame(one_row_as_table(data))
        if self.factor is None:
            return pd.DataFrame(self.sample.new_exog(frame)[0][:, self.columns], frame.index)
        assert design is not None
        labelled = self.label in design.levels
        factor = self.factor.for_new_rows(frame, len(self.sample.rows.index), labelled)
        values, rows, _ = evaluate_all([factor], Rows.of(frame.index, True, frame))
        coded, _ = design.coded(self.label, values[self.label])
        column = (pd.Series if labelled else pd.DataFrame)(coded, np.flatnonzero(rows.kept))
        return column.reindex(range(len(frame))).set_axis(frame.index)


def design_info(sample: Sample) -> Any:
    """With the columns that the fit kept, in its order."""
    assert sample.design is not None
    design, factors = sample.design, factors_in(sample.design.terms)
    with catch_warnings(action="ignore", category=BootstrapWarning):  # the fit has warned
        values = evaluate_all(factors, sample.rows)[0]
    example = _Example({f.label: design.coded(f.label, values[f.label])[1] for f in factors})
    ours = {factor.label: _Factor(sample, factor.label, factor) for factor in factors}
    terms = [patsy.Term([ours[factor.label] for factor in term]) for term in design.terms]
    (info,) = patsy.design_matrix_builders(
        [terms], lambda: iter([example]), patsy.EvalEnvironment([]), patsy.NAAction(NA_types=[])
    )
    return info if sample.names == sample.given_names else _rearranged(info, sample)


def _rearranged(info: Any, sample: Sample) -> Any:
    """A term that lost some of its columns becomes one numeric factor, which holds the rest."""
    factors, codings = dict(info.factor_infos), OrderedDict()
    spans = {term: range(span.start, span.stop) for term, span in info.term_slices.items()}
    owners = {column: term for term, span in spans.items() for column in span}
    columns = sample.columns.tolist()
    for term, run in groupby(range(len(columns)), lambda j: owners[columns[j]]):
        kept = list(run)
        if [columns[j] for j in kept] == list(spans[term]):
            codings[term] = info.term_codings[term]
        else:
            rest = _Factor(sample, term.name(), columns=kept)
            factors[rest] = patsy.FactorInfo(rest, "numerical", {}, num_columns=len(kept))
            codings[patsy.Term([rest])] = [patsy.SubtermInfo([rest], {}, len(kept))]
    used = {factor: factors[factor] for term in codings for factor in term.factors}
    return patsy.DesignInfo(list(sample.names), used, codings)
