"""check(): its worlds, its fast trials against refits, and its answers where coverage is known."""

import json
import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from estimators import MODELS
from scipy import signal, stats
from support import frame, resampled_rows, same

import bootmetrics as bm
from bootmetrics.checking.at_once import AtOnce
from bootmetrics.checking.correlation import Correlation
from bootmetrics.checking.layout import Layout
from bootmetrics.checking.margins import NORMALS, Law
from bootmetrics.checking.trials import Trials
from bootmetrics.cli import main
from bootmetrics.dependence.structure import Dependence
from bootmetrics.engine.batch import Seed
from bootmetrics.inference.counting import Counting, Tail
from bootmetrics.numerics.basis import orthonormal_basis

pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")

REFUSED = {
    "censored_lad": "censoring hides",
    "smoothed_max_score": "no chances",
    "smoothed_max_score corrected clustered": "no chances",
    "max_score": "no chances",
    "adaptive_lasso": "selection misses",
    "adaptive_lasso weighted absorbed clustered": "selection misses",
    "double selection": "selection misses",
    "heckman mle": "never seen",
    "heckman two-step": "never seen",
    "mle": "your function",
    "statistic se=None": "your function",
    "statistic se=given": "your function",
    "local_polynomial q=None": "bias of smoothing",
    "local_polynomial q=0.5": "bias of smoothing",
    "gmm": "your function",
    "statistic HAC": "your function",
    "function of means clustered": "your function",
    "local_polynomial weighted clustered": "bias of smoothing",
    "rd": "near the cutoff",
    "rd fuzzy clustered": "near the cutoff",
}
PANEL = frame(300, 24).assign(t=np.arange(300) % 7, one=lambda d: 1.0 * ((d.g == 23) & (d.t > 3)))


def booted(res, method="auto"):
    return res.bootstrap(method, reps=39, rng=1)


@pytest.mark.parametrize("name", REFUSED)
def test_models_with_no_truthful_world_are_refused_by_name(name):
    res = MODELS[name].fit(MODELS[name].data)
    with pytest.raises(bm.InputError, match=f"{type(res.model).__name__} fit: .*{REFUSED[name]}"):
        booted(res).check()


