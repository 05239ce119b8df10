"""Which columns a large-neighbourhood search leaves free, and the model of those alone."""

from __future__ import annotations

import math

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.analysis.linear import LinearData
from coindrv.contract.tolerances import FEASIBILITY
from coindrv.verify.duals import linearised
from coindrv.verify.point import excess
from nlio.arrays import NO_INDICES, Array, Sparse, distinct
from nlio.model import Model, Objective, linear_model

_COUPLING_ROWS = (
    100  # a column in more rows than this, and than 20 times the mean, couples the model
)
_ALL_FREE = 80_000  # nonzeros of the continuous columns, up to which a part has all of them
_NEARBY = 30_000  # those that it has otherwise
_MOST_SEEDS = 200
_MOST_STEPS = 1000
_LONG_ROW = 30  # entries; a longer one says little of nearness, unless the model is large
_SHORT_ROW = 12  # entries; such rows tie a unit's own columns, and longer ones tie units together


def coupling_columns(model: Model) -> Array:
    """A mask of the columns that tie the whole model together, as a plant's size ties all hours."""
    counts = np.bincount(model.matrix.index, minlength=model.num_cols)
    return counts > max(_COUPLING_ROWS, 20 * counts.mean())


class Neighbourhoods:
    """Distances are those in the graph of the columns that share a row."""

    def __init__(self, model: Model, box: Interval, random: np.random.Generator) -> None:
        self._model, self._lower, self._random = model, box[0], random
        self._rows = linearised(model, np.clip(0.0, *box))[1].head(model.num_rows)
        self._columns, self._is_coupling = self._rows.transposed(), coupling_columns(model)
        self.choices = model.integer & (box[0] < box[1])
        self._longest_row = max(_LONG_ROW, model.num_cols // 8)

    def _nearest(
        self,
        seeds: Array,
        weights: Array,
        total: float,
        longest_row: float,
        radius: float = math.inf,
    ) -> Array:
        """Columns whose weights reach the total. The next seed follows at a dead end."""
        rows, columns, order = self._rows, self._columns, [NO_INDICES]
        is_reached, is_used, left = np.zeros(rows.width, bool), rows.counts > longest_row, total
        for seed in seeds[:_MOST_SEEDS].tolist():
            front, distance = np.array([] if is_reached[seed] else [seed], int), 0
            while len(front) and distance < radius and left > 0 and len(order) < _MOST_STEPS:
                order.append(self._random.permutation(front))
                is_reached[front], left, distance = True, left - weights[front].sum(), distance + 1
                near = distinct(columns.index[columns.entries(front[~self._is_coupling[front]])])
                near = near[~is_used[near]]
                is_used[near] = True
                front = distinct(rows.index[rows.entries(near)])
                front = front[~is_reached[front]]
        nearest = np.concatenate([*order, self._random.permutation(np.flatnonzero(~is_reached))])
        nearest = nearest[weights[nearest] > 0]
        return nearest[np.cumsum(weights[nearest]) - weights[nearest] < total]

    def ball(
        self,
        seeds: Array,
        candidates: Array,
        count: float,
        is_narrow: bool = False,
        radius: float = math.inf,
    ) -> Array:
        """A mask of this many of the candidates, around some of the seeds.

        A narrow ball follows short rows only, and so takes a few units over all their periods.
        """
        seeds, free = self._random.permutation(np.flatnonzero(seeds)), np.zeros(len(seeds), bool)
        longest_row = _SHORT_ROW if is_narrow else self._longest_row
        free[self._nearest(seeds, candidates, max(count, 2), longest_row, radius)] = True
        return free

    def scattered(self, share: float) -> Array:
        """Several small balls."""
        count, radius = share * self.choices.sum(), int(self._random.integers(2, 6))
        return self.ball(self.choices, self.choices, count, radius=radius)

    def some_in_use(self, x: Array, share: float) -> Array:
        """This share of the integers that are on. What is off may come on, as the rest allows."""
        is_off = self.choices & (np.rint(x) == self._lower)
        used = self._random.permutation(np.flatnonzero(self.choices & ~is_off))
        is_off[used[: max(2, round(share * len(used)))]] = True
        return is_off

    def with_continuous(self, free: Array) -> Array:
        """All continuous columns, or on a large linear model only those near the free integers."""
        sizes = self._columns.counts * ~self._model.integer
        if sizes.sum() <= _ALL_FREE or self._model.normal.num_atoms:
            return free | ~self._model.integer
        seeds, free = self._random.permutation(np.flatnonzero(free)), free.copy()
        free[self._nearest(seeds, sizes * ~self._is_coupling, _NEARBY, self._longest_row)] = True
        return free


def part_of(model: Model, x: Array, free: Array) -> Model:
    """The linear model of the free columns, with the others at the point, which is its start."""
    data = LinearData.of(model)
    moved, matrix = data.matrix.dot(np.where(free, 0.0, x)), data.matrix
    matrix = matrix.where(free[matrix.index])
    is_broken = excess(moved, data.row_lower, data.row_upper) > FEASIBILITY
    rows = np.flatnonzero((matrix.counts > 0) | is_broken)
    matrix, width = matrix.take(rows), int(free.sum())
    matrix = Sparse(matrix.start, (np.cumsum(free) - 1)[matrix.index], matrix.value, width)
    constant = data.offset + float(data.cost[~free] @ x[~free])
    goal = Objective("", model.objective.maximize, np.arange(width), data.cost[free], constant)
    return linear_model(
        matrix,
        ((data.row_lower - moved)[rows], (data.row_upper - moved)[rows]),
        (model.col_lower[free], model.col_upper[free]),
        integer=model.integer[free],
        objectives=(goal,),
        start=x[free],
    )
