"""Bound propagation that remembers its reasons, so that it can name the rows behind a bound."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from coindrv.analysis.intervals import Propagation, activity, column_box, crossed, has_moved
from coindrv.analysis.linear import LinearData
from nlio.arrays import Array
from nlio.model import Model

LOWER, UPPER = 0, 1
_MOST_ROUNDS, _FEWEST_ROUNDS = 50, 4
_MOST_WORK = 3e6  # nonzeros, over all rounds
_MOST_TRACED = 20  # conflicts, of which the smallest is taken
_FAR_OUT = 1e18  # a mistyped number may well imply a huge bound


class Chains:
    """Of the linear rows. Members are numbered: the rows, the lower bounds, the upper bounds."""

    def __init__(self, model: Model) -> None:
        is_free = model.normal.is_nonlinear[:-1].copy()
        is_free[model.indicators.rows] = True
        self._model = model = model.changed(
            row_lower=np.where(is_free, -np.inf, model.row_lower),
            row_upper=np.where(is_free, np.inf, model.row_upper),
        )
        self._propagation, self.box = Propagation(model), column_box(model)
        self._reasons: list[list[Array]] = []  # by round and side: each column's entry, or -1

    def _round(self) -> bool:
        before, index = self.box, self._propagation.matrix.index
        implied = self._propagation.implied(before, _FAR_OUT)
        self.box, reasons = self._propagation.tightened(before, implied), []
        for side, sign in ((LOWER, 1), (UPPER, -1)):
            best, reason = sign * before[side], np.full(len(before[side]), -1, np.int32)
            entries = np.flatnonzero(sign * implied[side] > best[index])
            entries = entries[np.argsort(sign * implied[side][entries], kind="stable")]
            reason[index[entries]] = entries  # the last, which is the tightest, stays
            reasons.append(np.where(self.box[side] != before[side], reason, -1))
        self._reasons.append(reasons)
        return has_moved(before, self.box)

    def propagate(self) -> None:
        """Until two bounds cross, or none moves."""
        rounds = _MOST_WORK / max(len(self._propagation.matrix.value), 1)
        for _ in range(int(np.clip(rounds, _FEWEST_ROUNDS, _MOST_ROUNDS))):
            if crossed(*self.box).any() or not self._round():
                return

    def _bound(self, column: int | Array, side: int | Array) -> int | Array:
        return self._model.num_rows + side * self._model.num_cols + column

    def behind(self, bounds: Iterable[tuple[int, int]]) -> Array:
        """The members that imply these sides of these columns."""
        matrix, members, seen = self._propagation.matrix, set(), set()
        waiting = [(column, side, len(self._reasons)) for column, side in bounds]
        while waiting:
            if (step := waiting.pop()) in seen:
                continue
            seen.add(step)
            column, side, rounds = step
            while rounds and self._reasons[rounds - 1][side][column] < 0:
                rounds -= 1
            if not rounds:
                members.add(self._bound(column, side))
                continue
            entry = self._reasons[rounds - 1][side][column]
            members.add(row := int(matrix.row[entry]))
            columns, weights = matrix.line(row)
            # A term of the same sign is at its other end.
            sides = np.where((weights > 0) == (matrix.value[entry] > 0), 1 - side, side)
            pairs = zip(columns.tolist(), sides.tolist(), strict=True)
            waiting += [(j, end, rounds - 1) for j, end in pairs if j != column]
        return np.array(sorted(members), np.intp)

    def _one_row(self) -> Array | None:
        """The shortest that cannot hold within the bounds of its columns."""
        data = LinearData.of(self._model)
        for row in np.flatnonzero(crossed(data.row_lower, data.row_upper))[:1]:
            return np.array([row])
        least, most = activity(data.matrix, self.box)
        is_too_high = crossed(least, data.row_upper)
        if not len(rows := np.flatnonzero(is_too_high | crossed(data.row_lower, most))):
            return None
        row = int(rows[np.argmin(data.matrix.counts[rows])])
        columns, weights = data.matrix.line(row)
        return np.sort(np.append(row, self._bound(columns, (weights > 0) != is_too_high[row])))

    def conflict(self) -> Array | None:
        """Crossed bounds, or one row against its bounds, or a short chain of rows."""
        if not crossed(*self.box).any() and (members := self._one_row()) is not None:
            return members
        self.propagate()
        columns = np.flatnonzero(crossed(*self.box))[:_MOST_TRACED].tolist()
        found = (self.behind([(j, LOWER), (j, UPPER)]) for j in columns)
        return min(found, key=len, default=None)
