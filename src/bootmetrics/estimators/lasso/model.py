"""The adaptive lasso model."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._checks import choice, non_negative, strict_keywords
from ..._errors import InputError, counted, listed, warn
from ...dependence.options import read_covariance
from ...diagnostics.design import estimate_warnings
from ...models.base import FormulaModel
from .design import build_design
from .fit import LassoFit
from .results import AdaptiveLassoResults
from .tuning import tuned

_COVARIANCES = ("HC3", "HC2", "HC1", "nonrobust")
_PERFECT_FIT = (
    "The fit is perfect, so no inference is possible. Check whether the outcome is among the "
    "regressors, or raise the penalties."
)


@strict_keywords
class AdaptiveLasso(FormulaModel):
    """Least squares that selects its terms, of which there may be more than rows.

    It minimises the sum of squared residuals plus ``penalty * sum(abs(params / first))``, where
    ``first`` is a first-stage estimate by OLS or the lasso. A constant is never penalised.

    Parameters
    ----------
    endog : array-like, shape (n,)
    exog : array-like, shape (n, k)
        No constant is added.

    References
    ----------
    Horowitz, "Bootstrap Methods in Econometrics", section 7.

    Examples
    --------
    >>> bm.AdaptiveLasso(sparse["y"], sparse.drop(columns="y")).fit().selected[:3]
    ['x0', 'x1', 'x2']
    """

    _title = "Adaptive lasso"

    def fit(
        self,
        *,
        penalty: float | None = None,
        initial_penalty: float | None = None,
        unpenalized: str | Sequence[str] = (),
        cov_type: str = "HC3",
        statistic: str = "corrected",
    ) -> AdaptiveLassoResults:
        """Run both stages.

        Parameters
        ----------
        penalty : float, optional
            Of the second stage, in the outcome's units squared. By default, from the data.
        initial_penalty : float, optional
            The first stage minimises the sum of squared residuals plus this times the sum of the
            standardised terms' absolute coefficients. Zero is OLS. By default it is OLS with four
            rows or more for each penalised term, and otherwise from the data.
        unpenalized : str or list of str
            Terms that are always kept and never shrunk. ``"C(g)"`` names all of its dummies.
        cov_type : {"HC3", "HC2", "HC1", "nonrobust"}
            The default bootstrap is wild, but residual with ``"nonrobust"``. With the first two,
            its intervals also allow for a term that rests on a few rows.
        statistic : {"corrected", "plain"}
            What the bootstrap studentises: the estimate plus its bias term, which is OLS on the
            selected terms, or the estimate as it is.

        Examples
        --------
        >>> res = bm.adaptive_lasso("y ~ .", sparse).fit(unpenalized="x9")
        >>> res.selected[:5]
        ['Intercept', 'x0', 'x1', 'x2', 'x9']
        """
        given = self._sample
        dependence = read_covariance(given.rows, cov_type, None, None, _COVARIANCES, 0)
        corrected = choice("statistic", statistic, ("corrected", "plain")) == "corrected"
        if penalty is not None:
            penalty = non_negative("penalty", penalty)
        if initial_penalty is not None:
            initial_penalty = non_negative("initial_penalty", initial_penalty)
        design = build_design(given, given.positions(unpenalized, "unpenalized"))
        free, (y,) = design.split(given.endog[None])
        rounding = 1e-13 * np.linalg.norm(given.endog)
        if np.linalg.norm(y) <= rounding:
            raise InputError(_PERFECT_FIT)
        stages = tuned(design, y, penalty, initial_penalty)
        fit = LassoFit(stages, free, y, stages.solve((design.columns @ y)[None]))
        size = int(np.count_nonzero(fit.point))
        left = np.linalg.norm(y - fit.solution.refitted[0] @ design.columns)
        if size >= design.spare_rows or left <= max(rounding, 1e-9 * np.linalg.norm(y)):
            raise InputError(_PERFECT_FIT)
        if not fit.solution.solved[0] or (size and len(fit.basis.kept) < len(fit.estimated)):
            raise InputError(
                "The lasso has no single solution that it can reach, as the terms that it selects "
                "are collinear. Raise the penalties, or leave out redundant terms."
            )
        estimate = fit.estimate(dependence.sandwich, corrected=False)
        warnings = estimate_warnings(estimate, fit.basis) if len(fit.estimated) else []
        warnings += _category_warnings(design.sample.names, estimate.fixed)
        if not size:
            warnings.append(warn("No penalised term was selected."))
        elif 3 * size > design.spare_rows and stages.whitening is None:
            warnings.append(
                warn(
                    f"{counted(size, 'term')} were selected from {counted(len(y), 'row')}. The "
                    "theory needs far fewer, so intervals are unreliable. Raise the penalties."
                )
            )
        return AdaptiveLassoResults(
            self._with(design.sample),
            estimate,
            dependence,
            tuple(warnings),
            _fit=fit,
            _corrected=corrected,
            _refusal=None
            if len(fit.estimated)
            else "No term was selected, so there is nothing to bootstrap. Lower the penalties.",
        )


def _category_warnings(names: Sequence[str], left_out: Sequence[str]) -> list[str]:
    def factors(terms: Sequence[str]) -> Counter[str]:
        found = (re.fullmatch(r"([^:\[]*)\[T\.[^:]*\]", term) for term in terms if "[" in term)
        return Counter(match[1] for match in found if match)

    levels = factors(names)
    merged = [factor for factor in factors(left_out) if levels[factor] > 1]
    warning = (
        f"Some levels of {listed(merged)} were not selected, which merges them with the baseline, "
        "so the result depends on which level that is. Name the factor in unpenalized."
    )
    return [warn(warning)] if merged else []
