"""Solvers side by side. The first checked proof that no rival's point refutes wins."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.ranking import Choice, ranking
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.process.machine import usable_cores
from coindrv.run.parent.attempt import Attempt, as_requested
from coindrv.strategy.auto import with_choice
from coindrv.strategy.runner import Runner
from coindrv.strategy.second_opinion import with_second_opinion
from coindrv.supervise.watch import Watch, serve
from coindrv.verify.combine import VERDICTS, combined, contradiction
from nlio.model import Model


def _entrants(model: Model, general: Settings) -> tuple[list[Choice], int]:
    """Who races, and how many at a time."""
    suited: dict[str, Choice] = {}
    for choice in ranking(as_requested(model, general))[1]:
        suited.setdefault(choice.solver.name, choice)
    lanes = general.threads if general.is_set("threads") else 0
    if general.race.lower() in ("yes", "on", "true", "1"):
        return list(suited.values()), lanes or max(2, usable_cores())
    names = [solver_named(word.strip()) for word in general.race.split(",")]
    if not all(name in SOLVERS for name in names):
        raise Refusal(f"race cannot be {general.race!r}; give yes, or some of {','.join(SOLVERS)}")
    choices = [
        suited.get(name, Choice(SOLVERS[name])) for name in dict.fromkeys(filter(None, names))
    ]
    return choices, lanes or len(choices)


def _attempts(runner: Runner, model: Model, choices: list[Choice]) -> list[Attempt]:
    """Each solver gets the options that it knows; one that none knows is an error."""
    request, attempts = runner.request, []
    for choice in choices:
        resolved = runner.resolved_for(choice.solver, [other.solver for other in choices])
        resolved = resolved._replace(settings=resolved.settings.changed({"threads": None}))
        attempts.append(Attempt(model, with_choice(resolved, choice), request.started))
    return attempts


class _Exchange:
    """Hands each new best point to the other solvers, which check it for themselves."""

    def __init__(self, running: dict[Watch, Attempt]) -> None:
        self._running, self._best = running, math.inf

    def __call__(self) -> None:
        for watch, attempt in self._running.items():
            if watch.objective is None or not attempt.model.is_discrete:
                continue
            value, x = attempt.model.sense * watch.objective, watch.points[-1]
            if value < self._best and np.isfinite(x).all():
                self._best = value
                for other, rival in self._running.items():
                    if other is not watch and rival.loaded.num_cols == len(x):
                        other.child.send("point", x)


def race(runner: Runner, model: Model, general: Settings) -> Result:
    with runner.preparing(general):
        choices, lanes = _entrants(model, general)
        waiting, console = _attempts(runner, model, choices), runner.console
    first, running, results = waiting[0], dict[Watch, Attempt](), list[Result]()
    refusals, note = (
        list[Refusal](),
        f"race of {', '.join(choice.solver.name for choice in choices)}",
    )
    console.log(f"{note}, {min(lanes, len(waiting))} at a time")
    try:
        while True:
            while waiting and len(running) < lanes and not runner.halt(waiting[0]):
                attempt = waiting.pop(0)
                running[attempt.start(console.without_log(), echo=False)] = attempt
            if not running:
                break
            exchange = _Exchange(running)
            while not (ended := serve(list(running), runner.interrupted)):
                exchange()
            watch = ended[0]
            watch.child.close()
            attempt = running.pop(watch)
            if watch.refusal:
                console.warn(f"{attempt.solver.name} leaves the race: {watch.refusal}")
                refusals.append(Refusal(watch.refusal))
                continue
            results.append(result := attempt.result(watch))
            console.log(f"race: {result.message}")
            if result.status in VERDICTS:
                rivals = [
                    rival.unfinished(Stop.UNPROVEN, other) for other, rival in running.items()
                ]
                if not contradiction(result, results + rivals):
                    note += f", won by {result.solver}"
                    break
                results += rivals
    finally:
        for watch in running:
            watch.child.close()
    if not results and refusals:
        raise refusals[0]
    for result in results:
        if objection := contradiction(result, results):
            console.warn(objection)
    best = with_second_opinion(runner, first, combined(results[::-1] or [runner.run(first)]))
    return replace(best, notes=[note, *best.notes])
