"""HiGHS, through highspy."""

from __future__ import annotations

import os
from typing import Any

import highspy
import numpy as np

from coindrv.analysis.features import is_large
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job, Outcome
from coindrv.engines.highs import search
from coindrv.engines.highs.loading import (
    FROM_A_BASIS,
    load,
    new_instance,
    new_thread_pool,
    options_of,
    set_options,
)
from coindrv.engines.highs.outcomes import outcome_of
from nlio.model import ON_COLUMNS, ON_ROWS

# With any of these, the user has a method in mind, or a run that HiGHS makes in one piece.
_NAME_A_METHOD = (
    "simplex_",
    "run_crossover",
    "parallel",
    "objective_",
    "write_",
    "log_",
    "user_",
    "read_",
    "solver_select",
)
_READ, _WRITE = "read_basis_file", "write_basis_file"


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
    return not (job.tight or has_basis or is_named)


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


def _read_basis(job: Job, highs: Any, path: str) -> None:
    if job.model.normal.num_atoms:
        job.listener.warn("highs starts from a given basis on LPs only")
    elif not os.path.isfile(path):
        raise Refusal(f"{_READ}: there is no file {path}")
    elif highs.readBasis(path) == highspy.HighsStatus.kError:
        raise Refusal(f"{path} is no HiGHS basis file with the columns and rows of this model")


def _write_basis(job: Job, highs: Any, path: str) -> None:
    if highs.writeBasis(path) == highspy.HighsStatus.kError:
        job.listener.warn(f"{_WRITE}: cannot write {path}")


def run(job: Job) -> Outcome:
    new_thread_pool()
    options = options_of(job)
    if options.get("solver") == "choose":
        del options["solver"]
    # An auxiliary solve has another model, and with it another basis.
    files = {
        name: path for name in (_READ, _WRITE) if not job.quiet and (path := job.settings[name])
    }
    if job.model.is_discrete:
        if files:
            job.listener.warn(f"a discrete model has no basis for {' or '.join(files)}")
        if _WRITE in files:  # as the highs program does, so that no earlier basis is left
            _write_basis(job, new_instance({"output_flag": False}), files[_WRITE])
        return search.solve(job, options)
    options |= dict.fromkeys(files, "")  # a file option brings the names in
    if _is_open_lp(job, options):
        from coindrv.engines.highs import large_lp

        return large_lp.solve(job, options)
    highs = load(job, options)
    if _READ in files and not job.tight:
        _read_basis(job, highs, files[_READ])
    if highs.getBasis().valid and is_large(job.model):
        set_options(highs, FROM_A_BASIS | options)
    if job.tight:
        _repair_from_start(job, highs)

    def poll(event: Any) -> None:
        if job.halt():
            event.interrupt()

    highs.cbSimplexInterrupt += poll
    highs.cbIpmInterrupt += poll
    if hasattr(highs, "cbPdlpInterrupt"):  # from HiGHS 1.16.1
        highs.cbPdlpInterrupt += poll
    highs.run()
    if _WRITE in files:
        _write_basis(job, highs, files[_WRITE])
    return outcome_of(job, highs)
