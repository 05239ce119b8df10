"""B-QG, B-Hyb and B-Ecp: the single-tree method, or LP/NLP-based branch and bound.

Quesada and Grossmann, "An LP/NLP based branch and bound algorithm for convex MINLP optimization
problems", Computers & Chemical Engineering 16 (1992). One tree searches the master, and each
integral point gets an NLP and its cuts. The hybrid with NLPs at some nodes is that of Bonami and
others, Discrete Optimization 5 (2008); B-Ecp adds extended cutting planes at the nodes.

Ours differs: the tree is SCIP's, with the nonlinear rows as lazy cuts, and an integral point may
get rounds of cuts first, which often make its NLP needless.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT

from coindrv.contract.job import Outcome
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import NO_BOUND
from coindrv.engines.bonmin.builtin.cuts import VIOLATED, Cuts
from coindrv.engines.bonmin.builtin.master import Outer
from coindrv.engines.bonmin.builtin.relaxations import NodeStatus
from coindrv.engines.bonmin.builtin.scip_tuning import parameters
from coindrv.engines.scip.adapter import STATUSES, set_priorities
from coindrv.engines.scip.guard import Guard
from coindrv.engines.scip.problem import Problem
from coindrv.engines.scip.routines import node_view
from nlio.arrays import Array, distinct

# SCIP cannot see the nonlinear rows, so it must not split the model or exploit symmetry.
_BLIND = {
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}
_LAST = -4_000_000  # a priority behind all of SCIP's own handlers
_MOST_REPEATS = 50
_IN_VAIN = 400  # iterations of Ipopt that may go to guesses that bring nothing
_LP_PER_NLP = 40  # iterations of the LPs that earn one more
_PER_NLP = 8  # what a solve costs beside its iterations
_CUTS_FIRST = 6  # rounds at an integral point before its NLP, which they often make needless
_LEAST_ECP_VIOLATION = 1e-4  # weaker cuts at a node cost more than they bring


class SingleTree:
    def __init__(self, outer: Outer) -> None:
        self.outer, self.state, self.controls = outer, outer.state, outer.controls
        self.linearizer = outer.linearizer
        job, algorithm = self.state.job, self.controls["algorithm"]
        self.problem = Problem(outer.master(), quiet=job.quiet or not self.controls["lp_log_level"])
        self.scip = self.problem.scip
        self._ecp_every = self.controls["filmint_ecp_cuts"] or int(algorithm == "B-Ecp")
        self._nlp_every = self.controls["nlp_solve_frequency"] * (algorithm == "B-Hyb")
        if algorithm == "B-QG":
            self._ecp_every = 0
        self._pending: list[Cuts] = []  # found where SCIP takes no rows
        self._candidates: list[tuple[float, Array]] = []
        self._told, self._nodes_before, self._iterations = math.inf, self.state.nodes, 0
        self._node, self._rounds, self._first_violation, self._repeats = -1, 0, 0.0, 0
        self._in_vain = 0
        self._nlp_solves: Counter[int] = Counter()
        self.guard = Guard(self.scip)
        self._stop: Stop | None = None

    def _add(self, parts: list[Cuts], point: Array, force: bool) -> Any:
        cuts, local = Cuts.join(parts), self.controls["oa_cuts_scope"] == "local"
        violated = cuts.violations(point) > VIOLATED / 2
        for row, upper in enumerate(cuts.upper.tolist()):
            if self.problem.add_cut(
                *cuts.matrix.line(row), upper, local, force, bool(violated[row])
            ):
                return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if violated.any() else SCIP_RESULT.DIDNOTFIND

    def check(self, solution: Any) -> Any:
        point = self.problem.point_of(solution)
        if self.linearizer.shortfall(point).max(initial=0) <= VIOLATED:
            return SCIP_RESULT.FEASIBLE
        goal = self.problem.data
        self._candidates.append((float(goal.cost @ point) + goal.offset, point))
        return SCIP_RESULT.INFEASIBLE

    def _can_afford_nlp(self) -> bool:
        return self._in_vain <= _IN_VAIN + self.scip.getNLPIterations() / _LP_PER_NLP

    def _visit(self, point: Array) -> Cuts:
        state = self.state
        threshold, iterations = state.threshold, state.iterations
        cuts = self.outer.visit(point)
        if state.best >= threshold:
            self._in_vain += state.iterations - iterations + _PER_NLP
        return cuts

    def _enter_node(self) -> None:
        if self._node != (node := self.scip.getNTotalNodes()):
            self._node, self._rounds, self._repeats = node, 0, 0

    def enforce(self, has_lp: bool) -> Any:
        """The LP's point has integral values."""
        self._enter_node()
        outer, point = self.outer, self.problem.lp_point()
        is_feasible = self.linearizer.shortfall(point).max(initial=0) <= VIOLATED
        if has_lp and self._repeats < _MOST_REPEATS:
            self._repeats += 1
            may_wait = self._ecp_every and self.state.is_convex and not is_feasible
            waits = may_wait and self._repeats <= _CUTS_FIRST
            parts = [] if waits or outer.has_visited(point) else [self._visit(point)]
            if not is_feasible and (self.state.is_convex or not parts):
                parts.append(self.linearizer.separating(point))
            self._tell_threshold()
            if parts and (result := self._add(parts, point, force=True)) != SCIP_RESULT.DIDNOTFIND:
                return result
        if is_feasible and self.scip.getSolObjVal(None) >= self.state.threshold:
            return SCIP_RESULT.FEASIBLE
        if self.scip.getPseudoBranchCands()[1]:
            return SCIP_RESULT.INFEASIBLE  # SCIP branches
        # All choices are made here, so this node is as settled as its NLP.
        if not outer.has_visited(point):
            self._pending.append(outer.visit(point))
        state = self.state
        proven = -math.inf if state.model.sos else outer.bound_at(point)
        if proven < min(state.threshold, state.best - state.allowed_gap):
            state.unproven = min(state.unproven, max(proven, self.scip.getSolObjVal(None)))
        return SCIP_RESULT.CUTOFF

    def _ecp_cuts(self, point: Array, depth: int) -> list[Cuts]:
        controls = self.controls
        if depth:
            factor = controls["ecp_propability_factor"]
            skipped = factor >= 0 and self.outer.relaxations.random.random() > factor * 0.5**depth
            if (
                not self._ecp_every
                or self._node % self._ecp_every
                or skipped
                or self._rounds > controls["ecp_max_rounds"]
            ):
                return []
        cuts = self.linearizer.separating(point, max(controls["ecp_abs_tol"], _LEAST_ECP_VIOLATION))
        worst = cuts.violations(point).max(initial=0)
        self._first_violation = worst if self._rounds == 1 else self._first_violation
        return [cuts] if worst > controls["ecp_rel_tol"] * self._first_violation else []

    def _wants_nlp(self, depth: int) -> bool:
        controls = self.controls
        due = self._nlp_every and self._rounds == 1 and not self._node % self._nlp_every
        return bool(
            due
            and 0 < depth <= controls["nlp_solve_max_depth"]
            and self._nlp_solves[depth] < controls["nlp_solves_per_depth"]
        )

    def separate(self) -> Any:
        self._enter_node()
        self._rounds += 1
        state, depth, hooks = self.state, self.scip.getDepth(), self.state.job.hooks
        if depth and not (self._pending or self._ecp_every or hooks or self._wants_nlp(depth)):
            return SCIP_RESULT.DIDNOTRUN
        point, parts, self._pending = self.problem.lp_point(), self._pending, []
        if state.is_convex:
            parts += self._ecp_cuts(point, depth)
        if self._wants_nlp(depth):
            self._nlp_solves[depth] += 1
            lower, upper = self.problem.local_bounds(np.flatnonzero(state.model.integer))
            width = state.model.num_cols
            node = self.outer.relaxations.solve(
                (lower[:width], upper[:width]), point[:width], retries=False
            )
            if node.x is not None and node.status is NodeStatus.SOLVED:
                parts.append(self.linearizer.at(node.x, point))
        if hooks:
            parts.append(self.outer.user_rows(hooks.cuts(self._view())))
        return self._add(parts, point, force=hooks is not None) if parts else SCIP_RESULT.DIDNOTFIND

    def _view(self) -> Any:
        view, sense = node_view(self.problem), self.state.model.sense
        return view._replace(
            number=self._nodes_before + view.number,
            objective=sense * view.objective,
            bound=sense * view.bound,
        )

    def _tell_threshold(self) -> None:
        """Give SCIP the incumbent, for its heuristics, and the value that it has to beat."""
        state = self.state
        if state.x is not None and state.best < self._told:
            self._told = state.best
            self.scip.trySol(
                self.problem.solution(self.linearizer.lifted(state.x)), printreason=False
            )
        if state.threshold < self.scip.getObjlimit():
            self.scip.setObjlimit(state.threshold)

    def improve(self) -> Any:
        """Turn the best points of SCIP's heuristics, which break nonlinear rows, into true ones."""
        state, hooks = self.state, self.state.job.hooks
        candidates, self._candidates = sorted(self._candidates, key=lambda entry: entry[0]), []
        has_point = hooks and self.scip.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        if hooks and has_point and (point := hooks.point(self._view(), state.model)) is not None:
            state.offer(point, "G")
        for value, point in candidates[:2]:
            if (
                value < state.threshold
                and (self._can_afford_nlp() or value == -math.inf)
                and not self.outer.has_visited(point)
                and not state.job.halt()
            ):
                self._pending.append(self._visit(point))
        self._tell_threshold()
        return SCIP_RESULT.DIDNOTFIND

    def on_event(self, is_solution: bool) -> None:
        state, scip = self.state, self.scip
        if is_solution and (point := self.problem.best_point()) is not None:
            state.offer(point)
            self._candidates.append((-math.inf, point))
            return
        state.nodes = self._nodes_before + scip.getNTotalNodes()
        interval = 1 if self.controls["bb_log_level"] > 1 else self.controls["bb_log_interval"]
        is_due = self.controls["bb_log_level"] and interval and not state.nodes % interval
        if is_due or state.nodes < 10 or not state.nodes % 10:
            self._take_figures()
        if is_due:
            state.log_progress(f"  depth {scip.getDepth()}, {scip.getNNodesLeft()} open")
        if stop := state.halt():
            self._stop = stop
            scip.interruptSolve()

    def _take_figures(self) -> None:
        iterations, bound = self.scip.getNLPIterations(), self.scip.getDualbound()
        self.state.iterations += iterations - self._iterations
        self._iterations = iterations
        if bound > -NO_BOUND:
            self.state.raise_bound(min(bound, self.scip.getObjlimit(), self.state.threshold))

    def run(self) -> Outcome | None:
        """None if SCIP cannot finish the search."""
        state, scip = self.state, self.scip
        scip.setParams(
            parameters(state)
            | _BLIND
            | {
                "limits/time": state.job.remaining(),
                "display/lpinfo": self.controls["lp_log_level"] > 1,
            }
        )
        set_priorities(state.job, self.problem)
        _connect(self)
        if state.threshold < math.inf:
            scip.setObjlimit(state.threshold)
        scip.optimize()
        self.guard.raise_if_failed()
        stop = STATUSES.get(scip.getStatus())
        if stop not in (Stop.OPTIMAL, Stop.INFEASIBLE, Stop.TIME, Stop.INTERRUPT):
            return None
        if (point := self.problem.best_point()) is not None and not self.outer.has_visited(point):
            state.offer(point)
            self.outer.visit(point)
        if scip.getStageName() in ("SOLVING", "SOLVED"):
            state.nodes = self._nodes_before + scip.getNTotalNodes()
            self._take_figures()
        if stop in (Stop.TIME, Stop.INTERRUPT):
            return state.outcome(self._stop or stop)
        state.raise_bound(
            min(state.threshold, scip.getPrimalbound()) if scip.getNSols() else state.threshold
        )
        if state.x is None and not scip.getNSols() and state.unproven == math.inf:
            return state.outcome(None)
        return state.outcome(None) if state.is_closed or not state.is_convex else None


