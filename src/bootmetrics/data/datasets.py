"""The data sets that ship inside statsmodels."""

import pkgutil
from importlib import import_module

import pandas as pd

from .._checks import suggestion
from .._errors import InputError


def load_dataset(name: str) -> pd.DataFrame:
    """One of the data sets that ship inside statsmodels; nothing is downloaded."""
    datasets = import_module("statsmodels.datasets")
    known = [m.name for m in pkgutil.iter_modules(datasets.__path__) if m.ispkg]
    known = [item for item in known if item != "tests"]
    if name not in known:
        raise InputError(
            f"'{name}' is neither a file nor a statsmodels data set. {suggestion(name, known)}"
        )
    return import_module(f"statsmodels.datasets.{name}").load_pandas().data
