"""Whether a point may owe its objective to the feasibility tolerance.

The check allows a row to be missed by a little. That little can hide a whole term, such as the
trace in 3e-7 * biomass, or a long way in the variables, as at the tip of a squared cone.
"""

from __future__ import annotations

import math

import numpy as np

from coindrv.analysis.outliers import without_residue
from coindrv.analysis.traces import small_entries
from coindrv.contract.tolerances import (
    CLEAN_ROUNDING,
    FEASIBILITY,
    LEANING,
    RESIDUE,
    TRACE_COEFFICIENT,
)
from coindrv.verify.duals import linearised
from coindrv.verify.point import least_sizes
from nlio.arrays import Array, Sparse
from nlio.model import Model

_UNREACHABLE = 1e-11  # a miss that no interior-point method would remove
_RELATIVE_MOVE = 1e-3  # of a large value: what counts as 1 in the distance to a row


def smallest_trace(model: Model, x: Array) -> float:
    """The least trace, or bound that is meant and yet within the tolerance; infinite if none is."""
    columns, rows = least_sizes(model)
    entries = small_entries(model)
    in_use = np.where(np.abs(x) > FEASIBILITY * columns, np.abs(x), 0.0)
    is_linear = ~model.normal.inner_columns()  # another's small bound only keeps it from a pole
    terms = entries.value * in_use[entries.index] / rows[entries.row]
    bounds = np.concatenate(
        [
            *(np.abs(side) / rows for side in (model.row_lower, model.row_upper)),
            *((np.abs(end) / columns)[is_linear] for end in (model.col_lower, model.col_upper)),
        ]
    )
    sizes = np.append(terms[terms <= TRACE_COEFFICIENT], bounds[bounds <= FEASIBILITY])
    return float(sizes[sizes > RESIDUE].min(initial=np.inf))


def _row_misses(model: Model, x: Array) -> tuple[Array, Array, Sparse]:
    """How far each row is missed beyond rounding, the bound that it passes, and |Jacobian|."""
    values, jacobian = linearised(without_residue(model), x)
    jacobian, values = jacobian.head(model.num_rows), values[: model.num_rows]
    slopes = jacobian.with_values(np.abs(np.nan_to_num(jacobian.value, posinf=0, neginf=0)))
    sides = np.clip(values, model.row_lower, model.row_upper)
    rounding = CLEAN_ROUNDING * (slopes.dot(np.abs(x)) + np.abs(sides))
    misses, switch = np.maximum(np.abs(values - sides) - rounding, 0), model.indicators
    misses[switch.rows[np.rint(x[switch.columns]) != switch.values]] = 0
    return misses, np.abs(sides), slopes


def leaning(model: Model, x: Array) -> float:
    """The largest share of a trace, or of a nonlinear row's size, by which the point misses."""
    trace, is_nonlinear = smallest_trace(model, x), model.normal.is_nonlinear[: model.num_rows]
    if math.isinf(trace) and not is_nonlinear.any():
        return 0.0
    (columns, rows), (misses, sides, slopes) = least_sizes(model), _row_misses(model, x)
    outside = np.abs(x - np.clip(x, model.col_lower, model.col_upper)) * ~(model.semi & (x == 0))
    worst = max((misses / rows).max(initial=0), (outside / columns).max(initial=0))
    share = worst / trace if worst > _UNREACHABLE else 0.0
    if (missed := is_nonlinear & (misses > 0)).any():
        by_distance = slopes.dot(np.maximum(columns, _RELATIVE_MOVE * np.abs(x)))
        by_terms = np.where(sides > 0, sides + slopes.dot(np.abs(x)), np.inf)
        sizes = np.maximum(np.minimum(by_distance, by_terms), misses)
        share = max(share, (misses[missed] / sizes[missed]).max())
    return float(share)


def leans(model: Model, x: Array) -> bool:
    return leaning(model, x) > LEANING