@pytest.mark.parametrize("name", [name for name in MODELS if name not in REFUSED])
def test_every_other_model_is_true_in_its_world_and_is_refitted_with_its_own_options(name):
    res = MODELS[name].fit(MODELS[name].data)
    world, rng = res._world(), np.random.default_rng(0)
    again = world.model._with(world.model._sample.bare()).fit(**res._options)
    same(again.conf_int(), res.conf_int(), 1e-4)
    fits = [world.new_model(rng).fit(**res._options) for _ in range(16)]
    estimates = np.array([fit.params for fit in fits])
    assert (np.abs(np.median(estimates, axis=0) - world.truth) < 1.3 * estimates.std(axis=0)).all()
    assert 0.5 < np.nanmedian([fit.bse / res.bse for fit in fits]) < 1.6
    found = booted(res).check(res.params.index[0], samples=2, rng=1)
    assert found.coverage.shape == (1, 2) and found.lengths.gt(0).all(axis=None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: booted(bm.ols("y ~ x", d).fit()).transform(np.sum), "derived"),
        (lambda d: booted(bm.joint({"a": bm.ols("y ~ x", d).fit()})), "each one's"),
        (lambda d: booted(bm.iv("y ~ [x ~ w]", d).fit()), "instruments are weak"),
        (lambda d: booted(bm.quantreg("g ~ x", d).fit()), "few values"),
        (lambda d: booted(bm.poisson("g ~ g.shift(1)", d).fit()), "lag of the outcome"),
        (lambda d: booted(bm.glm("I(w / 2) ~ x", d, family="binomial").fit()), "a share"),
        (lambda d: booted(bm.Mean(np.outer(d.y, np.arange(1, 50))).fit()), "over 40 columns"),
        (lambda d: booted(bm.ols("y ~ x", d[:3]).fit()), "3 more rows than terms"),
        (lambda d: booted(bm.ols("y ~ C(g)", d).fit(cluster="g")), "no standard error"),
        (lambda d: booted(bm.quantreg("y.clip(2) ~ 1", d).fit()), "many rows lie on the fit"),
    ],
)
def test_other_refusals(make, message):
    with pytest.raises(bm.InputError, match=message):
        make(frame(120)).check()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 1}, "samples must be"),
        ({"terms": "xx"}, "Did you mean 'x'"),
        ({"alpha": 5}, "alpha must"),
        ({"seed": 1}, "Did you mean 'rng'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bm.InputError, match=message):
        booted(bm.ols("y ~ x", frame()).fit()).check(**options)


@pytest.mark.parametrize(
    ("formula", "options", "method"),
    [
        ("y ~ x + z", {}, "auto"),
        ("y ~ x + z", {"cov_type": "HC3"}, bm.Wild(residuals="raw")),
        ("y ~ x + C(g)", {"cov_type": "HC2"}, "auto"),
        ("y ~ x + z | g + t", {"cov_type": "HC1"}, "auto"),
        ("y ~ x + z", {"cluster": "g", "use_t": True}, "auto"),
        ("y ~ x + one | g + t", {"cluster": "g"}, "auto"),
        ("y ~ x + one + C(g) + C(t)", {"cluster": "g"}, "auto"),
        ("y ~ x + C(g)", {"cluster": "t"}, "auto"),
        ("y ~ x + z", {"cluster": ["g", "t"]}, "auto"),
    ],
)
@pytest.mark.parametrize("weights", [None, "w"])
def test_wild_trials_are_refits_with_the_bootstraps_own_draws(formula, options, method, weights):
    res = bm.ols(formula, PANEL, weights=weights).fit(**options)
    world, terms = res._world(), [0, len(res.params) - 1]
    trials = res._at_once(world, booted(res, method)._draws.resampler, terms)
    batch = next(booted(res)._draws.plan.sized(2, 2).batches())
    errors, (gaps, se, _) = world.errors.draw(batch.generator(1), 2), trials.tried(batch)
    y = world.fitted + errors[:, 1] / world.roots
    refit = res.model._with(res.model._sample.with_outcome(y)).fit(**options)
    same(gaps[1], (refit.params - res.params).iloc[terms], 1e-6)
    same(se[1], refit.bse.iloc[terms], 1e-6)

    boot, left_out = booted(refit, method), trials._left_out(world.layout.residuals(errors))
    (draws,) = boot._draws.plan.batches()
    for a, gap, term in zip(trials.weights.T, gaps.T, terms, strict=True):
        stream, restricted = (
            boot.scheme._multipliers(draws, False),
            trials._restricted(a, left_out, gap),
        )
        ours = trials._t_draws(a, restricted, stream, np.ones(39, dtype=int))
        (pivot,) = boot._draws.default_pivots([term])
        same(1 / ours, 1 / pivot.draws(gap[1] / boot.bse.iloc[term]), 1e-3, 1e-6)


@pytest.mark.parametrize("cluster", [None, "g"])
@pytest.mark.parametrize(
    ("model", "outcome"),
    [(bm.Probit, PANEL.y > 1.4), (bm.Poisson, PANEL.y.abs()), (bm.Tobit, PANEL.y.clip(0))],
)
def test_pairs_trials_are_refits_of_the_resampled_rows(model, outcome, cluster):
    x, rng = PANEL[["x", "z"]].assign(c=1), np.random.default_rng(0)
    res = model(1.0 * outcome, x).fit(cluster=cluster and PANEL[cluster])
    world = res._world()
    trials = res._at_once(world, booted(res)._draws.resampler, [0, 1])
    y, codes = world.outcomes(rng, 1)[:, 0], res._clusters.codes if cluster else np.arange(300)
    counts = rng.multinomial(codes.max() + 1, np.ones(codes.max() + 1) / (codes.max() + 1))
    rows, groups = resampled_rows(codes, counts)
    drawn = model(y[rows], x.to_numpy()[rows])
    own = drawn.fit(cluster=groups if cluster else None)
    errors, robust, usual = trials.refit(y[None], counts[None])
    same(errors[0], own.params.to_numpy()[:2] - res.params.to_numpy()[:2], 1e-4)
    same(usual[0], own.bse[:2] ** 2, 1e-4)
    same(robust[0], (own if cluster else drawn.fit(cov_type="HC0")).bse[:2] ** 2, 1e-4)


class Scripted(AtOnce):
    tried = n_rows = seconds = None


@pytest.mark.parametrize("reps", [19, 99])
def test_stopping_early_decides_as_all_the_draws_would(reps):
    rng = np.random.default_rng(0)
    t, draws = rng.normal(0, 1.5, (200, 3)), rng.normal(size=(200, 3 * reps, 3))
    draws[rng.random(draws.shape) < 0.1] = np.nan
    queues = list(map(iter, draws))
    accepted = Scripted(df=None, reps=reps)._accepted(
        t, lambda chosen: np.array([next(queues[sample]) for sample in chosen])
    )
    for (sample, term), decision in np.ndenumerate(accepted):
        own = np.abs(draws[sample, :, term])
        pvalue = Counting(False).pvalue(abs(t[sample, term]), own[~np.isnan(own)][:reps])
        assert decision == (pvalue > 0.05)
    assert sum(len(list(queue)) for queue in queues) > (3 - 0.9) * reps * 200


def test_a_test_with_a_failed_draw_keeps_its_level():
    trials = Trials(None, {}, bm.Pairs(), {}, 0.05, 19, Seed.from_rng(1))
    draws = np.append(np.arange(18.0), np.nan)
    ranks = [trials._accepts(Tail(t - 0.5, draws, Counting(False))) for t in range(19)]
    same(np.mean(ranks), 0.95)


def test_one_sample_at_a_time_agrees_with_many_at_once(monkeypatch):
    boot = booted(bm.ols("y ~ x", frame(60, 6)).fit(cluster="g"))
    fast = boot.check("x", samples=4000, rng=1)
    monkeypatch.setattr(type(boot._results), "_at_once", lambda *_: None)
    slow = boot.check("x", samples=400, rng=1)
    assert fast.coverage.at["x", "asymptotic"] < 0.88
    assert ((fast.coverage - slow.coverage).abs() < 3.5 * slow.mc_error).all(axis=None)


def test_it_finds_the_exact_coverage_of_a_normal_interval_for_a_mean():
    x = stats.norm.ppf((np.arange(8) + 0.5) / 8)
    found = booted(bm.OLS(x, np.ones(8)).fit(use_t=False)).check(samples=10_000, rng=1, alpha=0.1)
    assert found.coverage.iat[0, 0] == pytest.approx(2 * stats.t.cdf(1.645, 7) - 1, abs=0.015)
    assert found.coverage.iat[0, 1] == pytest.approx(0.9, abs=0.02)


def test_it_shows_both_failures_with_one_treated_cluster():
    found = booted(bm.ols("y ~ one | g + t", PANEL).fit(cluster="g")).check(samples=400, rng=1)
    assert found.coverage.at["one", "asymptotic"] < 0.8
    assert "asymptotic interval covers too rarely for 'one'" in str(found)
    assert "almost never rejects" in str(found) and "cannot see heavy tails" in str(found)


def test_it_is_quiet_where_nothing_is_wrong():
    rng = np.random.default_rng(0)
    found = booted(bm.OLS(rng.normal(size=400), rng.normal(size=(400, 3))).fit()).check(rng=1)
    assert "Neither interval falls short" in str(found) and found.samples >= 1000
    same(found.lengths, 2 * 1.96 / 20, 0.2)


def test_it_says_that_it_is_too_kind_to_a_heavy_tail():
    wealth = stats.lognorm.ppf((np.arange(100) + 0.5) / 100, 2)
    text = str(booted(bm.Mean(wealth).fit()).check(samples=20, rng=1))
    assert "Warning: The residuals have a heavy tail" in text and "Neither" not in text


def test_it_exposes_a_scheme_whose_assumption_fails():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    res = bm.OLS(np.abs(x) * rng.normal(size=300), np.column_stack([x, x**0])).fit()
    residual, wild = (booted(res, m).check(samples=200, rng=1) for m in ("residual", "wild"))
    assert residual.coverage.iat[0, 1] < 0.85 < 0.9 < wild.coverage.iat[0, 1]


def test_a_poisson_world_keeps_the_overdispersion():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    y = rng.poisson(np.exp(1.5 + 0.3 * x) * rng.exponential(size=400))
    found = booted(bm.Poisson(y, np.column_stack([x, x**0])).fit()).check(samples=200, rng=1)
    assert (found.coverage["asymptotic"] < 0.7).all() and (found.coverage["bootstrap"] > 0.9).all()


@pytest.mark.parametrize("in_clusters", [False, True])
def test_the_correlation_is_that_of_the_errors_and_not_of_the_residuals(in_clusters):
    """Effects for clusters of 8 rows leave residuals with far less."""
    rng, groups = np.random.default_rng(0), np.arange(4000) // 8
    u, x = signal.lfilter([1], [1, -0.5], rng.normal(size=4000)), rng.normal(size=(4000, 1))
    model = bm.OLS(u, x, absorb=groups if in_clusters else None)
    res = model.fit(cluster=groups) if in_clusters else model.fit(cov_type="HAC")
    errors = res._world().errors.draw(rng, 20)
    neighbours = np.flatnonzero(np.diff(groups) == 0)
    half_changes = np.mean(np.diff(errors, axis=0)[neighbours] ** 2) / 2
    assert half_changes == pytest.approx(2 / 3, rel=0.1)
    assert np.mean((errors[7::8] - errors[::8]) ** 2) / 2 == pytest.approx(4 / 3, rel=0.15)


def test_independent_residuals_give_independent_errors():
    layout = Layout(orthonormal_basis(np.ones((50, 1))), Dependence())
    u = np.random.default_rng(0).normal(size=50)
    found = Correlation.of(u, layout)
    assert len(found.parts) == 1 and found.variance == pytest.approx(u.var(ddof=1), rel=0.05)


def test_lags_of_the_outcome_follow_it():
    y = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=80))
    res = bm.ols("y ~ y.shift(1) + y.shift(2)", pd.DataFrame({"y": y})).fit()
    world = res._world()
    sample = world.sample(np.random.default_rng(1))
    same(sample.exog[2:, 1:], np.column_stack([sample.endog[1:-1], sample.endog[:-2]]))
    same(
        sample.endog - sample.exog @ world.truth,
        world.errors.draw(np.random.default_rng(1), 1)[:, 0],
    )


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: bm.ols("y ~ lag | g", d).fit(),
        lambda d: bm.ols("y ~ lag + C(g)", d).fit(),
        lambda d: bm.ols("y ~ lag", d.sort_values(["t", "g"], ascending=False)).fit(cluster="g"),
        lambda d: bm.ols("y ~ y.shift(1)", d.assign(y=d.y.where(d.index != 150))).fit(),
        lambda d: bm.iv("y ~ y.shift(1) + [x ~ I(x + z)]", d).fit(),
        lambda d: bm.logit("I(y > 1) ~ I(1.0 * (lag > 1))", d.dropna()).fit(cluster="g"),
    ],
)
def test_a_lag_that_would_stay_fixed_is_refused(fit):
    """With unit effects its interval may never cover, and would be reported as sound."""
    groups = PANEL.groupby("g")
    with pytest.raises(bm.InputError, match="lag of the outcome"):
        booted(fit(PANEL.assign(lag=groups.y.shift(), t=groups.cumcount()))).check()


