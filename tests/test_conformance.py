"""What every model promises under every valid scheme. A new estimator adds a row to MODELS."""

import pickle
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from support import frame, quietly, same

import bootmetrics as bm
from bootmetrics.schemes.pairs import WithReplacement


@dataclass(frozen=True)
class Row:
    fit: Callable  # from a frame with the columns of support.frame
    valid: tuple
    invalid: tuple = ()
    data: pd.DataFrame = field(default_factory=lambda: frame(120, 20))
    tolerance: float = 1e-8
    ordered: bool = False  # a time series, whose rows cannot be shuffled or dropped at will
    curve: bool = False  # a curve has bands, and no coefficients to test


SERIES = ("block", bm.Block(5, kind="stationary"), "sieve", "markov")
LIKELIHOOD = ("pairs", "parametric", "wild", bm.Multiplier(weights="mammen"))
SMALLER = ("subsample", bm.MOutOfN(hybrid=True), bm.Subsample(contiguous=True))
ITERATIVE = {"valid": ("pairs",), "tolerance": 1e-6}
CHOICES = frame(300, 40).eval("y = 2 * x + z + 0.5 * y - 3").eval("x = x - 1.2")
WILD = ("wild", bm.Wild(impose_null=False))
MODELS = {
    "ols": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(), (*WILD, *SMALLER, "pairs", "residual", "parametric")
    ),
    "ols weighted HC3": Row(
        lambda d: bm.ols("y ~ x + z", d, weights="w").fit(cov_type="HC3"),
        (*WILD, "pairs", "residual"),
    ),
    "ols clustered": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(cluster="g"),
        (*WILD, "pairs"),
        ("residual", "parametric"),
    ),
    "smoothed_lad": Row(
        lambda d: bm.smoothed_lad("y ~ x + z", d).fit(0.4), ("pairs", "subsample"), tolerance=1e-6
    ),
    "smoothed_lad convolution clustered": Row(
        lambda d: bm.smoothed_lad("y ~ x + z", d).fit(smoothing="convolution", cluster="g"),
        **ITERATIVE,
    ),
    "censored_lad": Row(
        lambda d: bm.censored_lad("np.maximum(y, 0) ~ x + z", d).fit(), **ITERATIVE
    ),
    "smoothed_max_score": Row(
        lambda d: bm.smoothed_max_score("I(y > 0) ~ x + z", d).fit(), data=CHOICES, **ITERATIVE
    ),
    "smoothed_max_score corrected clustered": Row(
        lambda d: bm.smoothed_max_score("I(y > 0) ~ x + z", d).fit(
            bias_correction=True, cluster="g"
        ),
        data=CHOICES,
        **ITERATIVE,
    ),
    # With more free terms the maximiser is a region, and which point in it is found is arbitrary.
    "max_score": Row(
        lambda d: bm.max_score("I(y > 0) ~ 0 + x + z", d).fit(),
        ("reshaped", "subsample"),
        ("pairs",),
        CHOICES,
    ),
    "adaptive_lasso": Row(
        lambda d: bm.adaptive_lasso("y ~ x + z + w", d).fit(),
        ("residual", "wild", "parametric"),
        data=frame(120, 20).eval("y = y + x + z"),
    ),
    "logit": Row(lambda d: bm.logit("I(y > 0) ~ x + z", d).fit(), LIKELIHOOD, (), CHOICES, 1e-6),
    "probit clustered": Row(
        lambda d: bm.probit("I(y > 0) ~ x + z", d).fit(cluster="g"),
        ("pairs", "wild", "subsample"),
        ("parametric",),
        CHOICES,
        1e-6,
    ),
    "poisson": Row(
        lambda d: bm.poisson("I(2.5 * (y > 0)) ~ x + z", d).fit(),
        ("pairs",),
        ("parametric",),
        tolerance=1e-6,
    ),
    "tobit": Row(
        lambda d: bm.tobit("np.maximum(y, 0) ~ x + z", d).fit(), LIKELIHOOD, tolerance=1e-6
    ),
    **{
        f"heckman {method}": Row(
            lambda d, method=method: bm.heckman("w ~ z", d, selection="I(y > 0) ~ x + z").fit(
                method
            ),
            ("pairs",),
            data=CHOICES.assign(w=np.random.default_rng(0).normal(size=300)),
            tolerance=1e-6,
        )
        for method in ("mle", "two-step")
    },
    "mle": Row(
        lambda d: bm.MLE(
            lambda p, z: -np.log(p["s"]) - ((z - p["z"]) / p["s"]) ** 2 / 2,
            d["z"].to_numpy(),
            {"z": 0, "s": d["z"].std()},
        ).fit(),
        ("pairs", "wild"),
        tolerance=1e-4,
    ),
    "nls clustered": Row(
        lambda d: bm.NLS(
            lambda p, z: p["a"] * np.exp(p["z"] * z),
            d["z"].to_numpy(),
            {"a": 1, "z": 0},
            endog=d["y"].to_numpy(),
        ).fit(cluster=d["g"].to_numpy()),
        ("wild", "pairs"),
        ("residual",),
        tolerance=1e-4,
    ),
    "ols absorbed": Row(
        lambda d: bm.ols("y ~ x + z", d, absorb=["g", "kind"]).fit(cluster="g"),
        (*WILD, "pairs"),
        data=frame(240, 14),
    ),
    "ols two-way": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(cluster=["g", "t"]),
        WILD,
        ("pairs",),
        frame(240, 14).assign(t=np.arange(240) % 17),
    ),
    "random effects": Row(
        lambda d: bm.random_effects("y ~ x + z", d, entity="g").fit(), ("pairs", "subsample")
    ),
    "iv": Row(
        lambda d: bm.iv("y ~ x + [z ~ w]", d).fit(),
        (bm.Wild(impose_null=False), "pairs"),
        data=frame(120, 20).eval("w = w + z"),
    ),
    "gmm": Row(
        lambda d: bm.GMM(
            lambda p, z: np.column_stack([z - p["z"], (z - p["z"]) ** 3 / 6]),
            (d["z"] / d["z"].std()).to_numpy(),
            {"z": 0},
        ).fit(),
        ("pairs",),
        tolerance=1e-4,
    ),
    "arma": Row(
        lambda d: bm.arma("y ~ x + z", d, order=(1, 0)).fit(),
        ("residual", "parametric", bm.Wild(impose_null=False)),
        tolerance=1e-4,
        ordered=True,
    ),
    "ols HAC": Row(
        lambda d: bm.ols("y ~ x + z", d).fit(cov_type="HAC"),
        (*SERIES, "subsample"),
        ("wild", "pairs", "m_out_of_n"),
        ordered=True,
    ),
    "mean HAC": Row(
        lambda d: bm.Mean(d[["x", "z"]]).fit(cov_type="HAC"), SERIES, ("pairs",), ordered=True
    ),
    "statistic HAC": Row(
        lambda d: bm.Statistic(lambda a: {"z": a.std()}, d["z"].to_numpy()).fit(cov_type="HAC"),
        SERIES,
        ("pairs",),
        ordered=True,
    ),
    "mean": Row(
        lambda d: bm.Mean(d[["y", "x", "z"]]).fit(),
        ("pairs", bm.Pairs(balanced=True), bm.Multiplier(weights="normal"), *SMALLER),
    ),
    "function of means clustered": Row(
        lambda d: bm.FunctionOfMeans(
            lambda m: {"r": m["y"] / m["x"], "z": m["z"] / m["x"]}, d[["y", "x", "z"]]
        ).fit(cluster=d["g"]),
        ("pairs", "multiplier", "subsample"),
        tolerance=1e-6,
    ),
    **{
        f"statistic se={se and 'given'}": Row(
            lambda d, se=se: bm.Statistic(
                lambda a: {"x": a[:, 0].std(), "z": a[:, 1].mean()}, d[["x", "z"]].to_numpy(), se
            ).fit(),
            ("pairs", "subsample"),
        )
        for se in (None, lambda a: a.std(axis=0) / np.sqrt(len(a)))
    },
    **{
        f"local_polynomial q={q}": Row(
            lambda d, q=q: bm.local_polynomial("y ~ z", d).fit(q=q),
            ("wild", "residual"),
            data=frame(120, 20).eval("y = y + 3 * sin(2 * z)"),
            tolerance=1e-6,
            curve=True,
        )
        for q in (None, 0.5)
    },
}
# Schemes that draw errors have no identity resample; their models' twins stand in for it.
RESAMPLED = {name: row for name, row in MODELS.items() if {"pairs", "reshaped"} & set(row.valid)}
UNORDERED = {name: row for name, row in MODELS.items() if not row.ordered}


