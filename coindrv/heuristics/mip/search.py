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
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from coindrv.analysis.intervals import Interval, tightened_box
from coindrv.contract.job import Job
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import INTEGRALITY, SEARCH_RESOLUTION
from coindrv.heuristics.mip.diving import dive, rounded_by_rows
from coindrv.heuristics.mip.neighbourhoods import Neighbourhoods, linking_columns
from coindrv.verify.gap import allowed_gap
from coindrv.verify.point import check_point, rounded, tolerances_for
from nlio.arrays import Array
from nlio.model import Model

_ROOT_SHARE = 0.5  # of the time left, for the relaxation
# Time, in multiples of that of the relaxation.
_DIVE_ROOTS = 3
_PART_ROOTS = 2
_PART_SHARE = 0.1  # of the time limit, at most
_SHORTEST_PART = 1.0  # seconds
_PRESSING = 300  # relaxations; with time for more, the engine's own opening comes soon enough
_TIGHT_SHARE = 0.35  # of the time left, for the LP with sizes as the relaxation has them
_GENEROUS = 1.6  # times those sizes
_NEAR = 0.05  # a gap that neighbourhoods close sooner than another opening would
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
        cutoff = job.settings.cutoff
        self.x: Array | None = None
        self.value = math.inf if cutoff is None else self.model.sense * cutoff
        self.bound, self.work = -math.inf, 0
        self.root_seconds = 0.0
        self._root: Root | None = None
        self._random = np.random.default_rng(job.settings.seed)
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

    def _dive(self, x: Array, fixed: Array, first_seconds: float = math.inf) -> None:
        """With these columns fixed at the point, where integers are rounded up."""
        model, seconds = self.model, max(_DIVE_ROOTS * self.root_seconds, _SHORTEST_PART)
        resolve = partial(self._relaxation.resolve, deadline=self._deadline_in(seconds))
        x = np.where(model.integer, np.ceil(x - _NEARLY_WHOLE), x)
        box = np.where(fixed, x, model.col_lower), np.where(fixed, x, model.col_upper)
        with contextlib.suppress(TimeoutError):
            found = self._relaxation.resolve(box, self._deadline_in(min(seconds, first_seconds)))
            if found is not None:
                self._offer(dive(resolve, model.integer, found, box), "a dive")

    def _dive_where_simplex_is_slow(self, x: Array) -> None:
        """The columns that make it so are fixed, or else the integers that are whole already.

        Sizes that barely suffice leave a hard LP. Generous ones do not, and are trimmed afterwards.
        """
        model, linking = self.model, linking_columns(self.model)
        if not linking.any():
            return self._dive(x, model.integer & (np.abs(x - np.rint(x)) <= _NEARLY_WHOLE))
        self._dive(x, linking, _TIGHT_SHARE * self.job.remaining())
        if self.x is None:
            self._dive(np.clip(_GENEROUS * x, *tightened_box(model)), linking)
        if self.x is not None and not self.job.halt():
            self._solve_part(
                self._neighbourhoods.part(self.x, linking), self.x, linking, "trimming"
            )

    def _solve_part(
        self, part: Model, x: Array, free: Array, source: str, helper: int = 0
    ) -> tuple[bool, Stop]:
        """Whether the subproblem has given a better point, and how its solve has ended."""
        job = self.job
        seconds = min(_PART_ROOTS * self.root_seconds, _PART_SHARE * (job.deadline - job.started))
        deadline = self._deadline_in(max(seconds, _SHORTEST_PART))
        found = job.helpers[helper](part, _PART_NODES, deadline)
        self.work += found.effort.work + part.num_rows
        if found.x is None or not np.isfinite(found.x).all():
            return False, found.stop
        x = x.copy()
        x[free] = found.x
        return self._offer(x, source.format(found.engine)), found.stop

    def _complete(self, whole: Array, source: str) -> None:
        """Solve for the continuous columns."""
        model = self.model
        if np.isfinite(whole[model.integer]).all():
            x, free = np.where(model.integer, whole, 0.0), ~model.integer
            self._solve_part(
                self._neighbourhoods.part(x, free).changed(start=None), x, free, source
            )

    def _search_roundings(self, x: Array) -> None:
        is_whole = self.model.integer & (np.abs(x - np.rint(x)) <= INTEGRALITY)
        x, free = np.where(is_whole, np.rint(x), x), ~is_whole
        part = self._neighbourhoods.part(x, free)
        part = part.changed(
            start=None,
            col_lower=np.where(part.integer, np.floor(x[free]), part.col_lower),
            col_upper=np.where(part.integer, np.ceil(x[free]), part.col_upper),
        )
        self._solve_part(part, x, free, "RENS")

    @property
    def is_pressed(self) -> bool:
        """Whether the time limit is so short that the engine's own points may come too late."""
        return self.job.deadline - self.job.started < _PRESSING * self.root_seconds

    def _is_far(self) -> bool:
        is_near = self.value - self.bound <= _NEAR * abs(self.bound)
        return not (self.is_closed or self.job.halt() or (self.x is not None and is_near))

    def open(self) -> None:
        """Look for a first point: the cheapest ways first, until one is near the bound."""
        model, root = self.model, self.root()
        if root.x is None:
            return
        x = np.clip(root.x, model.col_lower, model.col_upper)
        if not root.is_hard:
            self._complete(rounded_by_rows(model, x), "rounding")
        if self._is_far() and self.is_pressed:
            self._complete(model.col_upper, "setting all integers to their upper bounds")
        if self._is_far() and self.is_pressed and not root.is_hard:
            self._search_roundings(x)
        if self._is_far() and root.is_hard:
            self._dive_where_simplex_is_slow(x)
        elif self.x is None:
            self._dive(x, np.zeros(len(x), bool))
        if self.x is None and self.is_pressed and not self.job.halt():
            self._complete(model.col_lower, "setting all integers to their lower bounds")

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
        part, source = self._neighbourhoods.part(x, free), "a neighbourhood search by {}"
        helpers = range(len(self.job.helpers))
        helper = min(helpers, key=lambda k: (1 + k + self._tries[k]) / (1 + 3 * self._wins[k]))
        has_won, stop = self._solve_part(part, x, free, source, helper)
        self._tries[helper] += 1
        self._wins[helper] += has_won
        if not has_won:
            size = size * _GROWTH if stop is Stop.OPTIMAL else size / _GROWTH
        self._sizes[kind] = min(max(size, 2), choices.sum())
        return has_won
