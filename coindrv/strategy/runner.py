"""The attempts of one request, one at a time."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from coindrv.contract.job import Outcome
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Solver
from coindrv.contract.status import Stop
from coindrv.engines.table import SOLVERS
from coindrv.options.catalog import catalog
from coindrv.options.resolve import Resolved, resolve
from coindrv.process.child import start_allowance
from coindrv.run.parent.attempt import Attempt
from coindrv.run.parent.request import Request
from coindrv.supervise.console import Console
from coindrv.supervise.interrupts import halt_at, haltable
from coindrv.supervise.watch import Watch
from coindrv.verify.combine import combined

_SECONDS_TO_COMPLETE = 5.0
_SECONDS_AFTER_A_STOP = 0.4


@dataclass
class Runner:
    request: Request
    console: Console
    interrupted: Callable[[], bool]
    # For a derived model: the settings of any solver, in place of the request's.
    derived: Callable[[Solver, Sequence[Solver]], Settings] | None = None

    def resolved_for(self, solver: Solver, rivals: Sequence[Solver] = ()) -> Resolved:
        """The request's options, but for those that only a rival of this solver knows."""
        if self.derived:
            return Resolved(self.derived(solver, rivals), [], [])
        own = [
            entry
            for entry in self.request.assignments_for(solver.name)
            if not any(catalog(rival.name).find(entry.name) for rival in rivals)
            or catalog(solver.name).find(entry.name)
        ]
        return resolve(solver.name, own, self.request.folder, self.request.defaults)

    def halt(self, attempt: Attempt) -> Stop | None:
        return halt_at(attempt.deadline, self.interrupted)

    def preparing(
        self, settings: Settings, phase: str = "preparing the model"
    ) -> AbstractContextManager[None]:
        """For the parent's own work on the model. Raises Halted at the deadline or an interrupt."""
        progress, deadline = self.console.progress, self.request.started + settings.reslim
        progress.phase = phase
        return haltable(partial(halt_at, deadline, self.interrupted), progress.tick)

    def _completed(self, attempt: Attempt, watch: Watch) -> Result | None:
        """The result with the engine's last point, where that lacks the columns it had removed."""
        model, part = attempt.loaded, watch.points[-1]
        known = model.integer & ~model.semi & np.isfinite(part)
        lower, upper = (
            np.where(known, np.rint(part), b) for b in (model.col_lower, model.col_upper)
        )
        settings = Settings(attempt.solver).changed({"reslim": _SECONDS_TO_COMPLETE})
        rest = Attempt(
            model.changed(col_lower=lower, col_upper=upper, start=None),
            Resolved(settings, [], []),
            time.monotonic(),
        )
        if self.halt(attempt):
            rest.deadline = time.monotonic() + start_allowance() + _SECONDS_AFTER_A_STOP
        inner = rest.start(self.console.mute(), echo=False).wait()
        if (x := rest.result(inner).x) is None:
            return None
        watch.points.append(x)
        return attempt.result(watch)

    def _alone(self, attempt: Attempt) -> Result:
        watch = attempt.start(self.console, self.request.echo)
        watch.wait(self.interrupted)
        result = attempt.result(watch)
        if result.objective is None and watch.points and np.isnan(watch.points[-1]).any():
            return self._completed(attempt, watch) or result
        return result

    def _in_company(self, attempt: Attempt, with_engines: bool) -> Result | None:
        """None where the attempt gets none."""
        from coindrv.strategy.company import engines_beside, leader_for, moves_beside
        from coindrv.strategy.portfolio import Portfolio

        console = self.console
        with self.preparing(attempt.settings):
            engines = engines_beside(attempt, console) if with_engines else []
            company = [*moves_beside(attempt, console), *engines]
        if not company:
            if attempt.settings.most_moves and SOLVERS[attempt.solver.moves_by].is_installed:
                console.log("The model is convex, so it needs no local search.")
            return None
        options = attempt.settings.listed()  # before the threads are shared out
        leader, lanes = leader_for(attempt, company, console, self.request.echo)
        how = f"on {lanes} cores" if lanes > 1 else "in turns"
        console.log(f"Beside {leader.name}, {how}: {', '.join(member.name for member in company)}.")
        result = Portfolio([leader, *company], lanes, console, self.interrupted).run()
        return result and replace(result, options=options)

    def run(self, attempt: Attempt, with_engines: bool = False) -> Result:
        """`with_engines`, others work on a MIP too."""
        result = None
        if (
            (with_engines or attempt.settings.most_moves)
            and attempt.solver.moves_by
            and not self.halt(attempt)
        ):
            result = self._in_company(attempt, with_engines)
        if result is None and (stop := self.halt(attempt)):
            attempt.announce(self.console, self.request.echo)
            return attempt.judged(Outcome(stop))
        result = result or self._alone(attempt)
        find = attempt.solver.fallback if result.status == "error" else None
        if find and (fallback := find(attempt.settings, attempt.model)) and not self.halt(attempt):
            self.console.warn(f"{result.message}; {fallback.announcement}")
            return combined([result, self.run(attempt.changed(fallback.options, fallback.source))])
        return result
