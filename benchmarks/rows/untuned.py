"""Two more designs for each estimator, on which no default was tuned.

A regression has a constant and four slopes: a normal regressor, a correlated skewed one, and
dummies that are 1 in a half and a fifth of the rows. Most larger designs add four more. Coverage is
the mean over the four slopes.
"""

from functools import partial

import numpy as np
from scipy import stats

import bootmetrics as bm

from ..common import Accuracy
from .curve import GRID
from .series import arch, process

SLOPES = np.array([1.0, 0.5, -0.6, 0.8])
_LAWS = {"t5": stats.t(5), "gamma": stats.gamma(2), "Laplace": stats.laplace(), "N": stats.norm()}


def regressors(rng, n, more=0):
    first = rng.normal(size=n)
    skewed = 0.4 * first + rng.gamma(3, size=n) / np.sqrt(3) - np.sqrt(3)
    dummies = rng.random((n, 2)) < [0.5, 0.2]
    x = np.column_stack([first, skewed, dummies, rng.normal(size=(n, more)), np.ones(n)])
    return x, x[:, :4] @ SLOPES


def errors(rng, x, law, q=None, varying=True):
    """With a mean or q quantile of zero, and a spread that moves with two regressors."""
    law = _LAWS[law]
    u = (law.rvs(len(x), random_state=rng) - (law.mean() if q is None else law.ppf(q))) / law.std()
    return u * np.exp(0.3 * x[:, 0] + 0.3 * x[:, 2]) if varying else u


def linear(model, law, q=None, outcome=np.asarray, varying=True):
    def fit(rng, n, more):
        x, index = regressors(rng, n, more)
        built = model(outcome(index + errors(rng, x, law, q, varying)), x)
        return built.fit() if q in (None, 0.5) else built.fit(q)

    return fit


def logit(rng, n, more):
    x, index = regressors(rng, n, more)
    return bm.Logit(index + rng.logistic(size=n) > 0.5, x).fit()


def counts(rng, n, more):
    """Negative binomial with few regressors, and inflated with zeros with more."""
    x, index = regressors(rng, n, more)
    noise = (rng.random(n) < 0.7) / 0.7 if more else rng.gamma(4, 0.25, n)
    return bm.Poisson(rng.poisson(np.exp(index / 2) * noise), x).fit()


def heckman(rng, n, more, method):
    (x, index), (z, u, v) = regressors(rng, n, more), rng.normal(size=(3, n))
    seen = 0.4 + 0.4 * x[:, 0] - 0.3 * x[:, 2] + 0.8 * z - 0.7 * u + np.sqrt(0.51) * v > 0
    return bm.Heckman(np.where(seen, index + u, np.nan), x, seen, np.c_[x, z]).fit(method)


def panel(rng, n, more, model):
    """Entities of 2 to 12 rows, with skewed effects and serially correlated errors."""
    entity = np.repeat(np.arange(n), rng.integers(2, 13, n))[:n]
    x, index = regressors(rng, n, more)
    x[:, 0] += (shift := rng.normal(size=n)[entity])
    y = index + shift + rng.gamma(2, size=n)[entity] + process(rng, n, [0.5]) * (1 + x[:, 2])
    if model is bm.OLS:
        return bm.OLS(y, x, absorb=entity).fit(cluster=entity)
    return bm.RandomEffects(y, x, entity=entity).fit()


def instrumented(rng, n, more):
    """The first regressor is endogenous, with two instruments; or with six, one of them a dummy."""
    x, z = regressors(rng, n, more)[0], rng.normal(size=(n, 2 + more))
    z[:, -1] = z[:, -1] > 0 if more else z[:, -1]
    u = errors(rng, x, "gamma" if more else "t5")
    x[:, 0] += 0.6 * z[:, :2].sum(axis=1) + 0.6 * u
    return x[:, :4] @ SLOPES + u, x, np.c_[z, x[:, 1:]]


