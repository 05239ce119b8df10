"""The search for a MIP's points: an opening from the relaxation, and then moves that improve.

The opening's subproblem is RENS: Berthold, "RENS: the optimal rounding", Mathematical Programming
Computation 6 (2014). The moves adapt their size, and the engines take turns by their success.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import threading
import time
from collections import Counter
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.job import Job, effort_of
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import INTEGRALITY, SEARCH_RESOLUTION
from coindrv.heuristics.mip.diving import dive
from coindrv.heuristics.mip.neighbourhoods import Neighbourhoods, linking_columns
from coindrv.verify.gap import allowed_gap
from coindrv.verify.point import check_point, rounded, tolerances_for
from nlio.arrays import Array

_ROOT_SHARE = 0.5  # of the time left, for the relaxation
_DIVE_SECONDS = 3  # times those of the relaxation
_PART_SECONDS = 4  # likewise, for a subproblem
_PART_SHARE = 0.12  # of the time limit, at most
_SHORTEST_PART = 1.0  # seconds
_PRESSING = 300  # relaxations; with time for more, the engine's own opening comes soon enough
_NEARLY_WHOLE = 0.01  # in an interior point, which lies on no bound
_PART_NODES = 100
_FIRST_SIZE = 200  # integers
_GROWTH = 1.5
_KINDS = ("RINS", "wide", "narrow")


class Root(NamedTuple):
    x: Array | None  # an optimum, or where an interior-point method was stopped
    bound: float | None
    is_hard: bool  # for the simplex method


class Relaxation(Protocol):
    def solve(self, deadline: float) -> Root: ...

    def resolve(self, box: Interval, deadline: float) -> Array | None:
        """As `diving.Resolve`. Without a deadline, it counts iterations."""


class MipSearch:
    """Values are those of a minimisation. Without a time limit it never looks at the clock."""

    def __init__(self, job: Job, relaxation: Relaxation) -> None:
        self.job, self.model, self._relaxation = job, job.model, relaxation
        cutoff = job.settings["cutoff"]
        self.x: Array | None = None
        self.value = math.inf if cutoff is None else self.model.sense * cutoff
        self.bound, self.work = -math.inf, 0
        self.root_seconds = 0.0
        self._root: Root | None = None
        self._random = np.random.default_rng(job.settings["seed"])
        self._kinds, self._sizes = itertools.cycle(_KINDS), dict.fromkeys(_KINDS, 0.0)
        self._tries, self._wins = Counter[int](), Counter[int]()
        self._lock = threading.Lock()  # the engine may run on another thread

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.model, self._random)

    @property
    def is_closed(self) -> bool:
        allowed = max(allowed_gap(self.job.settings, self.value), SEARCH_RESOLUTION)
        return self.x is not None and self.value - self.bound <= allowed

    def take(self, x: Array, value: float) -> bool:
        """Whether this point, which is taken on trust, is the best so far."""
        with self._lock:
            if is_best := value < self.value:
                self.x, self.value = x, value
        return is_best

    def raise_bound(self, bound: float) -> None:
        """`bound` is in the model's own sense."""
        if self.bound < self.model.sense * bound < math.inf:
            self.bound = self.model.sense * bound
            self.job.listener.bound(bound)

    def _offer(self, x: Array | None, source: str) -> bool:
        if x is None:
            return False
        model, x = self.model, rounded(self.model, x)
        check = check_point(model, x, tolerances_for(self.job.settings))
        gain = self.value - model.sense * check.objective
        if not (check.passed and gain > SEARCH_RESOLUTION * max(abs(check.objective), 1)):
            return False
        if is_best := self.take(x, model.sense * check.objective):
            self.job.listener.incumbent(x, check.objective)
            self.job.log(f"coindrv: {source} gives a point with objective {check.objective:.10g}")
        return is_best

    def _deadline_in(self, seconds: float) -> float:
        deadline = self.job.deadline
        return deadline if deadline == math.inf else min(deadline, time.monotonic() + seconds)

    def root(self) -> Root:
        if self._root is None:
            started = time.monotonic()
            self._root = self._relaxation.solve(
                self._deadline_in(_ROOT_SHARE * self.job.remaining())
            )
            self.root_seconds = time.monotonic() - started
            if self._root.bound is not None:
                self.raise_bound(self._root.bound)
        return self._root

    def _boxes_to_dive_in(self, root: Root) -> list[Interval]:
        """Where the simplex is slow, the columns that make it so are fixed."""
        model, x = self.model, root.x
        assert x is not None
        x = np.clip(x, model.col_lower, model.col_upper)
        is_whole = model.integer & (np.abs(x - np.rint(x)) <= _NEARLY_WHOLE)
        x, linking = np.where(model.integer, np.ceil(x - _NEARLY_WHOLE), x), linking_columns(model)
        masks = [linking] if linking.any() else [is_whole]
        masks.append(np.zeros(len(x), bool))
        return [self._fixed(mask, x) for mask in masks[-1 - root.is_hard :]]

    def _fixed(self, mask: Array, x: Array) -> Interval:
        return np.where(mask, x, self.model.col_lower), np.where(mask, x, self.model.col_upper)

    def _dive(self, root: Root) -> None:
        deadline = self._deadline_in(max(_DIVE_SECONDS * self.root_seconds, _SHORTEST_PART))

        def resolve(box: Interval) -> Array | None:
            return self._relaxation.resolve(box, deadline)

        with contextlib.suppress(TimeoutError):
            for box in self._boxes_to_dive_in(root):
                if (x := resolve(box)) is not None:
                    self._offer(dive(resolve, self.model.integer, x, box), "a dive")
                if self.x is not None:
                    return

    def _try_bounds(self) -> None:
        """All integers at their upper bounds, or else at their lower ones."""
        model = self.model
        deadline = self._deadline_in(max(self.root_seconds, _SHORTEST_PART))
        with contextlib.suppress(TimeoutError):
            for ends in (model.col_upper, model.col_lower):
                if self.x is None and np.isfinite(ends[model.integer]).all():
                    x = self._relaxation.resolve(self._fixed(model.integer, ends), deadline)
                    self._offer(x, "setting all integers to a bound")

    def _solve_part(self, x: Array, free: Array, helper: int, source: str) -> tuple[bool, Stop]:
        """Whether the subproblem has given a better point, and how its solve has ended."""
        job, part = self.job, self._neighbourhoods.part(x, free)
        if x is not self.x:
            whole = part.integer
            part = part.changed(
                start=None,
                col_lower=np.where(whole, np.floor(x[free] + INTEGRALITY), part.col_lower),
                col_upper=np.where(whole, np.ceil(x[free] - INTEGRALITY), part.col_upper),
            )
        seconds = min(_PART_SECONDS * self.root_seconds, _PART_SHARE * (job.deadline - job.started))
        deadline = self._deadline_in(max(seconds, _SHORTEST_PART))
        found = job.helpers[helper](part, _PART_NODES, deadline)
        self.work += effort_of(found.iterations or 0, found.nodes or 0) + part.num_rows
        if found.x is None or not np.isfinite(found.x).all():
            return False, found.stop
        x = x.copy()
        x[free] = found.x
        return self._offer(x, f"{source}, solved by {found.engine},"), found.stop

    def open(self) -> None:
        """Look for a first point."""
        job, model, root = self.job, self.model, self.root()
        if root.x is None or job.halt():
            return
        self._dive(root)
        self._try_bounds()
        is_pressing = job.deadline - job.started < _PRESSING * self.root_seconds
        if is_pressing and not (self.is_closed or job.halt()):
            x = np.where(model.integer, np.clip(root.x, model.col_lower, model.col_upper), root.x)
            is_whole = model.integer & (np.abs(x - np.rint(x)) <= INTEGRALITY)
            self._solve_part(np.where(is_whole, np.rint(x), x), ~is_whole, 0, "RENS")

    def move(self) -> bool:
        """Search one neighbourhood of the best point, and say whether it held a better one."""
        relaxed, x, choices = self.root().x, self.x, self._neighbourhoods.choices
        self.work += 1
        if x is None or not choices.any():
            return False
        differs = choices if relaxed is None else choices & (np.abs(x - relaxed) > _NEARLY_WHOLE)
        differs = differs if differs.any() else choices
        kind = next(self._kinds)
        size = self._sizes[kind] or min(_FIRST_SIZE, choices.sum() / 3)
        candidates = differs if kind == "RINS" else choices
        free = self._neighbourhoods.ball(
            np.flatnonzero(differs), candidates, math.ceil(size), kind == "narrow"
        )
        helpers = range(len(self.job.helpers))
        helper = min(helpers, key=lambda k: (1 + k + self._tries[k]) / (1 + 3 * self._wins[k]))
        has_won, stop = self._solve_part(x, free, helper, "a neighbourhood search")
        self._tries[helper] += 1
        self._wins[helper] += has_won
        if not has_won:
            size = size * _GROWTH if stop is Stop.OPTIMAL else size / _GROWTH
        self._sizes[kind] = min(max(size, 2), choices.sum())
        return has_won
