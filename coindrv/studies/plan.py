"""Which studies the options ask for, and their order."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.run.parent.attempt import as_requested
from coindrv.run.parent.request import claiming, refusing
from coindrv.studies import parametric
from coindrv.studies.pool import pool_of
from coindrv.studies.ranges import with_ranges
from coindrv.studies.ranks import solve_ranked
from coindrv.studies.repair import repaired
from coindrv.studies.study import Study
from coindrv.verify.verdict import at_other_point
from nlio.model import Model
from nlio.sol import write_sol

_POOL_FOR_A_STUB = 10
_NEEDS = {"poolgap": ("pool", "solstub"), "n_sens_steps": ("run_sens",)}
_NEEDS |= {"sens_boundcheck": ("run_sens",)}
_NEEDS |= dict.fromkeys(("lbpen", "ubpen", "rhspen"), ("feasrelax",))


def _review(study: Study, model: Model, is_ranked: bool) -> None:
    """Refuses, before any solve, what cannot be done."""
    settings = study.settings
    for name, needed in _NEEDS.items():
        if settings.is_set(name) and not any(settings[other] for other in needed):
            study.console.warn(f"{name} has no effect without {needed[0]}")
    for name in ("sens", "pool", "solstub", "run_sens", "compute_red_hessian", "cutoff"):
        if is_ranked and settings[name]:
            raise Refusal(f"{name} needs one objective; choose it with objno")
    for name in ("sens", "run_sens", "compute_red_hessian"):
        if settings.userlazyconcall and settings[name]:
            raise Refusal(f"{name} needs all rows, so it cannot be used with lazy constraints")
    if settings.sens and (model.normal.num_atoms or model.is_conditional):
        raise Refusal("sens gives ranges for linear models only; for an NLP, see ipopt's run_sens")
    if (settings.pool or settings.solstub) and not model.integer.any():
        study.console.warn("the model has no integer variable, so its pool has one solution")
    parametric.refuse_what_is_missing(model, settings)


def _write_pool(study: Study, result: Result, stub: str) -> None:
    for place, member in enumerate(result.solutions):
        message = f"solution {place + 1} of the pool; objective {member.objective:.12g}"
        own = at_other_point(result, member.x, study.settings)
        if place:
            own = replace(own, solve_result_num=400, message=message)
        with refusing():
            write_sol(f"{stub}{place + 1}.sol", replace(own, solutions=[]).to_solution())
    place = len(result.solutions) + 1
    if os.path.exists(stale := f"{stub}{place}.sol"):
        study.console.warn(f"{stale} is from an earlier run, and no part of this pool")


def _with_pool(study: Study, result: Result) -> Result:
    settings = study.settings
    members = pool_of(study, result, settings.pool or _POOL_FOR_A_STUB)
    result = replace(result, solutions=members)
    if members and members[0].x is not result.x:  # the first solve had stopped at its gap
        result = at_other_point(result, members[0].x, settings)
    if members and study.halt() and len(members) < (settings.pool or _POOL_FOR_A_STUB):
        result.notes = [*result.notes, f"the run was stopped with {len(members)} in the pool"]
    if settings.solstub:
        _write_pool(study, result, settings.solstub)
    return result


def carry_out(study: Study, model: Model, solve: Callable[[], Result], is_ranked: bool) -> Result:
    """`solve` is the ordinary solve of the model."""
    settings, asked = study.settings, as_requested(model, study.settings)
    _review(study, asked, is_ranked)
    is_relaxed = model.is_discrete and not asked.is_discrete
    with refusing(), claiming([f"{settings.solstub}1.sol"] if settings.solstub else []):
        result = solve_ranked(study, asked, is_relaxed) if is_ranked else solve()
    if result.status in ("infeasible", "locally_infeasible"):
        return repaired(study, result, settings.feasrelax) if settings.feasrelax else result
    if settings.pool or settings.solstub:
        result = _with_pool(study, result)
    if settings.sens:
        result = with_ranges(study, result)
    if settings["run_sens"] or settings["compute_red_hessian"]:
        result = parametric.with_sensitivity(study, result)
    return result
