import gc
import sys
import time

import numpy as np
import pytest
from support import frame

import bootmetrics as bm
from bootmetrics import _waiting
from bootmetrics.estimators.arma.fit import Problem
from bootmetrics.numerics.compiled import compiled


@pytest.fixture
def screen(capsys, monkeypatch):
    """What a terminal has shown since the last look, if every wait is a long one."""

    def watch(terminal=True, quiet_seconds=0):
        monkeypatch.setattr(_waiting, "QUIET_SECONDS", quiet_seconds)
        monkeypatch.setattr(_waiting, "_TICK", 0.01)
        monkeypatch.setattr(_waiting, "_said", set())
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        monkeypatch.delenv("TQDM_DISABLE", raising=False)
        return lambda: capsys.readouterr().err

    return watch


@pytest.mark.parametrize(
    ("setting", "terminal", "quiet_seconds", "shown"),
    [
        (True, False, np.inf, True),
        (False, True, 0, False),
        ("auto", True, 0, True),
        ("auto", True, np.inf, False),
        ("auto", False, 0, False),
    ],
)
def test_progress_bar(screen, setting, terminal, quiet_seconds, shown):
    res = bm.ols("y ~ x", frame()).fit()
    look = screen(terminal, quiet_seconds)
    res.bootstrap("pairs", progress=setting)
    text = look()
    assert "Bootstrap" in text if shown else not text


def test_a_fit_that_counts_nothing_shows_its_time(screen, monkeypatch):
    look, seen, solve = screen(), [""], Problem.solved

    def stuck(*arguments):
        while "fit: " not in seen[-1] and len(seen) < 3000:  # against a hang
            time.sleep(0.01)
            seen.append(look())
        return solve(*arguments)

    monkeypatch.setattr(Problem, "solved", stuck)
    bm.arma("y ~ x", frame(), order=(1, 0)).fit()
    assert "fit: " in seen[-1]
    assert not _waiting._open_waits


@pytest.mark.parametrize("setting", ["auto", False])
@pytest.mark.parametrize("ask", [lambda boot: boot.summary(), lambda boot: boot.pvalues])
def test_results_keep_the_setting_for_passes_that_they_put_off(screen, setting, ask):
    boot = bm.ols("y ~ x", frame()).fit(cluster="g").bootstrap(progress=setting)
    look = screen()
    ask(boot)
    assert bool(look()) == bool(setting)


def test_a_simulation_shows_its_own_bar_alone(screen):
    look = screen()
    procedure = {"mean": lambda y: bm.Mean(y).fit().bootstrap(reps=99).conf_int()}
    bm.simulate(lambda rng: rng.normal(size=9), procedure, 0, samples=3, n_jobs=1)
    text = look()
    assert "Simulation" in text
    assert "Bootstrap" not in text


def test_the_environment_can_silence_everything(screen, monkeypatch):
    look = screen()
    monkeypatch.setenv("TQDM_DISABLE", "1")
    bm.ols("y ~ x", frame()).fit().bootstrap("pairs")
    assert not look()


def test_compiling_is_announced_once_and_only_with_progress(screen, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    look = screen(quiet_seconds=np.inf)

    def twice(x):
        return 2 * x

    for setting, value, said in [(False, 1, 0), ("auto", 1, 0), ("auto", 1.5, 1), ("auto", 1j, 0)]:
        with _waiting.waiting("fit", setting):
            assert compiled(twice)(value) == 2 * value  # the second comes from the disk
        assert look().count("one-off") == said
    assert gc.isenabled()
