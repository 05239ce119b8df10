"""The choice of a solver from the model, with fallbacks inside the same deadline."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from coindrv.analysis.features import has_conditions
from coindrv.contract.errors import Refusal
from coindrv.contract.evidence import Trait
from coindrv.contract.result import Result
from coindrv.contract.settings import AUTO, Settings
from coindrv.contract.status import LIMITS, Stop
from coindrv.engines.ranking import Choice, ranking
from coindrv.engines.table import SOLVERS
from coindrv.options.resolve import Resolved
from coindrv.process.child import start_allowance
from coindrv.process.machine import usable_cores
from coindrv.run.parent.attempt import Attempt, as_requested
from coindrv.strategy.runner import Runner
from coindrv.strategy.second_opinion import with_second_opinion
from coindrv.supervise.interrupts import Halted
from coindrv.verify.combine import VERDICTS, combined, contradiction
from nlio.model import Model

_SHORT_SEARCH = {"nodlim": 1000, "iterlim": 20_000}
_MOST_SECONDS = 2.0  # of that search
_SEARCHABLE = 300  # variables up to which such a search is worth a try
_BRIEF = {"multistart": 6, "iterlim": 600}  # for the local solver before that search


def with_choice(resolved: Resolved, choice: Choice) -> Resolved:
    """The choice's options count only where the user has set none."""
    settings = resolved.settings
    unset = {
        name: value for name, value in (choice.options or {}).items() if not settings.is_set(name)
    }
    return resolved._replace(settings=settings.changed(unset, AUTO))


def _can_use_idle_cores(choice: Choice) -> bool:
    """For other subsolvers, and not for threads of its own that would wait for each other."""
    return bool(choice.solver.as_company and choice.solver.moves_by)


class _Sequence:
    """The solvers of one request, each with what the earlier ones have found."""

    def __init__(self, runner: Runner, model: Model, general: Settings) -> None:
        self.runner, self.model, self.log = runner, model, runner.console.log
        self._general = general
        self.results, self.ran, self.refusals = list[Result](), list[Attempt](), list[Refusal]()

    def attempt(self, choice: Choice, from_best: bool, **more: object) -> Attempt | None:
        """None for a solver that does not know the given options."""
        model = self.model
        if from_best and self.results and (best := combined(self.results)).objective is not None:
            model = model.changed(start=best.x)
        choice = choice._replace(options={**(choice.options or {}), **more})
        if self._general.reslim < math.inf and _can_use_idle_cores(choice):
            cores = self.runner.request.cores or usable_cores()
            choice = choice._replace(
                options={**(choice.options or {}), "threads": cores if cores > 1 else None}
            )
        try:
            resolved = self.runner.resolved_for(choice.solver)
            with self.runner.preparing(self._general):
                return Attempt(model, with_choice(resolved, choice), self.runner.request.started)
        except Halted:
            if not self.results:
                raise
            return None
        except Refusal as refusal:
            self.refusals.append(refusal)
            return None

    def run(self, attempt: Attempt) -> Result | None:
        is_first_on_a_mip = not self.results and attempt.loaded.is_discrete
        try:
            self.results.append(self.runner.run(attempt, with_engines=is_first_on_a_mip))
        except Refusal as refusal:
            self.refusals.append(refusal)
            return None
        self.ran.append(attempt)
        return self.results[-1]

    def beyond_a_local_result(self, local: Choice, others: list[Choice]) -> Result:
        """A short global search and, unless that settles the model, more starts."""
        found = self.results[-1]
        attempts = (self.attempt(c, True, **_SHORT_SEARCH) for c in others if not c.solver.is_local)
        if attempt := next(filter(None, attempts), None):
            name = attempt.solver.name
            self.log(f"\nauto: {name} gets a short search to prove or to beat this local result")
            attempt.deadline = min(
                attempt.deadline, time.monotonic() + start_allowance() + _MOST_SECONDS
            )
            attempt.keeps_open_bound = attempt.settings.is_set("reslim")  # or runs would differ
            self.run(attempt)
        best, again = combined(self.results), self.attempt(local, True, multistart=-1)
        if best.status in VERDICTS or again is None or self.runner.halt(again):
            return best
        if again.settings.given["multistart"].source == AUTO or best.solver != found.solver:
            self.log(f"\nauto: {found.solver} starts again from the best point")
            self.run(again)
        return combined(self.results)


def _is_local_optimum(result: Result) -> bool:
    """Where a function jumps, a local solver claims no more than a point."""
    is_point = result.stop is Stop.UNPROVEN and result.objective is not None
    at_a_jump = is_point and SOLVERS[result.solver].is_local and has_conditions(result.model)
    return result.status == "locally_optimal" or at_a_jump


def _has_stalled(result: Result) -> bool:
    return result.stop is Stop.UNPROVEN and result.objective is not None and result.bound is None


def _is_final(result: Result) -> bool:
    is_over = result.stop in LIMITS or Trait.ROUTINE_FAILED in result.traits
    return result.status in VERDICTS or is_over or _is_local_optimum(result)


def choose_and_solve(runner: Runner, model: Model, general: Settings) -> Result:
    with runner.preparing(general):
        why, choices = ranking(asked := as_requested(model, general))
    sequence = _Sequence(runner, model, general)
    is_small = not asked.is_combinatorial and asked.num_cols <= _SEARCHABLE
    results = sequence.results
    for place, choice in enumerate(choices):
        # A global search settles most small models sooner than many starts do.
        is_brief = is_small and choice.solver.is_local and "multistart" in (choice.options or {})
        more = _BRIEF if is_brief else {}
        if results and asked.is_discrete and choice.solver.is_local and _has_stalled(results[-1]):
            more = {} if general.is_set("reslim") else _SHORT_SEARCH  # its tree may be endless too
        if not (attempt := sequence.attempt(choice, asked.is_discrete, **more)):
            continue
        if results:
            last, name = results[-1], choice.solver.name
            sequence.log(f"\nauto: {last.solver} ended as {last.status}; trying {name}")
        else:
            why = "the first that takes these options" if sequence.refusals else why
            sequence.log(why := f"auto chose {choice.solver.name}: {why}")
        if not (result := sequence.run(attempt)):
            continue
        is_open = _is_local_optimum(result) or not _is_final(result)
        if is_small and is_open and (is_brief or _is_local_optimum(result)):
            result = sequence.beyond_a_local_result(choice, choices[place + 1 :])
        if _is_final(result) or runner.halt(attempt):
            break
    if not results:
        raise sequence.refusals[0]
    for result in results:
        if objection := contradiction(result, results):
            runner.console.warn(objection)
    first = sequence.ran[0]
    best = with_second_opinion(runner, first, combined(results))
    if best.solver != first.solver.name:
        why += f"; the result is that of {best.solver}, which ran too"
    return replace(best, notes=list(dict.fromkeys([why, *best.notes])))
