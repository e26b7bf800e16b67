import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import frame

import bootmetrics as bm
from bootmetrics import _memory
from bootmetrics.cli import run


@pytest.mark.parametrize(
    "term",
    [
        "bs(x, df=10**8)",
        "bs(x, 10**10**10)",
        "cr(x, df=10**8)",
        "cc(x, 10**8)",
        "bs(x, degree=10**8)",
        "te(cr(x, df=80), cr(z, df=80))",
        "np.vander(x, 10**8)",
        "pd.cut(x, 10**8)",
        "C(g, levels=range(10**10))",
    ],
)
def test_huge_terms_are_refused_before_they_are_made(term):
    data = frame()
    tracemalloc.start()
    try:
        with pytest.raises(bm.InputError, match=r"limit|fewer"):
            bm.ols(f"y ~ {term}", data)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_need_is_set_against_the_room(monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: 2 * 10**8)
    row = np.arange(30_000)
    data = pd.DataFrame({"y": np.sin(row), "x": np.cos(row), "g": row % 3000})
    for model in (bm.ols, bm.smoothed_lad):
        with pytest.raises(bm.InputError, match=r"0\.2 GB is available.*'C\(g\)'.*absorb"):
            model("y ~ x + C(g)", data)
    with pytest.raises(bm.InputError, match="available"):
        bm.OLS(data["y"], np.broadcast_to(1.0, (30_000, 3000)))
    assert bm.ols("y ~ x | g", data).fit().nobs == 30_000


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_address_space_limit_counts():
    script = (
        "import resource, psutil; from bootmetrics._memory import available;"
        "limit = psutil.Process().memory_info().vms + 10**8;"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit)); print(available())"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", script])) < 1.1e8


@pytest.mark.parametrize(
    ("line", "folder", "file", "key"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_container_limit_counts(tmp_path, monkeypatch, line, folder, file, key):
    (tmp_path / "cgroup").write_text(f"1:cpu:/\n{line}\n")
    for place, limit in ((tmp_path / folder, "5000"), (tmp_path / folder / "step", "max")):
        place.mkdir(parents=True)
        (place / file).write_text(limit)
        (place / "memory.stat").write_text(f"file 3000\n{key} 1000\n")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert list(_memory._room_in_groups()) == [4000]


def test_command_ends_without_a_traceback(monkeypatch, capsys):
    monkeypatch.setattr(run, "read_data", lambda *_, **__: np.empty(2**58))
    assert run.main(["ols", "y ~ x", "large.csv"]) == 2
    assert "out of memory" in capsys.readouterr().err
