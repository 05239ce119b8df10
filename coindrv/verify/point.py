"""The check of a point on the model as it was read. docs/checks.md has the rules."""

from __future__ import annotations

from typing import Any

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.analysis.outliers import significant_entries, tidied
from coindrv.analysis.ranges import pure_rows
from coindrv.analysis.terms import nonlinear_terms
from coindrv.analysis.traces import tiny_products
from coindrv.analysis.units import term_sizes, units_for
from coindrv.contract.check import Check, Tolerances
from coindrv.contract.settings import Settings
from coindrv.contract.tolerances import (
    HUGE,
    INTEGER_INEQUALITY,
    INTEGER_TERM_ROUNDING,
    INTEGRAL_ROW,
    INTEGRALITY,
    LOCAL_FEASIBILITY,
    ROW_ROUNDING,
    SMALL_BOUND_SCALE,
    TIGHTEST_FEASIBILITY,
    TINY,
)
from nlio.arrays import Array
from nlio.model import Model

_BOUND_ROUNDING = 1e-11  # far below what an engine allows itself, or what changes an objective


def tolerances_for(settings: Settings) -> Tolerances:
    """The solver's usual tolerances, as the options that were set move them."""
    solver, usual = settings.solver, Tolerances()._asdict() | settings.solver.tolerances
    if solver.tightened_by and settings[solver.tightened_by]:
        usual["feasibility"] = max(
            min(settings[solver.tightened_by], usual["feasibility"]), TIGHTEST_FEASIBILITY
        )
    for kind, options in solver.loosened_by.items():
        asked = [settings[name] * by for name, by in options.items() if settings.is_set(name)]
        usual[kind] = max([usual[kind], *asked])
    return Tolerances(**usual)


def off_penalties(model: Model, x: Array) -> Array:
    """A slack of -1e-7 at a cost of 1e9 would be worth 100, so it goes back to its bound."""
    goal = model.objective
    columns = goal.columns[np.abs(goal.coefficients) >= HUGE]
    moves = np.clip(x[columns], model.col_lower[columns], model.col_upper[columns]) - x[columns]
    if not moves.any():
        return x
    is_near = np.abs(moves) <= LOCAL_FEASIBILITY * least_sizes(model)[0][columns]
    x = x.copy()
    x[columns[is_near]] += moves[is_near]
    return x


def rounded(model: Model, x: Array) -> Array:
    """The point with exact integers, so that a big coefficient cannot hide behind a tolerance."""
    x = off_penalties(model, x)
    with np.errstate(invalid="ignore"):
        return (
            np.where(model.integer & (np.abs(x - np.rint(x)) <= INTEGRALITY), np.rint(x), x) + 0.0
        )


def onto_near_bounds(model: Model, x: Array) -> Array:
    """The point without the values that rounding alone has left outside their bounds."""
    inside = np.where(model.semi & (x == 0), x, np.clip(x, model.col_lower, model.col_upper))
    if (inside == x).all():
        return x
    sizes = np.maximum(np.abs(x), least_sizes(model)[0])
    is_near = (inside != x) & (np.abs(inside - x) <= _BOUND_ROUNDING * sizes)
    return np.where(is_near, inside, x) + 0.0 if is_near.any() else x


def excess(values: Array, lower: Array, upper: Array) -> Array:
    """How far each value lies outside its bounds, relative to the bound that it passes."""
    with np.errstate(invalid="ignore"):
        below = (lower - values) / np.maximum(1, np.abs(np.nan_to_num(lower, posinf=0)))
        above = (values - upper) / np.maximum(1, np.abs(np.nan_to_num(upper, neginf=0)))
    return np.maximum(np.where(values < lower, below, np.where(values > upper, above, 0.0)), 0.0)


def _sos_excess(kind: int, values: Array) -> float:
    """The largest member outside the best window of `kind` neighbours."""
    sizes = np.abs(values)
    if len(sizes) <= kind:
        return 0.0
    start = int(np.argmax(np.convolve(sizes, np.ones(kind), "valid")))
    return float(np.delete(sizes, slice(start, start + kind)).max())


