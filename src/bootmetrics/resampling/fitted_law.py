"""New samples from a distribution that the user fitted, and a statistic's true value under it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, warn
from .._typing import Floats
from ..engine.batch import Batch
from ..numerics.starts import search_generator
from ..schemes import Parametric


@dataclass(frozen=True)
class FittedLaw:
    scheme: Parametric
    shape: tuple[int, ...]
    reason = (
        "Drawing from the fitted distribution assumes that its family is right; if so it is "
        "usually more accurate than resampling, and works for extremes too."
    )

    @classmethod
    def of(cls, scheme: Parametric, shape: tuple[int, ...]) -> "FittedLaw":
        scheme._check_no_null()
        if scheme.distribution is None:
            raise InputError(
                "A parametric bootstrap needs the distribution that you fitted, as in "
                "bm.Parametric(stats.expon(scale=x.mean())), or a function that draws a sample."
            )
        return cls(scheme, shape)

    def samples(self, batch: Batch) -> list[Any]:
        batch.checkpoint()
        return self._draw(batch.generator(), batch.size)[batch.part]

    def check_shape(self) -> None:
        self._draw(search_generator(), 1)

    def truth(self, statistic: Callable[[Any], Floats], estimate: Floats) -> Floats:
        if self.scheme.truth is not None:
            truth = np.ravel(np.asarray(self.scheme.truth, dtype=float))
            if truth.shape != estimate.shape or not np.isfinite(truth).all():
                raise InputError(f"truth must be {len(estimate)} finite number(s), one for each.")
            return truth
        count = int(np.clip(2e6 / np.prod(self.shape), 20, 2000))
        if count < 100:
            warn(
                "With so many rows, the true value under the distribution is found only to "
                f"{count**-0.5:.2f} standard errors. Give it to bm.Parametric as truth."
            )
        samples = self._draw(search_generator(), count)
        remedy = "Give it, as bm.Parametric(distribution, truth=...)."
        return settled_value(statistic, samples, estimate, remedy)

    def facts(self, truth: Floats) -> tuple[tuple[str, str], ...]:
        values = ", ".join(f"{value:.5g}" for value in truth[:6]) + ", ..." * (len(truth) > 6)
        return (("Centred at", f"{values}, the true value under the distribution"),)

    def _draw(self, rng: np.random.Generator, count: int) -> list[Any]:
        law, n = self.scheme.distribution, self.shape[0]
        if hasattr(law, "rvs"):
            samples = np.split(np.asarray(law.rvs(size=count * n, random_state=rng)), count)
        elif hasattr(law, "sample"):
            samples = np.split(np.asarray(law.sample(count * n, rng=rng)), count)
        else:
            samples = [law(rng) for _ in range(count)]
        if any(np.shape(s)[:1] != (n,) or np.size(s) != np.prod(self.shape) for s in samples):
            raise InputError(
                f"The distribution must give samples of the data's shape, {self.shape}, but gives "
                f"{np.shape(samples[0])}."
            )
        return [s if np.shape(s) == self.shape else np.reshape(s, self.shape) for s in samples]


def settled_value(
    statistic: Callable[[Any], Floats], samples: Any, estimate: Floats, remedy: str
) -> Floats:
    """The statistic on all the samples joined; or the estimate, if that is as good as equal."""
    frames = isinstance(samples[0], pd.DataFrame | pd.Series)
    truth = statistic(pd.concat(samples, ignore_index=True) if frames else np.concatenate(samples))
    usual = np.array([statistic(sample) for sample in samples[:40]])
    spread = np.nanstd(usual, axis=0)
    if not (np.abs(truth - np.nanmedian(usual, axis=0)) <= 4 * spread).all():
        raise InputError(
            "The statistic does not settle as the sample grows, so the true value at which to "
            f"centre its draws is unknown. {remedy}"
        )
    return np.where(
        np.abs(truth - estimate) <= min(3 / np.sqrt(len(samples)), 0.1) * spread, estimate, truth
    )
