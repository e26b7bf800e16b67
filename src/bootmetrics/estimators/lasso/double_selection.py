"""Double selection: least squares on some named terms and the controls that any lasso keeps."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import InputError, counted, listed
from ..._typing import Floats, Ints, Mask
from ...data.sample import Sample
from ...dependence.structure import Dependence
from ...fits.fixed_effects import FixedEffects
from ...fits.linear import LinearFit
from ...inference.estimate import Estimate
from ...numerics.basis import orthonormal_basis
from ...numerics.covariance import Sandwich, matrix_root
from ...numerics.least_squares import least_squares
from .design import PERFECT_FIT, LassoDesign, build_design
from .stages import lasso
from .tuning import control_threshold, design_effects, error_scale

# Rows for each false control that a step may expect. In a term's step one only uses up a row, while
# a missed one biases the estimate. In the outcome's it also takes noise that the standard error
# needs to see: at 20 rows there, 95% intervals cover 85 to 92% with more controls than rows.
_FOR_A_TERM, _FOR_THE_OUTCOME = 12, 2000


@dataclass(frozen=True)
class Step:
    """One lasso over the penalised controls."""

    target: str
    evidence: Floats  # in standard errors; a control is chosen if it is above the threshold
    threshold: float
    chosen: Mask


@dataclass(frozen=True)
class DoubleSelection:
    sample: Sample
    effects: FixedEffects | None
    candidates: Ints  # the positions of the penalised controls
    steps: tuple[Step, ...]  # for the outcome, and then for each named term
    kept: Ints  # the positions of the last regression's terms
    linear: LinearFit  # with a coefficient for the named terms alone

    def estimate(self, sandwich: Sandwich) -> Estimate:
        """A two-way covariance that is indefinite among the controls alone does no harm."""
        estimate = self.linear.estimate(sandwich)
        if estimate.negative is None or np.linalg.eigvalsh(estimate.covariance)[0] <= 0:
            return estimate
        return replace(estimate, root=matrix_root(estimate.covariance), negative=None)


def select_twice(
    given: Sample, terms: Collection[int], exempt: Collection[int], dependence: Dependence
) -> DoubleSelection:
    """``terms`` and ``exempt`` are positions in the sample."""
    names = tuple(given.names[position] for position in dict.fromkeys(terms))
    if not names:
        raise InputError("double_selection is empty. Name a term, or leave it out.")
    whole = build_design(given, set(exempt) - set(terms), last=terms)
    sample, effects, x, y = whole.sample, whole.effects, whole.exog, whole.endog
    varying = set(np.array(sample.names, dtype=object)[whole.penalised])
    _refuse_explained([name for name in names if name not in varying])
    named = np.array([sample.names.index(name) for name in names])
    others = np.delete(np.arange(len(sample.names)), named)
    penalised = whole.penalised & np.isin(np.arange(len(sample.names)), others)
    if not penalised.any():
        raise InputError("No control is penalised, so there is nothing to select. Use bm.ols.")
    if whole.spare_rows < 2 * len(named):
        raise InputError(
            f"double_selection names {counted(len(named), 'term')}, too many for "
            f"{counted(len(y), 'row')}. Name fewer."
        )
    # With the named terms in the outcome's lasso, their effects play no part in the selection.
    # Without them, a large effect picks controls by their chance likeness to the terms: a bias.
    with_named = LassoDesign.of(sample, effects, x, y, penalised)
    without = LassoDesign.of(
        sample.with_columns(others), effects, x[:, others], y, penalised[others]
    )
    steps = (
        _step(sample.endog_name, with_named, y, dependence, _FOR_THE_OUTCOME),
        *(
            _step(sample.names[j], without, x[:, j], dependence, _FOR_A_TERM * len(named))
            for j in named
        ),
    )
    candidates = np.flatnonzero(penalised)
    unchosen = candidates[~np.any([step.chosen for step in steps], axis=0)]
    order = np.append(np.setdiff1d(others, unchosen), named)
    if len(order) >= len(y) - whole.absorber.rank:
        raise InputError(
            f"The steps chose {counted(len(candidates) - len(unchosen), 'control')}, which leaves "
            f"none of the {len(y):,} rows to spare. Name fewer terms, or offer fewer controls."
        )
    basis = orthonormal_basis(x[:, order])
    kept = order[basis.kept]
    _refuse_explained([sample.names[j] for j in named if j not in kept])
    params, residuals = least_squares(x[:, kept], y, basis)
    if np.linalg.norm(residuals) <= 1e-9 * np.linalg.norm(with_named.split(y[None])[1]):
        raise InputError(PERFECT_FIT)
    last, ways = slice(-len(named), None), (dependence.clusters, dependence.second)
    basis = replace(basis, to_params=basis.to_params[last])
    linear = LinearFit(names, (), basis, params[last], residuals, ways[0], second=ways[1])
    return DoubleSelection(sample, effects, candidates, steps, np.sort(kept), linear)


def _step(
    name: str, design: LassoDesign, target: Floats, dependence: Dependence, rows_per_false: float
) -> Step:
    (y,) = design.split(target[None])[1]
    if np.linalg.norm(y) <= 1e-13 * np.linalg.norm(target):
        raise InputError(PERFECT_FIT)
    effects = design_effects(design, y, dependence)
    errors = error_scale(design, y, effects) * np.sqrt(effects)
    threshold = control_threshold(design, effects, rows_per_false)
    (point,), solved = lasso(design, (design.columns @ y)[None], threshold * errors)
    if not solved[0]:
        raise InputError(f"The lasso for '{name}' did not converge. Leave out redundant controls.")
    sizes = np.abs(point + design.columns @ (y - point @ design.columns))
    return Step(name, sizes / errors, threshold, point != 0)


def _refuse_explained(names: list[str]) -> None:
    if names:
        raise InputError(
            f"The controls, constant and any absorbed effects leave no variation in "
            f"{listed(names)}, so its effect cannot be told from theirs. Leave out those that "
            "determine it."
        )
