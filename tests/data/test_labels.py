import numpy as np
import pandas as pd
import pytest
from support import frame, quietly, same

import bootmetrics as bm

CITIES = [f"São Paulo {row % 6}" for row in range(60)]
FITS = {
    "category": lambda data: bm.ols("y ~ x + city", data).fit(),
    "cluster": lambda data: bm.ols("y ~ x", data).fit(cluster="city"),
    "second way": lambda data: bm.ols("y ~ 1", data).fit(cluster=["kind", "city"]),
    "absorbed": lambda data: bm.ols("y ~ x | city", data).fit(),
    "crossed": lambda data: bm.ols("y ~ x | city^kind", data).fit(),
    "entity": lambda data: bm.random_effects("y ~ x", data, entity="city").fit(),
    "logit": lambda data: bm.logit("I(y > 1) ~ x", data).fit(cluster="city"),
    "mean": lambda data: bm.Mean(data["y"]).fit(cluster=data["city"]),
}


@pytest.mark.parametrize("use", FITS)
@pytest.mark.parametrize(
    "label", ["SÃO PAULO 0", "Sa\u0303o Paulo 0", "São\u00a0Paulo  0", "SãoPaulo 0\u200b"]
)
def test_labels_nearly_alike(use, label):
    with pytest.warns(bm.BootstrapWarning) as caught:
        res = FITS[use](frame().assign(city=[label, *CITIES[1:]]))
    assert any("differ only in case" in str(warning.message) for warning in caught)
    assert "differ only in case" in " ".join(str(res.summary()).split())


def test_keys_joined_by_spaces_are_distinct():
    data = frame().assign(key=["1 12", "11 2", "2 2"] * 20)
    assert len(bm.ols("y ~ C(key)", data).exog_names) == 3


@pytest.mark.parametrize(
    "labels", [("Yes", "no"), ("yes", "no"), ("ja", "nein"), ("TRUE", "false")]
)
def test_yes_is_modelled(labels):
    data = frame()
    chosen = data["y"] > 1
    answers = np.where(chosen, *labels)
    for model in (bm.logit, bm.max_score):
        same(model("answer ~ x", data.assign(answer=answers)).endog, chosen)
    same(bm.Probit(answers, data[["x"]]).endog, chosen)
    with pytest.warns(bm.BootstrapWarning, match="first category"):
        same(bm.Probit(pd.Categorical(answers, labels), data[["x"]]).endog, chosen)


@pytest.mark.parametrize("labels", [("employed", "unemployed"), ("approved", "denied")])
def test_a_negative_label_is_modelled_with_a_warning(labels):
    data = frame()
    with pytest.warns(bm.BootstrapWarning, match=f"{labels[1]} is modelled"):
        model = bm.logit("status ~ x", data.assign(status=np.where(data["y"] > 1, *labels)))
    same(model.endog, data["y"] <= 1)


@pytest.mark.parametrize("labels", [["yes", "Yes"], ["yes", "Yes", "no"]])
def test_outcome_spelt_two_ways(labels):
    with pytest.raises(bm.InputError, match="one way"):
        bm.logit("answer ~ x", frame().assign(answer=np.resize(labels, 60)))


def workers(filler):
    x, z, u, v = np.random.default_rng(0).normal(size=(4, 200))
    works = z + 0.6 * u + 0.8 * v > 0
    wage = np.exp(1 + x + u)
    return pd.DataFrame({"x": x, "z": z, "works": works, "wage": np.where(works, wage, filler)})


def selection_fit(data, selected, outcome="wage"):
    return bm.heckman(f"{outcome} ~ x", data, selection=f"{selected} ~ z").fit("two-step").params


@pytest.mark.parametrize("labels", [("employed", "unemployed"), ("working", "idle"), (1, 2)])
@pytest.mark.parametrize("filler", [np.nan, 0, -99])
def test_selected_rows_are_those_with_an_outcome(labels, filler):
    data = workers(filler)
    data["status"] = np.where(data["works"], *labels)
    same(selection_fit(data, "status"), selection_fit(data, "works"))
    with quietly():
        logged = [selection_fit(data, name, "np.log(wage)") for name in ("status", "works")]
    same(*logged)
    x, z = (data[[name]].assign(const=1) for name in "xz")
    fits = [bm.Heckman(data["wage"], x, data[name], z) for name in ("status", "works")]
    same(*(model.fit("two-step").params for model in fits))


def test_stray_outcomes_do_not_decide_selection():
    data = workers(np.nan)
    data.loc[data.index[~data["works"]][:3], "wage"] = [1, 2, 3]
    data["status"] = np.where(data["works"], "employed", "unemployed")
    same(selection_fit(data, "status"), selection_fit(data, "works"))


def test_doubtful_selection_is_told():
    data = workers(np.nan)
    with pytest.warns(bm.BootstrapWarning, match="False marks the selected"):
        same(selection_fit(data, "I(~works)"), selection_fit(data, "works"))
    data = data.assign(
        wage=data["wage"].fillna(data["x"] ** 2), sector=np.where(data["works"], "a", "b")
    )
    with pytest.warns(bm.BootstrapWarning, match="does not tell"):
        selection_fit(data, "sector")
