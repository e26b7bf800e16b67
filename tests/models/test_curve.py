import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import optimize
from statsmodels.nonparametric.kernel_regression import KernelReg
from support import from_batches, quietly, same

import bootmetrics as bm
from bootmetrics.estimators.curve import model as curve_model

KERNELS = {
    "epanechnikov": lambda v: 1 - v**2,
    "biweight": lambda v: (1 - v**2) ** 2,
    "triweight": lambda v: (1 - v**2) ** 3,
    "tricube": lambda v: (1 - v**3) ** 3,
    "triangular": lambda v: 1 - v,
    "uniform": np.ones_like,
}


def wave(n=120, seed=0):
    rng = np.random.default_rng(seed)
    x, z = np.sort(rng.uniform(10, 16, n)), rng.uniform(0, 100, n)
    return pd.DataFrame({"x": x, "z": z, "y": 5 * np.sin(x) + (x - 9) / 4 * rng.normal(size=n)})


def kernel_weights(x, at, h, kernel="epanechnikov"):
    v = np.abs(x - at) / h
    return np.where(v <= 1, KERNELS[kernel](v), 0)


def slow_weights(x, at, h, degree=1, kernel="epanechnikov"):
    """Each coefficient as a combination of the responses."""
    root = np.sqrt(kernel_weights(x, at, h, kernel))
    return np.linalg.pinv(np.vander(x - at, degree + 1, increasing=True) * root[:, None]) * root


def slow_quantile(x, y, at, h, q, degree=1):
    """The coefficients, and the objective, by a linear program."""
    w, terms = kernel_weights(x, at, h), np.vander(x - at, degree + 1, increasing=True)
    found = optimize.linprog(-y, A_eq=terms.T, b_eq=(1 - q) * w @ terms, bounds=np.c_[0 * w, w])
    return -found.eqlin.marginals, lambda b: w @ ((y - terms @ b) * (q - (y < terms @ b)))


def slow_variances(x, y, local):
    if not local:
        return np.full(len(x), np.mean(np.diff(y) ** 2) / 2)
    squares = []
    for i in range(len(x)):
        a, b = (1, 2) if i == 0 else (i - 2, i - 1) if i == len(x) - 1 else (i - 1, i + 1)
        share = (x[i] - x[a]) / (x[b] - x[a])
        squares.append(
            (y[i] - y[a] - share * (y[b] - y[a])) ** 2 / (1 + share**2 + (1 - share) ** 2)
        )
    return np.array([np.mean(np.take(squares, np.argsort(np.abs(x - at))[:24])) for at in x])


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("degree", range(4))
def test_curve_and_derivatives_equal_weighted_least_squares(degree, kernel):
    data, at = wave(), [10.5, 13, 15.2]
    res = bm.local_polynomial("y ~ x", data).fit(degree, 1.1, kernel=kernel)
    slow = [slow_weights(data["x"].to_numpy(), a, 1.1, degree, kernel) @ data["y"] for a in at]
    for order in range(degree + 1):
        same(res.predict(at, derivative=order), np.array(slow)[:, order] * [1, 1, 2, 6][order])
        same(res.predict(derivative=order), res.predict(data, derivative=order))


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("widths", [{"x": 0.6}, {"x": 0.8, "z": 40}])
def test_gaussian_fit_equals_statsmodels(widths, degree):
    data, h = wave(), list(widths.values())
    x = data[list(widths)]
    res = bm.LocalPolynomial(data["y"], x).fit(degree, h, kernel="gaussian")
    theirs = KernelReg(data["y"], x, "c" * len(h), ["lc", "ll"][degree], h).fit()
    same(res.fittedvalues, theirs[0], atol=1e-7)
    if degree:
        same(res.predict(derivative="x"), theirs[1][:, 0], atol=1e-7)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("q", "degree"), [(0.5, 0), (0.5, 1), (0.2, 2), (0.8, 3)])
