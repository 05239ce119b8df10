"""Directions in which a feasible point stays feasible and its objective improves without end.

Along such a ray no operand of a nonlinear function changes, so the model is linear on it. Its
numbers are rational, so some multiple of the step keeps the integers integral.
"""

from __future__ import annotations

import numpy as np

from coindrv.analysis.outliers import without_residue
from coindrv.contract.tolerances import RAY_DRIFT, RAY_GAIN
from coindrv.reformulate.complementarity import on_branches_at
from coindrv.reformulate.variants import zero_members
from nlio.arrays import Array
from nlio.model import Model, Objective, linear_model


def cone(model: Model, x: Array, reach: Array) -> Model:
    """The LP of the steps, up to `reach`, that keep the point's sets, indicators and zeros."""
    model = on_branches_at(model, x)
    normal, height = without_residue(model).normal, model.num_rows
    lower, upper = np.zeros((2, len(normal.constant)))
    lower[: height + 1] = np.where(np.isinf(np.append(model.row_lower, np.inf)), -np.inf, 0)
    upper[: height + 1] = np.where(np.isinf(np.append(model.row_upper, np.inf)), np.inf, 0)
    rows, switches, values = model.indicators
    idle = rows[np.rint(x[switches]) != values]
    held = zero_members(model, x) | (model.semi & ((x < model.col_lower) | (x > model.col_upper)))
    held[switches] = True
    lower[idle], upper[idle] = -np.inf, np.inf
    down, up = (np.where(np.isinf(b) & ~held, reach, 0) for b in (model.col_lower, model.col_upper))
    goal = Objective("rate", model.objective.maximize, *normal.linear.line(height))
    return linear_model(normal.linear, (lower, upper), (-down, up), objectives=(goal,))


def is_ray(model: Model, x: Array, step: Array) -> bool:
    steps = cone(model, x, np.full(model.num_cols, np.inf))
    if not ((steps.col_lower <= step) & (step <= steps.col_upper) & np.isfinite(step)).all():
        return False
    matrix = steps.matrix
    changes, terms = matrix.dot(step), matrix.with_values(np.abs(matrix.value)).dot(np.abs(step))
    outside = np.maximum(steps.row_lower - changes, changes - steps.row_upper)
    improves = -model.sense * changes[model.num_rows] > RAY_GAIN * terms[model.num_rows]
    return bool(improves and (outside <= RAY_DRIFT * terms).all())
