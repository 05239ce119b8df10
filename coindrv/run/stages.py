"""What happens in the child: reformulate, run the engine, restore, and solve again for duals."""

from __future__ import annotations

import os
import time
from dataclasses import replace

import numpy as np

from coindrv import reformulate
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job, Listener, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.solver import INTEGERS, Solver
from coindrv.contract.status import SOLVED, Stop
from coindrv.engines.table import SOLVERS, part_of
from coindrv.reformulate.variants import with_fixed_choices, without_objective
from coindrv.run import degenerate
from coindrv.supervise import child
from coindrv.verify.point import check_point, noise, price, rounded, tolerances_for
from nlio.arrays import Array
from nlio.errors import WriteError
from nlio.model import Model

_FAR = 1e9


class _ToParent(Listener):
    def __init__(self, model: Model) -> None:
        self._width = model.num_cols
        self._bound: float | None = None

    def incumbent(self, x: Array, objective: float) -> None:
        child.send("incumbent", np.array(x[: self._width]), float(objective))

    def bound(self, value: float) -> None:
        if abs(value) < 1e19 and (
            self._bound is None or abs(value - self._bound) > 1e-6 * abs(value)
        ):
            self._bound = float(value)
            child.send("bound", self._bound)

    def iterate(self, objective: float, primal: float, dual: float) -> None:
        child.send("iterate", float(objective), float(primal), float(dual))

    def warn(self, text: str) -> None:
        child.send("warning", text)


def solve_in_process(job: Job) -> Outcome:
    """Any model that the job's solver takes, with its outcome in that model's terms."""
    model, solver = job.model, job.settings.solver
    if outcome := degenerate.settle(model):
        return outcome
    loaded = reformulate.for_engine(model, solver)
    if loaded is not model and (outcome := degenerate.settle(loaded)):
        return reformulate.restore(outcome, model)
    if not solver.is_local and (outcome := degenerate.oversized(loaded)):
        return outcome
    lower, upper = degenerate.integer_bounds(loaded)
    loaded = loaded.changed(col_lower=lower, col_upper=upper)
    outcome = part_of(solver, "adapter").run(replace(job, model=loaded))
    if outcome.stop is Stop.INTERRUPT and not job.is_interrupted():
        outcome.stop = job.halt() or outcome.stop  # our own callback stopped it, at the deadline
    return reformulate.restore(outcome, model)


def new_job(model: Model, settings: Settings, deadline: float, scratch: str) -> Job:
    return Job(model, settings, deadline, scratch, solve_in_process, child.stop_requested)


def _completer(solver: Solver) -> Solver:
    """Who completes a routine's partial point. Not every engine can be entered twice at once."""
    others = (other for other in SOLVERS.values() if not other.is_local)
    return next(each for each in (solver, *others) if each.completes_points)


def carry_out(model: Model, settings: Settings, deadline: float, scratch: str) -> None:
    """Sends the outcome as soon as there is one, and again once it has been improved."""
    os.environ["OPENBLAS_NUM_THREADS"] = str(
        settings.thread_count() if settings.solver.threads_in_blas else 1
    )
    job = replace(new_job(model, settings, deadline, scratch), listener=_ToParent(model))
    engine = part_of(settings.solver, "adapter").title(job)
    child.send("engine", engine)
    if settings["writemps"]:
        _write_mps(job)
    hooks = None
    if settings.routines():
        from coindrv.hooks.session import Hooks

        job.hooks = hooks = Hooks(job, _completer(settings.solver))
    with np.errstate(all="ignore"):
        outcome = solve_in_process(job)
        if hooks:
            hooks.finish()
        outcome = replace(_settle_unbounded(job, outcome), engine=engine)
        if outcome.x is not None and outcome.stop is not Stop.UNBOUNDED:
            if model.is_discrete or (outcome.duals is None and outcome.claims_feasible):
                outcome = replace(outcome, duals=None, bound_duals=None, basic=None)
                child.send("outcome", outcome)
                outcome = _solve_fixed(job, outcome)
            elif outcome.duals is not None and outcome.x is not None:
                outcome.reduced_costs, outcome.dual_residual = price(
                    model, outcome.x, outcome.duals
                )
        if outcome.stop is Stop.INFEASIBLE and settings["iisfind"]:
            from coindrv.run.iis import suffixes

            child.send("outcome", outcome)
            outcome.iis = suffixes(job)
    child.send("outcome", outcome)


