"""The tobit model."""

from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np

from .._checks import number, strict_keywords
from .._errors import InputError, located, warn
from .._typing import Floats
from ..data.options import RowOptions
from ..data.sample import Sample
from ..models.index import IndexModel
from ..numerics import families
from ..numerics.starts import normal_start


@strict_keywords
class Tobit(IndexModel):
    r"""A linear model with normal errors and a censored outcome, by maximum likelihood.

    Parameters
    ----------
    endog : array-like, shape (n,)
        The outcome, which equals a limit where it is censored.
    exog : array-like, shape (n, k)
        The regressors. No constant is added.
    left : float or None, default 0
        The lower limit, at which smaller outcomes are held; None for no limit.
    right : float, optional
        The upper limit; by default none.
    weights, freq_weights, offset, subset, missing : optional
        As in :meth:`OLS.from_formula`.

    See Also
    --------
    CensoredLAD : A censored outcome with no law assumed for the errors.
    Heckman : An outcome that a second equation hides.

    Notes
    -----
    .. math::

        y_i = \min\{\max\{x_i'\beta + u_i, \text{left}\}, \text{right}\},
        \qquad u_i \sim N(0, \sigma^2)

    The parameters are :math:`\beta` and then ``sigma``. They are inconsistent if the errors are not
    normal or their variance differs between rows, and no bootstrap mends that.
    The default bootstrap is ``pairs``; under two-way clusters ``wild``, and under HAC ``block``.

    References
    ----------
    Tobin (1958). Estimation of relationships for limited dependent variables. *Econometrica* 26,
    24-36.

    Examples
    --------
    >>> x = engel[["income"]].assign(const=1)
    >>> bm.Tobit(engel["foodexp"].clip(400), x, left=400).fit().params.round(1).to_dict()
    {'income': 0.5, 'const': 127.3, 'sigma': 123.3}
    """

    _title = "Tobit"
    _scalars = _positive = ("sigma",)
    _runaway = (
        "The outcome is censored in all the rows that {} picks out, or is fitted exactly, so no "
        "finite estimate exists. Drop the term, or those rows."
    )

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        left: float | None = 0,
        right: float | None = None,
        **options: Unpack[RowOptions],
    ) -> None:
        self._censor(self._read_arrays(endog, exog, options), left, right)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        left: float | None = 0,
        right: float | None = None,
        **options: Unpack[RowOptions],
    ) -> Self:
        """Build the model from a patsy formula; also called as ``bm.tobit``.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x1 + x2"``. An intercept is added.
        data : data frame or dict
            Holds the columns that the formula and the options name.
        left : float or None, default 0
            The lower limit, at which smaller outcomes are held; None for no limit.
        right : float, optional
            The upper limit; by default none.
        weights, freq_weights, offset, subset, missing : optional
            As in :meth:`OLS.from_formula`.

        Returns
        -------
        Tobit
            The model, ready for ``fit``.

        Examples
        --------
        >>> model = bm.tobit("np.minimum(foodexp, 900) ~ income", engel, left=None, right=900)
        >>> round(float(model.fit().params["income"]), 2)
        0.49
        """
        model = cls.__new__(cls)
        model._censor(cls._read_formula(formula, data, options), left, right)
        return model

    def _censor(self, sample: Sample, left: float | None, right: float | None) -> None:
        low = -np.inf if left is None or left == -np.inf else number("left", left)
        high = np.inf if right is None or right == np.inf else number("right", right)
        y = sample.endog
        for limit in (low, high):  # single precision, as in Stata's files, misses a limit slightly
            y = (
                np.where(np.abs(y - limit) <= 2e-7 * abs(limit), limit, y)
                if np.isfinite(limit)
                else y
            )
        sample = replace(sample, endog=y)
        if (outside := (y < low) | (y > high)).any():
            raise InputError(
                f"The outcome lies outside left={left} and right={right} in "
                f"{located(sample.rows.labels[outside])}. "
                "Give the limits at which it is censored, with None for an open side."
            )
        if np.count_nonzero((y > low) & (y < high)) <= min(len(sample.names), len(y) - 1):
            raise InputError("Too few rows are uncensored to estimate a scale. Use bm.probit.")
        for limit, end in ((low, y.min()), (high, y.max())):
            ties = int(np.count_nonzero(y == end))
            if np.isfinite(limit) and limit != end:
                pile = f" But {ties:,} rows are at {end:.10g}: is that the limit?" * (ties > 2)
                note = warn(f"No row is censored at {limit:g}.{pile}")
                sample = replace(sample, notes=(*sample.notes, note))
        self._sample, self._limits = sample, (low, high)

    def _family(self) -> families.Family:
        return families.Censored(*self._limits)

    def _start(self, design: Floats) -> Floats:
        return normal_start(design, self._sample.endog - self._offset)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        y = self._sample.endog
        sides = (
            f"{np.count_nonzero(y == at):,} at {at:g}" for at in self._limits if np.isfinite(at)
        )
        return (("Censored", ", ".join(sides) or "none"),)
