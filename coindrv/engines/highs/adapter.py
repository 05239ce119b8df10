"""HiGHS, through highspy."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from coindrv.contract.job import Job, Outcome
from coindrv.engines.highs import search
from coindrv.engines.highs.loading import (
    FROM_A_BASIS,
    is_large,
    load,
    new_thread_pool,
    options_of,
    set_options,
)
from coindrv.engines.highs.outcomes import outcome_of
from nlio.model import ON_COLUMNS, ON_ROWS

# With any of these, the user has a method in mind, or a run that HiGHS makes in one piece.
_NAME_A_METHOD = ("simplex_", "run_crossover", "parallel", "objective_", "write_", "log_", "user_")


def title(job: Job | None = None) -> str:
    return (
        f"HiGHS {highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}."
        f"{highspy.HIGHS_VERSION_PATCH}"
    )


def _is_open_lp(job: Job, options: dict[str, Any]) -> bool:
    """Whether this is a large LP whose method is ours to choose."""
    model = job.model
    if model.normal.num_atoms or not is_large(model):
        return False
    has_basis = any((on, "sstatus") in model.suffixes for on in (ON_COLUMNS, ON_ROWS))
    is_named = "solver" in options or any(name.startswith(_NAME_A_METHOD) for name in options)
    return not (job.careful or has_basis or is_named)


def _repair_from_start(job: Job, highs: Any) -> None:
    """A retry goes on by the simplex method, from the point at which another method has ended."""
    model = job.model
    if model.normal.num_atoms or model.start is None:
        return
    if np.isfinite(model.start).all() and not highs.getBasis().valid:
        point = highspy.HighsSolution()
        point.col_value = np.clip(model.start, model.col_lower, model.col_upper)
        highs.setSolution(point)
    highs.setOptionValue("solver", "simplex")


def run(job: Job) -> Outcome:
    new_thread_pool()
    options = options_of(job)
    if options.get("solver") == "choose":
        del options["solver"]
    if job.model.is_discrete:
        return search.solve(job, options)
    if _is_open_lp(job, options):
        from coindrv.engines.highs import large_lp

        return large_lp.solve(job, options)
    highs = load(job, options)
    if highs.getBasis().valid and is_large(job.model):
        set_options(highs, FROM_A_BASIS | options)
    if job.careful:
        _repair_from_start(job, highs)

    def poll(event: Any) -> None:
        if job.halt():
            event.interrupt()

    highs.cbSimplexInterrupt += poll
    highs.cbIpmInterrupt += poll
    highs.run()
    return outcome_of(job, highs)
