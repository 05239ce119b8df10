"""The local search beside an engine: in turns with it, or on a second core."""

from __future__ import annotations

import math
import os
import signal
import time
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

from coindrv.contract.job import Job, PrimalHeuristic
from coindrv.heuristics.host import Host, HostFactory
from coindrv.heuristics.local_search import LocalSearch
from coindrv.process import threads
from coindrv.process.inside import die_with_parent
from nlio.arrays import Array

_HEAD_START = 0.3  # seconds, in which the engine settles an easy model alone
_SHARE = 0.7  # of the time so far, at most
_LONG_RUN_SHARE = 0.1
_EFFORT_ALONE = 2000  # of the engine, in which it settles an easy model
_EFFORT_IN_STEP = 100_000  # up to which the search does as much as the engine
_LAST_WORD = 0.1  # seconds that a second process gets to hand in its point


class _Mover:
    def __init__(self, host: Host) -> None:
        self._host, self.incumbent = host, host.incumbent
        self._search, self.work = LocalSearch(host), 0
        self._known = math.inf  # the best objective that the engine has heard of

    def take(self, x: Array | None) -> None:
        """The engine's point. One that fails our check is often close to one that passes."""
        if x is None:
            return
        model = self.incumbent.model
        if self.incumbent.offer(x):
            self._known = self.incumbent.best
        elif model.sense * model.evaluate(x).objective < self._known:
            self._host.solve_fixed(x)

    def move(self) -> None:
        self._search.move()
        self.work = self._search.work

    def news(self) -> Array | None:
        """Its best point, if the engine has not heard of that."""
        is_new, self._known = self.incumbent.best < self._known, self.incumbent.best
        return self.incumbent.x if is_new else None


def _most_moves(job: Job) -> float:
    return job.settings.most_moves


def _is_ahead(work: int, effort: int) -> bool:
    """Without a time limit, the engine's effort sets the pace, so that a run can be repeated."""
    return work + _EFFORT_ALONE > min(effort, _EFFORT_IN_STEP + _LONG_RUN_SHARE * effort)


class _InTurns:
    def __init__(self, job: Job, host_for: HostFactory) -> None:
        self._job, self._host_for, self._moves = job, host_for, 0
        self._spent = self._in_vain = 0.0  # seconds: in all, and since its last better point
        self._has_point = False
        self._mover: _Mover | None = None
        self._waiting: Array | None = None

    def _is_due(self, effort: int) -> bool:
        job = self._job
        if job.halt() or self._moves >= _most_moves(job):
            return False
        if job.deadline == math.inf:
            return not _is_ahead(self._mover.work if self._mover else 0, effort)
        elapsed = time.monotonic() - job.started
        patience = min(
            0.6 + 0.35 * elapsed if self._has_point else math.inf, 5 + _LONG_RUN_SHARE * elapsed
        )
        return self._in_vain < patience and self._spent < _SHARE * (elapsed - _HEAD_START)

    def turn(self, incumbent: Array | None, effort: int) -> Array | None:
        if incumbent is not None:
            self._waiting, self._has_point = incumbent, True
        while self._is_due(effort):
            started = time.monotonic()
            self._mover = self._mover or _Mover(self._host_for(self._job))
            self._mover.take(self._waiting)
            self._mover.move()
            self._waiting, self._moves, x = None, self._moves + 1, self._mover.news()
            self._spent += (seconds := time.monotonic() - started)
            self._in_vain = self._in_vain + seconds if x is None else 0.0
            if x is not None:
                self._has_point = True
                return x
        return None

    def finish(self) -> Array | None:
        return self._mover.incumbent.x if self._mover else None


def _serve(job: Job, host_for: HostFactory, line: Connection) -> NoReturn:
    """One answer for each question. Under a time limit, the search goes on between them."""
    try:
        die_with_parent()
        job.deadline -= _LAST_WORD
        mover, left = _Mover(host_for(job)), _most_moves(job)
        while True:
            is_asked = job.deadline == math.inf or left <= 0 or job.halt() or line.poll()
            if is_asked:
                mover.take(line.recv())
            if left > 0 and not job.halt():
                mover.move()
                left -= 1
            if is_asked:
                line.send((mover.news(), mover.work if left > 0 else math.inf))
    finally:
        os._exit(0)


class _Beside:
    def __init__(self, job: Job, host_for: HostFactory) -> None:
        self._job, self._work, (self._line, far_end) = job, 0, Pipe()
        self._waiting: Array | None = None
        if not (pid := os.fork()):
            self._line.close()
            _serve(job, host_for, far_end)
        far_end.close()
        self._pid = pid
        self._line.send(None)

    def _exchange(self, seconds: float | None) -> Array | None:
        try:
            if self._line.closed or not self._line.poll(seconds):
                return None
            x, self._work = self._line.recv()
            self._line.send(self._waiting)
        except (EOFError, OSError):
            self._job.listener.warn("the local search has failed; the engine goes on alone")
            self._line.close()
            return None
        self._waiting = None
        return x

    def turn(self, incumbent: Array | None, effort: int) -> Array | None:
        if incumbent is not None:
            self._waiting = incumbent
        if self._job.deadline < math.inf:
            return self._exchange(0)
        return None if _is_ahead(self._work, effort) else self._exchange(None)

    def finish(self) -> Array | None:
        last = [self._exchange(_LAST_WORD) for _ in range(2 if self._job.halt() else 0)]
        self._line.close()
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        return next((x for x in reversed(last) if x is not None), None)


def paced_local_search(host_for: HostFactory, job: Job) -> PrimalHeuristic:
    is_beside = job.settings.thread_count() > 1 and not threads.has_other_threads()
    job.log(f"A local search looks for points, {'on a second core' if is_beside else 'in turns'}.")
    return _Beside(job, host_for) if is_beside else _InTurns(job, host_for)