def test_quantile_fit_reaches_the_linear_programs_optimum(q, degree, tied):
    data = wave().round({"x": 1, "y": 0}) if tied else wave()
    with quietly():
        res = bm.local_polynomial("y ~ x", data).fit(degree, 1.5, q)
    for at in np.linspace(10.2, 15.8, 9):
        best, loss = slow_quantile(*data[["x", "y"]].to_numpy().T, at, 1.5, q, degree)
        ours = [res.predict([at], j)[0] / [1, 1, 2, 6][j] for j in range(degree + 1)]
        same(loss(np.array(ours)), loss(best), 1e-7)


@pytest.mark.parametrize("local", [True, False])
@pytest.mark.parametrize("method", ["wild", "residual"])
def test_draws_and_bands_equal_a_slow_calibration(method, local):
    data = wave()
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    res = bm.local_polynomial("y ~ x", data).fit(1, 0.9, cov_type="local" if local else "nonrobust")
    rows, grid = (
        np.array([slow_weights(x, a, 0.9)[0] for a in at]) for at in (x, res.params.index)
    )
    variances, u = slow_variances(x, y, local), y - rows @ y
    same(res.bse, np.sqrt(grid**2 @ variances))
    same(res.scale, np.mean(np.diff(y) ** 2) / 2)
    boot, scales, pool = (
        res.bootstrap(method, reps=99, rng=1),
        1,
        u / (1 - np.diag(rows).clip(max=0.5)),
    )
    near = np.argsort(np.abs(x - x[:, None]))[:, :24] if local else np.arange(1, 120)[None]
    pool *= np.sqrt(variances / np.mean(pool[near] ** 2, axis=1))
    if method == "residual":
        scales = np.sqrt(variances)
        pool = (u / scales - np.mean(u / scales)) / np.std(u / scales)
    drawn = rows @ y + scales * from_batches(boot, lambda b: boot.scheme._row_errors(b, pool).T)
    t = np.array([grid @ (d - y) / np.sqrt(grid**2 @ slow_variances(x, d, local)) for d in drawn])
    same(boot.t_draws, t)
    critical = np.sort(np.sort(np.abs(t), axis=0)[94])[90]  # at each point, then over 101 points
    same(boot.conf_band()["upper"], res.params + critical * res.bse)
    largest = np.sort(np.abs(t - t.mean(axis=0)).max(axis=1))[94] + np.abs(t.mean(axis=0)).max()
    same(boot.conf_band(kind="uniform")["lower"], res.params - largest * res.bse)
    same(boot.conf_band(at=res.params.index[[7, 3]]), boot.conf_band().iloc[[7, 3]])


@pytest.mark.parametrize("method", ["wild", "residual"])
def test_quantile_draws_equal_linear_programs(method):
    res = bm.local_polynomial("y ~ x", wave()).fit(1, 1.2, 0.3)
    boot, x = res.bootstrap(method, reps=3, rng=1), res.model.exog[:, 0]
    own, unit = boot._draws.resampler, res._curve.outcome.scales[0]
    errors = from_batches(boot, lambda b: boot.scheme._quantile_errors(b, own.residuals, 0.3).T)
    errors *= unit * (1 if method == "wild" else own.scales)
    assert abs(np.mean(errors < 0) - 0.3) < 0.07
    for draw, y in zip(boot.draws.to_numpy(), res.fittedvalues.to_numpy() + errors, strict=True):
        slow = [slow_quantile(x, y, at, 1.2, 0.3)[0][0] for at in res.params.index[::20]]
        same(draw[::20], slow, atol=1e-6)


def test_cross_validation_is_near_the_least_leave_one_out_error():
    x, y = wave()[["x", "y"]].to_numpy().T

    def loss(h):
        fits = (slow_weights(np.delete(x, i), x[i], h)[0] @ np.delete(y, i) for i in range(1, 119))
        return np.mean((y[1:-1] - list(fits)) ** 2)

    chosen = bm.LocalPolynomial(y, x).fit().bandwidth
    assert loss(chosen) < 1.005 * min(map(loss, np.geomspace(0.4, 4, 25)))


def test_bandwidth_options():
    model = bm.local_polynomial("y ~ x", wave(400))
    h = model.fit().bandwidth
    assert 0.6 < model.fit(bandwidth="plug-in").bandwidth / h < 1.6
    same(model.fit(bandwidth="undersmoothed").bandwidth, h * 400**-0.1)
    corrected = model.fit(bias_correction=True)
    same(corrected.params, model.fit(2, h).params)
    assert "calibrated" not in str(corrected.bootstrap(reps=99, rng=1).summary())


