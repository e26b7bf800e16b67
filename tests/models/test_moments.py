"""Two-stage least squares and GMM."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import IV2SLS, IVGMM
from scipy import linalg
from support import (
    counts_of,
    from_batches,
    multipliers_of,
    quietly,
    resampled_rows,
    same,
    unit_codes,
)

import bootmetrics as bm


def market(n=400, strength=0.5, seed=0):
    data = pd.DataFrame(np.random.default_rng(seed).normal(size=(n, 6)), columns=[*"xabcuv"])
    data = data.assign(
        g=np.arange(n) % 16, w=strength * (data["a"] + data["b"]) + data["u"] + data["v"]
    )
    return data.eval("r = c + 0.3 * a + u").eval("y = 1 + x + w + u * (1 + 0.5 * abs(a))")


DATA, FORMULA = market(), "y ~ x + [w ~ a + b]"
X, Z = (sm.add_constant(DATA[list(names)]).to_numpy() for names in ("xw", "xab"))


def theirs(y, x, z, groups=None, cov_type="robust"):
    options = (
        {"cov_type": cov_type} if groups is None else {"cov_type": "clustered", "clusters": groups}
    )
    return IV2SLS(y, x[:, :2], x[:, 2:], z[:, 2:]).fit(**options)


@pytest.mark.parametrize("cov_type", ["robust", "unadjusted", "clustered"])
def test_iv_equals_linearmodels(cov_type):
    groups = DATA["g"] if cov_type == "clustered" else None
    res = bm.iv("y ~ x + [w + r ~ a + b + c]", DATA).fit(cov_type=cov_type, cluster=groups)
    z = sm.add_constant(DATA[[*"xabc"]]).to_numpy()
    fit = theirs(DATA["y"], res.model.exog, z, groups, cov_type)
    same(res.params, fit.params)
    same(res.cov_params(), fit.cov)
    same(res.pvalues, fit.pvalues)
    kind = {"robust": "HC1", "unadjusted": "nonrobust", "clustered": "cluster"}[cov_type]
    stage = sm.OLS(DATA["w"], z).fit(
        cov_type=kind, cov_kwds=None if groups is None else {"groups": groups}
    )
    same(res.first_stage_f["w"], stage.f_test(np.eye(5)[2:]).fvalue)


@pytest.mark.parametrize("cluster", [None, "g"])
def test_iv_draws_equal_linearmodels(cluster):
    res, y = bm.iv(FORMULA, DATA).fit(cluster=cluster), DATA["y"].to_numpy()
    codes, wild, pairs = (
        unit_codes(res),
        *(res.bootstrap(m, reps=3, rng=1) for m in ("wild", "pairs")),
    )
    errors = sm.OLS(y - 0.9 * X[:, 2], X[:, :2]).fit().resid  # the fit under the null
    explained = Z @ sm.OLS(X[:, 2], np.c_[Z, errors]).fit().params[:-1]
    draws = wild.t_test("w = 0.9", "greater")._draws[0], wild.wald_test("w = 0.9")._draws[0]
    for j, v in enumerate(multipliers_of(wild, codes.max() + 1)[:, codes]):
        w = explained + (X[:, 2] - explained) * v
        fit = theirs(0.9 * w + errors * v, np.c_[X[:, :2], w], Z, codes if cluster else None)
        t = (fit.params.iloc[2] - 0.9) / fit.std_errors.iloc[2]
        same([draws[0][j], draws[1][j]], [t, t * t])
        rows, groups = resampled_rows(codes, counts_of(pairs, codes.max() + 1)[j])
        fit = theirs(y[rows], X[rows], Z[rows], groups if cluster else None)
        same(
            pairs.t_draws.iloc[j], (fit.params.to_numpy() - res.params) / fit.std_errors.to_numpy()
        )


@pytest.mark.parametrize("cluster", [None, "g"])
def test_anderson_rubin_is_the_wild_test_of_the_instruments_and_its_set_inverts_it(cluster):
    boot = bm.iv(FORMULA, DATA).fit(cluster=cluster).bootstrap(reps=199, rng=1)
    slow = (
        bm.ols("I(y - 0.9 * w) ~ x + a + b", DATA).fit(cluster=cluster).bootstrap(reps=199, rng=1)
    )
    ours, expected = boot.anderson_rubin_test(0.9), slow.wald_test("a = 0, b = 0")
    same([ours.statistic, ours.pvalue], [expected.statistic, expected.pvalue])
    ((lower, upper),) = boot.anderson_rubin_set().to_numpy()
    for limit, outward in ((lower, -1e-4), (upper, 1e-4)):
        assert boot.anderson_rubin_test(limit - outward).pvalue > 0.05
        assert boot.anderson_rubin_test(limit + outward).pvalue <= 0.05


def test_weak_instruments_warn_refuse_pairs_and_give_an_unbounded_set():
    with pytest.warns(bm.BootstrapWarning, match="weak.*anderson_rubin"):
        res = bm.iv(FORMULA, market(strength=0)).fit()
    with pytest.raises(bm.InconsistentBootstrapError, match="strong instruments"):
        res.bootstrap("pairs")
    pieces = res.bootstrap(reps=199, rng=1).anderson_rubin_set()
    assert pieces["lower"].min() == -pieces["upper"].max() == -np.inf


def test_iv_drops_a_row_that_lacks_an_instrument():
    res = bm.iv(FORMULA, DATA.assign(b=[np.nan, *DATA["b"][1:]])).fit()
    same(res.params, bm.IV(DATA["y"][1:], X[1:], Z[1:]).fit().params)


def linear(p, d):
    return d[:, 4:] * (d[:, 0] - d[:, 1:4] @ p)[:, None]


TABLE = np.c_[DATA["y"], X, Z]


@pytest.mark.parametrize("kind", ["robust", "clustered", "kernel"])
def test_gmm_equals_linearmodels(kind):
    extra = {"robust": {}, "clustered": {"clusters": DATA["g"]}, "kernel": {"bandwidth": 3}}[kind]
    options = {
        "robust": {},
        "clustered": {"cluster": DATA["g"]},
        "kernel": {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
    }[kind]
    model, first = bm.GMM(linear, TABLE, [0, 0, 0]), np.linalg.inv(Z.T @ Z)
    res = model.fit(weight_matrix=first, **options)
    fit = IVGMM(
        DATA["y"], X[:, :2], X[:, 2:], Z[:, 2:], weight_type=kind, center=True, **extra
    ).fit(cov_type=kind, **extra)
    same(res.params, fit.params, 1e-7)
    same(res.bse, fit.std_errors, 2e-3)  # theirs keeps the first step's weights in the sandwich
    same([res.j_statistic, res.j_pvalue], [fit.j_stat.stat, fit.j_stat.pval], 1e-6)
    same(model.fit("one-step", weight_matrix=first).bse, bm.iv(FORMULA, DATA).fit().bse, 1e-6)


def test_one_step_gmm_takes_two_way_clusters_and_two_step_refuses():
    ways = [DATA["g"].to_numpy(), np.arange(400) // 20]
    model = bm.GMM(lambda p, d: d[:, 1:4] * (d[:, 0] - d[:, 1:4] @ p)[:, None], TABLE, [0, 0, 0])
    res = model.fit("one-step", cluster=ways)
    plain = bm.OLS(TABLE[:, 0], X).fit(cluster=ways, cov_kwds={"use_correction": False})
    same(res.cov_params(), plain.cov_params(), 1e-6)
    boot = res.bootstrap(reps=199, rng=1)
    assert boot.scheme.name == "wild"
    same(np.diff(boot.conf_int()), np.diff(plain.bootstrap(reps=199, rng=1).conf_int()), 0.25)
    with pytest.raises(bm.InputError, match=r"two-way clusters.*one-step"):
        model.fit(cluster=ways)


def slow_spread(g, weights, lags):
    g = g - weights @ g / weights.sum()
    spread = (g.T * weights) @ g
    for lag in range(1, lags + 1):
        cross = (1 - lag / (lags + 1)) * (g.T * weights)[:, :-lag] @ g[lag:]
        spread += cross + cross.T
    return spread


def slow_gmm(weights, centre, lags):
    """Two linear steps on weighted rows, with each row's own products with later ones."""

    def step(matrix):
        slope, level = (Z.T * weights) @ X, (Z.T * weights) @ TABLE[:, 0] - weights.sum() * centre
        point = np.linalg.solve(slope.T @ matrix @ slope, slope.T @ matrix @ level)
        spread = slow_spread(linear(point, TABLE), weights, lags)
        return point, np.linalg.inv(spread), slope, level - slope @ point

    matrix = step(np.eye(4))[1]
    point, final, slope, sums = step(matrix)
    return point, np.linalg.inv(slope.T @ final @ slope), sums @ matrix @ sums, matrix, slope


