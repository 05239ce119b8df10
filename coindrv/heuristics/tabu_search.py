"""Tabu search for a polynomial in binaries under linear rows, with many walkers at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from itertools import permutations

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.analysis.linear import LinearData
from coindrv.analysis.polynomials import Polynomial, in_binaries
from nlio.arrays import Array, Sparse, offsets, owners, ranges
from nlio.model import Model

_HIGHEST_DEGREE = 6
_ENTRIES_PER_STEP = 16_000  # which sets the number of walkers
_FEWEST_WALKERS = 2
_MOST_WALKERS = 48
_BROKEN = 1e-7  # the violation of a row, relative to its largest coefficient
# Random noise on the costs of moves; this and the next are shares of a mean slope.
_TIE_BREAK = 1e-6
_NEW_RECORD = 1e-5  # the gain that lifts a tabu, which is well above that noise
_LEAST_PENALTY = 1e-3  # so that it can grow back quickly
_BETTER = 1e-9  # a gain that is more than the drift of the running sums


class _Slopes:
    """How the slopes of a multilinear function change when one variable does."""

    def __init__(self, goal: Polynomial, width: int) -> None:
        degree = max([2, *map(len, goal)])
        self.at_zero = np.zeros(width)
        table, weights = list[tuple[int, ...]](), list[float]()
        for columns, weight in goal.items():
            if len(columns) == 1:
                self.at_zero[min(columns)] += weight
            ones = (width,) * (degree - len(columns))  # a walker's last entry is always 1
            for pair in permutations(columns, 2):
                table.append((*pair, *columns.difference(pair), *ones))
                weights.append(weight)
        entries = np.array(table, np.intp).reshape(-1, degree)
        order = np.argsort(entries[:, 0], kind="stable")
        self.counts = np.bincount(entries[:, 0], minlength=width)
        self._start, self._weight = offsets(self.counts), np.array(weights)[order]
        self._target, *self._others = np.ascontiguousarray(entries[order].T[1:])

    def update(self, slopes: Array, x: Array, walkers: Array, columns: Array, steps: Array) -> None:
        counts = self.counts[columns]
        entries, owner = ranges(self._start[columns], counts), owners(counts)
        change, walker = self._weight[entries] * steps[owner], walkers[owner]
        for other in self._others:
            change *= x.ravel()[walker * x.shape[1] + other[entries]]
        place = walker * slopes.shape[1] + self._target[entries]
        slopes += np.bincount(place, change, slopes.size).reshape(slopes.shape)


class TabuSearch:
    """A broken row costs a penalty that grows for as long as it stays broken.

    Where exactly one of some binaries is on, a move hands the 1 from one to another.
    """

    def __init__(
        self, goal: Polynomial, matrix: Sparse, rows: Interval, box: Interval, seed: int
    ) -> None:
        width, self._box, self._random = matrix.width, box, np.random.default_rng(seed)
        self._function, self._movable = _Slopes(goal, width), box[0] < box[1]
        kept = self._take_groups(matrix, rows)
        size = matrix.reduced(np.maximum, np.abs(matrix.value), 1.0)
        self._rows = rows[0][kept] / size[kept], rows[1][kept] / size[kept]
        self._columns = matrix.with_values(matrix.value / size[matrix.row]).take(kept).transposed()
        work = width + 3 * len(self._columns.index) + self._function.counts.mean()
        count = int(np.clip(_ENTRIES_PER_STEP / work, _FEWEST_WALKERS, _MOST_WALKERS))
        self._walkers, self._clock = np.arange(count), 0
        self._x = np.hstack([np.zeros((count, width)), np.ones((count, 1))])
        self._slopes = np.tile(self._function.at_zero, (count, 1))
        self._activity, self._value = np.zeros((count, len(kept))), np.zeros(count)
        self._scatter()
        self._unit = float(np.abs(self._slopes).mean()) or 1.0
        self._penalty = np.full(self._activity.shape, self._unit)
        self._free_at, self._record = np.zeros((count, width), int), np.full(count, np.inf)
        # No one tenure suits all models, so the walkers differ.
        choices = max(int(self._movable.sum()) - len(self._groups), 1)
        self._tenure = 2 + np.geomspace(1, max(choices / 4, 1), count).astype(int)
        self._best = np.inf

    def _take_groups(self, matrix: Sparse, rows: Interval) -> Array:
        """Gives the rows that are left to the penalties."""
        self._group, self._groups = np.full(matrix.width, -1), list[Array]()
        kept = np.isfinite(rows[0]) | np.isfinite(rows[1])
        for row in np.flatnonzero((rows[0] == rows[1]) & (matrix.counts > 1)).tolist():
            columns, weights = matrix.line(row)
            is_new = (self._group[columns] < 0).all() and self._movable[columns].all()
            if is_new and (weights == rows[0][row]).all():
                self._group[columns], kept[row] = len(self._groups), False
                self._groups.append(columns)
        self._grouped = np.flatnonzero(self._group >= 0)
        return np.flatnonzero(kept)

    def _flip(self, walkers: Array, columns: Array) -> None:
        steps, part = 1 - 2 * self._x[walkers, columns], self._columns
        self._value[walkers] += steps * self._slopes[walkers, columns]
        self._function.update(self._slopes, self._x, walkers, columns, steps)
        self._x[walkers, columns] += steps
        if len(part.index):
            entries, owner = part.entries(columns), owners(part.counts[columns])
            self._activity[walkers[owner], part.index[entries]] += (
                steps[owner] * part.value[entries]
            )

    def _scatter(self) -> None:
        count, random = len(self._walkers), self._random
        wanted = np.clip(random.integers(0, 2, self._slopes.shape), *self._box)
        wanted[:, self._grouped] = 0
        self._on = np.zeros((count, len(self._groups)), np.intp)
        for k, columns in enumerate(self._groups):
            self._on[:, k] = random.choice(columns, count)
            wanted[self._walkers, self._on[:, k]] = 1
        for column in np.flatnonzero(wanted.any(axis=0)).tolist():
            walkers = np.flatnonzero(wanted[:, column])
            self._flip(walkers, np.full(len(walkers), column))

    def _excess(self, activity: Array, rows: Array | slice = slice(None)) -> Array:
        lower, upper = self._rows
        return np.maximum(np.maximum(lower[rows] - activity, activity - upper[rows]), 0)

    def _costs(self, excess: Array) -> Array:
        """Of each move of each walker. Two flips count as if they did not affect each other."""
        steps, part = 1 - 2 * self._x[:, :-1], self._columns
        costs = steps * self._slopes
        if len(rows := part.index):
            after = self._excess(self._activity[:, rows] + steps[:, part.row] * part.value, rows)
            after = (after - excess[:, rows]) * self._penalty[:, rows]
            used = part.counts > 0
            costs[:, used] += np.add.reduceat(after, part.start[:-1][used], axis=1)
        if len(grouped := self._grouped):
            leaving = np.take_along_axis(costs, self._on, axis=1)[:, self._group[grouped]]
            costs[:, grouped] += np.where(steps[:, grouped] > 0, leaving, np.inf)
        costs[:, ~self._movable] = np.inf
        return costs

    def _step(self, excess: Array, is_feasible: Array) -> None:
        walkers, random, self._clock = self._walkers, self._random, self._clock + 1
        costs = self._costs(excess)
        costs += _TIE_BREAK * self._unit * random.random(costs.shape, np.float32)
        to_record = np.where(
            is_feasible, self._record - self._value - _NEW_RECORD * self._unit, -np.inf
        )
        costs[(self._free_at > self._clock) & (costs >= to_record[:, None])] += 1e9 * self._unit
        columns = costs.argmin(axis=1)
        until = self._clock + 2 + random.integers(0, self._tenure + 1) + self._tenure // 2
        if len(movers := np.flatnonzero(self._group[columns] >= 0)):
            place = movers, self._group[columns[movers]]
            self._flip(movers, self._on[place])
            self._free_at[movers, self._on[place]] = until[movers]
            self._on[place] = columns[movers]
        self._flip(walkers, columns)
        self._free_at[walkers, columns] = until
        if excess.size:
            self._penalty *= np.where(
                excess > _BROKEN, 1.05, np.where(is_feasible, 0.9, 1.0)[:, None]
            )
            np.clip(self._penalty, _LEAST_PENALTY * self._unit, 1e5 * self._unit, out=self._penalty)

    def walk(self, steps: int, halt: Callable[[], object]) -> Array | None:
        """The best feasible point on the way, if it beats those of earlier walks."""
        found = None
        for _ in range(steps):
            excess = self._excess(self._activity)
            is_feasible = excess.max(axis=1, initial=0) <= _BROKEN
            values = np.where(is_feasible, self._value, np.inf)
            self._record = np.minimum(self._record, values)
            if values.min() < self._best - _BETTER * self._unit:
                self._best, found = values.min(), self._x[values.argmin(), :-1].copy()
            if halt():
                break
            self._step(excess, is_feasible)
        return found


def tabu_search_for(model: Model, box: Interval, seed: int) -> TabuSearch | None:
    """If all lies in [0, 1], but for costed columns that one row each holds back."""
    normal, height = model.normal, model.num_rows
    binary = np.isin(box[0], (0, 1)) & np.isin(box[1], (0, 1))
    matrix, cost = normal.linear.head(height), model.sense * normal.linear.dense_row(height)
    others = matrix.where(~binary[matrix.index])
    in_terms = normal.linear.index[normal.linear.start[normal.outputs] :]
    defining = others.counts > 0
    if (
        model.sos
        or not (model.integer & binary & (box[0] < box[1])).any()
        or not binary[in_terms].all()
        or (others.counts > 1).any()
        or (np.bincount(others.index, minlength=1) > 1).any()
        or (normal.is_nonlinear[:height] & ~defining).any()
        or not (parts := in_binaries(normal, [*others.row.tolist(), height]))
    ):
        return None
    goal: Polynomial = defaultdict(float)
    factors = [*(-cost[others.index] / others.value).tolist(), model.sense]
    for part, factor in zip(parts, factors, strict=True):
        for columns, weight in part.items():
            if len(columns) > 1 or binary[min(columns, default=0)]:
                goal[columns] += factor * weight
    if max(map(len, goal), default=0) > _HIGHEST_DEGREE:
        return None
    data = LinearData.of(model)
    sides = np.where(defining, -np.inf, data.row_lower), np.where(defining, np.inf, data.row_upper)
    return TabuSearch(
        goal, matrix, sides, (np.where(binary, box[0], 0), np.where(binary, box[1], 0)), seed
    )
