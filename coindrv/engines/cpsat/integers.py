"""A linear model in integers alone, as CP-SAT needs it, and whether it is still the same."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import tightened_box
from coindrv.analysis.linear import LinearData
from coindrv.contract.tolerances import INTEGRAL_ROW
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model

_FURTHEST = 1e7  # CP-SAT's own stand-in for a missing bound
_STEPS = 2.0**13  # of a continuous column between its bounds, at least
_MOST_DECIMALS = 9
_ROUNDING = 1e-13  # relative; a product this near to an integer is one
_LARGEST_SUM = 2.0**52  # so that no activity overflows, and each is exact as a float
_LARGEST_ROUNDED = 2.0**24  # coefficient, in a row that no power of ten makes integral


class IntegerModel(NamedTuple):
    """The last row is the objective, as a minimisation."""

    matrix: Sparse
    row_lower: Array
    row_upper: Array
    col_lower: Array
    col_upper: Array
    steps: Array  # of each column, for one of the model's units
    cost_factor: float
    cost_error: float  # the most that rounding has changed the objective by, in the model's units
    is_exact: bool  # whether it has the model's points, and no others


def _is_integral(values: Array) -> Array:
    return np.abs(values - np.rint(values)) <= _ROUNDING * np.abs(values)


def _steps(model: Model, data: LinearData, box: tuple[Array, Array]) -> Array:
    """One, for a column that stands among integral numbers only, as a start time does."""
    matrix, width = data.matrix, model.num_cols
    sides = np.nan_to_num([data.row_lower, data.row_upper], posinf=0, neginf=0)
    is_plain = matrix.reduced(np.logical_and, _is_integral(matrix.value), True) & _is_integral(
        sides
    ).all(0)
    is_fractional = (sums(matrix.index, ~is_plain[matrix.row], width) > 0) | ~_is_integral(
        np.array(box)
    ).all(0)
    is_fractional |= box[1] - box[0] <= 1  # a share
    fine = np.exp2(np.ceil(np.log2(_STEPS / np.clip(box[1] - box[0], 1 / _STEPS, _STEPS / 16))))
    return np.where(is_fractional & ~model.integer, fine, 1.0)


def _factors(matrix: Sparse, reach: Array) -> tuple[Array, Array]:
    """For each row a factor, and whether it makes the coefficients integral."""
    sizes = matrix.with_values(np.abs(matrix.value))
    most = _LARGEST_SUM / np.maximum(sizes.dot(np.maximum(reach, 1)), 1)
    largest = sizes.reduced(np.maximum, sizes.value, 0.0)
    factors = np.minimum(most, _LARGEST_ROUNDED / np.where(largest > 0, largest, 1))
    factors, is_exact = np.exp2(np.floor(np.log2(factors))), np.zeros(matrix.height, bool)
    for decimals in range(_MOST_DECIMALS + 1):
        fits = matrix.reduced(np.logical_and, _is_integral(matrix.value * 10**decimals), True)
        fits &= ~is_exact & (10**decimals <= most)
        factors[fits], is_exact = 10**decimals, is_exact | fits
        if is_exact.all():
            break
    return factors, is_exact


def in_integers(model: Model) -> IntegerModel:
    """Equations that continuous columns or rounding could not meet are widened."""
    data, box = LinearData.of(model), tightened_box(model)
    box = box if (box[0] <= box[1]).all() else (model.col_lower, model.col_upper)
    lower = np.maximum(box[0], np.minimum(box[1], 0) - _FURTHEST)
    upper = np.minimum(box[1], np.maximum(box[0], 0) + _FURTHEST)
    has_own_bounds = (lower == box[0]).all() and (upper == box[1]).all()
    steps = _steps(model, data, (lower, upper))
    lower = np.ceil(lower * steps - INTEGRAL_ROW)
    upper = np.maximum(np.floor(upper * steps + INTEGRAL_ROW), lower)
    matrix = Sparse.stack([data.matrix, Sparse.from_dense(model.sense * data.cost[None])])
    matrix = matrix.with_values(matrix.value / steps[matrix.index])
    factors, is_exact = _factors(matrix, reach := np.maximum(np.abs(lower), np.abs(upper)))
    scaled = matrix.value * factors[matrix.row]
    errors = matrix.with_values(np.abs(scaled - np.rint(scaled))).dot(reach) * ~is_exact
    grain = matrix.with_values(np.abs(scaled)).dot(steps > 1) / 2
    sides = (
        np.append(data.row_lower, -np.inf) * factors,
        np.append(data.row_upper, np.inf) * factors,
    )
    room = INTEGRAL_ROW * factors + np.where(sides[0] == sides[1], grain + errors, 0)
    return IntegerModel(
        matrix.with_values(np.rint(scaled)),
        np.ceil(np.clip(sides[0] - room, -2 * _LARGEST_SUM, 2 * _LARGEST_SUM)),
        np.floor(np.clip(sides[1] + room, -2 * _LARGEST_SUM, 2 * _LARGEST_SUM)),
        lower,
        upper,
        steps,
        float(factors[-1]),
        float(errors[-1] / factors[-1]),
        bool(
            has_own_bounds
            and is_exact[:-1].all()
            and (model.integer | (box[0] == box[1]) & _is_integral(box[0])).all()
        ),
    )
