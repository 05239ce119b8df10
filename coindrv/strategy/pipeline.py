"""From a request to a checked result."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import replace

from coindrv.analysis.units import units_for
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Outcome
from coindrv.contract.result import Result
from coindrv.contract.settings import AUTO
from coindrv.contract.status import Stop
from coindrv.imported.libraries import named_libraries, with_libraries
from coindrv.options.resolve import Resolved, general_settings, resolve
from coindrv.run.parent.attempt import Attempt
from coindrv.run.parent.request import Request, read_model, with_start
from coindrv.strategy.runner import Runner
from coindrv.strategy.second_opinion import with_second_opinion
from coindrv.supervise.console import Console
from coindrv.supervise.interrupts import alarm_at
from coindrv.verify.verdict import judge
from nlio.model import Model


def _analysed_in_time(model: Model, deadline: float) -> bool:
    """An expression that is 100,000 levels deep takes seconds, and no child can be stopped yet."""
    with (
        contextlib.suppress(TimeoutError),
        alarm_at(deadline if len(model.expressions) else math.inf),
    ):
        _ = model.normal, model.evaluator, units_for(model)  # once, for the child and the check
        return True
    return False


def _run_one(runner: Runner, model: Model, resolved: Resolved) -> Result:
    request, settings = runner.request, resolved.settings
    only_integers = model.integer.any() and not (
        model.sos or model.semi.any() or len(model.logical)
    )
    if request.relaxes_integers and only_integers and not settings.is_set("relax"):
        runner.console.warn(f"ignoring the integrality of {model.integer.sum()} variable(s)")
        source = f"called as {settings.solver.name}"
        resolved = resolved._replace(settings=settings.changed({"relax": True}, source))
    attempt = Attempt(model, resolved, request.started)
    return with_second_opinion(runner, attempt, runner.run(attempt))


def run(request: Request, console: Console, interrupted: Callable[[], bool]) -> Result:
    """Raises Refusal for a wrong call, a bad option, or a model that cannot be taken."""
    request = request._replace(solver=(solver := request.chosen_solver()))
    runner = Runner(request, console, interrupted)
    settings = general_settings(request.assignments_for(None if solver == AUTO else solver))
    races, resolved = settings["race"].lower() not in ("no", "off", "false", "0"), None
    if solver != AUTO:
        if races:
            raise Refusal(f"race chooses the solvers, so leave {solver} out of the call")
        resolved = resolve(
            solver, request.assignments_for(solver), request.folder, request.defaults
        )
        settings = resolved.settings
    model = read_model(request.model, console, request.dialect)
    if request.start:
        model = with_start(model, request.start, console)
    deadline = request.started + settings["reslim"]
    paths = named_libraries(request.environment, request.libraries)
    model = with_libraries(model, paths, deadline, interrupted)
    if not _analysed_in_time(model, deadline):
        outcome = Outcome(Stop.TIME, engine=settings.solver.title or "coindrv")
        result = replace(judge(model, settings, outcome, [], False), solver=solver)
    elif resolved:
        result = _run_one(runner, model, resolved)
    elif races:
        from coindrv.strategy.race import race

        result = race(runner, model, settings)
    else:
        from coindrv.strategy.auto import choose_and_solve

        result = choose_and_solve(runner, model, settings)
    result.seconds, result.warnings = time.monotonic() - request.started, console.warnings
    result.interrupted |= interrupted()
    return result
