"""A cross-check: a second engine's opinion of a claim that has no certificate."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from coindrv.analysis.ranges import is_delicate
from coindrv.analysis.traces import trace_coefficient
from coindrv.contract.errors import Refusal
from coindrv.contract.evidence import Reason
from coindrv.contract.job import Outcome
from coindrv.contract.option import Scope
from coindrv.contract.result import Result
from coindrv.contract.solver import Solver
from coindrv.contract.status import ENGINE, Stop
from coindrv.engines.ranking import Choice, ranking
from coindrv.engines.table import SOLVERS
from coindrv.options.resolve import Resolved
from coindrv.process.child import start_allowance
from coindrv.run.parent.attempt import Attempt
from coindrv.strategy.runner import Runner
from coindrv.supervise.interrupts import Halted
from coindrv.verify.combine import VERDICTS, combined, confirmed, contradiction

_FOR_A_LOCAL_SOLVER = 5.0  # seconds, to look for a point of a continuous model
_SHORTEST = 1.0  # seconds that a second engine gets on a discrete one
_QUICK = 0.5  # seconds; a delicate optimum that took less is checked for this long
_QUICK_WITH_A_TRACE = 3.0  # Cbc takes a binary that lets only a trace through for off


def _share_code(one: Solver, other: Solver) -> bool:
    return one.name in other.shares_code_with or other.name in one.shares_code_with


def _are_independent(first: Attempt, claim: Result, second: Result) -> bool:
    """Not if both rest on our rewrite of the model."""
    shares_code = _share_code(SOLVERS[claim.solver], SOLVERS[second.solver])
    return first.loaded is first.model and not shares_code


def _seconds_for(claim: Result, first: Attempt) -> float:
    """How long a second engine may take; 0 if none is asked."""
    asked, took = first.settings.verify, time.monotonic() - first.made - start_allowance()
    if claim.proof != ENGINE or claim.status not in VERDICTS or asked == "no":
        return 0
    if asked == "yes":
        return math.inf
    if claim.status == "infeasible" and not first.loaded.is_discrete:
        return max(took, _FOR_A_LOCAL_SOLVER)
    if first.loaded.is_discrete and (claim.status != "optimal" or claim.is_retried):
        return max(took, _SHORTEST)
    # Engines also lose optima on such models, and where one was quick, so is another.
    if not first.loaded.is_discrete or took >= _QUICK_WITH_A_TRACE:
        return 0
    if trace_coefficient(first.loaded) is not None:
        return _QUICK_WITH_A_TRACE
    return _QUICK if took < _QUICK and is_delicate(first.loaded) else 0


def _ask(runner: Runner, first: Attempt, choice: Choice, deadline: float) -> Result:
    settings = first.settings.for_solver(choice.solver).within(Scope.MODEL)
    settings = settings.changed(dict(choice.options or {}))
    with runner.preparing(first.settings):
        attempt = Attempt(first.original, Resolved(settings, [], []), first.started)
    attempt.deadline = deadline
    return replace(runner, console=runner.console.mute()).run(attempt)


def _weighed(runner: Runner, first: Attempt, claim: Result, second: Result) -> Result:
    runner.console.log(f"Second opinion: {second.message}")
    if objection := contradiction(claim, [second]):
        runner.console.warn(objection)
        return combined([claim, second])
    if second.status == claim.status and not contradiction(second, [claim]):
        return confirmed(claim, second, _are_independent(first, claim, second))
    if claim.status == "unbounded" and second.bound is not None:
        doubt = Reason.RIVALS_BOUND.doubt(second.solver, second.bound)
        runner.console.warn(
            f"solvers disagree: {claim.solver} calls the model unbounded, but {doubt}"
        )
        outcome = Outcome(Stop.UNPROVEN, claim.engine_message, claim.x, doubt=doubt)
        return first.judged(outcome)
    return replace(claim, notes=[*claim.notes, f"{second.solver} could not confirm or refute this"])


def with_second_opinion(runner: Runner, first: Attempt, claim: Result) -> Result:
    """The claim with what backs it now, or the result that refutes it."""
    if not (seconds := _seconds_for(claim, first)):
        return claim
    solver = SOLVERS[claim.solver]
    deadline = min(first.deadline, time.monotonic() + start_allowance() + seconds)
    try:
        with runner.preparing(first.settings):
            others = [choice for choice in ranking(first.model)[1] if choice.solver is not solver]
    except Halted:
        return claim
    others.sort(key=lambda choice: _share_code(solver, choice.solver))
    for choice in others:
        if runner.halt(first):
            break
        try:
            second = _ask(runner, first, choice, deadline)
            if (
                contradiction(claim, [second])
                and second.stop is Stop.UNPROVEN
                and not runner.halt(first)
            ):
                # The refuted solver is of no more use, so this one gets the rest of the time.
                second = combined([_ask(runner, first, choice, first.deadline), second])
        except Refusal:
            continue
        return _weighed(runner, first, claim, second)
    return claim
