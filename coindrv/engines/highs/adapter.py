"""HiGHS, through highspy."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job, Outcome, Ranging
from coindrv.contract.status import AT_UPPER, BASIC, Stop
from coindrv.contract.tolerances import SEARCH_RESOLUTION
from coindrv.engines.common.loading import CAREFUL_TOLERANCE, given_basis, given_start, int_limit
from coindrv.verify.certificates import is_shown_convex
from nlio.arrays import Array, Sparse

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
_BY_ROWS = 2
_FEASIBLE = 2
_CAREFUL = {
    f"{kind}_feasibility_tolerance": CAREFUL_TOLERANCE for kind in ("primal", "dual", "mip")
}
_CAREFUL |= {"small_matrix_value": 1e-12, "qp_regularization_value": 0.0}


def title(job: Job | None = None) -> str:
    return (
        f"HiGHS {highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}."
        f"{highspy.HIGHS_VERSION_PATCH}"
    )


def _options(job: Job) -> dict[str, Any]:
    settings, model = job.settings, job.model
    options = {
        "threads": settings.thread_count(),
        "time_limit": job.remaining(),
        "mip_rel_gap": settings["optcr"],
        "mip_abs_gap": max(settings["optca"], SEARCH_RESOLUTION),
        "mip_max_nodes": int_limit(settings["nodlim"]),
    }
    if model.is_discrete and settings["cutoff"] is not None:
        options["objective_bound"] = model.sense * settings["cutoff"]
    if job.careful:
        options |= _CAREFUL
    # The QP solver can cycle in a flat direction, long after it has the point.
    options["qp_iteration_limit"] = int_limit(10_000 + 50 * (model.num_cols + model.num_rows))
    if settings["iterlim"] < np.inf:
        if model.is_discrete:
            job.listener.warn("highs applies iterlim to continuous models only")
        else:
            limited = (f"{method}_iteration_limit" for method in ("simplex", "ipm", "pdlp", "qp"))
            options |= dict.fromkeys(limited, int_limit(settings["iterlim"]))
    return options | settings.natives("highs") | ({"output_flag": False} if job.quiet else {})


def _basis(columns: Array, rows: Array) -> Any:
    """From AMPL's sstatus. HiGHS finds the bound itself where a nonbasic member has only one."""
    kinds, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
    words = {BASIC: kinds.kBasic, AT_UPPER: kinds.kUpper}
    basis.col_status = [words.get(status, kinds.kLower) for status in columns.tolist()]
    basis.row_status = [words.get(status, kinds.kLower) for status in rows.tolist()]
    return basis


def _load(job: Job) -> Any:
    # A host that has run HiGHS leaves us its pool, but none of the threads.
    highspy.Highs.resetGlobalScheduler(False)
    model, data, highs = job.model, LinearData.of(job.model), highspy.Highs()
    highs.setOptionValue("output_flag", not job.quiet)
    for name, value in _options(job).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise Refusal(
                f"HiGHS does not accept {value!r} for {name}; see `coindrv options highs {name}`"
            )
    normal, width, matrix = model.normal, model.num_cols, data.matrix
    constant, linear, products, right = normal.quadratic(
        normal.terms.take(np.array([model.num_rows]))
    )
    status = highs.passModel(
        *(width, model.num_rows, len(matrix.value), _BY_ROWS, int(model.sense)),
        *(data.offset + constant[0], data.cost + linear.dense_row(0)),
        *(model.col_lower, model.col_upper, data.row_lower, data.row_upper),
        *(matrix.start, matrix.index, matrix.value, model.integer),
    )
    if status == highspy.HighsStatus.kError:
        raise Refusal("HiGHS rejects the model: it takes no coefficient of 1e15 or more")
    if len(right):
        weight = np.where(products.column == right, 2, 1) * products.value
        half = Sparse.of(products.column, right, weight, width, width)
        highs.passHessian(width, len(half.value), 1, half.start, half.index, half.value)
    if not job.quiet:
        for name_of, names in (
            (highs.passColName, model.col_names),
            (highs.passRowName, model.row_names),
        ):
            for k, name in enumerate(names or ()):
                name_of(k, name)
    if start := given_start(model):
        highs.setSolution(len(start[0]), *start)
    if given := given_basis(job):
        if model.is_discrete or normal.num_atoms:
            job.listener.warn("highs starts from a given basis on LPs only")
        else:
            highs.setBasis(_basis(*given))
    return highs


def run(job: Job) -> Outcome:
    model, highs, listener = job.model, _load(job), job.listener

    def poll(event: Any) -> None:
        if job.halt():
            event.interrupt()

    def poll_search(event: Any) -> None:
        listener.bound(event.data_out.mip_dual_bound)
        poll(event)

    if model.is_discrete:
        highs.cbMipInterrupt += poll_search
        highs.cbMipImprovingSolution += lambda event: listener.incumbent(
            np.array(event.data_out.mip_solution), event.data_out.objective_function_value
        )
    else:
        highs.cbSimplexInterrupt += poll
        highs.cbIpmInterrupt += poll
    highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    stop = _STATUSES.get(status.name, Stop.FAILURE)
    has_own_limit = job.settings["iterlim"] < np.inf or job.settings.is_set("qp_iteration_limit")
    if stop is Stop.ITERATIONS and model.normal.num_atoms and not has_own_limit:
        stop = Stop.TINY_STEP
    outcome = Outcome(
        (stop is Stop.INTERRUPT and job.halt()) or stop, highs.modelStatusToString(status)
    )
    outcome.is_global = is_shown_convex(model)
    counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count)
    outcome.iterations = sum(max(count, 0) for count in counts)
    if info.primal_solution_status == _FEASIBLE:
        outcome.x, outcome.objective = np.array(solution.col_value), info.objective_function_value
    if model.is_discrete:
        outcome.bound, outcome.nodes = info.mip_dual_bound, max(info.mip_node_count, 0)
        if stop is Stop.SOLUTIONS and outcome.nodes >= job.settings["nodlim"]:
            outcome.stop = Stop.NODES
    elif stop is Stop.OPTIMAL:
        outcome.bound, outcome.duals = outcome.objective, np.array(solution.row_dual)
        if (basis := highs.getBasis()).valid:
            basic = highspy.HighsBasisStatus.kBasic
            columns, rows = (
                [s == basic for s in part] for part in (basis.col_status, basis.row_status)
            )
            outcome.basic = np.array(columns, bool), np.array(rows, bool)
    return outcome


def ranging(job: Job) -> Ranging | None:
    highs = _load(job)
    highs.run()
    ranges, solution = highs.getRanging()[1], highs.getSolution()
    if not ranges.valid:
        return None
    rows = (
        solution.row_value,
        solution.row_dual,
        ranges.row_bound_dn.value_,
        ranges.row_bound_up.value_,
    )
    columns = (
        solution.col_value,
        solution.col_dual,
        ranges.col_cost_dn.value_,
        ranges.col_cost_up.value_,
    )
    basic = [status.name == "kBasic" for status in highs.getBasis().row_status]
    return Ranging(tuple(map(np.array, rows)), tuple(map(np.array, columns)), np.array(basic))
