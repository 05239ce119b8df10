"""From a request to a checked result."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from coindrv.analysis.units import units_for
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Outcome
from coindrv.contract.option import show
from coindrv.contract.result import Result
from coindrv.contract.settings import AUTO, Settings
from coindrv.contract.status import Stop
from coindrv.imported.libraries import named_libraries, with_libraries
from coindrv.options.catalog import catalog
from coindrv.options.resolve import Resolved, general_settings, resolve
from coindrv.options.sources import Assignment
from coindrv.run.parent.attempt import Attempt, with_advice
from coindrv.run.parent.request import Request, outline_of, read_model, with_start
from coindrv.strategy.runner import Runner
from coindrv.strategy.second_opinion import with_second_opinion
from coindrv.supervise.console import Console
from coindrv.supervise.interrupts import Halted
from coindrv.verify.verdict import judge
from nlio.model import ON_PROBLEM, Model

if TYPE_CHECKING:
    from coindrv.studies.study import Study

_STUDIES = ["sens", "pool", "poolgap", "solstub", "feasrelax", "lbpen", "ubpen", "rhspen"]
_STUDIES += ["run_sens", "n_sens_steps", "sens_boundcheck", "compute_red_hessian"]
# A study's models have these built in, or no use for them.
_OF_THE_FIRST_SOLVE = ("objno", "sense", "relax", "cutoff", "iisfind", "writemps")


def _halted(model: Model, settings: Settings, stop: Stop) -> Result:
    """The result of a run that has ended before any engine began."""
    outcome = Outcome(stop, engine=settings.solver.title or "coindrv")
    return replace(judge(model, settings, outcome, []), solver=settings.solver.name or AUTO)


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
    return settings["race"].lower() not in ("no", "off", "false", "0")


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
        return _halted(model, settings, halted.stop)


def _solve_derived(runner: Runner, settings: Settings, model: Model, deadline: float) -> Result:
    """A study's model. It goes to `auto` where the user's solver cannot take it."""
    request, console = runner.request, runner.console.without_log()
    settings = settings.changed(dict.fromkeys(_OF_THE_FIRST_SOLVE))
    if deadline < request.started + settings["reslim"]:
        limit = Assignment("reslim", show(seconds := deadline - request.started), "a study")
        settings = settings.changed({"reslim": seconds})
        request = request._replace(assignments=[*request.assignments, limit])
    if settings.solver.name:
        with contextlib.suppress(Refusal):
            own = Runner(request, console, runner.interrupted)
            return _solve(own, model, settings, Resolved(settings, [], []))
        general = general_settings([]).solver.rows
        kept = [
            Assignment(name, show(settings[name]), "the call")
            for name in general
            if settings.is_set(name) and name not in ("engine", "optfile", "optdir")
        ]
    else:
        options = catalog(None)
        kept = [
            entry
            for entry in request.assignments_for(None)
            if getattr(options.find(entry.name), "name", "") not in _OF_THE_FIRST_SOLVE
        ]
    request = request._replace(solver=AUTO, assignments=kept, environment={})
    own = Runner(request, console, runner.interrupted)
    return _solve(own, model, general_settings(kept), None)


def study_for(runner: Runner, settings: Settings) -> Study:
    from coindrv.studies.study import Study

    deadline = runner.request.started + settings["reslim"]
    solve = partial(_solve_derived, runner, settings)
    return Study(settings, runner.console, solve, deadline, runner.interrupted)


def _with_studies(
    runner: Runner, model: Model, settings: Settings, resolved: Resolved | None
) -> Result:
    asks_for_ranks = (ON_PROBLEM, "multiobj") in model.suffixes and not settings.is_set("objno")
    is_ranked = settings["multiobj"] if settings.is_set("multiobj") else asks_for_ranks
    if not (is_ranked or any(map(settings.is_set, _STUDIES))):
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


def run(request: Request, console: Console, interrupted: Callable[[], bool]) -> Result:
    """Raises Refusal for a wrong call, a bad option, or a model that cannot be taken."""
    request = request._replace(solver=(solver := request.chosen_solver()))
    runner = Runner(request, console, interrupted)
    settings = general_settings(request.assignments_for(None if solver == AUTO else solver))
    resolved = None
    if solver != AUTO:
        if _races(settings):
            raise Refusal(f"race chooses the solvers, so leave {solver} out of the call")
        resolved = resolve(
            solver, request.assignments_for(solver), request.folder, request.defaults
        )
        settings = resolved.settings
    console.progress.time_limit, model = settings["reslim"], None
    try:
        with runner.preparing(settings, "reading"):
            model = read_model(request.model, console, request.dialect)
            if request.start:
                model = with_start(model, request.start, console)
        paths = named_libraries(request.environment, request.libraries)
        model = with_libraries(model, paths, request.started + settings["reslim"], interrupted)
        with runner.preparing(settings):
            _ = model.normal, model.evaluator, units_for(model)  # once, for the child and the check
        result = with_advice(_with_studies(runner, model, settings, resolved))
    except Halted as halted:
        result = _halted(model or outline_of(request.model), settings, halted.stop)
        if model is None:
            result.notes.append("the run was stopped while the model was being read")
    finally:
        console.progress.close()
    result.seconds, result.warnings = time.monotonic() - request.started, console.warnings
    result.interrupted |= interrupted()
    return result
