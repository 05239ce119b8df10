"""A job as HiGHS takes it: the options, the model, and the hints."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cache
from typing import Any

import highspy
import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job
from coindrv.contract.status import AT_UPPER, BASIC
from coindrv.contract.tolerances import SEARCH_RESOLUTION
from coindrv.engines.common.loading import TIGHT_TOLERANCE, given_basis, given_start, int_limit
from coindrv.process import libraries
from nlio.arrays import NO_INDICES, NO_VALUES, Array, Sparse
from nlio.model import Model

FEASIBLE = 2  # the status of a primal or a dual solution
# Devex pricing: steepest edge would first work out a weight for each row, at the cost of a solve.
FROM_A_BASIS = {"simplex_dual_edge_weight_strategy": 1}
_TIGHT = {f"{kind}_feasibility_tolerance": TIGHT_TOLERANCE for kind in ("primal", "dual", "mip")}
_TIGHT |= {"small_matrix_value": 1e-12, "qp_regularization_value": 0.0}


@cache
def _drop_banner() -> None:
    """With HiPO installed, a process's first instance prints one before it can be silenced."""
    output = os.dup(1)
    libraries.flush_c_streams()
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        highspy.Highs()
        libraries.flush_c_streams()
    finally:
        os.dup2(output, 1)
        os.close(output)


def new_thread_pool() -> None:
    """The pool keeps its first size, and a fork leaves it without its threads."""
    highspy.Highs.resetGlobalScheduler(False)


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise Refusal(
                f"HiGHS does not accept {value!r} for {name}; see `coindrv options highs {name}`"
            )


def new_instance(options: Mapping[str, Any]) -> Any:
    _drop_banner()
    highs = highspy.Highs()
    set_options(highs, {"output_flag": options.get("output_flag", True)})
    set_options(highs, options)
    return highs


def run_in_time(highs: Any, job: Job) -> str:
    """The name of the status. HiGHS's clock adds up over the runs of an instance."""
    highs.setOptionValue("time_limit", highs.getRunTime() + job.remaining())
    highs.run()
    return highs.getModelStatus().name


def options_of(job: Job) -> dict[str, Any]:
    settings, model = job.settings, job.model
    options: dict[str, Any] = {
        "threads": settings.thread_count(),
        "time_limit": job.remaining(),
        "mip_rel_gap": settings.optcr,
        "mip_abs_gap": max(settings.optca, SEARCH_RESOLUTION),
        "mip_max_nodes": int_limit(settings.nodlim),
        "random_seed": settings.seed,
    }
    if model.is_discrete and settings.thread_count() > 1:
        options["parallel"] = "on"  # its tree search uses one thread otherwise
    if job.tight:
        options |= _TIGHT
    # The QP solver can cycle in a flat direction, long after it has the point.
    options["qp_iteration_limit"] = int_limit(10_000 + 50 * (model.num_cols + model.num_rows))
    if settings.iterlim < np.inf:
        if model.is_discrete:
            job.listener.warn("highs applies iterlim to continuous models only")
        else:
            limited = (f"{method}_iteration_limit" for method in ("simplex", "ipm", "pdlp", "qp"))
            options |= dict.fromkeys(limited, int_limit(settings.iterlim))
    return options | settings.natives("highs") | ({"output_flag": False} if job.quiet else {})


def with_model(model: Model, options: Mapping[str, Any]) -> Any:
    """An instance that holds the model, without its names and hints."""
    highs, data = new_instance(options), LinearData.of(model)
    normal, width, matrix = model.normal, model.num_cols, data.matrix
    constant, linear, products, right = normal.quadratic(
        normal.terms.take(np.array([model.num_rows]))
    )
    highs.changeObjectiveSense(highspy.ObjSense(int(model.sense)))
    highs.changeObjectiveOffset(data.offset + constant[0])
    # In parts, since the call for a whole model would make HiGHS warn of an LP's lack of integers.
    cost, ends = data.cost + linear.dense_row(0), (model.col_lower, model.col_upper)
    rows = model.num_rows, data.row_lower, data.row_upper
    statuses = (
        highs.addCols(width, cost, *ends, 0, NO_INDICES, NO_INDICES, NO_VALUES),
        highs.addRows(*rows, len(matrix.value), matrix.start, matrix.index, matrix.value),
    )
    if highspy.HighsStatus.kError in statuses:
        raise Refusal("HiGHS rejects the model: it takes no coefficient of 1e15 or more")
    if len(integral := np.flatnonzero(model.integer)):
        highs.changeColsIntegrality(len(integral), integral, np.ones(len(integral), np.uint8))
    if len(right):
        weight = np.where(products.column == right, 2, 1) * products.value
        half = Sparse.of(products.column, right, weight, width, width)
        highs.passHessian(width, len(half.value), 1, half.start, half.index, half.value)
    return highs


def _basis(columns: Array, rows: Array) -> Any:
    """From AMPL's sstatus. HiGHS finds the bound itself where a nonbasic member has only one."""
    kinds, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
    words = {BASIC: kinds.kBasic, AT_UPPER: kinds.kUpper}
    basis.col_status = [words.get(status, kinds.kLower) for status in columns.tolist()]
    basis.row_status = [words.get(status, kinds.kLower) for status in rows.tolist()]
    return basis


def load(job: Job, options: Mapping[str, Any]) -> Any:
    model = job.model
    highs = with_model(model, options)
    if any(name.endswith("_file") for name in options):  # names go in one by one, which is slow
        for name_of, names in (
            (highs.passColName, model.col_names),
            (highs.passRowName, model.row_names),
        ):
            for k, name in enumerate(names or ()):
                name_of(k, name)
    if start := given_start(model):
        highs.setSolution(len(start[0]), *start)
    if given := given_basis(job):
        if model.is_discrete or model.normal.num_atoms:
            job.listener.warn("highs starts from a given basis on LPs only")
        else:
            highs.setBasis(_basis(*given))
    return highs
