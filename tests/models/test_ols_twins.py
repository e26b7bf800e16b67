"""Each fast path against statsmodels, refitted draw by draw on the same random numbers."""

import numpy as np
import pytest
from scipy.linalg import null_space
from support import (
    counts_of,
    frame,
    from_batches,
    multipliers_of,
    resampled_rows,
    same,
    statsmodels_fit,
    unit_codes,
)

import bootmetrics as bm

pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")
REPS = 19


class Case:
    """A weighted fit, its whitened arrays, and two restrictions on its last two terms."""

    def __init__(self, cov_type, formula="y ~ x + z", n=60, clusters=9, data=None):
        data = frame(n, clusters) if data is None else data
        options = {"cluster": "g"} if cov_type == "cluster" else {"cov_type": cov_type}
        self.res = bm.ols(formula, data, weights="w").fit(**options)
        root = np.sqrt(data["w"].to_numpy())
        self.y, self.x = self.res.model.endog * root, self.res.model.exog * root[:, None]
        self.cov_type, self.codes = cov_type, unit_codes(self.res)
        self.params, self.n_units = self.res.params.to_numpy(), self.codes.max() + 1
        self.contrasts = np.zeros((2, len(self.params)))
        self.contrasts[:, -2:] = [[1, -2], [0.5, 1]]
        self.values = np.array([0.3, -0.1])

    def fit(self, y):
        return statsmodels_fit(y, self.x, self.cov_type, self.codes)

    def wild_fits(self, multipliers, kind, contrasts=None, values=None):
        """Refits on samples built the long way, from the fit under the null."""
        free, offset = self.x, np.zeros(len(self.y))
        if contrasts is not None:
            free = self.x @ null_space(contrasts)
            offset = self.x @ np.linalg.lstsq(contrasts, values)[0]
        hat = free @ np.linalg.pinv(free)
        residuals = (self.y - offset) - hat @ (self.y - offset)
        scaled = residuals.copy()
        groups = np.arange(len(self.y)) if kind == "leverage" else self.codes
        for unit in np.unique(groups) if kind != "raw" else ():
            rows = groups == unit
            room, vectors = np.linalg.eigh(np.eye(rows.sum()) - hat[np.ix_(rows, rows)])
            kept = vectors[:, room > 1e-9]
            scaled[rows] = kept @ (kept.T @ residuals[rows] / room[room > 1e-9])
        return [self.fit(self.y - residuals + scaled * v[self.codes]) for v in multipliers]

    def check_unrestricted(self, boot, fits):
        same(boot.draws, [fit.params for fit in fits])
        same(boot._draws.t, [(fit.params - self.params) / fit.bse for fit in fits])
        if boot._draws.resampler.null_imposed is None:
            self.check_tests(boot, fits, fits, self.contrasts @ self.params)

    def check_tests(self, boot, single_fits, joint_fits, truth):
        test = boot.t_test((self.contrasts[0], self.values[0]), alternative="greater")
        same(test._draws[0], [t_statistic(fit, self.contrasts[0], truth[0]) for fit in single_fits])
        test = boot.wald_test((self.contrasts, self.values))
        same(test._draws[0], [wald(fit, self.contrasts, truth) for fit in joint_fits], rtol=1e-7)

    def check_wild(self, scheme, terms=None):
        boot = self.res.bootstrap(scheme, reps=REPS, rng=1)
        v, kind = multipliers_of(boot, self.n_units), boot.scheme.residuals
        same(boot.bse, self.fit(self.y).bse)
        self.check_unrestricted(boot, self.wild_fits(v, kind))
        if not scheme.impose_null:
            return
        for j in range(len(self.params)) if terms is None else terms:
            fits = self.wild_fits(v, kind, np.eye(len(self.params))[[j]], [0.0])
            same(boot.t_draws.iloc[:, j], [fit.tvalues[j] for fit in fits], rtol=1e-7)
        single = self.wild_fits(v, kind, self.contrasts[:1], self.values[:1])
        self.check_tests(
            boot, single, self.wild_fits(v, kind, self.contrasts, self.values), self.values
        )

    def pairs_fits(self, boot):
        samples = (resampled_rows(self.codes, counts) for counts in counts_of(boot, self.n_units))
        return [
            statsmodels_fit(self.y[rows], self.x[rows], self.cov_type, g) for rows, g in samples
        ]


