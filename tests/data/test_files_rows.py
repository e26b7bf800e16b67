"""Every observation is read, and no other row."""

import io

import numpy as np
import pandas as pd
import pytest

import bootmetrics as bm
from bootmetrics.data.files import summaries, text

BODY = "state,y,x\nA,1.5,2.1\nB,2.5,3.2\nC,4.5,1.1\nD,3.5,7.4\nE,2.0,3.0\nF,1.0,5.0\n"
YEARS = "year,y,x\n2001,1.5,2.1\n2002,2.5,3.2\n2003,4.5,1.1\n2004,3.5,7.4\n"
FIRMS = "firm,y,x\nBP,183,7.1\nShell,261,2.4\nEni,76,5.5\nExxon,285,3.9\nRepsol,49,6.2\n"


def before(label, line):
    return BODY.replace(f"\n{label},", f"\n{line}\n{label},")


def parsed(content):
    return pd.read_csv(io.StringIO(content))


@pytest.fixture(params=["small", "as if large", "workbook"])
def saved(request, read, monkeypatch):
    if request.param != "workbook":
        monkeypatch.setattr(text, "_LARGE", 2**20 * (request.param == "small"))
        return read

    def as_workbook(content, **options):
        cells = pd.read_csv(io.StringIO(content), names=range(9), skip_blank_lines=False)
        cells = cells.map(lambda c: float(c) if str(c).replace(".", "").isdigit() else c)
        cells.to_excel(stream := io.BytesIO(), header=False, index=False)
        return read(stream.getvalue(), "data.xlsx", **options)

    return as_workbook


CLOSING = [
    ",15.0,21.8",
    "\n,15.0,21.8",
    ",2.5,3.633",
    ",15.0,",
    "Total (all states),15.0,21.8",
    "TOTAL:,15,22",
    "Total,19.5,30.2",
    "Total,2.6,3.5",
    "All states,15.0,21.8",
    "Insgesamt,15.0,21.8",
    "合计,15.0,21.8",
    "Average,2.5,3.633",
    "Median,2.25,3.1",
    "Mean,2.5,3.63\nStd. Dev.,1.30,2.24\nMin,1,1.1\nMax,4.5,7.4\nN,6,6",
    "Total,15.0,21.8\nSource: Census Bureau, 2020",
    "Source: Census Bureau, 2020",
    "Variance,1.7,5.08",
    parsed(BODY).describe().to_csv(header=False, lineterminator="\n").strip(),
    "\nSource: BLS\nDownloaded on,2020,",
    "Total,15,21.8\n\nPrepared by,John,",
]
ADDED = [BODY + line + "\n" for line in CLOSING] + [
    before("A", "Total,15.0,21.8"),
    before("A", "Transform:,5,2"),
    before("A", ",(USD),(%)"),
    before("A", "name,dollars,years"),
    before("D", "state,y,x"),
    before("D", "Subtotal,8.5,6.4") + "Subtotal,6.5,15.4\nGrand total,15.0,21.8\n",
    before("D", "North Total,8.5,6.4") + "South Total,6.5,15.4\n",
    before("D", ",8.5,6.4") + ",6.5,15.4\n",
    before("D", "Average,2.83,2.13") + "Average,2.17,5.13\n",
]


@pytest.mark.parametrize("content", ADDED)
def test_rows_that_are_no_observations_are_left_out_aloud(saved, content):
    with pytest.warns(bm.BootstrapWarning, match="stayed out of the data"):
        pd.testing.assert_frame_equal(saved(content), parsed(BODY))


@pytest.mark.parametrize("line", ["Total,12,13.8", "Average,2.9,3.1", "year,y,x"])
def test_years_stay_numbers(saved, line):
    with pytest.warns(bm.BootstrapWarning, match="Line 6"):
        pd.testing.assert_frame_equal(saved(f"{YEARS}{line}\n"), parsed(YEARS))


@pytest.mark.parametrize(
    "content",
    [
        FIRMS + "Total,184,4.4\n",
        FIRMS.replace("Eni", "Total"),
        FIRMS.replace("BP", "Total"),
        FIRMS.replace("firm", "operator").replace("Eni", "Total"),
        FIRMS + "Total Energies,184,4.4\n",
        FIRMS + "Max,120,3.3\n",
        FIRMS + ",120,3.3\n",
        "firm,year,y\nBP,2001,3.5\nBP,2002,4.1\nTotal,2001,2.2\nTotal,2002,2.9\n",
        "rating,y\nGood,4.5\nPoor,1.5\nAverage,3.2\nGood,4.1\nAverage,2.7\n",
        "rating,y\nPoor,1\nAverage,2\nGood,3\n",
        "y,x\n1,1\n2,2\n3,3\n6,6\n",
        "name,kind,y\nGuam,area,1.5\nOhio,state,2\nIowa,state,7\nTrust Lands of the Sea,area,\n",
    ],
)
def test_real_rows_stay_without_a_word(saved, content):
    pd.testing.assert_frame_equal(saved(content), parsed(content))


