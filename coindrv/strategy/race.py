"""Solvers side by side. The first checked proof that no rival's point refutes wins."""

from __future__ import annotations

from dataclasses import replace

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.engines.ranking import Choice, ranking
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.process.machine import usable_cores
from coindrv.run.parent.attempt import Attempt, as_requested
from coindrv.search.scheduler import Pace
from coindrv.strategy.auto import with_choice
from coindrv.strategy.company import moves_beside
from coindrv.strategy.portfolio import Member, Portfolio
from coindrv.strategy.runner import Runner
from coindrv.strategy.second_opinion import with_second_opinion
from coindrv.verify.combine import VERDICTS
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


def race(runner: Runner, model: Model, general: Settings) -> Result:
    with runner.preparing(general):
        choices, lanes = _entrants(model, general)
        attempts, console = _attempts(runner, model, choices), runner.console
    note = f"race of {', '.join(choice.solver.name for choice in choices)}"
    console.log(f"{note}, {min(lanes, len(attempts))} at a time")
    members = [Member(attempt, Pace(), console.without_log()) for attempt in attempts]
    members += [moves for attempt in attempts for moves in moves_beside(attempt, console)]
    attempts[0].point_to_beat = runner.start.accepted if runner.start else None
    members += runner.menders_for(attempts[0])
    best = Portfolio(members, lanes, console, runner.interrupted, leads=False).run()
    best = best or runner.run(attempts[0])
    note += f", won by {best.solver}" if best.status in VERDICTS else ""
    best = with_second_opinion(runner, attempts[0], best)
    return replace(best, notes=[note, *best.notes])