GAMMA = sm.families.Gamma(sm.families.links.Log())


@pytest.mark.parametrize(
    "fit",
    [
        lambda r, x, w: bm.GLM(r.normal(size=len(w)), x, weights=w).fit(),
        lambda r, x, w: bm.GLM(r.normal(0, w**-0.5), x, var_weights=w).fit(),
        lambda r, x, w: bm.GLM(r.gamma(w) / w, x, family=GAMMA, var_weights=w).fit(),
        lambda r, x, w: bm.GLM(r.poisson(w) / w, x, family="poisson", var_weights=w).fit(),
        lambda r, x, w: bm.Poisson(r.poisson(w), x, exposure=w).fit(),
        lambda r, x, w: bm.OLS(r.normal(size=len(w)), x[:, 1:], weights=w).fit(cov_type="HC1"),
    ],
)
def test_errors_spread_with_weights_and_exposure_as_the_real_ones_do(fit):
    rng = np.random.default_rng(0)
    x, w = sm.add_constant(rng.normal(size=1000)), 10 * rng.lognormal(size=1000)
    res = fit(rng, x, w)
    world, real = res._world(), np.array([fit(rng, x, w).model.endog for _ in range(10)])
    drawn = np.array([world.sample(rng).endog for _ in range(10)])
    for rows in (w < np.quantile(w, 0.1), w > np.quantile(w, 0.98)):
        ours, true = (y[:, rows].var(axis=0).mean() ** 0.5 for y in (drawn, real))
        assert ours == pytest.approx(true, rel=0.3)


