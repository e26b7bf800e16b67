"""Local polynomials. A pointwise band's coverage is its mean over a grid."""

from functools import partial

import numpy as np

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


def band(sample, rng, at=GRID, method="auto", reps=999, options=None, **fit):
    boot = bm.LocalPolynomial(*sample).fit(**fit).bootstrap(method, reps=reps, rng=rng)
    return boot.conf_band(at=at, **options or {})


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
