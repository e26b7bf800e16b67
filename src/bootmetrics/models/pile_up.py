"""The sign that resampling rows has failed: many draws with one and the same value."""

import numpy as np

from .._errors import listed
from ..inference.draws import Draws

_ON_ESTIMATE, _AT_AN_END = 0.45, 0.1  # shares of the draws


def with_pile_up_doubts(draws: Draws) -> Draws:
    """A sample maximum is repeated by 63% of draws, and an estimate on its boundary by half."""
    if draws.resampler.scheme.name != "pairs":
        return draws
    errors, names = draws.errors, np.array(draws.estimate.names)
    low, high = np.fmin.reduce(errors), np.fmax.reduce(errors)
    tie = 1e-9 * (high - low) + 1e-14 * np.abs(draws.estimate.params)
    constant = high - low <= tie
    at_estimate, *at_ends = ((np.abs(errors - at) <= tie).mean(axis=0) for at in (0, low, high))
    at_end = np.maximum(*at_ends)
    doubts = []
    if constant.any():
        doubts.append(
            f"Every draw of {listed(names[constant])} is the same, so it has no interval."
        )
    on_estimate = (at_estimate > _ON_ESTIMATE) & ~constant
    on_end = (at_end > max(_AT_AN_END, 5 / len(errors))) & ~constant & ~on_estimate
    for piled, shares, where in (
        (on_estimate, at_estimate, "on the estimate"),
        (on_end, at_end, "at one end of their range"),
    ):
        if piled.any():
            doubts.append(
                f"{shares[piled].max():.0%} of the draws of {listed(names[piled])} pile up "
                f"{where}, as for an extreme value, a parameter on its boundary or heavily tied "
                "data. The ordinary bootstrap fails there: use method='subsample'."
            )
    draws.resampler.doubts = tuple(dict.fromkeys([*draws.resampler.doubts, *doubts]))
    return draws
