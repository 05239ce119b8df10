"""The choice of a solver from the model, with fallbacks inside the same deadline."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.ranking import SMALL, Choice, ranking
from coindrv.options.resolve import resolve
from coindrv.run.attempt import Attempt, posed
from coindrv.strategy.combine import VERDICTS, combined, contradiction
from coindrv.strategy.opinion import seconded
from coindrv.strategy.runner import Runner
from nlio.model import Model

SECOND_OPINION_SECONDS = 2.0


def with_choice(attempt: Attempt, choice: Choice) -> Attempt:
    """The choice's options count only where the user has set none."""
    settings = attempt.settings
    unset = {
        name: value for name, value in (choice.options or {}).items() if not settings.is_set(name)
    }
    resolved = attempt.resolved._replace(settings=settings.changed(unset, "auto"))
    return Attempt(attempt.original, resolved, attempt.started)


def _attempts(
    runner: Runner, model: Model, choices: list[Choice], refusals: list[Refusal]
) -> Iterator[Attempt]:
    """Solvers that do not know the given options are passed over."""
    request = runner.request
    for choice in choices:
        try:
            resolved = resolve(
                choice.solver.name, request.assignments_for(choice.solver.name), request.folder
            )
            yield with_choice(Attempt(model, resolved, request.started), choice)
        except Refusal as refusal:
            refusals.append(refusal)


def _wants_second_opinion(result: Result) -> bool:
    return (
        result.status == "locally_optimal"
        and not result.model.is_discrete
        and result.model.num_cols <= SMALL
    )


def _is_final(result: Result, runner: Runner, attempt: Attempt) -> bool:
    iterlim = attempt.settings.given.get("iterlim")
    own_limit = result.stop is Stop.ITERATIONS and iterlim and iterlim.source == "auto"
    at_limit = result.stop in (
        Stop.TIME,
        Stop.ITERATIONS,
        Stop.NODES,
        Stop.SOLUTIONS,
        Stop.DOMAIN,
        Stop.CUTOFF,
    )
    settled = result.status in (*VERDICTS, "locally_optimal") or (at_limit and not own_limit)
    return settled or runner.halt(attempt) is not None


def choose_and_solve(runner: Runner, model: Model, general: Settings) -> Result:
    why, choices = ranking(posed(model, general))
    results, refusals, console = list[Result](), list[Refusal](), runner.console
    ran = list[Attempt]()
    for attempt in _attempts(runner, model, choices, refusals):
        name, last = attempt.solver.name, results[-1] if results else None
        if last and _wants_second_opinion(last):
            if attempt.solver.is_local:
                continue
            console.log(
                f"\nauto: {name} gets {SECOND_OPINION_SECONDS:g} s to prove or to beat this "
                "local optimum"
            )
            attempt.model = attempt.model.changed(start=last.x)
            attempt.deadline = min(attempt.deadline, time.monotonic() + SECOND_OPINION_SECONDS)
        elif last:
            console.log(f"\nauto: {last.solver} ended as {last.status}; trying {name}")
        else:
            why = f"auto chose {name}: {'the first that takes these options' if refusals else why}"
            console.log(why)
        try:
            results.append(runner.run(attempt))
            ran.append(attempt)
        except Refusal as refusal:
            refusals.append(refusal)
            continue
        if last and _wants_second_opinion(last):
            if results[-1].status not in VERDICTS and combined(results).solver == name:
                console.log(f"\nauto: {last.solver} starts again from the better point of {name}")
                again = _attempts(runner, model.changed(start=results[-1].x), choices[:1], refusals)
                results += map(runner.run, again)
            break
        if _is_final(results[-1], runner, attempt) and not _wants_second_opinion(results[-1]):
            break
    if not results:
        raise refusals[0]
    for result in results:
        if objection := contradiction(result, results):
            console.warn(objection)
    best = seconded(runner, ran[0], combined(results))
    if best.solver != ran[0].solver.name:
        why += f"; the result is that of {best.solver}, which ran later"
    return replace(best, notes=list(dict.fromkeys([why, *best.notes])))
