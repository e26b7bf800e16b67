"""Checks that every model with a linear index makes of its design."""

from collections.abc import Sequence

import numpy as np

from .. import _limits
from .._errors import InputError, counted, listed, warn
from .._typing import Floats, Ints
from ..data.sample import Sample
from ..inference.estimate import Estimate
from ..numerics.basis import Basis, orthonormal_basis

SMALL_SAMPLE = 50  # independent rows or clusters
_ILL_CONDITIONED = 1e7
INDEFINITE = (
    "The two-way covariance is not positive definite. A term or combination with a negative "
    "variance has no standard error or test, and others may be too small."
)


def identified(sample: Sample, design: Floats | None = None) -> tuple[Sample, Basis]:
    """Drop redundant terms by name, and give a basis of the rest, or of their weighted form."""
    rows, terms = sample.exog.shape
    if rows <= terms:
        raise InputError(
            f"The model has {counted(terms, 'term')} but only {counted(rows, 'complete row')}, and "
            "needs more rows than terms. Use fewer terms, and check for an identifier read as a "
            "category."
        )
    design = sample.exog if design is None else design
    check_values(sample, design)
    basis = orthonormal_basis(design)
    return without_redundant(sample, basis.kept), basis


def check_values(sample: Sample, design: Floats | None = None, names: Sequence[str] = ()) -> None:
    if sample.endog.min() == sample.endog.max():
        raise InputError(
            f"The outcome '{sample.endog_name}' is {sample.endog[0]:g} in every row, so there is "
            "nothing to explain. Check the column and any filter on the rows."
        )
    check_magnitudes([sample.endog_name], sample.endog[:, None])
    design = sample.exog if design is None else design
    check_magnitudes(names or sample.names, design[:: max(len(design) // 1000, 1)])


def without_redundant(sample: Sample, kept: Ints) -> Sample:
    if not len(kept):
        raise InputError("Every regressor is zero in every row. Check the data.")
    if len(kept) == len(sample.columns):
        return sample
    dropped = np.delete(np.array(sample.names, dtype=object), kept)
    note = f"Dropped {listed(dropped, 20)}: constant, or collinear with earlier terms."
    return sample.with_columns(kept, warn(note))


def estimate_warnings(estimate: Estimate, basis: Basis) -> list[str]:
    warnings = []
    lacking = np.array(estimate.names, dtype=object)[np.isnan(estimate.se)]
    fixed = set(estimate.fixed)
    undefined = [name for name in lacking if name not in fixed]
    if len(undefined) and estimate.negative is None:
        warnings.append(
            warn(
                f"There is no standard error ({estimate.covariance_name}) for {listed(undefined)}: "
                "the rows or clusters that the estimate rests on are too few, or fitted exactly."
            )
        )
    if basis.condition > _ILL_CONDITIONED:
        warnings.append(
            f"The regressors are nearly collinear (condition number {basis.condition:.0e} after "
            "scaling), so rounding in the data may decide some estimates."
        )
    return warnings


def small_sample_warnings(units: int, clustered: bool, what: str, remedy: str) -> tuple[str, ...]:
    """For intervals that fall short in small samples, with no sign of it in the sample at hand."""
    if units >= SMALL_SAMPLE:
        return ()
    return (
        f"With only {units} {'clusters' if clustered else 'rows'}, 95% {what} can "
        f"cover 90% of the time or less. {remedy}.",
    )


def check_magnitudes(names: Sequence[str], columns: Floats) -> None:
    sizes = np.maximum(columns.max(axis=0), -columns.min(axis=0))
    extreme = (sizes > _limits.MAGNITUDE) | ((sizes > 0) & (sizes < 1 / _limits.MAGNITUDE))
    if extreme.any():
        first = int(np.argmax(extreme))
        raise InputError(
            f"'{names[first]}' has values of size {sizes[first]:.0e}, too extreme to square. "
            "Rescale it."
        )
