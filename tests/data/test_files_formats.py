"""Spaced text, compressed files, scattered sheets, and the files of other programs."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bootmetrics as bm
from bootmetrics import _limits
from bootmetrics.cli import main
from bootmetrics.data.files import workbook

SAVED = Path(__file__).parent / "saved"
CSV = b"y,x\n1.5,2\n2.5,3\n"
TABLE = pd.DataFrame({"y": [1.5, 2.5], "x": [2, 3]})


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("folder/data.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "tar.gz": tarred,
    "zip": lambda content: zipped({"README.txt": "Hi", "__MACOSX/._a.csv": "", "a.csv": content}),
}


@pytest.mark.parametrize(
    ("content", "cities"),
    [
        ("city y x\nA 1.5 2\nB 2.5 3\n", ["A", "B"]),
        ("city y x\nA 1,5 2\nB 2,5 3\n", ["A", "B"]),
        ("  city   y  x \n  A  1.5   2\n B 2.5 3  \n", ["A", "B"]),
        ('city y x\n"New York" 1.5 2\nB 2.5 3\n', ["New York", "B"]),
        (
            "city        y  x\n----------------\nNew York  1.5  2\nB         2.5  3\n",
            ["New York", "B"],
        ),
        ("Prices by city\n\ncity y x\nA 1.5 2\nB 2.5 3\n\nSource: a survey\n", ["A", "B"]),
        ("city y x\n1 A 1.5 2\n2 B 2.5 3\n", ["A", "B"]),
        ('"city" "y" "x"\n"1" "a, b" 1.5 2\n"2" "c \\"d\\" e" 2.5 3\n', ["a, b", 'c "d" e']),
        ("| city | y | x |\n|---|---|---|\n| A | 1.5 | 2 |\n| B | 2.5 | 3 |\n", ["A", "B"]),
    ],
)
def test_words_between_spaces(read, content, cities):
    expected = TABLE.assign(city=cities)
    pd.testing.assert_frame_equal(read(content, "data.txt")[list(expected)], expected)


def test_spaces_that_settle_nothing(read):
    assert read("full name\nAda King\nAlan Turing\n").shape == (2, 1)
    assert read("first last\nAda King\nAlan Turing\n", delimiter="space").shape == (2, 2)
    with pytest.raises(bm.InputError, match="Line 3 has 2 cells between spaces"):
        read("city y x\nA 1.5 2\nB 3\nC 1 4\n")


@pytest.mark.parametrize("mark", "\t,")
@pytest.mark.parametrize("last", ["", "3,3.5,\n"], ids=["complete", "missing"])
def test_unquoted_row_names_are_read_aloud(read, mark, last):
    with pytest.warns(bm.BootstrapWarning, match="read as row names"):
        table = read(f"y,x\n1,1.5,2\n2,2.5,3\n{last}".replace(",", mark))
    pd.testing.assert_frame_equal(table[["y", "x"]][:2], TABLE, check_dtype=not last)


@pytest.mark.parametrize("ending", PACKERS)
def test_compressed_files(read, ending, monkeypatch):
    pack, name = PACKERS[ending], f"data.csv.{ending}"
    pd.testing.assert_frame_equal(read(pack(CSV), name), TABLE)
    with pytest.raises(bm.InputError, match="not a readable compressed file"):
        read(pack(CSV)[:-12], name)
    monkeypatch.setattr(_limits, "UNPACKED_BYTES", 20_000)
    with pytest.raises(bm.InputError, match="Unpacked, it is larger than the limit"):
        read(pack(CSV + b"1,2\n" * 5000), name)


def test_an_archive_of_several_tables(read):
    TABLE.to_excel(book := io.BytesIO(), index=False)
    archive = zipped({"a.csv": "z\n1\n", "in/b.xlsx": book.getvalue()})
    with pytest.raises(bm.InputError, match=r"'a\.csv' and 'in/b\.xlsx'\. Pick one with member="):
        read(archive, "data.zip")
    pd.testing.assert_frame_equal(read(archive, "data.zip", member="b.xlsx"), TABLE)


def test_the_command_takes_the_options(tmp_path, capsys):
    rows = "".join(f"s{j},{j * j}\n" for j in range(20))
    (path := tmp_path / "a.zip").write_bytes(
        zipped({"a.csv": CSV, "b.csv": f"s,y\n{rows}Total,2470"})
    )
    command = ["ols", "y ~ 1", str(path), "--reps", "99", "--seed", "1"]
    assert main(command) == 2
    assert "--member" in capsys.readouterr().err
    for flags, mean in (([], "123.5"), (["--keep-totals"], "235.2")):
        assert main([*command, "--member", "b.csv", *flags]) == 0
        assert mean in capsys.readouterr().out


@pytest.mark.parametrize("corner", ["Z1048576", "XFD1048576", "A1048576"])
def test_a_far_cell_adds_few_cells(tmp_path, corner):
    book = openpyxl.Workbook()
    for row in [("y", "x"), (1.5, 2), (2.5, 3)]:
        book.active.append(row)
    book.active[corner] = "checked"
    book.save(path := tmp_path / "data.xlsx")
    grid = workbook.sheet_cells(path, None, tmp_path)
    assert grid.size < 1000
    assert grid.index[-1] == 1048576
    pd.testing.assert_frame_equal(bm.read_data(path), TABLE)


@pytest.mark.parametrize(
    "name",
    [
        *("table.rds", "xz.rds", "table.RData", "table.sav", "table.zsav", "table.xpt"),
        *("table.sas7bdat.gz", "table.txt", "tabs.txt", "commas.txt", "decimal_commas.txt"),
    ],
)
def test_files_that_r_wrote(name):
    frame = bm.read_data(SAVED / name)
    assert frame["city"].fillna("?").tolist() == ["Zürich", "New York", "?"]
    np.testing.assert_array_equal(frame[["y", "n"]], [[1.5, 1], [np.nan, 2], [-2.25, 3]])
    assert frame["grade"].tolist() == ["low", "high", "low"]
    days = pd.to_datetime(frame["day"]).dt.strftime("%Y-%m-%d")
    assert days.fillna("?").tolist() == ["2020-01-31", "?", "1955-06-01"]


@pytest.mark.parametrize("name", ["coded.sav", "coded.rds"])
def test_labels_and_declared_missing_values(name):
    union = bm.read_data(SAVED / name)["union"]
    assert list(union.cat.categories) == ["no", "yes"]
    assert union.cat.codes.tolist() == [1, 0, -1]
    codes = bm.read_data(SAVED / name, value_labels=False)["union"]
    np.testing.assert_array_equal(codes, [1, 0, np.nan])


def test_a_workspace_of_several_tables():
    path = SAVED / "several.RData"
    with pytest.raises(bm.InputError, match="'d', 'pair' and 'sales'"):
        bm.read_data(path)
    assert bm.read_data(path, member="pair").to_dict("list") == {"a": [1.5, 2.5], "b": [3, 4]}
    sales = bm.read_data(path, member="sales")
    assert sales["time"].astype(str).tolist() == ["2020-12", "2021-01", "2021-02"]
    assert sales["sales"].tolist() == [5, 6, 7]


@pytest.mark.parametrize(("name", "package"), [("table.sav", "pyreadstat"), ("table.rds", "rdata")])
def test_damaged_files_and_missing_readers(read, name, package, monkeypatch):
    with pytest.raises(bm.InputError, match="not a readable"):
        read((SAVED / name).read_bytes()[:100], name)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(bm.InputError, match=r"bootmetrics\[formats\]"):
        bm.read_data(SAVED / name)
