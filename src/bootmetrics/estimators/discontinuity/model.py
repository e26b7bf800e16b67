"""The regression discontinuity model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np

from ..._checks import number, positive, strict_keywords
from ..._errors import InputError, counted, located, warn
from ..._typing import Floats
from ...data.columns import as_numbers
from ...data.options import RowOptions
from ...data.sample import Sample
from ...dependence.options import read_covariance
from ...diagnostics.design import check_values
from ...models.base import UNABSORBED, FormulaModel
from ...numerics.covariance import Sandwich
from ...numerics.weighted import normalised
from .bandwidth import FEWEST_VALUES, chosen, first_width
from .fit import Discontinuity
from .results import RDResults

_KINDS = ("HC1", "HC0", "HC2", "HC3", "nn")
_REFUSES = {
    "HAC": "RD has no HAC covariance: rows near the cutoff are not a run of periods, so their lags "
    "are not defined. For dependence in time, cluster by spans of time."
}


@strict_keywords
class RD(FormulaModel):
    r"""Regression discontinuity: the jump in the outcome's mean at a running variable's cutoff.

    Parameters
    ----------
    endog : array-like, shape (n,)
        The outcome.
    exog : array-like, shape (n,) or (n, k)
        The running variable, and then any covariates. A constant column is ignored.
    cutoff : float, default 0
        Rows at the cutoff count as above it.
    treatment : array-like, optional
        The treatment that each row received, for a fuzzy design.
    weights, freq_weights, subset, missing : optional
        As in :meth:`OLS.from_formula`.

    See Also
    --------
    LocalPolynomial : A smooth curve, with no jump.

    Notes
    -----
    With :math:`r_i` the running variable less the cutoff, :math:`D_i = 1\{r_i \ge 0\}`, covariates
    :math:`z_i` and the bandwidth :math:`h`, the term ``jump`` is the :math:`\tau` that minimises

    .. math::

        \sum_{|r_i| < h} \left(1 - \frac{|r_i|}{h}\right)
        (y_i - a - \tau D_i - b r_i - c D_i r_i - z_i'\gamma)^2.

    In a fuzzy design it is divided by the treatment's jump.

    The only bootstrap is ``wild``. It subtracts the bias that a quadratic on each side implies,
    which the fit's own ``conf_int`` ignores. Its fuzzy test has Anderson and Rubin's form, and so
    survives a weak first stage.

    References
    ----------
    Calonico, Cattaneo and Titiunik (2014). Robust nonparametric confidence intervals for
    regression-discontinuity designs. *Econometrica* 82, 2295-2326.

    Noack and Rothe (2024). Bias-aware inference in fuzzy regression discontinuity designs.
    *Econometrica* 92, 687-711. For the form of the fuzzy test.

    Examples
    --------
    >>> y = wave["y"] + 2 * (wave["x"] >= 0)
    >>> bm.RD(y, wave["x"]).fit().params.round().to_dict()
    {'jump': 2.0}
    """

    _title = "Regression discontinuity"
    _refuses = {"absorb": UNABSORBED}

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        cutoff: float = 0.0,
        treatment: Any = None,
        **options: Unpack[RowOptions],
    ) -> None:
        self._cut(self._read_arrays(endog, exog, options), cutoff, treatment, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        cutoff: float = 0.0,
        treatment: Any = None,
        **options: Unpack[RowOptions],
    ) -> Self:
        """Build the model from ``y ~ x + covariates``; also called as ``bm.rd``.

        Parameters
        ----------
        formula : str
            Its first term is the running variable. Other terms have one slope for both sides.
        data : data frame or dict
            Holds the columns that the formula and the options name.
        cutoff : float, default 0
            In the units of the first term. Rows at the cutoff count as above it.
        treatment : str or array-like, optional
            The treatment that each row received, for a fuzzy design.
        weights, freq_weights, subset, missing : optional
            As in :meth:`OLS.from_formula`.

        Returns
        -------
        RD
            The model, ready for ``fit``.

        Examples
        --------
        >>> bm.rd("foodexp ~ income", engel, cutoff=900).fit().params.index.tolist()
        ['jump']
        """
        model = cls.__new__(cls)
        model._cut(cls._read_formula(formula, data, options), cutoff, treatment, options)
        return model

    def _cut(self, sample: Sample, cutoff: Any, treatment: Any, options: RowOptions) -> None:
        self._cutoff = number("cutoff", cutoff)
        self._treatment: Floats | None = None
        if treatment is not None:
            column = sample.rows.in_sample(treatment, "treatment")
            self._treatment_name = "treatment" if column.name is None else str(column.name)
            values = as_numbers(column, self._treatment_name)
            known = ~np.isnan(values)
            strict = options.get("missing") in ("raise", "none")
            if (bad := np.isinf(values) | (~known & (strict or not known.any()))).any():
                raise InputError(
                    f"The treatment is missing or infinite in {located(column.index[bad])}. "
                    "Fill them in, or drop them."
                )
            if not known.all():
                sample = sample.with_rows(known, "a missing treatment")
            self._treatment = values[known]
        self._sample, self._running = sample, _running_column(sample)

    def fit(
        self,
        bandwidth: float | Sequence[float] | None = None,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        cluster: Any = None,
    ) -> RDResults:
        """Choose the bandwidth and estimate the jump.

        Parameters
        ----------
        bandwidth : float or pair of floats, optional
            How far the lines reach on each side. By default, that of least mean squared error. A
            second number is the pilot: how far the quadratics reach that measure the bias. With
            one number they reach as far as the lines.
        cov_type : {"HC1", "HC0", "HC2", "HC3", "nn", "cluster"}, optional
            By default HC1, or clustered if clusters are given. ``"nn"`` compares each row with its
            three nearest neighbours, as rdrobust does; the bootstrap then uses HC1.
        cov_kwds : dict, optional
            For clusters, ``groups`` and ``use_correction``.
        cluster : str or array-like, or a list of two, optional
            A column's name, or one label for each row. A chosen bandwidth allows for them.

        Returns
        -------
        RDResults
            The one term ``jump``, with the ``bandwidth`` and ``pilot_bandwidth`` that were used.

        Examples
        --------
        >>> res = bm.rd("I(y + 2 * (x >= 0)) ~ x", wave).fit(bandwidth=1)
        >>> lower, upper = res.bootstrap(rng=1).conf_int().loc["jump"]
        >>> lower < 2 < upper
        True
        """
        sample = self._sample
        dependence = read_covariance(sample.rows, cov_type, cov_kwds, cluster, _KINDS, _REFUSES)
        if neighbours := dependence.sandwich.kind == "nn":
            dependence = replace(dependence, sandwich=Sandwich("HC1"))
        check_values(sample)
        varying = np.ptp(sample.exog, axis=0) > 0
        varying[self._running] = False
        x = sample.exog[:, self._running] - self._cutoff
        x[np.abs(x) <= 1e-14 * abs(self._cutoff)] = 0  # as for 0.7 - 0.2 against 0.5
        columns = x, sample.endog, self._treatment, sample.exog[:, varying]
        data = Discontinuity(*columns, normalised(sample.weights, len(x)), dependence)
        self._check_sides(data, bandwidth is None)
        if bandwidth is None:
            first = first_width(data.sides, x)
            width, pilot = chosen(data.sides, data.for_bandwidth(first), first, dependence)
        else:
            width, pilot = _given(bandwidth)
        conventional = data.conventional(width)
        estimate = conventional.estimate
        if neighbours:
            sharp = data.simplified(conventional)
            estimate = sharp.by_neighbours(sharp.conventional(width), pilot)
        results = RDResults(
            self,
            estimate,
            dependence,
            (),
            _data=data,
            _conventional=conventional,
            _corrected=data.corrected(conventional, width, pilot),
            _widths=(width, pilot),
            _chosen=bandwidth is None,
            _neighbours=neighbours,
        )
        return replace(results, _warnings=tuple(map(warn, results._flaws())))

    def _check_sides(self, data: Discontinuity, choosing: bool) -> None:
        name, x = self._sample.names[self._running], self._sample.exog[:, self._running]
        for side in data.sides:
            if not len(side.rows):
                raise InputError(
                    f"No row lies {side.name} the cutoff of {self._cutoff:g}: '{name}' runs from "
                    f"{x.min():g} to {x.max():g}. Give a cutoff within that range, and write the "
                    "running variable first in the formula."
                )
        for side in data.sides:
            found = f"'{name}' has {counted(len(side.starts), 'distinct value')} {side.name} the"
            if len(side.starts) < 3:
                raise InputError(
                    f"{found} cutoff, and a line and its bias need 3. Write the running variable "
                    "first in the formula, or compare means with bm.ols."
                )
            if choosing and len(side.starts) < FEWEST_VALUES:
                raise InputError(
                    f"{found} cutoff, and choosing a bandwidth needs {FEWEST_VALUES}. Give one."
                )


def _running_column(sample: Sample) -> int:
    """The formula's first term, or the first column that varies."""
    if sample.design is None:
        return int(np.argmax(np.ptp(sample.exog, axis=0) > 0))
    name = ":".join(factor.label for factor in next(filter(None, sample.design.terms), ()))
    if name not in sample.names:
        raise InputError(
            "The formula's first term must be the running variable, as one numeric column: "
            "'y ~ x + covariates'."
        )
    return sample.names.index(name)


def _given(bandwidth: Any) -> tuple[float, float]:
    several = np.iterable(bandwidth) and not isinstance(bandwidth, str)
    widths = [positive("bandwidth", width) for width in (bandwidth if several else [bandwidth])]
    if len(widths) not in (1, 2) or widths[-1] < widths[0]:
        raise InputError(
            "bandwidth takes one number for both sides, or that and a pilot at least as wide, as "
            "in (0.1, 0.2)."
        )
    return widths[0], widths[-1]
