"""The check of a point, and of its duals, on the model as it was read."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlio.arrays import Array, Sparse
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.options.settings import Settings

_ROUNDING = 1e-11  # what a row may lose to cancellation, per unit of its terms


class Tolerances(NamedTuple):
    """Violations count relative to the bound that they pass, where that is larger than 1."""

    feasibility: float = 1e-5
    integrality: float = 1e-5
    dual: float = 1e-4


# The engines' options that loosen each tolerance, with the margin that their scaling needs.
_LOOSENED_BY = {
    "feasibility": {"tol_primal": 10, "numerics/feastol": 10, "constr_viol_tol": 1}
    | {"acceptable_constr_viol_tol": 1, "bound_relax_factor": 2}
    | {"primal_feasibility_tolerance": 10, "mip_feasibility_tolerance": 10, "kkt_tolerance": 10},
    "integrality": {"tol_integer": 1, "bonmin.integer_tolerance": 1, "numerics/feastol": 1}
    | {"mip_feasibility_tolerance": 1},
    "dual": {"tol_dual": 100, "numerics/dualfeastol": 100, "dual_feasibility_tolerance": 100}
    | {"tol": 1000, "acceptable_tol": 1000, "kkt_tolerance": 100},
}


def tolerances_for(settings: Settings) -> Tolerances:
    usual = Tolerances()
    if settings.solver in ("ipopt", "bonmin"):
        own = settings["constr_viol_tol"] or 1e-4
        usual = Tolerances(max(min(own, 1e-4), 1e-7), dual=1e-3)
    return Tolerances(
        *(
            max(
                [floor]
                + [settings[name] * by for name, by in options.items() if settings.is_set(name)]
            )
            for floor, options in zip(usual, _LOOSENED_BY.values(), strict=True)
        )
    )


class Violation(NamedTuple):
    kind: str
    amount: float
    tolerance: float
    where: str


class Check(NamedTuple):
    violations: list[Violation]  # the worst of each kind
    objective: float
    rows: Array

    @property
    def worst(self) -> Violation:
        return max(self.violations, key=lambda violation: violation.amount / violation.tolerance)

    @property
    def passed(self) -> bool:
        return self.worst.amount <= self.worst.tolerance

    def including(self, kind: str, amount: float, tolerance: float, where: str) -> Check:
        amount = np.inf if np.isnan(amount) else float(amount)
        return self._replace(
            violations=[*self.violations, Violation(kind, amount, tolerance, where)]
        )

    def describe(self) -> str:
        kind, amount, tolerance, where = self.worst
        if kind == "evaluation":
            return f"failed: {where}"
        if not amount:
            return "passed, with no violation"
        return (
            f"{'passed' if self.passed else 'failed'}; the worst violation is {amount:.2g} in "
            f"{where} (tolerance {tolerance:.2g})"
        )

    def to_json(self) -> dict[str, Any]:
        kind, amount, tolerance, where = self.worst
        worst = {"kind": kind, "violation": amount, "tolerance": tolerance, "where": where}
        amounts = {violation.kind: violation.amount for violation in self.violations}
        return {"passed": self.passed, **worst, "violations": amounts}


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
