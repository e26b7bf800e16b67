"""What a curve's fit results and bootstrap results have in common."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._typing import Floats
from ...data.columns import as_numbers
from ...inference.view import EstimateView
from ...numerics.smoother import Derivative
from .curve import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 11


class CurveView(EstimateView):
    _model: Any
    _curve: Curve

    @property
    def _index(self) -> pd.Index:
        return self._curve.axes.index(self._curve.grid)

    def _for_summary(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = np.unique(np.linspace(0, len(table) - 1, _SHOWN).round().astype(int))
        return table.set_axis(self._estimate.names).iloc[rows]

    def _points(self, given: Any) -> tuple[Floats, pd.Index]:
        """The terms' values (m, d) from a table of the data's columns, or from plain numbers."""
        sample, names = self._model._sample, self._curve.axes.names
        if isinstance(given, dict) or hasattr(given, "columns"):
            if sample.named:
                return sample.new_exog(given)
        elif isinstance(given, pd.Series) and sample.design and given.name in sample.rows.frame:
            return sample.new_exog(given)
        try:
            table = pd.DataFrame(given if np.ndim(given) or isinstance(given, dict) else [given])
        except ValueError as error:
            raise InputError("The points must be a number, a list, or a table of rows.") from error
        if len(names) == 2 and np.shape(given) == (2,):
            table = table.T
        if table.shape[1] != len(names) or not len(table):
            raise InputError(f"Give at least one point, with a value for each of {listed(names)}.")
        columns = [as_numbers(column, "the points") for _, column in table.items()]
        return np.column_stack(columns), table.index

    def _plot(self, band: pd.DataFrame, label: str, derivative: Derivative) -> "Figure":
        from ...report.curve_plot import plot_curve

        curve, sample = self._curve, self._model._sample
        band = band.reindex(curve.axes.index(curve.full_grid))  # a gap breaks the line
        name, q = sample.endog_name, curve.fit.smoother.q
        if any(derivative):
            name = f"derivative {sum(derivative)} of {name}"
        target = "mean" if q is None else f"{q:g} quantile"
        y = None if any(derivative) else sample.endog
        return plot_curve(curve.x, y, band, name, f"estimated {target}", label)
