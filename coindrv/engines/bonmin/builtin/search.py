"""The root of a search, and the choice of the algorithm that goes on from it."""

from __future__ import annotations

import math
import time

from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.bonmin.builtin.relaxations import Fate, Relaxations, Relaxed
from coindrv.engines.bonmin.builtin.state import State
from coindrv.engines.bonmin.builtin.tree import Tree, dive, try_assignment
from coindrv.engines.ipopt.adapter import nudged

_SECONDS_WITHOUT_POINT = 1.5
_HYBRID_SHARE = 0.3  # of the time that is left, for the outer approximation that opens B-Hyb


def _approximate(relaxations: Relaxations, root: Relaxed) -> Outcome | None:
    from coindrv.engines.bonmin.builtin.outer import Outer

    outer, job = Outer(relaxations, root), relaxations.state.job
    algorithm, deadline = relaxations.controls["algorithm"], job.deadline
    if algorithm == "B-Hyb":
        seconds = min(relaxations.controls["oa_dec_time_limit"], _HYBRID_SHARE * job.remaining())
        deadline = time.monotonic() + seconds
    if algorithm in ("B-OA", "B-Hyb") and deadline > time.monotonic():
        from coindrv.engines.bonmin.builtin.decomposition import Decomposition

        if outcome := Decomposition(outer).run(deadline):
            return outcome
    from coindrv.engines.bonmin.builtin.single_tree import SingleTree

    return SingleTree(outer).run()


def _find_point(relaxations: Relaxations, root: Relaxed) -> Outcome | None:
    """A short outer approximation, as the heuristic for a tree whose dives all fail."""
    from coindrv.engines.bonmin.builtin.decomposition import Decomposition
    from coindrv.engines.bonmin.builtin.outer import Outer

    job = relaxations.state.job
    job.log("No point so far, so a MIP master looks for one.")
    seconds = min(_SECONDS_WITHOUT_POINT, job.remaining() / 2)
    return Decomposition(Outer(relaxations, root)).run(time.monotonic() + seconds)


def _root(relaxations: Relaxations) -> Relaxed:
    """The relaxation, solved again from nearby if Ipopt could not leave the start."""
    state = relaxations.state
    root = relaxations.solve(state.box)
    if root.x is None or state.is_convex:
        return root
    if (start := nudged(state.model, root.x, relaxations.start, state.box)) is None:
        return root
    other = relaxations.solve(state.box, start)
    if other.fate is not Fate.SOLVED or (root.fate is Fate.SOLVED and other.value >= root.value):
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
    if state.controls["nlp_log_level"]:
        job.log(f"Root relaxation: {root.fate.name.lower()}, {job.model.sense * root.value:.10g}")
    if (
        job.model.start is not None
        and not state.offer(relaxations.start)
        and relaxations.start[job.model.integer].any()
    ):
        try_assignment(relaxations, relaxations.start)
    if root.fate is Fate.SOLVED and root.x is not None:
        state.raise_bound(root.bound)
        try_assignment(relaxations, root.x)
    usable = root.x is not None and root.fate in (Fate.SOLVED, Fate.FAILED) and not state.halt()
    if state.controls["algorithm"] != "B-BB" and usable and state.bound < state.threshold:
        outcome = _approximate(relaxations, root)
        if outcome and (state.is_convex or outcome.stop is not Stop.INFEASIBLE):
            return outcome
        job.log("The linear master cannot settle the model, so B-BB takes over.")
        state.unproven, state.bound = math.inf, state.bound if state.is_convex else -math.inf
    if state.x is None:
        dive(relaxations, root)
    tree, patience = Tree(relaxations, root), math.inf
    if state.is_convex and usable and state.controls["algorithm"] == "B-BB":
        patience = _SECONDS_WITHOUT_POINT
    while (outcome := tree.search(time.monotonic() + patience)) is None:
        if outcome := _find_point(relaxations, root):
            break
        patience = math.inf
    return outcome
