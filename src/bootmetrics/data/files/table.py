"""From a grid of cells to a data frame of its observations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..._errors import listed, warn
from .cells import typed
from .layout import lines_named, table_in
from .summaries import summary_rows


@dataclass(frozen=True)
class Reading:
    """The options that text and workbooks share."""

    decimal: str | None
    labels: Sequence[str]
    keep_totals: bool

    def frame(self, grid: pd.DataFrame, delimiter: str | None = None) -> pd.DataFrame:
        table = table_in(grid)
        frame = typed(table, self.decimal, delimiter, self.labels)
        if self.keep_totals:
            return frame
        certain, doubtful = summary_rows(frame, table.index)
        if doubtful.any():
            warn(
                f"{_named(table, frame, doubtful)} may summarise other rows, but stayed in the "
                "data. Delete any such row, or give keep_totals=True."
            )
        if not certain.any():
            return frame
        warn(
            f"{_named(table, frame, certain)} summarised other rows, and so stayed out of the "
            "data. To read every row, give keep_totals=True."
        )
        table = table[~certain]
        unused = table.columns.str.startswith("Unnamed: ") & (table == "").all().to_numpy()
        return typed(table.loc[:, ~unused], self.decimal, delimiter, self.labels)


def _named(table: pd.DataFrame, frame: pd.DataFrame, rows: Any) -> str:
    cells = frame[rows].select_dtypes(exclude="number").to_numpy()
    labels = [" ".join([cell for cell in row if isinstance(cell, str)][:2])[:40] for row in cells]
    names = listed(dict.fromkeys(filter(None, labels)))
    return lines_named(table.index[rows]) + (f", labelled {names}," if names else "")
