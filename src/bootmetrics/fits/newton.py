"""A maximised criterion, its covariances, and the linear regression that approximates it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._errors import InputError, listed
from .._typing import Floats, Ints
from ..data.rows import Clusters
from ..diagnostics.design import single_unit_warnings
from ..inference.estimate import Estimate
from ..numerics import newton
from ..numerics.basis import orthonormal_basis
from ..numerics.covariance import Sandwich, matrix_root
from ..numerics.index_likelihood import IndexLikelihood
from ..numerics.newton import Criterion, Maxima
from .linear import LinearFit


@dataclass(frozen=True)
class NewtonFit:
    """The parameters are ``to_params @ point``. The information is the identity along ``free``."""

    criterion: Criterion
    names: tuple[str, ...]
    dropped: tuple[str, ...]
    to_params: Floats
    clusters: Clusters | None
    point: Floats
    free: Floats
    maximum: Maxima

    @classmethod
    def of(
        cls,
        criterion: Criterion,
        names: tuple[str, ...],
        dropped: tuple[str, ...],
        to_params: Floats,
        clusters: Clusters | None,
        starts: Floats,
    ) -> "NewtonFit":
        """The best maximum from the starts (s, k); a converged one if there is any."""
        ones = np.ones((1, criterion.n))
        with np.errstate(all="ignore"):
            information = criterion.derivatives(starts[:1], ones, None)[1][0]
        usable = np.isfinite(information).all()  # if not, the search stops at once, unconverged
        free = newton.whitening(information) if usable else np.eye(len(information))
        weights = np.ones((len(starts), criterion.n))
        found = newton.maximise(criterion, starts, free, weights, None, newton.FIT_TOLERANCE, 300)
        heights = criterion.totals(found.points, ones, None)
        best = max(range(len(starts)), key=lambda j: (found.converged[j], heights[j].round(7), -j))
        maximum = Maxima(*(getattr(found, part)[[best]] for part in vars(found)))
        fit = cls(criterion, names, dropped, to_params, clusters, found.points[best], free, maximum)
        if not fit.converged:
            with np.errstate(all="ignore"):
                _, information, slopes = criterion.derivatives(maximum.points, ones, None)
            information = np.nan_to_num(free.T @ information @ free, posinf=0, neginf=0)
            return replace(fit, maximum=replace(maximum, information=information, slopes=slopes))
        if fit.unidentified.any():
            return fit
        free = free @ newton.whitening(maximum.information[0])
        return replace(
            fit, free=free, maximum=replace(maximum, information=np.eye(len(free))[None])
        )

    @property
    def converged(self) -> bool:
        return bool(self.maximum.converged[0])

    @property
    def params(self) -> Floats:
        return self.to_params @ self.point

    @property
    def codes(self) -> Ints | None:
        return None if self.clusters is None else self.clusters.codes

    @property
    def n_units(self) -> int:
        return self.criterion.n if self.clusters is None else self.clusters.count

    @property
    def height(self) -> float:
        return float(self.criterion.values(self.point[None], None).sum())

    @cached_property
    def unidentified(self) -> Floats:
        always = replace(self.maximum, converged=np.array([True]))
        return ~always.breads(self.free, self.to_params)[1][0]

    @cached_property
    def unit_scores(self) -> Floats:
        return newton.by_unit(self.criterion.scores(self.maximum.slopes), self.codes)[0]

    def by_row(self, counts: Floats) -> Floats:
        return counts if self.codes is None else counts.take(self.codes, axis=1)

    def covariances(
        self, found: Maxima, counts: Floats, sandwich: Sandwich, directions: Floats
    ) -> tuple[Floats, Floats]:
        """Of the directions (b, m, m), and a factor that is NaN where one has no estimate."""
        breads, known = found.breads(self.free, directions)
        loadings = directions @ breads
        if sandwich.kind == "nonrobust":
            return loadings @ directions.T, np.where(known, 1, np.nan)
        rows = counts.sum(axis=1) if self.clusters is None else counts @ self.clusters.sizes
        factors = sandwich.factor(rows, len(self.point), counts.sum(axis=1))
        slopes = self.criterion.inflated(found.slopes, breads, sandwich)
        meats = self.criterion.meats(slopes, counts, self.codes) * factors[:, None, None]
        return loadings @ meats @ loadings.transpose(0, 2, 1), np.where(known, 1, np.nan)

    def estimate(self, sandwich: Sandwich) -> Estimate:
        inverse, ones = np.linalg.inv(self.free), np.ones((1, self.n_units))
        covariance = self.covariances(self.maximum, ones, sandwich, inverse)[0][0]
        reference_root = self.to_params @ self.free
        root = (
            reference_root
            @ matrix_root(np.nan_to_num(covariance))
            * (1 if self.converged else np.nan)
        )
        return Estimate(
            self.names, self.params, root, reference_root, str(sandwich), None, self.dropped
        )

    def restricted(self, contrasts: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The maximum with ``contrasts @ params == values``, and the directions left free there."""
        along = contrasts @ self.to_params @ self.free
        free = (
            self.free
            @ np.linalg.svd(along / np.linalg.norm(along, axis=1)[:, None])[2][len(along) :].T
        )
        shift = self.free @ np.linalg.lstsq(along, values - contrasts @ self.params)[0]
        point, done, share = self.point, 0.0, 1.0
        if self.criterion.cautious:  # start with one standard error
            share = 1 / max(float(np.linalg.norm(np.linalg.solve(self.free, shift))), 1)
        for _ in range(200):  # in stages, if one leap would leave the allowed region
            share = min(share, 1 - done)
            reached = self._stage(point + share * shift, free)
            if reached is None:
                share /= 2
                if share < 1e-15:
                    break
                continue
            if self.criterion.cautious:  # follow the ridge as it bends
                shift = (reached - point) / share
            point, done, share = reached, done + share, 2 * share
            if done > 1 - 1e-12:
                if np.isfinite(self._total(point + 1e-9 * shift)):  # else the null is on an edge
                    return point, free
                break
        raise InputError(
            "The model cannot be fitted under this hypothesis. Check that it allows the values, "
            "such as a scale above zero, or use wald_test."
        )

    def _stage(self, start: Floats, free: Floats) -> Floats | None:
        """The maximum along ``free``. A cautious search must have started close to it."""
        if not np.isfinite(before := self._total(start)):
            return None
        ones = np.ones((1, self.criterion.n))
        found = newton.maximise(self.criterion, start, free, ones, None, 1e-14, 300)
        after = self._total(found.points[0])
        strayed = after - before > 0.5 + 0.01 * (self.height - after) or after > self.height + 1e-6
        lost = not found.converged[0] or (self.criterion.cautious and strayed)
        return None if lost else found.points[0]

    def _total(self, point: Floats) -> float:
        return float(self.criterion.totals(point[None], np.ones((1, self.criterion.n)), None)[0])

    def linearised(self) -> LinearFit:
        """A regression with the same scores and errors, whose wild bootstrap is the score one."""
        linear = self._working_regression()
        # Its own information is the fit's only for one index; this makes the errors the fit's.
        inverse = self.free @ self.free.T @ np.linalg.inv(linear.basis.to_params).T
        return replace(linear, basis=replace(linear.basis, to_params=self.to_params @ inverse))

    def single_unit_warnings(self, estimate: Estimate) -> tuple[str, ...]:
        if not isinstance(self.criterion, IndexLikelihood):
            return ()
        linear = self._working_regression()
        return single_unit_warnings(
            linear.units(), self.to_params @ linear.basis.to_params, estimate
        )

    def _working_regression(self) -> LinearFit:
        """With several indices a row's own information need not be positive. Each index then gets
        a row of typical weight; with none, each unit gets its share of the whole."""
        criterion, clusters = self.criterion, self.clusters
        codes = np.arange(criterion.n) if self.codes is None else self.codes
        if isinstance(criterion, IndexLikelihood):
            slopes, curvatures = criterion.family.derivatives(
                criterion.y[None], criterion.indices(self.point[None])
            )
            weights = [curvatures[0, 0][0]]
            if len(slopes) > 1:
                weights = [(s[0] != 0) * np.mean(s * s) for s in slopes]
            roots = np.sqrt([np.maximum(w, 1e-24 * w.max()) for w in weights])
            x = linalg.block_diag(
                *(b * r[:, None] for b, r in zip(criterion.blocks, roots, strict=True))
            )
            residuals, codes = (np.vstack(slopes) / roots).ravel(), np.tile(codes, len(slopes))
        else:
            shares, k = np.sqrt(np.bincount(codes) / criterion.n)[:, None], len(self.point)
            x, residuals = (
                np.kron(shares, np.linalg.inv(self.free)),
                (self.unit_scores @ self.free / shares).ravel(),
            )
            codes = np.repeat(np.arange(self.n_units), k)
        if len(codes) != criterion.n or not isinstance(criterion, IndexLikelihood):
            clusters = Clusters(codes, np.bincount(codes), None)
        return LinearFit(
            self.names, self.dropped, orthonormal_basis(x), self.params, residuals, clusters
        )

    def refuse_unidentified(self, spreads: Floats, cause: str) -> None:
        """``spreads`` are the terms' standard deviations, to rank those that ran off."""
        if self.unidentified.any():
            sizes = np.where(self.unidentified, np.abs(self.params) * spreads, 0)
            named = sizes > 0.3 * sizes.max() if sizes.any() else self.unidentified
            raise InputError(cause.format(listed(np.array(self.names)[named])))
