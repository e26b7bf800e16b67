"""Time beside the peers, memory and growth: python -m benchmarks.speed [rows]."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from .common import (
    MissingPeerError,
    PeerSeconds,
    Scale,
    Speed,
    chosen,
    parser,
    print_header,
    print_machine,
    print_row,
)
from .rows import SCALE, SPEED


def once(work, *args) -> float:
    began = time.perf_counter()
    result = work(*args)
    return float(result) if isinstance(result, PeerSeconds) else time.perf_counter() - began


def warm(*jobs) -> list[float]:
    """Each job's median time after a first call. Jobs take turns, so a slow spell affects all."""
    jobs[0]()  # ours, which may have to compile and would then pass for a long job
    first = [once(job) for job in jobs]
    if max(first) > 10:  # warming up makes no difference to the long ones
        return [t if t > 10 else warm(job)[0] for t, job in zip(first, jobs, strict=True)]
    rounds = [[once(job) for job in jobs] for _ in range(min(max(int(25 / sum(first)), 1), 11))]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def in_new_process(code: str, **variables: str) -> float:
    command = [sys.executable, "-W", "ignore", "-c", code]
    return float(subprocess.check_output(command, env=os.environ | variables))


def first_call(row: Speed) -> str:
    """Seconds in a new process, and if the job needs compiled code, with none yet on disk."""
    code = (
        "from benchmarks.speed import SPEED, once;"
        f"row = next(row for row in SPEED if row.name == {row.name!r});"
        "print(once(row.ours, *row.data()))"
    )
    with tempfile.TemporaryDirectory() as cache:
        cold, later = (in_new_process(code, NUMBA_CACHE_DIR=cache) for _ in range(2))
        return f"{later:.2f}" + f"; {cold:.0f} compiling" * bool(os.listdir(cache))


def report_speed(row: Speed) -> None:
    data, first = row.data(), first_call(row)
    cells = (row.name, row.work)
    for name, peer in row.peers.items():
        try:
            ours, theirs = warm(partial(row.ours, *data), partial(peer, *data))
        except (ImportError, MissingPeerError):
            print_row(*cells, "", first, name, "missing", "", "")
        else:
            ratio, target = theirs / ours, row.targets[name]
            verdict = f"{target:.3g}x: {'met' if ratio >= target else 'MISSED'}"
            print_row(
                *cells,
                f"{ours:.3f}",
                first,
                name,
                f"{theirs:.2f}",
                f"{ratio:.1f}x",
                verdict,
            )
        cells, first = ("", ""), ""


def peak_megabytes(row: Scale, data, reps: int) -> float:
    """Peak allocation beyond the data and the stored draws."""
    tracemalloc.start()
    row.run(*data, reps=reps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - 8 * row.stored * reps * data[1].shape[1]) / 1e6


def report_scale(row: Scale) -> None:
    small, data = row.data(row.rows // 10), row.data(row.rows)
    seconds = warm(*(partial(row.run, *d, reps=row.reps) for d in (small, data)))
    fewer, peak = (peak_megabytes(row, data, reps) for reps in (row.reps // 2, row.reps))
    limit, growth = 3 * data[1].nbytes / 1e6 + 300, seconds[1] / seconds[0]
    print_row(
        row.name,
        row.work,
        f"{seconds[1]:.2f}",
        f"{growth:.1f}x",
        f"{fewer:.0f}",
        f"{peak:.0f}",
        f"{limit:.0f}",
        "met" if peak <= limit and growth <= 13 else "MISSED",
    )


def report_import() -> None:
    compileall.compile_dir(Path(find_spec("bootmetrics").origin).parent, quiet=1)  # as pip does
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    modules = ("bootmetrics", "pandas, patsy, scipy.linalg")
    runs = [[in_new_process(code.format(names)) for names in modules] for _ in range(9)]
    ours, base = map(statistics.median, zip(*runs, strict=True))
    print(f"\nImport: {ours:.2f} s, {ours / base:.2f} times `import {modules[1]}` (at most 1.3).")


def main() -> None:
    arguments = parser(__doc__)
    names = arguments.parse_args().rows
    speed, scale = chosen(SPEED, names), chosen(SCALE, names)
    if not (speed or scale or "import" in names):
        arguments.error(
            f"no such row; there are {', '.join(r.name for r in SPEED + SCALE)}, import"
        )
    warnings.simplefilter("ignore")
    print_machine()
    if speed:
        print_header(
            "Row", "Work", "Ours (s)", "First call (s)", "Peer", "Peer (s)", "Ratio", "Target"
        )
    for row in speed:
        report_speed(row)
    if scale:
        print_header(
            *("Row", "Work", "Time (s)", "Over a tenth of the rows"),
            *("Peak MB, half the draws", "Peak MB", "Limit MB", "Rules"),
        )
    for row in scale:
        report_scale(row)
    if not names or "import" in names:
        report_import()


if __name__ == "__main__":
    main()