@per_model
def least_sizes(model: Model) -> tuple[Array, Array]:
    """What a violation of each column and row is measured against, where its bound is smaller.

    That is 1, except in tiny units.
    """
    height, units = model.num_rows, units_for(model)
    linear, terms = significant_entries(model), model.normal.terms
    columns, entries, nonlinear = np.ones(model.num_cols), np.abs(linear.value), np.abs(terms.value)
    if units is not None and (units.columns.any() or units.forms[height + 1 :].any()):
        normal = tidied(model).normal
        linear, terms = normal.linear, normal.terms
        columns = np.where(model.integer, 1.0, np.minimum(np.exp2(units.columns + 2), 1))
        entries, nonlinear = (np.exp2(sizes + 2) for sizes in term_sizes(normal, units))
    continuous = linear.reduced(np.maximum, entries * ~model.integer[linear.index], 0.0)
    rows = np.maximum(continuous, terms.reduced(np.maximum, nonlinear, 0.0))[:height]
    if (pure := pure_rows(model)[0]).any():
        # Integers leave nothing to round, but the data of an equation may have been rounded.
        share = np.where(model.row_lower == model.row_upper, 1.0, INTEGER_INEQUALITY)
        rows[pure] = (share * linear.reduced(np.maximum, np.abs(linear.value), 0.0)[:height])[pure]
    rows = np.where(rows > 0, np.minimum(rows, 1), 1.0)
    return columns, np.minimum(rows, SMALL_BOUND_SCALE * tiny_products(model))


def _beyond(values: Array, lower: Array, upper: Array, widening: float) -> tuple[Array, Array]:
    """How far each value lies outside its bounds, and the bound that it passes."""
    side = np.where(values < lower, lower, np.where(values > upper, upper, values))
    return np.maximum(np.abs(side - values) - widening, 0), np.where(np.isfinite(side), side, 0.0)


def _size(side: Array, reached: Array, least: Array) -> Array:
    """A small bound is no zero, unless it is residue: values come near it, or are far larger."""
    tiny = np.where(side > TINY * least, SMALL_BOUND_SCALE * np.maximum(side, reached), np.inf)
    return np.maximum(side, np.minimum(least, tiny))


def _column_violations(model: Model, x: Array, widening: float) -> Array:
    least, (outside, side) = (
        least_sizes(model)[0],
        _beyond(x, model.col_lower, model.col_upper, widening),
    )
    outside /= np.where(model.integer, 1.0, _size(np.abs(side), np.abs(x), least))
    return np.where(model.semi, np.minimum(outside, np.abs(x) / least), outside)


def row_violations(
    model: Model, x: Array, rows: Array, tolerance: float, widening: float = 0.0
) -> tuple[Array, Array]:
    """Each row's violation, relative to what the integers leave of its bound, and its tolerance."""
    outside, side = _beyond(rows, model.row_lower, model.row_upper, widening)
    switch = model.indicators
    outside[switch.rows[np.rint(x[switch.columns]) != switch.values]] = 0
    tolerances, broken = np.full(model.num_rows, tolerance), np.flatnonzero(outside)
    if not len(broken):
        return outside, tolerances
    part, (pure, integral) = model.normal.linear.take(broken), (m[broken] for m in pure_rows(model))
    sizes, fixed = part.with_values(np.abs(part.value)), np.where(model.integer, x, 0.0)
    continuous, digits = (
        sizes.dot(np.abs(x - fixed)),
        INTEGER_TERM_ROUNDING * sizes.dot(np.abs(fixed)),
    )
    left = np.abs(side[broken] - model.normal.constant[broken] - part.dot(fixed))
    left[pure | (left <= 10 * digits)] = 0
    least = least_sizes(model)[1][broken]

    def relative(terms: Array) -> Array:
        beyond_rounding = np.maximum(outside[broken] - ROW_ROUNDING * terms - digits, 0)
        return beyond_rounding / _size(left, terms, least)

    amounts = relative(continuous)
    if (amounts > tolerance)[model.normal.is_nonlinear[broken]].any():  # terms only ever excuse
        amounts = relative(continuous + nonlinear_terms(model, x, broken))
    integral &= sizes.dot(np.abs(fixed - np.rint(fixed))) == 0
    outside[broken] = np.where(integral, outside[broken], amounts)
    tolerances[broken[integral]] = INTEGRAL_ROW
    return outside, tolerances


