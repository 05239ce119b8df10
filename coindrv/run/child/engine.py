"""One call of an engine: rewrite what it lacks, run it, and restore the outcome."""

from __future__ import annotations

from dataclasses import replace

from coindrv import reformulate
from coindrv.analysis.outliers import without_residue
from coindrv.contract.evidence import Form
from coindrv.contract.job import Job, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.contract.status import Stop
from coindrv.engines.ranking import ranked
from coindrv.engines.table import SOLVERS, part_of
from coindrv.process.inside import stop_requested
from coindrv.reformulate.tightening import uncrossed, with_integral_bounds
from coindrv.run.child import degenerate
from coindrv.verify.point import tolerances_for
from nlio.model import Model


def new_job(model: Model, settings: Settings, deadline: float, scratch: str) -> Job:
    return Job(model, settings, deadline, scratch, solve_in_process, stop_requested)


def _run_moves(job: Job) -> Outcome:
    from coindrv.heuristics.local_search import search_in_turns

    host = part_of(SOLVERS[job.settings.solver.moves_by], "host").host_for(job)
    return search_in_turns(job, host)


def _solve(job: Job) -> Outcome:
    if job.settings.solver.is_integer_only and not job.model.is_discrete:
        job = replace(job, settings=Settings(ranked(Kind.LINEAR)[0].solver))
    model, solver = job.model, job.settings.solver
    if not solver.is_installed and (absence := solver.absence(job.settings.library)):
        return Outcome(Stop.FAILURE, detail=absence)  # of a solve that serves another
    loaded = without_residue(reformulate.for_engine(model, solver))
    tolerances = tolerances_for(job.settings)
    if loaded is not model and (outcome := degenerate.settle(loaded, tolerances)):
        return reformulate.restore(outcome, model).of_form(Form.INEXACT)
    if not solver.is_local and (outcome := degenerate.oversized(loaded)):
        return outcome
    loaded = with_integral_bounds(uncrossed(loaded))
    run = _run_moves if job.runs_moves else part_of(solver, "adapter").run
    outcome = run(replace(job, model=loaded))
    if outcome.stop is Stop.INTERRUPT and not job.is_interrupted():
        outcome.stop = job.halt() or outcome.stop  # our own callback stopped it, at the deadline
    return reformulate.restore(outcome, model)


def solve_in_process(job: Job) -> Outcome:
    """Any model that the job's solver takes, with its outcome in that model's terms."""
    if outcome := degenerate.settle(job.model, tolerances_for(job.settings)):
        return outcome
    if len(job.model.complements.rows):
        from coindrv.run.child.complementarity import by_relaxation

        return by_relaxation(job)
    if job.units is None:
        return _solve(job)
    from coindrv.reformulate.scaling import Scaling

    scaling = Scaling(job, job.units)
    return scaling.restore(_solve(scaling.job()))
