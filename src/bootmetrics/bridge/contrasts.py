"""Asymptotic t, F and Wald tests of any estimate, as statsmodels' result objects."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, listed
from ..inference.estimate import Estimate
from ..inference.hypotheses import check_not_fixed, read_hypotheses, whitened
from ..numerics.covariance import matrix_root


def t_test(estimate: Estimate, given: Any, cov_p: Any, df: float, use_t: bool) -> Any:
    from statsmodels.stats.contrast import ContrastResults

    estimate = _with_covariance(estimate, cov_p)
    hypotheses = read_hypotheses(given, estimate)
    check_not_fixed(hypotheses, estimate)
    combined = estimate.combined(hypotheses.contrasts, hypotheses.sides)
    if (undefined := np.isnan(combined.se)).any():
        raise InputError(
            f"The variance ({estimate.covariance_name}) of "
            f"{listed(np.array(combined.names)[undefined])} is not positive, so it cannot be "
            "tested. Test another term, or use another covariance."
        )
    effect = combined.params
    sd = combined.se if len(effect) > 1 else combined.se[None]  # statsmodels' shapes
    t = (effect - hypotheses.values) / sd
    law = {"t": t} if use_t else {"statistic": t, "distribution": "norm"}
    return ContrastResults(effect=effect, sd=sd, df_denom=df, **law)


def wald_test(
    estimate: Estimate, given: Any, cov_p: Any, df: float, use_f: bool, scalar: bool
) -> Any:
    from statsmodels.stats.contrast import ContrastResults

    estimate = _with_covariance(estimate, cov_p)
    _, gaps = whitened(read_hypotheses(given, estimate), estimate)
    count = len(gaps)
    statistic = float(gaps @ gaps) if scalar else np.array([[gaps @ gaps]])
    if use_f:
        return ContrastResults(F=statistic / count, df_denom=df, df_num=float(count))
    return ContrastResults(statistic=statistic, df_denom=float(count), distribution="chi2")


def _with_covariance(estimate: Estimate, cov_p: Any) -> Estimate:
    if not estimate.has_asymptotics or not np.isfinite(estimate.root).all():
        raise InputError(
            "This estimate has no asymptotic normal law or no standard error, so it has no "
            "asymptotic test. Test the result of bootstrap() instead."
        )
    if cov_p is None:
        return estimate
    matrix, k = np.asarray(cov_p, dtype=float), len(estimate.names)
    if matrix.shape != (k, k) or not np.isfinite(matrix).all():
        raise InputError(f"cov_p must be a finite covariance matrix of the {k} terms.")
    # Roots are taken of correlations, as terms may differ greatly in size.
    sizes = np.linalg.norm(estimate.reference_root, axis=1)[:, None]
    sizes[sizes == 0] = 1
    scaled = matrix / sizes / sizes.T
    root, negative = sizes * matrix_root(scaled), sizes * matrix_root(-scaled)
    return replace(estimate, root=root, negative=negative, covariance_name="cov_p")
