"""The local search. The next move is the one with the least of its share, and wins add to that."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict

from coindrv.heuristics.host import Host
from coindrv.heuristics.moves import Move, Moves

_LONGEST_MOVE = 0.1  # of the time limit
_WIN = 1e-5  # the relative gain that counts for a move


class LocalSearch:
    """Without a time limit it never looks at the clock, so a run can be repeated."""

    def __init__(self, host: Host) -> None:
        self.incumbent, self._moves = host.incumbent, Moves(host)
        self._costs, self._wins = defaultdict[Move, float](float), Counter[Move]()
        self._count = 0

    @property
    def work(self) -> int:
        return self._moves.work + self._count  # a move that ends at once is no free one

    def move(self) -> None:
        job, shares, before = self.incumbent.job, self._moves.possible(), self.incumbent.best
        move = min(
            shares, key=lambda m: self._costs[m] / shares[m] / (1 + min(self._wins[m], 4) / 2)
        )
        started, work, deadline = time.monotonic(), self.work, job.deadline
        job.deadline = min(deadline, started + _LONGEST_MOVE * (deadline - job.started))
        self._count += 1
        try:
            move()
        finally:
            job.deadline = deadline
        has_won = self.incumbent.best < before - _WIN * abs(self.incumbent.best)
        self._costs[move] += time.monotonic() - started if deadline < math.inf else self.work - work
        self._wins[move] += has_won
