"""Models that need no engine, and that some engines would choke on."""

from __future__ import annotations

import numpy as np

from coindrv.contract.check import Tolerances
from coindrv.contract.job import Outcome
from coindrv.contract.status import Stop
from coindrv.reformulate.tightening import integer_bounds
from coindrv.verify.point import check_point
from nlio.arrays import Array
from nlio.model import Model


def _crossed(lower: Array, upper: Array) -> Array:
    return (lower > upper) | (lower == np.inf) | (upper == -np.inf)


def _contradiction(model: Model) -> str | None:
    for j in np.flatnonzero(_crossed(*integer_bounds(model)) & ~model.semi)[:1].tolist():
        span = f"from {model.col_lower[j]:.12g} to {model.col_upper[j]:.12g}"
        return f"the bounds of {model.col_name(j)} leave it no value ({span})"
    normal, height = model.normal, model.num_rows
    empty = (normal.linear.counts[:height] == 0) & ~normal.is_nonlinear[:height]
    values = normal.constant[:height]
    outside = (
        np.maximum(model.row_lower - values, values - model.row_upper)
        > 1e-9 * np.abs(values) + 1e-14
    )
    broken = _crossed(model.row_lower, model.row_upper) | (empty & outside)
    broken[model.indicators.rows] = False
    for i in np.flatnonzero(broken)[:1].tolist():
        span = f"from {model.row_lower[i]:.12g} to {model.row_upper[i]:.12g}"
        return f"row {model.row_name(i)} can never lie within its bounds ({span})"
    return None


def oversized(model: Model) -> Outcome | None:
    """The end of a run on an engine that would read a coefficient as infinite."""
    linear = model.normal.linear
    for entry in np.flatnonzero(np.abs(linear.value) >= 1e20)[:1].tolist():
        row = int(linear.row[entry])
        place = f"row {model.row_name(row)}" if row < model.num_rows else "the objective"
        return Outcome(
            Stop.INVALID_NUMBER,
            detail=f"{model.col_name(int(linear.index[entry]))} has the coefficient "
            f"{linear.value[entry]:g} in {place}, which the engine reads as infinite",
        )
    return None


def settle(model: Model) -> Outcome | None:
    """The outcome, if it is plain without solving."""
    normal = model.normal
    numbers = (normal.constant, normal.linear.value, normal.terms.value)
    if not all(np.isfinite(values).all() for values in numbers):
        cause = model.failure(np.clip(1.0, model.col_lower, model.col_upper)) or "an overflow"
        return Outcome(
            Stop.INVALID_NUMBER, detail=f"a constant of the model is not finite: {cause}"
        )
    if contradiction := _contradiction(model):
        return Outcome(Stop.INFEASIBLE, detail=contradiction, is_certified=True)
    if (model.col_lower != model.col_upper).any() or model.semi.any():
        return None
    check = check_point(model, model.col_lower, Tolerances())
    if not check.passed:
        return Outcome(
            Stop.INFEASIBLE,
            detail=f"all variables are fixed, and the check {check.describe()}",
            is_certified=True,
        )
    value = check.objective
    return Outcome(
        Stop.OPTIMAL,
        "",
        model.col_lower,
        value,
        value,
        duals=np.zeros(model.num_rows),
        is_certified=True,
    )
