"""Other ways to bootstrap the real analyses. Each takes a formula, the data and how many draws."""

import numpy as np
import patsy

from .r import seconds_in_r


def arrays(formula, data):
    y, x = patsy.dmatrices(formula, data)
    return np.asarray(y)[:, -1], np.asarray(x)


def resamples(n, draws):
    rng = np.random.default_rng(1)
    return (rng.integers(n, size=n) for _ in range(draws))


def wildboottest(formula, data, draws, term, cluster=None):
    from statsmodels.formula.api import ols
    from wildboottest.wildboottest import wildboottest

    groups = None if cluster is None else data[cluster]
    return wildboottest(ols(formula, data), draws, groups, term, seed=1, show=False)


def absorbed(formula):
    """``y ~ x + C(a) + C(b)`` as ``y ~ x | a + b``, which is faster in the peers that have it."""
    first, *factors = formula.split(" + C(")
    return f"{first} | {' + '.join(factor.rstrip(')') for factor in factors)}"


def pyfixest(formula, data, draws, term, cluster=None):
    from pyfixest import feols

    fit = feols(absorbed(formula), data, vcov={"CRV1": cluster} if cluster else "hetero")
    return fit.wildboottest(reps=draws, param=term, seed=1)


def statspai(formula, data, draws, term, cluster="row"):
    """It has only a cluster bootstrap, so with no clusters each row is one."""
    import statspai as sp

    data = data.assign(row=np.arange(len(data)))
    if "[" in formula:
        fit = sp.ivreg(formula.replace("[", "(").replace("]", ")"), data)
    else:
        fit = sp.regress(formula, data) if cluster == "row" else sp.feols(absorbed(formula), data)
    return sp.wild_cluster_boot(fit, data, cluster, term, n_boot=draws, seed=1)


def two_stage_arrays(formula, data):
    """The outcome, regressors and instruments of ``y ~ w + [x ~ z]``."""
    common, bracket = formula.rstrip("]").split("[")
    (y, x), (_, z) = (arrays(common + part, data) for part in bracket.split("~"))
    return y, x, z


def two_stage_loop(formula, data, draws):
    from statsmodels.sandbox.regression.gmm import IV2SLS

    y, x, z = two_stage_arrays(formula, data)
    return [IV2SLS(y[i], x[i], z[i]).fit().bse for i in resamples(len(y), draws)]


def likelihood_loop(formula, data, draws, model):
    """Started at the estimate, with the robust standard errors that a bootstrap-t needs."""
    import statsmodels.api as sm

    (y, x), model = arrays(formula, data), getattr(sm, model)
    start = model(y, x).fit(disp=0).params
    return [
        model(y[i], x[i], check_rank=False).fit(start, disp=0, cov_type="HC0").bse
        for i in resamples(len(y), draws)
    ]


def r_sandwich(formula, data, draws, family):
    expression = f"vcovBS(glm(y ~ x - 1, family = {family}), R = {draws}, start = TRUE)"
    return seconds_in_r("sandwich", expression, *arrays(formula, data))


def r_quantreg(formula, data, draws, method):
    """Its default, "xy", is left out: on these data it is some forty times slower than "pxy"."""
    expression = (
        f'summary(rq(y ~ x - 1, method = "fn"), se = "boot", bsmethod = "{method}", R = {draws})'
    )
    return seconds_in_r("quantreg", expression, *arrays(formula, data))


def r_arima(formula, data, draws, order):
    p, q = order
    loop = f"""{{
        order <- c({p}, 0, {q}); fit <- arima(y, order); b <- fit$coef
        e <- fit$residuals - mean(fit$residuals)
        model <- list(ar = b[seq_len({p})], ma = b[{p} + seq_len({q})])
        replicate({draws}, try(silent = TRUE, arima(b[["intercept"]] +
            arima.sim(model, length(y), function(n, ...) sample(e, n, TRUE)), order)$coef))
    }}"""
    return seconds_in_r("stats", loop, *arrays(formula, data))


def r_locpoly(formula, data, draws):
    """On binned data, with a plug-in bandwidth that is chosen once."""
    loop = f"""{{
        x <- x[, 2]; h <- dpill(x, y)
        replicate({draws}, {{
            i <- sample.int(length(y), replace = TRUE)
            locpoly(x[i], y[i], bandwidth = h, gridsize = 100, range.x = range(x))$y
        }})
    }}"""
    return seconds_in_r("KernSmooth", loop, *arrays(formula, data))


def standardised(x):
    return (x[:, 1:] - x[:, 1:].mean(axis=0)) / x[:, 1:].std(axis=0)


def differential_evolution(formula, data, draws):
    """scipy's defaults on a smoothed score, with a rule-of-thumb bandwidth."""
    from scipy import optimize

    y, x = arrays(formula, data)
    signed, width = np.c_[x[:, 0], standardised(x)] * (2 * y - 1)[:, None], len(y) ** -0.2

    def minus_score(points, rows):
        v = np.clip(rows @ (points / np.linalg.norm(points, axis=0)) / width, -1, 1)
        return -(v * (3 - v * v)).sum(axis=0)

    options = {"vectorized": True, "updating": "deferred", "seed": 1}
    return [
        optimize.differential_evolution(minus_score, [(-1, 1)] * x.shape[1], [signed[i]], **options)
        for i in resamples(len(y), draws)
    ]


def scikit_learn(formula, data, draws):
    """Least squares and then a weighted lasso in each draw, with a penalty chosen once by BIC."""
    from sklearn.linear_model import Lasso, LassoLarsIC

    y, x = arrays(formula, data)
    y, x = y - y.mean(), np.asfortranarray(standardised(x))
    inverse = np.linalg.pinv(x)
    penalty = LassoLarsIC("bic").fit(x * np.abs(inverse @ y), y).alpha_
    lasso = Lasso(penalty, fit_intercept=False, warm_start=True)

    def fit(y):
        sizes = np.abs(inverse @ y)
        return lasso.fit(x * sizes, y - y.mean(), check_input=False).coef_ * sizes

    fitted = x @ fit(y)
    return [fit(fitted + (y - fitted)[i]) for i in resamples(len(y), draws)]
