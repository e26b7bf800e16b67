"""Worlds in which a fit's model is true, with its real regressors and errors like its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._typing import Floats, Ints, Mask
from ..data.sample import Sample
from ..dependence.structure import Dependence
from ..numerics import distributions
from ..numerics.basis import orthonormal_basis
from .correlation import Correlation
from .lags import lags_of_outcome
from .layout import Layout
from .margins import NORMALS, Law, log_spreads, spread
from .volatility import Volatility

_ROWS_IN_GROUP, _MOST_GROUPS = 50, 20  # of rows with similar means, whose outcomes share a law
_FEWEST_IN_GROUP, _FEWEST_SPARE_ROWS = 12, 3
_MOST_GIVEN_BACK = np.exp(2)  # times the residuals' variance; panels of two periods need about 2


@dataclass(frozen=True)
class World(ABC):
    """``model`` is the fitted one, and ``truth`` the value of its parameters here."""

    model: Any
    truth: Floats
    about: str  # how outcomes are drawn, for the summary
    effort: float = field(default=1, kw_only=True)  # of a refit and its draws; 1 for least squares

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> Sample: ...

    def new_model(self, rng: np.random.Generator) -> Any:
        return self.model._with(self.sample(rng))

    def follows(self, column: int) -> bool:
        """Whether the world would be true if this column were a lag of the outcome."""
        return False


@dataclass(frozen=True)
class Errors:
    """With the residuals' shape, spread and correlation. Weighted rows are times their roots."""

    scales: Floats
    law: Law
    correlation: Correlation

    @classmethod
    def like(
        cls,
        residuals: Floats,
        fitted: Floats,
        layout: Layout,
        q: float | None = None,
        weights: Floats | None = None,
    ) -> "Errors":
        """Their mean is zero, or with ``q`` that quantile. Their spread may follow ``weights``."""
        if layout.n - len(layout.basis.to_params) < _FEWEST_SPARE_ROWS:
            raise InputError(
                f"check needs at least {_FEWEST_SPARE_ROWS} more rows than terms, to see what the "
                "errors are like. To measure coverage with errors that you choose, use bm.simulate."
            )
        if not np.ptp(residuals):
            return cls(np.zeros(layout.n), Law(NORMALS[None]), Correlation.none(layout.n))
        scales = spread(residuals, fitted, layout, weights)
        standard, room = residuals / scales, 1 - layout.leverage
        # Rows that a fit passes through say nothing of the errors.
        free = (room > 0.01) & (np.abs(standard) > 1e-9)
        law = Law.of(standard[free] / np.sqrt(room[free])).standardised()
        correlation = Correlation.of(standard, layout, law.kept)
        return cls(
            scales * np.sqrt(correlation.variance), law if q is None else law.about(q), correlation
        )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.scales[:, None] * self.law(self.correlation.draw(rng, count))


def described(what: str, layout: Layout) -> str:
    if layout.dependence.independent:
        return f"{what}, independent between rows"
    where = "in time" if layout.dependence.ordered else "within clusters"
    return f"{what}, correlated {where} as the residuals are"


@dataclass(frozen=True)
class Additive(World):
    """The fitted values plus new errors. Lags of the outcome among the regressors follow it."""

    layout: Layout
    errors: Errors
    roots: Floats
    fitted: Floats
    lags: dict[int, int]  # from a column to how many rows it lags the outcome
    volatility: Volatility | None  # with such lags, whose coefficients it makes less precise

    @classmethod
    def of(
        cls,
        model: Any,
        truth: Floats,
        residuals: Floats,
        layout: Layout,
        q: float | None = None,
        effort: float = 1,
        precision: Floats | None = None,
        linear: bool = True,
    ) -> "Additive":
        """``precision`` is the weights of ``layout``'s rows. Lags follow only a ``linear`` mean."""
        sample = model._sample
        fitted, lags = sample.endog - residuals, lags_of_outcome(sample) if linear else {}
        if lags:  # the model is then true only if its errors are not correlated in time
            layout = replace(layout, dependence=layout.dependence.robust("HC0"))
        roots = np.ones(len(fitted)) if precision is None else np.sqrt(precision)
        volatility = Volatility.of(residuals * roots) if lags else None
        calm = residuals * roots / (1 if volatility is None else volatility.scales)
        weights = sample.weights if precision is None else precision
        errors = Errors.like(calm, fitted, layout, q, weights)
        about = described("errors with the residuals' shape and spread", layout)
        about += "; lags of the outcome follow it" * bool(lags)
        return cls(
            model, truth, about, layout, errors, roots, fitted, lags, volatility, effort=effort
        )

    def follows(self, column: int) -> bool:
        return column in self.lags

    def sample(self, rng: np.random.Generator) -> Sample:
        given = self.model._sample
        errors = self.errors.draw(rng, 1)[:, 0]
        if self.volatility is None:
            return given.with_outcome(self.fitted + errors / self.roots)
        y = self.fitted + self.volatility.applied(errors) / self.roots
        x, slopes = given.exog.copy(), self.truth[list(self.lags)].tolist()
        moves = (y - given.endog).tolist()  # from the real series, which also supplies the start
        for row in range(len(y)):
            pairs = zip(slopes, self.lags.values(), strict=True)
            moves[row] += sum(slope * moves[row - lag] for slope, lag in pairs if lag <= row)
        for column, lag in self.lags.items():
            x[lag:, column] += moves[:-lag]
        return replace(given, endog=given.endog + moves, exog=x)


