"""Likelihood models, nonlinear least squares, and their tests."""

from functools import partial

import numpy as np

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed

_A13, _ROUGH = (0.93, 0.97), (0.92, 0.98)


def design(rng, kind, n=100, slopes=(0.5, 1.0)):
    x = np.column_stack([np.ones(n), rng.normal(size=(n, len(slopes) - 1))])
    index = x @ slopes
    if kind == "poisson":  # overdispersed
        return rng.poisson(np.exp(index / 2) * rng.gamma(2, 0.5, n)), x
    latent = index + (rng.logistic(size=n) if kind == "logit" else rng.normal(size=n))
    return {"tobit": np.maximum(latent, 0), "ols": latent}.get(kind, latent > 0), x


def selection(rng, n=200):
    x, z, u, v = rng.normal(size=(4, n))
    seen, ones = 0.3 + 0.5 * x + z + 0.5 * u + np.sqrt(0.75) * v > 0, np.ones(n)
    return np.where(seen, 1 + x + u, np.nan), np.c_[ones, x], seen, np.c_[ones, x, z]


def few_clusters(rng):
    sizes = np.geomspace(10, 100, 12).astype(int)
    groups = np.repeat(np.arange(12), sizes)
    x = rng.normal(size=12)[groups] + 0.5 * rng.normal(size=len(groups))
    u = 0.5 * rng.normal(size=12)[groups] + np.sqrt(0.75) * rng.normal(size=len(groups))
    return 0.5 * x + u > 0, np.column_stack([np.ones(len(x)), x]), groups


def growth(rng):
    x = rng.uniform(0, 2, 50)
    return x, np.exp(x) + (0.3 + 0.5 * x) * rng.normal(size=50)


def nls(sample):
    return bm.NLS(lambda p, x: p[0] * np.exp(p[1] * x), sample[0], [1, 1], endog=sample[1]).fit()


def gamma(x):
    from scipy import special

    def loglike(p, x):
        return (p[1] - 1) * np.log(x) - x / p[0] - p[1] * np.log(p[0]) - special.gammaln(p[1])

    return bm.MLE(loglike, x, [1, 2]).fit()


def procedures(fit, methods=("auto",), reps=399, term=1):
    def bootstrap(sample, rng, method):
        return fit(sample).bootstrap(method, reps=reps, rng=rng).conf_int().iloc[term]

    names = {"auto": "bootmetrics"}
    return {
        **{names.get(method, method): partial(bootstrap, method=method) for method in methods},
        "asymptotic": lambda sample: fit(sample).conf_int().iloc[term],
    }


def information(model, asymptotic=False):
    def accepts(sample, rng):
        test = model(*sample).fit().information_matrix_test(reps=19 if asymptotic else 199, rng=rng)
        return (test.asymptotic_pvalue if asymptotic else test.pvalue) > 0.05

    return accepts


def ratio(sample, rng, method):
    boot = bm.Logit(*sample).fit().bootstrap("wild", reps=199, rng=rng)
    test = boot.lr_test("x2 = 0, x3 = 0", method or "parametric")
    return (test.pvalue if method else test.asymptotic_pvalue) > 0.05


def effect(sample, rng):
    boot = bm.Probit(*sample).fit().bootstrap(reps=399, rng=rng)
    return boot.marginal_effects()


_MODELS = {"probit": bm.Probit, "tobit": bm.Tobit, "logit": bm.Logit, "poisson": bm.Poisson}
ACCURACY = [
    *(
        Accuracy(
            f"A12 {kind}",
            "information matrix test, n = 100, B = 199",
            partial(design, kind=kind),
            0,
            {"bootmetrics": information(model), "asymptotic": information(model, asymptotic=True)},
            (0.935, 0.965),
            2000,
        )
        for kind, model in (("probit", bm.Probit), ("tobit", bm.Tobit))
    ),
    *(
        Accuracy(
            f"A13 {kind}",
            f"n = {n}, slope; B = 399",
            partial(design, kind=kind, n=n),
            0.5 if kind == "poisson" else 1,
            procedures(lambda s, model=_MODELS[kind]: model(*s).fit(), methods),
            _A13,
            1000,
        )
        for kind, n, methods in (
            ("probit", 100, ("auto", "parametric")),
            ("logit", 60, ("auto",)),
            ("tobit", 50, ("auto", "parametric")),
            ("poisson", 100, ("auto",)),
        )
    ),
    *(
        Accuracy(
            f"A13 Heckman {method}",
            "n = 200, rho = 0.5, the outcome's slope; B = 199",
            selection,
            1,
            procedures(lambda s, method=method: bm.Heckman(*s).fit(method), reps=199),
            _A13,
            1000,
        )
        for method in ("mle", "two-step")
    ),
    Accuracy(
        "A13 NLS",
        "a exp(bx), n = 50, heteroskedastic; B = 99",
        growth,
        1,
        procedures(nls, reps=99),
        _A13,
        1000,
    ),
    Accuracy(
        "A13 LR",
        "logit, n = 100, two restrictions; B = 199",
        partial(design, kind="logit", slopes=(0.5, 1, 0, 0)),
        0,
        {m or "asymptotic": partial(ratio, method=m) for m in ("multiplier", "parametric", None)},
        _A13,
        1000,
    ),
    Accuracy(
        "Likelihood MLE",
        "a gamma law's shape, n = 40; B = 99",
        lambda rng: rng.gamma(2, size=40),
        2,
        procedures(gamma, reps=99),
        _ROUGH,
        300,
    ),
    Accuracy(
        "Likelihood effect",
        "probit's average marginal effect, n = 100; B = 399",
        partial(design, kind="probit"),
        np.exp(-1 / 16) / np.sqrt(4 * np.pi),
        {"bootmetrics": effect},
        _ROUGH,
        1000,
    ),
    Accuracy(
        "Likelihood clusters",
        "probit, 12 clusters of 10 to 100 rows; B = 399",
        few_clusters,
        0.5,
        procedures(lambda s: bm.Probit(*s[:2]).fit(cluster=s[2]), ("wild", "pairs")),
        _ROUGH,
        500,
    ),
]


def choices(n):
    return design(np.random.default_rng(0), "logit", n, np.linspace(-0.5, 0.5, 10))


def intervals(y, x, reps=999, model=bm.Logit):
    return model(y, x).fit().bootstrap(reps=reps, rng=1).conf_int()


def statsmodels_loop(y, x):
    import statsmodels.api as sm

    start, rng = sm.Logit(y, x).fit(disp=0).params, np.random.default_rng(1)
    for rows in rng.integers(len(y), size=(999, len(y))):
        _ = sm.Logit(y[rows], x[rows]).fit(start, disp=0).bse


SPEED = [
    Speed(
        "S4",
        "Logit, pairs; n = 1,000, k = 10, B = 999",
        lambda: choices(1000),
        intervals,
        {"statsmodels loop": statsmodels_loop},
        {"statsmodels loop": 8},
    )
]
SCALE = [Scale("M17", "S4 at n = 200,000, B = 99", choices, intervals, 200_000, 99)]
