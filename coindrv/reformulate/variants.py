"""Other questions about the same model: relaxed, with fixed choices, or without an objective."""

from __future__ import annotations

import numpy as np

from coindrv.contract.errors import Refusal
from nlio.arrays import Array
from nlio.model import Indicators, Model, Objective

_ZERO = 1e-6


def _continuous(model: Model, **fields: object) -> Model:
    none = np.zeros(model.num_cols, bool)
    return model.changed(integer=none, semi=none, sos=(), indicators=Indicators(), **fields)


def relaxed(model: Model) -> Model:
    if len(model.indicators.rows):
        raise Refusal("relax cannot be used on a model with indicator constraints")
    from coindrv.analysis.intervals import column_box

    lower, upper = column_box(model)
    return _continuous(model, col_lower=lower, col_upper=upper)


def zero_members(model: Model, x: Array) -> Array:
    """A mask of the members of special ordered sets that the point keeps at zero."""
    zero = np.zeros(model.num_cols, bool)
    for sos in model.sos:
        zero[sos.columns] |= np.abs(x[sos.columns]) <= _ZERO
        zero[sos.columns[np.argsort(-np.abs(x[sos.columns]))[sos.kind :]]] = True
    return zero


def with_fixed_choices(model: Model, x: Array) -> Model:
    """The continuous model that is left once all discrete choices are those of the point."""
    lower, upper = (
        np.where(model.integer, np.rint(x), b) for b in (model.col_lower, model.col_upper)
    )
    outside = np.maximum(model.col_lower - x, x - model.col_upper)
    zero = zero_members(model, x) | (model.semi & (np.abs(x) < outside))
    lower[zero] = upper[zero] = 0
    rows, switches, values = model.indicators
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    idle = rows[np.rint(x[switches]) != values]
    row_lower[idle], row_upper[idle] = -np.inf, np.inf
    bounds = {
        "col_lower": lower,
        "col_upper": upper,
        "row_lower": row_lower,
        "row_upper": row_upper,
    }
    return _continuous(model, start=x, dual_start=None, suffixes={}, **bounds)


def without_objective(model: Model) -> Model:
    return model.changed(objectives=(), objective_index=None)


def elastic(model: Model) -> tuple[Model, Array]:
    """The least total by which the rows have to give, and the row of each added slack column."""
    from coindrv.reformulate.extend import Extension

    extension, parts = Extension(model), []
    for sign, bounds in ((1, model.row_lower), (-1, model.row_upper)):
        parts.append(np.flatnonzero(np.isfinite(bounds)))
        extension.entries(parts[-1], extension.columns(len(parts[-1]), 0, np.inf), sign)
    slacks = np.arange(model.num_cols, extension.width)
    goal = Objective("violation", False, slacks, np.ones(len(slacks)))
    fields = {"objectives": (goal,), "objective_index": 0, "suffixes": {}, "dual_start": None}
    return extension.build(**fields), np.concatenate(parts)