def loosened(model: Model, tolerance: float) -> Model:
    """The model with each bound moved out as far as the check lets a point pass it."""
    columns, rows = least_sizes(model)
    constants, is_integral = model.normal.constant[: model.num_rows], pure_rows(model)[1]
    moved = {}
    for end, outwards in (("lower", -1), ("upper", 1)):
        bounds, sides = getattr(model, f"col_{end}"), getattr(model, f"row_{end}")
        sizes = np.nan_to_num(np.abs(bounds), posinf=0)
        room = tolerance * _size(sizes, sizes, columns)
        moved[f"col_{end}"] = bounds + outwards * np.where(model.integer, tolerance, room)
        room = tolerance * np.maximum(np.nan_to_num(np.abs(sides - constants), posinf=0), rows)
        moved[f"row_{end}"] = sides + outwards * np.where(is_integral, INTEGRAL_ROW, room)
    return model.changed(**moved)


def _complement_violations(model: Model, x: Array, values: Array) -> Array:
    """Of a pair's row and its column's distance from the bound, the one that is nearer to zero."""
    (rows, columns, lower, upper), least = model.complements, least_sizes(model)
    part = model.normal.linear.take(rows)
    rounding = ROW_ROUNDING * part.with_values(np.abs(part.value)).dot(np.abs(x))
    sizes = np.maximum(np.abs(values[rows]) - rounding, 0) / least[1][rows]
    ends = np.where(values[rows] > 0, lower, upper)
    scale = np.maximum(np.abs(np.where(np.isfinite(ends), ends, 0)), least[0][columns])
    return np.minimum(sizes, np.abs(x[columns] - ends) / scale)


def _is_false(model: Model, x: Array) -> Array:
    """A logical constraint holds if it does with ties, or exactly."""
    is_false = ~(np.abs(model.evaluator.node_values(x)[model.logical]) > 0)
    if is_false.any() and model.expressions.tie:
        is_false &= _is_false(with_ties(model, 0.0), x)
    return is_false


def with_ties(model: Model, tie: float) -> Model:
    """The sides of a comparison count as equal within this, as a row meets its bound."""
    return model.changed(expressions=model.expressions.changed(tie=tie)).with_normal(model.normal)


def check_point(model: Model, x: Array, tolerances: Tolerances) -> Check:
    """Integers that are within INTEGRALITY of an integer count as that number."""
    given, x = x, rounded(model, x)
    objective, rows = model.evaluate(x)
    check = Check([], objective, rows)
    if not (np.isfinite(x).all() and np.isfinite(objective) and np.isfinite(rows).all()):
        cause = model.failure(x) or "a value that is not a finite number"
        return check.including("evaluation", np.inf, 1.0, f"cannot evaluate {cause}")

    def worst(kind: str, amounts: Array, allowed: Array | float, label: str, name: Any) -> Check:
        if not amounts.any():
            return check.including(kind, 0.0, float(np.max(allowed, initial=0) or INTEGRAL_ROW), "")
        at = int(np.argmax(amounts / allowed))
        tolerance = float(np.broadcast_to(allowed, amounts.shape)[at])
        return check.including(kind, amounts[at], tolerance, f"{label} {name(at)}")

    usual = tolerances.feasibility
    check = worst(
        "bounds",
        _column_violations(model, x, tolerances.widening),
        usual,
        "the bounds of",
        model.col_name,
    )
    check = worst(
        "rows", *row_violations(model, x, rows, usual, tolerances.widening), "row", model.row_name
    )
    if model.integer.any():
        fraction = np.abs(given - np.rint(given)) * model.integer
        label = "the integrality of"
        check = worst("integrality", fraction, tolerances.integrality, label, model.col_name)
    if model.sos:
        relative = x / least_sizes(model)[0]
        spill = np.array([_sos_excess(sos.kind, relative[sos.columns]) for sos in model.sos])
        check = worst("sos", spill, usual, "the set", lambda k: model.sos[k].name)
    if paired := model.complements.rows.tolist():
        misses, label = _complement_violations(model, x, rows), "the complementarity of"
        check = worst("complements", misses, usual, label, lambda k: model.row_name(paired[k]))
    if len(model.logical):
        label = "the logical constraint"
        check = worst("logic", 1.0 * _is_false(model, x), INTEGRAL_ROW, label, model.logical_name)
    return check
