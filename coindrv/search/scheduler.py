"""Who runs next: stride scheduling, with shares that follow what each subsolver gains.

Waldspurger and Weihl, "Stride scheduling: deterministic proportional-share resource management",
MIT/LCS/TM-528 (1995). Engines, the methods for an LP and the moves of a local search are all
subsolvers. Without a clock their own counts of work are the measure, so a run can be repeated.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

_SHORTEST_TURN = 0.05  # seconds
_LONGEST_TURN = 1.0
_TURN = 0.03  # of the run so far
_PATIENCE_GROWTH = 2 / 3  # below 1, so that what gains nothing costs ever less of the run
_SHARE_PER_GAIN = 0.5
_MOST_GAINS = 4  # that add to a share


class Pace(NamedTuple):
    """How much of a run a subsolver gets, in seconds or in work that stands for as many."""

    share: float = 1.0  # against those of the others
    head_start: float = 0.0  # that the others get before its first turn
    # What it may spend without a gain in the first second. Beyond that it gets only idle lanes.
    patience: float = math.inf
    floor: float = 0.0  # the part of the run that it gets, whatever the others gain


def time_to_afford(seconds: float, patience: float) -> float:
    """How long a run has to be, for a subsolver to get these seconds without a gain."""
    return (seconds / patience) ** (1 / _PATIENCE_GROWTH)


class Subsolver:
    """A method that works in turns, and keeps its state between them."""

    overrun = math.inf  # seconds past the end of its turn at which it is paused unasked

    def __init__(self, name: str, pace: Pace) -> None:
        self.name, self.pace = name, pace
        self.spent = self.in_vain = 0.0
        self.gains, self._has_just_gained = 0, False

    @property
    def is_ready(self) -> bool:
        """Whether it has something to do."""
        return True

    @property
    def has_yielded(self) -> bool:
        """Whether it has ended its turn itself."""
        return True

    @property
    def work(self) -> float:
        """All that it has done, counted, in about seconds."""
        raise NotImplementedError

    def take_turn(self, length: float) -> None:
        """Begin or go on. One that has a process or a thread of its own returns at once."""
        raise NotImplementedError

    def pause(self) -> None:
        """Another gets its lane."""

    def note_gain(self) -> None:
        self.gains, self._has_just_gained = self.gains + 1, True

    def charge(self, cost: float) -> None:
        self.spent += cost
        self.in_vain = 0.0 if self._has_just_gained else self.in_vain + cost
        self._has_just_gained = False


class _Turn(NamedTuple):
    began: float
    length: float


class Scheduler:
    """Runs up to `lanes` of the subsolvers at a time. Ties go to the earlier of them."""

    def __init__(
        self, subsolvers: Sequence[Subsolver], clock: Callable[[], float] | None, lanes: int = 1
    ) -> None:
        self.subsolvers, self.lanes, self._clock = list(subsolvers), lanes, clock
        self._began = clock() if clock else 0.0
        self.turns: dict[Subsolver, _Turn] = {}

    @property
    def elapsed(self) -> float:
        return self._clock() - self._began if self._clock else sum(s.spent for s in self.subsolvers)

    @property
    def is_between_turns(self) -> bool:
        return all(subsolver.has_yielded for subsolver in self.turns)

    def _reading(self, subsolver: Subsolver) -> float:
        return self._clock() if self._clock else subsolver.work

    def settle(self) -> list[Subsolver]:
        """Charge the turns that have ended, and say whose they were."""
        ended = []
        for subsolver, (began, length) in list(self.turns.items()):
            cost = self._reading(subsolver) - began
            if subsolver.has_yielded or (self._clock and cost >= length + subsolver.overrun):
                subsolver.charge(cost)
                del self.turns[subsolver]
                ended.append(subsolver)
        return ended

    def _rank(self, subsolver: Subsolver, elapsed: float) -> tuple[bool, bool, float]:
        share, head_start, patience, floor = subsolver.pace
        is_owed = floor > 0 and subsolver.spent <= floor * elapsed
        is_idle = patience < math.inf and subsolver.in_vain >= patience * elapsed**_PATIENCE_GROWTH
        share *= 1 + _SHARE_PER_GAIN * min(subsolver.gains, _MOST_GAINS)
        return not is_owed, is_idle, head_start + (subsolver.spent + _SHORTEST_TURN) / share

    def step(self) -> bool:
        """End the turns that are over, and fill the free lanes. False if nobody can run."""
        if not (self._clock or self.is_between_turns):  # so that no outcome depends on speed
            return True
        ended, elapsed = self.settle(), self.elapsed
        if len(self.turns) >= self.lanes:
            return True
        ready = [s for s in self.subsolvers if s not in self.turns and s.is_ready]
        due = [s for s in ready if s.pace.head_start <= elapsed] or ([] if self.turns else ready)
        chosen = sorted(due, key=lambda s: self._rank(s, elapsed))[: self.lanes - len(self.turns)]
        for subsolver in ended:
            if subsolver not in chosen:
                subsolver.pause()
        length = min(max(_TURN * elapsed, _SHORTEST_TURN), _LONGEST_TURN)
        for subsolver in chosen:
            self.turns[subsolver] = _Turn(self._reading(subsolver), length)
            subsolver.take_turn(length)
        return bool(self.turns)
