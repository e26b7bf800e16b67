"""Real analyses beside statsmodels and the fastest peer: python -m benchmarks.analyses [rows]."""

import statistics
import subprocess
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import bootmetrics as bm

from . import peers
from .common import MissingPeerError, chosen, parser, print_header, print_machine, print_row
from .populations import load
from .speed import in_new_process, once

_FEWEST_DRAWS = 3
_ENOUGH = 1.5  # seconds spent on a peer's draws, from which its time is scaled
_IN_FULL = 6  # seconds within which a peer makes all the draws


@dataclass(frozen=True)
class Analysis:
    """Each function takes the formula and the data; a peer also takes the number of draws."""

    name: str
    work: str
    source: str
    formula: str
    fit: Callable
    plain: Callable  # statsmodels' nearest fit and its summary, with no bootstrap
    peers: dict[str, Callable]
    prepare: Callable = lambda data: data

    def data(self):
        return self.prepare(load(self.source))

    def run(self, data):
        boot = self.fit(self.formula, data).bootstrap(rng=1)
        str(boot.summary())
        return boot


def ours(model, *, fit=None, **options):
    return lambda formula, data: getattr(bm, model)(formula, data, **options).fit(**fit or {})


def plain(model, **options):
    def run(formula, data):
        from statsmodels.formula import api

        return str(getattr(api, model)(formula, data).fit(**options).summary())

    return run


def plain_clustered(formula, data):
    return plain("ols", cov_type="cluster", cov_kwds={"groups": data["state"]})(formula, data)


def plain_two_stage(formula, data):
    from statsmodels.sandbox.regression.gmm import IV2SLS

    return str(IV2SLS(*peers.two_stage_arrays(formula, data)).fit().summary())


def plain_arima(formula, data, order):
    from statsmodels.tsa.arima.model import ARIMA

    return str(ARIMA(peers.arrays(formula, data)[0], order=(order[0], 0, order[1])).fit().summary())


def plain_curve(formula, data):
    from statsmodels.nonparametric.kernel_regression import KernelReg

    y, x = peers.arrays(formula, data)
    return KernelReg(y, x[:, 1], "c", bw=[2]).fit(np.linspace(x[:, 1].min(), x[:, 1].max(), 100))


def guns(data):
    law, state = 1.0 * (data["law"] == "yes"), data["state"].factorize()[0]
    return data.assign(crime=np.log(data["violent"]), law=law, state=state)


def wild_tests(term, *others, **options):
    known = {
        "wildboottest": peers.wildboottest,
        "pyfixest": peers.pyfixest,
        "StatsPAI": peers.statspai,
    }
    return {
        f"{name}, one term": partial(known[name], term=term, **options)
        for name in ("wildboottest", *others)
    }


def arma(name, work, source, formula, order):
    loop = {"R arima loop": partial(peers.r_arima, order=order)}
    fits = ours("arma", order=order), partial(plain_arima, order=order)
    return Analysis(name, work, source, formula, *fits, loop)


def likelihood(name, work, source, formula, family):
    loops = {
        "statsmodels loop": partial(peers.likelihood_loop, model=name.title()),
        "R sandwich, no bootstrap-t": partial(peers.r_sandwich, family=family),
    }
    return Analysis(name, work, source, formula, ours(name), plain(name, disp=0), loops)


_WAGES = (
    "np.log(wage) ~ education + experience + I(experience**2) + ethnicity + smsa + region"
    " + parttime"
)
_CRIME = "crime ~ law + prisoners + density + income + population + afam + C(state) + C(year)"
_REGIONS = " + ".join(f"reg66{j}" for j in range(2, 10))