def pairs_of(kind, curves=True):
    return [
        pytest.param(row, method, id=f"{name}-{getattr(method, 'name', method)}")
        for name, row in MODELS.items()
        for method in getattr(row, kind)
        if curves or not row.curve
    ]


every_model = pytest.mark.parametrize("row", MODELS.values(), ids=MODELS)
every_scheme = pytest.mark.parametrize(("row", "method"), pairs_of("valid"))
with_coefficients = pytest.mark.parametrize(("row", "method"), pairs_of("valid", curves=False))
# These tests ask for levels at the limit of what their few draws can resolve.
coarse = pytest.mark.filterwarnings("ignore:.*(is unbounded|most extreme draw)")


def run(row, method, data=None, **options):
    options = {"reps": 199, "rng": 1} | options
    return row.fit(row.data if data is None else data).bootstrap(method, **options)


@pytest.mark.parametrize("row", RESAMPLED.values(), ids=RESAMPLED)
def test_identity_resample_gives_the_fit_back(row, monkeypatch):
    monkeypatch.setattr(
        WithReplacement, "_counts", lambda _, batch, n: np.ones((len(batch), n), np.uint8)
    )
    monkeypatch.setattr(
        WithReplacement, "_indices", lambda _, batch, n: np.tile(np.arange(n), (len(batch), 1))
    )
    with quietly():
        boot = run(row, "pairs" if "pairs" in row.valid else "auto", reps=2)
    _, variances = boot._draws.resampler.refit(next(boot._draws.plan.batches()), None, joint=True)
    same(boot.draws.iloc[0], boot.params, row.tolerance)
    same(variances[0], boot.cov_params(), row.tolerance)


