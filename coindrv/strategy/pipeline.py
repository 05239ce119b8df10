"""From a request to a checked result."""

from __future__ import annotations

import time
from collections.abc import Callable

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.engines.table import AUTO
from coindrv.options.resolve import general_settings, resolve
from coindrv.run.attempt import Attempt
from coindrv.run.request import Request, read_model
from coindrv.strategy.opinion import seconded
from coindrv.strategy.runner import Runner
from coindrv.supervise.console import Console


def run(request: Request, console: Console, interrupted: Callable[[], bool]) -> Result:
    """Raises Refusal for a wrong call, a bad option, or a model that cannot be taken."""
    solver, runner = request.chosen_solver(), Runner(request, console, interrupted)
    general = general_settings(request.assignments_for(None if solver == AUTO else solver))
    if general["race"].lower() not in ("no", "off", "false", "0"):
        if solver != AUTO:
            raise Refusal(f"race chooses the solvers, so leave {solver} out of the call")
        from coindrv.strategy.race import race

        result = race(runner, read_model(request.model, console), general)
    elif solver == AUTO:
        from coindrv.strategy.auto import choose_and_solve

        result = choose_and_solve(runner, read_model(request.model, console), general)
    else:
        resolved = resolve(
            solver, request.assignments_for(solver), request.folder, request.defaults
        )
        model = read_model(request.model, console)
        only_integers = model.integer.any() and not model.sos and not model.semi.any()
        if request.relaxes_integers and only_integers and not resolved.settings.is_set("relax"):
            console.warn(f"ignoring the integrality of {model.integer.sum()} variable(s)")
            settings = resolved.settings.changed({"relax": True}, f"called as {solver}")
            resolved = resolved._replace(settings=settings)
        attempt = Attempt(model, resolved, request.started)
        result = seconded(runner, attempt, runner.run(attempt))
    result.seconds, result.warnings = time.monotonic() - request.started, console.warnings
    result.interrupted |= interrupted()
    return result
