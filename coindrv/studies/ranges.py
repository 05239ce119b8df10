"""How far a cost or a bound of an LP may move before another basis is optimal."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job, Ranging
from coindrv.contract.result import (
    IPOPT_MULTIPLIERS,
    Ranges,
    Result,
    basis_of,
    bound_duals,
    ipopt_multipliers,
)
from coindrv.contract.settings import Settings
from coindrv.contract.status import BASIC
from coindrv.engines.table import SOLVERS, part_of
from coindrv.reformulate.variants import with_fixed_choices
from coindrv.run.child.engine import new_job
from coindrv.studies.study import Study
from coindrv.verify.gap import exceeds
from coindrv.verify.point import check_point, rounded, tolerances_for
from coindrv.verify.verdict import basis_statuses
from nlio.arrays import Array
from nlio.model import Model
from nlio.sol import Suffix


def with_basis_of(result: Result, model: Model) -> Model:
    """The model with the result's basis as its start, if there is a whole one."""
    statuses = basis_of(result) or [np.zeros(model.num_cols, int), np.zeros(model.num_rows, int)]
    if sum((part == BASIC).sum() for part in statuses) != model.num_rows:
        return model.changed(suffixes={})
    return model.changed(suffixes={(on, "sstatus"): part for on, part in enumerate(statuses)})


def _by_the_engine(model: Model, scratch: str) -> tuple[ModuleType, Job]:
    solver = next((solver for solver in SOLVERS.values() if solver.has_ranging), None)
    if solver is None:
        raise Refusal("no installed engine computes ranges")
    if absence := solver.absence():
        raise Refusal(absence)
    job = replace(new_job(model, Settings(solver), math.inf, scratch), quiet=True)
    return part_of(solver, "ranging"), job


def ranging_of(model: Model, scratch: str) -> Ranging:
    """This runs in a child."""
    engine, job = _by_the_engine(model, scratch)
    return engine.ranging(job)


def engines_report(model: Model, style: int, scratch: str) -> str:
    """This runs in a child."""
    engine, job = _by_the_engine(model, scratch)
    return engine.report(job, style)


def in_a_child(study: Study, function: Callable[..., Any], *arguments: object) -> Any:
    """One of the two above, or None with the reason: a lack of ranges must not cost the result."""
    try:
        return study.in_a_child("ranges", function, *arguments)
    except Refusal as refusal:
        study.console.warn(f"there are no ranges: {refusal}")
        return None


def _of_the_bounds(
    moves: tuple[Array, Array], values: Array, ends: tuple[Array, Array], at: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The ranges of the lower and of the upper bounds. A bound that does not bind may recede."""
    (down, up), (lower, upper), (at_lower, at_upper) = moves, ends, at
    is_equation = at_lower & at_upper
    highest = np.where(is_equation, up, np.minimum(up, upper))
    lowest = np.where(is_equation, down, np.maximum(down, lower))
    of_lower = np.where(at_lower, down, -np.inf), np.where(at_lower, highest, values)
    of_upper = np.where(at_upper, lowest, values), np.where(at_upper, up, np.inf)
    return np.stack(of_lower, axis=1), np.stack(of_upper, axis=1)


def _ranges(lp: Model, ranging: Ranging) -> Ranges:
    columns, rows, shift = ranging.columns, ranging.rows, lp.normal.constant[: lp.num_rows]
    is_fixed = (lp.col_lower == lp.col_upper) & ~columns.is_basic
    is_low = np.where(
        is_fixed,
        lp.sense * columns.duals >= 0,
        columns.values - lp.col_lower <= lp.col_upper - columns.values,
    )
    is_held = ~columns.is_basic & (np.isfinite(lp.col_lower) | np.isfinite(lp.col_upper))
    at = is_held & is_low, is_held & ~is_low
    ends = lp.col_lower, lp.col_upper
    lower, upper = _of_the_bounds((columns.down, columns.up), columns.values, ends, at)
    costs = np.where(is_fixed[:, None], [-np.inf, np.inf], np.stack(ranging.costs, axis=1))
    values, ends = rows.values + shift, (lp.row_lower, lp.row_upper)
    is_low, is_equation = values - ends[0] <= ends[1] - values, ends[0] == ends[1]
    at = ~rows.is_basic & (is_low | is_equation), ~rows.is_basic & (~is_low | is_equation)
    sides = _of_the_bounds((rows.down + shift, rows.up + shift), values, ends, at)
    active = np.where(is_low[:, None], *sides)
    active[is_equation & rows.is_basic] = values[is_equation & rows.is_basic, None]
    active[np.isinf(ends[0]) & np.isinf(ends[1])] = -np.inf, np.inf
    return Ranges(costs, lower, upper, active, *sides)


def with_ranges(study: Study, result: Result) -> Result:
    """Ranges belong to a basis, so the result gets the point and the dual values of that basis."""
    model = result.model
    if (
        result.objective is None
        or result.x is None
        or not (result.status == "optimal" or (result.status == "feasible" and model.is_discrete))
    ):
        study.console.warn(f"sens gives no ranges for a result that is {result.status}")
        return result
    lp = with_basis_of(result, with_fixed_choices(model, result.x))
    if (ranging := in_a_child(study, ranging_of, lp)) is None:
        return result
    x = rounded(model, ranging.columns.values)
    check = check_point(model, x, tolerances_for(study.settings))
    loss = model.sense * (check.objective - result.objective)
    if not check.passed or exceeds(loss, model, x, result.objective):
        study.console.warn("there are no ranges: the point of their basis fails the check")
        return result
    basic = ranging.columns.is_basic, ranging.rows.is_basic
    suffixes = [s for s in result.suffixes if s.name not in ("sstatus", *IPOPT_MULTIPLIERS)]
    if any(suffix.name in IPOPT_MULTIPLIERS for suffix in result.suffixes):
        suffixes = ipopt_multipliers(*bound_duals(model, ranging.columns.duals)) + suffixes
    suffixes += [Suffix.of(on, "sstatus", s) for on, s in basis_statuses(model, x, basic).items()]
    return replace(
        result,
        x=x,
        objective=check.objective,
        check=check,
        duals=ranging.rows.duals,
        reduced_costs=ranging.columns.duals,
        suffixes=suffixes,
        ranges=_ranges(lp, ranging),
    )
