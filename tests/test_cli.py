import json
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from support import frame, same

import bootmetrics as bm
from bootmetrics.cli import main
from bootmetrics.cli.commands import COMMANDS

MAIN_JOB = ["ols", "invest ~ value + capital", "--cluster", "firm", "--seed", "1"]


def test_main_job_from_a_data_set_a_file_and_python_m(grunfeld, tmp_path, capsys):
    boot = bm.ols(MAIN_JOB[1], grunfeld).fit(cluster="firm").bootstrap(rng=1)
    expected, path = f"{boot.summary()}\n", str(tmp_path / "data.csv")
    grunfeld.to_csv(path, index=False)
    for source in (["--dataset", "grunfeld"], ["--dataset", path], [path]):
        assert main(MAIN_JOB + source) == 0
        assert capsys.readouterr().out == expected
    command = [sys.executable, "-m", "bootmetrics", *MAIN_JOB, path]
    assert subprocess.check_output(command, text=True) == expected


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ([], "Give the data once"),
        (["--dataset", "grunfield"], "Did you mean 'grunfeld'"),
        (["absent.csv"], "no file 'absent.csv'"),
        (["--dataset", "grunfeld", "--clustr", "firm"], "Did you mean '--cluster'"),
        (["--dataset", "grunfeld", "--output", "table.doc"], "ends in one of"),
        (["--dataset", "grunfeld", "--plot", "absent/plot.png"], "folder that exists"),
        (["--dataset", "grunfeld", "--decimal", ","], "is for a file"),
        (["--dataset", "grunfeld", "--reps", "many"], "invalid int"),
        (["--dataset", "grunfeld", "--method", "residual"], "invalid here"),
        (["--dataset", "grunfeld", "--test", "valeu = 0"], "Did you mean 'value'"),
    ],
)
def test_bad_input_prints_one_line(capsys, extra, message):
    assert main(MAIN_JOB + extra) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert message in printed.err
    assert printed.err.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (
            ["smoothed_lad", "y ~ x", "--q", "0.3", "--smoothing", "convolution"],
            ["0.3", "convolution"],
        ),
        (
            ["censored-lad", "np.maximum(y, -1) ~ x", "--left", "-1", "--bandwidth", "2"],
            ["at -1", "2 (given"],
        ),
        (
            [
                "smoothed_max_score",
                "I(y > 0) ~ x",
                "--bandwidth",
                "plug-in",
                "--bias-correction",
                "--cluster",
                "g",
            ],
            ["plug-in; bias corrected", "whole clusters"],
        ),
        (["max_score", "I(y > 0) ~ z + x", "--normalize", "x"], ["reshaped", "x 1.000 fixed"]),
    ],
)
def test_every_model_takes_its_options(tmp_path, capsys, arguments, shown):
    frame(300, 30).eval("y = y + 3 * x - 4.5").to_csv(tmp_path / "data.csv")
    assert main([*arguments, str(tmp_path / "data.csv"), "--seed", "1", "--reps", "99"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert all(text in printed for text in shown)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("adaptive_lasso", "not selected"),
        ("local_polynomial", "calibrated"),
        ("arma", "prediction intervals"),
        ("logit", "GRADE = 1"),
        ("probit", "average marginal effects"),
        ("poisson", "Poisson: TVnews"),
        ("tobit", "at 7"),
        ("iv", "Anderson-Rubin set"),
        ("random_effects", "idiosyncratic"),
    ],
)
def test_examples_in_the_help_run_and_save(name, shown, capsys, tmp_path):
    saved = ["--output", str(tmp_path / "out.json"), "--plot", str(tmp_path / "out.png")]
    assert main([name, *shlex.split(COMMANDS[name].example), *saved]) == 0
    assert shown in capsys.readouterr().out
    content = json.loads((tmp_path / "out.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert "pvalue" in content["table"][0]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_saved_tables_hold_the_results(grunfeld, tmp_path):
    boot = bm.ols(MAIN_JOB[1], grunfeld).fit(cluster="firm").bootstrap(rng=1)
    for ending in ("csv", "json", "tex"):
        saved = ["--output", str(tmp_path / f"t.{ending}"), "--test", "value = 0.1"]
        assert main([*MAIN_JOB, "--dataset", "grunfeld", *saved]) == 0
    same(pd.read_csv(tmp_path / "t.csv", index_col="term"), boot.to_frame())
    content = json.loads((tmp_path / "t.json").read_text())
    same(pd.DataFrame(content["table"]).set_index("term"), boot.to_frame())
    assert (content["seed"], content["scheme"], content["nobs"]) == (1, "wild", 220)
    assert content["tests"][0]["pvalue"] == boot.wald_test("value = 0.1").pvalue
    assert (tmp_path / "t.tex").read_text().startswith(boot.summary().as_latex())
    assert len(list(tmp_path.iterdir())) == 3


def test_saving_spares_the_data_and_keeps_names_as_text(tmp_path, capsys):
    path, table = tmp_path / "data.csv", tmp_path / "table.csv"
    frame()[["y", "x"]].rename(columns={"x": "=1+1"}).to_csv(path, index=False)
    before = path.read_bytes()
    assert main(["ols", "y ~ .", str(path), "--output", str(path)]) == 2
    assert "overwrite the data" in capsys.readouterr().err
    assert path.read_bytes() == before
    assert main(["ols", "y ~ .", str(path), "--output", str(table)]) == 0
    assert "\n'=1+1," in table.read_text()


def test_an_ambiguous_file_names_the_flag_that_settles_it(tmp_path, capsys):
    path = tmp_path / "data.csv"
    rows = "".join(f"{j % 7};{j + 1}.{j * 37 % 900 + 100}\n" for j in range(30))
    path.write_text(f"y;Größe\n{rows}", "cp1252")
    assert main(["ols", "y ~ Größe", str(path)]) == 2
    assert "Give --decimal '.' or --decimal ','" in capsys.readouterr().err
    assert main(["ols", "y ~ Größe", str(path), "--decimal", ","]) == 0
    assert "read as cp1252, with text such as 'Größe'" in capsys.readouterr().err


def test_a_second_cluster_is_never_ignored(capsys):
    ways = ["--cluster", "firm", "--cluster", "year"]
    assert (
        main(
            ["random_effects", "invest ~ value", "--dataset", "grunfeld", "--entity", "firm", *ways]
        )
        == 2
    )
    assert "--cluster" in capsys.readouterr().err


@pytest.mark.parametrize(("alpha", "levels"), [("0.01", [99, 80, 50]), ("0.3", [70, 50])])
def test_a_forecasts_plot_has_the_level_asked_for(alpha, levels, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, *_, **__: figures.append(f))
    job = shlex.split("arma SUNACTIVITY~1 --dataset sunspots --order 2,0 --forecast 2 --reps 199")
    files = ["--plot", str(tmp_path / "a.png"), "--output", str(tmp_path / "a.json")]
    assert main([*job, *files, "--seed", "1", "--alpha", alpha]) == 0
    bands = figures[0].axes[0].collections
    assert [band.get_label() for band in bands] == [f"{level}% interval" for level in levels]
    last = json.loads((tmp_path / "a.json").read_text())["forecast"][-1]
    assert last["label"] == last["YEAR"] == 2010
    corners = bands[0].get_paths()[0].vertices
    assert {last["lower"], last["upper"]} == set(corners[corners[:, 0] == 2010, 1])


def test_a_labelled_column_names_the_flag_for_its_codes(tmp_path, capsys):
    path = tmp_path / "data.dta"
    data = pd.DataFrame({"y": [j * 37 % 11 for j in range(40)], "union": [0, 1] * 20})
    data.to_stata(path, value_labels={"union": {0: "no", 1: "yes"}})
    words = ["ols", "y ~ I(union == 1)", str(path), "--reps", "99"]
    assert main(words) == 2
    assert "read it with --no-value-labels" in capsys.readouterr().err
    assert main([*words, "--no-value-labels"]) == 0
