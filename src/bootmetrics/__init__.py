"""Econometric estimators whose ``.bootstrap()`` picks a valid scheme and says why.

The names in ``__all__`` are public, with the members of what they return. Submodules are private.

Examples
--------
>>> res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
>>> res.bootstrap(rng=1).conf_int().shape
(3, 2)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ._errors import BootstrapWarning, InconsistentBootstrapError, InputError
from ._version import __version__ as __version__
from .schemes import (
    Block,
    Markov,
    MOutOfN,
    Multiplier,
    Pairs,
    Parametric,
    Reshaped,
    Residual,
    Sieve,
    Subsample,
    Wild,
)

# The rest is imported on first use, which keeps `import bootmetrics` quick.
if TYPE_CHECKING:
    from .adapter import from_statsmodels
    from .data.files import read_data
    from .estimators.arma import ARMA
    from .estimators.binary_choice import Logit, Probit
    from .estimators.curve import LocalPolynomial
    from .estimators.discontinuity import RD
    from .estimators.glm import GLM
    from .estimators.gmm import GMM
    from .estimators.heckman import Heckman
    from .estimators.iv import IV
    from .estimators.joint import joint
    from .estimators.lasso import AdaptiveLasso
    from .estimators.max_score import MaxScore, SmoothedMaxScore
    from .estimators.means import FunctionOfMeans, Mean
    from .estimators.mle import MLE
    from .estimators.nls import NLS
    from .estimators.ols import OLS
    from .estimators.poisson import Poisson
    from .estimators.quantile import CensoredLAD, QuantReg, SmoothedLAD
    from .estimators.random_effects import RandomEffects
    from .estimators.statistic import Statistic
    from .estimators.tobit import Tobit
    from .report.coefficient_plot import plot_coefficients
    from .report.event_study import plot_event_study
    from .report.quantile_plot import plot_quantiles
    from .simulation import simulate

    quantreg = QuantReg.from_formula
    ols = wls = OLS.from_formula
    smoothed_lad = SmoothedLAD.from_formula
    censored_lad = CensoredLAD.from_formula
    smoothed_max_score = SmoothedMaxScore.from_formula
    max_score = MaxScore.from_formula
    logit = Logit.from_formula
    probit = Probit.from_formula
    poisson = Poisson.from_formula
    glm = GLM.from_formula
    tobit = Tobit.from_formula
    heckman = Heckman.from_formula
    iv = IV.from_formula
    random_effects = RandomEffects.from_formula
    arma = ARMA.from_formula
    adaptive_lasso = AdaptiveLasso.from_formula
    local_polynomial = LocalPolynomial.from_formula
    rd = RD.from_formula

_HOMES = {
    ".adapter": ("from_statsmodels",),
    ".data.files": ("read_data",),
    ".estimators.arma": ("ARMA",),
    ".estimators.binary_choice": ("Logit", "Probit"),
    ".estimators.curve": ("LocalPolynomial",),
    ".estimators.discontinuity": ("RD",),
    ".estimators.glm": ("GLM",),
    ".estimators.gmm": ("GMM",),
    ".estimators.heckman": ("Heckman",),
    ".estimators.iv": ("IV",),
    ".estimators.joint": ("joint",),
    ".estimators.lasso": ("AdaptiveLasso",),
    ".estimators.max_score": ("MaxScore", "SmoothedMaxScore"),
    ".estimators.means": ("FunctionOfMeans", "Mean"),
    ".estimators.mle": ("MLE",),
    ".estimators.nls": ("NLS",),
    ".estimators.ols": ("OLS",),
    ".estimators.poisson": ("Poisson",),
    ".estimators.quantile": ("CensoredLAD", "QuantReg", "SmoothedLAD"),
    ".estimators.random_effects": ("RandomEffects",),
    ".estimators.statistic": ("Statistic",),
    ".estimators.tobit": ("Tobit",),
    ".report.coefficient_plot": ("plot_coefficients",),
    ".report.event_study": ("plot_event_study",),
    ".report.quantile_plot": ("plot_quantiles",),
    ".simulation": ("simulate",),
}


def _lazily(name: str) -> object:
    if name == "wls":
        return _lazily("ols")
    for home, names in _HOMES.items() if name in __all__ else ():
        for own in names:
            if own.lower().replace("_", "") == name.lower().replace("_", ""):
                found = getattr(_import_module(home, __name__), own)
                globals()[name] = found if own == name else found.from_formula
                return globals()[name]
    raise AttributeError(f"module 'bootmetrics' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


if not TYPE_CHECKING:
    __getattr__ = _lazily

__all__ = [
    "ARMA",
    "GLM",
    "GMM",
    "IV",
    "MLE",
    "NLS",
    "OLS",
    "RD",
    "AdaptiveLasso",
    "Block",
    "BootstrapWarning",
    "CensoredLAD",
    "FunctionOfMeans",
    "Heckman",
    "InconsistentBootstrapError",
    "InputError",
    "LocalPolynomial",
    "Logit",
    "MOutOfN",
    "Markov",
    "MaxScore",
    "Mean",
    "Multiplier",
    "Pairs",
    "Parametric",
    "Poisson",
    "Probit",
    "QuantReg",
    "RandomEffects",
    "Reshaped",
    "Residual",
    "Sieve",
    "SmoothedLAD",
    "SmoothedMaxScore",
    "Statistic",
    "Subsample",
    "Tobit",
    "Wild",
    "adaptive_lasso",
    "arma",
    "censored_lad",
    "from_statsmodels",
    "glm",
    "heckman",
    "iv",
    "joint",
    "local_polynomial",
    "logit",
    "max_score",
    "ols",
    "plot_coefficients",
    "plot_event_study",
    "plot_quantiles",
    "poisson",
    "probit",
    "quantreg",
    "random_effects",
    "rd",
    "read_data",
    "simulate",
    "smoothed_lad",
    "smoothed_max_score",
    "tobit",
    "wls",
]
