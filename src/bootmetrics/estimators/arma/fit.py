"""An ARMA fit in standardised units, its covariances, and the search for it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._typing import Floats
from ...numerics import autoregression
from ...numerics.batched import gram_inverse
from ...numerics.starts import search_generator
from .lags import AR, FACTORS, MA, SEASONAL_AR, SEASONAL_MA, SIGNS, Lags
from .loops import Loops, Moments

ON_CIRCLE = 0.999  # the modulus of a root that counts as one
_DRAW_TOLERANCE, _TOLERANCE = 1e-4, 1e-6  # standard errors from the optimum
_TIE = 1e-7  # log-likelihoods this close are one maximum, and the earliest start's is kept
_MOVE = 1e-2  # standard errors, in the differences for the likelihood's derivatives
_UNSEEN = 8  # steps * (1 - moving average root), within which errors stop shrinking with the root
_ON_EDGE = 3e-6  # a null this far outside the stable region is tested as its limit


@dataclass(frozen=True)
class Problem:
    """A point is the coefficients on ``x``, then the ARMA terms; ``full`` adds the variance."""

    y: Floats
    x: Floats  # (k, n), orthogonal
    lags: Lags
    exact: bool

    @property
    def size(self) -> int:
        return len(self.x) + self.lags.size

    @property
    def given_rows(self) -> int:
        return 0 if self.exact else self.lags.p

    def terms(self, point: Floats) -> Floats:
        return point[len(self.x) : self.size]

    def roots(self, point: Floats, factor: int) -> Floats:
        return self.lags.roots(self.terms(point), factor)

    def moduli(self, point: Floats) -> list[float]:
        """Of each factor's largest inverse root."""
        return [self.lags.modulus(self.terms(point), factor) for factor in FACTORS]

    def gap_to_unit_root(self, point: Floats) -> float:
        """How far the nearest ordinary autoregressive inverse root lies from +1 or -1."""
        return float(np.abs(self.roots(point, AR)[:, None] - [1, -1]).min(initial=np.inf))

    @cached_property
    def loops(self) -> Loops:
        return Loops(self.x, self.lags, self.exact)

    def best_of(
        self, starts: Floats, basis: Floats | None = None, tolerance: float = _TOLERANCE
    ) -> tuple[Floats, bool]:
        """The highest maximum found along the rows of ``basis``, and whether its search ended."""
        points, values, converged = self.loops.descend(self.y, starts, basis, tolerance)
        best = int(np.argmax(values <= values.min() + _TIE))
        return points[best].copy(), bool(converged[best])

    def linearise(self, series: Floats, points: Floats) -> Floats:
        """See ``Loops.linearise``; without the rows that are taken as given."""
        return self.loops.linearise(series, points)[:, :, self.given_rows :]

    def forecast(self, points: Floats, steps: int) -> Floats:
        return self.loops.forecast(self.y, points, steps)

    def refit(self, series: Floats, start: Floats, robust: bool) -> tuple[Floats, Floats, Floats]:
        """Each series' point, or NaN if its search did not end; and ``covariances`` there."""
        points, converged, moments, regular = self.loops.refit(series, start, _DRAW_TOLERANCE)
        if robust:
            variances, full = covariances(self.linearise(series, points), robust)
        else:
            variances, full = moments.variances, _of_one_law(moments, len(self.y) - self.given_rows)
            if not regular.all():
                linear = self.linearise(series[~regular], points[~regular])
                full[~regular] = covariances(linear, robust)[1]
        return (
            np.where(converged[:, None], points, np.nan),
            np.where(converged, variances, np.nan),
            full,
        )

    def widening(self, points: Floats) -> Floats:
        """(b, size + 1): factors on the standard errors that studentise.

        The standard error of a lone moving average term falls toward the unit circle, where
        estimates pile up, though in a few cycles its true spread does not. That gives t a long
        tail and lengthens intervals. So in a seasonal model its information is held level there.
        """
        factors = np.ones((len(points), self.size + 1))
        for factor in (MA, SEASONAL_MA) if self.lags.period else ():
            if len(lags := self.lags.in_rows(factor)) == 1:
                term = len(self.x) + self.lags.among_terms(factor).start
                steps, roots = len(self.y) / lags[0], np.abs(points[:, term])
                held = max(1 - _UNSEEN / steps, 0)
                squares = np.append(roots[roots > held], held) ** 2
                powers = np.arange(np.ceil(steps - 1))
                information = squares[:, None] ** powers @ (steps - 1 - powers)
                factors[roots > held, term] = np.sqrt(information[:-1] / information[-1])
        return factors

    def residuals(self, series: Floats, start: Floats) -> Floats:
        """Each series' innovations at its own maximum, or NaN if the search did not end."""
        points, _, converged = self.loops.descend(series, start, None, _DRAW_TOLERANCE)
        e = self.loops.innovate(series, points)[:, 1, self.given_rows :]
        return np.where(converged[:, None], e, np.nan)

    def solved(self, more_starts: tuple[Floats, ...] = ()) -> "ArmaFit":
        """The likelihood can have several maxima where there is a moving average."""
        starts = [self._regression_start(), np.zeros(self.size), *more_starts]
        rng, lags = search_generator(), self.lags
        for _ in range(min(4 * lags.size * bool(lags.q), 2 + 20_000 // len(self.y))):
            partials = [rng.uniform(-0.8, 0.8, len(own)) for own in lags.factors]
            terms = [sign * _from_partials(own) for sign, own in zip(SIGNS, partials, strict=True)]
            starts.append(self._start(np.concatenate(terms), every=False))
        return ArmaFit(self, *self.best_of(np.array(starts)))

    def _regression_start(self) -> Floats:
        """Hannan and Rissanen's: a long autoregression gives innovations to regress on."""
        y, p, q = self.y[:, None], self.lags.p, self.lags.q
        long = min(max(p, q) + int(np.log(len(y)) ** 1.5), (len(y) - 2) // 4) * bool(q)
        e = np.zeros_like(y)
        e[long:] = autoregression.innovations_of(y, autoregression.least_squares(y, long))
        lagged = np.hstack(
            [autoregression.lagged(z, size, max(p, q)) for z, size in ((y, p), (e, q))]
        )
        slopes = np.linalg.lstsq(lagged[:, self.lags.table[:, 2]], y[max(p, q) :])[0]
        return self._start(slopes[:, 0], every=True)

    def _start(self, terms: Floats, every: bool) -> Floats:
        """With the roots of every factor pulled inside, or only of those that skip lags."""
        lags, terms = self.lags, terms.copy()
        for factor, own in enumerate(lags.factors):
            if own and (every or len(own) < lags.degree(factor)):
                stable = autoregression.stationary(lags.dense(terms, factor)[:, None])
                terms[lags.among_terms(factor)] = lags.sparse(stable[:, 0], factor)
        return np.append(np.zeros(len(self.x)), terms)


def _from_partials(partials: Floats) -> Floats:
    coefficients = np.empty(0)
    for partial in partials:
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
    return coefficients


def _to_partials(coefficients: Floats) -> Floats:
    partials = coefficients.copy()
    for last in range(len(partials) - 1, 0, -1):
        earlier, partial = partials[:last], partials[last]
        partials[:last] = (earlier + partial * earlier[::-1]) / (1 - partial**2)
    return partials


def covariances(linear: Floats, robust: bool) -> tuple[Floats, Floats]:
    """Variances (b,), and covariances of the points and variances, with no law assumed.

    Unless ``robust``, the innovations are taken to be independent with one law.
    """
    e, slopes, n = linear[:, 1], linear[:, 2:], linear.shape[2]
    size, squares = slopes.shape[1], e * e
    variances = squares.mean(axis=1)
    excess = squares - variances[:, None]
    grams = slopes @ slopes.transpose(0, 2, 1)
    lengths = np.sqrt(np.einsum("bkk->bk", grams)) + 1e-300
    outer = lengths[:, :, None] * lengths[:, None]
    inverses = gram_inverse(np.nan_to_num(grams / outer), np.eye(size))[0] / outer
    if robust:
        influence = np.concatenate([inverses @ (slopes * e[:, None]), excess[:, None] / n], axis=1)
        return variances, influence @ influence.transpose(0, 2, 1)
    third, fourth = np.einsum("bt,bt->b", excess, e), np.einsum("bt,bt->b", excess, excess)
    moments = Moments(variances, third, fourth, slopes.mean(axis=2), inverses)
    return variances, _of_one_law(moments, n)


def _of_one_law(moments: Moments, n: int) -> Floats:
    variances, third, fourth, means, inverses = moments
    count, size = means.shape
    full = np.empty((size + 1, size + 1, count)).T  # the draws lie together, as in the moments
    with np.errstate(invalid="ignore", over="ignore"):
        full[:, :size, :size] = inverses.transpose(0, 2, 1) * variances[:, None, None]
        cross = third[:, None] / n * np.einsum("bkl,bl->bk", inverses, means)
    full[:, size, :size] = full[:, :size, size] = cross
    full[:, size, size] = fourth / n**2
    return full


@dataclass(frozen=True)
class ArmaFit:
    problem: Problem
    point: Floats
    converged: bool

    @cached_property
    def linear(self) -> Floats:
        return self.problem.linearise(self.problem.y, self.point)

    @property
    def innovations(self) -> Floats:
        """Standardised, so that each has the one variance."""
        return self.linear[0, 1]

    @property
    def full(self) -> Floats:
        return np.append(self.point, np.mean(self.innovations**2))

    def root_near_one(self, factor: int) -> complex | None:
        """One as near +1 as those of 95% of random walks, for which n (1 - root) < 14."""
        roots = self.problem.roots(self.point, factor)
        if np.abs(roots - 1).min(initial=np.inf) < max(min(14 / len(self.problem.y), 0.15), 0.005):
            return complex(roots[np.abs(roots - 1).argmin()])
        return None

    def log_likelihoods(self, full: Floats) -> Floats:
        """Each row's, for one ``full`` or for several."""
        problem, variances = self.problem, full[..., -1:]
        found = problem.loops.innovate(problem.y, full[..., :-1])[:, :, problem.given_rows :]
        scales, e = found[0] if full.ndim == 1 else found.transpose(1, 0, 2)
        return -(np.log(2 * np.pi * variances * scales**2) + e * e / variances) / 2

    @property
    def criterion(self) -> float:
        """BIC, less what is the same for every model of the series."""
        penalty = np.log(len(self.innovations)) * self.problem.size
        return float(penalty - 2 * self.log_likelihoods(self.full).sum())

    @cached_property
    def _gauss_newton(self) -> Floats:
        return covariances(self.linear, False)[1][0]

    def covariance(self, kind: str) -> Floats:
        """NaN where the likelihood's curvature gives none, as on the edge of the region."""
        if kind in ("gauss-newton", "robust"):
            return covariances(self.linear, True)[1][0] if kind == "robust" else self._gauss_newton
        full, moves = self.full, self._small_moves()

        def scores(at: Floats) -> Floats:
            return self.log_likelihoods(at + moves / 2) - self.log_likelihoods(at - moves / 2)

        with np.errstate(all="ignore"):
            if kind == "opg":
                rows = scores(full)
                information = rows @ rows.T
            else:
                information = np.array(
                    [(scores(full - m / 2) - scores(full + m / 2)).sum(axis=1) for m in moves]
                )
            sizes = np.outer(*[np.sqrt(np.diag(information))] * 2)
            scaled = (information + information.T) / (2 * sizes)
        if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled)[0] < 1e-10:
            return np.full(scaled.shape, np.nan)
        return moves.T @ (np.linalg.inv(scaled) / sizes) @ moves

    def _small_moves(self) -> Floats:
        """Rows that each change the likelihood about equally, and stay in the stationary region.

        Near a unit root, no step along one coefficient is both inside it and well above rounding.
        """
        problem, size = self.problem, self.problem.size
        reach, k, lags = np.eye(size), len(problem.x), problem.lags
        for factor in (AR, SEASONAL_AR) if problem.exact else ():
            places = k + np.arange(lags.size)[lags.among_terms(factor)]
            if len(places) < lags.degree(factor):  # partial correlations would fill in the gaps
                gap = 1 - problem.moduli(self.point)[factor]
                reach[places, places] = min(10 * gap, 1)
            elif len(places):
                partials = _to_partials(self.point[places])
                moved = [_from_partials(partials + unit) for unit in np.eye(len(places))]
                reach[np.ix_(places, places)] = (moved - _from_partials(partials)).T * (
                    1 - partials**2
                )
        slopes, moves = reach.T @ self.linear[0, 2:], np.zeros((size + 1, size + 1))
        bounded = np.eye(size)[len(problem.x) :]  # these terms never move by more than their reach
        root = np.linalg.qr(np.vstack([slopes.T / np.sqrt(self.full[-1]), bounded]), mode="r")
        moves[:-1, :-1] = np.linalg.solve(np.transpose(root), reach.T)
        moves[-1, -1] = self.full[-1] / np.sqrt(len(problem.y))
        return _MOVE * moves

    def restricted(self, contrasts: Floats, targets: Floats) -> "ArmaFit | None":
        """The fit with ``contrasts @ point == targets``; None if no stable point is found there.

        It moves out from the estimate in steps, refitting on the way, so as to stay in the region.
        """
        problem, point, done, share = self.problem, self.point, 0.0, 1.0
        free = np.linalg.svd(contrasts)[2][len(contrasts) :]
        gaps, covariance = targets - contrasts @ point, self.covariance("gauss-newton")[:-1, :-1]
        likely = covariance @ contrasts.T @ np.linalg.pinv(contrasts @ covariance @ contrasts.T)
        if np.abs(gaps).max() < _ON_EDGE:
            return self
        for _ in range(80):
            share = min(share, 1 - done)
            trials = (point + share * way @ gaps for way in (likely, np.linalg.pinv(contrasts)))
            trials_inside = [t for t in trials if max(problem.moduli(t)) < 1 - 1e-7]
            if not trials_inside:
                share /= 2
                if share < 1e-7:
                    break
                continue
            point = problem.best_of(np.array(trials_inside), free, _DRAW_TOLERANCE)[0]
            done, share = done + share, 2 * share
            if (1 - done) * np.abs(gaps).max() < _ON_EDGE:
                return replace(self, point=point)
        return None