def _connect(tree: SingleTree) -> None:
    scip, pieces = tree.scip, tree.outer.pieces
    check = tree.guard.around(tree.check, SCIP_RESULT.INFEASIBLE)
    enforce = tree.guard.around(tree.enforce, SCIP_RESULT.CUTOFF)
    separate = tree.guard.around(tree.separate, SCIP_RESULT.DIDNOTRUN)
    improve = tree.guard.around(tree.improve, SCIP_RESULT.DIDNOTRUN)
    on_event = tree.guard.around(tree.on_event, None)
    inside = distinct(pieces.functions.linear.index).tolist()

    class Handler(pyscipopt.Conshdlr):
        def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
            return check(solution)

        def consenfolp(self, *_: Any) -> dict[str, Any]:
            return enforce(True)

        def consenfops(self, *_: Any) -> dict[str, Any]:
            return enforce(False)

        def conssepalp(self, *_: Any) -> dict[str, Any]:
            return separate()

        def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
            variables, both = tree.problem.variables, positive + negative
            for j in inside:
                scip.addVarLocksType(scip.getTransformedVar(variables[j]), kind, both, both)
            for variable in variables[pieces.first_piece :]:
                scip.addVarLocksType(scip.getTransformedVar(variable), kind, positive, negative)

    class Heuristic(pyscipopt.Heur):
        def heurexec(self, *_: Any) -> dict[str, Any]:
            return improve()

    class Events(pyscipopt.Eventhdlr):
        def eventinit(self) -> None:
            scip.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)
            scip.catchEvent(SCIP_EVENTTYPE.NODESOLVED, self)

        def eventexec(self, event: Any) -> None:
            on_event(event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND)

    priorities = {"enfopriority": _LAST, "chckpriority": _LAST, "sepapriority": 1}
    scip.includeConshdlr(
        Handler(), "outer", "the nonlinear rows", sepafreq=1, needscons=False, **priorities
    )
    timing = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
    scip.includeHeur(
        Heuristic(), "assignments", "NLPs for fixed choices", "N", -9_000_000, timingmask=timing
    )
    scip.includeEventhdlr(Events(), "progress", "limits and the log")
