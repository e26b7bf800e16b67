"""The fits that the conformance tests run on. A new estimator adds a row to MODELS."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from support import frame

import bootmetrics as bm


@dataclass(frozen=True)
class Row:
    fit: Callable  # from a frame with the columns of support.frame
    valid: tuple
    invalid: tuple = ()
    data: pd.DataFrame = field(default_factory=lambda: frame(120, 20))
    tolerance: float = 1e-8
    ordered: bool = False  # a time series, whose rows cannot be shuffled or dropped at will
    curve: bool = False  # a curve has bands, and no coefficients to test
    term: str = "z"  # the coefficient that is tested


SERIES = ("block", bm.Block(5, kind="stationary"), "sieve", "markov")
LIKELIHOOD = ("pairs", "parametric", "wild", bm.Multiplier(weights="mammen"))
SMALLER = ("subsample", bm.MOutOfN(hybrid=True), bm.Subsample(contiguous=True))
ITERATIVE = {"valid": ("pairs",), "tolerance": 1e-6}
CHOICES = frame(300, 40).eval("y = 2 * x + z + 0.5 * y - 3").eval("x = x - 1.2")
WILD = ("wild", bm.Wild(impose_null=False))
INSTRUMENTED = frame(240, 14).assign(
    t=np.arange(240) % 17, a=lambda d: d.z + np.sin(d.index), b=lambda d: d.z + np.cos(d.index)
)


def summed(data):
    return data.assign(**{name: data[name].cumsum() for name in "yxz"})


MODELS = {
    "ols": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(), (*WILD, *SMALLER, "pairs", "residual", "parametric")
    ),
    "ols weighted HC3": Row(
        lambda d: bm.ols("y ~ x + z", d, weights="w").fit(cov_type="HC3"),
        (*WILD, "pairs", "residual"),
    ),
    "ols clustered": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(cluster="g"),
        (*WILD, "pairs"),
        ("residual", "parametric"),
    ),
    "quantreg": Row(
        lambda d: bm.quantreg("y ~ x + z", d).fit(0.4), ("pairs", "subsample"), tolerance=1e-6
    ),
    "quantreg weighted HAC": Row(
        lambda d: bm.quantreg("y ~ x + z", d, weights="w").fit(cov_type="HAC"),
        ("block",),
        ("pairs", "wild"),
        tolerance=1e-6,
        ordered=True,
    ),
    "quantreg two-way": Row(
        lambda d: bm.quantreg("y ~ x + z", d).fit(cluster=["g", "t"]),
        ("wild",),
        ("pairs",),
        frame(240, 14).assign(t=np.arange(240) % 17),
        1e-6,
    ),
    "smoothed_lad": Row(
        lambda d: bm.smoothed_lad("y ~ x + z", d).fit(0.4), ("pairs", "subsample"), tolerance=1e-6
    ),
    "smoothed_lad convolution clustered": Row(
        lambda d: bm.smoothed_lad("y ~ x + z", d).fit(smoothing="convolution", cluster="g"),
        **ITERATIVE,
    ),
    "censored_lad": Row(
        lambda d: bm.censored_lad("np.maximum(y, 0) ~ x + z", d).fit(), **ITERATIVE
    ),
    "smoothed_max_score": Row(
        lambda d: bm.smoothed_max_score("I(y > 0) ~ x + z", d).fit(), data=CHOICES, **ITERATIVE
    ),
    "smoothed_max_score corrected clustered": Row(
        lambda d: bm.smoothed_max_score("I(y > 0) ~ x + z", d).fit(
            bias_correction=True, cluster="g"
        ),
        data=CHOICES,
        **ITERATIVE,
    ),
    # With more free terms the maximiser is a region, and which point in it is found is arbitrary.
    "max_score": Row(
        lambda d: bm.max_score("I(y > 0) ~ 0 + x + z", d).fit(),
        ("reshaped", "subsample"),
        ("pairs",),
        CHOICES,
    ),
    "adaptive_lasso": Row(
        lambda d: bm.adaptive_lasso("y ~ x + z + w", d).fit(),
        ("residual", "wild", "parametric"),
        data=frame(120, 20).eval("y = y + x + z"),
    ),
    "adaptive_lasso weighted absorbed clustered": Row(
        lambda d: bm.adaptive_lasso("y ~ x + z | kind", d, weights="w").fit(cluster="g"),
        ("wild",),
        ("residual",),
        frame(120, 20).eval("y = y + 2 * x + z"),
    ),
    "double selection": Row(
        lambda d: bm.adaptive_lasso("y ~ x + z + w", d).fit(double_selection=["x", "z"]), ("wild",)
    ),
    "logit": Row(lambda d: bm.logit("I(y > 0) ~ x + z", d).fit(), LIKELIHOOD, (), CHOICES, 1e-6),
    "probit clustered": Row(
        lambda d: bm.probit("I(y > 0) ~ x + z", d).fit(cluster="g"),
        ("pairs", "wild", "subsample"),
        ("parametric",),
        CHOICES,
        1e-6,
    ),
    "poisson": Row(
        lambda d: bm.poisson("I(2.5 * (y > 0)) ~ x + z", d).fit(),
        ("pairs",),
        ("parametric",),
        tolerance=1e-6,
    ),
    "poisson absorbed": Row(
        lambda d: bm.poisson("np.abs(y) ~ x + z | g + kind", d).fit(cluster="g"),
        WILD,
        data=frame(240, 14),
    ),
    "logit weighted": Row(
        lambda d: bm.logit("I(y > 0) ~ x + z", d, weights="w").fit(),
        ("pairs", "wild"),
        ("parametric",),
        CHOICES,
        1e-6,
    ),
    "glm": Row(
        lambda d: bm.glm("np.abs(y) ~ x + z", d, family="gamma", var_weights="w").fit(),
        ("pairs", "wild"),
        tolerance=1e-6,
    ),
    "tobit": Row(
        lambda d: bm.tobit("np.maximum(y, 0) ~ x + z", d).fit(), LIKELIHOOD, tolerance=1e-6
    ),
    **{
        f"heckman {method}": Row(
            lambda d, method=method: bm.heckman("w ~ z", d, selection="I(y > 0) ~ x + z").fit(
                method
            ),
            ("pairs",),
            data=CHOICES.assign(w=np.random.default_rng(0).normal(size=300)),
            tolerance=1e-6,
        )
        for method in ("mle", "two-step")
    },
    "mle": Row(
        lambda d: bm.MLE(
            lambda p, z: -np.log(p["s"]) - ((z - p["z"]) / p["s"]) ** 2 / 2,
            d["z"].to_numpy(),
            {"z": 0, "s": d["z"].std()},
        ).fit(),
        ("pairs", "wild"),
        tolerance=1e-4,
    ),
    "nls clustered": Row(
        lambda d: bm.NLS(
            lambda p, z: p["a"] * np.exp(p["z"] * z),
            d["z"].to_numpy(),
            {"a": 1, "z": 0},
            endog=d["y"].to_numpy(),
        ).fit(cluster=d["g"].to_numpy()),
        ("wild", "pairs"),
        ("residual",),
        tolerance=1e-4,
    ),
    "ols CV3": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(cov_type="CV3", cluster="g"), WILD, ("residual",)
    ),
    "ols absorbed": Row(
        lambda d: bm.ols("y ~ x + z", d, absorb=["g", "kind"]).fit(cluster="g"),
        (*WILD, "pairs"),
        data=frame(240, 14),
    ),
    "ols two-way": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(cluster=["g", "t"]),
        WILD,
        ("pairs",),
        frame(240, 14).assign(t=np.arange(240) % 17),
    ),
    "random effects": Row(
        lambda d: bm.random_effects("y ~ x + z", d, entity="g").fit(), ("pairs", "subsample")
    ),
    "iv": Row(
        lambda d: bm.iv("y ~ x + [z ~ w]", d).fit(),
        (bm.Wild(impose_null=False), "pairs"),
        data=frame(120, 20).eval("w = w + z"),
    ),
    "liml absorbed CV3": Row(
        lambda d: bm.iv("y ~ x + [z ~ a + b] | g + kind", d, weights="w").fit(
            "liml", cov_type="CV3", cluster="g"
        ),
        (bm.Wild(impose_null=False), "pairs"),
        data=INSTRUMENTED,
    ),
    "iv two-way": Row(
        lambda d: bm.iv("y ~ x + [z ~ a]", d).fit(cluster=["g", "t"]),
        (bm.Wild(impose_null=False),),
        ("pairs",),
        INSTRUMENTED,
    ),
    "iv HAC": Row(
        lambda d: bm.iv("y ~ x + [z ~ a + b]", d).fit(cov_type="HAC"),
        ("block",),
        ("pairs",),
        INSTRUMENTED,
        ordered=True,
    ),
    "gmm": Row(
        lambda d: bm.GMM(
            lambda p, z: np.column_stack([z - p["z"], (z - p["z"]) ** 3 / 6]),
            (d["z"] / d["z"].std()).to_numpy(),
            {"z": 0},
        ).fit(),
        ("pairs",),
        tolerance=1e-4,
    ),
    "arma": Row(
        lambda d: bm.arma("y ~ x + z", d, order=(1, 0)).fit(),
        ("residual", "parametric", bm.Wild(impose_null=False)),
        tolerance=1e-4,
        ordered=True,
    ),
    "arma seasonal": Row(
        lambda d: bm.arma(
            "y ~ x + z", summed(d), order=([2], 1, 0), seasonal_order=(0, 0, 1, 4), trend="t"
        ).fit(),
        (bm.Residual(impose_null=False), bm.Wild(impose_null=False)),
        tolerance=1e-4,
        ordered=True,
    ),
    "ols HAC": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(cov_type="HAC"),
        (*SERIES, "subsample"),
        ("wild", "pairs", "m_out_of_n"),
        ordered=True,
    ),
    "mean HAC": Row(
        lambda d: bm.Mean(d[["x", "z"]]).fit(cov_type="HAC"), SERIES, ("pairs",), ordered=True
    ),
    "statistic HAC": Row(
        lambda d: bm.Statistic(lambda a: {"z": a.std()}, d["z"].to_numpy()).fit(cov_type="HAC"),
        SERIES,
        ("pairs",),
        ordered=True,
    ),
    "mean": Row(
        lambda d: bm.Mean(d[["y", "x", "z"]]).fit(),
        ("pairs", bm.Pairs(balanced=True), bm.Multiplier(weights="normal"), *SMALLER),
    ),
    "function of means clustered": Row(
        lambda d: bm.FunctionOfMeans(
            lambda m: {"r": m["y"] / m["x"], "z": m["z"] / m["x"]}, d[["y", "x", "z"]]
        ).fit(cluster=d["g"]),
        ("pairs", "multiplier", "subsample"),
        tolerance=1e-6,
    ),
    **{
        f"statistic se={se and 'given'}": Row(
            lambda d, se=se: bm.Statistic(
                lambda a: {"x": a[:, 0].std(), "z": a[:, 1].mean()}, d[["x", "z"]].to_numpy(), se
            ).fit(),
            ("pairs", "subsample"),
        )
        for se in (None, lambda a: a.std(axis=0) / np.sqrt(len(a)))
    },
    **{
        f"local_polynomial q={q}": Row(
            lambda d, q=q: bm.local_polynomial("y ~ z", d).fit(q=q),
            ("wild", "residual"),
            data=frame(120, 20).eval("y = y + 3 * sin(2 * z)"),
            tolerance=1e-6,
            curve=True,
        )
        for q in (None, 0.5)
    },
    "local_polynomial weighted clustered": Row(
        lambda d: bm.local_polynomial("y ~ z", d, weights="w").fit(cluster="g"),
        ("wild",),
        ("residual",),
        frame(120, 20).eval("y = y + 3 * sin(2 * z)"),
        curve=True,
    ),
    "rd": Row(lambda d: bm.rd("y ~ z + x", d).fit(), WILD, data=frame(300, 40), term="jump"),
    "rd fuzzy clustered": Row(
        lambda d: bm.rd("y ~ z", d, treatment="w").fit(cluster="g"),
        ("wild",),
        data=frame(300, 40).eval("w = w + 2 * (z > 0)"),
        term="jump",
    ),
}
