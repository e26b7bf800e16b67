"""Each model's command: its options and an example."""

import re
from dataclasses import dataclass
from inspect import signature
from typing import Any

from .. import (
    ARMA,
    GLM,
    IV,
    OLS,
    RD,
    AdaptiveLasso,
    CensoredLAD,
    Heckman,
    LocalPolynomial,
    Logit,
    MaxScore,
    Poisson,
    Probit,
    QuantReg,
    RandomEffects,
    SmoothedLAD,
    SmoothedMaxScore,
    Tobit,
)

Options = dict[str, dict[str, Any]]  # a keyword of the Python call, and its argparse settings


# Every command whose model takes one of these offers it. A row below may give its own help.
_ROWS: Options = {
    "weights": {"metavar": "COLUMN", "help": "column of weights"},
    "freq_weights": {"metavar": "COLUMN", "help": "column that counts each row's repeats"},
    "absorb": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "fixed effects, as in 'y ~ x | firm'; repeatable",
    },
    "offset": {"metavar": "COLUMN", "help": "column added to the index"},
}
_COVARIANCE: Options = {
    "cluster": {"action": "append", "metavar": "COLUMN", "help": "of clusters; twice for two-way"},
    "cov_type": {"metavar": "NAME", "help": "of the standard errors, such as HAC"},
}


@dataclass(frozen=True)
class Command:
    build: Any  # a model's from_formula
    about: str
    example: str
    own_model_options: Options
    own_fit_options: Options
    curve: bool = False
    jump: bool = False
    forecasts: bool = False
    effects: bool = True  # whether the model has a fitted mean or quantile
    instruments: bool = False

    @property
    def model_options(self) -> Options:
        taken = {name: o for name, o in _ROWS.items() if not self.build.__self__._refusal(name)}
        return taken | self.own_model_options

    @property
    def fit_options(self) -> Options:
        keywords = signature(self.build.__self__.fit).parameters
        taken = {name: o for name, o in _COVARIANCE.items() if name in keywords}
        return taken | self.own_fit_options


