import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import quietly

import bootmetrics as bm
from bootmetrics import _limits
from bootmetrics.data.files import text

CLEAN = pd.DataFrame(
    {
        "city": ["Zürich", "São Paulo", np.nan, "Kyoto, Japan"],
        "income": [1234567.5, np.nan, -2000.25, 12.0],
        "count": [1200, 35, 0, 7],
        "urban": [True, False, True, True],
    }
)
EUROPEAN = (
    "city;income;count;urban\nZürich;1.234.567,5;1.200;TRUE\nSão Paulo;.;35;FALSE\n"
    "n/a;-2.000,25;0;TRUE\nKyoto, Japan;12;7;TRUE\n"
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
SAVED = {
    "plain": CSV.encode(),
    "mark": CSV.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "windows": CSV.replace("\n", "\r\n").encode(),
    "old mac": CSV.replace("\n", "\r").encode(),
    "european": EUROPEAN.encode(),
    "french": EUROPEAN.replace(".234.", "\u202f234\u202f").replace("-2.0", "\u22122 0").encode(),
    "declared": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"Table 1: Cities, 2020\n\n{CSV}".encode(),
    "padded title": f"Table 1;;;\nYear:;2020;;\n;;;\n{EUROPEAN}\nSource: a survey;;;\n".encode(),
    "empty rows": CSV.replace("\n", "\n,,,\n\n").encode(),
    "closing delimiters": CSV.replace("\n", ",\n").encode(),
    "spaces": EUROPEAN.replace(";", " ; ").encode(),
    "accounts": CSV.replace("1234567.5", '"$1,234,567.50"')
    .replace("-2000.25", '"($2,000.25)"')
    .encode(),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("large", [0, 2**20], ids=["as if large", "small"])
def test_text_as_people_save_it(read, name, large, monkeypatch):
    monkeypatch.setattr(text, "_LARGE", large)
    pd.testing.assert_frame_equal(read(SAVED[name]), CLEAN)


def test_a_code_page_is_guessed_aloud(read):
    with pytest.warns(bm.BootstrapWarning, match="cp1252, with text such as 'Zürich'"):
        pd.testing.assert_frame_equal(read(EUROPEAN.encode("cp1252")), CLEAN)
    russian = "город;доход\nМосква и область;1\nНижний Новгород;2\nСанкт-Петербург;3\n"  # noqa: RUF001
    with pytest.warns(bm.BootstrapWarning, match="cp1251"):
        assert list(read(russian.encode("cp1251"))) == ["город", "доход"]
    assert read("a,b\nŁódź,1".encode("cp1250"), encoding="cp1250")["a"][0] == "Łódź"


def test_excel(tmp_path):
    path = tmp_path / "data.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        CLEAN.to_excel(book, sheet_name="cities", index=False, startrow=3, startcol=1, na_rep="n/a")
        book.sheets["cities"]["A1"], book.sheets["cities"]["D5"] = "Cities of the world", "1200"
    pd.testing.assert_frame_equal(bm.read_data(path), CLEAN)
    with pd.ExcelWriter(path, engine="openpyxl", mode="a") as book:
        CLEAN[["count"]].to_excel(book, sheet_name="counts", index=False)
    with pytest.raises(bm.InputError, match="'cities' and 'counts' all hold data"):
        bm.read_data(path)
    with pytest.raises(bm.InputError, match="Did you mean 'counts'"):
        bm.read_data(path, sheet="count")
    for sheet in ("counts", 1):
        pd.testing.assert_frame_equal(bm.read_data(path, sheet=sheet), CLEAN[["count"]])


def test_stata_and_parquet(tmp_path):
    CLEAN.to_parquet(tmp_path / "data.parquet")
    pd.testing.assert_frame_equal(
        bm.read_data(tmp_path / "data.parquet").fillna({"city": ""}), CLEAN.fillna({"city": ""})
    )
    labels = {"urban": {0: "no", 1: "yes"}, "count": {0: "none"}}
    data, path = CLEAN.astype({"urban": int}).fillna({"city": ""}), tmp_path / "data.dta"
    options = {"value_labels": labels, "variable_labels": {"income": "Pay"}}
    data.to_stata(path, write_index=False, version=118, **options)
    plain, labelled = bm.read_data(path, value_labels=False), bm.read_data(path)
    pd.testing.assert_frame_equal(plain, CLEAN.astype({"urban": int}))
    assert labelled["urban"].tolist() == ["yes", "no", "yes", "yes"]
    assert labelled["count"].tolist() == CLEAN["count"].tolist()
    assert labelled.attrs["variable_labels"] == {"income": "Pay"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
        ("Rainfall by day\nx\n1.5\n\n2\n3\n", [1.5, np.nan, 2, 3]),
        ("x,y\n1.234,1\n2.500,1\n", [1.234, 2.5]),
        ('x,y\n"1,234",0.5\n12,1\n', [1234, 12]),
        ('x,y\n5.125,"1,2"\n6.250,3\n', [5.125, 6.25]),
        ('y,x\n5.125,"1,2"\n6.250,3\n', ["1,2", "3"]),
        ('x,y\n"0,5",1\n2,1\n', [0.5, 2]),
        ("x,y\nFrance,1\nUnited States,\n", ["France", "United States"]),
        (f"x,y\n{10**17 + 1},1\n{10**17 + 2},1\n", [10**17 + 1, 10**17 + 2]),
        ("x,y\nYES,1\nNO,1\nNA,1\n", ["YES", "NO", np.nan]),
        ("x,y\nmean,1\nsum,3\n", ["mean", "sum"]),
        ("x,inf\na,3.1\n", ["a"]),
        ("x,1990,2000\nPeru,1,2\n", ["Peru"]),
        ("x,y\n\uff11\uff12\uff0e\uff15,1\n2,1\n", [12.5, 2]),
        ("x,y\nab\0\0,1\ncdef,1\n", ["ab", "cdef"]),
        ("x\n<5\n7\n", ["<5", "7"]),
        ("y x\n1 200\n3 400\n", [200, 400]),
        (",x\n0,1\n1,2\n", [1, 2]),
        ("x,1990,1991\nPeru,1.5,2\n", ["Peru"]),
        ("x,y\nNA,1\nZA,2\n", ["NA", "ZA"]),
        ("x,y\nNA,1\nnorth,2\nNone,3\n", [np.nan, "north", "None"]),
        ("x;y\n31.01.2020;1\n01.02.2020;2\n", ["2020-01-31", "2020-02-01"]),
        ("x,y\n01/02/2020,1\n01/03/2020,2\n", ["01/02/2020", "01/03/2020"]),
        ("x;y\n1,5-;1\n2;2\n```\n", [-1.5, 2]),
        ("x,y\n5%,1\n=1+1,2\n", ["5%", "=1+1"]),
        ("x,y\n$5,1\n€5,2\n", ["$5", "€5"]),
    ],
)
@pytest.mark.parametrize("large", [0, 2**20], ids=["as if large", "small"])
def test_cells(read, content, expected, large, monkeypatch):
    monkeypatch.setattr(text, "_LARGE", large)
    pd.testing.assert_series_equal(read(content)["x"], pd.Series(expected, name="x"))


def test_totals_and_possible_gaps_are_left_out_aloud(read):
    with pytest.warns(bm.BootstrapWarning, match="Lines 4 and 5, labelled 'Total' and 'Mean'"):
        assert read("firm,x\na,1\nb,2\nTotal,3\nMean,1.5\n")["x"].tolist() == [1, 2]
    with pytest.warns(bm.BootstrapWarning, match="skipped, the first in line 3"):
        assert read("y,x\n0,1\n,\n0,2\n0,3\n")["x"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("labels", [["1.1", "1.10", "2"], [str(10**17 + j) for j in range(3)]])
def test_labels_never_merge(read, labels):
    content = "g,x\n,0\n" + "".join(f"{label},1\n" for label in labels)
    assert read(content, labels="g")["g"].nunique() == 3


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        (b"a,b\n", {}, "no rows"),
        (b"a,a\n1,2\n", {}, "more than one column 'a'"),
        (b"a,b\n1,2,3\n4,5,6\n", {}, "Line 2 has more cells"),
        (b"1.5,2\n3.5,4\n", {}, "no header"),
        (b'a,b\n"1,2\n3,4\n', {}, "quotation mark"),
        (b"a;b\n1;2\n1.200;3\n", {}, "'1.200' in line 3, whose mark may separate"),
        (b'a,b\n"1,200",2\n', {}, "decimals or thousands"),
        (b"a\tb\n1.200\t2\n950\t3\n", {}, "decimals or thousands"),
        (b'a,b\n1.234,"0,5"\n12,1\n', {}, "decimals or thousands"),
        (b"a,b\n\xe9,2\n", {"encoding": "utf-8"}, "not utf-8 text"),
        ("a,b\néèà,1\n".encode() + b"\xe9,2\n", {}, "stray byte in line 3"),
        (b"a,b\n1,2\n", {"encoding": "klingon"}, "unknown"),
        (b"a,b\n1,2\n", {"sheet": 0}, "does not apply to text"),
        (b"a,b\n1,2\n", {"labels": "c"}, "no column 'c'"),
        (b"PK\x03\x04broken", {}, "not a readable Excel"),
        (b"<stata_dta>broken", {}, "not a readable Stata"),
        (b"PAR1\x00broken", {}, "not a readable Parquet"),
        (b"", {"name": "data.pkl"}, "Save it as CSV"),
    ],
)
def test_bad_files(read, content, options, message):
    with pytest.raises(bm.InputError, match=message):
        read(content, **options)


