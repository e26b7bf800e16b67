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
