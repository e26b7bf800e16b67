"""The random effects model, from each entity's means and its products within."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._checks import choice, strict_keywords
from .._errors import InputError, counted, warn
from .._typing import Floats
from ..data import sample as samples
from ..data.rows import Clusters, read_clusters
from ..data.sample import Sample
from ..engine.batch import Batch
from ..inference.estimate import Estimate
from ..inference.resampler import Resampler, skewness_of_sum
from ..numerics.absorb import indicator
from ..numerics.batched import gram_inverse
from ..numerics.covariance import Sandwich, matrix_root
from ..numerics.m_estimation import weighted_grams
from ..schemes import Picking
from .base import Model
from .design_checks import estimate_doubts, few_cluster_doubts, identified
from .linear import LinearResults
from .menu import Menu
from .ols.resamplers import REFINED


@dataclass(frozen=True)
class Refits:
    moves: Floats  # (b, k), from the pooled estimate
    breads: Floats
    scores: Floats  # (b, entities, k)
    variances: Floats  # (b, 3): within, of the effects, and of the transformed residuals
    known: Floats


@dataclass(frozen=True)
class Panel:
    """Columns are an orthonormal basis of the terms, and then the pooled residuals, of length 1."""

    within: Floats  # (entities, k + 1, k + 1)
    means: Floats  # (entities, k + 1)
    sizes: Floats
    to_params: Floats

    @classmethod
    def of(cls, columns: Floats, entities: Clusters, to_params: Floats) -> "Panel":
        summing, sizes = indicator(entities.codes), entities.sizes.astype(float)
        means = summing @ columns / sizes[:, None]
        left = columns - means[entities.codes]
        within = np.stack([summing @ (left * column[:, None]) for column in left.T], axis=1)
        return cls(within, means, sizes, to_params)

    def refit(self, counts: Floats, directions: Floats) -> Refits:
        """Swamy and Arora's variances, in Baltagi and Chang's form for unbalanced panels."""
        size, weights, none = self.means.shape[1], counts * self.sizes, directions[:0]
        rows, entities = weights.sum(axis=1), counts.sum(axis=1)
        within = (counts @ self.within.reshape(len(self.means), -1)).reshape(-1, size, size)

        def regress(grams: Floats, asked: Floats) -> tuple[Floats, Floats, Floats, Any, Any]:
            inverses, ranks, known = gram_inverse(grams[:, :-1, :-1], asked)
            slopes = np.einsum("bkl,bl->bk", inverses, grams[:, :-1, -1])
            return (
                slopes,
                grams[:, -1, -1] - (slopes * grams[:, :-1, -1]).sum(axis=1),
                inverses,
                ranks,
                known,
            )

        _, squares, _, ranks, _ = regress(within, none)
        noise = squares / np.where(rows - entities > ranks, rows - entities - ranks, np.nan)
        _, squares, inverses, ranks, _ = regress(weighted_grams(self.means, weights), none)
        traces = np.einsum(
            "bkl,bkl->b", inverses, weighted_grams(self.means[:, :-1], weights * self.sizes)
        )
        room = np.where(rows - traces > 1e-6, rows - traces, np.nan)
        effects = np.maximum((squares - (entities - ranks) * noise) / room, 0)
        defined = (noise > 1e-14 / rows) & np.isfinite(effects)
        kept = self.sizes / (1 + self.sizes * np.where(defined, effects / noise, 0)[:, None])
        moves, squares, breads, ranks, known = regress(
            within + weighted_grams(self.means, counts * kept), directions
        )
        combined = np.column_stack([-moves, np.ones(len(moves))])
        scores = (combined @ self.within[:, :-1].reshape(-1, size).T).reshape(
            len(moves), -1, size - 1
        )
        scores += (kept * (combined @ self.means.T))[:, :, None] * self.means[:, :-1]
        variances = np.column_stack([noise, effects, squares / (rows - ranks)])
        return Refits(
            moves, breads, scores, variances, np.where(known & defined[:, None], 1, np.nan)
        )

    def clustered(self, refits: Refits, counts: Floats, sandwich: Sandwich) -> Floats:
        factors = sandwich.factor(counts @ self.sizes, self.means.shape[1] - 1, counts.sum(axis=1))
        meats = (refits.scores * counts[:, :, None]).transpose(0, 2, 1) @ refits.scores
        return refits.breads @ meats @ refits.breads * factors[:, None, None]


@strict_keywords
class RandomEffects(Model):
    """A linear model with a random effect for each entity, unrelated to the regressors.

    Parameters
    ----------
    endog : array-like, shape (n,)
    exog : array-like, shape (n, k)
        No constant is added.
    entity : array-like
        One label for each row. The panel may be unbalanced.

    Examples
    --------
    >>> x = grunfeld[["value", "capital"]].assign(const=1)
    >>> res = bm.RandomEffects(grunfeld["invest"], x, entity=grunfeld["firm"]).fit()
    >>> round(float(res.params["capital"]), 2)
    0.31
    """

    _title = "Random effects"

    def __init__(self, endog: Any, exog: Any, *, entity: Any = None) -> None:
        self._set(samples.from_arrays(endog, exog), entity)

    @classmethod
    def from_formula(cls, formula: str, data: Any, *, entity: Any = None) -> Self:
        """Build the model from a patsy formula; also called as ``bm.random_effects``.

        Examples
        --------
        >>> bm.random_effects("invest ~ value", grunfeld, entity="firm").fit().nobs
        220
        """
        model = cls.__new__(cls)
        model._set(samples.from_formula(formula, data), entity)
        return model

    def _set(self, sample: Sample, entity: Any) -> None:
        if entity is None:
            raise InputError("Name the column that identifies each entity, as entity='id'.")
        self._sample, self._entities = sample, read_clusters(sample.rows, entity, "entity")

    def fit(self, *, cov_type: str = "nonrobust") -> "RandomEffectsResults":
        """Feasible GLS with Swamy and Arora's variances, as in R's plm.

        ``cov_type`` is ``"nonrobust"``, or ``"cluster"`` for the entities.

        Examples
        --------
        >>> model = bm.random_effects("invest ~ value", grunfeld, entity="firm")
        >>> model.fit(cov_type="cluster").bootstrap(reps=999, rng=1).scheme.name
        'pairs'
        """
        clustered = choice("cov_type", cov_type, ("nonrobust", "cluster")) == "cluster"
        (sample, basis), entities = identified(self._sample), self._entities
        pooled = sample.endog @ basis.q
        residuals = sample.endog - basis.q @ pooled
        scale = float(np.linalg.norm(residuals)) or 1.0
        panel = Panel.of(
            np.column_stack([basis.q, residuals / scale]), entities, basis.to_params * scale
        )
        ones = np.ones((1, entities.count))
        refit = panel.refit(ones, panel.to_params)
        if np.isnan(refit.known).any() or scale <= 1e-13 * np.linalg.norm(sample.endog):
            raise InputError(
                "The two variances cannot be estimated from "
                f"{counted(entities.count, 'entity group')} and "
                f"{counted(len(residuals), 'row')}. They need more entities than terms, and noise "
                "between the rows of an entity."
            )
        params, noise = (
            basis.to_params @ pooled + panel.to_params @ refit.moves[0],
            refit.variances[0],
        )
        plain = panel.to_params @ matrix_root(refit.breads[0] * noise[2])
        root = panel.to_params @ matrix_root(panel.clustered(refit, ones, _CV1)[0])
        robust = Estimate(sample.names, params, root, plain, str(_CV1), None, sample.dropped_names)
        estimate = robust if clustered else replace(robust, root=plain, covariance_name="nonrobust")
        doubts = estimate_doubts(estimate, basis)
        if noise[1] == 0:
            doubts.append(
                warn("The effects' variance is estimated as zero, so this is pooled OLS.")
            )
        own = {"_panel": panel, "_robust": robust, "_variances": noise[:2] * scale**2}
        return RandomEffectsResults(self._with(sample), estimate, entities, tuple(doubts), **own)


_CV1 = Sandwich("cluster")


class EntityResampler(Resampler):
    scheme: Picking
    failure_cause = "the draw had too few distinct entities to identify the term or the variances"
    reason = (
        "Resampling whole entities, with a repeated one counted as two, assumes only that they are "
        f"independent; both variances and the clustered t are recomputed, so {REFINED}."
    )

    def __init__(self, panel: Panel, estimate: Estimate, scheme: Picking, reps: int) -> None:
        self.panel, self.estimate, self.scheme = panel, estimate, scheme
        self.own = panel.refit(np.ones((1, len(panel.sizes))), panel.to_params)
        self.batch_size = int(
            np.clip(min(2**19 // panel.means.size, 2**19 // panel.within[0].size), 1, 512)
        )
        self.doubts = few_cluster_doubts(len(panel.sizes))

    def refit(self, batch: Batch, contrasts: Floats | None, joint: bool) -> tuple[Floats, Floats]:
        panel = self.panel
        counts = self.scheme._counts(batch, len(panel.sizes)).astype(float)
        directions = panel.to_params if contrasts is None else contrasts @ panel.to_params
        with np.errstate(all="ignore"):
            refits = panel.refit(counts, directions)
        half = directions @ panel.clustered(refits, counts, _CV1)
        errors = refits.known * ((refits.moves - self.own.moves) @ directions.T)
        return errors, half @ directions.T if joint else (half * directions).sum(axis=2)

    def acceleration(self, contrasts: Floats) -> Floats:
        influence = self.own.scores[0] @ self.own.breads[0] @ (contrasts @ self.panel.to_params).T
        return skewness_of_sum(influence) / 6


@strict_keywords
class RandomEffectsResults(LinearResults):
    """A random effects fit. Fitted values leave out the effects.

    Examples
    --------
    >>> list(bm.random_effects("invest ~ value", grunfeld, entity="firm").fit().variances.index)
    ['idiosyncratic', 'entity']
    """

    _default_reps = 9999
    _panel: Panel
    _robust: Estimate
    _variances: Floats

    @property
    def variances(self) -> pd.Series:
        """Of the rows' own errors, and of the entities' effects."""
        return pd.Series(self._variances, index=["idiosyncratic", "entity"], copy=True)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return (("Variances", "idiosyncratic {:.4g}, entity {:.4g}".format(*self._variances)),)

    def _menu(self) -> Menu:
        build = partial(EntityResampler, self._panel, self._robust)
        return Menu(
            "pairs", {"pairs": build, **self._subsampling(build, fewest=len(self.params) + 2)}
        )
