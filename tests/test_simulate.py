import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import same

import bootmetrics as bm


def line(rng):
    x = rng.normal(size=12)
    return pd.DataFrame({"x": x, "y": 2 * x + rng.normal(size=12)})


def test_table_equals_a_loop():
    sim = bm.simulate(line, {"t": lambda d: bm.ols("y ~ x", d).fit()}, {"x": 2}, samples=41, rng=5)
    fits = (bm.ols("y ~ x", line(np.random.default_rng([5, j]))).fit() for j in range(41))
    lower, upper = np.array([fit.conf_int().loc["x"] for fit in fits]).T
    covered, row = (lower <= 2) & (upper >= 2), sim.to_frame().loc["t"]
    same(row[["coverage", "coverage_se"]], [covered.mean(), covered.std() / 41**0.5])
    same(row[["median_length", "mean_length"]], [f(upper - lower) for f in (np.median, np.mean)])
    assert len(sim.plot().axes) == 2
    pyplot.close("all")


def test_one_seed_gives_one_table_on_any_workers():
    def noisy(sample, rng):
        return sample - rng.random(2), sample + rng.random(2)

    first, second = (
        bm.simulate(lambda r: r.normal(size=2), {"a": noisy}, [0, 0], samples=30, rng=1, n_jobs=j)
        for j in (1, 2)
    )
    pd.testing.assert_frame_equal(first.lengths, second.lengths)
    assert list(first.to_frame().index) == [("a", 0), ("a", 1)]


def test_refusals_count_as_misses_and_other_errors_are_shown():
    def picky(x):
        if x > 0:
            raise bm.InputError("too large")
        return -9, 9

    sim = bm.simulate(lambda rng: rng.normal(), {"picky": picky}, 0, samples=50, rng=1)
    assert 0.2 < sim.to_frame().loc["picky", "failed"] < 0.8
    same(sim.to_frame().loc["picky", ["coverage", "failed"]].sum(), 1)
    assert "too large" in str(sim.summary())
    with pytest.warns(bm.BootstrapWarning, match="never gave an interval. too large"):
        bm.simulate(lambda rng: 1, {"picky": picky}, 0, samples=3)
    with pytest.raises(ZeroDivisionError):
        bm.simulate(lambda rng: 0, {"broken": lambda x: 1 / x}, 0)


@pytest.mark.parametrize(
    ("procedure", "truth", "message"),
    [
        (lambda d: bm.ols("y ~ x", d).fit(), 2, "give truth as a dict"),
        (lambda d: bm.ols("y ~ x", d).fit(), {"xx": 2}, "Did you mean 'x'"),
        (lambda d: 0.03, 0, "a lower and an upper limit"),
        (lambda d: (1, 0), 0, "above its upper"),
        (lambda d: (0, 1), np.nan, "truth must be"),
        ("t", 0, "dict of names and functions"),
    ],
)
def test_bad_input(procedure, truth, message):
    with pytest.raises(bm.InputError, match=message):
        bm.simulate(line, {"p": procedure}, truth)
