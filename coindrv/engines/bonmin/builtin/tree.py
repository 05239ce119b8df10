"""B-BB: NLP-based branch and bound.

Gupta and Ravindran, "Branch and bound experiments in convex nonlinear integer programming",
Management Science 31 (1985). Ours differs: on a convex model a node is pruned only by a Lagrangian
bound, and one whose NLP fails is branched on.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from coindrv.contract.job import Outcome
from coindrv.contract.routines import NodeView
from coindrv.contract.status import Stop
from coindrv.engines.bonmin.builtin.branching import Branch, Brancher
from coindrv.engines.bonmin.builtin.relaxations import NodeStatus, Relaxations, Relaxed
from nlio.arrays import Array

_SOLUTIONS_BEFORE_BEST_BOUND = 3
_DIVE_STEPS = 40


@dataclass
class _Node:
    branch: Branch
    parent: Relaxed
    bound: float
    estimate: float
    depth: int = 0
    failures: int = 0  # in a row, on the way here
    infeasibles: int = 0
    relaxed: Relaxed | None = None


class Tree:
    def __init__(self, relaxations: Relaxations, root: Relaxed) -> None:
        self.relaxations, self.state, self.controls = (
            relaxations,
            relaxations.state,
            relaxations.controls,
        )
        self.brancher = Brancher(relaxations)
        self._open: list[tuple[tuple[float, ...], int, _Node]] = []
        self._bounds: list[tuple[float, int]] = []  # of the open nodes, for the lowest
        self._taken: set[int] = set()
        self._ticket, self._order = itertools.count(), self._current_order()
        self._dive: list[_Node] = []
        self._dive_depth = self._backtracks = 0
        self._dropped = math.inf  # the lowest bound among the nodes that were cut off
        self._ending: tuple[Stop, str] | None = None
        self._push(_Node(Branch(self.state.box), root, self.state.bound, -math.inf, relaxed=root))

    def _current_order(self) -> str:
        order, settled = (
            self.controls["node_comparison"],
            self.state.solutions >= _SOLUTIONS_BEFORE_BEST_BOUND,
        )
        if order == "dynamic" or (
            settled and self.controls["tree_search_strategy"] == "dfs-dive-dynamic"
        ):
            return "best-bound" if settled else "depth-first"
        return order

    def _key(self, node: _Node) -> tuple[float, ...]:
        first = {
            "depth-first": -node.depth,
            "breadth-first": node.depth,
            "best-guess": node.estimate,
        }
        return first.get(self._order, node.bound), node.bound, -node.depth

    def _push(self, node: _Node) -> None:
        ticket = next(self._ticket)
        heapq.heappush(self._open, (self._key(node), ticket, node))
        heapq.heappush(self._bounds, (node.bound, ticket))

    def _pop(self) -> _Node:
        if self._dive:
            return self._dive.pop()
        if self._order != (order := self._current_order()):
            self._order = order
            self._open = sorted((self._key(node), ticket, node) for _, ticket, node in self._open)
        _, ticket, node = heapq.heappop(self._open)
        self._taken.add(ticket)
        self._dive_depth, self._backtracks = node.depth, 0
        return node

    def _update_bound(self) -> None:
        while self._bounds and self._bounds[0][1] in self._taken:
            self._taken.remove(heapq.heappop(self._bounds)[1])
        waiting = [node.bound for node in self._dive] + [bound for bound, _ in self._bounds[:1]]
        self.state.raise_bound(min([self._dropped, *waiting]))

    def _solve(self, node: _Node) -> Relaxed:
        if node.relaxed is None:
            branch, controls = node.branch, self.controls
            relaxed = branch.solved or self.brancher.solve(branch.box, node.parent)
            if not branch.solved or not controls["trust_strong_branching_for_pseudo_cost"]:
                self.brancher.learn(branch, node.parent.value, relaxed)
            restarts = controls["num_resolve_at_node"]
            if relaxed.status is NodeStatus.INFEASIBLE:
                restarts = max(restarts, controls["num_resolve_at_infeasibles"])
            node.relaxed = self.relaxations.best_of(relaxed, branch.box, restarts)
            if node.relaxed.status is NodeStatus.SOLVED:
                value = node.relaxed.bound
                node.bound = max(node.bound, value) if self.state.is_convex else value
        return node.relaxed

    def _split_unsolved(self, node: _Node, relaxed: Relaxed) -> list[Branch]:
        """A node without a solved relaxation keeps its parent's bound, and proves nothing."""
        state, controls = self.state, self.controls
        x, box = (
            self.relaxations.start if relaxed.x is None else relaxed.x,
            relaxed.box or node.branch.box,
        )
        if relaxed.status is NodeStatus.INFEASIBLE:
            node.infeasibles += 1
            goes_on = (
                relaxed.box is not None
                and node.infeasibles <= controls["max_consecutive_infeasible"]
            )
            return self.brancher.blindly(x, box) if goes_on else []
        branches = self.brancher.blindly(x, box)
        if relaxed.status is NodeStatus.UNBOUNDED:
            if branches and np.abs(x[state.model.integer]).max(initial=0) < 1e9:
                return branches
            # Only a claim: it stands if a ray is found, or if the point is feasible this far out.
            suspected = state.offer(x) or state.is_convex
            self._ending = (
                (Stop.UNBOUNDED, "") if suspected else (Stop.UNPROVEN, "a relaxation diverges")
            )
            return []
        node.failures += 1
        state.offer(x)
        is_set = state.job.settings.is_set
        persists = state.is_convex and not is_set("bonmin.max_consecutive_failures")
        if branches and (persists or node.failures <= controls["max_consecutive_failures"]):
            return branches
        state.unproven = min(state.unproven, node.bound)
        stops = is_set("bonmin.nlp_failure_behavior") and controls["nlp_failure_behavior"] == "stop"
        if stops and node.bound < state.threshold:
            self._ending = (
                Stop.UNPROVEN,
                "an NLP stays unsolved; bonmin.nlp_failure_behavior fathom goes on",
            )
        return []

    def _split(self, node: _Node, relaxed: Relaxed) -> list[Branch]:
        assert relaxed.x is not None and relaxed.box is not None
        x, box, state = relaxed.x, relaxed.box, self.state
        node.failures = node.infeasibles = 0
        if hooks := state.job.hooks:
            view = NodeView(
                state.nodes,
                x,
                lambda: box,
                state.model.sense * relaxed.value,
                state.model.sense * state.bound,
            )
            if (point := hooks.point(view, state.model)) is not None:
                state.offer(point, "G")
        if node.bound < state.threshold:
            if len(columns := self.brancher.fractional(x, box)):
                node.estimate = (
                    node.bound + self.brancher.expected_gains(x, columns).min(axis=0).sum()
                )
                return self.brancher.choose(relaxed, columns, node.depth)
            if branches := self.brancher.on_set(x, box):
                return branches
            if not state.offer(x) and node.bound < state.threshold:
                solve_fixed_nlp(self.relaxations, x)
            # Rounding within the tolerance can spoil a point; then the node is not done.
            if node.bound < state.best - state.allowed_gap and node.bound < state.threshold:
                if branches := self.brancher.blindly(x, box):
                    return branches
                state.unproven = min(state.unproven, node.bound)
        self._dropped = min(self._dropped, node.bound)
        return []

    def _place(self, node: _Node, children: list[_Node]) -> None:
        """Decide which children the dive follows, and which wait."""
        strategy, controls = self.controls["tree_search_strategy"], self.controls
        leaves = strategy == "top-node" or (
            controls["stop_diving_on_cutoff"] and node.estimate >= self.state.threshold
        )
        if strategy.startswith("dfs"):
            self._backtracks += not children
            leaves |= self._backtracks > controls["max_backtracks_in_dive"]
            leaves |= node.depth - self._dive_depth >= controls["max_dive_depth"]
        elif strategy == "probed-dive" and not self.state.halt():
            children.sort(
                key=lambda child: (
                    math.inf if self._solve(child).status is NodeStatus.INFEASIBLE else child.bound
                )
            )
        self._dive += children[::-1]
        kept = 0 if leaves else len(self._dive) if strategy.startswith("dfs") else 1
        while len(self._dive) > kept:
            self._push(self._dive.pop(0))

    def _process(self, node: _Node) -> None:
        state, branches = self.state, []
        if node.bound >= state.threshold:
            self._dropped = min(self._dropped, node.bound)
        else:
            relaxed = self._solve(node)
            if relaxed.status is NodeStatus.FAILED and state.job.halt():
                node.relaxed = None
                return self._push(node)
            state.nodes += 1
            branches = (
                self._split if relaxed.status is NodeStatus.SOLVED else self._split_unsolved
            )(node, relaxed)
            interval = 1 if self.controls["bb_log_level"] > 1 else self.controls["bb_log_interval"]
            if self.controls["bb_log_level"] and interval and not state.nodes % interval:
                state.log_progress(f"  depth {node.depth}, {len(self._open)} open")
        inherited = (node.bound, node.estimate, node.depth + 1, node.failures, node.infeasibles)
        self._place(
            node, [_Node(branch, node.relaxed or node.parent, *inherited) for branch in branches]
        )

    def search(self, patience: float = math.inf) -> Outcome | None:
        """None after this many iterations without an incumbent; another call goes on from there."""
        state = self.state
        last = state.iterations + patience
        while self._open or self._dive:
            if state.x is None and state.iterations > last:
                return None
            if stop := state.halt():
                return state.outcome(stop)
            self._process(self._pop())
            if self._ending:
                return state.outcome(*self._ending)
            self._update_bound()
        return state.outcome(None)


