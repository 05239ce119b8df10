"""From a request to a checked result."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import nlio
from coindrv.attempt import Attempt
from coindrv.engines.table import AUTO, SOLVERS, solver_named
from coindrv.errors import Refusal
from coindrv.options.resolve import from_environment, general_settings, resolve
from coindrv.options.sources import Assignment
from coindrv.report.console import Console
from coindrv.report.result import Result
from coindrv.report.status import Stop
from coindrv.supervise.watch import next_to_end
from nlio.model import Model


class Request(NamedTuple):
    model: Model | str
    solver: str | None  # None leaves it to the option `engine`
    assignments: list[Assignment]
    environment: Mapping[str, str]
    started: float  # on the clock of time.monotonic
    echo: bool = True  # whether the log lists the options
    relaxes_integers: bool = False  # as the original ipopt program does

    @property
    def folder(self) -> str:
        return os.path.dirname(self.model) if isinstance(self.model, str) else ""

    def assignments_for(self, solver: str | None) -> list[Assignment]:
        """Weakest first."""
        names = ["coindrv", solver] if solver else ["coindrv"]
        found = [entry for name in names for entry in from_environment(self.environment, name)]
        return found + self.assignments

    def chosen_solver(self) -> str:
        word = general_settings(self.assignments_for(None))["engine"]
        named = solver_named(word)
        on_command_line = general_settings(self.assignments).is_set("engine")
        if self.solver and not (on_command_line and named not in (None, self.solver)):
            return self.solver
        if self.solver not in (None, AUTO):
            raise Refusal(f"the solver is {self.solver}, so engine={word} cannot be used")
        if named is None:
            raise Refusal(f"engine cannot be {word!r}; the choices are {', '.join(SOLVERS)}, auto")
        return named


def read_model(source: Model | str, console: Console) -> Model:
    try:
        model = nlio.read(source) if isinstance(source, str) else source
    except nlio.ReadError as error:
        raise Refusal(str(error)) from None
    except MemoryError:
        raise Refusal(f"{source}: there is not enough memory to read it") from None
    for warning in model.warnings:
        console.warn(warning)
    return model


class Runner:
    """Runs the attempts of one request."""

    def __init__(self, request: Request, console: Console, interrupted: Callable[[], bool]) -> None:
        self.request, self.console, self.interrupted = request, console, interrupted

    def halt(self, attempt: Attempt) -> Stop | None:
        if self.interrupted():
            return Stop.INTERRUPT
        return Stop.TIME if time.monotonic() >= attempt.deadline else None

    def run(self, attempt: Attempt) -> Result:
        if stop := self.halt(attempt):
            attempt.announce(self.console, self.request.echo)
            return attempt.unfinished(stop)
        watch = attempt.start(self.console, self.request.echo)
        try:
            next_to_end([watch], self.interrupted)
        finally:
            watch.child.close()
        result = attempt.result(watch)
        on_library = attempt.settings["bonmin.backend"] == "library" and attempt.model.is_discrete
        if on_library and result.status == "error" and not self.halt(attempt):
            from coindrv.strategy.combine import combined

            self.console.warn(f"{result.message}; the built-in back end takes over")
            change: dict[str, object] = {"bonmin.backend": "builtin"}
            return combined([result, self.run(attempt.changed(change, "the library failed"))])
        return result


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
        resolved = resolve(solver, request.assignments_for(solver), request.folder)
        model = read_model(request.model, console)
        only_integers = model.integer.any() and not model.sos and not model.semi.any()
        if request.relaxes_integers and only_integers and not resolved.settings.is_set("relax"):
            console.warn(f"ignoring the integrality of {model.integer.sum()} variable(s)")
            settings = resolved.settings.changed({"relax": True}, "called as ipopt")
            resolved = resolved._replace(settings=settings)
        result = runner.run(Attempt(model, resolved, request.started))
    result.seconds, result.warnings = time.monotonic() - request.started, console.warnings
    result.interrupted |= interrupted()
    return result