def t_statistic(fit, row, value):
    return (row @ fit.params - value) / np.sqrt(row @ fit.cov_params() @ row)


def wald(fit, contrasts, values):
    gaps = contrasts @ fit.params - values
    return gaps @ np.linalg.solve(contrasts @ fit.cov_params() @ contrasts.T, gaps)


@pytest.mark.parametrize("residuals", ["raw", "leverage", "jackknife"])
@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "HC2", "HC3", "cluster"])
@pytest.mark.parametrize("impose_null", [True, False])
def test_wild(cov_type, residuals, impose_null):
    Case(cov_type).check_wild(
        bm.Wild(weights="mammen", residuals=residuals, impose_null=impose_null)
    )


@pytest.mark.parametrize("weights", ["rademacher", "webb", "normal"])
@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_wild_weights(cov_type, weights):
    Case(cov_type).check_wild(bm.Wild(weights=weights))


@pytest.mark.parametrize("weights", ["rademacher", "webb"])
@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_wild_on_more_units_than_one_chunk(cov_type, weights):
    case = Case(cov_type, n=1500, clusters=1200)
    case.check_wild(bm.Wild(weights=weights, residuals="raw"), terms=[1])


@pytest.mark.parametrize("residuals", ["raw", "jackknife"])
def test_wild_with_cluster_dummies(residuals):
    """Fewer clusters than terms, and every cluster alone identifies a term."""
    Case("cluster", "y ~ C(g) + x + z", n=150).check_wild(bm.Wild(residuals=residuals))


@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_wild_with_a_large_category(cov_type):
    """Its levels lie within clusters, and some have one row."""
    case = Case(cov_type, "y ~ C(g * 3 + kind.map(ord)) + x + z", n=120)
    assert case.res.model._sample.split is not None
    case.check_wild(bm.Wild(), terms=[0, 3, -1])


@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_wild_with_a_term_that_one_unit_identifies(cov_type):
    data = frame().eval("d = (g == 5) * 1.0").assign(e=[1] + [0] * 59)
    Case(cov_type, "y ~ e + x + d", data=data).check_wild(bm.Wild())


@pytest.mark.parametrize("n", [1000, 1500])
@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_wild_with_single_precision_corrections(n, scale):
    data = frame(n).eval(f"x = log(x)\ny = y * {scale}")
    case = Case("HC1", "y ~ kind + x + z", data=data)
    boot = case.res.bootstrap(reps=REPS, rng=1)
    assert boot._draws.resampler.units.groups[0].leverage.max() < 0.05
    fits = case.wild_fits(multipliers_of(boot, n), "leverage", np.eye(5)[[3]], [0.0])
    same(boot.t_draws["x"], [fit.tvalues[3] for fit in fits], rtol=1e-7)


def test_wild_on_many_terms():
    Case("HC1", "y ~ bs(x, 14) + bs(w, 14) + z", n=200).check_wild(bm.Wild(), terms=[0, 29])


def test_jackknife_residuals_are_those_of_the_fit_without_the_cluster():
    case = Case("cluster")
    boot = case.res.bootstrap(bm.Wild(), reps=REPS, rng=1)
    left_out = np.empty(len(case.y))
    for unit in range(case.n_units):
        rows = case.codes == unit
        left_out[rows] = (
            case.y[rows] - case.x[rows] @ np.linalg.lstsq(case.x[~rows], case.y[~rows])[0]
        )
    samples = case.x @ case.params + left_out * multipliers_of(boot, case.n_units)[:, case.codes]
    same(boot.draws, [case.fit(y).params for y in samples])


def test_enumeration_counts_the_sample_as_a_tie():
    case = Case("cluster", clusters=6)
    boot = case.res.bootstrap(bm.Wild(weights="rademacher", residuals="raw"))
    fits = case.wild_fits(multipliers_of(boot, 6), "raw", np.eye(3)[[1]], [0.0])
    larger = sum(abs(fit.tvalues[1]) > abs(boot.tvalues["x"]) * (1 + 1e-6) for fit in fits)
    assert boot.pvalues["x"] == (larger + 2) / 64
    for null in (1e2, 1e5):  # the two patterns that repeat the sample tie at any distance
        assert boot.t_test(f"x = {null}").pvalue == 2 / 64


