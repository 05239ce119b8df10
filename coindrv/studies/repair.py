"""The least repair of an infeasible model, by an elastic model: rows and bounds may give."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coindrv.contract.result import Result, Violation
from coindrv.contract.tolerances import REPAIR_ROUNDING
from coindrv.reformulate.extend import Extension
from coindrv.studies.goals import with_squares
from coindrv.studies.ranks import Rank, in_turn
from coindrv.studies.study import Study
from coindrv.verify.point import check_point, tolerances_for
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, ON_ROWS, Model, Objective

_MEASURES = ("sum", "sum of squares", "count")  # of the modes 1, 2 and 3, and again of 4, 5 and 6


def _measure_of(mode: int) -> str:
    return _MEASURES[(mode - 1) % len(_MEASURES)]


def _weights(study: Study, model: Model, name: str) -> Array:
    """A suffix prevails over the option, where it has a value."""
    target, size = (ON_ROWS, model.num_rows) if name == "rhspen" else (ON_COLUMNS, model.num_cols)
    given = model.suffixes.get((target, name), np.full(size, np.nan))
    return np.where(np.isnan(given), study.settings[name], given)


def _elastic(study: Study, model: Model) -> tuple[Extension, Array, Array]:
    """The model with a slack for each side that may give, those columns, and their weights."""
    is_rigid = model.semi.copy()  # these bounds are part of a choice, or of a pair
    is_rigid[model.indicators.columns] = is_rigid[model.complements.columns] = True
    is_rigid |= model.integer & (model.col_lower == 0) & (model.col_upper == 1)
    lower, upper, of_rows = (_weights(study, model, name) for name in ("lbpen", "ubpen", "rhspen"))
    gives_down = np.isfinite(model.col_lower) & (lower >= 0) & ~is_rigid
    gives_up = np.isfinite(model.col_upper) & (upper >= 0) & ~is_rigid
    extension = Extension(
        model.changed(
            col_lower=np.where(gives_down, -np.inf, model.col_lower),
            col_upper=np.where(gives_up, np.inf, model.col_upper),
        )
    )
    down, up = np.flatnonzero(gives_down), np.flatnonzero(gives_up)
    sides = [
        (extension.rows(model.col_lower[down], np.inf, (down, 1)), 1, lower[down]),
        (extension.rows(-np.inf, model.col_upper[up], (up, 1)), -1, upper[up]),
    ]
    for sign, bounds in ((1, model.row_lower), (-1, model.row_upper)):
        rows = np.flatnonzero(np.isfinite(bounds) & (of_rows >= 0))
        sides.append((rows, sign, of_rows[rows]))
    for rows, sign, _ in sides:
        extension.entries(rows, extension.columns(len(rows), 0, np.inf), sign)
    slacks = np.arange(model.num_cols, extension.width)
    return extension, slacks, np.concatenate([weights for _, _, weights in sides])


def _with_measure(study: Study, model: Model, measure: str) -> tuple[Model, Objective]:
    extension, slacks, weights = _elastic(study, model)
    if measure == "count":
        gives = extension.columns(len(slacks), 0, 1, integer=True)
        added = extension.rows(-np.inf, 0, (slacks, 1)), gives, np.zeros(len(gives), int)
        elastic = extension.build(indicators=model.indicators.plus(*added))
        return elastic, Objective("violations", False, gives, weights)
    if measure == "sum" or not len(slacks):
        return extension.build(), Objective("violations", False, slacks, weights)
    elastic, root = with_squares(extension.build(), slacks, weights)
    return elastic, Objective("violations", root=root)


def _violations(model: Model, x: Array) -> list[Violation]:
    rows, found = model.evaluate(x).rows, []
    is_off = np.rint(x[model.indicators.columns]) != model.indicators.values
    beyond = np.maximum(model.row_lower - rows, rows - model.row_upper)
    beyond[model.indicators.rows[is_off]] = 0
    kinds = (
        ("row", model.row_name, beyond),
        ("lower bound", model.col_name, np.where(model.semi, 0, model.col_lower - x)),
        ("upper bound", model.col_name, np.where(model.semi, 0, x - model.col_upper)),
    )
    least = REPAIR_ROUNDING * max(amounts.max(initial=0) for _, _, amounts in kinds)
    for kind, name_of, amounts in kinds:
        places = np.flatnonzero(amounts > least).tolist()
        found += [Violation(name_of(k), float(amounts[k]), kind) for k in places]
    return sorted(found, key=lambda violation: -violation.amount)


class Repair(NamedTuple):
    x: Array
    violations: list[Violation]  # the largest first
    amount: float  # in the measure that was asked for
    is_least: bool


def least_repair(study: Study, model: Model, mode: int) -> Repair | str:
    """`mode` is the value of feasrelax. A text says why there is none."""
    elastic, violations = _with_measure(study, model, _measure_of(mode))
    ranks = [Rank([violations], [1.0])]
    if mode > len(_MEASURES):
        ranks.append(Rank([model.objective], [1.0]))
    results = list(in_turn(study, elastic.changed(suffixes={}), ranks, "repair"))
    best = next((each for each in reversed(results) if each.objective is not None), None)
    if best is None or best.x is None or results[0].objective is None:
        is_rigid = results[0].status == "infeasible"
        return "what may give is not enough" if is_rigid else results[0].message
    x, is_proven = best.x[: model.num_cols], all(each.status == "optimal" for each in results)
    is_least = is_proven and len(results) == len(ranks)
    return Repair(x, _violations(model, x), results[0].objective, is_least)


def repaired(study: Study, result: Result, mode: int) -> Result:
    """The infeasible result with the point of least violation, if one is found."""
    if isinstance(repair := least_repair(study, result.model, mode), str):
        return replace(result, notes=[*result.notes, f"no repair: {repair}"])
    how = "the least" if repair.is_least else "not shown to be the least"
    note = f"the point is a repair: the weighted {_measure_of(mode)} of its violations is "
    return replace(
        result,
        x=repair.x,
        check=check_point(result.model, repair.x, tolerances_for(study.settings)),
        duals=None,
        reduced_costs=None,
        violations=repair.violations,
        notes=[*result.notes, f"{note}{repair.amount:.8g}, which is {how}"],
    )
