"""The moves of the local search. Each does a bounded amount of work, and offers what it finds.

The feasibility pump is that of Bonami, Cornuejols, Lodi and Margot, "A feasibility pump for mixed
integer nonlinear programs", Mathematical Programming 119 (2009): a MIP finds whole choices near a
point, and an NLP the nearest point for those choices. Ours is for nonconvex models, so it keeps no
cuts: each round has fresh, elastic tangents. Half the runs minimise the objective instead of the
distance. If all integers are binary, rows rule out the choices already seen.

Local branching is that of Fischetti and Lodi, "Local branching", Mathematical Programming 98
(2003): one row limits how many binaries may change. Ours is a heuristic on the tangents at the
incumbent, and not a branching. Large-neighbourhood search fixes most integers at the incumbent and
searches the rest; the share that is left free adapts to how the last searches ended.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.job import Outcome
from coindrv.contract.status import Stop
from coindrv.heuristics.host import Host, LocalOptimum
from coindrv.heuristics.neighbourhoods import Neighbourhoods
from coindrv.heuristics.tabu_search import tabu_search_for
from nlio.arrays import Array
from nlio.model import Model

Move = Callable[[], None]
_FLIP_STEPS = 500  # of one tabu search
_PUMP_ROUNDS = 4
_DESCENT_ROUNDS = 4
_REMEMBERED = 12  # assignments, which local branching rules out
_PER_SOLVE = 500  # the work of a subproblem, as so many iterations of an LP
_PER_NLP_ITERATION = 15  # in the same measure
_PER_FLIP_STEP = 3  # likewise
# What a subproblem has to gain, so that it does not find the same point again.
_RELATIVE_GAIN = 1e-5
_ABSOLUTE_GAIN = 1e-7  # added to that, for an objective near zero


def _cutoff_below(value: float) -> float:
    return value - _RELATIVE_GAIN * abs(value) - _ABSOLUTE_GAIN


class Moves:
    def __init__(self, host: Host) -> None:
        self._host, self._incumbent = host, host.incumbent
        self.model, self.random = self._incumbent.model, host.random
        seed = int(self.random.integers(2**31))
        self._tabu = tabu_search_for(self.model, self._incumbent.box, seed)
        self._tried: list[Array] = []  # choices that led nowhere, the latest last
        self._polished = math.inf
        self._work = 0
        self._share = {"linear": 0.5, "nonlinear": 0.2}  # of the integers that a subproblem frees

    @cached_property
    def _near(self) -> Neighbourhoods:
        return Neighbourhoods(self.model, self._incumbent.box, self.random)

    @property
    def work(self) -> int:
        """Of all moves so far: counted, and in the units of an engine's effort."""
        return self._work + _PER_NLP_ITERATION * self._incumbent.iterations

    def possible(self) -> dict[Move, float]:
        """The moves that can be made now, each with its share of the effort."""
        has_choices, moves = self.model.integer.any(), dict[Move, float]()
        if self._tabu:
            moves[self.tabu_search] = 8
        if self._incumbent.x is None:
            moves[self.feasibility_pump] = 2
            if has_choices:
                moves[self.dive] = 0.7
            return moves
        if (self._near.is_nonlinear & ~self.model.integer).any() or not self._tabu:
            if self._incumbent.best < self._polished:
                return {self.polish: 1}
            moves |= {self.feasibility_pump: 1, self.alternating_minimisation: 1, self.shake: 0.5}
            if has_choices:
                moves[self.local_branching] = 1
        if self._near.choices.any() and self._host.takes_the_model:
            moves[self.large_neighbourhood_search] = 1.5
        return moves

    def _solve(self, model: Model, cutoff: float | None = None, is_brief: bool = False) -> Outcome:
        outcome = self._host.solve_subproblem(model, cutoff, is_brief)
        self._work += _PER_SOLVE + outcome.effort.work
        return outcome

    def _solve_fixed(self, x: Array | None) -> LocalOptimum | None:
        """The best that the choices of a point allow, nearby."""
        if x is None:
            return None
        x = x[: self.model.num_cols]
        self._incumbent.offer(x)
        self._tried = [*self._tried[-_REMEMBERED:], x]
        if found := self._host.solve_fixed(x):
            self._polished = min(self._polished, found.value)
        return found

    def _adapt(self, kind: str, outcome: Outcome) -> None:
        """A neighbourhood that was searched to its end may grow, and any other has to shrink."""
        is_done = (
            outcome.stop in (Stop.OPTIMAL, Stop.INFEASIBLE) and (outcome.effort.nodes or 0) < 200
        )
        self._share[kind] = min(self._share[kind] * (1.2 if is_done else 0.7), 1.0)

    def tabu_search(self) -> None:
        assert self._tabu is not None
        self._work += _PER_FLIP_STEP * _FLIP_STEPS
        if (x := self._tabu.walk(_FLIP_STEPS, self._incumbent.job.halt)) is not None:
            self._host.solve_fixed(x)

    def polish(self) -> None:
        self._solve_fixed(self._incumbent.x)
        self._polished = self._incumbent.best

    def shake(self) -> None:
        """The same choices, from another start."""
        x, starts = self._incumbent.x, self._host.starts
        assert x is not None
        box = self._host.fixed_box(x)
        start = starts.near(x, box)
        self._solve_fixed(start if self.random.random() < 0.7 else starts.anywhere(box))

    def _new_start(self) -> Array:
        x, starts = self._incumbent.x, self._host.starts
        return starts.anywhere() if x is None or self.random.random() < 0.5 else starts.near(x)

    def dive(self) -> None:
        self._host.dive(self._new_start())

    def feasibility_pump(self) -> None:
        """From a new start: a MIP near the point, and an NLP for its choices, in turn."""
        near, x = self._near, self._host.solve_relaxation(self._new_start())
        if not self.model.is_discrete:
            self._solve_fixed(x)
            return
        if self._incumbent.x is None and (found := self._solve_fixed(near.rounded_safely(x))):
            return self._alternate_from(found)
        visited, heeds_costs = list[Array](), self.random.random() < 0.5
        reach = self.random.choice([0.1, np.inf])
        for _ in range(_PUMP_ROUNDS):
            box = near.around(x, near.is_nonlinear & ~self.model.integer, reach)
            model = near.elastic(x, box, 10 ** self.random.uniform(1, 4), heeds_costs)
            point = self._solve(near.away_from(model, visited), is_brief=True).x
            if point is None and reach == np.inf:
                return
            if point is None:
                reach = np.inf
                continue
            visited.append(point := point[: len(x)])
            if found := self._solve_fixed(point):
                return self._alternate_from(found)
            x = self._host.least_violation(point)
            if self._incumbent.offer(x):
                return

    def _linear_box(self, x: Array, box: Interval) -> Interval:
        share = self._share["linear"]
        if share < 1 and self._near.choices.any():
            return self._near.with_fewer_choices(x, share, box)
        return box

    def _alternate_from(self, found: LocalOptimum) -> None:
        near = self._near
        fixed = near.choices * self.random.random() + 0.5 * self.random.random(len(near.choices))
        idle = 0
        for _ in range(_DESCENT_ROUNDS):
            fixed = near.cover(fixed)
            box = self._linear_box(found.x, near.around(found.x, fixed, 0))
            cutoff = _cutoff_below(found.value)
            outcome = self._solve(near.linearised(found.x, box), cutoff)
            self._adapt("linear", outcome)
            after = self._solve_fixed(outcome.x)
            if after and after.value < cutoff:
                found, idle = after, 0
            elif (idle := idle + 1) == 2:
                return

    def alternating_minimisation(self) -> None:
        """Fix one factor of each product and solve the MIP that is left, then the other factor."""
        assert self._incumbent.x is not None
        self._alternate_from(LocalOptimum(self._incumbent.x, self._incumbent.best))

    def local_branching(self) -> None:
        """Other choices near the best ones, by the model's tangents there."""
        near, x, random = self._near, self._incumbent.x, self.random
        assert x is not None
        box = near.around(x, near.is_nonlinear, random.choice([0.05, 0.2, 1]))
        if random.random() < 0.5:
            box = near.with_fewer_choices(x, random.uniform(0.2, 0.7), box)
        model = near.away_from(
            near.linearised(x, box), [*self._tried, x], random.choice([2, 4, 10])
        )
        found = self._solve_fixed(self._solve(model, is_brief=True).x)
        if found and random.random() < 0.3:
            self._alternate_from(found)

    def large_neighbourhood_search(self) -> None:
        """Large-neighbourhood search (LNS): the model itself, with most choices fixed."""
        incumbent, share = self._incumbent, self._share["nonlinear"]
        assert incumbent.x is not None
        lower, upper = self._near.with_fewer_choices(incumbent.x, share, incumbent.box)
        part = self.model.changed(col_lower=lower, col_upper=upper, start=None)
        outcome = self._solve(part, self.model.sense * _cutoff_below(incumbent.best))
        self._adapt("nonlinear", outcome)
        self._solve_fixed(outcome.x)