@pytest.mark.parametrize("row", UNORDERED.values(), ids=UNORDERED)
def test_row_order_changes_no_estimate(row):
    first, second = row.fit(row.data), row.fit(row.data.sample(frac=1, random_state=1))
    same(first.params, second.params, row.tolerance)
    same(first.bse, second.bse, row.tolerance)


@every_model
def test_fitting_changes_no_data_and_results_are_immutable(row):
    data = row.data.copy()
    res = row.fit(data)
    boot = res.bootstrap(reps=99, rng=1)
    pd.testing.assert_frame_equal(data, row.data)
    for results in (res, boot):
        params = results.params
        params.iloc[0] += 1
        assert results.params.iloc[0] != params.iloc[0]
        with pytest.raises(AttributeError):
            results.params = params


@every_scheme
def test_units_change_no_t_statistic(row, method):
    rescaled = row.data.eval("y = y * 1e3").eval("x = x * 1e-4").eval("z = z * 1e5")
    first, second = run(row, method), run(row, method, rescaled)
    same(first.tvalues, second.tvalues, row.tolerance)
    same(first.t_draws, second.t_draws, 10 * row.tolerance, 10 * row.tolerance)


@with_coefficients
@coarse
def test_pvalues_and_intervals_agree(row, method):
    boot = run(row, method)
    for term, p in boot.pvalues.dropna().items():
        for alpha in (0.05, p, p - 1e-6):
            if 0.01 <= alpha < 1:
                with warnings.catch_warnings(record=True) as raised:
                    warnings.filterwarnings("always", ".*in pieces")
                    lower, upper = boot.conf_int(alpha, terms=term).iloc[0]
                if raised and p <= alpha:  # zero may lie in a gap, which the interval spans
                    continue
                assert (p <= alpha) == (not lower <= 0 <= upper)
        assert boot.t_test(f"{term} = 0").pvalue == p


@with_coefficients
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_limits_are_where_the_test_turns(row, method, alternative):
    boot = run(row, method)
    step = 1e-6 * boot.bse["z"]
    for limit, outward in zip(
        boot.conf_int(0.1, alternative=alternative).loc["z"], (-step, step), strict=True
    ):
        if np.isfinite(limit):
            assert boot.t_test({"z": limit - outward}, alternative).pvalue > 0.1
            assert boot.t_test({"z": limit + outward}, alternative).pvalue <= 0.1


@every_scheme
def test_one_seed_gives_the_same_draws_on_any_workers(row, method):
    reps = 2 * run(row, method)._draws.plan.batch_size + 3
    first, *others = (run(row, method, reps=reps, n_jobs=n_jobs) for n_jobs in (1, 2, None))
    for other in others:
        np.testing.assert_array_equal(first.draws, other.draws)
        np.testing.assert_array_equal(first.t_draws, other.t_draws)
    assert first._draws.counting.exact or not first.draws[:199].equals(
        run(row, method, rng=2).draws
    )


@every_scheme
@coarse
def test_results_pickle_and_report(row, method):
    boot = run(row, method)
    restored = pickle.loads(pickle.dumps(boot))
    assert str(restored.summary()) == str(boot.summary())
    tests = (
        b.curve_test(0, derivative=1) if row.curve else b.t_test("z = 0.1")
        for b in (restored, boot)
    )
    np.testing.assert_array_equal(*(test._draws for test in tests))
    assert max(map(len, str(boot.summary()).splitlines())) <= 100
    assert boot.reason.endswith(".")
    assert ". " not in boot.reason


@every_model
def test_missing_rows_are_dropped_and_counted(row):
    data = row.data.copy()
    data.loc[0, "z"] = np.nan
    boot = run(row, "auto", data)
    pd.testing.assert_frame_equal(boot.to_frame(), run(row, "auto", data.drop(0)).to_frame())
    assert "1 row dropped" in str(boot.summary())


@pytest.mark.parametrize(("row", "method"), pairs_of("invalid"))
@coarse
def test_invalid_schemes_are_refused_unless_forced(row, method):
    with pytest.raises(bm.InconsistentBootstrapError, match="Use method="):
        run(row, method)
    with pytest.warns(bm.BootstrapWarning, match="invalid"):
        boot = run(row, method, force=True)
    assert "invalid" in str(boot.summary())