@pytest.mark.filterwarnings("ignore:With only 40 blocks")
@pytest.mark.parametrize("method", ["pairs", bm.Block(10, kind="overlapping")])
def test_gmm_draws_are_recentred_and_corrected(method):
    lags = 0 if method == "pairs" else 2
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}} if lags else {}
    res = bm.GMM(linear, TABLE, [0, 0, 0]).fit(**options)
    boot, g = res.bootstrap(method, reps=4, rng=1), linear(res.params.to_numpy(), TABLE)
    expected = boot.scheme._expected_counts(400) if lags else np.ones(400)
    *_, matrix, slope = slow_gmm(np.ones(400), 0, lags)
    influence = g @ matrix @ slope @ np.linalg.inv(slope.T @ matrix @ slope) / res.bse.to_numpy()
    for j, rows in enumerate(from_batches(boot, lambda b: boot.scheme._indices(b, 400))):
        counts = np.bincount(rows, minlength=400).astype(float)
        point, covariance, statistic, *_ = slow_gmm(counts, expected @ g / 400, lags)
        covariance /= np.outer(res.bse, res.bse)
        if lags:
            sums = (influence[rows] - influence[rows].mean(axis=0)).reshape(40, 10, 3).sum(axis=1)
            root = linalg.sqrtm(slow_spread(influence, counts, lags))
            factor = linalg.sqrtm(covariance) @ np.linalg.inv(root)
            covariance = factor @ sums.T @ sums @ factor.T
        same(
            boot.t_draws.iloc[j], (point - res.params) / res.bse / np.diag(covariance) ** 0.5, 1e-4
        )
        if not lags:
            same(boot.j_test()._draws[0, j], statistic, 1e-4)


