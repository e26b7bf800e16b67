"""Few treated clusters, CV3, subclusters and strata."""

from functools import cache, partial

import numpy as np

import bootmetrics as bm

from ..common import Accuracy
from ..populations import load

_SIZE = (0.93, 0.97)
YEARS = (1983, 1994)  # the first in which a made-up law may start, and one past the last


@cache
def guns():
    data = load("AER/Guns")
    return data.assign(y=np.log(data["violent"]))


def law(rng, k, effect=0.0, staggered=False, smallest=51):
    """A made-up law for k random states, of so many smallest, from a random year."""
    data = guns()
    pool = data.groupby("state")["population"].mean().nsmallest(smallest).index
    years = np.broadcast_to(rng.integers(*YEARS, k if staggered else 1), k)
    return with_law(dict(zip(rng.choice(pool, k, replace=False), years, strict=True)), effect)


def with_law(dates, effect):
    """From each treated state to its law's first year."""
    data = guns()
    treated = 1.0 * (data["year"] >= data["state"].map(dates))
    return data[["state", "year"]].assign(law=treated, y=data["y"] + effect * treated)


def fit(data, **options):
    model = bm.OLS(data["y"], data[["law"]], absorb=[data["state"], data["year"]])
    return model.fit(cluster=data["state"], **options)


def reassigned(data, rng, **options):
    return fit(data).randomization_test("law", reps=399, rng=rng, **options).pvalue > 0.05


def accepts(data, rng, method="auto", **options):
    return fit(data, **options).bootstrap(method, reps=399, rng=rng).pvalues["law"] > 0.05


_TESTS = {
    "randomization": reassigned,
    "by the coefficient": partial(reassigned, statistic="coefficient"),
    "wild": accepts,
    "wild by row": partial(accepts, method=bm.Wild(cluster="rows")),
}


def treated_rows(k, power, staggered=False):
    """With an effect, coverage of zero is one less the power."""
    name = f"{k}{' staggered' * staggered}"
    about = f"Guns, a law for {k} of 51 states{' at their own dates' * staggered}; B = 399"
    sample = partial(law, k=k, staggered=staggered)
    effect = partial(sample, effect=0.5)
    return [
        Accuracy(f"Treated {name}", about, sample, 0, _TESTS, _SIZE, 2000),
        Accuracy(f"Power {name}", "The same, effect 0.5", effect, 0, _TESTS, (0, 1 - power), 2000),
    ]


def survey(rng, strata, size):
    """Real wages, in strata by schooling and experience, from which equal samples are drawn."""
    wages = _wages()
    members = np.array_split(np.arange(len(wages)), strata)
    rows = np.concatenate([rng.choice(own, size) for own in members])
    return wages.iloc[rows].assign(stratum=np.arange(strata).repeat(size)).reset_index(drop=True)


@cache
def _wages():
    """Less the population's own line, so that the true coefficients are zero."""
    data = load("AER/CPS1988").sort_values(["education", "experience"]).iloc[:28_140]
    line = np.polyfit(data["education"], np.log(data["wage"]), 1)
    return data.assign(y=np.log(data["wage"]) - np.polyval(line, data["education"]))


def stratified(data, rng, strata=True):
    scheme = bm.Pairs(strata=data["stratum"] if strata else None)
    res = bm.OLS(data["y"], data[["education"]].assign(const=1)).fit(cov_type="HC1")
    return res.bootstrap(scheme, reps=399, rng=rng).conf_int()


ACCURACY = [
    *treated_rows(1, 0.6),
    *treated_rows(2, 0.6),
    *treated_rows(3, 0.75),
    *treated_rows(2, 0.6, staggered=True),
    *treated_rows(3, 0.75, staggered=True),
    Accuracy(
        "Treated small",
        "Guns, a law for 3 of the 12 smallest states, so not at random; B = 399",
        partial(law, k=3, smallest=12),
        0,
        _TESTS,
        None,
        2000,
    ),
    Accuracy(
        "CV3",
        "Guns, a law for 8 of 51 states; B = 399",
        partial(law, k=8),
        0,
        {
            "wild, CV3": partial(accepts, cov_type="CV3"),
            "wild, CV1": accepts,
            "t, CV3": lambda data: fit(data, cov_type="CV3", use_t=True).pvalues["law"] > 0.05,
            "t, CV1": lambda data: fit(data, use_t=True).pvalues["law"] > 0.05,
        },
        _SIZE,
        2000,
    ),
    *(
        Accuracy(
            f"Strata of {size}",
            f"CPS1988 wages, {strata} strata of {size} rows; B = 399",
            partial(survey, strata=strata, size=size),
            np.zeros(2),
            {"pairs within strata": stratified, "pairs": partial(stratified, strata=False)},
            _SIZE,
            2000,
        )
        for strata, size in ((60, 2), (4, 30))
    ),
]
SPEED = []
SCALE = []
