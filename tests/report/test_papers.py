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


@pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")
def test_maketables_shows_effects_clusters_and_scheme(grunfeld, monkeypatch):
    registry = maketables.extractors._EXTRACTOR_REGISTRY
    fresh = [known for known in registry if not hasattr(known, "bootmetrics")]
    res = bm.ols("invest ~ value | firm + year", grunfeld).fit(cluster="firm")
    fits = [
        res.bootstrap(reps=99, rng=1),
        bm.ols("invest ~ value", grunfeld).fit(),
    ]
    monkeypatch.setattr(maketables.extractors, "_EXTRACTOR_REGISTRY", fresh)  # as if just imported
    rows = {key[1]: list(row) for key, row in maketables.ETable(fits).df.iterrows()}
    assert rows["firm"] == rows["year"] == ["x", "-"]
    assert rows["Clustered by"] == ["firm", "-"]
    assert rows["Bootstrap"] == ["wild cluster", "-"]


@pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")
def test_a_plot_says_what_it_leaves_out(grunfeld):
    boot = bm.ols("invest ~ C(year)", grunfeld).fit().bootstrap(reps=19, rng=1)
    for figure in (bm.plot_coefficients(boot), boot.plot()):
        assert figure.get_suptitle().startswith("Showing 12 of 20 terms")
    assert not bm.plot_coefficients(boot, "Intercept").get_suptitle()
    pyplot.close("all")


@pytest.fixture(scope="module")
def events():
    unit, year = np.divmod(np.arange(300), 10)
    rel = np.where(unit < 20, year - np.where(unit == 0, 7, 3 + unit % 3), -1)
    y = (rel >= 0) + np.random.default_rng(0).normal(size=300)
    return frame(300, 5).assign(unit=unit, year=year, rel=rel, y=y, treated=1 * (unit < 20))


def event_boot(formula, data):
    with quietly():
        return bm.ols(formula, data).fit(cluster="unit").bootstrap(reps=99, rng=1)


def drawn(figure, label):
    (axis,) = figure.axes
    (found,) = (a for a in (*axis.lines, *axis.collections) if a.get_label().startswith(label))
    return found.get_xydata() if hasattr(found, "get_xydata") else found.get_segments()


def test_an_event_study_draws_the_fits_numbers(events):
    boot = event_boot("y ~ C(rel, Treatment(-1)) | unit + year", events)
    figure = bm.plot_event_study(boot, "rel")
    times = [time for time in range(-5, 7) if time != -1]  # two more rest on unit 0 alone
    terms = [f"C(rel, Treatment(-1))[T.{time}]" for time in times]
    same(np.delete(drawn(figure, "estimate"), 4, 0), np.column_stack([times, boot.params[terms]]))
    same(drawn(figure, "reference"), [[-1, 0]])
    for label, together in (("pointwise", False), ("simultaneous", True)):
        bars = [bar[:, 1] for bar in drawn(figure, label) if len(bar)]
        same(bars, boot.conf_int(simultaneous=together, terms=terms))
    pvalue = boot.wald_test(dict.fromkeys(terms[:4], 0)).pvalue
    note = " ".join(figure.get_suptitle().split())
    assert f"4 leads are zero: p = {pvalue:.2g}" in note and note.endswith("-7, -6.")
    pyplot.close("all")


def test_an_event_study_of_an_interaction_or_of_ready_made_dummies(events):
    boot = event_boot("y ~ C(year, Treatment(3)) * treated", events)
    figure = bm.plot_event_study(boot, "year")
    same(drawn(figure, "estimate")[-1], [9, boot.params.iloc[-1]])
    assert "3 leads" in figure.get_suptitle()
    boot = event_boot("y ~ a + b | unit", events.eval("a = rel < -1").eval("b = 1 * (rel >= 0)"))
    same(drawn(bm.plot_event_study(boot, {"a[T.True]": -2, "b": 0}), "estimate")[:, 0], [-2, -1, 0])
    for column, message in (
        ("rel", "no dummies of 'rel'"),
        ({"c": 1}, "no term"),
        ({"b": -1}, "share"),
    ):
        with pytest.raises(bm.InputError, match=message):
            bm.plot_event_study(boot, column)
    pyplot.close("all")


def test_an_event_study_refuses_a_reference_that_the_fit_ignored(events):
    boot = event_boot("y ~ C(year, Treatment(3)):treated | unit + year", events)
    with pytest.raises(bm.InputError, match="dropped that of 9"):
        bm.plot_event_study(boot, "year")


def test_a_table_spells_effects_and_clusters_for_print(events):
    data = events.assign(unit_id=events["unit"])
    boot = bm.ols("y ~ year * treated", data).fit(cluster="unit_id").bootstrap(reps=99, rng=1)
    effects = boot.marginal_effects(by="treated", variables="year")
    latex = maketables.ETable([effects]).make(type="tex")
    assert "year (treated=1) &" in latex and "Clustered by & unit id" in latex
