"""The ARMA model."""

import itertools
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np

from ..._checks import choice, strict_keywords, whole_number
from ..._errors import InputError, counted, listed, warn
from ..._typing import Floats
from ...data.options import RowOptions
from ...data.sample import Needs, Sample
from ...data.time import check_consecutive
from ...dependence.options import covariance_kind
from ...dependence.structure import Dependence
from ...diagnostics.design import check_values, identified
from ...models.base import FormulaModel
from .fit import Problem
from .future import Trend
from .results import ArmaResults, Scaling
from .roots import ON_CIRCLE, root_warnings

_LARGEST_ORDER, _LARGEST_SEARCHED = 50, 3


@strict_keywords
class ARMA(FormulaModel):
    """A regression whose errors u follow ``u = ar.L1 * u[-1] + ... + e + ma.L1 * e[-1] + ...``.

    Parameters
    ----------
    endog : array-like, shape (n,)
        In time order, with no gaps. A date index is checked, and is carried on by forecasts.
    exog : array-like, shape (n, k), optional
        No constant is added to it. Without it, the model has a mean, ``const``.
    order : (p, q) or "bic"
        ``"bic"`` takes the least BIC with p and q up to 3.

    References
    ----------
    Horowitz, "Bootstrap Methods in Econometrics", section 8.

    Examples
    --------
    >>> bm.ARMA(macro["infl"], order=(1, 0)).fit().params.round(1).to_dict()
    {'const': 3.9, 'ar.L1': 0.6, 'sigma2': 6.2}
    """

    _title = "ARMA"
    _trend: Trend | None = None  # of a fit adapted from statsmodels
    _positive = ("sigma2",)
    _needs = Needs(may_be_empty=True)
    _refuses = {
        "weights": "each row's error carries over to the next, so no row can be weighted alone. "
        "For a variance that changes, use fit(cov_type='robust').",
        "freq_weights": "a repeated row has no place in time. Give one row for each period.",
        "absorb": "clearing fixed effects would change the errors' correlation in time. Add "
        "seasons or regimes as dummies, with C().",
    }

    def __init__(
        self, endog: Any, exog: Any = None, *, order: Any = "bic", **options: Unpack[RowOptions]
    ) -> None:
        if exog is None and not isinstance(endog, str):
            exog = np.ones(np.shape(endog)[:1])
        self._specify(self._read_arrays(endog, exog, options), order)

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, order: Any = "bic", **options: Unpack[RowOptions]
    ) -> Self:
        """Build the model from a patsy formula; also called as ``bm.arma``.

        ``Intercept`` is the series' mean, not the constant of the difference equation.

        Examples
        --------
        >>> list(bm.arma("infl ~ unemp", macro, order=(1, 0)).fit().params.index)
        ['Intercept', 'unemp', 'ar.L1', 'sigma2']
        """
        model = cls.__new__(cls)
        model._specify(cls._read_formula(formula, data, options), order)
        return model

    def _specify(self, sample: Sample, order: Any) -> None:
        notes = (*sample.notes, *map(warn, check_consecutive(sample.rows)))
        self._sample, self._order = replace(sample, notes=notes), None
        if isinstance(order, str):
            choice("order", order.lower(), ("bic", "auto"))
            return
        orders = list(order) if np.iterable(order) else [order]
        if len(orders) == 3 and orders[1] == 0:  # as statsmodels writes it
            del orders[1]
        if len(orders) != 2:
            raise InputError(
                f"order must be (p, q) or 'bic', not {order!r}. To difference the series, do so in "
                "the formula: 'y.diff() ~ 1'."
            )
        self._order = [whole_number("order", size, 0, _LARGEST_ORDER) for size in orders]

    def fit(self, method: str = "exact", *, cov_type: str = "opg") -> ArmaResults:
        """Maximise the Gaussian likelihood over stationary and invertible models.

        Parameters
        ----------
        method : {"exact", "css"}
            ``"css"`` is conditional least squares, which takes the first p rows as given.
        cov_type : {"opg", "hessian", "robust"}
            The outer product of the scores, as in statsmodels; the Hessian, as in R; or a sandwich
            for innovations of changing variance, which makes the default bootstrap wild.

        Examples
        --------
        >>> res = bm.arma("SUNACTIVITY ~ 1", sunspots, order=(2, 0)).fit()
        >>> res.params[["ar.L1", "ar.L2"]].round(2).tolist()
        [1.39, -0.69]
        """
        spelt = {"cls": "css", "mle": "exact"}.get(str(method).lower(), method)
        exact = choice("method", spelt, ("exact", "css")) == "exact"
        cov_type = "robust" if cov_type == "HC0" else cov_type
        cov_type = covariance_kind(cov_type, ("opg", "hessian", "robust"))
        sample, (n, k) = self._sample, self._sample.exog.shape
        if n < _fewest_rows(k, *(self._order or (1, 0))):
            p, q = self._order or (1, 0)
            raise InputError(
                f"{counted(n, 'row')} are too few for ARMA({p}, {q}) with {counted(k, 'term')}, "
                f"which needs {_fewest_rows(k, p, q)}. Use a lower order or a longer series."
            )
        check_values(sample)
        x, to_slopes = np.empty((0, n)), np.empty((0, 0))
        if k:
            sample, basis = identified(sample)
            x, to_slopes = (
                np.ascontiguousarray(basis.q.T) * np.sqrt(n),
                basis.to_params * np.sqrt(n),
            )
        pilot = x @ sample.endog / n
        y = sample.endog - pilot @ x
        scale = float(np.sqrt(np.mean(y * y)))
        if scale <= 1e-13 * np.abs(sample.endog).max():
            raise InputError(_PERFECT)
        if self._order is None:
            p, q, starts = _by_bic(y / scale, x)
        else:
            (p, q), starts = self._order, ()
        fit = Problem(y / scale, x, p, q, exact).solved(starts)
        if fit.full[-1] < 1e-10:
            raise InputError(_PERFECT)
        names = (*sample.names, *_lags("ar", p), *_lags("ma", q), "sigma2")
        if len(set(names)) < len(names):
            raise InputError(f"Terms cannot be called {listed(names[len(x) :])}. Rename them.")
        scaling = Scaling.of(names, sample.dropped_names, to_slopes, pilot, scale)
        estimate, warnings = scaling.estimate(fit, cov_type), [] if fit.converged else [_UNFINISHED]
        warnings += root_warnings(fit, scaling, cov_type == "robust")
        # The scores vanish at a moving average unit root, which leaves their product to rounding.
        on_circle = cov_type == "opg" and fit.problem.roots(fit.point)[1] > ON_CIRCLE
        if on_circle or np.isnan(estimate.se).any():
            estimate = scaling.estimate(fit, "gauss-newton")
            warnings.append(
                f"The {cov_type} covariance is singular here, so Gauss-Newton's is shown."
            )
        return ArmaResults(
            self._with(sample),
            estimate,
            Dependence(),
            tuple(map(warn, warnings)),
            _fit=fit,
            _scaling=scaling,
            _robust=cov_type == "robust",
            _refusal=None if fit.converged else "The fit did not converge. Use a lower order.",
        )


_UNFINISHED = "The fit did not converge, so its estimates are unreliable. Use a lower order."
_PERFECT = "The series is predicted exactly, so no inference is possible. Check for a fixed rule."


def _fewest_rows(k: int, p: int, q: int) -> int:
    return k + 3 * (p + q) + 4


def _lags(part: str, order: int) -> list[str]:
    return [f"{part}.L{lag + 1}" for lag in range(order)]


def _by_bic(y: Floats, x: Floats) -> tuple[int, int, tuple[Floats, ...]]:
    """A fit on the region's edge is often spurious, so it must win clearly."""
    best: tuple[float, int, int, tuple[Floats, ...]] = (np.inf, 0, 0, ())
    for p, q in itertools.product(range(_LARGEST_SEARCHED + 1), repeat=2):
        if len(y) >= 2 * _fewest_rows(len(x), p, q) or p + q <= 1:
            fit = Problem(y, x, p, q, True).solved()
            criterion = np.log(len(y)) * (p + q) - 2 * fit.log_likelihoods(fit.full).sum()
            criterion += 6 * (fit.problem.roots(fit.point)[1] > ON_CIRCLE)
            if criterion < best[0] and fit.converged:
                best = (criterion, p, q, (fit.point,))
    return best[1:]
