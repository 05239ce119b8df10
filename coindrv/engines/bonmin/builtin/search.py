"""The root of a search, and the choice of the algorithm that goes on from it."""

from __future__ import annotations

import math
import time
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.bonmin.builtin.relaxations import NodeStatus, Relaxations, Relaxed
from coindrv.engines.bonmin.builtin.state import State
from coindrv.engines.bonmin.builtin.tree import Tree, dive, solve_fixed_nlp
from coindrv.engines.ipopt.adapter import nudged
from coindrv.engines.scip import SOLVER as SCIP
from coindrv.heuristics.starts import describe_optima

if TYPE_CHECKING:
    from coindrv.heuristics.local_search import LocalSearch

_ITERATIONS_WITHOUT_POINT = 1000  # of Ipopt, after which a tree gets help
_MASTER_ROUNDS = 5  # of outer approximation, as that help on a convex model
_MOVES = 6  # of the local search, as that help on any other
_HYBRID_SHARE = 0.3  # of the time that is left, for the outer approximation that opens B-Hyb
_WORTHWHILE_GAIN = 1e-3  # relative; it keeps the local search going


def _approximate(relaxations: Relaxations, root: Relaxed) -> Outcome | None:
    from coindrv.engines.bonmin.builtin.master import Outer

    outer, job = Outer(relaxations, root), relaxations.state.job
    algorithm, deadline = relaxations.controls["algorithm"], job.deadline
    if algorithm != "B-OA" and not SCIP.is_installed:
        job.listener.warn(f"B-OA runs in place of {algorithm}, since {SCIP.absence()}")
        algorithm = "B-OA"
    if algorithm == "B-Hyb":
        seconds = min(relaxations.controls["oa_dec_time_limit"], _HYBRID_SHARE * job.remaining())
        deadline = time.monotonic() + seconds
    if algorithm in ("B-OA", "B-Hyb") and deadline > time.monotonic():
        from coindrv.engines.bonmin.builtin.decomposition import Decomposition

        if outcome := Decomposition(outer).run(deadline):
            return outcome
    if not SCIP.is_installed:
        return None
    from coindrv.engines.bonmin.builtin.single_tree import SingleTree

    return SingleTree(outer).run()


def _find_point(relaxations: Relaxations, root: Relaxed) -> Outcome | None:
    """A short outer approximation, as the heuristic for a tree whose dives all fail."""
    from coindrv.engines.bonmin.builtin.decomposition import Decomposition
    from coindrv.engines.bonmin.builtin.master import Outer

    job = relaxations.state.job
    job.log("No point so far, so a MIP master looks for one.")
    deadline = min(job.deadline, time.monotonic() + (job.deadline - time.monotonic()) / 4)
    return Decomposition(Outer(relaxations, root)).run(deadline, _MASTER_ROUNDS)


def _search_locally(state: State, search: LocalSearch) -> None:
    state.job.log("No point so far, so other starts and a feasibility pump look for one.")
    for _ in range(_MOVES):
        if state.x is None and not state.halt():
            search.move()


def _branch(relaxations: Relaxations, root: Relaxed, usable: bool) -> Outcome:
    state, tree = relaxations.state, Tree(relaxations, root)
    if state.is_convex:
        has_help = usable and state.controls["algorithm"] == "B-BB"
        outcome = tree.search(_ITERATIONS_WITHOUT_POINT if has_help else math.inf)
        outcome = outcome or _find_point(relaxations, root) or tree.search()
        assert outcome is not None
        return outcome
    from coindrv.engines.bonmin.builtin.heuristics_host import NlpHost
    from coindrv.heuristics.local_search import LocalSearch

    local, patience = cache(lambda: LocalSearch(NlpHost(relaxations))), _ITERATIONS_WITHOUT_POINT
    while (outcome := tree.search(patience)) is None:
        _search_locally(state, local())
        patience *= 2
    if state.x is not None or state.halt() or outcome.stop is Stop.UNBOUNDED:
        return outcome
    _search_locally(state, local())
    if state.x is None:
        return state.outcome(stop) if (stop := state.halt()) else outcome
    idle = 0
    while idle < 2 * _MOVES and not state.halt():  # a tree that has failed once may well again
        before = state.best
        local().move()
        idle = 0 if state.best < before - _WORTHWHILE_GAIN * abs(before) else idle + 1
    state.unproven, relaxations.start = math.inf, state.x
    root = relaxations.solve(state.box)
    outcome = Tree(relaxations, root).search() if root.status is NodeStatus.SOLVED else None
    return outcome or state.outcome(Stop.UNPROVEN, "the relaxation could not be solved")


