"""The signs under which SCIP's proof for a nonlinear model is not to be trusted."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import Interval, activity, form_ranges, pole_operands, tightened_box
from coindrv.contract.tolerances import NEAR_INFINITY, NEAR_POLE
from nlio.arrays import Array
from nlio.model import Model


def _improves_without_end(model: Model, box: Interval) -> bool:
    """Whether terms of the objective, or of a row that bounds a costed variable, have no bound."""
    normal, height = model.normal, model.num_rows
    low, high = activity(normal.terms.head(height + 1), form_ranges(normal, box)[1])
    if np.isinf((high if model.objective.maximize else low)[height]):
        return True
    matrix, cost = normal.linear.head(height), model.sense * normal.linear.dense_row(height)
    free = np.where(cost > 0, box[0] <= -NEAR_INFINITY, box[1] >= NEAR_INFINITY) & (cost != 0)
    push = -cost[matrix.index] * matrix.value * free[matrix.index]
    upper = np.isinf(low[:-1]) & np.isfinite(model.row_upper)
    lower = np.isinf(high[:-1]) & np.isfinite(model.row_lower)
    return bool(((push > 0) & upper[matrix.row] | (push < 0) & lower[matrix.row]).any())


def doubt(model: Model, x: Array | None, objective: float | None) -> str | None:
    normal = model.normal
    if x is not None and max(np.abs(x).max(), abs(objective or 0)) > NEAR_INFINITY:
        return "its values are near SCIP's infinity"
    poles = pole_operands(normal)
    if not len(poles):
        return None
    lower, upper = tightened_box(model)
    box = np.maximum(lower, -NEAR_INFINITY), np.minimum(upper, NEAR_INFINITY)
    (low, high), _ = form_ranges(normal, box)
    reachable = poles[(low[poles] <= 0) & (high[poles] >= 0)]
    at_pole = (
        x is not None and (np.abs(form_ranges(normal, (x, x))[0][0][reachable]) < NEAR_POLE).any()
    )
    if at_pole or (len(reachable) and _improves_without_end(model, box)):
        return "the objective may improve without end towards a pole"
    return None