def _number_or_name(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        parts = [_number_or_name(part) for part in text.split(",") if "," in text]
        return parts or text


def _orders(text: str) -> Any:
    """As in 1,1,0 or auto,1,auto; and with a list of lags, [1,12],0,0."""
    parts = [
        [_number_or_name(lag) for lag in part[1:-1].split(",")]
        if part.endswith("]")
        else _number_or_name(part)
        for part in re.findall(r"\[[^]]*\]|[^,]+", text.replace(" ", "").strip("()"))
    ]
    return parts if len(parts) != 1 else parts[0]


_Q: Options = {"q": {"type": float, "help": "the quantile (default: 0.5)"}}
_QUANTILE: Options = {
    **_Q,
    "bandwidth": {"type": float, "metavar": "H", "help": "in the outcome's units"},
    "smoothing": {"metavar": "NAME", "help": "horowitz (default) or convolution"},
}
_NORMALIZE: Options = {"normalize": {"metavar": "TERM", "help": "the term fixed at +1 or -1"}}
_BIAS_CORRECTION: Options = {
    "bias_correction": {"action": "store_const", "const": True, "help": "subtract the bias"}
}
_LIKELIHOOD = {"cov_type": {"metavar": "NAME", "help": "nonrobust (default), HC0 or HAC"}}
COMMANDS = {
    "ols": Command(
        OLS.from_formula,
        "least squares",
        '"invest ~ value + capital" --dataset grunfeld --cluster firm --seed 1',
        {},
        {"cov_type": {"metavar": "NAME", "help": "nonrobust, HC0 to HC3, CV3 or HAC"}},
    ),
    "wls": Command(
        OLS.from_formula,
        "weighted least squares, as ols",
        '"invest ~ value" --dataset grunfeld --weights capital --seed 1',
        {},
        {},
    ),
    "quantreg": Command(
        QuantReg.from_formula,
        "quantile regression",
        '"foodexp ~ income" --dataset engel --q 0.75 --seed 1',
        {},
        _Q,
    ),
    "smoothed_lad": Command(
        SmoothedLAD.from_formula,
        "smoothed quantile regression",
        '"foodexp ~ income" --dataset engel --q 0.75 --seed 1',
        {},
        _QUANTILE,
    ),
    "censored_lad": Command(
        CensoredLAD.from_formula,
        "censored quantile regression",
        '"np.maximum(foodexp, 400) ~ income" --dataset engel --left 400 --seed 1',
        {"left": {"type": float, "metavar": "LIMIT", "help": "the censoring point (default: 0)"}},
        _QUANTILE,
    ),
    "smoothed_max_score": Command(
        SmoothedMaxScore.from_formula,
        "smoothed maximum score",
        '"car ~ cost + time" trips.csv --normalize cost --seed 1',
        _NORMALIZE,
        {
            "bandwidth": {"type": _number_or_name, "metavar": "H", "help": "a number, or plug-in"},
            **_BIAS_CORRECTION,
        },
        effects=False,
    ),
    "adaptive_lasso": Command(
        AdaptiveLasso.from_formula,
        "the adaptive lasso",
        '"TOTEMP ~ ." --dataset longley --unpenalized YEAR --seed 1',
        {},
        {
            "penalty": {"type": float, "help": "of the second stage (default: from the data)"},
            "initial_penalty": {"type": float, "metavar": "PENALTY", "help": "0 for OLS"},
            "unpenalized": {"action": "append", "metavar": "TERM", "help": "a term to keep"},
            "cov_type": {"metavar": "NAME", "help": "HC3 (default), HC2, HC1 or nonrobust"},
            "statistic": {"metavar": "NAME", "help": "corrected (default) or plain"},
            "double_selection": {
                "action": "append",
                "metavar": "TERM",
                "help": "estimate this term's effect, selecting its controls; repeatable",
            },
        },
    ),
    "local_polynomial": Command(
        LocalPolynomial.from_formula,
        "a local polynomial",
        '"foodexp ~ np.log(income)" --dataset engel --seed 1',
        {},
        {
            "degree": {"type": int, "help": "0 to 3 (default: 1)"},
            "bandwidth": {
                "type": _number_or_name,
                "metavar": "H",
                "help": "a number or two (as 5,0.1), cv (default), plug-in or undersmoothed",
            },
            "q": {"type": float, "help": "a quantile (default: the mean)"},
            "kernel": {"metavar": "NAME", "help": "epanechnikov (default), gaussian and others"},
            "cov_type": {"metavar": "NAME", "help": "local (default) or nonrobust"},
            "cluster": {"action": "append", "metavar": "COLUMN", "help": "column of clusters"},
            **_BIAS_CORRECTION,
        },
        curve=True,
        effects=False,
    ),
    "rd": Command(
        RD.from_formula,
        "a regression discontinuity",
        '"foodexp ~ income" --dataset engel --cutoff 900 --across-bandwidths --seed 1',
        {
            "cutoff": {"type": float, "help": "of the formula's first term (default: 0)"},
            "treatment": {"metavar": "COLUMN", "help": "treatment received, for a fuzzy design"},
        },
        {
            "bandwidth": {
                "type": _number_or_name,
                "metavar": "H",
                "help": "a number, or that and a pilot, as 0.1,0.2 (default: from the data)",
            },
            "cov_type": {"metavar": "NAME", "help": "HC1 (default), HC0, HC2, HC3 or nn"},
        },
        jump=True,
    ),
    "arma": Command(
        ARMA.from_formula,
        "ARMA and seasonal ARIMA",
        '"SUNACTIVITY ~ 1" --dataset sunspots --order 2,0 --forecast 3 --seed 1',
        {
            "order": {"type": _orders, "metavar": "P,D,Q", "help": "or P,Q, or bic (default)"},
            "seasonal_order": {"type": _orders, "metavar": "P,D,Q,S", "help": "or auto"},
            "trend": {"metavar": "NAME", "help": "t adds a drift, c a constant, and ct both"},
        },
        {
            "estimator": {"metavar": "NAME", "help": "exact (default) or css"},
            "cov_type": {"metavar": "NAME", "help": "opg (default), hessian or robust"},
        },
        forecasts=True,
        effects=False,
    ),
    **{
        name: Command(model.from_formula, about, example, options, _LIKELIHOOD)
        for name, model, about, example, options in (
            ("logit", Logit, "logit", '"GRADE ~ GPA + PSI" --dataset spector --seed 1', {}),
            ("probit", Probit, "probit", '"vote ~ age + educ" --dataset anes96 --effects', {}),
            (
                "poisson",
                Poisson,
                "Poisson regression",
                '"TVnews ~ age + educ" --dataset anes96 --seed 1',
                {"exposure": {"metavar": "COLUMN", "help": "column of exposures"}},
            ),
            (
                "glm",
                GLM,
                "a generalised linear model",
                '"foodexp ~ np.log(income)" --dataset engel --family "gamma(log)" --seed 1',
                {
                    "family": {
                        "metavar": "NAME",
                        "help": "gaussian (default), binomial, poisson or gamma; with a link, as "
                        "'gamma(log)'",
                    },
                    "var_weights": {"metavar": "COLUMN", "help": "column of precisions, or trials"},
                    "exposure": {"metavar": "COLUMN", "help": "column of exposures"},
                },
            ),
            (
                "tobit",
                Tobit,
                "tobit",
                '"TVnews ~ age + educ" --dataset anes96 --right 7 --seed 1',
                {
                    "left": {"type": float, "help": "lower limit (default: 0), or --left=-inf"},
                    "right": {"type": float, "help": "upper limit (default: none)"},
                },
            ),
        )
    },
    "random_effects": Command(
        RandomEffects.from_formula,
        "random effects",
        '"invest ~ value + capital" --dataset grunfeld --entity firm --seed 1',
        {"entity": {"metavar": "COLUMN", "required": True, "help": "column of entity labels"}},
        {"cov_type": {"metavar": "NAME", "help": "nonrobust (default) or cluster"}},
    ),
    "iv": Command(
        IV.from_formula,
        "two-stage least squares or LIML",
        '"invest ~ [value ~ capital]" --dataset grunfeld --anderson-rubin --seed 1',
        {},
        {
            "estimator": {"metavar": "NAME", "help": "2sls (default) or liml"},
            "cov_type": {"metavar": "NAME", "help": "HC0 (default), HC1, nonrobust, CV3 or HAC"},
        },
        instruments=True,
    ),
    "heckman": Command(
        Heckman.from_formula,
        "Heckman's selection model",
        '"wage ~ school" wages.csv --selection "works ~ school + kids" --seed 1',
        {"selection": {"metavar": "FORMULA", "required": True, "help": "the selection equation"}},
        {"estimator": {"metavar": "NAME", "help": "mle (default) or two-step"}, **_LIKELIHOOD},
    ),
    "max_score": Command(
        MaxScore.from_formula,
        "Manski's maximum score",
        '"car ~ cost + time" trips.csv --normalize cost --seed 1',
        _NORMALIZE,
        {},
        effects=False,
    ),
}
