"""A primal heuristic of ours as a plugin: it gets SCIP's points, and SCIP gets its better ones."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from coindrv.contract.job import Effort, Job, Outcome, PrimalHeuristic
from coindrv.contract.status import Stop
from coindrv.engines.scip.guard import Guard
from coindrv.engines.scip.problem import Problem
from coindrv.verify.gap import exceeds
from coindrv.verify.point import check_point, tolerances_for
from nlio.arrays import Array

_OFTEN = (
    SCIP_HEURTIMING.DURINGPRESOLLOOP
    | SCIP_HEURTIMING.BEFORENODE
    | SCIP_HEURTIMING.DURINGLPLOOP
    | SCIP_HEURTIMING.AFTERLPLOOP
)

_BESIDE_THE_HEURISTIC = {
    "heuristics/mpec/freq": -1,  # ours does the work of these two
    "heuristics/multistart/freq": -1,
    "separating/maxroundsroot": 20,  # with a good point, SCIP would go on for the last of the gap
}


class RivalsPlugin(pyscipopt.Heur):
    """In a race, SCIP gets the other solvers' better points."""

    def __init__(self, job: Job, problem: Problem) -> None:
        self._job, self._problem = job, problem
        problem.scip.includeHeur(self, "rivals", "another solver", "X", 10**6, timingmask=_OFTEN)

    def heurexec(self, *_: Any) -> dict[str, Any]:
        problem, x = self._problem, self._job.listener.rivals_point()
        if x is None or len(x) != problem.model.num_cols:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        is_taken = problem.scip.trySol(problem.whole_solution(x, self), printreason=False)
        return {"result": SCIP_RESULT.FOUNDSOL if is_taken else SCIP_RESULT.DIDNOTFIND}


class HeuristicPlugin(pyscipopt.Heur):
    def __init__(self, job: Job, problem: Problem, heuristic: PrimalHeuristic) -> None:
        self._job, self._problem, self._heuristic = job, problem, heuristic
        self._told, self._guard = 0, Guard(problem.scip)
        self._best: Array | None = None  # of the heuristic
        self.value = math.inf  # of that point, as a minimisation
        problem.scip.includeHeur(self, "local", "a local search", "S", 10**6, timingmask=_OFTEN)
        own = job.settings.natives("scip")
        problem.scip.setParams(
            {name: v for name, v in _BESIDE_THE_HEURISTIC.items() if name not in own}
        )

    def _turn(self) -> Any:
        problem, scip = self._problem, self._problem.scip
        is_new, self._told = scip.getNBestSolsFound() > self._told, scip.getNBestSolsFound()
        is_solving = scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING
        effort = Effort(scip.getNLPIterations(), scip.getNTotalNodes()).work if is_solving else 0
        incumbent, is_taken = problem.best_point() if is_new else None, False
        while (x := self._heuristic.turn(incumbent, effort)) is not None:
            incumbent = None
            if self._keep(x):
                is_taken |= scip.trySol(problem.whole_solution(x, self), printreason=False)
        return SCIP_RESULT.FOUNDSOL if is_taken else SCIP_RESULT.DIDNOTFIND

    def _keep(self, x: Array) -> bool:
        model = self._problem.model
        value = model.sense * model.evaluate(x).objective
        if is_best := value < min(self.value, model.sense * self.model.getPrimalbound()):
            self._job.listener.incumbent(x, model.sense * value)
        if value < self.value:
            self._best, self.value = x, value
        return is_best

    def heurexec(self, *_: Any) -> dict[str, Any]:
        return self._guard.around(self._turn, SCIP_RESULT.DIDNOTRUN)()

    def finish(self, outcome: Outcome) -> Outcome:
        """With the heuristic's point, if SCIP has refused it or has stopped at one that fails."""
        if (x := self._heuristic.finish()) is not None:
            self._keep(x)
        self._guard.raise_if_failed()
        if self._best is None:
            return outcome
        model, objective = self._problem.model, self._problem.model.sense * self.value
        if outcome.x is not None and outcome.objective is not None:
            tolerances = tolerances_for(self._job.settings)
            stands = (
                outcome.stop is Stop.OPTIMAL or check_point(model, outcome.x, tolerances).passed
            )
            loss = model.sense * outcome.objective - self.value
            if stands and not exceeds(loss, model, self._best, objective):
                return outcome
        return replace(outcome, x=self._best, objective=objective)
