"""Which findings are looked for, before and after which solve, and for how long."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from coindrv.analysis.features import has_conditions, is_large
from coindrv.contract.errors import Refusal
from coindrv.contract.finding import Finding
from coindrv.contract.result import Result
from coindrv.contract.settings import AUTO
from coindrv.contract.status import Stop
from coindrv.diagnosis import last_point, solution
from coindrv.diagnosis.binding import what_binds
from coindrv.diagnosis.explanation import Explanation, in_order
from coindrv.diagnosis.infeasible import causes_of_infeasibility
from coindrv.diagnosis.inspection import without_a_solve
from coindrv.diagnosis.subject import Subject
from coindrv.diagnosis.unbounded import causes_of_unboundedness, runaways
from coindrv.engines.ranking import ranking
from coindrv.options.resolve import general_settings
from coindrv.options.sources import Assignment
from coindrv.process.child import start_allowance
from coindrv.run.parent.attempt import as_requested
from coindrv.run.parent.request import Request
from coindrv.strategy import pipeline
from coindrv.strategy.runner import Runner
from coindrv.studies.study import Study
from coindrv.supervise.console import Console
from coindrv.verify.combine import VERDICTS, combined
from nlio.model import Model

# For the causes in a large or a nonlinear model, unless the user gives a time limit:
_SOLVES, _SECONDS = 1.5, 1.2
_SECONDS_IF_NONLINEAR = 2.5
_SECONDS_FOR_A_SEARCH = 1.5  # where the local solver has found no point
_STRUCTURAL = ("undefined", "overdetermined")  # causes that no search could add to


def _at_the_point(subject: Subject, result: Result, has_cause: bool) -> Iterator[Finding]:
    model, x = subject.model, result.x
    if x is None or not np.isfinite(x).all() or result.stop is Stop.UNBOUNDED:
        return
    if result.objective is None:
        yield from last_point.residuals(subject, x)
    else:
        yield from solution.stand_in_bounds(subject, x)
        yield from solution.penalties_in_use(subject, x)
        yield from solution.objective_split(subject, x)
    if not model.normal.num_atoms:
        yield from last_point.ill_conditioned_basis(subject, result)
    elif not (model.expressions.imports.functions or has_conditions(model)):
        jacobian = last_point.jacobian_at(subject, x)
        yield from runaways(subject, result)
        yield from last_point.bad_scaling(subject, jacobian)
        if result.objective is not None or not has_cause:
            yield from last_point.dependent_equations(subject, jacobian)


def _briefly(study: Study, result: Result) -> Study:
    seconds = _SECONDS_IF_NONLINEAR if result.model.normal.num_atoms else _SECONDS
    seconds += _SOLVES * result.seconds + 2 * start_allowance()
    return study._replace(deadline=min(study.deadline, time.monotonic() + seconds))


def _causes(study: Study, subject: Subject, result: Result) -> list[Finding]:
    """Of a verdict of infeasible or unbounded."""
    if result.stop is Stop.INFEASIBLE:
        return list(causes_of_infeasibility(study, subject, result))
    if result.stop is Stop.UNBOUNDED:
        return list(causes_of_unboundedness(study, subject, result))
    return []


def causes_after(
    request: Request, result: Result, console: Console, interrupted: Callable[[], bool]
) -> list[Finding]:
    """For the page of a solve that has ended."""
    general = general_settings(request.assignments_for(None))
    study = pipeline.study_for(Runner(request, console.mute(), interrupted), general)
    with np.errstate(all="ignore"), closing(console.progress):
        return in_order(_causes(_briefly(study, result), Subject(result.model), result))


def _solved(runner: Runner, model: Model, has_cause: bool, is_hopeless: bool) -> Result:
    """A continuous nonlinear model gets one local solve, and a brief search only if that fails."""
    request = runner.request.for_prepared(model)
    general = general_settings(request.assignments_for(None))

    def run(solver: str | None, *more: Assignment) -> Result:
        own = request._replace(solver=solver, assignments=[*request.assignments, *more])
        return pipeline.run(own, runner.console, runner.interrupted)

    def briefly(solver: str | None) -> Result:
        limit = time.monotonic() - request.started + _SECONDS_FOR_A_SEARCH + start_allowance()
        return run(solver, Assignment("reslim", str(min(limit, general.reslim)), "explain"))

    if is_hopeless:
        return briefly(request.solver)
    asked = as_requested(model, general)
    is_open = request.chosen_solver() == AUTO and not general.is_set("multistart")
    if not (is_open and asked.normal.num_atoms) or asked.is_combinatorial:
        return run(request.solver)
    choices = ranking(asked)[1]
    if not (choices and choices[0].solver.is_local and "multistart" in (choices[0].options or {})):
        return run(request.solver)
    try:
        result = run(choices[0].solver.name)
    except Refusal:  # of an option that is meant for another solver
        return run(request.solver)
    if has_cause or result.objective is not None or result.status in VERDICTS or result.interrupted:
        return result
    second = briefly(AUTO)
    is_better = second.objective is not None or second.status in VERDICTS
    return replace(combined([result, second]), seconds=second.seconds) if is_better else result


def explain(
    request: Request, console: Console, interrupted: Callable[[], bool], in_full: bool = False
) -> Explanation:
    """Raises Refusal, as a solve does, and also if it is stopped before the model is read."""
    runner = Runner(request, console, interrupted)
    general = general_settings(request.assignments_for(None))
    model, changes = pipeline.prepared_model(runner, general)
    subject, began = Subject(as_requested(model, general), in_full), time.monotonic()
    findings = without_a_solve(subject)
    has_cause, examined = any(f.kind in _STRUCTURAL for f in findings), time.monotonic() - began
    result = _solved(runner, model, has_cause, any(f.kind == "undefined" for f in findings))
    study = pipeline.study_for(runner, general)
    may_take_long = is_large(model) or model.normal.num_atoms
    if may_take_long and not (in_full or general.is_set("reslim")):
        study = _briefly(study, replace(result, seconds=result.seconds - examined))
    with np.errstate(all="ignore"), closing(console.progress):
        if not (has_cause and result.status == "locally_infeasible"):
            findings += _causes(study, subject, result)
        findings += _at_the_point(subject, result, has_cause)
        has_goal = subject.model.normal.degree[subject.model.num_rows] > 0
        if has_goal and result.objective is not None and result.stop is not Stop.UNBOUNDED:
            findings += what_binds(study, subject, result)
    return Explanation(replace(result, changes=changes), in_order(findings), in_full)