@pytest.mark.parametrize("kind", ["circular", "overlapping", "stationary"])
def test_moments_that_define_means_have_the_means_block_bootstrap(kind):
    table = TABLE[:, [0, -1]]
    with pytest.warns(bm.BootstrapWarning, match="only 16 blocks"):
        ours, means = (
            model.fit(cov_type="HAC").bootstrap(bm.Block(25, kind=kind), reps=8, rng=1)
            for model in (bm.GMM(lambda p, d: d - p, table, [0, 0]), bm.Mean(table))
        )
    same(ours.t_draws, means.t_draws, 1e-5)
    same(ours.tvalues, means.tvalues, 1e-5)


def test_j_draws_under_blocks_are_about_chi_square():
    res = bm.GMM(linear, TABLE, [0, 0, 0]).fit(cov_type="HAC", cov_kwds={"maxlags": 0})
    with pytest.warns(bm.BootstrapWarning, match="only 16 blocks"):
        boot = res.bootstrap(bm.Block(25), reps=300, rng=1)
    same(boot.j_test()._draws.mean(), 1, 0.3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.iv("y ~ x + w", DATA), "one bracket"),
        (lambda: bm.iv("y ~ x + [w + r ~ a]", DATA).fit(), "too few instruments"),
        (lambda: bm.iv("y ~ x + [w ~ x]", DATA).fit(), "too few instruments"),
        (lambda: bm.iv("y ~ x + [w ~ w]", DATA).fit(), "none is endogenous"),
        (
            lambda: bm.iv(FORMULA, DATA).fit().bootstrap().anderson_rubin_test({"x": 0}),
            "each of 'w'",
        ),
        (lambda: bm.GMM(lambda p, d: linear(p, d)[:, :2], TABLE, [0, 0, 0]), "2 moments for 3"),
        (
            lambda: bm.GMM(lambda p, d: linear(p, d)[:, [0, 1, 2, 2]], TABLE, [0, 0, 0]).fit(),
            "repeat",
        ),
        (
            lambda: bm.GMM(lambda p, d: linear(p * [1, 1, 0], d), TABLE, [0, 0, 0]).fit(),
            "do not identify",
        ),
        (
            lambda: bm.GMM(linear, TABLE, [0, 0, 0]).fit(weight_matrix=np.eye(3)),
            "positive definite",
        ),
        (
            lambda: bm.GMM(linear, TABLE, [0, 0, 0]).fit("one-step").bootstrap(reps=9).j_test(),
            "two-step",
        ),
    ],
)
def test_bad_input(call, message):
    with quietly(), pytest.raises(bm.InputError, match=message):
        call()


def test_a_poor_first_step_is_reported():
    rng = np.random.default_rng(0)
    z1, z2, u, v, _ = rng.normal(size=(5, 500))
    year, w = rng.integers(1990, 2020, 500), z1 + z2 + v + 0.5 * u
    data = np.c_[-w + u + 0.2 * (z1 - z2), np.ones(500), year, w, z1, z2]
    z = data[:, [1, 2, 4, 5]]
    model = bm.GMM(lambda p, d: z * (d[:, 0] - d[:, 1:4] @ p)[:, None], data, [0, 0, 0])
    with pytest.warns(bm.BootstrapWarning, match="first step lies far"):
        model.fit()
    assert model.fit(weight_matrix=np.linalg.inv(z.T @ z)).j_pvalue < 1e-6
    with pytest.raises(bm.InputError, match="positive definite"):
        model.fit(weight_matrix="optimal")


def test_misplaced_endogenous_terms_are_named():
    with pytest.warns(bm.BootstrapWarning, match="uses 'w', and is treated as exogenous"):
        bm.iv("y ~ [w ~ a] + I(w**2)", DATA)
    with pytest.raises(bm.InputError, match="outcome is among the instruments"):
        bm.iv("y ~ [w ~ y]", DATA)
