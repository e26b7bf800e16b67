"""The wild bootstrap of any fit's working regression, which needs no refits."""

from ..dependence.structure import Dependence
from ..fits.linear import LinearFit
from ..inference.resampler import Resampler
from ..numerics.absorb import Absorber
from ..numerics.covariance import Sandwich
from ..schemes import Wild
from .projected_wild import ProjectedWild
from .wild import WildResampler

_REASON = (
    "The score wild bootstrap gives each cluster's or row's score a random weight in the "
    "linearised model, so it needs no refits, no draw can fail, and it suits few clusters."
)


def score_wild(linear: LinearFit, dependence: Dependence, scheme: Wild, reps: int) -> Resampler:
    sandwich = dependence.sandwich
    if linear.clusters is not dependence.clusters:  # rows of its own, which the factor cannot count
        sandwich = Sandwich("cluster", corrected=False)
    estimate = linear.estimate(sandwich)
    if linear.second is None:
        return WildResampler(linear, sandwich, estimate, scheme, reps, _REASON)
    return ProjectedWild(linear, Absorber(()), sandwich, estimate, scheme, reps, _REASON)
