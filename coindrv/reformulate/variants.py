"""Other questions about the same model: relaxed, with fixed choices, or without an objective."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import column_box
from coindrv.analysis.linear import LinearData
from coindrv.analysis.units import units_for
from coindrv.contract.errors import Refusal
from coindrv.reformulate.complementarity import on_branches_at
from coindrv.reformulate.extend import Extension
from nlio.arrays import NO_INDICES, Array
from nlio.model import Complements, Indicators, Model, Objective, linear_model

_ZERO = 1e-6  # a member of a set, or a semi-continuous value, that an engine means as zero


def _continuous(model: Model, **fields: object) -> Model:
    none = np.zeros(model.num_cols, bool)
    return model.changed(integer=none, semi=none, sos=(), indicators=Indicators(), **fields)


def relaxed(model: Model) -> Model:
    if len(model.indicators.rows) or len(model.logical):
        kind = "logical" if len(model.logical) else "indicator"
        raise Refusal(f"relax cannot be used on a model with {kind} constraints")
    return relaxation(model).changed(complements=model.complements)


def without_rows(model: Model, rows: Array) -> Model:
    """The rows keep their place, but have no bounds."""
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return model.changed(row_lower=lower, row_upper=upper)


def relaxation(model: Model) -> Model:
    """A continuous model that holds every point of this one."""
    if model.is_conditional:
        model = model.changed(logical=NO_INDICES, complements=Complements())
    if not model.is_discrete:
        return model
    lower, upper = column_box(model)
    return _continuous(without_rows(model, model.indicators.rows), col_lower=lower, col_upper=upper)


def linear_part(model: Model) -> Model:
    """The linear rows and the bounds of a continuous model, without an objective."""
    data, free = LinearData.of(model), model.normal.is_nonlinear[:-1]
    rows = np.where(free, -np.inf, data.row_lower), np.where(free, np.inf, data.row_upper)
    return linear_model(data.matrix, rows, (model.col_lower, model.col_upper))


def zero_members(model: Model, x: Array) -> Array:
    """A mask of the members of special ordered sets that the point keeps at zero."""
    zero = np.zeros(model.num_cols, bool)
    if model.sos and (units := units_for(model)):
        x = x / np.minimum(np.exp2(units.columns), 1)
    for sos in model.sos:
        zero[sos.columns] |= np.abs(x[sos.columns]) <= _ZERO
        zero[sos.columns[np.argsort(-np.abs(x[sos.columns]))[sos.kind :]]] = True
    return zero


def with_fixed_choices(model: Model, x: Array) -> Model:
    """The continuous model that is left once all discrete choices are those of the point."""
    model = on_branches_at(model, x)
    lower, upper = (
        np.where(model.integer, np.rint(x), b) for b in (model.col_lower, model.col_upper)
    )
    outside = np.maximum(model.col_lower - x, x - model.col_upper)
    zero = zero_members(model, x) | (model.semi & (np.abs(x) < outside))
    lower[zero] = upper[zero] = 0
    rows, switches, values = model.indicators
    active = without_rows(model, rows[np.rint(x[switches]) != values])
    return _continuous(
        active, start=x, dual_start=None, suffixes={}, col_lower=lower, col_upper=upper
    )


def without_objective(model: Model) -> Model:
    return model.changed(objectives=(), objective_index=None)


def elastic(model: Model, units: Array | None = None) -> tuple[Model, Array]:
    """The least total by which the rows have to give, and the row of each added slack column.

    Each row gives in its own unit, where `units` has them.
    """
    extension, parts = Extension(model), []
    for sign, bounds in ((1, model.row_lower), (-1, model.row_upper)):
        parts.append(np.flatnonzero(np.isfinite(bounds)))
        weights = sign if units is None else sign * units[parts[-1]]
        extension.entries(parts[-1], extension.columns(len(parts[-1]), 0, np.inf), weights)
    slacks = np.arange(model.num_cols, extension.width)
    goal = Objective("violation", False, slacks, np.ones(len(slacks)))
    fields = {"objectives": (goal,), "objective_index": 0, "suffixes": {}, "dual_start": None}
    return extension.build(**fields), np.concatenate(parts)


def widened_to(model: Model, x: Array) -> Model:
    """Each bound that the point passes is moved to it."""
    rows = model.evaluate(x).rows
    return model.changed(
        col_lower=np.minimum(model.col_lower, x),
        col_upper=np.maximum(model.col_upper, x),
        row_lower=np.minimum(model.row_lower, rows),
        row_upper=np.maximum(model.row_upper, rows),
    )


def with_freedom(model: Model, width: float) -> Model:
    """More equations than variables become narrow ranges, which an interior-point method takes."""
    is_equation = model.row_lower == model.row_upper
    if is_equation.sum() <= (model.col_lower < model.col_upper).sum():
        return model
    room = width * is_equation
    return model.changed(row_lower=model.row_lower - room, row_upper=model.row_upper + room)
