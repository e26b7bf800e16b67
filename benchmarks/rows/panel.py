"""Fixed and random effects, two-way clusters, instruments and GMM."""

from functools import partial

import numpy as np
import pandas as pd

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed
from .likelihood import procedures
from .series import process

_A13, _ROUGH = (0.93, 0.97), (0.92, 0.98)


def panel(rng):
    entity = np.repeat(np.arange(30), rng.integers(2, 9, 30))
    x = rng.normal(size=30)[entity] + rng.normal(size=len(entity))
    y = x + rng.exponential(size=30)[entity] + (0.5 + 0.5 * np.abs(x)) * rng.normal(size=len(x))
    return y, np.column_stack([np.ones(len(x)), x]), entity


def crossed(rng):
    first, second = np.divmod(np.arange(600) % 300, 25)
    x, u = (
        rng.normal(size=12)[first] + rng.normal(size=25)[second] + rng.normal(size=600)
        for _ in "xu"
    )
    return x + u, np.column_stack([np.ones(600), x]), [first, second]


def instruments(rng, strength, n=100, clusters=None):
    z, (u, v) = rng.normal(size=(n, 3)), rng.normal(size=(2, n))
    groups = None if clusters is None else np.arange(n) % clusters
    if clusters:
        z, u = z + rng.normal(size=(clusters, 3))[groups], u + rng.normal(size=clusters)[groups]
    u *= 0.5 + 0.5 * np.abs(z[:, 0])
    w = strength * z.sum(axis=1) + 0.8 * u + 0.6 * v
    return w + u, np.c_[np.ones(n), w], np.c_[np.ones(n), z], groups


def iv(sample):
    return bm.IV(*sample[:3]).fit(cluster=sample[3])


def iv_accepts(sample, rng, test="t_test"):
    boot = iv(sample).bootstrap(reps=399, rng=rng)
    return getattr(boot, test)({"x1": 1}).pvalue > 0.05


def iv_row(name, about, first, samples=2000, target=_A13, **design):
    tests = {
        "wild": iv_accepts,
        "Anderson-Rubin": partial(iv_accepts, test="anderson_rubin_test"),
        "asymptotic": lambda sample: iv(sample).conf_int().iloc[1],
    }
    return Accuracy(
        name,
        f"{about}; B = 399",
        partial(instruments, **design),
        1,
        {first: tests[first]} | tests,
        target,
        samples,
    )


def instrumented_panel(rng, instruments=1, strength=0.6):
    """20 states of 2 to 8 firms in 6 years. Instruments and errors share each state's trend."""
    state = np.arange(20).repeat(2 + np.arange(20) % 7)
    firm, year = np.divmod(np.arange(6 * len(state)), 6)
    state = state[firm]

    def shocks():
        paths = 0.5 * rng.normal(size=(20, 6)).cumsum(axis=1)
        return paths[state, year] + rng.normal(size=len(firm))

    z, u = np.column_stack([shocks() for _ in range(instruments)]), shocks()
    u *= 0.5 + 0.5 * np.abs(z[:, 0])
    effects = rng.normal(size=len(firm))[firm] + rng.normal(size=6)[year]
    w = strength * z.sum(axis=1) + 0.8 * u + 0.6 * shocks() + effects
    return w + u + effects, w[:, None], z, [firm, year], state


def absorbed_iv(sample, **options):
    return bm.IV(*sample[:3], absorb=sample[3]).fit(cluster=sample[4], **options)


def instrumented_ways(rng):
    first, second = np.divmod(np.arange(600), 30)
    z, u, v = (
        rng.normal(size=20)[first] + rng.normal(size=30)[second] + rng.normal(size=600)
        for _ in "zuv"
    )
    w, ones = z + 0.5 * u + 0.5 * v, np.ones(600)
    return w + u, np.c_[ones, w], np.c_[ones, z], [first, second]


def instrumented_series(rng, n=200):
    z, u, v = (process(rng, n, [0.5]) for _ in "zuv")
    w = z + 0.5 * u + 0.5 * v
    return w + u, np.c_[np.ones(n), w], np.c_[np.ones(n), z]


