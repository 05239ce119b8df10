"""Models that need no engine, and that some engines would choke on."""

from __future__ import annotations

import numpy as np

from coindrv.contract.check import Tolerances
from coindrv.contract.evidence import Certificate, Shows, Trait
from coindrv.contract.job import Duals, Outcome
from coindrv.contract.status import Stop
from coindrv.reformulate.tightening import empty_rows, integer_bounds, uncrossed
from coindrv.verify.point import check_point, loosened, row_violations
from nlio.arrays import Array
from nlio.model import Model


def _crossed(lower: Array, upper: Array) -> Array:
    return (lower > upper) | (lower == np.inf) | (upper == -np.inf)


def _infeasible(detail: str, row: int | None = None) -> Outcome:
    proof = Certificate(Shows.INFEASIBILITY, row=row)
    return Outcome(Stop.INFEASIBLE, detail=detail, certificate=proof, traits=Trait.WITHOUT_ENGINE)


def _contradiction(model: Model, tolerance: float) -> Outcome | None:
    """A column or a row that no value can meet, even with the check's tolerance."""
    normal, height = model.normal, model.num_rows
    values, is_empty = normal.constant[:height], empty_rows(model)
    is_broken = is_empty & ((values < model.row_lower) | (values > model.row_upper))
    is_crossed = _crossed(*integer_bounds(model)) & ~model.semi
    if not (
        is_crossed.any() or is_broken.any() or _crossed(model.row_lower, model.row_upper).any()
    ):
        return None
    loose = loosened(model, tolerance)
    for j in np.flatnonzero(_crossed(*integer_bounds(loose)) & ~model.semi)[:1].tolist():
        span = f"from {model.col_lower[j]:.12g} to {model.col_upper[j]:.12g}"
        return _infeasible(f"the bounds of {model.col_name(j)} leave it no value ({span})")
    amounts, allowed = row_violations(model, np.zeros(model.num_cols), values, tolerance)
    is_broken = (is_broken & (amounts > allowed)) | _crossed(loose.row_lower, loose.row_upper)
    is_broken[model.indicators.rows] = False
    for i in np.flatnonzero(is_broken)[:1].tolist():
        span = f"from {model.row_lower[i]:.12g} to {model.row_upper[i]:.12g}"
        return _infeasible(f"row {model.row_name(i)} can never lie within its bounds ({span})", i)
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


def settle(model: Model, tolerances: Tolerances) -> Outcome | None:
    """The outcome, if it is plain without solving."""
    normal = model.normal
    numbers = (normal.constant, normal.linear.value, normal.terms.value)
    if not all(np.isfinite(values).all() for values in numbers):
        cause = model.failure(np.clip(1.0, model.col_lower, model.col_upper)) or "an overflow"
        return Outcome(
            Stop.INVALID_NUMBER, detail=f"a constant of the model is not finite: {cause}"
        )
    if contradiction := _contradiction(model, tolerances.feasibility):
        return contradiction
    if (model.col_lower < model.col_upper).any() or model.semi.any():
        return None
    x = uncrossed(model).col_lower
    check = check_point(model, x, tolerances)
    if not check.passed:
        return _infeasible(f"all variables are fixed, and the check {check.describe()}")
    value, duals = check.objective, Duals(np.zeros(model.num_rows))
    proof = Certificate(Shows.BOUND)
    return Outcome(
        Stop.OPTIMAL,
        "",
        x,
        value,
        value,
        duals=duals,
        certificate=proof,
        traits=Trait.WITHOUT_ENGINE,
    )
