"""New responses around a fitted curve, smoothed again at the same bandwidth."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError, warn
from ..._typing import Floats
from ...engine.batch import Batch
from ...inference.resampler import Resampler
from ...numerics.banded import Banded
from ...numerics.smoother import Derivative
from ...schemes import Residual, Wild
from .curve import Curve

# Of the floor on the sample's variances. Where that binds, the draws' noise is too small, and the
# whole floor would make their t too small too: weighted bands then covered 0.945, uniformly 0.91.
_DRAWS_FLOOR = 0.5


def curve_resampler(
    curve: Curve, derivative: Derivative, scheme: Residual | Wild, reps: int
) -> Resampler:
    if isinstance(scheme, Wild) and curve.fit.scores is not None:
        return CurveScoreResampler(curve, derivative, scheme, reps)
    return CurveRowResampler(curve, derivative, scheme)


class CurveResampler(Resampler):
    """Errors are the draws' curves less the sample's, so their mean estimates the bias."""

    def __init__(self, curve: Curve, derivative: Derivative) -> None:
        self.estimate, self.unit = curve.estimate(derivative), curve.unit(derivative)
        self.at, fit, smoother = curve.axes.standardised(curve.grid), curve.fit, curve.fit.smoother
        self.values = fit.values(self.at, derivative)
        if any(derivative):  # the truth in the draws is the fitted curve's own derivative
            if curve.is_discrete:
                warn("The regressor has so few values that a derivative's band is unreliable.")
            close = replace(smoother, bandwidth=smoother.bandwidth / 3)
            self.values = close.weights(self.at, derivative) @ smoother.cells.means(fit.fitted)

    def acceleration(self, contrasts: Floats) -> Floats:
        raise InputError("BCa intervals ignore a curve's smoothing bias. Use conf_band.")


class CurveScoreResampler(CurveResampler):
    """The fitted curve smoothed again, plus each unit's score times a random weight."""

    scheme: Wild
    batch_size = 512

    def __init__(self, curve: Curve, derivative: Derivative, scheme: Wild, reps: int) -> None:
        super().__init__(curve, derivative)
        fit, units, clustered = curve.fit, curve.fit.scores, curve.fit.clusters is not None
        assert units is not None
        if clustered and scheme.residuals == "leverage":
            raise InputError("A clustered curve has residuals='jackknife' or 'raw'. Use one.")
        self.scheme = scheme._resolved(units.count, clustered)._without_null()
        self.patterns = self.scheme._patterns(units.count, reps)
        weights = fit.smoother.weights(self.at, derivative)
        self.bias = self.unit * (weights @ fit.smoother.cells.means(fit.fitted) - self.values)
        self.least = _DRAWS_FLOOR * fit.least_variances(self.unit * weights)
        scores, gains = units.at(self.unit * weights)
        self.scores = scores if self.scheme.residuals == "raw" else scores * gains
        # A draw's score is its weight times the sample's, less the unit's share of their sum.
        own, shared = np.sqrt(units.factor) * gains * [self.scores, units.leverage(weights)]
        self.squares, self.products, self.shared = own**2, own * shared, (shared**2).sum(axis=1)
        self.reason = (
            f"Each draw smooths the fitted curve again, with one random weight on each "
            f"{'cluster' if clustered else 'row'}'s errors, which shows the smoothing bias as well "
            "as the noise; the band is then valid to first order."
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        v = self.scheme._multipliers(batch, self.patterns is not None)(self.scores.shape[1]).T
        noise = v @ self.scores.T
        squares = self.squares.sum(axis=1) if self.scheme._signs_only else v**2 @ self.squares.T
        variances = squares + noise * (noise * self.shared - 2 * v @ self.products.T)
        return self.bias + noise, np.maximum(variances, self.least)


class CurveRowResampler(CurveResampler):
    """New errors in every row, and the whole fit again."""

    scheme: Residual | Wild
    scales: Floats | None
    signed: Any  # sparse (cells, n), from signs to the errors' means; or None
    failure_cause = "the quantile regression did not converge"

    def __init__(self, curve: Curve, derivative: Derivative, scheme: Residual | Wild) -> None:
        super().__init__(curve, derivative)
        self.curve, self.derivative, fit = curve, derivative, curve.fit
        smoother = fit.smoother
        weights = smoother.weights(self.at, derivative)
        self.weights = Banded.of(weights)
        self.squares = Banded.of(np.square(self.unit * weights) / smoother.cells.effective_counts)
        self.wild = scheme.name == "wild"
        residuals, self.scales = (fit.residuals, None) if self.wild else fit.standardised
        if smoother.q is None:
            # An isolated row's leave-one-out residual is an extrapolation error, so it is capped.
            self.scheme, pool = scheme._on_rows(residuals, np.minimum(fit.leverage, 0.5))
            self.residuals = fit.with_own_variances(pool) if self.wild else pool / pool.std()
        else:
            self.scheme, self.residuals = scheme._on_quantile(residuals, smoother.q)
        cells, self.signed = smoother.cells, None
        tied = not cells.binned and len(cells.x) < len(fit.y)
        if (
            tied
            and smoother.q is None
            and isinstance(self.scheme, Wild)
            and self.scheme._signs_only
        ):
            # Signs leave the errors' squares as they are, so a draw needs only its cells' means.
            self.signed = cells.averaging(self.residuals)
            self.cell_squares = cells.means(np.square(self.residuals))[:, None]
            self.cell_fits = cells.means(fit.fitted)[:, None]
        self.batch_size = int(np.clip(2**17 // len(fit.y), 8, 128))
        errors = self.scheme._errors_are + ", rescaled along x" * (fit.local and not self.wild)
        self.reason = (
            f"Each draw smooths the fitted curve again, with errors {errors}, which shows the "
            "smoothing bias as well as the noise; the band is then valid to first order."
        )

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        values, variances = self._by_rows(batch) if self.signed is None else self._by_cells(batch)
        return self.unit * (values - self.values), (self.squares @ variances).T

    def _by_cells(self, batch: Batch) -> tuple[Floats, Floats]:
        assert isinstance(self.scheme, Wild)
        errors = self.signed @ self.scheme._multipliers(batch, False)(len(self.residuals))
        means, within = self.cell_fits + errors, np.maximum(self.cell_squares - errors**2, 0)
        return (self.weights @ means).T, self.curve.fit.variances_of_cells(means, within)

    def _by_rows(self, batch: Batch) -> tuple[Floats, Floats]:
        fit, smoother = self.curve.fit, self.curve.fit.smoother
        if smoother.q is None:
            errors = self.scheme._row_errors(batch, self.residuals)
        else:
            errors = self.scheme._quantile_errors(batch, self.residuals, smoother.q)
        if self.scales is not None:
            errors *= self.scales[:, None]
        if smoother.q is None:
            y = np.add(errors, fit.fitted[:, None], out=errors)
            means = smoother.cells.means(y)
            values, variances = (self.weights @ means).T, fit.variances_of(y, means)
        else:
            place, factor = smoother.term(self.derivative)
            y, parts = errors + fit.fitted[:, None], []
            for points in np.array_split(self.at, 1 + len(y) // 20_000):
                batch.checkpoint()
                parts.append(factor * smoother.quantiles(y.T, points)[:, :, place])
            values = np.hstack(parts)
            # Wild errors have the sample's sizes, so they leave its standard errors as they are.
            sample = np.repeat(fit.variances[:, None], len(batch), axis=1)
            variances = sample if self.wild else fit.variances_of_errors(errors)
        return values, variances
