"""Double selection against hdmpy's, on the same samples: python -m benchmarks.double_selection.

The score is the interval's length plus 40 times the distance by which it misses; lower is better.
hdmpy is slow, so it runs on the first ``--peer-samples``, and our figures on those are shown too.
"""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import patsy
from joblib import Parallel, delayed

import bootmetrics as bm

from .common import chosen, parser, print_header, print_machine, print_row
from .populations import HELD_OUT, TUNED, load

_EFFECT = 0.5


@dataclass(frozen=True)
class Row:
    name: str
    about: str
    sample: Callable  # gives y, a design that starts with the term, the truth, and any options


def _regressors(rng, n, p):
    x = rng.normal(size=(n, p))
    for j in range(1, p):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    return x


@cache
def _slopes(p, decay):
    """Scaled so that the index has a variance of one."""
    j = np.arange(1.0, p + 1)
    slopes = {"1/j²": j**-2, "1/j": 1 / j, "0.8^j": 0.8**j}[decay]
    return slopes / np.sqrt(slopes @ 0.5 ** np.abs(j - j[:, None]) @ slopes)


def decaying(rng, n, p, decay="1/j²", r2=0.5, hetero=False, ways=(), absorb=False):
    """``ways`` are numbers of clusters; each way has as much of every variance as the rows do."""
    labels = [np.arange(n) // (n // ways[0]), *(np.arange(n) % g for g in ways[1:])] if ways else []

    def draw(make):
        parts = [make(n), *(make(codes.max() + 1)[codes] for codes in labels)]
        return sum(parts) / np.sqrt(len(parts))

    x = draw(lambda rows: _regressors(rng, rows, p))
    index, (u, v) = x @ _slopes(p, decay), draw(lambda rows: rng.normal(size=(rows, 2))).T
    spread, signal = np.abs(1 + index) / np.sqrt(2) if hetero else 1, np.sqrt(r2 / (1 - r2)) * index
    term = signal + v * spread
    options = {"cluster": labels if len(labels) > 1 else labels[0]} if ways else {}
    if absorb:
        options["absorb"] = [labels[0], np.arange(n) % (n // ways[0])]
    y = _EFFECT * term + signal + u * spread
    return y, np.column_stack([term, x, np.ones(n)]), _EFFECT, options


@cache
def _whole(data, formula, term):
    """The truth is OLS on every control in the whole data set."""
    y, x = patsy.dmatrices(f"{formula} + {term}", load(data), return_type="dataframe")
    y, x = y.to_numpy()[:, 0], np.column_stack([x[term], x.drop(columns=term)])
    x = x[:, x.any(axis=0)]
    x[:, 1:] /= np.abs(x[:, 1:]).max(axis=0)
    return y, x, np.linalg.lstsq(x, y)[0][0]


@cache
def _population(name, term):
    y, x, truth = next(p for p in (*TUNED, *HELD_OUT) if p.name == name).build()
    return y, np.roll(x, -term, axis=1), truth[term]


def drawn(rng, build, n):
    y, x, truth = build()
    rows = rng.integers(len(y), size=n)
    return y[rows], x[rows], truth, {}


def made_up(n, p, about="", **options):
    words = f"n = {n}, p = {p}, slopes {options.get('decay', '1/j²')}" + f", {about}" * bool(about)
    return words, partial(decaying, n=n, p=p, **options)


def real(data, formula, term, n, p):
    about = f"{data}, `{term}`; n = {n}, p = {p}"
    return about, partial(drawn, build=partial(_whole, data, formula, term), n=n)


_WAGES = "np.log(wage) ~ (ethnicity + smsa + region + parttime)**2 * bs(experience, 4)"
_BIRTHS = "bwght ~ (mage + meduc + monpre + npvis + fage + feduc + drink + male + mwhte + fwhte)**3"
_GRADES = "colgpa ~ (sat + tothrs + verbmath + hsize + hsperc + female + white + black)**2"
ROWS = [
    Row("few plain", *made_up(100, 20)),
    Row("few slow", *made_up(200, 50, decay="1/j")),
    Row("many plain", *made_up(100, 200)),
    Row("many strong", *made_up(100, 200, "R² of 0.8", r2=0.8)),
    Row("many hetero", *made_up(200, 500, "unequal variances", hetero=True)),
    Row("many geometric", *made_up(200, 500, decay="0.8^j")),
    Row("dense", *made_up(200, 500, "against the theory", decay="1/j")),
    Row("clusters", *made_up(300, 100, "30 clusters", ways=(30,))),
    Row("clusters panel", *made_up(200, 300, "40 clusters, two effects", ways=(40,), absorb=True)),
    Row("clusters two-way", *made_up(900, 50, "30 by 30 clusters", ways=(30, 30))),
    *(
        Row(
            f"schools {name}",
            f"lasso-schools, `{name}`; n = 200, p = 6",
            partial(drawn, build=partial(_population, "lasso-schools", term), n=200),
        )
        for term, name in enumerate(("lunch", "english", "income"), 1)
    ),
    Row("real wages", *real("AER/CPS1988", _WAGES, "education", 200, 94)),
    Row("real grades", *real("wooldridge/gpa2", _GRADES, "athlete", 400, 35)),
    Row("real births", *real("wooldridge/bwght2", _BIRTHS, "cigs", 150, 175)),
]


def ours(y, x, options, seed):
    model = bm.AdaptiveLasso(y, x, absorb=options.get("absorb"))
    res = model.fit(double_selection="x1", cluster=options.get("cluster"))
    return res.bootstrap(reps=399, rng=seed, n_jobs=1).conf_int().to_numpy()[0]


def hdmpy_interval(y, x):
    import hdmpy

    controls = x[:, 1:][:, np.ptp(x[:, 1:], axis=0) > 0]
    found = hdmpy.rlassoEffect(controls, y, x[:, 0], par=False)
    estimate, error = np.ravel(found["alpha"])[0], np.ravel(found["se"])[0]
    return estimate + np.array([-1.96, 1.96]) * error


def one_sample(row: Row, seed, with_peer: bool):
    """Our limits and hdmpy's, less the truth. hdmpy has no clusters."""
    y, x, truth, options = row.sample(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"):
        theirs = hdmpy_interval(y, x) if with_peer and not options else [np.nan] * 2
        return np.array([ours(y, x, options, seed), theirs]) - truth


def figures(limits):
    low, high = limits.T
    if np.isnan(limits).all():
        return ""
    score = high - low + 40 * (np.maximum(low, 0) + np.maximum(-high, 0))
    return (
        f"{np.mean((low <= 0) & (high >= 0)):.3f}, {np.median(high - low):.3g}, {score.mean():.3g}"
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--samples", type=int, default=2000)
    arguments.add_argument("--peer-samples", type=int, default=500)
    arguments.add_argument("--jobs", type=int, default=-1)
    args = arguments.parse_args()
    print_machine()
    print_header("Row", "Design", "Cover, length, score", "On hdmpy's samples", "hdmpy")
    for row in chosen(ROWS, args.rows):
        first, run = zlib.crc32(row.name.encode()), delayed(one_sample)
        jobs = (run(row, first + j, j < args.peer_samples) for j in range(args.samples))
        own, theirs = np.array(Parallel(args.jobs)(jobs)).transpose(1, 0, 2)
        both = ~np.isnan(theirs[:, 0])
        print_row(row.name, row.about, *map(figures, (own, own[both], theirs[both])))


if __name__ == "__main__":
    main()
