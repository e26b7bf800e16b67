"""A Dask cluster of two processes on loopback."""

import gc
import os
import time

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from support import frame

import bootmetrics as bm

DATA = frame(3000, 20).eval("w = w + z")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


class TaskSizes(SchedulerPlugin):
    def __init__(self):
        self.sizes = []

    def update_graph(self, scheduler, *, tasks, **more):
        import cloudpickle

        self.sizes += [len(cloudpickle.dumps(scheduler.tasks[key].run_spec)) for key in tasks]


def held(client):
    """The hashes of the arrays on each worker."""
    return client.run(
        lambda dask_worker: [
            key for plugin in dask_worker.plugins.values() for key in getattr(plugin, "parts", ())
        ]
    )


def test_same_draws_with_the_data_sent_once_and_then_released(client):
    def run():
        boot = bm.ols("y ~ x + z", DATA).fit().bootstrap(reps=1999, rng=1)
        return boot, np.c_[boot.draws, boot.t_draws], boot.wald_test("x = 0, z = 0")._draws

    expected, watcher = run(), TaskSizes()
    client.cluster.scheduler.add_plugin(watcher)
    with joblib.parallel_config(backend="dask"):
        boot, draws, walds = run()
        first = held(client)
        boot.wald_test("x = 1, z = 0")
    np.testing.assert_array_equal(draws, expected[1])
    np.testing.assert_array_equal(walds, expected[2])
    assert held(client) == first
    assert all(keys and len(keys) == len(set(keys)) for keys in first.values())
    assert len(watcher.sizes) >= 8
    assert max(watcher.sizes) < DATA["y"].nbytes / 3
    del boot
    gc.collect()
    for _ in range(200):
        if not any(held(client).values()):
            return
        time.sleep(0.05)
    pytest.fail("The data stayed on the workers.")


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    here, calls, marker = os.getpid(), [], tmp_path / "killed"

    def spread(values):
        calls.append(1)
        if os.getpid() != here and len(calls) == 100:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return values.std()

    def draws():
        res = bm.Statistic(spread, DATA["y"].to_numpy(), se=lambda values: 1.0).fit()
        calls.clear()
        return res.bootstrap(reps=1999, rng=1).draws

    expected, before = draws(), set(client.run(os.getpid).values())
    with joblib.parallel_config(backend="dask"):
        np.testing.assert_array_equal(draws(), expected)
    assert marker.exists()
    assert len(before - set(client.run(os.getpid).values())) == 1
