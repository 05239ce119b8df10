"""What an instance of HiGHS holds after a run, as an Outcome."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from coindrv.contract.job import Duals, Effort, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.highs.loading import FEASIBLE
from coindrv.verify.certificates import is_shown_convex
from nlio.arrays import Array

_STATUSES = {
    "kOptimal": Stop.OPTIMAL,
    "kInfeasible": Stop.INFEASIBLE,
    "kUnboundedOrInfeasible": Stop.INFEASIBLE_OR_UNBOUNDED,
    "kUnbounded": Stop.UNBOUNDED,
    "kObjectiveBound": Stop.CUTOFF,
    "kObjectiveTarget": Stop.OTHER_LIMIT,
    "kTimeLimit": Stop.TIME,
    "kIterationLimit": Stop.ITERATIONS,
    "kSolutionLimit": Stop.SOLUTIONS,
    "kInterrupt": Stop.INTERRUPT,
    "kMemoryLimit": Stop.MEMORY,
    "kUnknown": Stop.STEP_ERROR,
}


def ending(job: Job, highs: Any) -> Outcome:
    """Why it stopped, and nothing else."""
    status = highs.getModelStatus()
    stop = _STATUSES.get(status.name, Stop.FAILURE)
    has_own_limit = job.settings.iterlim < np.inf or job.settings.is_set("qp_iteration_limit")
    if stop is Stop.ITERATIONS and job.model.normal.num_atoms and not has_own_limit:
        stop = Stop.TINY_STEP
    stop = (stop is Stop.INTERRUPT and job.halt()) or stop
    return Outcome(stop, highs.modelStatusToString(status), is_global=is_shown_convex(job.model))


def _basic(highs: Any) -> tuple[Array, Array] | None:
    if not (basis := highs.getBasis()).valid:
        return None
    highs.setOptionValue("output_flag", False)
    # The list of basic members is the faster way, but it crashes without a factorisation.
    if highs.getNumNz() and highs.getBasisInverseRow(0)[0] == highspy.HighsStatus.kOk:
        members = highs.getBasicVariables()[1]
        columns, rows = np.zeros(highs.getNumCol(), bool), np.zeros(highs.getNumRow(), bool)
        columns[members[members >= 0]] = rows[-1 - members[members < 0]] = True
        return columns, rows
    basic = highspy.HighsBasisStatus.kBasic
    masks = ([status == basic for status in part] for part in (basis.col_status, basis.row_status))
    return np.array(next(masks), bool), np.array(next(masks), bool)


def outcome_of(job: Job, highs: Any) -> Outcome:
    model, outcome = job.model, ending(job, highs)
    info, solution = highs.getInfo(), highs.getSolution()
    counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count)
    nodes = max(info.mip_node_count, 0) if model.is_discrete else None
    outcome.effort = Effort(sum(max(count, 0) for count in counts), nodes)
    is_feasible = info.primal_solution_status == FEASIBLE
    is_worth_repair = outcome.stop in (Stop.OPTIMAL, Stop.STEP_ERROR) and not model.is_discrete
    if is_feasible or (is_worth_repair and solution.value_valid):
        outcome.x, outcome.objective = np.array(solution.col_value), info.objective_function_value
        outcome.claims_feasible = is_feasible
    if nodes is not None:
        outcome.bound = info.mip_dual_bound
        if outcome.stop is Stop.SOLUTIONS and nodes >= job.settings.nodlim:
            outcome.stop = Stop.NODES
    elif outcome.stop is Stop.OPTIMAL:
        outcome.bound = outcome.objective
        outcome.duals = Duals(np.array(solution.row_dual), basic=_basic(highs))
    return outcome
