"""What likelihoods of a binary outcome share."""

import numpy as np

from .._checks import strict_keywords
from .._typing import Floats
from ..data.make_sample import Needs
from ..numerics.basis import orthonormal_basis
from ..numerics.separation import separating_direction
from .index import IndexModel


@strict_keywords
class BinaryModel(IndexModel):
    _needs = Needs(binary=True, offset=True)
    _runaway = (
        "The outcome is separated by {}: some of its values predict the outcome without fail, so "
        "no finite estimate exists. For a category, the baseline level may be the cause. Drop the "
        "term, or the rows that it predicts."
    )

    def _has_finite_maximum(self, design: Floats) -> bool:
        """No direction moves some row towards its outcome and none away from it."""
        if design.size > 10**6:
            return False
        signed = (2 * self._sample.endog - 1)[:, None] * design
        signed /= np.linalg.norm(signed, axis=1, keepdims=True) + 1e-300
        signed = orthonormal_basis(signed).q * np.sqrt(len(signed))
        return separating_direction(signed, np.ones(len(signed))) is None

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return (("Modelled", f"{self.endog_names} = {self._sample.modelled_level}"),)
