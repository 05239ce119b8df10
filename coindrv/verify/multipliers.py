"""Small multipliers, where many are valid.

With x <= 5 y, x >= 0 and y fixed at 0, any large enough dual value of the row is valid, and an
interior-point method ends at a huge one. The smallest is what one more unit is worth.
"""

from __future__ import annotations

import numpy as np

from coindrv.verify.certificates import Solve
from coindrv.verify.duals import linearised
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model, Objective, linear_model
from nlio.normal import Entries

_SUSPECT = 4  # a term of the gradient, as a multiple of the largest that the objective has
_RESTING = 1e-7  # relative; a value this near to its bound may have any dual value


def _resting(values: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    near = _RESTING * np.maximum(np.abs(values), 1)
    return values - lower <= near, upper - values <= near


def smallest_duals(
    model: Model, x: Array, duals: Array, solve: Solve, always: bool = False
) -> Array:
    """The valid duals of a continuous model with the least sum, unless these look small already."""
    values, jacobian = linearised(model, x)
    height, sense, free = model.num_rows, model.sense, model.col_lower < model.col_upper
    jacobian = jacobian.where(free[jacobian.index])
    rows, slope = jacobian.head(height), sense * jacobian.dense_row(height)
    terms = rows.value * sense * duals[rows.row]
    is_small = np.abs(terms).max(initial=0) <= _SUSPECT * np.abs(slope).max(initial=0)
    if (is_small and not always) or not np.isfinite(jacobian.value).all():
        return duals
    # An interior column keeps the reduced cost that it has, which is rounding, or gets less.
    reduced = np.zeros(len(x)) if always else slope - sums(rows.index, terms, len(x))
    at_lower, at_upper = _resting(x, model.col_lower, model.col_upper)
    least = np.where(at_lower, -np.inf, slope - np.maximum(reduced, 0))
    most = np.where(at_upper, np.inf, slope - np.minimum(reduced, 0))
    up, down = _resting(values[:-1], model.row_lower, model.row_upper)
    allowed = np.append(up | (sense * duals > 0), down | (sense * duals < 0))
    limits = np.where(np.append(up, down), np.inf, np.tile(np.abs(duals), 2)) * 1.0
    parts = [
        Entries(rows.index, rows.row + k * height, sign * rows.value)
        for k, sign in enumerate((1, -1))
    ]
    weights = np.tile(rows.reduced(np.maximum, np.abs(rows.value), 1.0), 2)
    multipliers = solve(
        linear_model(
            Sparse.of(*Entries.join(parts), len(x), 2 * height),
            (least, most),
            (np.zeros(2 * height), np.where(allowed, limits, 0.0)),
            objectives=(Objective("size", False, np.arange(2 * height), weights),),
        )
    ).x
    return (
        duals
        if multipliers is None
        else sense * (multipliers[:height] - multipliers[height:]) + 0.0
    )