@pytest.mark.parametrize(
    "content",
    [
        BODY + "United States,15.0,21.8\n",
        BODY + "World,35,52\n",
        BODY + "Std. Dev.,1.5,2.6\n",
        FIRMS.replace("firm", "operator") + "Total,64,2.6\n",
    ],
)
def test_doubtful_rows_stay_aloud(saved, content):
    with pytest.warns(bm.BootstrapWarning, match="may summarise other rows, but stayed in"):
        pd.testing.assert_frame_equal(saved(content), parsed(content))


def test_an_average_may_have_fewer_decimals_than_its_data(read):
    with pytest.warns(bm.BootstrapWarning, match="stayed out"):
        assert len(read("s,y\nA,0.1234\nB,0.5821\nC,0.9177\nAverage,0.54\n")) == 3


@pytest.mark.parametrize("line", ["Median,0.6", "SD,0.4", "Max,0.9"])
def test_so_may_other_statistics(read, line):
    body = "A,0.1234,0.1412\nB,0.5821,0.6177\nC,0.9177,0.8866\n"
    with pytest.warns(bm.BootstrapWarning, match="stayed out"):
        assert len(read(f"s,y,x\n{body}{line},{line[-3:]}\n")) == 3


def test_cells_merged_across_rows_are_told(tmp_path):
    panel = parsed(BODY).assign(region=[1, 1, 1, 2, 2, 2]).set_index(["region", "state"])
    panel.to_excel(tmp_path / "panel.xlsx")
    with pytest.warns(bm.BootstrapWarning, match="Column A has cells merged"):
        assert bm.read_data(tmp_path / "panel.xlsx")["region"].ffill().tolist() == [
            1,
            1,
            1,
            2,
            2,
            2,
        ]


def test_totals_can_be_kept(saved):
    assert saved(BODY + "Total,15.0,21.8\n", keep_totals=True)["y"].iloc[-1] == 15


def test_a_total_of_firms_goes_and_the_firm_stays(saved):
    real = FIRMS + "Total,184,4.4\n"
    with pytest.warns(bm.BootstrapWarning, match="Line 8,"):
        pd.testing.assert_frame_equal(saved(real + "Total,1038,29.5\n"), parsed(real))


@pytest.mark.parametrize("large", [0, 2**20], ids=["as if large", "small"])
def test_rows_in_the_middle_of_a_long_file(read, large, monkeypatch):
    monkeypatch.setattr(text, "_LARGE", large)
    y = np.random.default_rng(0).normal(size=600).round(3)
    half = ["".join(f"s{j},{y[j]},{j}\n" for j in part) for part in np.split(np.arange(600), 2)]
    with pytest.warns(bm.BootstrapWarning, match="Line 302 held the header again"):
        assert read("s,y,x\n" + "s,y,x\n".join(half))["y"].tolist() == y.tolist()
    with monkeypatch.context() as patch:
        patch.setattr(summaries, "_REPORT_ROWS", 100)
        with pytest.warns(bm.BootstrapWarning, match="Line 302, labelled 'US', may summarise"):
            read("s,y,x\n" + f"US,{y.sum():.3f},179700\n".join(half))
    with pytest.raises(bm.InputError, match="line 302 is not closed until line 304"):
        read("s,y,x\n" + '"'.join(half).replace("s302,", 's302",'))


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("closing", ['"D,', 'D",'])
def test_a_stray_quote_swallows_no_rows(read, closing, delimiter):
    content = BODY.replace("B,", '"B,').replace("D,", closing).replace(",", delimiter)
    with pytest.raises(bm.InputError, match="line 3 is not closed until line 5"):
        read(content)


@pytest.mark.parametrize("cell", ["12 High St,\nLeeds", "one, two, three\nfour, five, six"])
def test_a_cell_may_have_several_lines(read, cell):
    assert read(BODY.replace("B,", f'"{cell}",'))["state"].tolist() == ["A", cell, *"CDEF"]


@pytest.mark.parametrize("large", [0, 2**20], ids=["as if large", "small"])
def test_a_missing_delimiter_is_told(read, large, monkeypatch):
    monkeypatch.setattr(text, "_LARGE", large)
    with pytest.warns(bm.BootstrapWarning, match="Line 3 is one cell short"):
        read(BODY.replace("B,", "B "))
    assert read(BODY.replace("2.5,3.2", "2.5"))["x"].isna().sum() == 1


def test_a_row_below_the_total_is_doubted(read):
    with pytest.warns(bm.BootstrapWarning) as caught:
        assert len(read(BODY + "Sum,15,21.8\nShare,0.4,0.6\n")) == 7
    assert "'Share', may summarise" in str(caught[0].message)


def test_comments(read):
    pd.testing.assert_frame_equal(read("# a, b, c, d\n# e\n" + BODY), parsed(BODY))
    assert list(read("# of kids,age\n1,30\n")) == ["# of kids", "age"]
    assert read("# y x\n1.5 2\n2.5 3\n").to_dict("list") == {"y": [1.5, 2.5], "x": [2, 3]}


def test_inches_are_no_quotation(read):
    assert read('size,y\n15",1\n17",2\n')["size"].tolist() == ['15"', '17"']
