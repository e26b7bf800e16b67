"""Tables from CSV files and from statsmodels' bundled data sets."""

import csv
import pkgutil
import warnings
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import pandas as pd

from .. import _limits
from .._checks import suggestion
from .._errors import InputError, listed

_MISSING = ["NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "."]


def read_csv(path: str | Path, labels: Sequence[str] = ()) -> pd.DataFrame:
    """Read a comma-separated UTF-8 file with a header row.

    A column in ``labels`` stays text if reading it as numbers would merge some, as 1.1 and 1.10.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file '{path}'. Check the path.")
    if file.stat().st_size > _limits.FILE_BYTES:
        raise InputError(
            f"'{path}' is larger than the limit of {_limits.FILE_BYTES // 2**30} GiB. "
            "Save only the rows and columns that you need."
        )
    try:
        _check_header(file)
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                file,
                index_col=False,
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                low_memory=False,
                dtype=dict.fromkeys(labels, object),
            )
    except UnicodeDecodeError as error:
        raise InputError(f"'{path}' is not UTF-8 text. Save it as 'CSV UTF-8'.") from error
    except (OSError, csv.Error, pd.errors.ParserError, pd.errors.ParserWarning) as error:
        raise InputError(
            f"'{path}' cannot be read as a comma-separated table: {str(error).strip()}"
        ) from error
    frame = frame.rename(columns=str.strip)
    frame.index += 1
    cleaned = frame.apply(_markers_as_missing)
    for name in labels:
        if name in cleaned and cleaned[name].dtype == float:
            text = frame[name].where(cleaned[name].notna()).str.replace(r"\.0*\s*$", "", regex=True)
            exact = pd.to_numeric(text, dtype_backend="numpy_nullable")
            cleaned[name] = exact if exact.nunique() == text.nunique() else text
    return cleaned


def _check_header(file: Path) -> None:
    with file.open(encoding="utf-8-sig", newline="") as stream:
        header = next(filter(None, csv.reader(stream)), None)
    if header is None:
        raise InputError(f"'{file}' is empty. It needs a header row and data.")
    if len(header) == 1 and any(mark in header[0] for mark in ";\t|"):
        raise InputError(f"The columns of '{file}' are not separated by commas. Save it as CSV.")
    repeated = [name for name, count in Counter(map(str.strip, header)).items() if count > 1]
    if any(repeated):
        raise InputError(f"'{file}' has more than one column {listed(repeated)}. Rename them.")


def _markers_as_missing(column: pd.Series) -> pd.Series:
    """``NA`` among numbers is a missing value; among country codes it is Namibia."""
    if column.dtype.kind != "O":
        return column
    cleaned = column.astype(object).mask(column.isin(_MISSING))
    present = cleaned.dropna().astype(str)
    if pd.to_numeric(present, errors="coerce").notna().all():
        return cleaned.astype(float)
    truth = {"true": True, "false": False}
    if present.str.lower().isin(truth).all():
        return cleaned.map(lambda value: truth[str(value).lower()], na_action="ignore")
    return column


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