def gmm(rng, n, more):
    y, x, z = instrumented(rng, n, 0)
    z = np.c_[z, z[:, :2] ** 2] if more else z

    def moments(p, data):
        return data[:, 6:] * (data[:, 0] - data[:, 1:6] @ p)[:, None]

    model = bm.GMM(moments, np.c_[y, x, z], [*SLOPES, 0])
    return model.fit(weight_matrix=np.linalg.inv(z.T @ z))


def nls(rng, n, more):
    x, index = regressors(rng, n)
    y = np.exp(index / 2) + 0.5 * errors(rng, x, "gamma" if more else "t5")
    return bm.NLS(lambda p, x: np.exp(x @ p / 2), x, [*SLOPES, 0], endog=y).fit()


def mle(rng, n, more):
    """An exponential regression: true for few rows, and a quasi-likelihood for Weibull data."""
    x, index = regressors(rng, n)
    y = np.exp(index) * rng.weibull(1.5 if more else 1, n)

    def loglike(p, data):
        return -(index := data[:, 1:] @ p) - data[:, 0] * np.exp(-index)

    return bm.MLE(loglike, np.c_[y, x], [*SLOPES, 0]).fit()


def lasso(rng, n, more):
    x, index = regressors(rng, n, 10 + 50 * more)
    u = errors(rng, x, "gamma" if more else "t5", varying=False)
    return bm.AdaptiveLasso(index + 0.5 * u, x).fit()


def smooth(x):
    return np.cos(3 * x) * np.exp(x / 2)


def curve(rng, n, more):
    x = rng.beta(1.5, 1.5, n) * 2.4 - 1.2
    u = errors(rng, np.c_[x, x, x], "gamma" if more else "t5")
    return bm.LocalPolynomial(smooth(x) + 0.4 * u, x).fit()


def arma(rng, n, more):
    x, index = regressors(rng, n)
    u = process(rng, n, [0.5, -0.3], [0.5] * bool(more), skewed=True)
    return bm.ARMA(index + u, x, order=(2, int(bool(more)))).fit()


def serial(rng, n, more):
    x = np.column_stack([*(process(rng, n, [0.5], [0.3]) for _ in SLOPES), np.ones(n)])
    u = arch(rng, n) if more else process(rng, n, [0.4], [0.4], skewed=True)
    return bm.OLS(x[:, :4] @ SLOPES + u, x).fit(cov_type="HAC")


def ratio(rng, n, more):
    below = rng.gamma(3, size=n)
    above = below * (rng.gamma(2, 0.5, n) if more else 1 + 0.5 * rng.standard_t(5, n))
    return bm.FunctionOfMeans(lambda m: m[0] / m[1], np.c_[above, below]).fit()


def trimmed(rng, n, more):
    return bm.Statistic(partial(stats.trim_mean, proportiontocut=0.2), rng.standard_t(3, n)).fit()


def quartile(rng, n, more):
    return bm.Statistic(partial(np.quantile, q=0.75), rng.gamma(2, size=n)).fit()


def rows(name, small, large, sizes, truth=SLOPES, reps=199, samples=400, large_truth=None):
    """``small`` and ``large`` are each a description and a function that makes the fit."""

    def limits(seed, rng, fit, truth):  # the fit is made here, so that a refusal counts as a miss
        boot = fit(np.random.default_rng(seed)).bootstrap(reps=reps, rng=rng)
        if name == "curve":
            return boot.conf_band(at=GRID)
        skip = len(SLOPES) - np.size(truth) if "score" in name else 0  # the normalised term
        return boot.conf_int(terms=list(boot.params.index[skip : skip + np.size(truth)]))

    truths = (truth, truth if large_truth is None else large_truth)
    return [
        Accuracy(
            f"Untuned {name} {n}",
            f"{about}; B = {reps}",
            lambda rng: rng.integers(2**62),
            own,
            {"bootmetrics": partial(limits, fit=partial(fit, n=n, more=more), truth=own)},
            (0.92, 1),
            samples,
        )
        for (about, fit), n, more, own in zip((small, large), sizes, (0, 4), truths, strict=True)
    ]


