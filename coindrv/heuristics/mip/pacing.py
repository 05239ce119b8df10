"""How much of a MIP's run goes to the search for points: turns when the engine stalls."""

from __future__ import annotations

import math
import threading
import time

from coindrv.contract.job import Effort
from coindrv.heuristics.mip.search import MipSearch

_HEAD_START = 5.0  # seconds, in which the engine settles an easy model alone
_HEAD_START_NODES = 5000  # the same, where there is no time limit
_STALL = 0.25  # of the run so far, without a better point from the engine
_SHARE_IN_VAIN = 0.07  # of the run after the head start, for moves that gain nothing
_SHARE = 0.5  # for all moves
_ROOTS_FOR_A_SEARCH = 1.5  # the time that the engine needs at least, in relaxations
_OPENING = 0.4  # of the time limit, at most
_BRISK = 0.05  # of the gap, closed by one move
_MISSES = 2  # moves that close less
_IDLE_SECONDS = 0.05


class _Moves:
    def __init__(self, search: MipSearch) -> None:
        self.search, self.job = search, search.job
        self._left = self.job.settings.most_moves

    def may_move(self) -> bool:
        search = self.search
        return self._left > 0 and not (search.x is None or search.is_closed or self.job.halt())

    def move(self) -> bool:
        self._left -= 1
        return self.search.move()

    def engine_improved(self, nodes: int) -> None:
        """The engine has found a better point."""

    def turn(self, nodes: int) -> None:
        """Search, if that is due."""

    def finish(self) -> None:
        """The engine has ended."""


class InTurns(_Moves):
    """Its clock runs in seconds under a time limit, and otherwise in the engine's effort."""

    def __init__(self, search: MipSearch) -> None:
        super().__init__(search)
        self._is_timed = self.job.deadline < math.inf
        self._head_start = _HEAD_START if self._is_timed else Effort(0, _HEAD_START_NODES).work
        self._improved_at = self._spent = self._in_vain = 0.0

    def _clock(self, nodes: int) -> float:
        if self._is_timed:
            return time.monotonic() - self.job.started
        return Effort(0, nodes).work + self.search.work

    def open(self) -> None:
        """Under a short time limit, moves follow for as long as they close the gap briskly.

        If the engine could not even solve the relaxation in time, all that is left goes to them.
        """
        search, job, misses = self.search, self.job, 0
        search.open()
        while search.is_pressed and self.may_move():
            is_too_late = job.remaining() < _ROOTS_FOR_A_SEARCH * search.root_seconds
            is_over = misses >= _MISSES or self._clock(0) > _OPENING * (job.deadline - job.started)
            if is_over and not is_too_late:
                break
            gap = search.value - search.bound
            self.move()
            misses += search.value - search.bound > (1 - _BRISK) * gap

    def engine_improved(self, nodes: int) -> None:
        self._improved_at = self._clock(nodes)

    def _is_due(self, now: float) -> bool:
        has_stalled = now - self._improved_at >= _STALL * now
        has_credit = self._in_vain < _SHARE_IN_VAIN * (now - self._head_start)
        return has_stalled and has_credit and self._spent < _SHARE * now

    def turn(self, nodes: int) -> None:
        while nodes and self._is_due(before := self._clock(nodes)) and self.may_move():
            has_won = self.move()
            self._spent += (cost := self._clock(nodes) - before)
            self._in_vain += 0.0 if has_won else cost


class Beside(_Moves):
    """On a thread of its own. The engines of its subproblems run in processes."""

    def __init__(self, search: MipSearch, opens: bool) -> None:
        super().__init__(search)
        self._is_over = threading.Event()
        threading.Thread(target=self._run, args=(opens,), daemon=True).start()

    def _run(self, opens: bool) -> None:
        if opens:
            self.search.open()
        while not self._is_over.wait(_IDLE_SECONDS):
            if self.may_move():
                self.move()

    def finish(self) -> None:
        self._is_over.set()
