import re
import threading
import time
import tracemalloc

import joblib
import numpy as np
import pytest
import threadpoolctl
from support import frame

import bootmetrics as bm
from bootmetrics.engine import plan, workers
from bootmetrics.engine.batch import Seed


@pytest.fixture
def res():
    return bm.ols("y ~ x", frame()).fit()


def test_printed_seed_repeats_the_run_and_global_state_is_untouched(res):
    before = np.random.get_state()  # noqa: NPY002
    boot = res.bootstrap(reps=99)
    seed = int(re.search(r"seed (\d+)", str(boot.summary()))[1])
    assert res.bootstrap(reps=99, rng=seed).draws.equals(boot.draws)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_every_kind_of_seed(res):
    expected = res.bootstrap(reps=9, rng=5).draws
    for rng in (
        np.int64(5),
        [5],
        np.random.default_rng(5),
        np.random.SeedSequence(5),
        np.random.PCG64(5),
    ):
        assert res.bootstrap(reps=9, rng=rng).draws.equals(expected)
    shared = np.random.default_rng(5)
    assert not res.bootstrap(reps=9, rng=shared).draws.equals(
        res.bootstrap(reps=9, rng=shared).draws
    )


def test_processes_give_the_same_draws(res):
    def run():
        boot = res.bootstrap(rng=1)
        return np.hstack([boot.t_draws, boot.transform(lambda b: b["x"] ** 2).draws])

    with joblib.parallel_config(backend="loky", n_jobs=2):
        remote = run()
    np.testing.assert_array_equal(remote, run())


def thread_of(batch):
    return np.full(len(batch), threading.get_ident() == threading.main_thread().ident)


@pytest.mark.parametrize(("threshold", "in_main"), [(np.inf, 10), (0, 1)])
def test_only_long_runs_use_workers(monkeypatch, threshold, in_main):
    monkeypatch.setattr(workers, "_WORTH_WORKERS", threshold)
    monkeypatch.setattr(workers, "_automatic_jobs", lambda: 2)
    assert plan.Plan(Seed.from_rng(1), 10, 1).run(thread_of).sum() == in_main


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_interrupt_stops_workers_and_restores_blas(monkeypatch, n_jobs):
    monkeypatch.setattr(workers, "_WORTH_WORKERS", 0)
    monkeypatch.setattr(workers, "_automatic_jobs", lambda: 2)
    before = threadpoolctl.threadpool_info()
    started, stopped = threading.Event(), threading.Event()

    def task(batch):
        if batch.number == 1:
            started.wait(30)
            raise KeyboardInterrupt
        if batch.number == 2:
            started.set()
            try:
                for _ in range(60_000):
                    batch.checkpoint()
                    time.sleep(0.001)
            finally:
                stopped.set()
        return np.zeros(1)

    with pytest.raises(KeyboardInterrupt):
        plan.Plan(Seed.from_rng(1), 3, 1, n_jobs).run(task)
    assert stopped.wait(30)
    assert threadpoolctl.threadpool_info() == before


@pytest.mark.parametrize("method", ["wild", "pairs", "residual"])
def test_memory_does_not_grow_with_draws(method, monkeypatch):
    monkeypatch.setattr(plan, "_keep_freed_memory", lambda: None)
    res, peaks = bm.ols("y ~ x", frame(3000)).fit(), []
    for reps in (1100, 11_000):
        tracemalloc.start()
        res.bootstrap(method, reps=reps, rng=1, n_jobs=1).conf_int()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 3e6  # all draws of all rows would add 240 MB


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reps": 0}, "reps must be a whole number"),
        ({"reps": 99.5}, "reps must be a whole number"),
        ({"reps": 10**12}, "10,000,000"),
        ({"rng": -1}, "rng must be"),
        ({"rng": "one"}, "rng must be"),
        ({"n_jobs": 0}, "n_jobs cannot be 0"),
        ({"progress": "yes"}, "progress must be"),
        ({"seed": 1}, "no option 'seed'.*'rng'"),
        ({"method": "wlid"}, "Did you mean 'wild'"),
        ({"method": bm.Wild}, r"bm.Wild\(\)"),
    ],
)
def test_bad_options(res, options, message):
    with pytest.raises(bm.InputError, match=message):
        res.bootstrap(**options)
