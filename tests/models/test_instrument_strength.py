import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import same

import bootmetrics as bm

INTERACTED = "y ~ female + [educ + educ:female ~ z + z:female]"


def people(strength=2.0, n=1000):
    z, w, u, v = np.random.default_rng(0).normal(size=(4, n))
    d = pd.DataFrame({"z": z, "w": w, "female": np.arange(n) % 2, "g": np.arange(n) // 20})
    d["educ"] = strength * z + u + v
    return d.assign(y=d.educ + d.female + u)


def test_an_interaction_has_its_own_groups_f():
    d = people()
    women = smf.ols("educ ~ z", d[d.female == 1]).fit(cov_type="HC1").tvalues["z"] ** 2
    same(bm.iv(INTERACTED, d).fit().first_stage_f["educ:female"], women)


@pytest.mark.parametrize("options", [{}, {"cluster": "g"}, {"cov_type": "nonrobust"}])
@pytest.mark.parametrize(
    ("formula", "change"),
    [
        (INTERACTED, "z = z"),
        (INTERACTED, "educ = educ + 1e7"),
        (INTERACTED, "z = z + 1e7"),
        (INTERACTED, "educ = educ * female + z * (1 - female)"),  # men comply exactly
        ("y ~ C(k) + [educ:C(k) ~ z:C(k)]", "k = g % 3"),
        ("y ~ [educ + exper ~ z + w]", "exper = 3 * w - educ"),
        ("y ~ [educ + tiny ~ z + w]", "tiny = 1e-20 * (3 * w + female)"),
        ("y ~ [educ ~ z]", "educ = educ + 1e10"),
    ],
)
def test_strong_instruments_draw_no_warning(formula, change, options):
    res = bm.iv(formula, people().eval(change)).fit(**options)
    assert (res.first_stage_f > 50).all()


@pytest.mark.parametrize("far", [1e8, 1e10, 1e11])
def test_one_far_row_leaves_a_term_endogenous(far):
    d = people()
    d.loc[0, ["z", "educ", "y"]] += [far, 2 * far, 2 * far]
    res = bm.iv("y ~ w + [educ ~ z]", d).fit(cov_type="nonrobust")
    assert list(res.first_stage_f.index) == ["educ"]
    same(res.params["educ"], 1, 1e-6)


def test_weakness_is_still_told():
    strong, weak = people(), people(0.0)
    one_group = strong.where(strong.female == 1, weak)
    for d in (weak, one_group, strong.where(strong.female == 0, weak)):
        with pytest.warns(bm.BootstrapWarning, match="weak"):
            bm.iv(INTERACTED, d).fit()
    with pytest.warns(bm.BootstrapWarning) as caught:
        bm.iv("y ~ [educ ~ z + w]", strong).fit(cluster="female")
    assert any("F = nan" in str(warning.message) for warning in caught)


def test_a_combination_of_large_instruments_is_exogenous():
    d = people().eval("born = 1e9 + 1e3 * w").eval("year = born + g")
    x, z = d[["g", "educ"]].assign(c=1), d[["born", "year", "z"]].assign(c=1)
    assert list(bm.IV(d.y, x, z).fit().first_stage_f.index) == ["educ"]