def dive(relaxations: Relaxations, node: Relaxed) -> None:
    """Look for a first incumbent: fix the variables nearest to an integer, and solve again."""
    brancher, state = Brancher(relaxations), relaxations.state
    for _ in range(_DIVE_STEPS):
        if (
            node.x is None
            or node.box is None
            or node.status is not NodeStatus.SOLVED
            or state.halt()
        ):
            return
        columns = brancher.fractional(node.x, node.box)
        if not len(columns):
            solve_fixed_nlp(relaxations, node.x)
            return
        columns = columns[np.argsort(np.abs(node.x - np.rint(node.x))[columns])]
        lower, upper = node.box[0].copy(), node.box[1].copy()
        fixed = columns[: len(columns) // 3]
        lower[fixed] = upper[fixed] = np.rint(node.x[fixed])
        boxes = [
            branch.box
            for branch in brancher.on_column(int(columns[0]), node.x[columns[0]], node.box)
        ]
        if len(fixed) > 1:
            boxes.insert(0, (lower, upper))
        children = (brancher.solve(box, node, retries=False) for box in boxes)
        node = next(
            (child for child in children if child.status is NodeStatus.SOLVED),
            Relaxed(NodeStatus.FAILED, math.inf),
        )


def solve_fixed_nlp(relaxations: Relaxations, x: Array, retries: bool = False) -> Relaxed:
    """Round a point's discrete choices, solve for the rest, and offer the result."""
    x = x[: relaxations.model.num_cols]
    fixed = relaxations.solve(relaxations.assignment_box(x), x, retries=retries)
    if fixed.x is not None and fixed.status is not NodeStatus.INFEASIBLE:
        relaxations.state.offer(fixed.x)
    return fixed