def test_a_few_zeros_do_not_befall_large_counts():
    exposure = np.geomspace(0.5, 500, 64)
    y = np.random.default_rng(0).poisson(exposure) * (exposure > 0.6)
    world = bm.Poisson(y, np.ones(64), exposure=exposure).fit()._world()
    drawn = world.outcomes(np.random.default_rng(1), 500)
    assert (drawn[0] == 0).any() and drawn[-20:].min() > 0
    assert drawn[-5:].std(axis=1).mean() == pytest.approx(exposure[-5:].mean() ** 0.5, rel=0.6)


@pytest.mark.parametrize("events", [range(35, 1000, 70), range(0, 900, 20)], ids=["few", "early"])
def test_rare_events_keep_their_mean_in_every_row(events):
    y = np.isin(np.arange(1000), events).astype(float)
    res = bm.Poisson(y, np.ones(1000)).fit()
    drawn = res._world().outcomes(np.random.default_rng(1), 2000)
    assert drawn.reshape(10, -1).mean(axis=1) == pytest.approx(y.mean(), rel=0.1)
    lengths = booted(res).check(samples=100, rng=1).lengths
    assert lengths.iloc[0, 0] == pytest.approx(2 * 1.96 / np.sqrt(y.sum()), rel=0.1)


def test_absorbed_effects_do_not_swallow_a_poisson_worlds_variance():
    rng, units = np.random.default_rng(0), np.arange(300) // 3
    y = rng.poisson(np.exp(4 + rng.normal(size=100)[units] + 0.4 * rng.normal(size=300)))
    world = bm.Poisson(y, rng.normal(size=300), absorb=units).fit(cluster=units)._world()
    logs = np.log(world.outcomes(rng, 20)).reshape(100, 3, 20)
    assert logs.std(axis=1, ddof=1).mean() == pytest.approx(
        np.log(y).reshape(100, 3).std(axis=1, ddof=1).mean(), rel=0.15
    )