def test_file_limit(read, monkeypatch):
    monkeypatch.setattr(_limits, "FILE_BYTES", 10)
    with pytest.raises(bm.InputError, match="larger than the limit"):
        read(CSV)


@given(
    cents=st.lists(st.tuples(*[st.none() | st.integers(-(10**11), 10**11)] * 2), max_size=8),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".,", ",.", ", ", ".'"]),
    grouped=st.booleans(),
    missing=st.sampled_from(["", ".", "n/a", "NA"]),
    title=st.sampled_from(["", "Prices\n", "Prices, in euros\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_any_spelling_gives_the_same_numbers(
    tmp_path_factory, cents, delimiter, marks, grouped, missing, title, encoding
):
    expected = pd.DataFrame([*cents, (150, 25)], columns=["a", "b"], dtype=float) / 100
    table = str.maketrans(".,", marks)
    spelt = expected.map(lambda x: f"{x:{',' * grouped}.2f}".translate(table), na_action="ignore")
    content = spelt.assign(name="é").to_csv(index=False, sep=delimiter, na_rep=missing)
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    path.write_text(title + content, encoding)
    pd.testing.assert_frame_equal(bm.read_data(path), expected.assign(name="é"), check_exact=True)


@given(st.binary(max_size=40) | st.text('ab12.,;"\n\t -e$()', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "bytes.csv"
    path.write_bytes(content)
    with quietly(), contextlib.suppress(bm.InputError):
        table = bm.read_data(path)
        assert table.columns.is_unique
        assert len(table) <= content.count(b"\n") + content.count(b"\r")


def test_thousands_as_a_spreadsheet_saves_them(read):
    assert read('s,y\nA,"1,200"\nB,950\nC,"2,954"\n')["y"].tolist() == [1200, 950, 2954]
    with pytest.raises(bm.InputError, match="decimals or thousands"):
        read('s,y\nA,"1,200"\nB,3\nC,"2,954"\n')
