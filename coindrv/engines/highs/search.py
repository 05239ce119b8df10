"""HiGHS's branch and cut."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.contract.job import Job, Outcome
from coindrv.engines.highs.loading import load, run_in_time
from coindrv.engines.highs.outcomes import outcome_of

_SECONDS_TO_STOP = 1.5e-6  # for each nonzero; HiGHS has its bound only once it has stopped itself


def _branch_and_cut(job: Job, highs: Any, hears_bound: Callable[[float], None]) -> Outcome:
    def poll(event: Any) -> None:
        hears_bound(event.data_out.mip_dual_bound)
        if job.halt():
            event.interrupt()

    highs.cbMipInterrupt += poll
    highs.cbMipImprovingSolution += lambda event: job.listener.incumbent(
        np.array(event.data_out.mip_solution), event.data_out.objective_function_value
    )
    early = _SECONDS_TO_STOP * len(job.model.matrix.value)
    run_in_time(highs, replace(job, deadline=job.deadline - early))
    return outcome_of(job, highs)


def solve(job: Job, options: Mapping[str, Any]) -> Outcome:
    return _branch_and_cut(job, load(job, options), job.listener.bound)
