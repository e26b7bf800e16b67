"""Fits of pyfixest and linearmodels, which are read from private attributes that may change."""

import numpy as np
import pytest
from support import frame, same

import bootmetrics as bm

pytestmark = pytest.mark.filterwarnings("ignore", "error::bootmetrics.BootstrapWarning")
DATA = frame(160, 16).assign(g=np.arange(160) // 8, t=np.arange(160) % 8, f=1 + np.arange(160) % 3)
DATA = DATA.assign(e=DATA.x + DATA.z, n=(abs(DATA.y) // 1).mask(DATA.g == 2, 0))
DATA = DATA.assign(x=DATA.x.mask(DATA.index == 5)).set_axis(np.arange(160)[::-1])
BY_G = {"CRV1": "g"}


@pytest.mark.parametrize(
    ("fit", "ours"),
    [
        (
            lambda pf: pf.feols("y ~ x + kind | g", DATA, weights="w", vcov=BY_G),
            lambda: bm.ols("y ~ x + kind | g", DATA, weights="w").fit(cluster="g"),
        ),
        (
            lambda pf: pf.feols("y ~ i(t, ref=0)", DATA, "HC1", None, "f", weights_type="fweights"),
            lambda: bm.ols("y ~ C(t)", DATA, freq_weights="f").fit(cov_type="HC1"),
        ),
        (
            lambda pf: pf.feols("y ~ w | g + t | e ~ z", DATA, vcov=BY_G),
            lambda: bm.iv("y ~ w + [e ~ z] | g + t", DATA).fit(
                cluster="g", cov_kwds={"use_correction": True}
            ),
        ),
        (
            lambda pf: pf.fepois("n ~ x | g", DATA, offset="w", vcov=BY_G),
            lambda: bm.poisson("n ~ x | g", DATA[DATA.g != 2], offset="w").fit(cluster="g"),
        ),
    ],
)
def test_pyfixest(fit, ours):
    theirs = fit(pytest.importorskip("pyfixest"))
    res = bm.from_statsmodels(theirs)
    assert list(res.params.index) == list(theirs.coef().index)
    same(res.params, theirs.coef(), 1e-5)
    same(np.sort(res.bse), np.sort(ours().bse), 1e-6)


def test_a_pyfixest_formula_is_kept_with_its_order_of_terms():
    theirs = pytest.importorskip("pyfixest").feols("y ~ x + C(kind)", DATA)
    new = DATA.head(3)
    same(bm.from_statsmodels(theirs).get_prediction(new).predicted_mean, theirs.predict(new))


def test_linearmodels():
    lm, data = pytest.importorskip("linearmodels"), DATA.dropna()
    panel = DATA.set_index(["g", "t"])
    for theirs in (
        lm.PanelOLS.from_formula("y ~ 1 + x + EntityEffects + TimeEffects", panel).fit(),
        lm.IV2SLS.from_formula("y ~ 1 + [e ~ z]", data, weights=data.w).fit(
            cov_type="clustered", clusters=data[["g", "t"]]
        ),
        lm.IVLIML.from_formula("y ~ 1 + [e ~ z + w]", data).fit(cov_type="unadjusted"),
    ):
        res = bm.from_statsmodels(theirs)
        same(res.params.iloc[-1], theirs.params.iloc[-1])
        same(res.bse.iloc[-1], theirs.std_errors.iloc[-1])
    theirs = lm.PanelOLS.from_formula("y ~ x + EntityEffects", panel)
    res = bm.from_statsmodels(theirs.fit(cov_type="clustered", cluster_entity=True))
    same(res.bse, bm.ols("y ~ x | g", DATA).fit(cluster="g").bse)
    assert "small-sample" in " ".join(str(res.summary()).split())
    with pytest.raises(bm.InputError, match="driscoll-kraay covariance"):
        bm.from_statsmodels(theirs.fit(cov_type="kernel"))


def test_joined_fits_of_pyfixest_keep_their_rows():
    pf, data = pytest.importorskip("pyfixest"), DATA.assign(v=DATA.y.mask(DATA.index > 156))
    ours = bm.joint({y: bm.ols(f"{y} ~ z + C(f)", data).fit(cov_type="HC1") for y in "yv"})
    for terms in ("z + C(f)", "z + i(f, ref=1)"):
        fits = {y: bm.from_statsmodels(pf.feols(f"{y} ~ {terms}", data, "HC1")) for y in "yv"}
        same(bm.joint(fits).t_test("y.z = v.z").sd, ours.t_test("y.z = v.z").sd)
    halves = {j: pf.feols("y ~ i(f, ref=1)", data[j::2]) for j in (0, 1)}  # it resets the index
    with pytest.raises(bm.InputError, match="cannot be matched"):
        bm.joint({j: bm.from_statsmodels(fit) for j, fit in halves.items()})


def test_joined_panels_of_linearmodels_keep_their_entities():
    lm, parts = (
        pytest.importorskip("linearmodels"),
        [DATA[DATA.t < 4], DATA.query("t > 3 and g > 0")],
    )
    models = (lm.PooledOLS.from_formula("y ~ 1 + z", d.set_index(["g", "t"])) for d in parts)
    fits = [bm.from_statsmodels(m.fit(cov_type="clustered", cluster_entity=True)) for m in models]
    ours = [bm.ols("y ~ z", part).fit(cluster="g") for part in parts]
    same(*(bm.joint(dict(enumerate(pair))).cov_params() for pair in (fits, ours)))
