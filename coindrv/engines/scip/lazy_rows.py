"""Lazy constraints as a constraint handler of SCIP."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

from coindrv.contract.routines import LazyRows
from coindrv.contract.tolerances import NEAR_INFINITY
from coindrv.engines.scip.problem import Problem

_LAST = -9_000_000  # so that it sees only points that all other handlers accept
# These reductions assume that SCIP knows all rows.
_INCOMPLETE_MODEL = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}


class LazyHandler(pyscipopt.Conshdlr):
    def __init__(self, problem: Problem, lazy: LazyRows, hush: Callable[[], None]) -> None:
        """`hush` ends the reports of bounds."""
        self._hush = hush
        self._problem, self._lazy, self._added = problem, lazy, 0
        self.has_given_up = False
        problem.scip.includeConshdlr(
            self, "lazy", "the user's rows", enfopriority=_LAST, chckpriority=_LAST, needscons=False
        )
        problem.scip.setParams(_INCOMPLETE_MODEL)

    def _add_new_rows(self) -> bool:
        problem, rows = self._problem, self._lazy.rows[self._added :]
        self._added += len(rows)
        for columns, weights, lower, upper in rows:
            sides = (float(side) if np.isfinite(side) else None for side in (lower, upper))
            problem.scip.addCons(pyscipopt.ExprCons(problem.expression(columns, weights), *sides))
        return bool(rows)

    def _give_up(self) -> dict[str, Any]:
        """No verdict of this search counts any more."""
        self.has_given_up = True
        self._hush()
        self._problem.scip.interruptSolve()
        return {"result": SCIP_RESULT.CUTOFF}

    def consenfolp(
        self, _: Any = None, __: Any = None, is_infeasible: bool = False
    ) -> dict[str, Any]:
        if is_infeasible:
            return {"result": SCIP_RESULT.FEASIBLE}
        x = self._problem.lp_point()
        if np.abs(x).max(initial=0) >= NEAR_INFINITY:
            return self._give_up()
        if self._lazy.passes(x):
            return {"result": SCIP_RESULT.FEASIBLE}
        return {"result": SCIP_RESULT.CONSADDED} if self._add_new_rows() else self._give_up()

    def consenfops(
        self, _: Any, __: Any, is_infeasible: bool, is_below_bound: bool
    ) -> dict[str, Any]:
        if is_below_bound:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return {"result": SCIP_RESULT.INFEASIBLE} if is_infeasible else self.consenfolp()

    def conscheck(self, _: Any, solution: Any, *__: Any) -> dict[str, Any]:
        x = self._problem.point_of(solution)
        passes = self._lazy.is_a_candidate(x) and self._lazy.passes(x)
        return {"result": SCIP_RESULT.FEASIBLE if passes else SCIP_RESULT.INFEASIBLE}

    def conslock(self, _: Any, kind: Any, up: int, down: int) -> None:
        scip = self._problem.scip
        for variable in self._problem.variables:
            scip.addVarLocksType(scip.getTransformedVar(variable), kind, up + down, up + down)
