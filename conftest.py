"""Fixtures for the tests and for the examples in docstrings."""

import matplotlib
import pytest
from hypothesis import settings

import bootmetrics as bm
from bootmetrics.data.files import load_dataset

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
    doctest_namespace.update(bm=bm, grunfeld=load_dataset("grunfeld"))
