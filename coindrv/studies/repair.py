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
from nlio import ops
from nlio.arrays import Array, Sparse
from nlio.model import ON_COLUMNS, ON_ROWS, Model, Objective
from nlio.normal import Entries

_MEASURES = ("sum", "sum of squares", "count")  # of the modes 1, 2 and 3, and again of 4, 5 and 6


def _measure_of(mode: int) -> str:
    return _MEASURES[(mode - 1) % len(_MEASURES)]


def _weights(study: Study, model: Model, name: str) -> Array:
    """A suffix prevails over the option, where it has a value."""
    target, size = (ON_ROWS, model.num_rows) if name == "rhspen" else (ON_COLUMNS, model.num_cols)
    given = model.suffixes.get((target, name), np.full(size, np.nan))
    return np.where(np.isnan(given), study.settings[name], given)


class _Elastic(NamedTuple):
    extension: Extension  # the model with a slack column for each side that may give
    weights: Array  # of those columns
    shifts: Sparse  # what they add to the model's own columns


def _may_be_copied(model: Model, keeps_objective: bool) -> Array:
    """Where a copy of a column can be its slack, the bound stays a bound, which is much faster."""
    may = ~model.integer & (model.col_lower <= model.col_upper)
    trees = model.expressions
    uses = [trees.indices(trees.op == ops.VARIABLE), trees.defined_linear.index]
    uses += [*(sos.columns for sos in model.sos), *[model.objective.columns] * keeps_objective]
    for columns in uses:
        may[columns] = False
    return may


def _elastic(study: Study, model: Model, keeps_objective: bool) -> _Elastic:
    is_rigid = model.semi.copy()  # these bounds are part of a choice, or of a pair
    is_rigid[model.indicators.columns] = is_rigid[model.complements.columns] = True
    is_rigid |= model.integer & (model.col_lower == 0) & (model.col_upper == 1)
    lower, upper, of_rows = (_weights(study, model, name) for name in ("lbpen", "ubpen", "rhspen"))
    gives_down = np.isfinite(model.col_lower) & (lower >= 0) & ~is_rigid
    gives_up = np.isfinite(model.col_upper) & (upper >= 0) & ~is_rigid
    # A routine for lazy rows has to see the whole value of a column.
    is_copied = _may_be_copied(model, keeps_objective) & (not study.settings.userlazyconcall)
    by_column = model.matrix.transposed()
    extension = Extension(
        model.changed(
            col_lower=np.where(gives_down & ~is_copied, -np.inf, model.col_lower),
            col_upper=np.where(gives_up & ~is_copied, np.inf, model.col_upper),
        )
    )
    down, up = np.flatnonzero(gives_down & ~is_copied), np.flatnonzero(gives_up & ~is_copied)
    sides = [
        (extension.rows(model.col_lower[down], np.inf, (down, 1)), 1, lower[down]),
        (extension.rows(-np.inf, model.col_upper[up], (up, 1)), -1, upper[up]),
    ]
    for sign, bounds in ((1, model.row_lower), (-1, model.row_upper)):
        rows = np.flatnonzero(np.isfinite(bounds) & (of_rows >= 0))
        sides.append((rows, sign, of_rows[rows]))
    for rows, sign, _ in sides:
        extension.entries(rows, extension.columns(len(rows), 0, np.inf), sign)
    weights, shifts = [each for _, _, each in sides], []
    for sign, gives, prices in ((-1, gives_down, lower), (1, gives_up, upper)):
        columns = np.flatnonzero(gives & is_copied)
        copies, entries = extension.columns(len(columns), 0, np.inf), by_column.take(columns)
        extension.entries(entries.index, copies[entries.row], sign * entries.value)
        weights.append(prices[columns])
        shifts.append(Entries(columns, copies, np.full(len(copies), sign, float)))
    moves = Sparse.of(*Entries.join(shifts), model.num_cols, extension.width)
    return _Elastic(extension, np.concatenate(weights), moves)


def _with_measure(elastic: _Elastic, measure: str) -> tuple[Model, Objective]:
    (extension, weights, _), model = elastic, elastic.extension.model
    slacks = np.arange(model.num_cols, extension.width)
    if measure == "count":
        gives = extension.columns(len(slacks), 0, 1, integer=True)
        added = extension.rows(-np.inf, 0, (slacks, 1)), gives, np.zeros(len(gives), int)
        counted = extension.build(indicators=model.indicators.plus(*added))
        return counted, Objective("violations", False, gives, weights)
    if measure == "sum" or not len(slacks):
        return extension.build(), Objective("violations", False, slacks, weights)
    squared, root = with_squares(extension.build(), slacks, weights)
    return squared, Objective("violations", root=root)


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
    giving = _elastic(study, model, mode > len(_MEASURES))
    elastic, violations = _with_measure(giving, _measure_of(mode))
    ranks = [Rank([violations], [1.0])]
    if mode > len(_MEASURES):
        ranks.append(Rank([model.objective], [1.0]))
    results = list(in_turn(study, elastic.changed(suffixes={}), ranks, "repair"))
    best = next((each for each in reversed(results) if each.objective is not None), None)
    if best is None or best.x is None or results[0].objective is None:
        is_rigid = results[0].status == "infeasible"
        return "what may give is not enough" if is_rigid else results[0].message
    x = best.x[: model.num_cols] + giving.shifts.dot(best.x)
    is_proven = all(each.status == "optimal" for each in results)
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
