"""From a request to a checked result."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from coindrv.analysis.units import units_for
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Outcome
from coindrv.contract.option import Scope
from coindrv.contract.result import Change, Result
from coindrv.contract.settings import AUTO, Settings
from coindrv.contract.solver import NO_SOLVER, Solver
from coindrv.contract.status import Stop
from coindrv.engines.table import SOLVERS
from coindrv.imported.libraries import named_libraries, with_libraries
from coindrv.options.resolve import Resolved, general_settings
from coindrv.run.parent.attempt import Attempt, as_requested, with_advice
from coindrv.run.parent.request import Request, outline_of, read_model
from coindrv.strategy.runner import Runner
from coindrv.strategy.second_opinion import with_second_opinion
from coindrv.supervise.console import Console
from coindrv.supervise.interrupts import Halted
from coindrv.supervise.progress import Figures
from coindrv.verify.verdict import judge
from nlio.model import ON_PROBLEM, Model

if TYPE_CHECKING:
    from coindrv.studies.study import Study


def _halted(runner: Runner, model: Model, settings: Settings, stop: Stop) -> Result:
    """The result of a run that has ended before any engine began."""
    outcome = Outcome(stop, engine=settings.solver.title or "coindrv")
    points = [x] if runner.start and (x := runner.start.accepted) is not None else []
    model = as_requested(model, settings) if points else model
    return replace(judge(model, settings, outcome, points), solver=settings.solver.name or AUTO)


def _run_one(runner: Runner, model: Model, resolved: Resolved) -> Result:
    request, settings = runner.request, resolved.settings
    only_integers = model.integer.any() and not (
        model.sos or model.semi.any() or len(model.logical)
    )
    if request.relaxes_integers and only_integers and not settings.is_set("relax"):
        runner.console.warn(f"ignoring the integrality of {model.integer.sum()} variable(s)")
        source = f"called as {settings.solver.name}"
        resolved = resolved._replace(settings=settings.changed({"relax": True}, source))
    with runner.preparing(settings):
        attempt = Attempt(model, resolved, request.started)
    return with_second_opinion(runner, attempt, runner.run(attempt))


def _races(settings: Settings) -> bool:
    return settings.race.lower() not in ("no", "off", "false", "0")


def _solve(runner: Runner, model: Model, settings: Settings, resolved: Resolved | None) -> Result:
    try:
        if resolved:
            return _run_one(runner, model, resolved)
        if _races(settings):
            from coindrv.strategy.race import race

            return race(runner, model, settings)
        from coindrv.strategy.auto import choose_and_solve

        return choose_and_solve(runner, model, settings)
    except Halted as halted:
        return _halted(runner, model, settings, halted.stop)


def _solve_derived(runner: Runner, settings: Settings, model: Model, deadline: float) -> Result:
    """A study's model. It goes to `auto` where the user's solver cannot take it."""
    seconds = deadline - runner.request.started
    limit = {"reslim": seconds} if seconds < settings.reslim else {}

    def derived(solver: Solver, rivals: Sequence[Solver]) -> Settings:
        if settings.solver.name:
            return own.for_solver(solver)
        return runner.resolved_for(solver, rivals).settings.within(Scope.SOLVE).changed(limit)

    own = settings.within(Scope.SOLVE).changed(limit)
    silent = replace(runner, console=runner.console.without_log(), derived=derived, start=None)
    if settings.solver.name:
        with contextlib.suppress(Refusal):
            return _solve(silent, model, own, Resolved(own, [], []))
    return _solve(silent, model, own.for_solver(NO_SOLVER), None)


def study_for(runner: Runner, settings: Settings) -> Study:
    from coindrv.studies.study import Study

    deadline = runner.request.started + settings.reslim
    solve = partial(_solve_derived, runner, settings)
    return Study(settings, runner.console, solve, deadline, runner.interrupted)


def _with_studies(
    runner: Runner, model: Model, settings: Settings, resolved: Resolved | None
) -> Result:
    asks_for_ranks = (ON_PROBLEM, "multiobj") in model.suffixes and not settings.is_set("objno")
    is_ranked = settings.multiobj if settings.is_set("multiobj") else asks_for_ranks
    if not (is_ranked or any(s.option.scope is Scope.STUDY for s in settings.given.values())):
        return _solve(runner, model, settings, resolved)
    from coindrv.studies.plan import carry_out

    if is_ranked and resolved:
        with runner.preparing(settings):
            attempt = Attempt(model, resolved, runner.request.started)
        attempt.announce(runner.console, runner.request.echo)
    first = partial(_solve, runner, model, settings, resolved)
    return carry_out(
        study_for(runner, settings), model, first, is_ranked and len(model.objectives) > 0
    )


def prepared_model(runner: Runner, settings: Settings) -> tuple[Model, list[Change]]:
    """The request's model, with its changes and its libraries. Raises Halted."""
    request, changes = runner.request, list[Change]()
    with runner.preparing(settings, "reading"):
        model = read_model(request.model, runner.console, request.dialect)
        if request.changes:
            from coindrv.reformulate.changes import with_changes

            model, changes = with_changes(model, request.changes, settings.objno - 1)
    paths, deadline = (
        named_libraries(request.environment, request.libraries),
        request.started + settings.reslim,
    )
    return with_libraries(model, paths, deadline, runner.interrupted), changes


def _from_the_start(runner: Runner, model: Model, settings: Settings) -> Model:
    if runner.request.start is None:
        return model
    from coindrv.strategy.start import Start

    with runner.preparing(settings, "reading"):
        runner.start = Start(runner.request.start, model, settings, runner.console)
    return model.changed(start=runner.start.x)


def _with_checkpoint(runner: Runner, model: Model, solve: Callable[[], Result]) -> Result:
    request, console = runner.request, runner.console
    if request.checkpoint is None:
        return solve()
    from coindrv.output.checkpoint import Checkpoint

    console.progress.observer = file = Checkpoint(
        request.checkpoint, model, request.started, console
    )
    result = solve()
    file.write(Figures(result.model.sense, result.objective, result.bound, result.x))
    return result


def run(request: Request, console: Console, interrupted: Callable[[], bool]) -> Result:
    """Raises Refusal for a wrong call, a bad option, or a model that cannot be taken."""
    request = request._replace(solver=(solver := request.chosen_solver()))
    runner = Runner(request, console, interrupted)
    settings = general_settings(request.assignments_for(None if solver == AUTO else solver))
    resolved = None
    if solver != AUTO:
        if _races(settings):
            raise Refusal(f"race chooses the solvers, so leave {solver} out of the call")
        resolved = runner.resolved_for(SOLVERS[solver])
        settings = resolved.settings
    console.progress.time_limit, model, changes = settings.reslim, None, list[Change]()
    try:
        model, changes = prepared_model(runner, settings)
        model = _from_the_start(runner, model, settings)
        with runner.preparing(settings):
            _ = model.normal, model.evaluator, units_for(model)  # once, for the child and the check
        solve = partial(_with_studies, runner, model, settings, resolved)
        result = with_advice(_with_checkpoint(runner, model, solve))
    except Halted as halted:
        result = _halted(runner, model or outline_of(request.model), settings, halted.stop)
        if model is None:
            result.notes.append("the run was stopped while the model was being read")
    finally:
        console.progress.close()
    result.seconds, result.warnings = time.monotonic() - request.started, console.warnings
    result.changes, result.start = changes, runner.start.report(result) if runner.start else None
    result.interrupted |= interrupted()
    return result
