"""Screening: rough descents from many starts, to find the few that are worth a real solve.

An end that seems better than the best point becomes the solver's next start. The screening ends
when independent starts keep returning to the best value, which also shortens the solver's wait, or
when its patience runs out. Once the solver's own starts have ended, it ends sooner if they met few
optima (see multistart.py).
"""

from __future__ import annotations

import math

import numpy as np

from coindrv.analysis.features import has_conditions, imported_functions
from coindrv.heuristics.descents import Descents, End, seconds_per_step
from coindrv.heuristics.starts import Starts
from nlio.arrays import Array
from nlio.model import Model

_SLOWEST_STEP = 1e-2  # seconds; the steps use dense matrices
_BATCH_SECONDS = 3e-3  # of one step of all descents, which sets their number
_MOST_AT_ONCE = 32
_PATIENCE = 80  # descents in a row that bring nothing better
_PATIENCE_PER_OPTIMUM = 16  # more, for each optimum found
_ENOUGH_RETURNS = 4  # to the best value, from starts that owe nothing to the best point
_PARENTS = 6  # best ends that are kept
_SHARE_NEAR = 0.75  # of the descents, which start near one of them
_STALE = 150  # descents without a better parent, after which the parents are given up
_PENALTIES = 1.0, 3.5  # the range of the first, in powers of ten
_RAISE = 3.0  # of that range, where all descents fail
_SAME_OPTIMUM = 2e-5  # the relative difference of two ends that are one optimum
_SAME_ROUGH_OPTIMUM = 1e-3  # the same for a descent that was given up
_SAME_NEAR_ZERO = 1e-7  # added to both
_SECONDS_PER_STEP = 5e-4  # of a whole batch, whatever its size
_SECONDS_PER_GROUP = 6e-5  # of like operators


def can_screen(model: Model) -> bool:
    """An imported function is called point by point, and a rough step may crash it."""
    is_plain = not imported_functions(model) and not has_conditions(model)
    return is_plain and seconds_per_step(model) < _SLOWEST_STEP


def _is_among(value: float, known: list[float], is_precise: bool = True) -> bool:
    width = (_SAME_OPTIMUM if is_precise else _SAME_ROUGH_OPTIMUM) * abs(value) + _SAME_NEAR_ZERO
    return value < math.inf and bool((np.abs(np.array(known) - value) <= width).any())


class _Parents:
    """The best ends, near which most descents start."""

    def __init__(self) -> None:
        self.ends, self._since_better = list[End](), 0

    def note(self, end: End) -> bool:
        """True if it is the best of them now."""
        self._since_better += 1
        if self._since_better > _STALE:
            self.ends, self._since_better = [], 0
        values = [parent.value for parent in self.ends]
        if end.value < math.inf and not _is_among(end.value, values, end.is_complete):
            self.ends = sorted([*self.ends, end], key=lambda e: e.value)[:_PARENTS]
        if is_best := bool(self.ends) and self.ends[0] is end:
            self._since_better = 0
        return is_best


class Screening:
    def __init__(self, model: Model, starts: Starts) -> None:
        self._starts, self._random, each = starts, starts.random, seconds_per_step(model)
        count = int(np.clip(_BATCH_SECONDS / each, 1, _MOST_AT_ONCE))
        self._seconds = (
            _SECONDS_PER_STEP + _SECONDS_PER_GROUP * len(model.normal.groups) + count * each
        )
        points = np.array([starts.anywhere() for _ in range(count)])
        self._descents = Descents(model, points, starts.sizes())
        self._optima, self._parents = list[float](), _Parents()
        self._best = math.inf
        self._is_random = [True] * count
        self.count = self.failures = self.idle = self._returns = 0
        self.work = self.idle_work = 0.0  # about seconds
        for place, x in enumerate(points):
            self._restart(place, x)

    @property
    def has_patience(self) -> bool:
        if not self.is_confirmed:
            return self.idle < _PATIENCE + _PATIENCE_PER_OPTIMUM * len(self._optima)
        is_plain = self._returns >= 3 * _ENOUGH_RETURNS
        return self.idle < (len(self._is_random) if is_plain else _PATIENCE)

    @property
    def is_confirmed(self) -> bool:
        # Returns that are rare say little about a better optimum that is rarer still.
        return self._returns >= max(_ENOUGH_RETURNS, self.idle / 100)

    @property
    def cost(self) -> float:
        """The work, which counts for more where most descents fail."""
        return self.work * (1 + 20 * self._failure_rate**3)

    @property
    def _failure_rate(self) -> float:
        return self.failures / (self.count + 3)

    def describe(self) -> str:
        good = self.count - self.failures
        return f"Screening: {self.count} rough descents, of which {good} ended nearly feasible."

    def note_better(self, x: Array, value: float) -> None:
        """A checked point, with its objective as a minimisation."""
        self._best, self.idle, self.idle_work, self._returns = value, 0, 0.0, 0
        self._parents.note(End(0, x, value, True))

    def _restart(self, place: int, x: Array) -> None:
        """A low penalty lets a descent go far, and sometimes to where no row can be mended."""
        exponent = self._random.uniform(*_PENALTIES) + _RAISE * self._failure_rate**2
        self._descents.restart(place, x, 10**exponent)

    def _next_start(self, place: int) -> Array:
        parents = self._parents.ends
        self._is_random[place] = not parents or self._random.random() > _SHARE_NEAR
        if self._is_random[place]:
            return self._starts.anywhere()
        parent = parents[int(len(parents) * self._random.random() ** 2)]  # the better, the likelier
        vary = self._starts.near if self._random.random() < 0.4 else self._starts.with_a_few_anew
        return vary(parent.x)

    def step(self) -> Array | None:
        """A point that seems to be better than the best, if one has turned up."""
        self.work, self.idle_work = self.work + self._seconds, self.idle_work + self._seconds
        promising, best = [], self._best
        for end in self._descents.step(best):
            self.count, self.idle = self.count + 1, self.idle + 1
            self.failures += end.value == math.inf
            is_own_find = self._parents.note(end) or self._is_random[end.place]
            self._returns += is_own_find and end.is_complete and _is_among(end.value, [best])
            if end.value < math.inf and not _is_among(end.value, self._optima, end.is_complete):
                self._optima.append(end.value)
                if end.value < best and not _is_among(end.value, [best]):
                    promising.append(end)
            self._restart(end.place, self._next_start(end.place))
        return min(promising, key=lambda e: e.value).x if promising else None