def _write_mps(job: Job) -> None:
    from nlio.mps.write import mps_text
    from nlio.output import write_file

    model = reformulate.for_engine(job.model, job.settings.solver)
    if job.settings["names"] is False:
        model = model.changed(col_names=None, row_names=None)
    try:
        write_file(job.settings["writemps"], mps_text(model, []))
    except WriteError as error:
        raise Refusal(f"writemps: {error}") from None


def _settle_unbounded(job: Job, outcome: Outcome) -> Outcome:
    """A ray proves nothing unless some point is feasible, so look for one."""
    if outcome.stop not in (Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED):
        return outcome
    if outcome.x is not None:
        passed = check_point(
            job.model, rounded(job.model, outcome.x), tolerances_for(job.settings)
        ).passed
        if passed:
            return replace(outcome, stop=Stop.UNBOUNDED, bound=None)
        if INTEGERS not in job.settings.solver.takes:  # iterates also leave a bounded model
            falls = job.model.sense * job.model.evaluate(outcome.x).objective < -_FAR
            if falls:
                return replace(outcome, stop=Stop.UNBOUNDED, bound=None)
            return replace(outcome, stop=Stop.FAILURE, detail="its iterates left the feasible set")
    job.log("The objective has no finite optimum; solving without it to see if a point exists.")
    second = solve_in_process(job.inner(without_objective(job.model)))
    if second.stop in SOLVED:
        return Outcome(Stop.UNBOUNDED, outcome.words, second.x)
    if second.stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED):
        return Outcome(Stop.INFEASIBLE, outcome.words, is_global=second.is_global)
    return Outcome(job.halt() or Stop.INFEASIBLE_OR_UNBOUNDED, outcome.words)


def fixed_job(job: Job, x: Array) -> Job:
    """The solve with the discrete choices of a point."""
    inner = job.inner(with_fixed_choices(job.model, x))
    solver, is_nonlinear = job.settings.solver, job.model.normal.num_atoms > 0
    if is_nonlinear and solver.nonlinear_duals_by:
        inner.settings = Settings(solver.nonlinear_duals_by)
    if is_nonlinear or solver.is_local:
        inner.settings = inner.settings.changed({"iterlim": 500})
    return inner


def _solve_fixed(job: Job, outcome: Outcome) -> Outcome:
    """The outcome with duals, if the fixed solve gives a point that passes and is no worse."""
    assert outcome.x is not None
    model, tolerances = job.model, tolerances_for(job.settings)
    x = rounded(model, outcome.x)
    before = check_point(model, x, tolerances)
    if job.halt() or not np.isfinite(x).all() or (before.passed and not job.settings["solvefinal"]):
        return outcome
    inner = fixed_job(job, x)
    inner.deadline = min(job.deadline, time.monotonic() + job.settings["reslim_fixedrun"])
    fixed = solve_in_process(inner) if not inner.halt() else Outcome(Stop.TIME)
    if fixed.stop in SOLVED and fixed.x is not None and fixed.duals is not None:
        after = check_point(model, fixed.x, tolerances)
        loss = model.sense * (after.objective - before.objective)
        reduced, residual = price(inner.model, fixed.x, fixed.duals)
        if after.passed and (not before.passed or loss <= noise(before.objective) / 2):
            job.listener.incumbent(fixed.x, after.objective)
            outcome = replace(outcome, x=fixed.x, objective=after.objective)
            if residual <= tolerances.dual and job.settings["solvefinal"]:
                outcome.duals, outcome.basic = fixed.duals, fixed.basic
                outcome.reduced_costs, outcome.dual_residual = reduced, residual
                return outcome
    job.log("The solve with fixed discrete variables gave no duals.")
    return outcome
