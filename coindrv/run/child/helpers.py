"""Subproblems for other engines. Each runs in a process of its own, so a crash costs nothing."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from coindrv.contract.job import Helper, Job, Listener, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind, Solver
from coindrv.engines.ranking import ranked
from coindrv.process import inside
from coindrv.run.child.engine import new_job
from coindrv.supervise.watch import Watch
from nlio.arrays import Array
from nlio.model import Model

_ENGINES = 3  # the best of the ranking


class _Points(Listener):
    def incumbent(self, x: Array, objective: float) -> None:
        inside.send("incumbent", x, objective)


def _carry_out(model: Model, settings: Settings, deadline: float, scratch: str) -> None:
    job = replace(new_job(model, settings, deadline, scratch), listener=_Points(), quiet=True)
    inside.send("outcome", job.solve(job))


def _solve(job: Job, solver: Solver, model: Model, nodes: int, deadline: float) -> Outcome:
    # The subproblem's gap counts from the whole objective, of which it can change only a little.
    limits = {"nodlim": nodes, "optcr": job.settings.optcr / 2}
    settings = Settings(solver).changed(limits)
    watch = Watch(
        _carry_out, model, settings, deadline, deadline=deadline, memlim=job.settings.memlim
    )
    watch.wait(job.is_interrupted)
    outcome = replace(watch.outcome(), engine=solver.title)
    if outcome.x is None and watch.points:
        outcome.x = watch.points[-1]
    return outcome


def helpers_for(job: Job) -> tuple[Helper, ...]:
    return tuple(partial(_solve, job, choice.solver) for choice in ranked(Kind.MIP)[:_ENGINES])
