"""Several attempts on one model, as subsolvers that share their best point.

Each has a process of its own, which is paused between its turns and so keeps its tree. Without a
time limit they take turns by their counts of work, so that a run can be repeated. The exception
is a linear model on several cores, where waiting for each other would cost too much.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from coindrv.process.child import start_allowance
from coindrv.search.incumbent import Incumbent
from coindrv.search.scheduler import Scheduler
from coindrv.strategy.gains import is_gain, set_paces
from coindrv.strategy.members import Member
from coindrv.strategy.memory import Budget
from coindrv.supervise.console import Console
from coindrv.supervise.interrupts import halt_at
from coindrv.supervise.watch import Watch, serve
from coindrv.verify.combine import VERDICTS, combined, contradiction
from coindrv.verify.gap import exceeds

_SECONDS_FOR_A_START = 1.0


class Portfolio:
    """The first member's limits are those of the run, if it `leads`. In a race nobody does."""

    def __init__(
        self,
        members: list[Member],
        lanes: int,
        console: Console,
        interrupted: Callable[[], bool],
        leads: bool = True,
    ) -> None:
        self._members, self._console, self._interrupted = members, console, interrupted
        self._first, self._leader = members[0].attempt, members[0] if leads else None
        may_wait = lanes == 1 or self._first.loaded.normal.num_atoms > 0
        self._counts_work = leads and may_wait and self._first.deadline == math.inf
        for member in members:
            member.counts_work = self._counts_work
        self._scheduler = Scheduler(members, None if self._counts_work else time.monotonic, lanes)
        self._lanes = lanes
        self._best = Incumbent(self._first.model, self._first.settings)
        self._near_miss_by: Member | None = None
        self._results, self._refusals = list[Result](), list[Refusal]()

    def _running(self) -> dict[Watch, Member]:
        return {m.watch: m for m in self._members if m.watch and not m.has_ended}

    def _take_point(self, member: Member, watch: Watch) -> None:
        """One that is incomplete or fails the check is often close to one that passes."""
        assert watch.objective is not None
        best, x, value = self._best, watch.points[-1], self._best.model.sense * watch.objective
        is_completion = member.runs_moves and not watch.finder
        finder = (self._near_miss_by if is_completion else None) or member
        if finder is not self._leader and is_gain(finder, value, best):
            finder.note_gain()
        finder.own_best = min(finder.own_best, value)
        if not best.would_gain(value):
            return
        if not best.offer(x, watch.finder or finder.name):
            for other in self._members if not member.runs_moves else ():
                if other.runs_moves and not other.mends_start:
                    other.tell("near miss", x, member)
                    other.in_vain, self._near_miss_by = 0.0, member
            return
        if finder is not self._leader:
            self._console.log(
                f"coindrv: {best.source} gives a point with objective {best.objective:.10g}"
            )
        for other in self._members:
            if other is not member:
                other.tell("point", x, member)

    def _exchange(self) -> None:
        """Nothing is checked while the first runs alone, as it does on an easy model."""
        if self._counts_work and not self._scheduler.is_between_turns:
            return
        begun = {member.watch: member for member in self._members if member.watch}
        if all(member is self._members[0] for member in begun.values()):
            return
        for watch, member in begun.items():
            if watch.bound is not None and member.attempt.may_prove:
                self._best.raise_bound(self._best.model.sense * watch.bound, member.name)
            if watch.points and watch.points[-1] is not member.last_point:
                member.last_point = watch.points[-1]
                self._take_point(member, watch)
        if self._leader and not self._first.loaded.normal.num_atoms:
            set_paces(self._leader, self._members[1:], self._best)

    def _end(self, member: Member, cause: Stop | None = None) -> Result | None:
        try:
            result = member.end(cause)
        except Refusal as refusal:
            if member is self._leader:
                raise
            self._refusals.append(refusal)
            if self._leader is None:
                self._console.warn(f"{member.name} leaves the race: {refusal}")
            return None
        if result and not (cause or member is self._leader or member.mends_start):
            self._console.log(f"coindrv: {member.name} ends with: {result.message}")
        self._results += [result] if result else []
        return result

    def _is_decisive(self, member: Member, result: Result) -> bool:
        if result.status in VERDICTS:
            rivals = [m.attempt.so_far(watch) for watch, m in self._running().items()]
            return not contradiction(result, self._results + rivals) or member is self._leader
        if result.stop is Stop.TIME or member.runs_moves:  # an engine may stop a little early
            return False
        has_failed = result.status == "error" or result.stop is Stop.MEMORY
        if member is self._leader and not has_failed:
            return True
        return not any(other.is_ready and not other.runs_moves for other in self._members)

    def _wind_down(self, stop: Stop) -> None:
        """Those that are paused have told all that they know, and would only take the cores."""
        for member in self._members:
            if member is not self._leader and (self._leader or member not in self._scheduler.turns):
                self._end(member, stop)
            elif member.watch and not member.has_ended:
                member.deliver()
                member.watch.child.resume()

    def _waits_for_the_start(self) -> bool:
        """A repair is usually quick, and the engines do better if they begin from its point."""
        is_early = self._scheduler.elapsed < _SECONDS_FOR_A_START + start_allowance()
        return is_early and any(m.mends_start and not m.has_ended for m in self._members)

    def _search(self) -> Stop:
        """Gives the cause for those that are still running."""
        is_free = self._leader is None or self._counts_work  # the user's choice, or repeatable
        budget = None if is_free else Budget(self._members, self._first.settings.memlim)
        while True:
            self._exchange()
            self._scheduler.lanes = 1 if self._waits_for_the_start() else self._lanes
            if stop := halt_at(self._first.deadline, self._interrupted):
                self._wind_down(stop)
            elif not self._scheduler.step():
                return Stop.UNPROVEN
            if not (running := self._running()):
                return stop or Stop.UNPROVEN
            for watch in serve(list(running), self._interrupted):
                result = self._end(member := running[watch])
                if result and self._is_decisive(member, result):
                    return Stop.UNPROVEN if result.status in (*VERDICTS, "error") else result.stop
            for member in budget.surplus() if budget else ():
                self._console.log(f"coindrv: {member.name} is dropped, to save memory")
                self._end(member, Stop.UNPROVEN)

    def run(self) -> Result | None:
        """None if the run was halted before any had begun."""
        try:
            cause = self._search()
            for member in self._members:
                if member.has_yielded or not self._counts_work:
                    self._end(member, cause)
        finally:
            for watch in self._running():
                watch.child.close()
        if self._leader and self._results:
            self._leader.announce()
        if self._refusals and not self._results:
            raise self._refusals[0]
        return self._combined() if self._results else None

    def _combined(self) -> Result:
        results, best = self._results, self._best
        self._exchange()
        if (leader := self._leader) and leader.watch and leader.result and best.x is not None:
            # It says why the run has ended, so it gets the best point, and wins a tie.
            leader.watch.points.append(best.x)
            results = [
                leader.attempt.result(leader.watch),
                *(r for r in results if r is not leader.result),
            ]
        for result in results:
            if objection := contradiction(result, results):
                self._console.warn(objection)
        found = results[0] if len(results) == 1 else combined(results)
        if best.x is not None and found.objective is not None:
            difference = abs(best.best - best.model.sense * found.objective)
            if not exceeds(difference, best.model, best.x, found.objective):
                found = replace(found, point_source=best.source)
        history = sorted(entry for result in results for entry in result.history)
        return replace(found, history=history)