def linear_gmm(sample):
    y, x, z, ways = sample
    model = bm.GMM(
        lambda p, d: d[:, 3:] * (d[:, 0] - d[:, 1:3] @ p)[:, None], np.c_[y, x, z], [0, 0]
    )
    return model.fit("one-step", cluster=ways)


def accepts(fit, test, sample, rng):
    return getattr(fit(sample).bootstrap(reps=399, rng=rng), test)({"x1": 1}).pvalue > 0.05


def options_row(name, about, sample, fit, target=_A13, samples=1000, **others):
    """``others`` are more fits, whose asymptotic intervals are shown."""
    tests = {
        "bootstrap": partial(accepts, fit, "t_test"),
        "Anderson-Rubin": partial(accepts, fit, "anderson_rubin_test"),
    }
    for label, own in {"asymptotic": fit, **others}.items():
        tests[label] = lambda sample, own=own: own(sample).conf_int().loc["x1"]
    return Accuracy(name, f"{about}; B = 399", sample, 1, tests, target, samples)


def hall_horowitz(rng, n=100, ar=()):
    scale = 0.2 * np.sqrt(1 - sum(ar) ** 2)
    return np.column_stack([scale * process(rng, n, ar) for _ in "xz"])


def exponential(p, d):
    e = np.exp(-9 * 0.2**2 / 2 - p[0] * (d[:, 0] + d[:, 1]) + 3 * d[:, 1]) - 1
    return np.column_stack([e, e * d[:, 1]])


def gmm(sample, **options):
    return bm.GMM(exponential, sample, [3]).fit(**options)


def gmm_row(name, about, sample, target, samples, **options):
    fit = partial(gmm, **options)
    tests = {
        "J test": lambda s, rng: fit(s).bootstrap(reps=99, rng=rng).j_test().pvalue > 0.05,
        "asymptotic J": lambda s: fit(s).j_pvalue > 0.05,
    }
    return Accuracy(
        name,
        f"{about}; B = 99",
        sample,
        3,
        procedures(fit, reps=99, term=0) | tests,
        target,
        samples,
    )


ACCURACY = [
    Accuracy(
        "A13 random effects",
        "30 entities of 2 to 8 rows, heteroskedastic; B = 399",
        panel,
        1,
        procedures(lambda s: bm.RandomEffects(*s[:2], entity=s[2]).fit()),
        _A13,
        2000,
    ),
    iv_row("A13 IV", "n = 100, 3 instruments, F about 12, heteroskedastic", "wild", strength=0.35),
    iv_row(
        "IV irrelevant",
        "A13 IV with irrelevant instruments",
        "Anderson-Rubin",
        target=(0.935, 0.965),
        strength=0,
    ),
    iv_row(
        "IV clustered", "20 clusters of 15", "wild", 1000, _ROUGH, strength=0.35, n=300, clusters=20
    ),
    options_row(
        "IV absorbed",
        "Firm and year effects, 20 unequal clusters, heteroskedastic",
        instrumented_panel,
        absorbed_iv,
        CV3=partial(absorbed_iv, cov_type="CV3"),
    ),
    options_row(
        "IV LIML",
        "IV absorbed, with 6 weaker instruments",
        partial(instrumented_panel, instruments=6, strength=0.2),
        partial(absorbed_iv, method="liml"),
    ),
    options_row("IV two-way", "20 by 30 clusters", instrumented_ways, iv, _ROUGH),
    options_row(
        "IV blocks",
        "AR(1) data of 0.5, n = 200",
        instrumented_series,
        lambda sample: bm.IV(*sample).fit(cov_type="HAC"),
        _ROUGH,
    ),
    Accuracy(
        "GMM two-way",
        "IV two-way, by one-step GMM; B = 399",
        instrumented_ways,
        1,
        procedures(linear_gmm),
        _ROUGH,
        1000,
    ),
    gmm_row("A13 GMM", "Hall and Horowitz's design, n = 100", hall_horowitz, _A13, 1000),
    gmm_row(
        "GMM blocks",
        "A13 GMM with AR(1) data of 0.5, n = 200",
        partial(hall_horowitz, n=200, ar=[0.5]),
        _ROUGH,
        1000,
        cov_type="HAC",
    ),
    Accuracy(
        "Panel fixed",
        "A13's panel, absorbed and clustered by entity; B = 399",
        panel,
        1,
        procedures(
            lambda s: bm.OLS(*s[:2], absorb=s[2]).fit(cluster=s[2]), ("auto", "pairs"), term=0
        ),
        _ROUGH,
        1000,
    ),
    Accuracy(
        "Panel two-way",
        "12 by 25 clusters of 2 rows; B = 399",
        crossed,
        1,
        procedures(lambda s: bm.OLS(*s[:2]).fit(cluster=s[2])),
        _ROUGH,
        1000,
    ),
]