def both(name, fit, sizes, about=("small", "large"), **options):
    return rows(name, (about[0], fit), (about[1], fit), sizes, **options)


def by_law(name, model, sizes, laws=("t5", "gamma"), settings=None, **options):
    made = [(f"{law} errors", linear(model, law, **settings or {})) for law in laws]
    return rows(name, *made, sizes, **options)


def chosen(latent):
    return latent > 0.3


def censored(latent):
    return np.maximum(latent, -0.5)


_CURVE, _LAW_NAMES = smooth(GRID), ("t5 errors", "gamma errors")
_SCORE = {"settings": {"q": 0.5, "outcome": chosen}, "truth": SLOPES[1:], "samples": 200}
ACCURACY = [
    *by_law("OLS", bm.OLS, (30, 150)),
    *both("fixed effects", partial(panel, model=bm.OLS), (100, 400)),
    *both("random effects", partial(panel, model=bm.RandomEffects), (140, 400)),
    *both("HAC", serial, (80, 300), ("skewed ARMA errors", "ARCH errors")),
    *both("IV", lambda *a, **k: bm.IV(*instrumented(*a, **k)).fit(), (60, 250), _LAW_NAMES),
    *both("GMM", gmm, (80, 300), ("1 spare moment", "3 spare moments"), reps=39, samples=200),
    *both("logit", logit, (80, 400)),
    *by_law("probit", bm.Probit, (80, 400), ("N", "N"), {"varying": False, "outcome": chosen}),
    *both("Poisson", counts, (60, 400), ("negative binomial", "zero inflated"), truth=SLOPES / 2),
    *by_law(
        "tobit",
        partial(bm.Tobit, left=-0.5),
        (60, 300),
        ("N", "N"),
        {"varying": False, "outcome": censored},
    ),
    *rows(
        "Heckman",
        ("maximum likelihood", partial(heckman, method="mle")),
        ("two steps", partial(heckman, method="two-step")),
        (250, 500),
        reps=99,
        samples=200,
    ),
    *both("NLS", nls, (60, 250), _LAW_NAMES, reps=39, samples=200),
    *both("MLE", mle, (60, 250), ("exponential", "Weibull"), reps=39, samples=200),
    *rows(
        "LAD",
        ("median, Laplace errors", linear(bm.SmoothedLAD, "Laplace", 0.5)),
        ("q = 0.75, gamma errors", linear(bm.SmoothedLAD, "gamma", 0.75)),
        (80, 600),
    ),
    *by_law(
        "censored LAD",
        partial(bm.CensoredLAD, left=-0.5),
        (250, 800),
        settings={"q": 0.5, "outcome": censored},
        samples=200,
    ),
    *by_law("smoothed score", bm.SmoothedMaxScore, (400, 2000), **_SCORE),
    *by_law("Manski's score", bm.MaxScore, (400, 1500), reps=99, **_SCORE),
    *both("lasso", lasso, (100, 200), ("15 terms, t5 errors", "215 terms, gamma errors")),
    *both("curve", curve, (100, 1500), _LAW_NAMES, truth=_CURVE, samples=200),
    *both("ARMA", arma, (60, 250), ("AR(2), skewed", "ARMA(2, 1), skewed"), samples=200),
    *rows(
        "mean",
        ("Poisson with mean 1", lambda rng, n, more: bm.Mean(rng.poisson(1, n)).fit()),
        ("lognormal", lambda rng, n, more: bm.Mean(rng.lognormal(-0.5, 1, n)).fit()),
        (25, 100),
        truth=1,
        reps=999,
        samples=2000,
    ),
    *both("ratio", ratio, (25, 150), _LAW_NAMES, truth=1, samples=1000),
    *rows(
        "statistic",
        ("trimmed mean of t3", trimmed),
        ("upper quartile of a gamma", quartile),
        (30, 200),
        truth=0,
        large_truth=stats.gamma(2).ppf(0.75),
        reps=999,
        samples=1000,
    ),
]
