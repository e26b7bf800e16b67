"""Fixtures for the tests and for the examples in docstrings."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import bootmetrics as bm
from bootmetrics.data.datasets import load_dataset

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=100, database=None
)
settings.load_profile("seeded")


@pytest.fixture
def grunfeld():
    return load_dataset("grunfeld")


@pytest.fixture(scope="session", autouse=True)
def _names_in_examples(doctest_namespace):
    cost, time, error = np.random.default_rng(0).normal(size=(3, 400))
    trips = pd.DataFrame({"cost": cost, "time": time, "choice": 0.5 * error > cost + 0.5 * time})
    datasets = {name: load_dataset(name) for name in ("grunfeld", "engel")}
    rng = np.random.default_rng(0)
    sparse = pd.DataFrame(rng.normal(size=(100, 200))).add_prefix("x")
    sparse["y"] = sparse.eval("3 * x0 - 2 * x1 + x2") + rng.normal(size=100)
    wave = pd.DataFrame({"x": rng.uniform(-3, 3, 300)})
    wave["y"] = np.sin(wave["x"]) + 0.3 * rng.normal(size=300)
    datasets["macro"] = load_dataset("macrodata").set_axis(
        pd.period_range("1959Q1", "2009Q3", freq="Q")
    )
    datasets["sunspots"] = load_dataset("sunspots").astype({"YEAR": int}).set_index("YEAR")
    school, kids, u, v = rng.normal(size=(4, 500))
    works = 0.5 + 0.5 * school - kids + 0.5 * u + 0.8 * v > 0
    wage = np.where(works, 1 + school + u, np.nan)
    datasets["wages"] = pd.DataFrame({"wage": wage, "works": works, "school": school, "kids": kids})
    cost, income, demand, supply = rng.normal(size=(4, 300))
    price = cost + 0.5 * demand + supply
    columns = {"quantity": income - price + demand, "price": price, "cost": cost, "income": income}
    datasets["market"] = pd.DataFrame(columns)
    doctest_namespace.update(datasets, bm=bm, np=np, trips=trips, sparse=sparse, wave=wave)