def test_nor_do_they_where_many_counts_are_zero():
    rng, units = np.random.default_rng(0), np.arange(2000) // 2
    x = rng.normal(size=2000)
    means = 0.7 * np.exp(0.5 * rng.normal(size=1000)[units] + 0.3 * x)
    res = bm.Poisson(rng.poisson(means), x, absorb=units).fit(cluster=units)
    # With two periods this is a logit for each event's period, whose information is known.
    first, second = means.reshape(-1, 2).T
    information = np.diff(x.reshape(-1, 2))[:, 0] ** 2 @ (first * second / (first + second))
    lengths = booted(res).check(samples=10, rng=1).lengths
    assert lengths.iloc[0, 0] == pytest.approx(2 * 1.96 / np.sqrt(information), rel=0.15)


@pytest.mark.parametrize("factor", [0.9, 1, 1.5, 3])
def test_more_zeros_scale_a_laws_relative_variance(factor):
    values = np.random.default_rng(0).exponential(size=400) * (np.arange(400) % 4 > 0)
    law = Law.of(np.append(values, values + 1), np.arange(800) // 400)
    chances = stats.norm.pdf(NORMALS) / stats.norm.pdf(NORMALS).sum()
    before, after = ((q.quantiles / q.means - 1) ** 2 @ chances for q in (law, law.thinned(factor)))
    assert after / before == pytest.approx([max(factor, 1), 1], rel=0.01)


def test_first_stages_stay_as_related_as_they_are():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(500, 5)), columns=[*"yuvzw"])
    for noise in (0.5, 0):  # with none, as schooling and experience are given age
        data = data.assign(a=data.z + data.u, b=data.w - data.u + noise * data.v)
        x = bm.iv("y ~ [a + b ~ z + w]", data).fit()._world().sample(rng).exog
        errors = x[:, 1:] - data[["z", "w"]].to_numpy()
        assert np.corrcoef(errors.T)[0, 1] == pytest.approx(-((1 + noise**2) ** -0.5), abs=0.04)


