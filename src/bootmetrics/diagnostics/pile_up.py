"""The sign that resampling rows has failed: many draws with one and the same value."""

import numpy as np

from .._errors import listed
from ..inference.draws import Draws

_ON_ESTIMATE, _AT_AN_END = 0.45, 0.1  # shares of the draws
_REMEDY = (
    "The ordinary bootstrap fails there: give Statistic a rate and use method='subsample', or "
    "for a boundary give it se too and use bm.Subsample(hybrid=True)."
)


def pile_up_warnings(draws: Draws) -> tuple[str, ...]:
    """A sample maximum is repeated by 63% of draws, and an estimate on its boundary by half."""
    ordinary = draws.resampler.scheme.name in ("pairs", "block")
    errors, names = draws.errors, np.array(draws.estimate.names)
    low, high = np.fmin.reduce(errors), np.fmax.reduce(errors)
    tie = 1e-9 * (high - low) + 1e-14 * np.abs(draws.estimate.params)
    constant = high - low <= tie
    at_estimate, *at_ends = ((np.abs(errors - at) <= tie).mean(axis=0) for at in (0, low, high))
    at_end = np.maximum(*at_ends)
    warnings = []
    if constant.any():
        warnings.append(
            f"Every draw of {listed(names[constant])} is the same, so it has no interval."
        )
    on_estimate = (at_estimate > (_ON_ESTIMATE if ordinary else 0.9)) & ~constant
    on_end = (at_end > max(_AT_AN_END, 5 / len(errors))) & ~constant & ~on_estimate & ordinary
    for piled, shares, where in (
        (on_estimate, at_estimate, "on the estimate"),
        (on_end, at_end, "at one end of their range"),
    ):
        if piled.any():
            warnings.append(
                f"{shares[piled].max():.0%} of the draws of {listed(names[piled])} pile up "
                f"{where}, as for an extreme value, a parameter on its boundary or heavily tied "
                f"data. {_REMEDY if ordinary else 'Intervals may have no width, and mean little.'}"
            )
    with np.errstate(invalid="ignore", divide="ignore"):
        present = (~np.isnan(errors)).sum(axis=0)
        bias = np.nansum(errors, axis=0) / present
        displaced = np.square(bias) > 2 * np.nansum(np.square(errors - bias), axis=0) / present
    if ordinary and len(errors) > 20 and (displaced & ~constant).any():
        warnings.append(
            f"The draws of {listed(names[displaced & ~constant])} lie far to one side of the "
            "estimate, so intervals are unreliable. Repeated rows may distort this statistic."
        )
    return tuple(warnings)
