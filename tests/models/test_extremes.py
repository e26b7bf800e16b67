"""One huge value, or a huge part between groups, sets no tolerance."""

import numpy as np
import pandas as pd
import pytest
from support import quietly, same

import bootmetrics as bm
from bootmetrics.numerics import absorb


def panel(n=400):
    rng = np.random.default_rng(0)
    x, w, e = rng.normal(size=(3, n))
    data = pd.DataFrame({"x": x, "w": w, "y": 1 + x + e, "g": np.arange(n) // 20})
    return data.assign(
        t=rng.integers(0, 7, n),
        weight=rng.uniform(1, 2, n),
        chosen=1.0 * (data.y > 1),
        censored=data.y.clip(0),
        visits=rng.poisson(np.exp(x / 2)),
    )


DATA = panel()


def numbers(res):
    return np.append(res.params[["x", "w"]], res.bse[["x", "w"]])


def with_first_rows(count, **values):
    return DATA.assign(**{k: np.where(DATA.index < count, v, DATA[k]) for k, v in values.items()})


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize(("factors", "dense"), [("g", 2000), (["g", "t"], 2000), (["g", "t"], 0)])
def test_a_function_of_the_groups_changes_no_slope(monkeypatch, column, factors, dense):
    monkeypatch.setattr(absorb, "_DENSE_LEVELS", dense)
    shifted = DATA.assign(**{column: DATA[column] + 1e8 * DATA[factors[-1]]})
    fits = [bm.ols("y ~ x + w", d, absorb=factors, weights="weight").fit() for d in (shifted, DATA)]
    same(*map(numbers, fits), atol=1e-7)


@pytest.mark.parametrize("column", ["x", "y"])
def test_few_digits_left_within_groups_are_used_and_told(column):
    with pytest.warns(bm.BootstrapWarning, match=f"variation of '{column}' is as little as"):
        res = bm.ols(
            "y ~ x + w", DATA.assign(**{column: DATA[column] + 1e12 * DATA.g}), absorb="g"
        ).fit()
    same(numbers(res), numbers(bm.ols("y ~ x + w", DATA, absorb="g").fit()), atol=1e-4)


@pytest.mark.parametrize(
    "stored", [lambda v: v, np.float32, lambda v: [float(f"{each:.8g}") for each in v]]
)
def test_a_term_that_varies_by_rounding_alone_is_dropped(stored):
    data = DATA.assign(age=stored((2000 + DATA.t * np.pi) - (1970 + np.sqrt(DATA.g))))
    with pytest.warns(bm.BootstrapWarning, match="Dropped 'age'"):
        bm.ols("y ~ x + age", data, absorb=["g", "t"]).fit()


def test_a_dummy_on_top_of_large_whole_numbers_is_kept():
    def fit(x):
        return bm.ols("y ~ x + w", DATA.assign(x=x), absorb="g").fit()

    same(numbers(fit(DATA.chosen + 1e7 * DATA.g)), numbers(fit(DATA.chosen)), atol=1e-7)


@pytest.mark.parametrize("dense", [2000, 0])
def test_a_perfect_fit_is_still_found_under_large_effects(monkeypatch, dense):
    monkeypatch.setattr(absorb, "_DENSE_LEVELS", dense)
    for size in (1, 1e9):
        data = DATA.assign(y=0.3 * DATA.x + size * np.sin(DATA.g + 1) + np.sqrt(DATA.t))
        with pytest.warns(bm.BootstrapWarning, match="perfect"):
            bm.ols("y ~ x + w", data, absorb=["g", "t"]).fit()


@pytest.mark.parametrize("far", [1e14, 1e17])
def test_one_far_row_on_the_line_makes_no_perfect_fit(far):
    res = bm.ols("y ~ x + w", with_first_rows(1, x=far, y=far)).fit()
    pinned = bm.ols("I(y - x) ~ w", DATA[1:]).fit()
    same([res.params["w"], res.bse["w"]], [pinned.params["w"], pinned.bse["w"]], 1e-6)


@pytest.mark.parametrize("size", [1e8, 1e11])
def test_huge_random_effects_give_the_within_estimate(size):
    res = bm.random_effects("y ~ x + w", DATA.assign(y=DATA.y + size * DATA.g), entity="g").fit()
    within = bm.ols("y ~ x + w", DATA, absorb="g").fit()
    same(res.params[["x", "w"]], within.params, atol=1e-4)
    same(res.variances["idiosyncratic"], within.scale, 1e-4)
    same(res.bootstrap(reps=199, rng=1).std_dev[["x", "w"]], within.bse, 0.3)


def test_random_effects_see_a_regressor_vary_under_a_huge_part_between():
    with quietly():
        res = bm.random_effects("y ~ x + w", DATA.assign(x=DATA.x + 1e8 * DATA.g), entity="g").fit()
    same(res.variances["idiosyncratic"], bm.ols("y ~ x + w", DATA, absorb="g").fit().scale, 1e-6)


def test_random_effects_refuse_an_outcome_with_no_noise_within():
    with pytest.raises(bm.InputError, match="two variances"):
        bm.random_effects("y ~ x", DATA.assign(y=DATA.x + 1e6 * np.sin(DATA.g)), entity="g").fit()


@pytest.mark.parametrize(("far", "count"), [(-1e9, 20), (-1e14, 1)])
@pytest.mark.parametrize(
    ("model", "y"),
    [(bm.logit, "chosen"), (bm.probit, "chosen"), (bm.tobit, "censored"), (bm.poisson, "visits")],
)
def test_far_rows_that_are_certain_add_nothing_to_a_likelihood(model, y, far, count):
    data = with_first_rows(count, x=far, **{y: 0})
    same(*(numbers(model(f"{y} ~ x + w", d).fit()) for d in (data, DATA[count:])), 1e-7)


def test_a_far_row_is_not_mistaken_for_separation_nor_hides_it():
    with pytest.raises(bm.InputError, match="value of 'x' lies so far"):
        bm.logit("chosen ~ x + w", with_first_rows(1, x=1e16, chosen=0)).fit()
    with pytest.raises(bm.InputError, match="separated by"):
        bm.logit("I(x > 0) ~ x + w", with_first_rows(1, x=1e9)).fit()