@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "HC2", "HC3", "cluster"])
@pytest.mark.parametrize(("n", "clusters"), [(60, 9), (2500, 2200)])
def test_pairs(cov_type, n, clusters):
    case = Case(cov_type, n=n, clusters=clusters)
    boot = case.res.bootstrap("pairs", reps=REPS, rng=1)
    case.check_unrestricted(boot, case.pairs_fits(boot))


@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
@pytest.mark.parametrize("terms", [30, 160])
def test_pairs_on_many_terms(cov_type, terms):
    data = frame(600, 250)
    noise = np.random.default_rng(1).normal(size=(600, terms))  # noqa: F841 (used in the formula)
    res = bm.ols("y ~ noise", data).fit(
        cov_type=cov_type, cluster="g" if cov_type == "cluster" else None
    )
    boot, codes = res.bootstrap("pairs", reps=3, rng=1), unit_codes(res)
    for t, counts in zip(boot.t_draws.to_numpy(), counts_of(boot, codes.max() + 1), strict=True):
        rows, groups = resampled_rows(codes, counts)
        fit = statsmodels_fit(res.model.endog[rows], res.model.exog[rows], cov_type, groups)
        same(t, (fit.params - res.params) / fit.bse)


@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_pairs_draws_that_lose_a_dummy(cov_type):
    data = frame().assign(d=[1] + [0] * 59)
    case = Case(cov_type, "y ~ x + d", data=data)
    boot = case.res.bootstrap("pairs", reps=REPS, rng=1)
    assert 0 < boot.n_failed < REPS
    for t, counts in zip(boot.t_draws.to_numpy(), counts_of(boot, case.n_units), strict=True):
        rows, groups = resampled_rows(case.codes, counts)
        k = 3 if 0 in rows else 2
        fit = statsmodels_fit(case.y[rows], case.x[rows, :k], cov_type, groups)
        same(t[:k], (fit.params - case.params[:k]) / fit.bse)
        assert np.isnan(t[k:]).all()


@pytest.mark.parametrize("method", ["residual", "parametric"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HC3", "cluster"])
def test_independent_errors(method, cov_type):
    case = Case(cov_type)
    boot = case.res.bootstrap(method, reps=REPS, rng=1, force=True)
    residuals = case.y - case.x @ case.params
    pool = (residuals - residuals.mean() * (method == "residual")) * np.sqrt(60 / 57)
    errors = np.empty((REPS, 60))
    order = np.argsort(case.codes, kind="stable")
    errors[:, order] = from_batches(boot, lambda batch: boot.scheme._errors(batch, pool)(60).T)
    case.check_unrestricted(boot, [case.fit(case.x @ case.params + e) for e in errors])


@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_transform(cov_type):
    case = Case(cov_type)
    boot = case.res.bootstrap("pairs", reps=REPS, rng=1)
    ratio = boot.transform(lambda b: b["z"] / b["Intercept"])
    expected = []
    for fit in case.pairs_fits(boot):
        a, _, z = fit.params
        gradient = np.array([-z / a**2, 0, 1 / a])
        error = z / a - case.params[2] / case.params[0]
        expected.append(error / np.sqrt(gradient @ fit.cov_params() @ gradient))
    same(ratio.t_draws.iloc[:, 0], expected, rtol=1e-5)


def test_parametric_bootstrap_reproduces_student_t():
    res = bm.ols("y ~ x + z", frame(10, 3)).fit()
    boot = res.bootstrap("parametric", reps=199_999, rng=1)
    assert (abs(boot.pvalues - res.pvalues) < 4 * boot.mc_error).all()
    same(boot.std_dev, res.bse, rtol=0.01)


def test_nonrobust_fit_is_studentised_by_hc1():
    model = bm.ols("y ~ x + z", frame())
    for method in ("wild", "pairs"):
        default, named = (
            model.fit(cov_type=c).bootstrap(method, reps=99, rng=1) for c in (None, "HC1")
        )
        same(default.conf_int(), named.conf_int())