ANALYSES = [
    Analysis(
        "wages",
        "OLS of log wages",
        "AER/CPS1988",
        _WAGES,
        ours("ols"),
        plain("ols", cov_type="HC1"),
        wild_tests("education"),
    ),
    Analysis(
        "dummies",
        "OLS of crime, with state and year dummies",
        "AER/Guns",
        _CRIME,
        ours("ols"),
        plain("ols", cov_type="HC1"),
        wild_tests("law", "pyfixest", "StatsPAI"),
        guns,
    ),
    Analysis(
        "clustered",
        "The same, clustered by state",
        "AER/Guns",
        _CRIME,
        ours("ols", fit={"cluster": "state"}),
        plain_clustered,
        wild_tests("law", "pyfixest", "StatsPAI", cluster="state"),
        guns,
    ),
    Analysis(
        "iv",
        "Card's return to schooling",
        "wooldridge/card",
        f"lwage ~ exper + expersq + black + smsa + south + smsa66 + {_REGIONS} + [educ ~ nearc4]",
        ours("iv"),
        plain_two_stage,
        {
            "StatsPAI, one term": partial(peers.statspai, term="educ"),
            "statsmodels loop, pairs": peers.two_stage_loop,
        },
    ),
    Analysis(
        "median",
        "Median of log wages",
        "AER/CPS1988",
        _WAGES,
        ours("smoothed_lad"),
        plain("quantreg"),
        {f"R quantreg, {m}": partial(peers.r_quantreg, method=m) for m in ("pxy", "pwxy")},
    ),
    Analysis(
        "max-score",
        "Smoothed maximum score of loan approval; statsmodels fits a probit",
        "wooldridge/loanapp",
        "approve ~ white + hrat + obrat + loanprc + unem + male + married + dep + sch + cosign"
        " + chist + pubrec",
        ours("smoothed_max_score", normalize="obrat"),
        plain("probit", disp=0),
        {"scipy differential evolution": peers.differential_evolution},
    ),
    arma("ar9", "AR(9) of sunspots", "statsmodels/sunspots", "SUNACTIVITY ~ 1", (9, 0)),
    arma("arma", "ARMA(1, 1) of inflation", "statsmodels/macrodata", "infl ~ 1", (1, 1)),
    likelihood(
        "poisson",
        "Poisson for visits to a doctor",
        "statsmodels/randhie",
        "mdvis ~ lncoins + idp + lpi + fmde + physlm + disea + hlthg + hlthf + hlthp",
        "poisson",
    ),
    likelihood(
        "probit",
        "Probit for a pension plan",
        "wooldridge/401ksubs",
        "e401k ~ inc + incsq + age + agesq + male + marr",
        'binomial("probit")',
    ),
    Analysis(
        "lasso",
        "Adaptive lasso of house prices; statsmodels fits OLS",
        "MASS/Boston",
        "np.log(medv) ~ crim + zn + indus + chas + nox + rm + age + dis + rad + tax + ptratio"
        " + black + lstat",
        ours("adaptive_lasso"),
        plain("ols"),
        {"scikit-learn loop, no bootstrap-t": peers.scikit_learn},
    ),
    Analysis(
        "curve",
        "Log wages against experience; statsmodels is given a bandwidth",
        "AER/CPS1988",
        "np.log(wage) ~ experience",
        ours("local_polynomial"),
        plain_curve,
        {"R locpoly loop, binned": peers.r_locpoly},
    ),
]


def typical(job: Callable) -> float:
    """The median of three times, after a first call."""
    job()
    return statistics.median(once(job) for _ in range(3))


def scaled(peer: Callable, reps: int) -> tuple[float, int]:
    """A peer's seconds for ``reps`` draws, and how many it made. Only the draws' time is scaled."""
    peer(_FEWEST_DRAWS)
    fixed, draws = once(peer, _FEWEST_DRAWS), _FEWEST_DRAWS
    while True:
        draws = min(4 * draws, reps)
        seconds = once(peer, draws)
        whole = fixed + (seconds - fixed) * (reps - _FEWEST_DRAWS) / (draws - _FEWEST_DRAWS)
        if draws == reps or (seconds - fixed > _ENOUGH and whole > _IN_FULL):
            return whole, draws


def first_call(row: Analysis) -> float:
    return in_new_process(
        "from benchmarks.analyses import ANALYSES, once;"
        f"row = next(row for row in ANALYSES if row.name == {row.name!r});"
        "print(once(row.run, row.data()))"
    )


def report(row: Analysis) -> None:
    data, timed, others = row.data(), [], []
    boot = row.run(data)
    seconds = typical(partial(row.run, data))
    for name, peer in row.peers.items():
        try:
            timed.append((*scaled(partial(peer, row.formula, data), boot.reps), name))
        except (ImportError, MissingPeerError):
            others.append(f"{name}: missing")
        except (MemoryError, subprocess.SubprocessError) as error:
            print(f"{name}: {error!r}", file=sys.stderr)
            others.append(f"{name}: failed")

    def shown(theirs: float, draws: int) -> str:
        return f"{theirs:.2f}" if draws == boot.reps else f"{theirs:.0f} (from {draws:,} draws)"

    fastest = ("", "", "")
    if timed:
        (theirs, draws, name), *slower = sorted(timed)
        fastest = (name, shown(theirs, draws), f"{theirs / seconds:.1f}x")
        others = [f"{name}: {shown(*found)}" for *found, name in slower] + others
    print_row(
        row.name,
        f"{row.work}; n = {boot.nobs:,}, B = {boot.reps:,}",
        f"{seconds:.2f}",
        f"{first_call(row):.2f}",
        f"{typical(partial(row.plain, row.formula, data)):.2f}",
        *fastest,
        "; ".join(others),
    )


def main() -> None:
    arguments = parser(__doc__)
    names, known = arguments.parse_args().rows, [row.name for row in ANALYSES]
    if set(names) - set(known):
        arguments.error(f"no such row; there are {', '.join(known)}")
    warnings.simplefilter("ignore")
    print_machine()
    print_header(
        *("Row", "Analysis", "Ours (s)", "First call (s)", "statsmodels, no bootstrap (s)"),
        *("Fastest peer", "Peer (s)", "Ratio", "Other peers (s)"),
    )
    for row in chosen(ANALYSES, names):
        report(row)


if __name__ == "__main__":
    main()
