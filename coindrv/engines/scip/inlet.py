"""SCIP among other subsolvers: it gets their points as those of a heuristic, and takes turns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from coindrv.contract.job import Effort, Job
from coindrv.engines.scip.problem import Problem

_OFTEN = (
    SCIP_HEURTIMING.DURINGPRESOLLOOP
    | SCIP_HEURTIMING.BEFORENODE
    | SCIP_HEURTIMING.DURINGLPLOOP
    | SCIP_HEURTIMING.AFTERLPLOOP
)
_BESIDE_OUR_MOVES = {
    "heuristics/mpec/freq": -1,  # they do the work of these two
    "heuristics/multistart/freq": -1,
    "separating/maxroundsroot": 20,  # with a good point, SCIP would go on for the last of the gap
}


class Inlet(pyscipopt.Heur):
    def __init__(self, job: Job, problem: Problem) -> None:
        self._job, self._problem = job, problem
        problem.scip.includeHeur(
            self, "offered", "another subsolver", "S", 10**6, timingmask=_OFTEN
        )
        if job.settings.most_moves and job.model.normal.num_atoms:
            own = job.settings.natives("scip")
            problem.scip.setParams({n: v for n, v in _BESIDE_OUR_MOVES.items() if n not in own})

    def heurexec(self, *_: Any) -> dict[str, Any]:
        problem, scip, result = self._problem, self._problem.scip, SCIP_RESULT.DIDNOTRUN
        if scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            self._job.listener.checkpoint(
                Effort(scip.getNLPIterations(), scip.getNTotalNodes()).work
            )
        for x in self._job.offered():
            if np.isfinite(x).all() and scip.trySol(
                problem.complete_solution(x, self), printreason=False
            ):
                result = SCIP_RESULT.FOUNDSOL
        return {"result": result}
