"""How strong the instruments are: first-stage F statistics."""

import numpy as np

from ..._typing import Floats
from ...numerics.covariance import Sandwich
from .anderson_rubin import on_instruments
from .fit import TwoStage

_NO_VARIANCE = 1e-12  # of the classical variance, or the largest; less than this is rounding
_NO_EFFECT = 1e-4  # in classical standard errors; above the rounding of data with a large mean


def strengths(fit: TwoStage, endogenous: Floats, sandwich: Sandwich) -> tuple[list[float], float]:
    """Each term's first-stage F, and the least of Sanderson and Windmeijer's conditional ones."""
    explained = fit.z[:, fit.n_exogenous :].T @ endogenous
    sandwich = Sandwich("HC1" if sandwich.kind == "HC0" else sandwich.kind)
    lengths = np.linalg.norm(explained, axis=0)  # so that no term is lost for its small units
    explained, scaled = explained / lengths, endogenous / lengths
    conditional = []
    for j, column in enumerate(scaled.T):
        others = np.delete(explained, j, axis=1)
        rest = column - np.delete(scaled, j, axis=1) @ np.linalg.lstsq(others, explained[:, j])[0]
        conditional.append(_f(fit, rest, sandwich, others))
    plain = [_f(fit, column, sandwich, explained[:, :0]) for column in endogenous.T]
    return plain, float(np.min(conditional))


def _f(fit: TwoStage, y: Floats, sandwich: Sandwich, others: Floats) -> float:
    """The excluded instruments' F for ``y``; NaN if the clusters are too few to tell.

    What other terms' first-stage coefficients ``others`` explain is taken out, with the weights of
    Hansen's J. Unweighted, a trace of a strong term would make a weak one look strong.

    A combination of instruments has no robust variance if it rests on rows that are fitted exactly,
    as men's rows are for ``educ:female``. If it has no effect either, it is not counted as a
    restriction. If it has one, it is measured by the classical variance.
    """
    linear, excluded = on_instruments(fit, y)[0], slice(fit.n_exogenous, None)
    classical = linear.residuals @ linear.residuals / max(fit.n - fit.z.shape[1], 1)
    if not classical:
        return np.inf
    variances, directions = np.linalg.eigh(linear.estimate(sandwich).covariance[excluded, excluded])
    effects = linear.params[excluded] @ directions
    exact = variances <= _NO_VARIANCE * max(classical, variances[-1])
    if fit.clusters is not None and exact.any():
        scores = fit.z[:, excluded] @ directions[:, exact] * linear.residuals[:, None]
        if np.linalg.norm(scores, axis=0).max() > _NO_EFFECT * np.sqrt(classical):
            return np.nan  # the rows' scores are not zero, but cancel within clusters
    errors = np.sqrt(np.where(exact, classical, variances))
    t, others = effects / errors, directions.T @ others / errors[:, None]
    counted = np.count_nonzero(~exact | (np.abs(t) > _NO_EFFECT))
    t -= others @ np.linalg.lstsq(others, t)[0]
    return float(t @ t / np.clip(counted, 1, len(t) - others.shape[1]))
