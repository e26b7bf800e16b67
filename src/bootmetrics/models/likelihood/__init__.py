"""Models fitted by Newton's method: likelihoods, and nonlinear least squares."""

from .choice import Logit, Probit
from .heckman import Heckman
from .mle import MLE
from .nls import NLS
from .poisson import Poisson
from .tobit import Tobit

__all__ = ["MLE", "NLS", "Heckman", "Logit", "Poisson", "Probit", "Tobit"]
