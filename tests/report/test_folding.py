"""A summary folds a large category into one line; everything else keeps every term."""

import json

import numpy as np
import pytest
from support import frame

import bootmetrics as bm
from bootmetrics.cli.output import Report

DATA = frame(420).assign(big=np.arange(420) % 21, small=np.arange(420) // 21)
LINE = "Not shown: 20 terms of C(big). To see them, use summary(terms='C(big)')."


def shown(summary):
    return list(summary._labels)


@pytest.mark.parametrize("model", [bm.ols, bm.poisson])
def test_only_a_category_of_over_20_levels_is_folded(model):
    res = model("np.sqrt(abs(y)) ~ x + C(big) + C(small)", DATA).fit()
    boot = res.bootstrap(reps=39, rng=1)
    dummies = [name for name in res.params.index if "big" in name]
    for result in (res, boot):
        summary = result.summary()
        assert shown(summary) == list(res.params.index.drop(dummies))
        assert LINE in summary.as_text()
        assert "20 terms of C(big)" in summary.as_html()
        assert shown(result.summary(terms="C(big)")) == dummies
        assert shown(result.summary(terms=["x", "C(big)"])) == ["x", *dummies]
        assert "Not shown" not in str(result.summary(terms=res.params.index))
        assert len(result.pvalues) == len(result.conf_int()) == 41
    assert len(boot.to_frame()) == 41


def test_interactions_get_their_own_line_and_lookalikes_stay():
    data = DATA.assign(g=DATA["big"].map("a]:{}".format), gg=DATA["z"])
    summary = bm.ols("y ~ g * x + gg + g:C(z > 0)", data).fit().summary()
    assert shown(summary) == ["Intercept", "x", "gg"]
    counts = [note.split(". ")[0] for note in summary._notes[:3]]
    assert sorted(counts) == [
        f"Not shown: {words}"
        for words in ("20 terms of g", "20 terms of g:x", "21 terms of g:C(z > 0)")
    ]


def test_nothing_is_folded_if_nothing_would_be_left_or_the_terms_are_new():
    assert len(shown(bm.ols("y ~ 0 + C(big)", DATA).fit().summary())) == 21
    boot = bm.ols("y ~ x + C(big)", DATA).fit().bootstrap(reps=39, rng=1)
    assert "Not shown" not in str(boot.transform(lambda b: {"twice": 2 * b["x"]}).summary())


def test_the_command_says_how_to_see_them():
    boot = bm.ols("y ~ x + C(big)", DATA).fit().bootstrap(reps=39, rng=1)
    report = Report("", boot, 0.05, "auto", False, [])
    assert "C(big). A .csv or .json --output has them." in report.as_text()
    assert len(json.loads(report.as_json())["table"]) == 22


def test_plots_show_the_regressors_and_not_the_first_dummies():
    res = bm.ols("y ~ x + C(big)", DATA).fit()
    boot = res.bootstrap(reps=39, rng=1)
    command = Report("", boot, 0.05, "auto", False, []).figure()
    for figure in (boot.plot(), bm.plot_coefficients(boot), bm.plot_coefficients(res), command):
        assert [axis.get_title().split()[0] for axis in figure.axes] == ["Intercept", "x"]
