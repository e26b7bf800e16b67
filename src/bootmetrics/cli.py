"""The ``bootmetrics`` command."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from . import (
    ARMA,
    IV,
    OLS,
    AdaptiveLasso,
    CensoredLAD,
    Heckman,
    LocalPolynomial,
    Logit,
    MaxScore,
    Poisson,
    Probit,
    RandomEffects,
    SmoothedLAD,
    SmoothedMaxScore,
    Tobit,
    __version__,
)
from ._checks import probability, suggestion
from ._errors import BootstrapWarning, InputError
from .data.files import load_dataset, read_csv

_Options = dict[str, dict[str, Any]]  # a keyword of the Python call, and its argparse settings


@dataclass(frozen=True)
class _Command:
    build: Callable[..., Any]
    about: str
    example: str
    model_options: _Options
    fit_options: _Options
    curve: bool = False
    forecasts: bool = False
    effects: bool = False
    instruments: bool = False


def _number_or_name(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        parts = [_number_or_name(part) for part in text.split(",") if "," in text]
        return parts or text


def _reps(text: str) -> int | str:
    if text != "auto" and not text.lstrip("-").isdigit():
        raise argparse.ArgumentTypeError(f"invalid int value: '{text}'; give a number or auto")
    return text if text == "auto" else int(text)


_CLUSTER: _Options = {"cluster": {"metavar": "COLUMN", "help": "column of cluster labels"}}
_QUANTILE: _Options = {
    "q": {"type": float, "help": "the quantile (default: 0.5)"},
    "bandwidth": {"type": float, "metavar": "H", "help": "in the outcome's units"},
    "smoothing": {"metavar": "NAME", "help": "horowitz (default) or convolution"},
    **_CLUSTER,
}
_NORMALIZE: _Options = {"normalize": {"metavar": "TERM", "help": "the term fixed at +1 or -1"}}
_BIAS_CORRECTION: _Options = {
    "bias_correction": {"action": "store_const", "const": True, "help": "subtract the bias"}
}
_LIKELIHOOD = _CLUSTER | {"cov_type": {"metavar": "NAME", "help": "nonrobust (default) or HC0"}}
_COMMANDS = {
    "ols": _Command(
        OLS.from_formula,
        "least squares",
        '"invest ~ value + capital" --dataset grunfeld --cluster firm --seed 1',
        {
            "weights": {"metavar": "COLUMN", "help": "column of weights"},
            "absorb": {
                "action": "append",
                "metavar": "COLUMN",
                "help": "fixed effects; repeatable",
            },
        },
        {
            "cluster": {"action": "append", "metavar": "COLUMN", "help": "twice for two-way"},
            "cov_type": {"metavar": "NAME", "help": "nonrobust, HC0 to HC3, or HAC"},
        },
    ),
    "smoothed_lad": _Command(
        SmoothedLAD.from_formula,
        "smoothed quantile regression",
        '"foodexp ~ income" --dataset engel --q 0.75 --seed 1',
        {},
        _QUANTILE,
    ),
    "censored_lad": _Command(
        CensoredLAD.from_formula,
        "censored quantile regression",
        '"np.maximum(foodexp, 400) ~ income" --dataset engel --left 400 --seed 1',
        {"left": {"type": float, "metavar": "LIMIT", "help": "the censoring point (default: 0)"}},
        _QUANTILE,
    ),
    "smoothed_max_score": _Command(
        SmoothedMaxScore.from_formula,
        "smoothed maximum score",
        '"car ~ cost + time" trips.csv --normalize cost --seed 1',
        _NORMALIZE,
        {
            "bandwidth": {"type": _number_or_name, "metavar": "H", "help": "a number, or plug-in"},
            **_BIAS_CORRECTION,
            **_CLUSTER,
        },
    ),
    "adaptive_lasso": _Command(
        AdaptiveLasso.from_formula,
        "the adaptive lasso",
        '"TOTEMP ~ ." --dataset longley --unpenalized YEAR --seed 1',
        {},
        {
            "penalty": {"type": float, "help": "of the second stage (default: from the data)"},
            "initial_penalty": {"type": float, "metavar": "PENALTY", "help": "0 for OLS"},
            "unpenalized": {"action": "append", "metavar": "TERM", "help": "a term to keep"},
            "cov_type": {"metavar": "NAME", "help": "nonrobust (default) or HC1"},
            "statistic": {"metavar": "NAME", "help": "corrected (default) or plain"},
        },
    ),
    "local_polynomial": _Command(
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
            **_BIAS_CORRECTION,
        },
        curve=True,
    ),
    "arma": _Command(
        ARMA.from_formula,
        "ARMA errors",
        '"SUNACTIVITY ~ 1" --dataset sunspots --order 2,0 --forecast 3 --seed 1',
        {"order": {"type": _number_or_name, "metavar": "P,Q", "help": "or bic (default)"}},
        {
            "estimator": {"metavar": "NAME", "help": "exact (default) or css"},
            "cov_type": {"metavar": "NAME", "help": "opg (default), hessian or robust"},
        },
        forecasts=True,
    ),
    **{
        name: _Command(model.from_formula, about, example, options, _LIKELIHOOD, effects=True)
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
    "random_effects": _Command(
        RandomEffects.from_formula,
        "random effects",
        '"invest ~ value + capital" --dataset grunfeld --entity firm --seed 1',
        {"entity": {"metavar": "COLUMN", "required": True, "help": "column of entity labels"}},
        {"cov_type": {"metavar": "NAME", "help": "nonrobust (default) or cluster"}},
    ),
    "iv": _Command(
        IV.from_formula,
        "two-stage least squares",
        '"invest ~ [value ~ capital]" --dataset grunfeld --anderson-rubin --seed 1',
        {},
        _CLUSTER | {"cov_type": {"metavar": "NAME", "help": "HC0 (default), HC1 or nonrobust"}},
        instruments=True,
    ),
    "heckman": _Command(
        Heckman.from_formula,
        "Heckman's selection model",
        '"wage ~ school" wages.csv --selection "works ~ school + kids" --seed 1',
        {"selection": {"metavar": "FORMULA", "required": True, "help": "the selection equation"}},
        {"estimator": {"metavar": "NAME", "help": "mle (default) or two-step"}, **_LIKELIHOOD},
    ),
    "max_score": _Command(
        MaxScore.from_formula,
        "Manski's maximum score",
        '"car ~ cost + time" trips.csv --normalize cost --seed 1',
        _NORMALIZE,
        {},
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
            text = _run(_arguments(argv))  # the summary repeats every warning
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except InputError as error:
        print("bootmetrics:", *_in_flags(str(error)).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("bootmetrics: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as after `| head`; stop Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _in_flags(message: str) -> str:
    """Name options as they are typed here, not as in Python."""
    for pattern, flag in (
        (r"^rng (must be a whole number of zero or more) or a NumPy generator", r"--seed \1"),
        (r"^n_jobs\b", "--jobs"),
        (r"^cov_type\b", "--cov-type"),
        (r"(^|(?<=Raise )|(?<=Lower ))reps\b", "--reps"),
        (r"\bforce=True", "--force"),
        (r"\b(method|smoothing|normalize)='(\w+)'", r"--\1 \2"),
    ):
        message = re.sub(pattern, flag, message)
    return message


def _run(args: argparse.Namespace) -> str:
    command = _COMMANDS[args.model.replace("-", "_")]

    def given(options: _Options) -> dict[str, Any]:
        return {name: getattr(args, name) for name in options if getattr(args, name) is not None}

    alpha = probability("--alpha", args.alpha)
    model = command.build(args.formula, _data(args), **given(command.model_options))
    options = given(command.fit_options)
    if "estimator" in options:  # --method is the bootstrap's
        options["method"] = options.pop("estimator")
    boot = model.fit(**options).bootstrap(
        args.method, reps=args.reps, rng=args.seed, n_jobs=args.jobs, force=args.force
    )
    tests = map(boot.curve_test if command.curve else boot.wald_test, args.test)
    parts = [boot.summary(alpha, args.kind), *tests]
    if command.instruments and args.anderson_rubin:
        pieces = " and ".join(
            f"[{a:.5g}, {b:.5g}]" for a, b in boot.anderson_rubin_set(alpha).values
        )
        parts.append(f"{100 * (1 - alpha):g}% Anderson-Rubin set: {pieces or 'empty'}")
    if command.effects and args.effects:
        parts.append(boot.marginal_effects().summary(alpha))
    if command.forecasts and args.forecast is not None:
        table = boot.forecast(args.forecast, alpha).to_string(float_format="{:.5g}".format)
        parts.append(f"Forecasts with {100 * (1 - alpha):g}% prediction intervals\n{table}")
    return "\n\n".join(map(str, parts))


def _data(args: argparse.Namespace) -> pd.DataFrame:
    if (args.file is None) == (args.dataset is None):
        raise InputError("Give the data once: a CSV path after the formula, or --dataset NAME.")
    if args.file is None and args.dataset.isidentifier() and not Path(args.dataset).is_file():
        return load_dataset(args.dataset)
    given = (getattr(args, name, None) or [] for name in ("cluster", "absorb", "entity"))
    labels = [name for names in given for name in ([names] if isinstance(names, str) else names)]
    return read_csv(args.file or args.dataset, labels)


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="bootmetrics", description="Fit a model and bootstrap it.")
    parser.add_argument("--version", action="version", version=f"bootmetrics {__version__}")
    models = parser.add_subparsers(dest="model", metavar="MODEL", required=True)
    for name, command in _COMMANDS.items():
        _add_options(
            models.add_parser(
                name,
                aliases=[name.replace("_", "-")] if "_" in name else [],
                help=command.about,
                description=f"Fit by {command.about}, and bootstrap the fit.",
                epilog=f"example:\n  bootmetrics {name} {command.example}",
                formatter_class=argparse.RawDescriptionHelpFormatter,
                allow_abbrev=False,
            ),
            command,
        )
    args, extra = parser.parse_known_args(argv)
    if len(extra) == 1 and args.file is None and not extra[0].startswith("-"):
        args.file = extra.pop()  # a path that follows an option
    if extra:
        flags = [_flag(name) for name in vars(args) if name not in ("model", "formula", "file")]
        hint = suggestion(extra[0], flags) if extra[0].startswith("-") else "Quote the formula."
        raise InputError(f"Unknown argument '{extra[0]}'. {hint}")
    return args


def _add_options(parser: argparse.ArgumentParser, command: _Command) -> None:
    add = parser.add_argument
    add("formula", help="such as 'y ~ x1 + np.log(x2) + C(group)'")
    add("file", nargs="?", help="a CSV file")
    add("--dataset", metavar="NAME", help="a statsmodels data set, or a CSV file")
    for name, settings in (command.model_options | command.fit_options).items():
        add(_flag(name), **settings)
    add("--method", default="auto", metavar="NAME", help="bootstrap scheme (default: auto)")
    add("--reps", type=_reps, metavar="N", help="number of draws, or auto")
    add("--seed", type=int, metavar="N", help="seed; without one, the summary prints the one used")
    add("--alpha", type=float, default=0.05, help="one minus the confidence level (default: 0.05)")
    test = partial(add, "--test", action="append", default=[], metavar="H0")
    if command.curve:
        add("--kind", default="pointwise", help="of band: pointwise (default) or uniform")
        test(type=float, help="test that the curve is this constant")
    else:
        add("--kind", default="auto", help="of interval, such as percentile (default: auto)")
        test(help="a joint test, as 'a = b, c = 0'")
    if command.instruments:
        add("--anderson-rubin", action="store_true", help="also give the Anderson-Rubin set")
    if command.effects:
        add("--effects", action="store_true", help="also give average marginal effects")
    if command.forecasts:
        add("--forecast", type=int, metavar="STEPS", help="also forecast so many steps")
    add("--jobs", type=int, metavar="N", help="number of workers, or -1 for all cores")
    add("--force", action="store_true", help="run a scheme that is invalid for the fit")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
