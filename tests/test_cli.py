import shlex
import subprocess
import sys

import pytest
from support import frame

import bootmetrics as bm
from bootmetrics import _limits
from bootmetrics.cli import _COMMANDS, main
from bootmetrics.data.files import read_csv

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
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a;b\n1;2\n", "not separated by commas"),
        (b"a,a\n1,2\n", "more than one column 'a'"),
        (b"a,b\n1,2,3\n4,5,6\n", "cannot be read"),
        ("a,b\n1,2\n".encode("utf-16"), "not UTF-8"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(bm.InputError, match=message):
        read_csv(tmp_path / "data.csv")


def test_missing_markers_and_file_limit(tmp_path, monkeypatch):
    (tmp_path / "data.csv").write_text("\ufeffx,country\n1.5,NA\nNA,ZA\n.,BW\n", encoding="utf-8")
    data = read_csv(tmp_path / "data.csv")
    assert data["x"].isna().tolist() == [False, True, True]
    assert data["country"].tolist() == ["NA", "ZA", "BW"]
    monkeypatch.setattr(_limits, "FILE_BYTES", 10)
    with pytest.raises(bm.InputError, match="larger than the limit"):
        read_csv(tmp_path / "data.csv")


def test_import_leaves_slow_libraries_alone():
    slow = {"statsmodels", "matplotlib", "joblib", "tqdm", "scipy.stats", "scipy.optimize", "numba"}
    code = f"import sys, bootmetrics; print(*{slow!r} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()


@pytest.mark.parametrize("labels", [["1.1", "1.10", "2"], [str(10**17 + j) for j in range(3)]])
def test_cluster_labels_in_a_file_never_merge(tmp_path, labels):
    (tmp_path / "data.csv").write_text("g,x\n,0\n" + "".join(f"{label},1\n" for label in labels))
    assert read_csv(tmp_path / "data.csv", labels=["g"])["g"].nunique() == 3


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
def test_examples_in_the_help_run(name, shown, capsys):
    assert main([name, *shlex.split(_COMMANDS[name].example)]) == 0
    assert shown in capsys.readouterr().out
