"""Objectives as parts of other models: blended, bounded by a row, or made of squares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from coindrv.reformulate.extend import Extension
from nlio import ops
from nlio.arrays import Array, sums
from nlio.expressions import Expressions, quadratic_trees
from nlio.model import Model, Objective


def _with_tree(model: Model, op: Array, value: Array) -> tuple[Model, int]:
    """The model with one more tree, which nothing uses yet, and its root."""
    old = model.expressions
    op, value = np.append(old.op, op), np.append(old.value, value)
    trees = Expressions(op, value, old.defined_root, old.defined_linear, old.imports, old.tie)
    return model.changed(expressions=trees), len(old)


def with_goal(model: Model, goal: Objective) -> Model:
    """Hints that belong to another objective are left behind."""
    return model.changed(objectives=(goal,), objective_index=0, dual_start=None)


def blended(model: Model, goals: Sequence[Objective], weights: Sequence[float]) -> Model:
    """With the weighted sum as its objective. One of the opposite sense to the first is negated."""
    first, trees = goals[0], model.expressions
    factors = [
        w if g.maximize == first.maximize else -w for g, w in zip(goals, weights, strict=True)
    ]
    pairs, root = list(zip(goals, factors, strict=True)), -1
    costs = sum(f * sums(g.columns, g.coefficients, model.num_cols) for g, f in pairs)
    if curved := [(goal.root, factor) for goal, factor in pairs if goal.root >= 0]:
        ends = np.append(trees.roots, len(trees))
        op, value = [np.array([ops.SUM])], [np.array([float(len(curved))])]
        for start, factor in curved:
            span = slice(start, ends[np.searchsorted(ends, start) + 1])
            op += [np.array([ops.TIMES, ops.NUMBER]), trees.op[span]]
            value += [np.array([0.0, factor]), trees.value[span]]
        model, root = _with_tree(model, np.concatenate(op), np.concatenate(value))
    used, constant = np.flatnonzero(costs), sum(f * goal.constant for goal, f in pairs)
    name = " + ".join(goal.name for goal in goals)
    return with_goal(
        model, Objective(name, first.maximize, used, np.take(costs, used), constant, root)
    )


def held_to(model: Model, worst: float) -> Model:
    """With a row that keeps its objective at this value or better."""
    goal, extension = model.objective, Extension(model)
    side = worst - goal.constant
    row = extension.empty_rows(1, *((side, np.inf) if goal.maximize else (-np.inf, side)))
    extension.entries(np.repeat(row, len(goal.columns)), goal.columns, goal.coefficients)
    return extension.build(row_root=np.append(model.row_root, goal.root))


def with_squares(model: Model, columns: Array, weights: Array) -> tuple[Model, int]:
    """The model with a tree for a weighted sum of squares, and its root."""
    trees = quadratic_trees(0 * columns, columns, columns, weights, 1)[0]
    return _with_tree(model, trees.op, trees.value)