@dataclass(frozen=True)
class Columns(World):
    """Columns whose means are wanted. Each is drawn apart, as each interval is for one."""

    errors: list[Errors]

    @classmethod
    def of(cls, model: Any, means: Floats, dependence: Dependence) -> "Columns":
        x = model._sample.exog
        layout = Layout(orthonormal_basis(np.ones((len(x), 1))), dependence)
        errors = [Errors.like(column, np.zeros(len(x)), layout) for column in (x - means).T]
        about = described("values with each column's own shape", layout)
        return cls(model, means, about, errors, effort=1 + 4 * dependence.ordered)

    def follows(self, column: int) -> bool:
        return True

    def sample(self, rng: np.random.Generator) -> Sample:
        x = self.truth + np.hstack([errors.draw(rng, 1) for errors in self.errors])
        return replace(self.model._sample, endog=x[:, 0], exog=x)


@dataclass(frozen=True)
class Latent(World):
    """Each row's outcome is a rising function of a normal variable, and those are correlated."""

    correlation: Correlation
    outcome: Callable[[Floats], Floats]

    def outcomes(self, rng: np.random.Generator, count: int) -> Floats:
        return self.outcome(self.correlation.draw(rng, count))

    def sample(self, rng: np.random.Generator) -> Sample:
        return self.model._sample.with_outcome(self.outcomes(rng, 1)[:, 0])


def binary(model: Any, truth: Floats, chances: Floats, layout: Layout, effort: float) -> World:
    chances = chances.clip(1e-12, 1 - 1e-12)
    limits, variances = distributions.quantile(chances), chances * (1 - chances)
    # Residuals of nearly certain rows would be huge if they were divided by their own spread.
    sizes = np.sqrt(variances + 0.1 * variances.mean())
    kept = np.mean(distributions.density(limits) / sizes) ** 2 / np.mean(variances / sizes**2)
    correlation = Correlation.of((model._sample.endog - chances) / sizes, layout, kept)
    about = described("outcomes with the fitted chances", layout)
    return Latent(
        model, truth, about, correlation, lambda z: 1.0 * (z < limits[:, None]), effort=effort
    )


def proportional(
    model: Any,
    truth: Floats,
    means: Floats,
    layout: Layout,
    effort: float,
    precision: Floats | None = None,
) -> World:
    """For an outcome that is never negative. The family's own law would flatter the fit."""
    ratios = model._sample.endog / means
    logs = np.log(np.column_stack([means] if precision is None else [means, precision]))
    order = np.argsort(logs.sum(axis=1), kind="stable")  # for a rate, by the expected count
    groups = _neighbours(ratios[order] > 0)[np.argsort(order)]
    spreads = log_spreads(ratios, logs, groups)
    ratios = ratios ** np.exp(-spreads)
    law = Law.of(ratios, groups)
    sizes = np.sqrt(np.bincount(groups, (ratios - 1) ** 2) / np.bincount(groups))[groups]
    correlation = Correlation.of((ratios - 1) / sizes, layout, law.kept)
    # Give back the variance that the fit took, which is much with effects for short panels.
    positive = np.bincount(groups, ratios == 0)[groups] == 0
    factor = min(correlation.variance, _MOST_GIVEN_BACK)
    law = law.thinned(factor).raised(spreads + positive * np.log(factor) / 2)
    law = Law(law.quantiles / law.means, law.groups)
    about = described("the fitted means times real rows' ratios of outcome to mean", layout)
    return Latent(
        model, truth, about, correlation, lambda z: means[:, None] * law(z), effort=effort
    )


def _neighbours(positive: Mask) -> Ints:
    """Groups of consecutive rows, each with some outcomes above zero."""
    n, count = len(positive), np.clip(len(positive) // _ROWS_IN_GROUP, 1, _MOST_GROUPS)
    reached = np.cumsum(positive) / np.count_nonzero(positive)
    groups = (np.minimum(np.arange(n) / n, reached.clip(max=1 - 1e-9)) * count).astype(np.intp)
    if not positive.all():  # the zeros of small means must not befall the large ones beside them
        last = np.flatnonzero(~positive)[-1]
        own = np.flatnonzero(groups == groups[last])
        cut = max(last - own[0] + 1, _FEWEST_IN_GROUP)
        if len(own) - cut >= _FEWEST_IN_GROUP and positive[own[:cut]].any():
            groups[own[cut] :] += 1
    kept = np.unique(groups[positive])  # any other joins the next of these, or else the last
    return np.searchsorted(kept[:-1], groups)


def censored(
    model: Any, truth: Floats, index: Floats, means: Floats, layout: Layout, effort: float
) -> World:
    """The tobit's own law, since the errors of censored rows cannot be seen."""

    def outcome(normals: Floats) -> Floats:
        return np.clip(index[:, None] + truth[-1] * normals, *model._limits)

    kept = Law(np.clip(np.median(index) + truth[-1] * NORMALS[None], *model._limits)).kept
    correlation = Correlation.of(model._sample.endog - means, layout, kept if kept > 0.1 else 0.1)
    about = described("normal errors, censored at the model's limits", layout)
    return Latent(model, truth, about, correlation, outcome, effort=effort)
