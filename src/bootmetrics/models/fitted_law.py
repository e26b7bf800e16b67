"""New samples from a distribution that the user fitted, and a statistic's true value under it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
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
        if scheme.distribution is None:
            raise InputError(
                "A parametric bootstrap needs the distribution that you fitted, as in "
                "bm.Parametric(stats.expon(scale=x.mean())), or a function that draws a sample."
            )
        return cls(scheme, shape)

    def samples(self, batch: Batch) -> list[Any]:
        batch.checkpoint()
        return self._draw(batch.generator(), batch.size)[batch.part]

    def truth(self, statistic: Callable[[Any], Floats], estimate: Floats) -> Floats:
        """The statistic on one very large sample; or the estimate, if that is as good as equal."""
        if self.scheme.truth is not None:
            truth = np.ravel(np.asarray(self.scheme.truth, dtype=float))
            if truth.shape != estimate.shape or not np.isfinite(truth).all():
                raise InputError(f"truth must be {len(estimate)} finite number(s), one for each.")
            return truth
        count = int(np.clip(2e6 / np.prod(self.shape), 20, 2000))
        samples = self._draw(search_generator(), count)
        frames = isinstance(samples[0], pd.DataFrame | pd.Series)
        truth = statistic(
            pd.concat(samples, ignore_index=True) if frames else np.concatenate(samples)
        )
        usual = np.array([statistic(sample) for sample in samples[:40]])
        spread = np.nanstd(usual, axis=0)
        if not (np.abs(truth - np.nanmedian(usual, axis=0)) <= 4 * spread).all():
            raise InputError(
                "The statistic does not settle as the sample grows, so its true value under the "
                "distribution is unknown. Give it, as bm.Parametric(distribution, truth=...)."
            )
        return np.where(np.abs(truth - estimate) <= 3 * spread / np.sqrt(count), estimate, truth)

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