@pytest.mark.parametrize("method", ["auto", bm.Wild(cluster="rows")])
def test_a_clustered_sample_may_lose_separated_rows(method):
    data = frame(120, 12).assign(y=np.arange(120) % 5 // 4, g=np.arange(120) // 10)
    res = bm.poisson("y ~ x | g", data).fit(cluster="g")
    world, rng = res._world(), np.random.default_rng(0)
    assert any(world.new_model(rng).fit().nobs < 120 for _ in range(5))
    found = booted(res, method).check(samples=10, rng=1)
    assert "Left out" not in str(found) and found.coverage.gt(0.5).all(axis=None)


def test_a_constant_column_is_passed_over_and_unchecked_terms_are_mentioned():
    x = np.random.default_rng(0).normal(size=(30, 23))
    x[:, 0] = 1
    found = booted(bm.Mean(x).fit()).check(samples=2, rng=1)
    assert found.coverage.index[0] == "x2" and "the first 20 of 22" in str(found)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ y.shift(1)"])
def test_a_variance_that_follows_the_last_error_is_kept(formula):
    y = np.random.default_rng(0).normal(size=1000)
    for row in range(1, len(y)):
        y[row] *= np.sqrt(0.6 + 0.4 * y[row - 1] ** 2)
    model = partial(bm.arma, order=(1, 0)) if formula == "y ~ 1" else bm.ols
    world = model(formula, pd.DataFrame({"y": y})).fit()._world()
    sizes = np.abs([world.sample(np.random.default_rng(j)).endog for j in range(10)])
    assert 0.15 < np.corrcoef(sizes[:, 1:].ravel(), sizes[:, :-1].ravel())[0, 1] < 0.4


def test_seeds_repeat_on_any_workers_and_nothing_is_changed():
    data = frame()
    for res in (bm.ols("y ~ x", data).fit(cluster=data["g"]), bm.quantreg("y ~ x", data).fit()):
        before, boot = res.model.endog.copy(), booted(res)
        found = boot.check(samples=20, rng=1).to_frame()
        again = pickle.loads(pickle.dumps(res.bootstrap(reps=39, rng=2)))
        same(again.check(samples=20, rng=1).to_frame(), found)
        assert not boot.check(samples=20, rng=2).to_frame().equals(found)
        same(res.model.endog, before)
    res = bm.ols("y ~ x", data).fit()
    one, two = (res.bootstrap(reps=39, rng=1, n_jobs=n).check(samples=600, rng=1) for n in (1, 2))
    same(one.to_frame(), two.to_frame())


def test_samples_with_no_fit_are_counted_and_left_out():
    data = frame(40).assign(y=lambda d: d.y > 1.4, rare=np.arange(40) < 5)
    data.loc[:4, "y"] = [True, True, True, False, False]
    found = booted(bm.logit("y ~ x + rare", data).fit()).check(samples=200, rng=1)
    assert "Left out: " in str(found) and found.coverage.notna().all(axis=None)


def test_an_unbounded_length_is_shown_as_such():
    found = booted(bm.ols("y ~ x", frame()).fit()).check(samples=20, rng=1)
    endless = replace(found, _pairs=found._pairs * [1, np.inf, 1])
    assert [text.get_text() for text in endless.plot().axes[1].texts] == ["unbounded"] * 2
    assert replace(found, _pairs=found._pairs * [1, 50, 1]).plot().axes[1].get_xscale() == "log"


def test_long_names_leave_room_for_the_titles():
    figure = booted(bm.Mean(frame()[["x"]].add_suffix("_n" * 35)).fit()).check(samples=2).plot()
    figure.draw_without_rendering()
    left, right = (axis.title.get_window_extent() for axis in figure.axes)
    assert 0 < left.x0 < left.x1 < right.x0 < right.x1 <= figure.bbox.x1


def test_the_command(tmp_path, capsys, grunfeld):
    path = tmp_path / "out.json"
    start = ["ols", "invest ~ value", "--dataset", "grunfeld", "--cluster", "firm", "--seed", "1"]
    assert main([*start, "--check", "100", "--output", str(path)]) == 0
    assert "Coverage check of OLS: invest" in capsys.readouterr().out
    found = bm.ols("invest ~ value", grunfeld).fit(cluster="firm").bootstrap(rng=1)
    saved = pd.DataFrame(json.loads(path.read_text())["check"]).set_index("term")
    same(saved.drop(columns="samples"), found.check(samples=100, rng=1).to_frame())
    assert main([*start, "--check", "--kind", "percentile"]) == 2
    assert "Leave out --kind" in capsys.readouterr().err
