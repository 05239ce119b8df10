"""Whether a whole model is convex, once its integers are relaxed."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from coindrv.analysis.curvature import CONCAVE, CONVEX, Curvature
from coindrv.analysis.intervals import Interval, activity, column_box, form_ranges, tightened_box
from nlio.arrays import Array, sums
from nlio.model import Model

_MOST_GROUPS = 5000  # of atoms; only an expression that is thousands of levels deep has more


class Definitions(NamedTuple):
    """Equalities weight * x[column] + f(x) = b that can be read as inequalities.

    The objective pushes each such column against its row, and nothing else holds it back.
    `side` is CONVEX where the row becomes `<=`, and CONCAVE where it becomes `>=`.
    """

    rows: Array
    columns: Array
    weights: Array
    sides: Array


def find_definitions(model: Model) -> Definitions:
    normal, height = model.normal, model.num_rows
    matrix, cost = normal.linear.head(height), model.sense * normal.linear.dense_row(height)
    row, column, weight = matrix.row, matrix.index, matrix.value
    equality = normal.is_nonlinear[:height] & (model.row_lower == model.row_upper)
    usable = (cost != 0) & ~model.integer & ~model.semi & ~normal.inner_columns()
    for members in model.sos:
        usable[members.columns] = False
    equality[model.indicators.rows] = False
    # A step in the direction that the objective wants may be blocked by one row only.
    push = -np.sign(cost[column]) * weight
    blocks = np.isfinite(np.where(push > 0, model.row_upper[row], model.row_lower[row]))
    usable &= sums(column, blocks, model.num_cols) == 1
    entries = np.flatnonzero(equality[row] & usable[column])
    entries = entries[np.diff(row[entries], prepend=-1) != 0]
    limit = np.where(cost > 0, model.col_lower, model.col_upper)[column[entries]]
    if np.isfinite(limit).any():  # a bound does no harm if the row cannot reach it
        box = column_box(model)
        others = np.ones(len(row), bool)
        others[entries] = False
        linear = activity(matrix.where(others), box)
        nonlinear = activity(normal.terms.head(height), form_ranges(normal, box)[1])
        at, rising = row[entries], push[entries] > 0
        rest = np.where(rising, (linear[0] + nonlinear[0])[at], (linear[1] + nonlinear[1])[at])
        furthest = (model.row_lower[at] - normal.constant[at] - rest) / weight[entries]
        entries = entries[np.where(cost[column[entries]] > 0, furthest >= limit, furthest <= limit)]
    sides = np.where(push[entries] > 0, CONVEX, CONCAVE)
    return Definitions(row[entries], column[entries], weight[entries], sides)


class Convexity:
    """If it `forgives` rounding, what is shown holds only up to `curvature.hidden`."""

    def __init__(self, model: Model, forgives: bool = False) -> None:
        self.model, self.definitions, self._forgives = model, find_definitions(model), forgives
        rows, _, _, sides = self.definitions
        self.row_lower, self.row_upper = model.row_lower.copy(), model.row_upper.copy()
        self.row_lower[rows[sides == CONVEX]] = -np.inf
        self.row_upper[rows[sides == CONCAVE]] = np.inf

    @cached_property
    def box(self) -> Interval:
        """Holds every feasible point. The proofs are valid inside it."""
        return tightened_box(self.model.changed(row_lower=self.row_lower, row_upper=self.row_upper))

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature(self.model.normal, self.box, self._forgives)

    def sides(self) -> list[tuple[int, int]]:
        """Each nonlinear function with the curvature that it needs; the objective is last."""
        model, nonlinear = self.model, self.model.normal.is_nonlinear
        needed = [
            (row, sign)
            for bounds, sign in ((self.row_upper, CONVEX), (self.row_lower, CONCAVE))
            for row in np.flatnonzero(nonlinear[:-1] & np.isfinite(bounds)).tolist()
        ]
        if nonlinear[-1]:
            needed.append((model.num_rows, int(model.sense)))
        return needed

    @cached_property
    def shown(self) -> bool:
        nonlinear = self.model.normal.is_nonlinear[:-1]
        if self.model.is_conditional:
            return False
        if (nonlinear & np.isfinite(self.row_lower) & np.isfinite(self.row_upper)).any():
            return False
        if len(self.model.normal.groups) > _MOST_GROUPS:
            return False
        with np.errstate(all="ignore"):
            return self.curvature.all_hold(*np.array(self.sides(), np.intp).reshape(-1, 2).T)


def is_convex(model: Model) -> bool:
    return not (model.normal.num_atoms or model.is_conditional) or Convexity(model).shown
