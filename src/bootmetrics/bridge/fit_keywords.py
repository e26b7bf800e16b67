"""The keywords of statsmodels' ``fit``, for models that have no use for them.

Our searches are silent and run to convergence. A keyword is dropped if statsmodels would give the
converged fit with it too, and is refused if not.
"""

from collections.abc import Mapping
from typing import Any

from .._checks import choice, non_negative, number, suggestion
from .._errors import InputError

_OUTPUT = ("disp", "full_output", "warn_convergence")
_LIMITS = ("maxiter", "max_iter", "maxfun")
_TOLERANCES = ("tol", "atol", "gtol", "p_tol")
SEARCH_KEYWORDS = (*_OUTPUT, *_LIMITS, *_TOLERANCES, "method", "method_kwargs", "start_params")
SOLVERS = (
    *("pinv", "qr", "irls", "newton", "bfgs", "lbfgs", "ncg", "cg", "nm", "powell", "minimize"),
    *("basinhopping", "statespace", "innovations_mle"),
)
_FEWEST_STEPS = 10  # statsmodels' Newton searches take 4 to 9, so a lower limit cuts them short
_LOOSEST = 1e-4  # the loosest of statsmodels' own default tolerances


def check_search(keywords: Mapping[str, Any], one_maximum: bool) -> None:
    for name, value in keywords.items():
        if name not in SEARCH_KEYWORDS:
            raise InputError(f"method_kwargs has '{name}'. {suggestion(name, SEARCH_KEYWORDS)}")
        if value is None:
            continue
        if name == "method":
            choice(name, str(value).lower(), SOLVERS)
        elif name == "method_kwargs":
            if not isinstance(value, Mapping):
                raise InputError(f"method_kwargs must be a dict, not {type(value).__name__}.")
            check_search(value, one_maximum)
        elif (name in _LIMITS and number(name, value) < _FEWEST_STEPS) or (
            name in _TOLERANCES and non_negative(name, value) > _LOOSEST
        ):
            raise InputError(
                f"{name}={value} would stop the search early, and a fit here always runs to "
                "convergence, as its bootstrap needs. Leave it out."
            )
        elif name == "start_params" and not one_maximum:
            raise InputError(
                "start_params could decide which maximum is found, and this model chooses its own "
                "starts. Leave it out."
            )