def states(n=1_000_000):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"state": rng.integers(50, size=n), "year": rng.integers(20, size=n)})
    data["treated"] = 1.0 * ((data["state"] < 20) & (data["year"] >= 10))
    shocks = 0.1 * rng.normal(size=(50, 20))[data["state"], data["year"]]
    data["y"] = 0.02 * data["treated"] + shocks + rng.normal(size=n)
    return (data,)


def differences(data):
    res = bm.ols("y ~ treated", data, absorb=["state", "year"]).fit(cluster="state")
    return res.bootstrap(rng=1).conf_int()


def pyfixest_wild(data):
    import pyfixest

    fit = pyfixest.feols("y ~ treated | state + year", data, vcov={"CRV1": "state"})
    return fit.wildboottest(param="treated", reps=9999, seed=1)


def many_levels(n):
    rng, entity = np.random.default_rng(0), np.arange(n) // 4
    return rng.normal(size=n), rng.normal(size=(n, 3)), entity


def absorbed(y, x, entity, reps):
    return bm.OLS(y, x, absorb=entity).fit(cluster=entity).bootstrap(reps=reps, rng=1).conf_int()


def firms(n=100_000, nested=True):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=[*"xzuv"])
    data["firm"], data["year"] = rng.integers(1000, size=n), rng.integers(20, size=n)
    data["state"] = data["firm"] % 50 if nested else rng.integers(50, size=n)
    data = data.eval("w = 0.5 * z + u + v").eval("y = w + x + u")
    return data, data[["x", "w"]].to_numpy()


def firms_iv(data, _, reps=999):
    res = bm.iv("y ~ x + [w ~ z] | firm + year", data).fit(cluster="state")
    boot = res.bootstrap(reps=reps, rng=1)
    return boot.pvalues, boot.conf_int()


def pyfixest_iv(data, _):
    import pyfixest

    return pyfixest.feols("y ~ x | firm + year | w ~ z", data, vcov={"CRV1": "state"})


_FIRMS = {
    f"IV {how}": (
        f"IV with 1,000 firm effects {how} 50 clusters, and 20 years; n = 100,000, B = 999",
        partial(firms, nested=how == "within"),
        firms_iv,
    )
    for how in ("within", "across")
}
SPEED = [
    *(
        Speed(name, *job, {"pyfixest's fit alone": pyfixest_iv}, {"pyfixest's fit alone": 0.2})
        for name, job in _FIRMS.items()
    ),
    Speed(
        "S13",
        "Difference in differences; n = 1,000,000, 50 states, 20 years, B = 9,999",
        states,
        differences,
        {"pyfixest and wildboottest": pyfixest_wild},
        {"pyfixest and wildboottest": 5},
    ),
]
SCALE = [
    *(Scale(name, *job, 100_000, 999) for name, job in _FIRMS.items()),
    Scale(
        "M18",
        "100,000 absorbed levels as clusters; n = 400,000, B = 999",
        many_levels,
        absorbed,
        400_000,
        999,
        7,
    ),
]
