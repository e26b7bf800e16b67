"""The randomization test against refits of every assignment."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from support import frame, same

import bootmetrics as bm
from bootmetrics.engine.batch import Seed
from bootmetrics.engine.plan import Plan
from bootmetrics.schemes.reassigning import assignments, count_assignments

NEVER = 99
DATES = (2, 3, NEVER, NEVER, NEVER)


def panel(dates=DATES, repeats=1, gaps=()):
    """Shuffled, so that the order of the rows says nothing about time."""
    rng = np.random.default_rng(0)
    state, year = np.divmod(np.delete(np.arange(6 * len(dates)), gaps).repeat(repeats), 6)
    x, w = rng.normal(size=len(state)), rng.uniform(0.5, 2, len(state))
    y = x + state + rng.normal(size=len(x))
    data = pd.DataFrame({"y": y, "x": x, "w": w, "state": state, "year": year})
    return dated(data, dates).sample(frac=1, random_state=0)


def dated(data, dates):
    return data.assign(law=1.0 * (data["year"] >= np.take(dates, data["state"])))


def fitted(data, formula="y ~ law + x | state + year", cluster="state"):
    return bm.ols(formula, data, weights="w").fit(cluster=cluster)


@pytest.mark.parametrize(
    "options", [{}, {"gaps": [4, 6, 14, 29]}, {"repeats": 9, "gaps": [5, 20]}], ids=str
)
def test_every_assignment_equals_a_refit(options):
    data = panel(**options)
    res, ways = fitted(data), set(permutations(DATES))
    refits = [fitted(dated(data, dates)) for dates in ways]
    for statistic, member in (("t", "tvalues"), ("coefficient", "params")):
        test = res.randomization_test("law", statistic=statistic, alternative="greater")
        draws, own = [getattr(r, member)["law"] for r in refits], getattr(res, member)["law"]
        same(np.sort(test._draws[0]), np.sort(draws))
        same([test.statistic, test.reps, test.mc_error], [own, 20, 0])
        same(test.pvalue, np.mean(np.array(draws) >= own))


@pytest.mark.parametrize("statistic", ["t", "coefficient"])
def test_the_interval_holds_the_effects_that_are_not_rejected(statistic):
    data, options = panel((2, 3, 3, *[NEVER] * 6)), {"statistic": statistic, "reps": 99, "rng": 1}
    low, high = fitted(data).randomization_test("law", **options).conf_int(0.1).loc["law"]
    for effect, kept in ((low - 1e-6, 0), (low + 1e-6, 1), (high - 1e-6, 1), (high + 1e-6, 0)):
        res = fitted(data.assign(y=data["y"] - effect * data["law"]))
        assert (res.randomization_test("law", **options).pvalue > 0.1) == kept


@pytest.mark.filterwarnings("ignore:There is no standard error")
def test_each_spelling_of_a_difference_in_differences_gives_one_test():
    data = panel((3, 3, *[NEVER] * 20)).assign(w=1.0).eval("treat = 1 * (state < 2)")
    data = data.assign(post=1.0 * (data["year"] >= 3))
    expected = fitted(data, "y ~ law | state + year").randomization_test("law")
    for formula, term in (
        ("y ~ law + C(state) + C(year)", "law"),
        ("y ~ treat * post", "treat:post"),
        ("y ~ treat + post + law", "law"),
    ):
        test = fitted(data, formula).randomization_test(term)
        same(
            [test.pvalue, *test.conf_int().iloc[0]], [expected.pvalue, *expected.conf_int().iloc[0]]
        )
    effects = [data["state"].to_numpy(), data["year"].to_numpy()]
    for res in (
        bm.OLS(data["y"], data[["law"]], absorb=effects).fit(cluster=data["state"]),
        bm.random_effects("y ~ law + C(year)", data, entity="state").fit(),
    ):
        same(res.randomization_test("law").pvalue, expected.pvalue)


@pytest.mark.parametrize("cluster", [None, "g"])
def test_values_are_dealt_among_rows_or_clusters(cluster):
    data = frame(60, 9).assign(dose=lambda d: d["g"] % 4 if cluster else d["z"].round())
    options = {"cluster": cluster} if cluster else {"cov_type": "HC1"}
    res = bm.ols("y ~ dose + x", data).fit(**options)
    test, units = res.randomization_test("dose", reps=4, rng=1), np.arange(60)
    units = res._clusters.codes if cluster else units
    values, treatments = np.unique(data["dose"].groupby(units).first(), return_inverse=True)
    (batch,) = Plan(Seed.from_rng(1), 4, 512).batches()
    for dealt, t in zip(assignments(batch, treatments, False), test._draws[0], strict=True):
        refit = bm.ols("y ~ dose + x", data.assign(dose=values[dealt[units]])).fit(**options)
        same(t, abs(refit.tvalues["dose"]))


def test_enumeration_visits_each_assignment_once_across_batches():
    treatments = np.array([2, 0, 1, 0, 1, 0])
    plan = Plan(Seed.from_rng(1), count_assignments(treatments, 60), 7)
    dealt = np.concatenate([assignments(batch, treatments, True) for batch in plan.batches()])
    assert list(map(tuple, dealt)) == sorted(set(permutations(treatments)))
    assert count_assignments(treatments, 59) is None


def test_other_models_test_no_effect_by_least_squares():
    data = panel().assign(y=lambda d: np.abs(d["y"]), w=1.0)
    expected = fitted(data, "y ~ law + x").randomization_test("law")
    median = bm.smoothed_lad("y ~ law + x", data).fit(cluster="state").randomization_test("law")
    counts = bm.poisson("y ~ law + x", data).fit(cluster="state").randomization_test("law")
    same([median.pvalue, counts.pvalue], [expected.pvalue] * 2)
    with pytest.raises(bm.InputError, match="not a constant added"):
        counts.conf_int()


def test_an_instrument_is_reassigned_for_the_outcome_less_the_effect():
    data = panel((2, 3, 3, *[NEVER] * 6)).eval("dose = 0.2 * x - 3 * law")
    res = bm.iv("y ~ [dose ~ law] | state + year", data, weights="w").fit(cluster="state")
    test = res.randomization_test("dose")
    low, high = test.conf_int(0.1).loc["dose"]
    for effect, kept in ((low - 1e-6, 0), (low + 1e-6, 1), (high - 1e-6, 1), (high + 1e-6, 0)):
        reduced = fitted(data.eval(f"y = y - ({effect}) * dose"), "y ~ law | state + year")
        assert (reduced.randomization_test("law").pvalue > 0.1) == kept
    assert test.statistic * res.params["dose"] > 0
    with pytest.raises(bm.InputError, match="reduced form"):
        bm.iv("y ~ w + [dose ~ law]", data).fit().randomization_test("w")


def test_too_few_assignments_warn_and_inert_ones_are_left_out():
    res = fitted(panel((4, *[NEVER] * 4), gaps=[28, 29]))
    with pytest.warns(bm.BootstrapWarning, match="only 4 assignments"):
        test = res.randomization_test("law")
    assert (test.reps, test.n_failed) == (5, 1)
    with pytest.warns(bm.BootstrapWarning, match="unbounded"):
        assert np.isinf(test.conf_int()).all(axis=None)


@pytest.mark.parametrize(
    ("fit", "term", "options", "message"),
    [
        (lambda d: fitted(d, "y ~ law * x"), "law", {}, "also change 'law:x'"),
        (lambda d: fitted(d, "y ~ law + year"), "year", {"time": "year"}, "nothing to reassign"),
        (lambda d: fitted(d), "law", {"time": "state"}, "one value for each cluster and period"),
        (lambda d: fitted(d), "law", {"statistic": "rank"}, "statistic"),
        (lambda d: fitted(d, "y ~ law", ["state", "year"]), "law", {}, "two ways"),
        (lambda d: fitted(d.drop(columns="year"), "y ~ law"), "law", {}, "as time='year'"),
        (lambda d: bm.Mean(d["y"]).fit(), "y", {}, "not offered for this model"),
    ],
)
def test_refusals(fit, term, options, message):
    with pytest.raises(bm.InputError, match=message):
        fit(panel()).randomization_test(term, **options)


def test_a_states_law_that_is_reassigned_among_rows_warns():
    data = panel((3, *[NEVER] * 26))
    with pytest.warns(bm.BootstrapWarning, match="hardly assigned by lot"):
        fitted(data, cluster=None).randomization_test("law", reps=999, rng=1)
    by_lot = data.assign(law=np.random.default_rng(0).permutation(data["law"]))
    assert not fitted(by_lot, cluster=None).randomization_test("law", reps=999, rng=1)._warnings