def test_binning_changes_the_curve_by_a_sliver_of_its_standard_error(monkeypatch):
    model = bm.local_polynomial("y ~ x", wave(6000))
    binned = model.fit(bandwidth=0.3)
    monkeypatch.setattr(curve_model, "_MOST_CELLS", 10**6)
    exact = model.fit(bandwidth=0.3)
    assert binned._curve.fit.smoother.cells.binned
    assert ((binned.params - exact.params).abs() < 0.03 * exact.bse).all()
    same(binned.bse, exact.bse, 0.15)
    local = np.interp(model.exog[:, 1], exact.bse.index, exact.bse)
    assert ((binned.fittedvalues - exact.fittedvalues).abs() < 0.05 * local).all()


@pytest.mark.parametrize("q", [None, 0.5])
def test_band_is_narrow_where_the_noise_is_small(q):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 6, 300).round(1)
    y = 50 * np.sin(x) * (x > np.pi) + np.where(x < 2.5, 1, 20) * rng.normal(size=300)
    band = bm.LocalPolynomial(y, x).fit(q=q).bootstrap(reps=99, rng=1).conf_band(at=[1, 5])
    quiet, noisy = band["upper"] - band["lower"]
    assert quiet < noisy / 8


def test_curve_test_rejects_just_where_the_uniform_band_leaves_the_curve():
    boot = bm.local_polynomial("y ~ x", wave()).fit().bootstrap(reps=199, rng=1)
    band, outcomes = boot.conf_band(kind="uniform"), set()
    for shift in np.linspace(0, 2, 21):
        inside = (5 * np.sin(band.index.to_series()) + shift).between(band["lower"], band["upper"])
        assert (boot.curve_test(lambda x, s=shift: 5 * np.sin(x) + s).pvalue > 0.05) == inside.all()
        outcomes.add(inside.all())
    assert len(outcomes) == 2
    assert boot.curve_test(0, derivative=1).pvalue < 0.05
    assert ((boot.pvalues <= 0.05) == (boot.conf_int().prod(axis=1) > 0)).all()


def test_gaps_and_points_outside_are_never_a_silent_nan():
    res = bm.local_polynomial("y ~ x", wave(300).query("not 12 < x < 14")).fit(bandwidth=0.5)
    boot = res.bootstrap(reps=99, rng=1)
    assert boot.conf_band().notna().all().all()
    assert "lie in gaps" in str(boot.summary())
    for at, message in ((13, "in a gap"), (17, "outside the data")):
        for method in (res.predict, lambda at: boot.conf_band(at=at)["lower"]):
            with pytest.warns(bm.BootstrapWarning, match=message):
                assert method([11, at]).isna().tolist() == [False, True]


def test_tied_values_in_any_order_give_one_answer():
    data = wave(300).round({"x": 0})
    with quietly():
        first, second = (
            bm.local_polynomial("y ~ x", d).fit() for d in (data, data.sort_values("y"))
        )
    assert list(first.params.index) == list(range(10, 17))
    same(first.bootstrap(reps=99, rng=1).conf_band(), second.bootstrap(reps=99, rng=1).conf_band())
    same(first.scale, (data["y"] - data.groupby("x")["y"].transform("mean")).var(), 0.05)


def test_bandwidth_at_an_edge_or_too_small_warns():
    data = wave().assign(y=lambda d: d["x"] + 0.5 * (-1) ** np.arange(120))
    with pytest.warns(bm.BootstrapWarning, match="upper edge"):
        assert bm.local_polynomial("y ~ x", data).fit().bandwidth > 6
    with pytest.warns(bm.BootstrapWarning, match="was widened"):
        assert bm.local_polynomial("y ~ x", wave()).fit(bandwidth=0.02).params.notna().all()


