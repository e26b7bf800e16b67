"""How strong the instruments are: first-stage F statistics."""

from dataclasses import dataclass, replace

import numpy as np

from ..._errors import warn
from ..._typing import Floats
from ...fits.jackknife import jackknifed, left_out_moves
from .fit import TwoStage

_WEAK = 10  # Staiger and Stock's rule of thumb
_NO_VARIANCE = 1e-12  # of the classical variance, or the largest; less than this is rounding
_NO_EFFECT = 1e-4  # in classical standard errors; above the rounding of data with a large mean


@dataclass(frozen=True)
class Strength:
    each: dict[str, float]  # first-stage F's
    weakest: float  # of Sanderson and Windmeijer's conditional ones
    effective: float

    @classmethod
    def of(cls, fit: TwoStage, endogenous: Floats, names: tuple[str, ...]) -> "Strength":
        explained = fit.z[:, fit.n_exogenous :].T @ endogenous
        each = [_f(fit, column, explained[:, :0]) for column in endogenous.T]
        plain = {name: f for name, (f, _) in zip(names, each, strict=True)}
        if len(each) == 1:
            return cls(plain, *each[0])
        lengths = np.linalg.norm(explained, axis=0)  # so that no term is lost for its small units
        explained, scaled = explained / lengths, endogenous / lengths
        conditional = []
        for j, column in enumerate(scaled.T):
            others = np.delete(explained, j, axis=1)
            shares = np.linalg.lstsq(others, explained[:, j])[0]
            conditional.append(_f(fit, column - np.delete(scaled, j, axis=1) @ shares, others)[0])
        return cls(plain, float(np.min(conditional)), np.nan)

    @property
    def weak(self) -> bool:
        return not self.weakest >= _WEAK

    def warnings(self) -> list[str]:
        if not (self.weak or self.effective < _WEAK):
            return []
        how = (
            f"are weak or their strength is unknown (first-stage F = {self.weakest:.3g})"
            if self.weak
            else f"are weak for this estimator (effective F = {self.effective:.3g})"
        )
        return [
            warn(
                f"The instruments {how}, so the estimates are biased and t tests unreliable. Use "
                "the bootstrap's anderson_rubin_test and anderson_rubin_set."
            )
        ]


def _f(fit: TwoStage, y: Floats, others: Floats) -> tuple[float, float]:
    """The excluded instruments' F for ``y``, NaN if the clusters are too few to tell; and the
    effective F, which divides what they explain by the sum of its variances.

    What other terms' first-stage coefficients ``others`` explain is taken out, with the weights of
    Hansen's J. Unweighted, a trace of a strong term would make a weak one look strong.

    A combination of instruments has no robust variance if it rests on rows that are fitted exactly,
    as men's rows are for ``educ:female``. If it has no effect either, it is not counted as a
    restriction. If it has one, it is measured by the classical variance.
    """
    linear, excluded = fit.on_instruments(y), slice(fit.n_exogenous, None)
    sandwich = fit.dependence.sandwich
    kind = "HC1" if sandwich.kind == "HC0" else sandwich.kind
    sandwich, spare = replace(sandwich, kind=kind, corrected=True), fit.n - sandwich.absorbed
    classical = linear.residuals @ linear.residuals / max(spare - fit.z.shape[1], 1)
    if not classical:
        return np.inf, np.inf
    estimate = linear.estimate(sandwich)
    if kind == "CV3":
        estimate = jackknifed(estimate, left_out_moves(linear, fit.effects)[0])
    variances, directions = np.linalg.eigh(estimate.covariance[excluded, excluded])
    effects = linear.params[excluded] @ directions
    exact = variances <= _NO_VARIANCE * max(classical, variances[-1])
    total = variances.sum() if variances.sum() > _NO_VARIANCE * classical else np.nan
    effective = float(effects @ effects / total)
    if fit.clusters is not None and exact.any():
        scores = fit.z[:, excluded] @ directions[:, exact] * linear.residuals[:, None]
        if np.linalg.norm(scores, axis=0).max() > _NO_EFFECT * np.sqrt(classical):
            return np.nan, effective  # the rows' scores are not zero, but cancel within clusters
    errors = np.sqrt(np.where(exact, classical, variances))
    t, others = effects / errors, directions.T @ others / errors[:, None]
    counted = np.count_nonzero(~exact | (np.abs(t) > _NO_EFFECT))
    t -= others @ np.linalg.lstsq(others, t)[0]
    return float(t @ t / np.clip(counted, 1, len(t) - others.shape[1])), effective
