"""The local search: the moves of the table as subsolvers, one at a time."""

from __future__ import annotations

import math
import time

import numpy as np

from coindrv.contract.job import WORK_PER_SECOND, Job, Outcome, Outlook
from coindrv.contract.status import Stop
from coindrv.heuristics.ground import Ground, cutoff_below
from coindrv.heuristics.host import Host, LinearHost
from coindrv.heuristics.moves import MOVES, Move
from coindrv.search.scheduler import Pace, Scheduler, Subsolver
from nlio.arrays import Array

_LONGEST_MOVE = 0.1  # of the time limit
_ALWAYS_SECONDS = 0.5
_OPENING = Pace(floor=1)


class _Mover(Subsolver):
    def __init__(self, move: Move, ground: Ground[Host]) -> None:
        super().__init__(move.name, move.pace or _OPENING)
        self._move, self._ground, self._work = move, ground, 0.0

    @property
    def is_ready(self) -> bool:
        return bool((self._move.pace or not self._work) and self._move.applies(self._ground))

    @property
    def work(self) -> float:
        return self._work / WORK_PER_SECOND

    def take_turn(self, length: float) -> None:
        ground, job = self._ground, self._ground.host.job
        work, best, deadline = ground.work, ground.incumbent.best, job.deadline
        if self._move.pace:
            seconds = max(_LONGEST_MOVE * (deadline - job.started), _ALWAYS_SECONDS)
            job.deadline = min(deadline, time.monotonic() + seconds)
        ground.own_work += 1  # a move that ends at once is no free one
        job.listener.finder(self.name)
        try:
            self._move.make(ground)
        finally:
            job.deadline = deadline
            job.listener.finder("")
        self._work += ground.work - work
        if ground.incumbent.best < (best if best == math.inf else cutoff_below(best)):
            self.note_gain()


class LocalSearch:
    """Without a time limit it never looks at the clock, so a run can be repeated."""

    def __init__(self, host: Host) -> None:
        self.ground = Ground(host)
        movers = [_Mover(move, self.ground) for move in MOVES if isinstance(host, move.needs)]
        self._scheduler = Scheduler(
            movers, time.process_time if host.job.deadline < math.inf else None
        )

    @property
    def outlook(self) -> Outlook:
        host, movers = self.ground.host, self._scheduler.subsolvers
        may_be_hard = isinstance(host, LinearHost) and (host.root is None or host.root.is_hard)
        is_opening = may_be_hard and any(
            mover.pace is _OPENING and mover.is_ready for mover in movers
        )
        return Outlook.AHEAD if is_opening else Outlook.BUSY

    def move(self) -> bool:
        """False if none applies."""
        has_moved = self._scheduler.step()
        self._scheduler.settle()
        return has_moved

    def take(self, x: Array) -> None:
        """Another subsolver's point. One that fails the check is often close to one that passes."""
        host, model = self.ground.host, self.ground.model
        is_complete = bool(np.isfinite(x).all())
        if is_complete and host.offer(x):
            return
        if not is_complete or host.incumbent.would_gain(model.sense * model.evaluate(x).objective):
            host.solve_fixed(x)


def search_in_turns(job: Job, host: Host) -> Outcome:
    """As a member of a portfolio. It proves a point optimal that meets the relaxation's bound."""
    search, best, left, has_moved = LocalSearch(host), host.incumbent, job.settings.most_moves, True
    while left > 0 and not (job.halt() or (best.x is not None and best.is_closed)):
        job.listener.checkpoint(search.ground.work, search.outlook if has_moved else Outlook.IDLE)
        for x in job.offered():
            search.take(x)
        left -= (has_moved := search.move())
    bound = job.model.sense * best.bound if best.bound > -math.inf else None
    is_proven = best.x is not None and best.is_closed
    stop = Stop.OPTIMAL if is_proven else job.halt() or Stop.UNPROVEN
    return Outcome(stop, stop.name.lower(), best.x, best.objective, bound)
