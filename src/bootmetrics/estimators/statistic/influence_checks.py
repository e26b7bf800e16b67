"""What the jackknife's values say about a statistic's intervals."""

import numpy as np

from ...diagnostics import tails
from ...diagnostics.design import small_sample_warnings
from ...inference.resampler import Resampler, Wrapper
from .resamplers import PickedResampler

# The jackknife values of a median or a trimmed mean are bounded, with a kurtosis of 1 to 2, and
# BCa then holds its level from about 20 rows.
_BOUNDED, _FEWEST_IF_BOUNDED = 2.0, 20
_SMOOTH = 12  # distinct jackknife values; a quantile or a maximum has two or three


def influence_warnings(resampler: Resampler) -> tuple[str, ...]:
    """Only where the intervals need the jackknife anyway, as it calls the user's function."""
    own = resampler.parent if isinstance(resampler, Wrapper) else resampler
    if resampler.scheme.name != "pairs" or not isinstance(own, PickedResampler):
        return ()
    if own.se is not None and own.se.method != "jackknife":
        return ()
    try:
        values = own.left_out
    except Exception:  # a function that needs all n rows still has its percentile intervals
        return ()
    influence, units = np.nan_to_num(values[0] - values), own.data.n_units
    bounded = all(tails.Shape.of(column).kurtosis < _BOUNDED for column in influence.T)
    few: tuple[str, ...] = ()
    if resampler.traits.default == "bca" and not (bounded and units >= _FEWEST_IF_BOUNDED):
        few = small_sample_warnings(
            units,
            own.data.codes is not None,
            "BCa intervals",
            "A bootstrap-t does better for a smooth statistic: give Statistic se='jackknife'",
        )
    smooth = [len(np.unique(column)) > _SMOOTH for column in influence.T]
    return few + tails.of_means(influence * smooth, own.estimate.names, None, squares=True)
