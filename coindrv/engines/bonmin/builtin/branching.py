"""How B-BB splits a node: on a special ordered set, or on the variable that promises most."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.engines.bonmin.builtin.relaxations import NodeStatus, Relaxations, Relaxed
from coindrv.engines.common.loading import priorities
from nlio.arrays import Array

_WITHOUT_TRIALS = ("most-fractional", "osi-simple", "random")
_ALWAYS_TRIALS = ("nlp-strong-branching", "osi-strong")
_LEAST_GAIN = 1e-6  # in the product score, so that a side without a gain does not hide the other
_NONZERO = 1e-7  # the value from which a member of a set counts as used


class Branch(NamedTuple):
    box: Interval
    column: int = -1
    side: int = 0  # 0 is down and 1 is up
    distance: float = 0.0
    solved: Relaxed | None = None  # by strong branching


class Brancher:
    def __init__(self, relaxations: Relaxations) -> None:
        self.relaxations, self.state, self.controls = (
            relaxations,
            relaxations.state,
            relaxations.controls,
        )
        self.model = relaxations.model
        self.priorities = priorities(self.state.job)
        self._gain, self._count = np.zeros((2, 2, self.model.num_cols))

    def learn(self, branch: Branch, before: float, after: Relaxed) -> None:
        if branch.column >= 0 and branch.distance and math.isfinite(before):
            at = branch.side, branch.column
            if after.status is NodeStatus.SOLVED:
                self._gain[at] += max(after.value - before, 0) / branch.distance
                self._count[at] += 1
            elif after.status is NodeStatus.INFEASIBLE:
                room = (
                    self.state.best - before if self.state.x is not None else 0.1 * abs(before) + 1
                )
                self._gain[at] += max(room, 0) / max(branch.distance, 0.1)
                self._count[at] += 1

    def fractional(self, x: Array, box: Interval) -> Array:
        off = np.abs(x - np.rint(x)) > self.controls["integer_tolerance"]
        return np.flatnonzero(self.model.integer & off & (box[0] < box[1]))

    def expected_gains(self, x: Array, columns: Array) -> Array:
        """By the pseudo-costs: how far the bound rises on the way down, and on the way up."""
        known = self._count > 0
        costs = self._gain / np.maximum(self._count, 1)
        costs = np.where(known, costs, costs[known].mean() if known.any() else 1.0)[:, columns]
        fraction = x[columns] - np.floor(x[columns])
        return costs * np.stack([fraction, 1 - fraction])

    def _score(self, gains: Array) -> Array:
        weight = self.controls[
            "maxmin_crit_no_sol" if self.state.x is None else "maxmin_crit_have_sol"
        ]
        if weight is None:
            return np.maximum(gains, _LEAST_GAIN).prod(axis=0)
        return weight * gains.min(axis=0) + (1 - weight) * gains.max(axis=0)

    def on_column(self, column: int, value: float, box: Interval) -> list[Branch]:
        """The nearer side comes first."""
        down, up = (box[0], box[1].copy()), (box[0].copy(), box[1])
        floor = min(max(math.floor(value), box[0][column]), box[1][column] - 1)
        down[1][column], up[0][column] = floor, floor + 1
        branches = [
            Branch(down, column, 0, value - floor),
            Branch(up, column, 1, floor + 1 - value),
        ]
        return sorted(branches, key=lambda branch: branch.distance)

    def on_set(self, x: Array, box: Interval, tolerance: float = _NONZERO) -> list[Branch]:
        """Split the first set that the point violates; nothing if there is none."""
        for sos in self.model.sos:
            used = np.flatnonzero(np.abs(x[sos.columns]) > tolerance)
            if len(used) and used[-1] - used[0] >= sos.kind:
                middle, branches = (used[0] + used[-1] + 1) // 2, []
                for zero in (sos.columns[middle + sos.kind - 1 :], sos.columns[:middle]):
                    lower, upper = box[0].copy(), box[1].copy()
                    lower[zero], upper[zero] = (
                        np.maximum(lower[zero], 0),
                        np.minimum(upper[zero], 0),
                    )
                    branches.append(Branch((lower, upper)))
                return branches
        return []

    def blindly(self, x: Array, box: Interval) -> list[Branch]:
        """Any split, for a node whose relaxation gives no advice."""
        free = np.flatnonzero(self.model.integer & (box[0] < box[1]))
        if not len(free):
            return self.on_set(1.0 * (box[0] != 0) + (box[1] != 0), box)
        column = int(free[np.argmax(np.abs(x - np.rint(x))[free])])
        value = float(np.clip(np.nan_to_num(x[column]), -1e9, 1e9))
        return [branch._replace(distance=0.0) for branch in self.on_column(column, value, box)]

    def choose(self, node: Relaxed, columns: Array, depth: int) -> list[Branch]:
        assert node.x is not None and node.box is not None
        x, controls, method = node.x, self.controls, self.controls["variable_selection"]
        if self.priorities is not None:
            columns = columns[self.priorities[columns] == self.priorities[columns].max()]
        fraction = np.abs(x - np.rint(x))[columns]
        scores = self._score(self.expected_gains(x, columns))
        if method in _WITHOUT_TRIALS:
            scores = (
                self.relaxations.random.random(len(columns)) if method == "random" else fraction
            )
        elif len(columns) > 1:
            keys = {
                "best-ps-cost": -scores,
                "worst-ps-cost": scores,
                "most-fractional": -fraction,
                "least-fractional": fraction,
            }
            order = np.argsort(keys[controls["candidate_sort_criterion"]], kind="stable")
            untrusted = self._count[:, columns[order]].min(axis=0) < controls["number_before_trust"]
            untrusted[: controls["min_number_strong_branch"]] = True
            at_root = None if depth else controls["number_strong_branch_root"]
            most = controls["number_strong_branch"] if at_root is None else at_root
            tried = order[untrusted | (method in _ALWAYS_TRIALS)][: int(most)]
            return self._with_trials(node, columns, scores, tried)
        column = int(columns[np.argmax(scores)])
        return self.on_column(column, x[column], node.box)

    def _with_trials(
        self, node: Relaxed, columns: Array, scores: Array, tried: Array
    ) -> list[Branch]:
        """Strong branching: solve both children of some variables, and keep the results."""
        assert node.x is not None and node.box is not None
        trials, patience, idle = {}, self.controls["number_look_ahead"] or math.inf, 0
        for k in tried.tolist():
            if self.state.halt() or idle >= patience:
                break
            column, branches = int(columns[k]), []
            for branch in self.on_column(column, node.x[columns[k]], node.box):
                child = self.solve(branch.box, node, retries=False)
                if self.controls["trust_strong_branching_for_pseudo_cost"]:
                    self.learn(branch, node.value, child)
                if (
                    child.status is NodeStatus.SOLVED
                    and child.x is not None
                    and not len(self.fractional(child.x, branch.box))
                ):
                    self.state.offer(child.x)
                branches.append(
                    branch._replace(solved=None if child.status is NodeStatus.FAILED else child)
                )
            values = np.array(
                [branch.solved.value if branch.solved else node.value for branch in branches]
            )
            if values.max() >= self.state.threshold:
                return branches
            scores[k], trials[k] = (
                self._score(np.maximum(values - node.value, 0)[:, None])[0],
                branches,
            )
            idle = 0 if scores[k] >= scores[list(trials)].max() else idle + 1
        best = int(np.argmax(scores))
        return trials.get(best) or self.on_column(
            int(columns[best]), node.x[columns[best]], node.box
        )

    def solve(self, box: Interval, parent: Relaxed, retries: bool = True) -> Relaxed:
        if self.controls["warm_start"] == "none" or parent.status is not NodeStatus.SOLVED:
            return self.relaxations.solve(box, retries=retries)
        duals = parent.multipliers if self.controls["warm_start"] == "optimum" else None
        return self.relaxations.solve(box, parent.x, duals, retries)
