"""The attempts of one request, one at a time."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from coindrv.strategy.members import Member
    from coindrv.strategy.start import Start

_PAUSE_PER_COMPLETION = 10  # times its length
_SECONDS_TO_COMPLETE = 5.0
_SECONDS_AFTER_A_STOP = 0.4


@dataclass
class Runner:
    request: Request
    console: Console
    interrupted: Callable[[], bool]
    # For a derived model: the settings of any solver, in place of the request's.
    derived: Callable[[Solver, Sequence[Solver]], Settings] | None = None
    start: Start | None = None  # that the user has given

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

    def _complete(self, attempt: Attempt, watch: Watch) -> bool:
        """Fill in the engine's last point, where that lacks the columns that it had removed."""
        if not (watch.points and np.isnan(watch.points[-1]).any()):
            return False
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
        with self.console.progress.part(""):
            inner = rest.start(self.console.mute(), echo=False).wait()
        if (x := rest.result(inner).x) is not None:
            watch.points.append(x)
        return x is not None

    def _alone(self, attempt: Attempt) -> Result:
        watch, due = attempt.start(self.console, self.request.echo), 0.0

        def complete_for_the_observer() -> None:
            nonlocal due
            if self.console.progress.observer and (began := time.monotonic()) >= due:
                self._complete(attempt, watch)
                due = began + _PAUSE_PER_COMPLETION * (time.monotonic() - began)

        result = attempt.result(watch.wait(self.interrupted, complete_for_the_observer))
        if result.objective is None and self._complete(attempt, watch):
            return attempt.result(watch)
        return result

    def menders_for(self, attempt: Attempt) -> list[Member]:
        return self.start.subsolvers_for(attempt, self.console) if self.start else []

    def _in_company(self, attempt: Attempt, with_engines: bool) -> Result | None:
        """None where the attempt gets none."""
        from coindrv.strategy.company import engines_beside, leader_for, moves_beside
        from coindrv.strategy.portfolio import Portfolio

        console = self.console
        with self.preparing(attempt.settings):
            has_engines = with_engines and attempt.solver.moves_by
            engines = engines_beside(attempt, console) if has_engines else []
            company = [*self.menders_for(attempt), *moves_beside(attempt, console), *engines]
        if not company:
            settings, host = attempt.settings, SOLVERS.get(attempt.solver.moves_by)
            if settings.most_moves and host and host.is_installed and not settings.userlazyconcall:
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
        result, attempt.point_to_beat = None, self.start.accepted if self.start else None
        may_have_company = (with_engines or attempt.settings.most_moves) and attempt.solver.moves_by
        if (may_have_company or self.start) and not self.halt(attempt):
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
