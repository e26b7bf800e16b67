"""Models fitted by Newton's method: likelihoods, and nonlinear least squares."""

from .heckman import Heckman
from .index_models import Logit, Poisson, Probit, Tobit
from .user_models import MLE, NLS

__all__ = ["MLE", "NLS", "Heckman", "Logit", "Poisson", "Probit", "Tobit"]
