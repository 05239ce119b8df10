"""The solve with a point's discrete choices fixed, which gives duals and a cleaner point."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from coindrv.analysis.ranges import BIG_M, leverage
from coindrv.contract.job import Duals, Job, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.status import SOLVED, Stop
from coindrv.contract.tolerances import HUGE
from coindrv.reformulate.tightening import without_fixed_terms, without_outliers
from coindrv.reformulate.variants import with_fixed_choices
from coindrv.run.child.auxiliary import auxiliary_solver
from coindrv.verify.certificates import is_shown_convex, proven_bound
from coindrv.verify.duals import reduced_costs_at
from coindrv.verify.gap import exceeds
from coindrv.verify.multipliers import smallest_duals
from coindrv.verify.point import check_point, rounded, tolerances_for
from nlio.arrays import Array
from nlio.model import Model


def _fixed_job(job: Job, fixed: Model, x: Array) -> Job:
    settings, is_nonlinear = job.settings, fixed.normal.num_atoms > 0
    loaded = without_fixed_terms(fixed, leverage(job.model) >= BIG_M)
    if np.abs(x).max(initial=0) < HUGE:  # stand-in bounds and penalties cost a simplex its digits
        loaded = without_outliers(loaded, x)
    inner = job.inner(loaded, units=job.units)
    if is_nonlinear and settings.solver.nonlinear_duals_by:
        inner.settings = Settings(settings.solver.nonlinear_duals_by)
    if is_nonlinear or settings.solver.is_local:
        inner.settings = inner.settings.changed({"iterlim": 500})
    inner.deadline = job.brief_deadline()
    if settings.reslim_fixedrun is not None:
        inner.deadline = min(job.deadline, time.monotonic() + settings.reslim_fixedrun)
    return inner


def _leans(fixed: Model, x: Array, duals: Array, objective: float) -> bool:
    """Whether no point that truly has these choices is as good as this objective."""
    if not is_shown_convex(fixed):
        return False
    value = fixed.evaluate(x).objective
    bound = proven_bound(fixed, x, duals, (value + objective) / 2)
    return exceeds(fixed.sense * (bound - objective), fixed, x, objective, 2)


def solve_fixed(job: Job, outcome: Outcome) -> Outcome:
    """The outcome with duals, if the fixed solve gives a point that passes and is no worse.

    A worse point is taken too, if the first one owed its lead to the tolerances.
    """
    assert outcome.x is not None
    model, tolerances, wanted = job.model, tolerances_for(job.settings), job.settings.solvefinal
    x = rounded(model, outcome.x)
    before = check_point(model, x, tolerances)
    if job.halt() or not np.isfinite(x).all() or (before.passed and not wanted):
        return outcome
    inner = _fixed_job(job, fixed := with_fixed_choices(model, x), x)
    found = Outcome(Stop.TIME) if inner.halt() else job.solve(inner)
    if found.stop in SOLVED and found.x is not None and found.duals is not None:
        found.x = rounded(model, found.x)
        after, duals = check_point(model, found.x, tolerances), found.duals.rows
        loss = model.sense * (after.objective - before.objective)
        if after.passed and (
            not before.passed
            or not exceeds(loss, model, x, before.objective, 0.5)
            or _leans(fixed, found.x, duals, before.objective)
        ):
            job.listener.incumbent(found.x, after.objective)
            outcome = replace(outcome, x=found.x, objective=after.objective)
            candidates = [duals]
            if inner.settings.solver.is_local and model.is_discrete and wanted:
                candidates.insert(
                    0, smallest_duals(fixed, found.x, duals, auxiliary_solver(job, inner.deadline))
                )
            for duals in candidates if wanted else ():
                reduced, residual = reduced_costs_at(fixed, found.x, duals)
                if residual <= tolerances.dual:
                    return replace(
                        outcome, duals=Duals(duals, None, found.basic, reduced, residual)
                    )
    job.log("The solve with fixed discrete variables gave no duals.")
    return outcome
