"""Local polynomials. A pointwise band's coverage is its mean over a grid."""

from functools import partial

import numpy as np
from scipy import stats

import bootmetrics as bm

from ..common import Accuracy, Scale, Speed

GRID = np.linspace(-0.9, 0.9, 37)
PLANE = np.stack(np.meshgrid(GRID[::6], GRID[::6]), axis=-1).reshape(-1, 2)


def peak(x):
    return x + 5 * np.exp(-50 * x**2) / np.sqrt(2 * np.pi)


def wave(x):
    return np.sin(4 * x)


def surface(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] ** 2


def design(rng, n=200, curve=peak, errors="normal", q=None, d=1):
    """With ``q``, the errors' q quantile is zero."""
    x = rng.uniform(-1, 1, size=n if d == 1 else (n, d))
    if errors == "normal":
        return curve(x) + 0.5 * rng.normal(size=n), x
    u = rng.exponential(size=n) - (1 if q is None else -np.log(1 - q))
    if errors == "cauchy":
        u = rng.standard_cauchy(size=n)
    return curve(x) + (0.05 + 0.25 * (1 + x) ** 2) * u, x


def clustered(rng, count=30, size=20, curve=peak, spread=1.0, q=None):
    """Unequal clusters that hold half the errors' variance. ``spread`` is their reach along x."""
    shares = np.geomspace(1, 4, count)
    g = rng.choice(count, count * size, p=shares / shares.sum())
    latent = np.sqrt(1 - spread**2) * rng.normal(size=count)[g] + spread * rng.normal(size=len(g))
    x = 2 * stats.norm.cdf(latent) - 1
    u = (rng.normal(size=count)[g] + rng.normal(size=len(g))) / np.sqrt(2)
    return curve(x) + 0.5 * (u - stats.norm.ppf(q or 0.5)), x, None, g


def weighted(rng, n=300):
    """Rows with a positive error are three times as likely to be sampled."""
    y, x = design(rng, 3 * n)
    chance = np.where(y > peak(x), 0.5, 0.5 / 3)
    kept = rng.random(len(y)) < chance
    return y[kept], x[kept], 1 / chance[kept], None


def band(sample, rng, at=GRID, method="auto", reps=999, options=None, **fit):
    y, x, weights, clusters = (*sample, None, None)[:4]
    res = bm.LocalPolynomial(y, x, weights=weights).fit(cluster=clusters, **fit)
    boot = res.bootstrap(method, reps=reps, rng=rng)
    return boot.conf_band(at=at, **options or {})


def ignoring(sample, rng, **options):
    return band(sample[:2], rng, **options)


def naive(sample, **fit):
    limits = bm.LocalPolynomial(*sample).fit(**fit).conf_int()
    return tuple(np.interp(GRID, limits.index, limits[side]) for side in (0, 1))


uniform = partial(band, options={"kind": "uniform"})
slope = partial(band, options={"derivative": 1})
_MEDIAN = {"q": 0.5, "reps": 199}
_SPREAD = "n = 300, sin(4x), noise that grows 20-fold along x"


def pointwise_row(name, about, sample, truth, procedures, samples=500, target=(0.93, 1)):
    return Accuracy(name, about, sample, truth, procedures, target, samples)


def uniform_row(name, about, sample, truth, procedures, samples=500):
    return Accuracy(name, about, sample, truth, procedures, (0.92, 1), samples, at_once=True)