def _from_more_starts(relaxations: Relaxations, root: Relaxed) -> Relaxed:
    """The best of the root's local optima. Each is rounded, for a point."""
    state, job = relaxations.state, relaxations.state.job
    if state.is_convex:
        job.log("The model is convex, so one start is enough.")
        return root
    found = [root]
    for _ in range(job.settings.root_starts):
        if not state.halt():
            found.append(relaxations.solve(state.box, relaxations.starts.anywhere(), retries=False))
    optima = {f"{each.value:.5g}": each for each in found if each.status is NodeStatus.SOLVED}
    job.log(describe_optima(len(found), len(optima)))
    for each in optima.values():
        if each.x is not None and not state.halt():
            solve_fixed_nlp(relaxations, each.x)
    return min(optima.values(), key=lambda each: each.value, default=root)


def _root(relaxations: Relaxations) -> Relaxed:
    """The relaxation, solved again from nearby if Ipopt could not leave the start."""
    state = relaxations.state
    root = relaxations.solve(state.box)
    is_users = state.model.start is not None and not np.isnan(state.model.start).any()
    if root.status is NodeStatus.FAILED and not is_users and not state.halt():
        state.job.log("The root has failed, so it starts again from inside the bounds.")
        relaxations.start = relaxations.starts.completed()
        root = relaxations.solve(state.box)
    if root.x is None or state.is_convex:
        return root
    start = nudged(state.model, root.x, relaxations.start, state.box, root.curves_down)
    if start is None:
        return root
    other = relaxations.solve(state.box, start)
    if other.status is not NodeStatus.SOLVED or (
        root.status is NodeStatus.SOLVED and other.value >= root.value
    ):
        return root
    relaxations.start = start
    return other


def search(job: Job) -> Outcome:
    state = State(job)
    if state.convexity.shown:
        job.log("The model is convex, so the result is global.")
    else:
        how = (
            "is assumed" if state.is_convex else "could not be shown, so the search is a heuristic"
        )
        job.log(f"Convexity {how}.")
    if (state.box[0] > state.box[1]).any():
        state.is_convex = True  # bounds prove this on any model
        return state.outcome(None)
    relaxations = Relaxations(state)
    root = relaxations.best_of(_root(relaxations), state.box, state.controls["num_resolve_at_root"])
    if job.settings.root_starts:
        root = _from_more_starts(relaxations, root)
    if state.controls["nlp_log_level"]:
        job.log(f"Root relaxation: {root.status.name.lower()}, {job.model.sense * root.value:.10g}")
    if (
        job.model.start is not None
        and not state.offer(relaxations.start)
        and relaxations.start[job.model.integer].any()
    ):
        solve_fixed_nlp(relaxations, relaxations.start)
    if root.status is NodeStatus.SOLVED:
        state.raise_bound(root.bound)
    has_point = root.status in (NodeStatus.SOLVED, NodeStatus.FAILED)
    if has_point and root.x is not None:
        solve_fixed_nlp(relaxations, root.x)
    usable = has_point and root.x is not None and not state.halt()
    if state.controls["algorithm"] != "B-BB" and usable and state.bound < state.threshold:
        outcome = _approximate(relaxations, root)
        if outcome and (state.is_convex or outcome.stop is not Stop.INFEASIBLE):
            return outcome
        job.log("The linear master cannot settle the model, so B-BB takes over.")
        state.unproven, state.bound = math.inf, state.bound if state.is_convex else -math.inf
    if state.x is None:
        dive(relaxations, root)
    return _branch(relaxations, root, usable)
