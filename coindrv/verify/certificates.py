"""The search for a certificate of each global claim. Engines propose, and our own code checks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coindrv.analysis.features import continuity
from coindrv.analysis.intervals import Interval, column_box, tightened_box
from coindrv.analysis.memo import per_model
from coindrv.analysis.units import natural_units, units_for
from coindrv.contract.job import Outcome
from coindrv.contract.tolerances import RESIDUE, SLOPE_REACH
from coindrv.reformulate.extend import Extension
from coindrv.reformulate.tightening import with_forcing_rows_widened
from coindrv.reformulate.variants import elastic, linear_part, relaxation
from coindrv.verify.gap import noise
from coindrv.verify.lagrangian_bound import LagrangianBound
from coindrv.verify.point import loosened
from coindrv.verify.rays import cone, is_ray
from nlio import ops
from nlio.arrays import Array
from nlio.model import INFINITE_BOUND, Model

Solve = Callable[[Model], Outcome]  # a continuous model, with its duals


class _ConvexReading(NamedTuple):
    row_lower: Array
    row_upper: Array
    box: Interval
    # The curvature that rounding may hide, as in Curvature; None if more than that is in doubt.
    hidden: list[tuple[int, Array, Array]] | None


@per_model
def _convex_reading(model: Model) -> _ConvexReading:
    from coindrv.analysis.convexity import Convexity

    found = Convexity(model, forgives=True)
    if continuity(model) != ops.DISCONTINUOUS and found.shown:
        return _ConvexReading(found.row_lower, found.row_upper, found.box, found.curvature.hidden)
    return _ConvexReading(found.row_lower, found.row_upper, column_box(model), None)


def is_shown_convex(model: Model) -> bool:
    is_linear = not (model.normal.num_atoms or model.is_conditional)
    return is_linear or _convex_reading(model).hidden == []


def is_convex_for(model: Model, x: Array, duals: Array) -> bool:
    """Whether these duals can prove a bound: the model is convex, or too nearly so to matter.

    Rounding leaves a singular quadratic with eigenvalues on both sides of zero. What they can take
    off the Lagrangian within the bounds has to be far below the noise in the objective.
    """
    if is_shown_convex(model):
        return True
    _, _, (lower, upper), hidden = _convex_reading(model)
    if hidden is None:
        return False
    reach, weights = np.maximum(x - lower, upper - x), np.abs(np.append(duals, 1.0))
    reach = np.where(np.isfinite(reach), reach, SLOPE_REACH * np.maximum(np.abs(x), 1))
    fall = sum(weights[row] * (squares @ reach[columns] ** 2) for row, columns, squares in hidden)
    return bool(fall <= noise(model.evaluate(x).objective) / 10)


def _lagrangians(model: Model, x: Array) -> Iterator[LagrangianBound]:
    """Of a continuous model that is convex, the cheapest first."""
    if model.normal.num_atoms:
        lower, upper, box, _ = _convex_reading(model)
        if model.failure(np.clip(x, *box)):  # the rows force x to 0, where x log x has no tangent
            widened = with_forcing_rows_widened(model)
            if is_shown_convex(widened):
                box = _convex_reading(widened).box
        model = model.changed(row_lower=lower, row_upper=upper)
    else:
        yield LagrangianBound(model, x, column_box(model))
        box = tightened_box(model)
    if (box[0] <= box[1]).all():
        yield LagrangianBound(model, x, box)


def _no_worse_than(model: Model, value: float) -> Model:
    extension, (columns, costs) = Extension(model), model.normal.linear.line(model.num_rows)
    side = model.sense * (value - model.normal.constant[model.num_rows])
    row = extension.empty_rows(1, -np.inf, side)
    extension.entries(np.repeat(row, len(columns)), columns, model.sense * costs)
    return extension.build()


def proven_bound(model: Model, x: Array, duals: Array, wanted: float) -> float:
    """What the duals prove of a convex continuous model; infinite if nothing."""
    best, sense, lagrangians = -math.inf, model.sense, []
    for lagrangian in _lagrangians(model, x):  # refinement costs more than a tighter box
        if (unrefined := lagrangian.unrefined_bound(duals)) >= sense * wanted:
            return sense * unrefined
        lagrangians.append(lagrangian)
    for lagrangian in lagrangians:
        if (best := max(best, lagrangian.bound(duals, sense * wanted))) >= sense * wanted:
            return sense * best
    if not model.normal.num_atoms and math.isfinite(wanted):
        # Only a point that beats `wanted` could refute it, and its costs bound such a point.
        cutoff = wanted + sense * noise(wanted)
        box = tightened_box(_no_worse_than(model, cutoff), largest=INFINITE_BOUND)
        if (box[0] <= box[1]).all():
            within = LagrangianBound(model, x, box).bound(duals, sense * wanted)
            best = max(best, min(within, sense * cutoff))
    return sense * best


def _loosened_but_convex(model: Model, tolerance: float) -> Model:
    """A function that is convex only within its variables' bounds keeps those bounds."""
    loose = loosened(model, tolerance)
    if is_shown_convex(relaxation(loose)):
        return loose
    is_inner = model.normal.inner_columns()
    return loose.changed(
        col_lower=np.where(is_inner, model.col_lower, loose.col_lower),
        col_upper=np.where(is_inner, model.col_upper, loose.col_upper),
    )


def is_refuted_by(model: Model, x: Array, multipliers: Array, tolerance: float = 0.0) -> bool:
    """Whether these dual values on its rows show that no point meets them within the tolerance."""
    part = _convex_part(model, tolerance)
    return any(lagrangian.refutes(multipliers) for lagrangian in _lagrangians(part, x))


def farkas_ray(model: Model, x: Array, multipliers: Array) -> Array | None:
    """The duals, refined and scaled to 1, if they refute the rows within the bounds as written."""
    lagrangian = LagrangianBound(model, x, column_box(model))
    if (
        model.normal.num_atoms
        or not lagrangian.refutes(multipliers)
        or not lagrangian.multipliers.any()
    ):
        return None
    return lagrangian.multipliers / np.abs(lagrangian.multipliers).max()


def _convex_part(model: Model, tolerance: float) -> Model:
    """The relaxation, loosened by the tolerance. Unless it is shown convex, its linear rows."""
    loose = relaxation(_loosened_but_convex(model, tolerance) if tolerance else model)
    return loose if is_shown_convex(loose) else linear_part(loose)


def least_violation(model: Model, solve: Solve, tolerance: float = 0.0) -> Outcome:
    """The point that is nearest to meeting the convex part of the model, with the rows' duals."""
    units = units_for(model)
    weights = None if units is None else np.exp2(units.forms[: model.num_rows])
    least = solve(elastic(_convex_part(model, tolerance), weights)[0])
    return least if least.x is None else replace(least, x=least.x[: model.num_cols])


def ray_from(model: Model, x: Array, solve: Solve) -> Array | None:
    """A checked ray from a feasible point."""
    for reach in (np.exp2(natural_units(model).columns), np.ones(model.num_cols)):
        steps = cone(model, x, reach)
        if not steps.objective.coefficients.any() or (steps.col_lower == steps.col_upper).all():
            return None
        if (step := solve(steps).x) is not None:
            step = np.where(np.abs(step) > RESIDUE * reach, step, 0.0)
            if is_ray(model, x, step := np.clip(step, steps.col_lower, steps.col_upper)):
                return step
    return None
