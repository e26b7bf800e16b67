"""Ctrl-C, sent to a child process that runs this file. No job here could end within the test."""

import importlib
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest

import bootmetrics as bm

PATIENCE = 300  # seconds, against a hang; the child may have to compile


def jobs():
    x, z, e = np.random.default_rng(0).normal(size=(3, 300))
    data = {"x": x, "z": z, "y": x + z + e}
    long = {"y": np.random.default_rng(0).normal(size=200_000)}
    bm.arma("y ~ 1", data, order=(1, 0)).fit()
    yield bm.arma("y ~ 1", long, order=(12, 12)).fit
    for res, n_jobs in [
        (bm.adaptive_lasso("y ~ x + z", data).fit(), 1),
        (bm.max_score("I(y > 0) ~ x + z", data).fit(), 2),
        (bm.smoothed_lad("y ~ x + z", data).fit(), None),
        (bm.local_polynomial("y ~ x", data).fit(q=0.5), 2),
    ]:
        yield lambda res=res, n_jobs=n_jobs: res.bootstrap(reps=10**6, n_jobs=n_jobs).draws


def busy_threads():
    frames = sys._current_frames()
    del frames[threading.get_ident()]
    return [frame for frame in frames.values() if "bootmetrics" in frame.f_globals["__name__"]]


def child():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    warnings.simplefilter("ignore")
    importlib.import_module("joblib")  # a signal within an import can leave its modules half made
    for job in jobs():
        try:
            print("started", flush=True)
            job()
        except KeyboardInterrupt:
            while busy_threads():
                time.sleep(0.01)
            print("stopped", flush=True)


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGINT for one process")
def test_ctrl_c_stops_fits_and_bootstraps():
    said = []
    with subprocess.Popen([sys.executable, __file__], stdout=subprocess.PIPE, text=True) as process:
        guard = threading.Timer(PATIENCE, process.kill)
        guard.start()
        for line in process.stdout:
            said.append(line.strip())
            if said[-1] == "started":
                time.sleep(0.3)
                process.send_signal(signal.SIGINT)
        guard.cancel()
    assert said == ["started", "stopped"] * 5
    assert process.returncode == 0


@pytest.mark.parametrize("cause", [KeyboardInterrupt, ValueError])
def test_ctrl_c_that_numba_wraps_is_unwrapped(monkeypatch, cause):
    from bootmetrics.numerics import compiled

    def wrapped():
        raise SystemError from cause()

    monkeypatch.setattr(compiled, "for_python", lambda *_: wrapped)
    with pytest.raises(cause if cause is KeyboardInterrupt else SystemError):
        compiled.compiled(lambda: None)()


if __name__ == "__main__":
    child()
