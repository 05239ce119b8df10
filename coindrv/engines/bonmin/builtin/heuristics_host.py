"""The solves of the local search: NLPs by Ipopt, and subproblems by SCIP."""

from __future__ import annotations

import itertools

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.job import Outcome
from coindrv.contract.status import Stop
from coindrv.engines.bonmin.builtin.relaxations import NodeStatus, Relaxations, Relaxed
from coindrv.engines.bonmin.builtin.scip_tuning import SLOW_HEURISTICS, as_settings
from coindrv.engines.bonmin.builtin.tree import dive, solve_fixed_nlp
from coindrv.engines.ipopt import SOLVER as IPOPT
from coindrv.engines.scip import SOLVER as SCIP
from coindrv.engines.scip.functions import lacking_functions
from coindrv.heuristics.host import LocalOptimum, NonlinearHost
from coindrv.heuristics.starts import Starts
from nlio.arrays import Array
from nlio.model import Model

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
_WORK_PER_SOLVE = 500  # of a subproblem, as so many iterations of an LP
_WORK_PER_NLP_ITERATION = 15
_SUBPROBLEM_GAP = 1e-5  # tighter than that of the search, or it would hide gains that matter


class NlpHost(NonlinearHost):
    """On the relaxations of a search."""

    def __init__(self, relaxations: Relaxations) -> None:
        self._relaxations, self._work, state = relaxations, 0, relaxations.state
        self.job, self.incumbent, self.box, self.random = (
            state.job,
            state,
            state.box,
            relaxations.random,
        )
        self.takes_the_model = SCIP.is_installed and not lacking_functions(state.model)
        self._variations = itertools.cycle(reversed(IPOPT.variations))

    @property
    def work(self) -> float:
        return self._work + _WORK_PER_NLP_ITERATION * self._relaxations.state.iterations

    def offer(self, x: Array) -> bool:
        return self.incumbent.offer(x)

    @property
    def starts(self) -> Starts:
        return self._relaxations.starts

    def fixed_box(self, x: Array) -> Interval:
        return self._relaxations.assignment_box(x)

    def solve_fixed(self, x: Array) -> LocalOptimum | None:
        found = solve_fixed_nlp(self._relaxations, np.nan_to_num(x))
        if found.status is not NodeStatus.SOLVED or found.x is None:
            return None
        return LocalOptimum(found.x, found.value)

    def least_violation(self, x: Array) -> Array:
        return self._relaxations.least_violation(self.fixed_box(x), x)[0]

    def _relaxed(self, start: Array) -> Relaxed:
        options = {**next(self._variations), "max_iter": 250, "expect_infeasible_problem": "no"}
        options["bound_relax_factor"] = 0.0  # or its optimum may fail the check
        return self._relaxations.solve(self.box, start, retries=False, options=options)

    def solve_relaxation(self, start: Array) -> Array:
        x = self._relaxed(start).x
        return start if x is None else x

    def dive(self, start: Array) -> None:
        dive(self._relaxations, self._relaxed(start))

    def solve_subproblem(self, model: Model, cutoff: float | None, is_brief: bool) -> Outcome:
        job, seed = self.job, int(self.random.integers(2**20))
        limits = _LIMITS | {"cutoff": cutoff, "seed": seed, "optcr": _SUBPROBLEM_GAP}
        settings = as_settings(_QUICK | _BRIEF if is_brief else _QUICK).changed(limits)
        inner = job.inner(model, settings=settings)
        inner.deadline -= 0.2 * job.remaining()  # for the NLP that follows
        try:
            outcome = Outcome(Stop.TIME) if job.halt() else job.solve(inner)
        except Exception as error:  # PySCIPOpt has no class for these, and a guess may well fail
            if not str(error).startswith("SCIP:"):
                raise
            outcome = Outcome(Stop.FAILURE)
        self._work += _WORK_PER_SOLVE + outcome.effort.work
        return outcome

    def solve_around(self, x: Array, free: Array, cutoff: float) -> Outcome:
        model, (lower, upper) = self.job.model, (np.where(free, end, x) for end in self.box)
        part = model.changed(col_lower=lower, col_upper=upper, start=None)
        return self.solve_subproblem(part, model.sense * cutoff, is_brief=False)
