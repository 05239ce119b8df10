"""The routines as a separator and a heuristic of SCIP."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT

from coindrv.contract.routines import NodeView, Routines
from coindrv.engines.scip.problem import Problem

_FIRST = 10_000_000


def node_view(problem: Problem) -> NodeView:
    scip, columns = problem.scip, np.arange(problem.model.num_cols)
    figures = scip.getSolObjVal(None), scip.getDualbound()
    return NodeView(
        scip.getNTotalNodes(), problem.lp_point(), lambda: problem.local_bounds(columns), *figures
    )


def connect(problem: Problem, hooks: Routines) -> None:
    scip = problem.scip

    class Separator(pyscipopt.Sepa):
        def sepaexeclp(self) -> dict[str, Any]:
            cuts = hooks.cuts(node_view(problem))
            for columns, weights, lower, upper in cuts:
                for sign, bound in ((-1, lower), (1, upper)):
                    if np.isfinite(bound) and problem.add_cut(
                        columns, sign * weights, sign * bound
                    ):
                        return {"result": SCIP_RESULT.CUTOFF}
            return {"result": SCIP_RESULT.SEPARATED if cuts else SCIP_RESULT.DIDNOTFIND}

    class Heuristic(pyscipopt.Heur):
        def heurexec(self, timing: Any, is_infeasible: bool) -> dict[str, Any]:
            has_point = not is_infeasible and scip.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL
            x = hooks.point(node_view(problem), problem.model) if has_point else None
            found = x is not None and scip.trySol(
                problem.complete_solution(x, self), printreason=False
            )
            return {"result": SCIP_RESULT.FOUNDSOL if found else SCIP_RESULT.DIDNOTFIND}

    scip.includeSepa(Separator(), "user", "the user's cuts", _FIRST, freq=1)
    scip.setParam("separating/user/expbackoff", 1)
    timing = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
    scip.includeHeur(Heuristic(), "user", "the user's heuristic", "G", _FIRST, timingmask=timing)
    # A separator gets no turn where no round of cuts is allowed, so SCIP's own give way instead.
    for where, kept in (("maxroundsroot", -1), ("maxrounds", 0)):
        if scip.getParam(f"separating/{where}") == 0:
            scip.setParam(f"separating/{where}", 1)
            for name, frequency in scip.getParams().items():
                is_own = (
                    name.startswith("separating/")
                    and name.endswith("/freq")
                    and "/user/" not in name
                )
                if is_own or (name.startswith("constraints/") and name.endswith("/sepafreq")):
                    scip.setParam(name, min(frequency, kept))
