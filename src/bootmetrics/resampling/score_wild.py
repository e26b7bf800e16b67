"""The wild bootstrap of any fit's working regression, which needs no refits."""

from .._errors import InputError
from ..dependence.structure import Dependence
from ..fits.linear import LinearFit
from ..inference.resampler import Resampler
from ..numerics.covariance import Sandwich
from ..schemes import Wild
from .projected_wild import absorbed_wild

_REASON = (
    "The score wild bootstrap gives each cluster's or row's score a random weight in the "
    "linearised model, so it needs no refits, no draw can fail, and it suits few clusters."
)


def score_wild(linear: LinearFit, dependence: Dependence, scheme: Wild, reps: int) -> Resampler:
    sandwich = dependence.sandwich
    if linear.clusters is not dependence.clusters:  # rows of its own, which the factor cannot count
        sandwich = Sandwich("cluster", corrected=False)
        if scheme.cluster is not None:
            raise InputError(
                "Wild(cluster=) needs a score that is a residual times the regressors, and this "
                "model's is not. Leave it out."
            )
    return absorbed_wild(linear, None, sandwich, linear.estimate(sandwich), scheme, reps, _REASON)
