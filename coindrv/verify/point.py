"""The check of a point, and of its duals, on the model as it was read."""

from __future__ import annotations

from typing import Any

import numpy as np

from coindrv.contract.check import Check, Tolerances
from coindrv.contract.settings import Settings
from nlio.arrays import Array, Sparse
from nlio.model import Model

_ROUNDING = 1e-11  # what a row may lose to cancellation, per unit of its terms


def tolerances_for(settings: Settings) -> Tolerances:
    """The solver's usual tolerances, as the options that were set move them."""
    solver, usual = settings.solver, Tolerances()._asdict() | settings.solver.tolerances
    if solver.tightened_by and settings[solver.tightened_by]:
        usual["feasibility"] = max(min(settings[solver.tightened_by], usual["feasibility"]), 1e-7)
    for kind, options in solver.loosened_by.items():
        asked = [settings[name] * by for name, by in options.items() if settings.is_set(name)]
        usual[kind] = max([usual[kind], *asked])
    return Tolerances(**usual)


def noise(objective: float) -> float:
    """A difference in the objective that the engines' own tolerances can cause."""
    return 1.1e-5 + 1e-6 * abs(objective)


def rounded(model: Model, x: Array) -> Array:
    """The point with exact integers, so that a big coefficient cannot hide behind a tolerance."""
    with np.errstate(invalid="ignore"):
        return np.where(model.integer & (np.abs(x - np.rint(x)) <= 1e-5), np.rint(x), x) + 0.0


def excess(values: Array, lower: Array, upper: Array, slack: Array | float = 0.0) -> Array:
    """How far each value lies outside its bounds, relative to the bound that it passes."""
    with np.errstate(invalid="ignore"):
        below = (lower - values - slack) / np.maximum(1, np.abs(np.nan_to_num(lower, posinf=0)))
        above = (values - upper - slack) / np.maximum(1, np.abs(np.nan_to_num(upper, neginf=0)))
    return np.maximum(np.where(values < lower, below, np.where(values > upper, above, 0.0)), 0.0)


def _sos_excess(kind: int, values: Array) -> float:
    """The largest member outside the best window of `kind` neighbours."""
    sizes = np.abs(values)
    if len(sizes) <= kind:
        return 0.0
    start = int(np.argmax(np.convolve(sizes, np.ones(kind), "valid")))
    return float(np.delete(sizes, slice(start, start + kind)).max())


def check_point(model: Model, x: Array, tolerances: Tolerances) -> Check:
    objective, rows = model.evaluate(x)
    check = Check([], objective, rows)
    switch = model.indicators
    idle = switch.rows[np.rint(x[switch.columns]) != switch.values]
    if not (np.isfinite(x).all() and np.isfinite(objective) and np.isfinite(rows).all()):
        cause = model.failure(x) or "a value that is not a finite number"
        return check.including("evaluation", np.inf, 1.0, f"cannot evaluate {cause}")

    def worst(kind: str, amounts: Array, label: str, name: Any, tolerance: float) -> Check:
        if not len(amounts):
            return check.including(kind, 0.0, tolerance, "")
        at = int(np.argmax(amounts))
        return check.including(kind, amounts[at], tolerance, f"{label} {name(at)}")

    outside = excess(x, model.col_lower, model.col_upper)
    outside[model.semi] = np.minimum(outside, np.abs(x))[model.semi]
    check = worst("bounds", outside, "the bounds of", model.col_name, tolerances.feasibility)
    terms = model.matrix.with_values(np.abs(model.matrix.value)).dot(np.abs(x))
    outside = excess(rows, model.row_lower, model.row_upper, _ROUNDING * terms)
    outside[idle] = 0
    check = worst("rows", outside, "row", model.row_name, tolerances.feasibility)
    if model.integer.any():
        fraction = np.abs(x - np.rint(x)) * model.integer
        label = "the integrality of"
        check = worst("integrality", fraction, label, model.col_name, tolerances.integrality)
    if model.sos:
        spill = np.array([_sos_excess(sos.kind, x[sos.columns]) for sos in model.sos])
        check = worst("sos", spill, "the set", lambda k: model.sos[k].name, tolerances.feasibility)
    return check


def price(model: Model, x: Array, duals: Array) -> tuple[Array, float]:
    """The reduced costs, and the largest dual or reduced cost that has no bound to rest on.

    The model has to be continuous. The residual is relative to the largest term of the gradient.
    """
    normal = model.normal
    jacobian: Sparse = normal.linear.head(normal.outputs)
    values = normal.constant[: normal.outputs] + jacobian.dot(x)
    if normal.num_atoms:
        from coindrv.derivatives import derivatives_of

        derivatives = derivatives_of(normal)
        jacobian = derivatives.pattern.with_values(derivatives.jacobian(x))
        values = derivatives.values(x)
    with np.errstate(all="ignore"):
        terms = jacobian.value * np.append(-duals, 1.0)[jacobian.row]
        # A fixed variable may sit where its derivative does not exist.
        terms[(model.col_lower == model.col_upper)[jacobian.index] & ~np.isfinite(terms)] = 0
        reduced = np.bincount(jacobian.index, terms, model.num_cols).astype(float)
        worst = 0.0
        for prices, at, lower, upper in (
            (reduced, x, model.col_lower, model.col_upper),
            (duals, values[:-1], model.row_lower, model.row_upper),
        ):
            room = np.where(model.sense * prices > 0, at - lower, upper - at)
            room = np.clip(room / np.maximum(1, np.abs(at)), 0, 1)
            worst = float(np.max(np.abs(prices) * room, initial=worst))
        return reduced, worst / np.abs(terms).max(initial=1.0)
