"""The members of a portfolio: an attempt as a subsolver."""

from __future__ import annotations

import math

from coindrv.contract.errors import Refusal
from coindrv.contract.job import WORK_PER_SECOND, Outlook
from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from coindrv.run.child.main import Role
from coindrv.run.parent.attempt import Attempt
from coindrv.search.scheduler import Pace, Subsolver
from coindrv.supervise.console import Console
from coindrv.supervise.watch import Watch
from nlio.arrays import Array

_OVERRUN = 2.5  # seconds, for a move: a pause would use up the time of its subproblem


class Member(Subsolver):
    """An engine, or the moves beside one. It is started at its first turn."""

    def __init__(
        self,
        attempt: Attempt,
        pace: Pace,
        console: Console,
        echo: bool = False,
        runs_moves: bool = False,
        mends_start: bool = False,
    ) -> None:
        name = "a local search" if runs_moves else attempt.solver.name
        super().__init__("the repair of the start" if mends_start else name, pace)
        self.attempt, self._console, self._echo = attempt, console, echo
        self.runs_moves, self.mends_start = runs_moves or mends_start, mends_start
        self.watch: Watch | None = None
        self.has_ended = self.counts_work = self.has_low_priority = False
        self.has_room = True  # in memory
        self.overrun = _OVERRUN if self.runs_moves else 0.0
        self.first_pace, self.own_best = pace, math.inf
        self.result: Result | None = None
        self.last_point: Array | None = None  # that the portfolio has seen
        self.first_point: Array | None = None  # in place of the model's start
        self._letters: dict[str, Array] = {}

    @property
    def outlook(self) -> Outlook:
        return self.watch.outlook if self.watch else Outlook.BUSY

    @property
    def is_ready(self) -> bool:
        is_idle = self.outlook is Outlook.IDLE and self.has_yielded and not self._letters
        return self.has_room and not (self.has_ended or is_idle)

    @property
    def has_yielded(self) -> bool:
        return self.has_ended or self.watch is None or self.watch.is_waiting

    @property
    def work(self) -> float:
        return self.watch.work / WORK_PER_SECOND if self.watch else 0.0

    def tell(self, kind: str, x: Array, sender: Member) -> None:
        """It gets the point with its next turn, and so only the latest."""
        is_alike = sender.attempt.loaded.num_cols == self.attempt.loaded.num_cols
        self._letters[kind] = x if is_alike else x[: self.attempt.model.num_cols]
        if sender.mends_start and is_alike:
            self.first_point = x

    def take_turn(self, length: float) -> None:
        turn = (
            0.0 if self.runs_moves else length * WORK_PER_SECOND if self.counts_work else math.inf
        )
        if self.watch is None:
            # A local solver's claim is about its own point, so it takes no other.
            role = Role(
                not self.attempt.solver.is_local,
                self.runs_moves,
                turn,
                self.mends_start,
                self.attempt.may_prove,
            )
            self.watch = self.attempt.start(self._console, self._echo, role, self.first_point)
            if self.has_low_priority:
                self.watch.child.lower_priority()
        self.deliver()
        if self.watch.is_waiting:
            self.watch.is_waiting = False
            self.watch.child.send("turn", turn)
        self.watch.child.resume()

    def announce(self) -> None:
        """The options and warnings of one that has never had to begin."""
        if self.watch is None:
            self.attempt.announce(self._console, self._echo)

    def deliver(self) -> None:
        while self.watch and self._letters and not self.has_ended:
            self.watch.child.send(*self._letters.popitem())

    def pause(self) -> None:
        if self.watch and not self.has_ended:
            self.watch.child.pause()

    def end(self, cause: Stop | None = None) -> Result | None:
        """With what it has reported, if it has begun. `cause` is for one that is still running."""
        had_ended, self.has_ended = self.has_ended, True
        if had_ended or self.watch is None:
            return None
        self.watch.cause = self.watch.cause or cause
        self.watch.child.close()
        if self.watch.refusal:
            raise Refusal(self.watch.refusal)
        self.result = self.attempt.result(self.watch)
        return self.result
