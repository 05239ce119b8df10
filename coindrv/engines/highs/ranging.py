"""HiGHS's ranging of an LP, from the basis that the model carries."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job, Movement, Ranging
from coindrv.engines.highs.loading import load, new_thread_pool, options_of


def _solved(job: Job, **options: object) -> Any:
    new_thread_pool()
    highs = load(job, options_of(job) | {"solver": "simplex"} | options)
    if not highs.getNumNz():  # it would solve this without a basis, and then have no ranges
        highs.addCol(0, 0, 0, 0, [], [])
        highs.addRow(-np.inf, np.inf, 1, [job.model.num_cols], [1])
    highs.run()
    if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
        raise Refusal("the rows can be met only within the tolerance, so no basis is feasible")
    if status != highspy.HighsModelStatus.kOptimal:
        raise Refusal(
            f"HiGHS finds no optimal basis: it says {highs.modelStatusToString(status)!r}"
        )
    return highs


def ranging(job: Job) -> Ranging:
    highs, width, height = _solved(job), job.model.num_cols, job.model.num_rows
    found, point, basis = highs.getRanging()[1], highs.getSolution(), highs.getBasis()
    if not found.valid:
        raise Refusal("HiGHS gives none for this basis")

    def movement(size: int, values: Any, multipliers: Any, statuses: Any, *ends: Any) -> Movement:
        is_basic = [status == highspy.HighsBasisStatus.kBasic for status in statuses]
        parts = (
            values,
            multipliers,
            is_basic,
            *(e.value_ for e in ends),
            *(e.ou_var_ for e in ends),
        )
        return Movement._make(np.array(part)[:size] for part in parts)

    of_columns = point.col_value, point.col_dual, basis.col_status
    of_rows = point.row_value, point.row_dual, basis.row_status
    down, up = found.col_cost_dn, found.col_cost_up
    return Ranging(
        movement(width, *of_columns, found.col_bound_dn, found.col_bound_up),
        movement(height, *of_rows, found.row_bound_dn, found.row_bound_up),
        (np.array(down.value_)[:width], np.array(up.value_)[:width]),
        (np.array(down.in_var_)[:width], np.array(up.in_var_)[:width]),
    )


def report(job: Job, style: int) -> str:
    """The part of the highs program's solution file that `ranging = on` adds."""
    path = job.file("solution")
    highs = _solved(job, ranging="on", solution_file="")  # a file option brings the names in
    highs.writeSolution(path, style)
    with open(path, encoding="utf-8", errors="replace") as text:
        _, heading, rest = text.read().partition("\n# Ranging\n")
    if not heading:
        raise Refusal("HiGHS has written no ranging")
    return heading + rest
