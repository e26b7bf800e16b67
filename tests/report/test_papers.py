"""Tables and plots for papers."""

import shutil
import subprocess

import maketables
import numpy as np
import pytest
from matplotlib import pyplot
from statsmodels.iolib.summary2 import summary_col
from support import frame, quietly, same

import bootmetrics as bm


@pytest.fixture
def boot(grunfeld):
    return bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm").bootstrap(rng=1)


def test_stars_and_intervals_are_the_bootstraps(boot, grunfeld):
    res, ratio = boot._results, boot.transform(lambda b: {"ratio": b["capital"] / b["value"]})
    table = summary_col([res, boot, ratio], stars=True).tables[0]
    assert table.loc["capital"].tolist() == ["0.2275***", "0.2275*", ""]
    assert table.loc["R-squared"].tolist()[:2] == ["0.8179"] * 2
    assert table.loc["ratio"].iloc[2].startswith("1.986")
    form = "b:.3f [ci95l:.3f, ci95u:.3f]"
    text = maketables.ETable([res, boot], coef_fmt=form, model_stats=["N", "r2"]).make(type="tex")
    for results in (res, boot):
        assert "[{:.3f}, {:.3f}]".format(*results.conf_int().loc["capital"]) in text
    assert text.count("0.818") == 2
    with pytest.raises(AttributeError, match="prsquared"):
        _ = boot.prsquared


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex and booktabs")
def test_latex_compiles(boot, tmp_path):
    odd = ["a_b & 5% #1 $x^2 {~} \\input", "[<é>|*]", "βΓΑ ≥ 0"]
    data = frame().set_axis(["y", *odd, "w", "kind"], axis=1)
    res = bm.ols("y ~ .", data).fit()
    with quietly():
        coarse = (
            bm.ols("y ~ x", frame(60, 4)).fit(cluster="g").bootstrap(bm.Wild(weights="rademacher"))
        )
        shown = [res, res.bootstrap(rng=1), boot, boot.t_test("value = 0", "less"), coarse]
        shown += [bm.local_polynomial("y ~ x", frame()).fit().bootstrap(rng=1)]
        body = "\n".join(results.summary().as_latex() for results in shown)
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
    (tmp_path / "paper.tex").write_text(page % f"\n{body}\n", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert done.returncode == 0, log[-1500:]
    assert "Overfull" not in log


def test_coefficient_plot_draws_both_intervals(boot, grunfeld):
    other = bm.ols("invest ~ value", grunfeld).fit()
    figure = bm.plot_coefficients({"boot": boot, "fit": other}, terms=["value", "capital"])
    value, capital = (
        [line.get_xdata() for line in axis.lines if "%" in line.get_label()] for axis in figure.axes
    )
    limits = [r.conf_int().loc["value"] for r in (boot._results, boot, other)]
    same(value, limits)
    assert len(capital) == 2
    with quietly():
        coarse = (
            bm.ols("y ~ x", frame(60, 4)).fit(cluster="g").bootstrap(bm.Wild(weights="rademacher"))
        )
        (axis,) = bm.plot_coefficients(coarse, "x").axes
    assert {"<", ">"} <= {line.get_marker() for line in axis.lines}
    assert np.isfinite(axis.get_xlim()).all()
    pyplot.close("all")
    for results, terms, message in ((boot, "valeu", "Did you mean"), ([1], None, "must be")):
        with pytest.raises(bm.InputError, match=message):
            bm.plot_coefficients(results, terms)
