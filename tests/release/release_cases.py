"""The programs whose results a release must keep. They use public names alone."""

from pathlib import Path

import numpy as np
import pandas as pd

import bootmetrics as bm

DATA = Path(__file__).with_name("data.csv")
SERIES = ("auto", "sieve", "markov", "subsample")
LIKELIHOOD = ("auto", "pairs", "parametric", "wild")


def data():
    return pd.read_csv(DATA)


def _normal(p, y):
    return -np.log(p["s"]) - ((y - p["m"]) / p["s"]) ** 2 / 2


def _moments(p, z):
    return np.column_stack([z - p["m"], (z - p["m"]) ** 3 / 6])


def _spread(a):
    return {"sd": a.std()}


# name: (the model, from the data; the options of fit; the schemes)
CASES = {
    "ols": (
        lambda d: bm.ols("y ~ x + z + C(kind)", d),
        {},
        ("auto", "pairs", "residual", "parametric", "subsample", "m_out_of_n"),
    ),
    "ols weighted": (lambda d: bm.ols("y ~ x + z", d, weights="w"), {"cov_type": "HC3"}, ("auto",)),
    "ols clustered": (lambda d: bm.ols("y ~ x + z", d), {"cluster": "g"}, ("auto", "pairs")),
    "ols two-way": (lambda d: bm.ols("y ~ x + z", d), {"cluster": ["g", "h"]}, ("auto",)),
    "ols absorbed": (
        lambda d: bm.ols("y ~ x + z", d, absorb=["g", "kind"]),
        {"cluster": "g"},
        ("auto", "pairs"),
    ),
    "ols HAC": (lambda d: bm.ols("series ~ z", d), {"cov_type": "HAC"}, SERIES),
    "random_effects": (lambda d: bm.random_effects("y ~ x + z", d, entity="g"), {}, ("auto",)),
    "iv": (lambda d: bm.iv("y ~ x + [z ~ instrument]", d), {}, ("auto", "pairs")),
    "iv clustered": (lambda d: bm.iv("y ~ x + [z ~ instrument]", d), {"cluster": "g"}, ("auto",)),
    "GMM": (lambda d: bm.GMM(_moments, d["z"].to_numpy(), {"m": 0}), {}, ("auto",)),
    "logit": (lambda d: bm.logit("choice ~ x + z", d), {}, LIKELIHOOD),
    "probit": (lambda d: bm.probit("choice ~ x + z", d), {"cluster": "g"}, ("auto",)),
    "poisson": (lambda d: bm.poisson("count ~ x + z", d, exposure="w"), {}, ("auto",)),
    "tobit": (lambda d: bm.tobit("censored ~ x + z", d), {}, ("auto", "parametric")),
    **{
        f"heckman {method}": (
            lambda d: bm.heckman("seen ~ x", d, selection="choice ~ x + z"),
            {"method": method},
            ("auto",),
        )
        for method in ("mle", "two-step")
    },
    "MLE": (lambda d: bm.MLE(_normal, d["z"].to_numpy(), {"m": 0, "s": 1}), {}, ("auto",)),
    "NLS": (
        lambda d: bm.NLS(
            lambda p, z: p["a"] * np.exp(p["b"] * z),
            d["z"].to_numpy(),
            {"a": 1, "b": 0},
            endog=d["y"].to_numpy(),
        ),
        {},
        ("auto",),
    ),
    "smoothed_lad": (lambda d: bm.smoothed_lad("y ~ x + z", d), {"q": 0.4}, ("auto",)),
    "smoothed_lad convolution": (
        lambda d: bm.smoothed_lad("y ~ x + z", d),
        {"smoothing": "convolution", "cluster": "g"},
        ("auto",),
    ),
    "censored_lad": (lambda d: bm.censored_lad("censored ~ x + z", d), {}, ("auto",)),
    "smoothed_max_score": (lambda d: bm.smoothed_max_score("choice ~ z + x", d), {}, ("auto",)),
    "max_score": (lambda d: bm.max_score("choice ~ z", d), {}, ("auto",)),
    "adaptive_lasso": (lambda d: bm.adaptive_lasso("y ~ x + z + w + h", d), {}, ("auto", "wild")),
    "local_polynomial": (lambda d: bm.local_polynomial("wave ~ z", d), {}, ("auto", "residual")),
    "local_polynomial plug-in": (
        lambda d: bm.local_polynomial("wave ~ z", d),
        {"bandwidth": "plug-in"},
        ("auto",),
    ),
    "local_polynomial median": (
        lambda d: bm.local_polynomial("wave ~ z", d),
        {"q": 0.5},
        ("auto",),
    ),
    "arma": (lambda d: bm.arma("series ~ 1", d, order=(1, 1)), {}, ("auto", "parametric")),
    "arma with a regressor": (lambda d: bm.arma("series ~ z", d, order=(2, 0)), {}, ("auto",)),
    "Mean": (lambda d: bm.Mean(d[["y", "z"]]), {}, ("auto", "multiplier")),
    "Mean HAC": (lambda d: bm.Mean(d[["series"]]), {"cov_type": "HAC"}, SERIES),
    "FunctionOfMeans": (
        lambda d: bm.FunctionOfMeans(lambda m: {"ratio": m["y"] / m["x"]}, d[["y", "x"]]),
        {},
        ("auto",),
    ),
    "Statistic": (lambda d: bm.Statistic(_spread, d["y"].to_numpy()), {}, ("auto",)),
    "Statistic jackknife": (
        lambda d: bm.Statistic(_spread, d["y"].to_numpy(), "jackknife"),
        {},
        ("auto",),
    ),
}

# The arguments of each command that follow its name, but for the file.
COMMANDS = {
    "ols": ["y ~ x + z", "--cluster", "g", "--test", "x = z"],
    "random_effects": ["y ~ x", "--entity", "g"],
    "iv": ["y ~ x + [z ~ instrument]", "--anderson-rubin"],
    "logit": ["choice ~ x + z", "--effects"],
    "probit": ["choice ~ x + z"],
    "poisson": ["count ~ x"],
    "tobit": ["censored ~ x"],
    "heckman": ["seen ~ x", "--selection", "choice ~ x + z"],
    "smoothed_lad": ["y ~ x"],
    "censored_lad": ["censored ~ x"],
    "smoothed_max_score": ["choice ~ z + x"],
    "max_score": ["choice ~ z"],
    "adaptive_lasso": ["y ~ x + z + w"],
    "local_polynomial": ["wave ~ z", "--test", "0"],
    "arma": ["series ~ 1", "--order", "1,0", "--forecast", "2"],
}
