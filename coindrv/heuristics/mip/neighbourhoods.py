"""Parts of a MIP around a point, for large-neighbourhood search.

A part is a ball in the graph of columns that share a row.
With only the integers that differ from the relaxation, it is RINS: Danna, Rothberg
and Le Pape, "Exploring relaxation induced neighborhoods to improve MIP solutions", Mathematical
Programming 102 (2005). Ours differs: on a large model, distant continuous columns are fixed too.
"""

from __future__ import annotations

import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.tolerances import FEASIBILITY
from coindrv.verify.point import excess
from nlio.arrays import Array, Sparse, distinct
from nlio.model import Model, Objective, linear_model

_LINKING_ROWS = 100  # a column in more rows than this, and than 20 times the mean, links the model
_ALL_FREE = 80_000  # nonzeros of the continuous columns, up to which a part has all of them
_NEARBY = 30_000  # those that it has otherwise
_SHORT_ROW = 12  # entries; such rows tie a unit's own columns, and longer ones tie units together


def linking_columns(model: Model) -> Array:
    """A mask of the columns that tie the whole model together, as a plant's size ties all hours."""
    counts = np.bincount(model.matrix.index, minlength=model.num_cols)
    return counts > max(_LINKING_ROWS, 20 * counts.mean())


class Neighbourhoods:
    def __init__(self, model: Model, random: np.random.Generator) -> None:
        self._model, self._random, self._data = model, random, LinearData.of(model)
        self._columns = self._data.matrix.transposed()
        self._is_linking = linking_columns(model)
        self.choices = model.integer & (model.col_lower < model.col_upper)

    def _by_distance(self, seeds: Array, longest_row: float) -> Array:
        """All columns, the nearest to the first seed first. The next seed follows at a dead end."""
        rows, columns = self._data.matrix, self._columns
        rank = np.full(rows.width, np.inf)
        is_used, step = rows.counts > longest_row, 0
        for seed in seeds[:200].tolist():
            front = np.array([seed] if np.isinf(rank[seed]) else [], int)
            while len(front) and step < 1000:
                rank[front] = step = step + 1
                near = distinct(columns.index[columns.entries(front[~self._is_linking[front]])])
                near = near[~is_used[near]]
                is_used[near] = True
                front = distinct(rows.index[rows.entries(near)])
                front = front[np.isinf(rank[front])]
        return np.lexsort((self._random.random(len(rank)), rank))

    def ball(self, seeds: Array, candidates: Array, size: int, is_narrow: bool) -> Array:
        """A mask of free columns: `size` of the candidate integers, and continuous ones.

        A narrow ball follows short rows only, and so takes a few units over all their periods.
        """
        seeds = self._random.permutation(seeds)
        wide = self._by_distance(seeds, max(_SHORT_ROW, len(self.choices) // 20))
        order = self._by_distance(seeds, _SHORT_ROW) if is_narrow else wide
        free = np.zeros(len(self.choices), bool)
        free[order[candidates[order]][:size]] = True
        continuous = wide[~self._model.integer[wide]]
        if self._columns.counts[continuous].sum() > _ALL_FREE:
            continuous = continuous[~self._is_linking[continuous]]
            continuous = continuous[np.cumsum(self._columns.counts[continuous]) <= _NEARBY]
        free[continuous] = True
        return free

    def part(self, x: Array, free: Array) -> Model:
        """The model of the free columns, with the others at the point, which is its start."""
        model, data = self._model, self._data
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
