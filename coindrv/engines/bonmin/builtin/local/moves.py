"""The moves of the local search. Each does a bounded amount of work, and offers what it finds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.job import Outcome, effort_of
from coindrv.contract.status import Stop
from coindrv.engines.bonmin.builtin.local.flips import flips_for
from coindrv.engines.bonmin.builtin.local.subproblems import Subproblems
from coindrv.engines.bonmin.builtin.relaxations import NodeStatus, Relaxations, Relaxed
from coindrv.engines.bonmin.builtin.scip_tuning import SLOW_HEURISTICS, as_settings
from coindrv.engines.bonmin.builtin.tree import dive, solve_fixed_nlp
from coindrv.engines.ipopt import SOLVER as IPOPT
from coindrv.engines.scip.functions import lacking_functions
from nlio.arrays import Array
from nlio.model import Model

Move = Callable[[], None]
_FLIP_STEPS = 500  # of one tabu search
_PUMP_ROUNDS = 4
_DESCENT_ROUNDS = 4
_REMEMBERED = 12  # assignments, which local branching rules out
_QUICK = {
    "presolving/maxrestarts": 0,
    "presolving/maxrounds": 5,
    "propagating/probing/maxprerounds": 0,
    "separating/maxroundsroot": 3,
    "separating/maxrounds": 1,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "separating/zerohalf/freq": -1,
    "misc/usesymmetry": 0,
    "misc/catchctrlc": False,
    "branching/relpscost/maxreliable": 1.0,
    "propagating/obbt/freq": -1,
    "limits/stallnodes": 200,
    **{
        f"heuristics/{name}/freq": -1
        for name in (*SLOW_HEURISTICS, "multistart", "nlpdiving", "gins")
    },
}
_BRIEF = {"limits/stallnodes": 50}
_LIMITS: dict[str, object] = {"nodlim": 600, "iterlim": 15_000}
_PER_SOLVE = 500  # the work of a subproblem, as so many iterations of an LP
_PER_NLP_ITERATION = 15  # in the same measure
_PER_FLIP_STEP = 3  # likewise
_SUBPROBLEM_GAP = 1e-5  # tighter than that of the search, or it would hide gains that matter
# What a subproblem has to gain, so that it does not find the same point again.
_RELATIVE_GAIN = 1e-5
_ABSOLUTE_GAIN = 1e-7  # added to that, for an objective near zero


class Moves:
    def __init__(self, relaxations: Relaxations) -> None:
        self.relaxations, self.state = relaxations, relaxations.state
        self.model, self.random = self.state.model, relaxations.random
        self._flips = flips_for(self.model, self.state.box, int(self.random.integers(2**31)))
        self._tried: list[Array] = []  # choices that led nowhere, the latest last
        self._polished, self._variations = math.inf, itertools.cycle(IPOPT.variations[::-1])
        self._work = 0
        self._share = {"linear": 0.5, "nonlinear": 0.2}

    @cached_property
    def _near(self) -> Subproblems:
        return Subproblems(self.model, self.state.box, self.random)

    @property
    def work(self) -> int:
        """Of all moves so far: counted, and in the units of an engine's effort."""
        return self._work + _PER_NLP_ITERATION * self.state.iterations

    def possible(self) -> dict[Move, float]:
        """The moves that can be made now, each with its share of the effort."""
        has_choices, moves = self.model.integer.any(), dict[Move, float]()
        if self._flips:
            moves[self.flip] = 8
        if self.state.x is None:
            return moves | {self.restart: 2} | ({self.dive: 0.7} if has_choices else {})
        if (self._near.is_nonlinear & ~self.model.integer).any() or not self._flips:
            if self.state.best < self._polished:
                return {self.polish: 1}
            moves |= {self.restart: 1, self.alternate: 1, self.shake: 0.5}
            moves |= {self.step: 1} if has_choices else {}
        if self._near.choices.any() and self._fits_scip:
            moves[self.search_part] = 1.5
        return moves

    @cached_property
    def _fits_scip(self) -> bool:
        return not lacking_functions(self.model)

    def _solve(self, model: Model, cutoff: float | None = None, **parameters: object) -> Outcome:
        job, seed = self.state.job, int(self.random.integers(2**20))
        limits = _LIMITS | {"cutoff": cutoff, "seed": seed, "optcr": _SUBPROBLEM_GAP}
        settings = as_settings(_QUICK | parameters).changed(limits)
        inner = job.inner(model, settings=settings)
        inner.deadline -= 0.2 * job.remaining()  # for the NLP that follows
        try:
            outcome = Outcome(Stop.TIME) if job.halt() else job.solve(inner)
        except Exception as error:  # PySCIPOpt has no class for these, and a guess may well fail
            if not str(error).startswith("SCIP:"):
                raise
            outcome = Outcome(Stop.FAILURE)
        self._work += _PER_SOLVE + effort_of(outcome.iterations or 0, outcome.nodes or 0)
        return outcome

    def _settled(self, x: Array | None) -> Relaxed:
        """The best that the choices of a point allow, nearby."""
        if x is None:
            return Relaxed(NodeStatus.FAILED, math.inf)
        x = x[: self.model.num_cols]
        self.state.offer(x)
        self._tried = [*self._tried[-_REMEMBERED:], x]
        found = solve_fixed_nlp(self.relaxations, x)
        self._polished = min(
            self._polished, found.value if found.status is NodeStatus.SOLVED else math.inf
        )
        return found

    def _adapt(self, kind: str, outcome: Outcome) -> None:
        """A part that was searched to its end may grow, and one that was not has to shrink."""
        is_done = outcome.stop in (Stop.OPTIMAL, Stop.INFEASIBLE) and (outcome.nodes or 0) < 200
        self._share[kind] = min(self._share[kind] * (1.2 if is_done else 0.7), 1.0)

    def flip(self) -> None:
        assert self._flips is not None
        self._work += _PER_FLIP_STEP * _FLIP_STEPS
        if (x := self._flips.walk(_FLIP_STEPS, self.state.job.halt)) is not None:
            solve_fixed_nlp(self.relaxations, x)

    def polish(self) -> None:
        self._settled(self.state.x)
        self._polished = self.state.best

    def shake(self) -> None:
        """The same choices, from another start."""
        assert self.state.x is not None
        box = self.relaxations.assignment_box(self.state.x)
        start = self.relaxations.starts.near(self.state.x, box)
        self._settled(
            start if self.random.random() < 0.7 else self.relaxations.starts.anywhere(box)
        )

    def _relaxed(self) -> Relaxed:
        x, starts = self.state.x, self.relaxations.starts
        start = starts.anywhere() if x is None or self.random.random() < 0.5 else starts.near(x)
        options = {**next(self._variations), "max_iter": 250, "expect_infeasible_problem": "no"}
        options["bound_relax_factor"] = 0.0  # or its optimum may fail the check
        found = self.relaxations.solve(self.state.box, start, retries=False, options=options)
        return found if found.x is not None else found._replace(x=start)

    def dive(self) -> None:
        dive(self.relaxations, self._relaxed())

    def restart(self) -> None:
        """A feasibility pump from a new start: a MIP near the point, and an NLP for its choices."""
        near, x = self._near, self._relaxed().x
        assert x is not None
        if not self.model.is_discrete:
            self._settled(x)
            return
        found = self._settled(near.rounded_safely(x) if self.state.x is None else None)
        if found.status is NodeStatus.SOLVED:
            return self._descend(found)
        visited, heeds_costs = list[Array](), self.random.random() < 0.5
        reach = self.random.choice([0.1, np.inf])
        for _ in range(_PUMP_ROUNDS):
            box = near.around(x, near.is_nonlinear & ~self.model.integer, reach)
            model = near.elastic(x, box, 10 ** self.random.uniform(1, 4), heeds_costs)
            point = self._solve(near.away_from(model, visited), **_BRIEF).x
            if point is None and reach == np.inf:
                return
            if point is None:
                reach = np.inf
                continue
            visited.append(point := point[: len(x)])
            if (found := self._settled(point)).status is NodeStatus.SOLVED:
                return self._descend(found)
            box = self.relaxations.assignment_box(point)
            x = self.relaxations.least_violation(box, point)[0]
            if self.state.offer(x):
                return

    def _linear_box(self, x: Array, box: Interval) -> Interval:
        share = self._share["linear"]
        if share < 1 and self._near.choices.any():
            return self._near.with_fewer_choices(x, share, box)
        return box

    def _descend(self, found: Relaxed) -> None:
        """Fix one factor of each product and solve the MIP that is left, then the other factor."""
        near = self._near
        fixed = near.choices * self.random.random() + 0.5 * self.random.random(len(near.choices))
        idle = 0
        for _ in range(_DESCENT_ROUNDS):
            assert found.x is not None
            fixed = near.cover(fixed)
            box = self._linear_box(found.x, near.around(found.x, fixed, 0))
            cutoff = found.value - _RELATIVE_GAIN * abs(found.value) - _ABSOLUTE_GAIN
            outcome = self._solve(near.linearised(found.x, box), cutoff)
            self._adapt("linear", outcome)
            after = self._settled(outcome.x)
            if after.status is NodeStatus.SOLVED and after.value < cutoff:
                found, idle = after, 0
            elif (idle := idle + 1) == 2:
                return

    def alternate(self) -> None:
        self._descend(Relaxed(NodeStatus.SOLVED, self.state.best, self.state.x))

    def step(self) -> None:
        """Other choices near the best ones, by the model's tangents there."""
        near, x, random = self._near, self.state.x, self.random
        assert x is not None
        box = near.around(x, near.is_nonlinear, random.choice([0.05, 0.2, 1]))
        if random.random() < 0.5:
            box = near.with_fewer_choices(x, random.uniform(0.2, 0.7), box)
        model = near.away_from(
            near.linearised(x, box), [*self._tried, x], random.choice([2, 4, 10])
        )
        found = self._settled(self._solve(model, **_BRIEF).x)
        if found.status is NodeStatus.SOLVED and random.random() < 0.3:
            self._descend(found)

    def search_part(self) -> None:
        """SCIP on the model itself, with most choices fixed."""
        state, near = self.state, self._near
        assert state.x is not None
        lower, upper = near.with_fewer_choices(state.x, self._share["nonlinear"], state.box)
        part = self.model.changed(col_lower=lower, col_upper=upper, start=None)
        cutoff = state.best - _RELATIVE_GAIN * abs(state.best) - _ABSOLUTE_GAIN
        outcome = self._solve(part, self.model.sense * cutoff)
        self._adapt("nonlinear", outcome)
        self._settled(outcome.x)