@pytest.mark.parametrize("formula", ["y ~ np.log(x)", "y ~ x + z"])
def test_plots_and_new_points(formula):
    data = wave(200)
    res = bm.local_polynomial(formula, data).fit()
    boot = res.bootstrap(reps=99, rng=1)
    same(boot.conf_band(at=data.iloc[50:53])["estimate"], res.fittedvalues[50:53])
    assert boot.plot(kind="uniform").axes[0].get_xlabel() == res.model.exog_names[0]
    assert res.plot().axes[0].collections
    pyplot.close("all")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ 1", {}, "one or two numeric"),
        ("y ~ x + z + x:z", {}, "one or two numeric"),
        ("y ~ C(x // 3)", {}, "one or two numeric"),
        ("y ~ x + I(2 * x)", {}, "too collinear"),
        ("y ~ I(1 * (x > 12))", {"degree": 2}, "too few"),
        ("I(2 * x) ~ x", {}, "perfect"),
        ("y ~ x", {"degree": 4}, "from 0 to 3"),
        ("y ~ x", {"bandwidth": 0}, "above zero"),
        ("y ~ x + z", {"bandwidth": 1}, "one number for each"),
        ("y ~ x", {"q": 1}, "between 0 and 1"),
        ("y ~ x", {"kernel": "gausian"}, "Did you mean 'gaussian'"),
    ],
)
def test_bad_models(formula, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.local_polynomial(formula, wave()).fit(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda boot: boot.t_test("x = 0"), "curve_test"),
        (lambda boot: boot.marginal_effects(), "derivative=1"),
        (lambda boot: boot.conf_band(derivative=2), "Fit with degree=3"),
        (lambda boot: boot.conf_band(kind="uniform", xi=0.1), "takes no xi"),
        (lambda boot: boot.conf_band(at=np.ones((3, 2))), "a value for each"),
        (lambda boot: boot.curve_test(lambda x: x[:3]), "one finite number for each"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(bm.InputError, match=message):
        call(bm.local_polynomial("y ~ x", wave()).fit().bootstrap(reps=99, rng=1))


def sine(x, noise, seed=0):
    return bm.LocalPolynomial(
        np.sin(x) + noise * np.random.default_rng(seed).normal(size=len(x)), x
    )


def share_covered(res):
    band = res.bootstrap(reps=199, rng=1).conf_band()
    return np.sin(band.index.to_series()).between(band["lower"], band["upper"]).mean()


def test_band_allows_for_a_bias_far_above_the_noise():
    assert share_covered(sine(np.linspace(-3, 3, 500), 0.05).fit(bandwidth=1)) > 0.75


@pytest.mark.parametrize("kernel", ["epanechnikov", "gaussian", "triweight"])
def test_few_values_with_many_rows_keep_their_own_means(kernel):
    model = sine(np.arange(7000) % 7 - 3.0, 0.3)
    with quietly():
        res = model.fit(kernel=kernel)
    means = pd.Series(model.endog).groupby(model.exog[:, 0]).mean()
    assert ((res.params - means).abs() < res.bse).all()


@pytest.mark.parametrize("far", [50, 9999])
def test_one_far_row_leaves_the_band_as_it_was(far):
    x = np.linspace(-3, 3, 500)
    usual, spoilt = (
        sine(values, 0.3).fit().bootstrap(reps=199, rng=1).conf_band(kind="uniform", at=[0])
        for values in (x, np.append(x[:-1], far))
    )
    same(spoilt["upper"] - spoilt["lower"], usual["upper"] - usual["lower"], 0.3)


def test_bandwidths_are_matched_by_name():
    res = bm.local_polynomial("y ~ z + x", wave()).fit(bandwidth={"x": 1, "z": 50})
    assert res.bandwidth.to_dict() == {"z": 50, "x": 1}
    assert res.bootstrap(reps=99, rng=1).curve_test(lambda z, x: max(x, 0)).pvalue < 0.05


def test_a_derivative_whose_bias_dominates_warns():
    model = bm.local_polynomial("y ~ x", wave())
    model.fit(3).bootstrap(reps=99).conf_band(derivative=1)
    with pytest.warns(bm.BootstrapWarning, match="bias_correction=True"):
        model.fit(2).bootstrap(reps=99).conf_band(derivative=1)