_SKEWED = partial(design, n=300, curve=wave, errors="skewed")
ACCURACY = [
    pointwise_row(
        "A9 mean",
        "local linear, n = 200, a sharp peak",
        design,
        peak(GRID),
        {
            "bootmetrics": band,
            "Rice's variance, residual": partial(band, cov_type="nonrobust"),
            "plug-in bandwidth": partial(band, bandwidth="plug-in"),
            "undersmoothed": partial(band, bandwidth="undersmoothed"),
            "bias corrected": partial(band, bias_correction=True),
            "naive": naive,
        },
        2000,
        (0.95, 1),
    ),
    pointwise_row(
        "A9 median",
        "the same, B = 199",
        design,
        peak(GRID),
        {"bootmetrics": partial(band, **_MEDIAN)},
        1000,
        (0.95, 1),
    ),
    uniform_row("A9 uniform", "the mean", design, peak(GRID), {"bootmetrics": uniform}, 2000),
    uniform_row(
        "A9 uniform median",
        "B = 199",
        design,
        peak(GRID),
        {"bootmetrics": partial(uniform, **_MEDIAN)},
        1000,
    ),
    pointwise_row("Curve skewed", _SPREAD, _SKEWED, wave(GRID), {"bootmetrics": band}),
    uniform_row("Curve skewed uniform", "the same", _SKEWED, wave(GRID), {"bootmetrics": uniform}),
    pointwise_row(
        "Curve slope",
        "the same, first derivative",
        _SKEWED,
        4 * np.cos(4 * GRID),
        {
            "degree 1": slope,
            "degree 3": partial(slope, degree=3),
            "degree 2, bias corrected": partial(slope, degree=2, bias_correction=True),
            "degree 2, which warns": partial(slope, degree=2),
        },
    ),
    pointwise_row(
        "Curve q=0.8",
        "the same, B = 199",
        partial(_SKEWED, q=0.8),
        wave(GRID),
        {"bootmetrics": partial(band, q=0.8, reps=199)},
        300,
    ),
    pointwise_row(
        "Curve Cauchy",
        "the same with Cauchy errors, median, B = 199",
        partial(_SKEWED, errors="cauchy"),
        wave(GRID),
        {"bootmetrics": partial(band, **_MEDIAN)},
        300,
    ),
    pointwise_row(
        "Curve plane",
        "n = 400, two regressors",
        partial(design, n=400, curve=surface, d=2),
        surface(PLANE),
        {"bootmetrics": partial(band, at=PLANE)},
        300,
    ),
]

_NEAR = partial(clustered, count=50, size=10, curve=wave, spread=0.5)
for name, about, sample, truth, fit in (
    ("clusters", "A9's peak, 600 rows in 30 clusters", clustered, peak, {}),
    ("clusters median", "the same, median", clustered, peak, {"q": 0.5}),
    ("clusters few", "300 rows in 12 clusters", partial(clustered, count=12, size=25), peak, {}),
    ("clusters near", "sin(4x), 50 clusters of 10 that each span part of x", _NEAR, wave, {}),
    ("clusters q=0.8", "the same, q = 0.8", partial(_NEAR, q=0.8), wave, {"q": 0.8}),
    ("weights", "A9's peak, about 300 rows sampled by their errors", weighted, peak, {}),
    ("weights median", "the same, median", weighted, peak, {"q": 0.5}),
):
    both = {"bootmetrics": partial(band, **fit)}
    if not fit:
        both[f"without {name.split()[0]}"] = ignoring
    ACCURACY += [
        pointwise_row(f"Curve {name}", about, sample, truth(GRID), both, target=(0.95, 1)),
        uniform_row(
            f"Curve {name} uniform",
            "the same",
            sample,
            truth(GRID),
            {"bootmetrics": partial(uniform, **fit)},
        ),
    ]
_POINTS = np.linspace(-0.9, 0.9, 100)


def fixed_bandwidth(y, x):
    res = bm.LocalPolynomial(y, x).fit(bandwidth=0.03, kernel="gaussian")
    return res.bootstrap(rng=1).conf_band(at=_POINTS)


def kernel_reg(y, x):
    from statsmodels.nonparametric.kernel_regression import KernelReg

    fitted, rng = KernelReg(y, x, "c", bw=[0.03]).fit()[0], np.random.default_rng(1)
    samples = (fitted + rng.choice(y - fitted, len(y)) for _ in range(999))
    draws = [KernelReg(sample, x, "c", bw=[0.03]).fit(_POINTS)[0] for sample in samples]
    return np.quantile(draws, [0.025, 0.975], axis=0)


def large(n):
    y, x = design(np.random.default_rng(0), n)
    return y, x[:, None]


def default_band(y, x, reps, q=None):
    return bm.LocalPolynomial(y, x).fit(q=q).bootstrap(reps=reps, rng=1).conf_band()


SPEED = [
    Speed(
        "S9",
        "Local linear band, bandwidth given; n = 2,000, B = 999, 100 points",
        lambda: design(np.random.default_rng(0), 2000),
        fixed_bandwidth,
        {"statsmodels KernelReg loop": kernel_reg},
        {"statsmodels KernelReg loop": 100},
    )
]
SCALE = [
    Scale("M10", "Local linear band; n = 200,000, B = 999", large, default_band, 200_000, 999, 202),
    Scale("M11", "The median's; B = 99", large, partial(default_band, q=0.5), 200_000, 99, 202),
]
