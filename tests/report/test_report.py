import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import frame

import bootmetrics as bm
from bootmetrics.report.table import Column, Summary

NAME = r"[<b>&amp; 50% $x_1^2$ \input{a} #~" + "-and-a-very-long-tail" * 4


@pytest.fixture(scope="module")
def boot():
    data = frame()[["y", "x", "z"]].eval("z = z * 1e-9").eval("y = -y * 1e-120 * 1e110")
    return bm.ols("y ~ .", data.rename(columns={"x": NAME})).fit().bootstrap(reps=999, rng=1)


def test_text_fits_100_columns(boot):
    for summary in (boot.summary(), boot.summary(0.001), boot.wald_test(np.eye(3)).summary()):
        assert max(map(len, summary.as_text().splitlines())) <= 100


def test_html_keeps_names_as_text(boot):
    page = ElementTree.fromstring(boot._repr_html_())
    assert NAME in [cell.text for cell in page.iter("th")]
    assert page.find(".//b") is None


def html_rows(results):
    """The cells of each row of the estimates' table, headings included."""
    table = list(ElementTree.fromstring(results._repr_html_()).iter("table"))[-1]
    return [list(row) for row in table.iter("tr")]


def test_a_long_null_breaks_only_between_its_restrictions():
    names = ["x" * j for j in range(1, 25)]
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 25)), columns=["y", *names])
    nulls = [f"{name} = 0" for name in names]
    boot = bm.OLS(x["y"], x[names]).fit().bootstrap(reps=99, rng=1)
    lines = str(boot.wald_test(", ".join(nulls)).summary()).splitlines()
    assert max(map(len, lines)) <= 100 and not any("\0" in line for line in lines)
    assert all(any(f" {null}" in line for line in lines) for null in nulls)


def test_html_wraps_long_names_and_never_numbers(boot):
    styles = {cell.text: cell.get("style") for row in html_rows(boot) for cell in row}
    assert "overflow-wrap:anywhere" in styles[NAME]
    exponents = [text for text in styles if text and "e-" in text and text != NAME]
    assert exponents
    assert all("nowrap" in styles[text] for text in ["Intercept", *exponents])


def test_html_spreads_words_over_empty_cells_and_keeps_its_columns(grunfeld):
    data = grunfeld.assign(noise=np.random.default_rng(0).normal(size=len(grunfeld)))
    res = bm.adaptive_lasso("np.log(invest) ~ np.log(value) + noise", data).fit()
    rows = html_rows(res.bootstrap(reps=99, rng=1))
    assert len({sum(int(cell.get("colspan", 1)) for cell in row) for row in rows}) == 1
    spans = {cell.text: cell.get("colspan") for cell in rows[-1]}
    assert int(spans["not selected"]) > 1


def test_html_sets_warnings_apart(grunfeld):
    res = bm.ols("invest ~ value", grunfeld.head(80)).fit(cluster="firm")
    with pytest.warns(bm.BootstrapWarning) as caught:
        page = ElementTree.fromstring(res.bootstrap(rng=1)._repr_html_())
    stressed = [note.find("strong") for note in page.iter("p") if len(note)]
    assert {mark.tail for mark in stressed} == {str(warning.message) for warning in caught}


def test_text_closes_its_gaps_to_keep_a_short_name_beside_its_numbers():
    columns = (Column("coef", ("-0.001234",)),) * 8 + (Column("p", ("0.123",)),)
    lines = Summary("Wide", (), ("Intercept",), columns, ()).as_text().splitlines()
    assert lines[-2].split()[:2] == ["Intercept", "-0.001234"]


def test_latex_keeps_names_as_text(boot):
    assert (
        r"50\% \$x\_1\textasciicircum{}2\$ \textbackslash{}input\{a\}" in boot.summary().as_latex()
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(boot, tmp_path):
    body = boot.summary().as_latex() + boot.t_test("z = 0", "less").summary().as_latex()
    source = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}"
    )
    (tmp_path / "table.tex").write_text(source)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "table"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout


def test_summary_shows_both_sides_and_the_reason(grunfeld):
    res = bm.ols("invest ~ value + capital", grunfeld).fit(cluster="firm")
    boot = res.bootstrap(rng=1)
    text = str(boot.summary())
    shown = next(line for line in text.splitlines() if line.startswith("value")).split()[1:]
    expected = [res.params, res.bse, *res.conf_int().T.values, *boot.conf_int().T.values]
    numbers = [float(shown[j]) for j in (0, 1, 3, 4, 6, 7)]
    np.testing.assert_allclose(numbers, np.array(expected)[:, 1], rtol=1e-3)
    assert boot.reason in " ".join(text.split())


def test_pvalue_near_the_usual_level_is_flagged():
    boot = bm.ols("y ~ x", frame()).fit().bootstrap(reps=999, rng=1)
    edge = boot.conf_int().loc["x", 0]
    assert "across 0.05" in str(boot.t_test({"x": edge}))
    assert "across 0.05" not in str(boot.t_test({"x": boot.params["x"]}))


def test_plot_marks_the_critical_values(boot):
    figure = boot.plot()
    figure.canvas.draw()
    assert len(figure.axes) == 3
    lines = [line.get_xdata()[0] for line in figure.axes[2].lines]
    assert boot.t_test("z = 0").critical_value() in lines
    pyplot.close(figure)
