"""A large LP: presolved once, solved by the method that suits it, and postsolved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from coindrv.contract.job import Effort, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.highs.loading import load, run_in_time
from coindrv.engines.highs.methods import Methods
from coindrv.engines.highs.outcomes import ending, outcome_of

_DEPENDENT_EQUATIONS = 1 << 10  # a search that can take longer than the solve; no method needs it


def solve(job: Job, options: Mapping[str, Any]) -> Outcome:
    highs = load(job, {"presolve_rule_off": _DEPENDENT_EQUATIONS, **options, "threads": 1})
    highs.presolve()
    presolved = highs.getModelPresolveStatus().name
    if presolved == "kInfeasible":
        return ending(job, highs)
    if presolved not in ("kReduced", "kNotReduced", "kNotPresolved"):
        # No LP is left to choose a method for, and only a whole run says what that means.
        highs.cbSimplexInterrupt += lambda event: job.halt() and event.interrupt()
        run_in_time(highs, job)
        return outcome_of(job, highs)
    is_reduced = presolved == "kReduced"
    lp = highs.getPresolvedLp() if is_reduced else highs.getLp()
    methods = Methods(job, lp, options, job.deadline)
    if not is_reduced and job.settings.thread_count() == 1:
        methods.loaded = highs
    if (finish := methods.run()) is None:
        return Outcome(job.halt() or Stop.INTERRUPT)
    outcome = ending(job, finish.highs)
    job.log(f"\n{finish.method}: {outcome.words}, after {finish.iterations} iterations in all.")
    if not is_reduced:
        outcome = outcome_of(job, finish.highs)
    elif outcome.stop is Stop.OPTIMAL:
        highs.postsolve(finish.highs.getSolution(), finish.highs.getBasis())
        outcome = outcome_of(job, highs)
    return replace(outcome, effort=Effort(finish.iterations))
