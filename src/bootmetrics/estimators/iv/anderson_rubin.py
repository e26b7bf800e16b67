"""Inference that holds however weak the instruments are."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import number, probability, strict_keywords
from ..._errors import InputError, listed, warn
from ..._typing import Floats
from ...fits.linear import LinearFit
from ...inference import testing
from ...inference.draws import Draws
from ...inference.hypotheses import Hypotheses
from ...inference.pivots import accepted_pieces, edge
from ...inference.results import BootstrapResults
from ...numerics.basis import Basis
from ...numerics.covariance import Sandwich
from ...resampling.wild import LinearWild
from ...schemes import Wild
from .fit import TwoStage

Point = tuple[float, float]
_ANGLES = np.arctan([0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10, 20, 50, 1e3])
_ANGLES = np.concatenate([[-np.pi / 2], -_ANGLES[::-1], [0], _ANGLES, [np.pi / 2]])


def on_instruments(fit: TwoStage, y: Floats) -> tuple[LinearFit, Hypotheses]:
    """A regression on all the instruments, and the null that the excluded ones have no effect."""
    width, params = fit.z.shape[1], y @ fit.z
    names, basis = tuple(map(str, range(width))), Basis(fit.z, np.eye(width), np.arange(width), 1)
    contrasts = np.eye(width)[fit.n_exogenous :]
    hypotheses = Hypotheses(contrasts, np.zeros(len(contrasts)), ("instrument",) * len(contrasts))
    return LinearFit(names, (), basis, params, y - fit.z @ params, fit.clusters), hypotheses


def _turns(margin: Callable[[float], float], points: list[Point]) -> list[Point]:
    """Refine each turn of the margin that comes near zero, where a narrow piece or gap may hide."""
    from scipy import optimize

    found = []
    for (left, before), (_, at), (right, after) in zip(
        points, points[1:], points[2:], strict=False
    ):
        side = 1 if at >= 0 else -1
        if abs(at) <= min(side * before, side * after, 0.5):
            best = optimize.minimize_scalar(
                lambda angle, side=side: side * margin(angle),
                bounds=(left, right),
                options={"xatol": (right - left) / 200},
            )
            found.append((float(best.x), side * float(best.fun)))
    return found


@strict_keywords
class IVBootstrapResults(BootstrapResults):
    """Bootstrap results with Anderson and Rubin's test and set.

    Examples
    --------
    >>> boot = bm.iv("quantity ~ [price ~ cost]", market).fit().bootstrap(rng=1)
    >>> boot.anderson_rubin_test(-1).pvalue > 0.05
    True
    """

    @property
    def _fit(self) -> TwoStage:
        return self._results._fit

    @property
    def _endogenous(self) -> tuple[str, ...]:
        return tuple(self._results._strengths)

    def anderson_rubin_test(self, value: Any = 0) -> testing.HypothesisTest:
        """Test the endogenous terms' coefficients: one number, or a list or dict with one for each.

        Under the null, the outcome less those terms is unrelated to the excluded instruments. That
        is tested by the restricted wild bootstrap.

        Examples
        --------
        >>> boot = bm.iv("quantity ~ [price ~ cost]", market).fit().bootstrap(rng=1)
        >>> boot.anderson_rubin_test({"price": 0}).pvalue
        0.001
        """
        names = self._endogenous
        if isinstance(value, str):
            raise InputError(f"value takes numbers and not text, as in {{'{names[0]}': 1}}.")
        if isinstance(value, Mapping | pd.Series):
            value = [value[name] for name in names] if set(value.keys()) == set(names) else []
        values = [
            number("value", v) for v in (value if np.iterable(value) else [value] * len(names))
        ]
        if len(values) != len(names):
            raise InputError(f"Give one value for each of {listed(names)}, and for no other term.")
        gaps = self.params[list(names)].to_numpy() - values
        test = self._test(self._fit.residuals + self._columns @ gaps)
        null = ", ".join(f"{name} = {v:.10g}" for name, v in zip(names, values, strict=True))
        return replace(test, _title="Bootstrap Anderson-Rubin test", _hypotheses=(null,))

    def anderson_rubin_set(self, alpha: float = 0.05) -> pd.DataFrame:
        """The values that the test accepts, as rows of ``lower`` and ``upper`` limits.

        With weak instruments the set may be unbounded or in pieces. It is empty if the instruments
        contradict each other. It needs exactly one endogenous term.

        Examples
        --------
        >>> boot = bm.iv("quantity ~ [price ~ cost]", market).fit().bootstrap(rng=1)
        >>> boot.anderson_rubin_set().shape
        (1, 2)
        """
        level = probability("alpha", alpha)
        if len(self._endogenous) > 1:
            raise InputError(
                "The set needs one endogenous term. Use anderson_rubin_test for several."
            )
        (name,), column = self._endogenous, self._columns[:, 0]
        centre, se = self.params[name], self.bse[name]

        def margin(angle: float) -> float:  # a right angle is a coefficient of infinity
            test = self._test(np.cos(angle) * self._fit.residuals - np.sin(angle) * se * column)
            return float(np.sqrt(min(test.critical_value(level), 1e12)) - np.sqrt(test.statistic))

        points = [(angle, margin(angle)) for angle in _ANGLES.tolist()]
        pieces = accepted_pieces(
            sorted(points + _turns(margin, points)),
            lambda inside, outside: centre + se * math.tan(edge(margin, inside, outside, 1e-6)),
        )
        if not pieces:
            warn("The Anderson-Rubin set is empty: the instruments contradict each other.")
        index = pd.Index([name] * len(pieces))
        return pd.DataFrame(np.reshape(pieces, (-1, 2)), index, ["lower", "upper"])

    @property
    def _columns(self) -> Floats:
        return self._model.exog[:, self._index.get_indexer(self._endogenous)]

    def _test(self, y: Floats) -> testing.HypothesisTest:
        linear, hypotheses = on_instruments(self._fit, y)
        if linear.clusters is not None and linear.clusters.count <= len(hypotheses.contrasts):
            raise InputError(
                "The test needs more clusters than instruments. Use fewer instruments."
            )
        sandwich, plan = Sandwich("HC1" if linear.clusters is None else "cluster"), self._draws.plan
        scheme = Wild(weights=self.scheme.weights) if isinstance(self.scheme, Wild) else Wild()
        resampler = LinearWild(linear, sandwich, linear.estimate(sandwich), scheme, plan.reps)
        plan = replace(plan, progress=False).sized(
            resampler.patterns or plan.reps, resampler.batch_size
        )
        return testing.wald_test(Draws(resampler, plan), hypotheses)
