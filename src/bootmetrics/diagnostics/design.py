"""Checks that every model with a linear index makes of its design."""

from collections.abc import Sequence

import numpy as np

from .. import _limits
from .._errors import InputError, counted, listed, warn
from .._typing import Floats, Ints
from ..data.sample import Sample
from ..inference.estimate import Estimate
from ..numerics.basis import Basis, orthonormal_basis
from ..numerics.units import Units

SMALL_SAMPLE = 50  # independent rows or clusters
_FEWEST_CLUSTERS = 6
_ILL_CONDITIONED = 1e7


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


def few_cluster_warnings(n_clusters: int | None) -> tuple[str, ...]:
    if n_clusters is None or n_clusters >= _FEWEST_CLUSTERS:
        return ()
    return (
        f"With only {n_clusters} clusters there are few distinct bootstrap samples, so p-values "
        "and intervals are coarse and may be unreliable.",
    )


def small_sample_warnings(units: int, clustered: bool, what: str, remedy: str) -> tuple[str, ...]:
    """For intervals that fall short in small samples, with no sign of it in the sample at hand."""
    if units >= SMALL_SAMPLE:
        return ()
    return (
        f"With only {units} {'clusters' if clustered else 'rows'}, 95% {what} can "
        f"cover 90% of the time or less. {remedy}.",
    )


def single_unit_warnings(
    units: Units, to_params: Floats, estimate: Estimate, share: float | None = None
) -> tuple[str, ...]:
    """``to_params`` takes the coordinates of the units' basis to the parameters.

    With ``share``, a term also rests on a unit that holds so much of its variation.
    """
    free = ~np.isnan(estimate.se)
    on_one = units.resting_on_one(to_params[free]) > 1e-10
    if share is not None:
        on_one |= units.largest_shares(to_params[free]) > share
    resting = np.array(estimate.names)[free][on_one]
    if not len(resting):
        return ()
    return (
        f"Inference on {listed(resting)} is unreliable, asymptotic or bootstrap: it rests on a "
        f"single {'row' if units.sizes is None else 'cluster'}, such as the only treated one, "
        "whose error the residuals cannot show.",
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
